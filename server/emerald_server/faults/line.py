"""One fault on one line of a feed."""

import asyncio
from collections import deque
from collections.abc import Callable
from random import Random
from typing import Final

from emerald_server.faults.kinds import Delay, Duplicate, OnDatagrams, OnLine, Reorder

MOST_HELD: Final = 10_000  # datagrams; any more that should be delayed are lost


class FaultyLine:
    """Each line draws its own numbers, so that A and B suffer apart."""

    def __init__(self, fault: OnLine, line: str, send: Callable[[bytes], None]) -> None:
        self.hits = 0
        self._fault = fault
        self._send = send
        self._random = Random(f"{fault.seed if isinstance(fault, OnDatagrams) else 0}{line}")
        self._held: deque[tuple[bytes, asyncio.TimerHandle]] = deque()

    @property
    def is_spent(self) -> bool:
        return isinstance(self._fault, OnDatagrams) and self.hits == self._fault.count and not self._held

    def takes(self, datagram: bytes, has_messages: bool) -> bool:
        """True if it has dealt with the datagram."""
        fault = self._fault
        if isinstance(fault, OnDatagrams):
            if has_messages and self._held and isinstance(fault, Reorder):
                self._send(datagram)
                self.release()
                return True
            if not has_messages or self.hits == fault.count or self._random.random() >= fault.rate:
                return False
        self.hits += 1
        if isinstance(fault, Duplicate):
            self._send(datagram)
            self._send(datagram)
        elif isinstance(fault, Reorder | Delay) and len(self._held) < MOST_HELD:
            timer = asyncio.get_running_loop().call_later(fault.ms / 1000, self._send_oldest)
            self._held.append((datagram, timer))
        return True

    def release(self) -> None:
        while self._held:
            datagram, timer = self._held.popleft()
            timer.cancel()
            self._send(datagram)

    def _send_oldest(self) -> None:
        if self._held:
            self._send(self._held.popleft()[0])
