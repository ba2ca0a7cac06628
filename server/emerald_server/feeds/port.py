"""The feeds on the network: MACH datagrams on lines A and B, and each feed's recovery port."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from emerald_protocol import mach, sesm
from emerald_protocol.feeds import FEEDS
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
        self._publishers = [] if engine.config.feeds.mode == "tcp" else [Publisher(engine, f) for f in FEEDS]

    def listeners(self) -> Listeners:
        return {feed: partial(RecoveryConnection, self._engine, feed) for feed in FEEDS}

    def positions(self) -> dict[str, Any]:
        return {"feeds": {feed: self._engine.core.stream(feed).last for feed in FEEDS}}

    def start_session(self) -> None:
        for publisher in self._publishers:
            publisher.start_session()

    def end_session(self) -> None:
        for publisher in self._publishers:
            publisher.send_alone(mach.END_OF_SESSION)

    def poll(self, now_ns: int) -> None:
        for publisher in self._publishers:
            if now_ns - publisher.sent_ns >= mach.HEARTBEAT_NS:
                publisher.send_alone(mach.HEARTBEAT)


class Publisher:
    def __init__(self, engine: Engine, feed: str) -> None:
        self._engine = engine
        self._feed = feed
        self.sent_ns = 0

    def start_session(self) -> None:
        stream = self._engine.core.stream(self._feed)
        stream.listeners.append(self._publish)
        if not stream.released:  # otherwise a restart goes on with its session
            self.send_alone(mach.START_OF_SESSION)

    def send_alone(self, packet_type: int) -> None:
        core = self._engine.core
        self._send([mach.Packet(core.stream(self._feed).released, packet_type, core.session).encode()])

    def _publish(self, first: int, messages: list[bytes], _: list[Aside]) -> None:
        self._send(mach.bundle(mach.frame(first, self._engine.core.session, messages)))

    def _send(self, datagrams: list[bytes]) -> None:
        engine = self._engine
        self.sent_ns = engine.monotonic_ns()
        for datagram in datagrams:
            engine.send_datagram(self._feed, "a", datagram)
            engine.send_datagram(self._feed, "b", datagram)


class RecoveryConnection(SesmConnection):
    """Gap fill, refresh, or the whole feed over TCP."""

    live_without_replay = False

    def __init__(self, engine: Engine, feed: str) -> None:
        super().__init__(engine, feed, RECOVERY_LOGIN_TIMEOUT_NS)
        self.interfaces = (FEEDS[feed],)

    def stream_name(self, login: Login) -> str:
        return self.port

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
