"""A transport that stalls, delays or splits what a real one carries."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from random import Random
from typing import Any, Final

from emerald_server.faults.kinds import DelayReports, OnConnections, Split, Stall

_MOST_HELD: Final = 256 << 10  # bytes; then the connection holds back, as it does for a slow reader
_SPLIT_PAUSE_S: Final = 0.001


class FaultyTransport(asyncio.Transport):
    """Once under a connection it stays there, and with no fault left it only passes things on."""

    def __init__(self, real: asyncio.Transport, protocol: asyncio.Protocol) -> None:
        super().__init__()
        self._real = real
        self._protocol = protocol
        self._loop = asyncio.get_running_loop()
        self._is_stalled = False
        self._delay_s = 0.0
        self._split: Split | None = None
        self._random = Random(0)
        self._held: deque[tuple[float, bytes]] = deque()  # each with the time of its write
        self._taken = 0  # of the first that is held
        self._held_bytes = 0
        self._has_paused_protocol = False
        self._wants_reading = real.is_reading()
        self._endings: list[Callable[[], None]] = []  # put off until nothing is held
        self._is_closing = False
        self._turn: asyncio.Handle | None = None

    def suffer(self, faults: list[OnConnections]) -> None:
        self._is_stalled = any(isinstance(fault, Stall) for fault in faults)
        self._delay_s = max((f.ms for f in faults if isinstance(f, DelayReports)), default=0) / 1000
        split = next((fault for fault in faults if isinstance(fault, Split)), None)
        if split is not None and split is not self._split:
            self._random = Random(split.seed)
        self._split = split
        self._set_reading()
        if self._turn is not None:
            self._turn.cancel()
        self._turn = self._loop.call_soon(self._drain)

    def write(self, data: bytes | bytearray | memoryview) -> None:
        if not (self._held or self._is_stalled or self._delay_s or self._split):
            self._real.write(data)
        elif data:
            self._held.append((self._loop.time(), bytes(data)))
            self._held_bytes += len(data)
            if self._held_bytes > _MOST_HELD and not self._has_paused_protocol:
                self._has_paused_protocol = True
                self._protocol.pause_writing()
            if self._turn is None:
                self._turn = self._loop.call_soon(self._drain)

    def write_eof(self) -> None:
        self._end_with(self._real.write_eof)

    def close(self) -> None:
        self._is_closing = True
        self._end_with(self._real.close)

    def abort(self) -> None:
        self._held.clear()
        self._held_bytes = 0
        self._real.abort()

    def is_closing(self) -> bool:
        return self._is_closing or self._real.is_closing()

    def get_write_buffer_size(self) -> int:
        return self._held_bytes + self._real.get_write_buffer_size()

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        return self._real.get_extra_info(name, default)

    def pause_reading(self) -> None:
        self._wants_reading = False
        self._set_reading()

    def resume_reading(self) -> None:
        self._wants_reading = True
        self._set_reading()

    def _set_reading(self) -> None:
        if self._real.is_closing():
            return
        if self._wants_reading and not self._is_stalled:
            self._real.resume_reading()
        else:
            self._real.pause_reading()

    def _end_with(self, ending: Callable[[], None]) -> None:
        if self._held:
            self._endings.append(ending)
        else:
            ending()

    def _drain(self) -> None:
        self._turn = None
        while self._held and not self._is_stalled and not self._real.is_closing() and self._turn is None:
            self._pass_on()
        if self._has_paused_protocol and self._held_bytes <= _MOST_HELD // 2:
            self._has_paused_protocol = False
            self._protocol.resume_writing()
        while self._endings and not self._held and not self._real.is_closing():
            with suppress(OSError):
                self._endings.pop(0)()

    def _pass_on(self) -> None:
        written_at, data = self._held[0]
        if self._delay_s and (wait_s := written_at + self._delay_s - self._loop.time()) > 0:
            self._turn = self._loop.call_later(max(wait_s, _SPLIT_PAUSE_S), self._drain)
            return
        start = self._taken
        size = self._random.randint(1, self._split.most_bytes) if self._split else len(data)
        piece = data[start : start + size]
        self._taken += len(piece)
        self._held_bytes -= len(piece)
        if self._taken == len(data):
            self._held.popleft()
            self._taken = 0
        self._real.write(piece)
        if self._split and not start:  # so that the peer is sure to read part of a message
            self._turn = self._loop.call_later(_SPLIT_PAUSE_S, self._drain)
        elif self._split:
            self._turn = self._loop.call_soon(self._drain)
