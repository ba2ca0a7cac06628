"""The feeds on the network: MACH datagrams on lines A and B, and each feed's recovery port."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from emerald_protocol import mach, sesm
from emerald_protocol.feeds import FEEDS
from emerald_protocol.framing import bundle, frame_application
from emerald_protocol.layout import DecodeError
from emerald_protocol.sesm_session import RECOVERY_LOGIN_TIMEOUT_NS
from emerald_server.config.members import Login
from emerald_server.core.streams import CHUNK_MESSAGES, Aside
from emerald_server.engine.engine import Engine
from emerald_server.engine.port import Listeners, Port
from emerald_server.engine.sesm_connection import SesmConnection
from emerald_server.feeds.channel import Numbered
from emerald_server.feeds.feeds import Feeds


class FeedPort(Port):
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._publishers = {f: Publisher(engine, f) for f in FEEDS if engine.config.feeds.mode != "tcp"}

    def listeners(self) -> Listeners:
        return {feed: partial(RecoveryConnection, self._engine, feed) for feed in FEEDS}

    def positions(self) -> dict[str, Any]:
        channels = self._engine.core.adapter(Feeds).channels
        return {
            "feeds": {feed: channel.stream.last for feed, channel in channels.items()},
            "feed_sessions": {feed: channel.session for feed, channel in channels.items()},
        }

    def start_session(self) -> None:
        for publisher in self._publishers.values():
            publisher.start_session()

    def end_session(self) -> None:
        for publisher in self._publishers.values():
            publisher.send_alone(mach.END_OF_SESSION)

    def renew(self, feed: str) -> None:
        engine, publisher = self._engine, self._publishers.get(feed)
        engine.catch_up()
        for connection in [one for one in engine.connections if one.port == feed]:
            connection.end_session("the feed has started a new session")
        if publisher is not None:
            publisher.send_alone(mach.END_OF_SESSION)
        engine.submit(Feeds.name, "renew", 0, [feed.encode()])
        if publisher is not None:
            publisher.start_session()
        engine.flush()

    def poll(self, now_ns: int) -> None:
        for publisher in self._publishers.values():
            if now_ns - publisher.sent_ns >= mach.HEARTBEAT_NS:
                publisher.send_alone(mach.HEARTBEAT)


class Publisher:
    def __init__(self, engine: Engine, feed: str) -> None:
        self._engine = engine
        self._feed = feed
        self.sent_ns = 0

    def start_session(self) -> None:
        channel = self._engine.core.adapter(Feeds).channels[self._feed]
        self._stream, self._session = channel.stream, channel.session
        if self._publish not in self._stream.listeners:
            self._stream.listeners.append(self._publish)
        if not self._stream.released:  # otherwise a restart goes on with its session
            self.send_alone(mach.START_OF_SESSION)

    def send_alone(self, packet_type: int) -> None:
        self._send([mach.Packet(self._stream.released, packet_type, self._session).encode()], False)

    def _publish(self, first: int, messages: list[bytes], _: list[Aside]) -> None:
        self._send(bundle(frame_application(first, self._session, messages)), True)

    def _send(self, datagrams: list[bytes], has_messages: bool) -> None:
        engine = self._engine
        self.sent_ns = engine.monotonic_ns()
        send = engine.send_datagram
        if engine.faults.in_force:
            send = partial(engine.faults.send_datagram, has_messages=has_messages)
        for datagram in datagrams:
            send(self._feed, "a", datagram)
            send(self._feed, "b", datagram)


class RecoveryConnection(SesmConnection):
    """Gap fill, refresh, or the whole feed over TCP."""

    live_without_replay = False

    def __init__(self, engine: Engine, feed: str) -> None:
        super().__init__(engine, feed, RECOVERY_LOGIN_TIMEOUT_NS)
        self.interfaces = (FEEDS[feed],)

    def stream_name(self, login: Login) -> str:
        return self.port

    def session_number(self) -> int:
        return self.engine.core.adapter(Feeds).channels[self.port].session

    def requests(self, login: Login, messages: list[bytes]) -> None:
        request, known = messages[0].decode("latin-1"), self.interface.refresh_types
        if len(request) != 2 or request[0] != "R" or request[1] not in known:
            raise DecodeError(f"a refresh request is R and one of {' '.join(known)}, not {request[:8]!a}")
        self.engine.flush()
        latest = self.engine.core.adapter(Feeds).refresh(self.port, request[1])
        self.goodbye(sesm.APPLICATION_ENDS, "the refresh is complete", _refresh(latest, messages[0][1:]))


def _refresh(latest: Iterator[Numbered], refresh_type: bytes) -> Iterator[bytes]:
    while block := list(islice(latest, CHUNK_MESSAGES)):
        yield b"".join([sesm.frame_unsequenced(b"R" + sesm.SEQUENCE.pack(at) + body) for at, body in block])
    yield sesm.frame_unsequenced(b"E" + refresh_type)
