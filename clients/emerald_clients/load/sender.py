"""One seat's connection, and the time at which each of its requests was due."""

from collections import deque
from typing import Final

from emerald_clients.errors import Disconnected
from emerald_clients.load.messages import Timings
from emerald_clients.load.seats import Seat
from emerald_clients.load.sockets import READ_BYTES, log_in
from emerald_clients.load.wire import Wire

_MOST_AT_ONCE: Final = 1024  # so that catching up does not keep the worker from reading


class Sender:
    """Requests fall due whether or not the exchange keeps up. Those that must wait are only counted."""

    def __init__(self, seat: Seat, turn: float, wire: Wire) -> None:
        self.seat = seat
        self.turn = turn
        self.wire = wire
        self.socket = log_in(self.wire, seat.address)
        self.socket.setblocking(False)
        self.due = 0
        self.timed = 0  # answered, or given up
        self.burst = 1
        self._bursts: deque[tuple[int, int]] = deque()  # `due` after each, and its time
        self._unsent = b""
        self._sent_at_last_tick = 0

    def fall_due(self, due_ns: int) -> None:
        self.due += self.burst
        self._bursts.append((self.due, due_ns))

    def send(self) -> bool:
        """True if more is left to send."""
        wire = self.wire
        if not self._unsent:
            self._unsent = wire.take(min(self.due - wire.sent, _MOST_AT_ONCE))
        try:
            self._unsent = self._unsent[self.socket.send(self._unsent) :]
        except BlockingIOError:
            return True
        return bool(self._unsent) or wire.sent < self.due

    def receive(self) -> Timings:
        """The due times of the requests that have now been answered."""
        try:
            data = self.socket.recv(READ_BYTES)
        except BlockingIOError:
            return []
        if not data:
            raise Disconnected(f"the exchange closed {self.seat.name}'s connection")
        if reply := self.wire.read(data):
            self._unsent += reply
        return self.settle(self.wire.answered)

    def settle(self, until: int) -> Timings:
        dues, bursts = [], self._bursts
        while self.timed < until and bursts:
            end, due_ns = bursts[0]
            if end <= until:
                bursts.popleft()
            else:
                end = until
            dues.append((due_ns, end - self.timed))
            self.timed = end
        return dues

    def keep_alive(self) -> None:
        if self.wire.sent == self._sent_at_last_tick and not self._unsent:
            self._unsent = self.wire.heartbeat()
        self._sent_at_last_tick = self.wire.sent

    def log_out(self) -> None:
        self.socket.send(self._unsent + self.wire.logout())
