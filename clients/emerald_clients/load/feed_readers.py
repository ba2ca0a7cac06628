"""Reading a feed only as far as the load needs: sequence numbers, and a few times."""

import socket
import struct
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Final

from emerald_clients.errors import Disconnected, LoginRefused
from emerald_clients.feeds.receiver import interface_toward, open_line
from emerald_clients.load.sockets import READ_BYTES
from emerald_clients.sesm_client import describe, split_address
from emerald_protocol import mach, sesm
from emerald_protocol.feeds import FEEDS

Inspect = Callable[[bytes, int, int], None]  # given data, where a message starts in it, and its arrival

_NANOS: Final = struct.Struct("<xI").unpack_from  # every message has them after its type
_MOST_HOLES: Final = 256  # older ones can no longer be filled
_READS_A_TURN: Final = 512
_BUFFER_BYTES: Final = 32 << 20
_TIMESPEC: Final = struct.Struct("ll").unpack
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _SO_MEMINFO = 33, 35, 55  # Linux


class Reader:
    """`arrivals` takes the time at which each nanosecond stamp was last seen."""

    def __init__(self, feed: str, arrivals: dict[int, int]) -> None:
        self.feed = feed
        self.sockets: list[socket.socket] = []
        self.is_urgent = True  # it knows the time of an arrival only by being read at once
        self.inspect: Inspect | None = None
        self.messages = 0
        self.next = 0
        self._arrivals = arrivals
        self._holes: list[tuple[int, int]] = []
        self._lost = 0

    def begin(self, last: int) -> None:
        """Nothing up to `last` counts."""
        self.next = max(self.next, last + 1)
        self._fill(0, last + 1)
        self._lost = self.messages = 0

    def missed(self, last: int) -> int:
        holes = sum(min(end, last + 1) - first for first, end in self._holes if first <= last)
        return self._lost + holes + max(0, last + 1 - self.next)

    def read(self, line: socket.socket, now_ns: int) -> None:
        raise NotImplementedError

    def keep_alive(self) -> None:
        pass

    def overflows(self) -> int:
        return 0

    def _came(self, first: int, count: int) -> bool:
        """Whether any of these messages is new."""
        if first < self.next:
            return self._fill(first, first + count)
        if first > self.next:
            self._holes.append((self.next, first))
            if len(self._holes) > _MOST_HOLES:
                start, end = self._holes.pop(0)
                self._lost += end - start
        self.next = first + count
        self.messages += count
        return True

    def _fill(self, first: int, end: int) -> bool:
        filled = sum(max(0, min(stop, end) - max(start, first)) for start, stop in self._holes)
        if filled:
            around = [((start, min(stop, first)), (max(start, end), stop)) for start, stop in self._holes]
            self._holes = [(start, stop) for pair in around for start, stop in pair if start < stop]
            self.messages += filled
        return filled > 0


class DatagramReader(Reader):
    """Lines A and B. A message that comes on either is not missed.

    Linux notes when each datagram came, so there the lines need not wake the worker, and are read in bulk.
    """

    def __init__(self, feed: str, arrivals: dict[int, int], lines: list[str], recovery: str) -> None:
        super().__init__(feed, arrivals)
        self.is_urgent = sys.platform != "linux"
        self._session = 0
        self._dropped = 0
        for address in lines:
            self.sockets.append(line := open_line(address, interface_toward(recovery)))
            if sys.platform == "linux":
                with suppress(OSError):
                    line.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
                    line.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)  # only root may

    def read(self, line: socket.socket, now_ns: int) -> None:
        receive, header, size = line.recvmsg, mach.HEADER.unpack_from, mach.HEADER.size
        wall_to_monotonic_ns = time.monotonic_ns() - time.time_ns()
        try:
            for _ in range(_READS_A_TURN):
                data, stamps, _flags, _sender = receive(2048, 64)
                first, _length, kind, session = header(data)
                if kind != mach.APPLICATION or (session != self._session and not self._renew(session)):
                    continue
                if first < self.next and not self._holes:
                    continue
                last, at = _last_packet(data, first)
                if self._came(first, last + 1 - first):
                    if stamps:
                        seconds, nanos = _TIMESPEC(stamps[0][2])
                        now_ns = seconds * 1_000_000_000 + nanos + wall_to_monotonic_ns
                    self._arrivals[_NANOS(data, at + size)[0]] = now_ns
                    at = 0
                    while self.inspect and at < len(data):
                        self.inspect(data, at + size, now_ns)
                        at += data[at + 8] + (data[at + 9] << 8) or len(data)
        except (BlockingIOError, struct.error, IndexError, ValueError):  # what is not MACH fills no gap
            pass

    def overflows(self) -> int:
        """Since it was last asked."""
        before = self._dropped
        if sys.platform == "linux":
            with suppress(OSError, struct.error):
                counts = [line.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36) for line in self.sockets]
                self._dropped = sum(struct.unpack("32xI", one)[0] for one in counts)
        return self._dropped - before

    def _renew(self, session: int) -> bool:
        """False for a straggler of the session before."""
        if self._session:
            if (session - self._session) % 256 > 128:
                return False
            self._lost = self.missed(self.next - 1)
            self.next, self._holes = 1, []
        self._session = session
        return True


class StreamReader(Reader):
    """The recovery port, live from the message after `last`."""

    def __init__(self, feed: str, arrivals: dict[int, int], address: str, username: str, last: int) -> None:
        super().__init__(feed, arrivals)
        login = sesm.Login(sesm.VERSION, username, "SIM", FEEDS[feed].version, 0, last + 1)
        try:
            self.sockets.append(socket.create_connection(split_address(address), timeout=10))
            self.sockets[0].sendall(sesm.frame(login))
        except OSError as error:
            raise Disconnected(f"cannot reach {feed} at {address}: {describe(error)}") from None
        self.sockets[0].setblocking(False)
        self._partial = b""

    def read(self, line: socket.socket, now_ns: int) -> None:
        try:
            received = line.recv(16 * READ_BYTES)
        except BlockingIOError:
            return
        if not received:
            raise Disconnected(f"the exchange closed the connection of {self.feed}")
        data, at, size = self._partial + received, 0, sesm.SEQUENCED_HEADER.size
        while at + 2 < len(data) and (end := at + 2 + data[at] + (data[at + 1] << 8)) <= len(data):
            kind = data[at + 2 : at + 3]
            if kind == sesm.Sequenced.code and self._came(sesm.SEQUENCE.unpack_from(data, at + 3)[0], 1):
                self._arrivals[_NANOS(data, at + size)[0]] = now_ns
                if self.inspect:
                    self.inspect(data, at + size, now_ns)
            elif kind == sesm.LoginResponse.code and (status := chr(data[at + 3])) != " ":
                raise LoginRefused(f"the login to {self.feed} was refused: {sesm.LOGIN_STATUS[status]}")
            at = end
        self._partial = data[at:]

    def keep_alive(self) -> None:
        with suppress(OSError):  # reading tells of a lost connection
            self.sockets[0].send(sesm.frame(sesm.ClientHeartbeat()))


def _last_packet(data: bytes, first: int) -> tuple[int, int]:
    """Its sequence number and place. Searching back for its header is much cheaper than walking there."""
    type_and_session, end = data[10:12], len(data)
    while True:
        at = data.rindex(type_and_session, 10, end) - 10
        sequence, length, _, _ = mach.HEADER.unpack_from(data, at)
        if at + length == len(data) and 0 <= sequence - first <= at:
            return sequence, at
        end = at + 11
