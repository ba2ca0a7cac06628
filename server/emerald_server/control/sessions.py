"""The members' connections, and their messages in both directions."""

from collections.abc import Iterator
from typing import Annotated, Final, Literal

import msgspec
from aiohttp import web

from emerald_protocol.fix.codec import VERSION
from emerald_server.config.members import Directory, Member
from emerald_server.console.capture import Capture, Captured, Traffic
from emerald_server.console.decoding import Decoded, is_heartbeat
from emerald_server.control.routing import ApiError, Body, Call, Routes

routes: Final = Routes()

CAPTURE: Final = web.AppKey("capture", Capture)


class Session(msgspec.Struct):
    id: int
    port: str  # as in the ready file, or a feed for its recovery port
    protocol: str
    member: str | None  # once it has logged in
    login: str | None
    peer: str
    connected: bool
    behind: bool  # messages wait because it reads too slowly


class Span(Body, frozen=True):
    for_ms: Annotated[int, msgspec.Meta(ge=1, le=86_400_000)] = 60_000


class Position(msgspec.Struct):
    last_id: int


class Message(Decoded):
    id: int
    time_ns: int
    session: int
    port: str
    login: str | None
    direction: Literal["in", "out"]  # in: to the exchange
    raw: str  # a FIX message as Latin-1 text; a SesM packet in hexadecimal


class Messages(msgspec.Struct):
    messages: list[Message]
    last_id: int  # the `after` that gives what follows these
    missed: bool  # some after `after` were forgotten, or passed over for the latest
    capturing: bool


@routes.add("GET", "/v1/sessions")
def sessions(call: Call) -> list[Session]:
    """Every connection, and the latest that have ended."""
    return [_session(traffic) for traffic in call.request.app[CAPTURE].sessions()]


@routes.add("POST", "/v1/capture")
def start_capture(call: Call, body: Span) -> Position:
    """Keeps every connection's messages from now on, for at least that long in real time."""
    capture = call.request.app[CAPTURE]
    capture.keep_on(body.for_ms / 1000)
    return Position(capture.position)


@routes.add("DELETE", "/v1/capture")
def stop_capture(call: Call) -> None:
    """Keeps no more messages. Those kept can still be read."""
    call.request.app[CAPTURE].stop()


@routes.add("GET", "/v1/messages")
def messages(
    call: Call,
    after: int | None = None,
    session: int | None = None,
    member: str | None = None,
    latest: bool = False,
    heartbeats: bool = False,
    limit: Annotated[int, msgspec.Meta(ge=1, le=1000)] = 200,
) -> Messages:
    """Captured messages, oldest first: the first after an id or, with `latest` or no id, the last."""
    latest = latest or after is None
    capture = call.request.app[CAPTURE]
    chosen = [traffic for traffic in capture.sessions() if session in (None, traffic.id)]
    if session is not None and not chosen:
        raise ApiError(404, f"there is no session {session}")
    if member is not None:
        directory = call.engine.core.directory
        if (wanted := directory.members.get(member) or directory.by_mpid.get(member)) is None:
            raise ApiError(404, f"there is no member or MPID {member!a}")
        chosen = [traffic for traffic in chosen if _member(traffic, directory) is wanted]
    found = sorted(_find(chosen, after or 0, heartbeats), key=lambda pair: pair[1].id)
    shown = found[-limit:] if latest else found[:limit]
    last_id = shown[-1][1].id if len(found) > limit and not latest else capture.position
    missed = after is not None and any(traffic.forgotten > after for traffic in chosen)
    missed |= after is not None and latest and len(found) > limit
    return Messages([_message(*pair) for pair in shown], last_id, missed, capture.is_on)


def _find(chosen: list[Traffic], after: int, heartbeats: bool) -> Iterator[tuple[Traffic, Captured]]:
    for traffic in chosen:
        for message in reversed(traffic.messages()):
            if message.id <= after:
                break
            if heartbeats or not is_heartbeat(message.data):
                yield traffic, message


def _member(traffic: Traffic, directory: Directory) -> Member | None:
    """A connection that was refused belongs to the member whose name it gave."""
    login = traffic.connection.login
    if login is None and (first := next(iter(traffic.messages()), None)):
        given = {field.name: str(field.value) for field in traffic.decode(first).fields}
        login = directory.fix.get(given.get("SenderCompID", ""))
        login = login or directory.sesm.get(given.get("username", "").upper())
    return login.member if login else None


def _session(traffic: Traffic) -> Session:
    connection, login, interface = traffic.connection, traffic.connection.login, traffic.interface
    return Session(
        traffic.id,
        connection.port,
        VERSION if traffic.is_fix else interface.version if interface else "SesM",
        login.member.name if login else None,
        login.name if login else None,
        "{}:{}".format(*connection.peer),
        not connection.ended,
        connection.is_behind and not connection.ended,
    )


def _message(traffic: Traffic, message: Captured) -> Message:
    decoded, login = traffic.decode(message), traffic.connection.login
    return Message(
        **msgspec.structs.asdict(decoded),
        id=message.id,
        time_ns=message.time_ns,
        session=traffic.id,
        port=traffic.connection.port,
        login=login.name if login else None,
        direction="in" if message.is_inbound else "out",
        raw=message.data.decode("latin-1") if traffic.is_fix else message.data.hex(),
    )
