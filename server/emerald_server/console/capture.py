"""Keeps the latest traffic of each connection, for as long as somebody has asked for it.

The engine only hands over each read and write. Cutting and decoding wait until a message is asked for.
"""

import asyncio
from collections import deque
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from emerald_protocol.layout import Interface
from emerald_server.console import decoding
from emerald_server.engine.connection import Connection
from emerald_server.engine.engine import Engine
from emerald_server.engine.port import Tap
from emerald_server.engine.sesm_connection import SesmConnection

# At each bound the oldest are forgotten.
MOST_MESSAGES: Final = 2000  # of one connection
MOST_BYTES: Final = 256 << 10  # of one connection: once for its messages, and once for what is uncut
MOST_ENDED: Final = 200  # connections
_LEAST_COST: Final = 64  # of keeping a read, however short


class Captured(NamedTuple):
    id: int  # how many bytes had been captured, on all connections, by its end
    time_ns: int
    is_inbound: bool
    data: bytes


@dataclass(eq=False)
class Traffic:
    """One connection's."""

    id: int
    connection: Connection
    forgotten: int = 0  # the id of the last message lost to a bound
    _messages: deque[Captured] = field(default_factory=deque)
    _message_bytes: int = 0
    _uncut: deque[Captured] = field(default_factory=deque)
    _uncut_bytes: int = 0
    _partial: bytes | None = None  # the start of an inbound message; None if its place is not known

    @property
    def is_fix(self) -> bool:
        return not isinstance(self.connection, SesmConnection)

    @property
    def interface(self) -> Interface | None:
        """A SesM connection's, once it has logged in."""
        return getattr(self.connection, "interface", None)

    def add(self, piece: Captured) -> None:
        self._uncut.append(piece)
        self._uncut_bytes += len(piece.data) + _LEAST_COST
        while self._uncut_bytes > MOST_BYTES and len(self._uncut) > 1:
            lost = self._uncut.popleft()
            self._uncut_bytes -= len(lost.data) + _LEAST_COST
            self.forgotten = lost.id
            if lost.is_inbound:
                self._partial = None

    def resume(self, is_at_start: bool) -> None:
        """What came before this has not been seen."""
        self.messages()
        self._partial = b"" if is_at_start else None

    def messages(self) -> deque[Captured]:
        while self._uncut:
            self._cut(self._uncut.popleft())
        self._uncut_bytes = 0
        while len(self._messages) > MOST_MESSAGES or self._message_bytes > MOST_BYTES:
            lost = self._messages.popleft()
            self._message_bytes -= len(lost.data)
            self.forgotten = max(self.forgotten, lost.id)
        return self._messages

    def decode(self, message: Captured) -> decoding.Decoded:
        if self.is_fix:
            return decoding.decode_fix(message.data)
        return decoding.decode_sesm(message.data, self.interface)

    def _cut(self, piece: Captured) -> None:
        data, start = piece.data, 0
        if piece.is_inbound:  # the server writes only whole messages
            if self._partial is not None:
                data = self._partial + data
            elif (first := self._first_message(data)) is None:
                return
            else:
                data = data[first:]
        for end in decoding.cut_fix(data) if self.is_fix else decoding.cut_sesm(data):
            self._messages.append(piece._replace(id=piece.id - len(data) + end, data=data[start:end]))
            start = end
        self._message_bytes += start
        if piece.is_inbound:
            self._partial = data[start:]

    def _first_message(self, data: bytes) -> int | None:
        if self.is_fix:
            return at if (at := data.find(b"8=FIX")) >= 0 else None
        return decoding.first_sesm_packet(data, self.interface)


class Capture(Tap):
    def __init__(self, engine: Engine) -> None:
        self.position = 0  # the id of the latest message, or more
        self._engine = engine
        self._open: dict[Connection, Traffic] = {}
        self._ended: deque[Traffic] = deque(maxlen=MOST_ENDED)
        self._last_id = 0
        self._timer: asyncio.TimerHandle | None = None

    @property
    def is_on(self) -> bool:
        return self._timer is not None

    def keep_on(self, seconds: float) -> None:
        """Nobody shortens the time that another has asked for."""
        loop = asyncio.get_running_loop()
        if self._timer is None:
            for traffic in self.sessions():
                traffic.resume(is_at_start=False)
            self._engine.taps.append(self)
        elif self._until < loop.time() + seconds:
            self._timer.cancel()
        else:
            return
        self._until: float = loop.time() + seconds
        self._timer = loop.call_later(seconds, self.stop)

    def stop(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
            self._engine.taps.remove(self)

    def sessions(self) -> list[Traffic]:
        """Those connected, and the latest to have ended, oldest first."""
        for connection in [one for one in self._open if one not in self._engine.connections]:
            self.closed(connection)
        for connection in self._engine.connections:
            if connection not in self._open:
                self._meet(connection)
        return sorted([*self._ended, *self._open.values()], key=lambda traffic: traffic.id)

    def opened(self, connection: Connection) -> None:
        self._meet(connection).resume(is_at_start=True)

    def received(self, connection: Connection, data: bytes) -> None:
        self._keep(connection, True, data)

    def sent(self, connection: Connection, data: bytes) -> None:
        self._keep(connection, False, data)

    def closed(self, connection: Connection) -> None:
        self._ended.append(self._open.pop(connection))

    def _meet(self, connection: Connection) -> Traffic:
        self._last_id += 1
        traffic = self._open[connection] = Traffic(self._last_id, connection)
        return traffic

    def _keep(self, connection: Connection, is_inbound: bool, data: bytes) -> None:
        self.position += len(data)
        self._open[connection].add(Captured(self.position, self._engine.clock.now_ns(), is_inbound, data))
