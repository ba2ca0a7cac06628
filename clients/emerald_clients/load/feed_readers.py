"""Reading a feed only as far as the load needs: sequence numbers, and a few times."""

import socket
import struct
import sys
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
_SO_RCVBUFFORCE, _SO_MEMINFO = 33, 55  # Linux


class Reader:
    """`arrivals` takes the time at which each nanosecond stamp was last seen."""

    def __init__(self, feed: str, arrivals: dict[int, int]) -> None:
        self.feed = feed
        self.sockets: list[socket.socket] = []  # the first is the one to wait on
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

    def read(self, now_ns: int) -> None:
        raise NotImplementedError

    def read_all(self, now_ns: int) -> None:
        self.read(now_ns)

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
    """Lines A and B. A message that comes on either is not missed."""

    def __init__(self, feed: str, arrivals: dict[int, int], lines: list[str], recovery: str) -> None:
        super().__init__(feed, arrivals)
        self._session = 0
        self._dropped = 0
        for address in lines:
            self.sockets.append(line := open_line(address, interface_toward(recovery)))
            if sys.platform == "linux":
                with suppress(OSError):  # only root may go beyond net.core.rmem_max
                    line.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)

    def read(self, now_ns: int) -> None:
        self._drain(self.sockets[0], now_ns)
        if self._holes:
            self._drain(self.sockets[-1], now_ns)

    def read_all(self, now_ns: int) -> None:
        for line in self.sockets:
            self._drain(line, now_ns)

    def overflows(self) -> int:
        """Since it was last asked."""
        before = self._dropped
        if sys.platform == "linux":
            with suppress(OSError, struct.error):
                counts = [line.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36) for line in self.sockets]
                self._dropped = sum(struct.unpack("32xI", one)[0] for one in counts)
        return self._dropped - before

    def _drain(self, line: socket.socket, now_ns: int) -> None:
        receive, header, size = line.recv, mach.HEADER.unpack_from, mach.HEADER.size
        try:
            for _ in range(_READS_A_TURN):
                data = receive(2048)
                first, length, kind, session = header(data)
                if kind != mach.APPLICATION:
                    continue
                if session != self._session and not self._renew(session):
                    continue
                if first < self.next and not self._holes:
                    continue
                at, starts, end = length, [0], len(data)
                while at < end:
                    starts.append(at)
                    at += data[at + 8] + (data[at + 9] << 8) or end
                if self._came(first, len(starts)):
                    self._arrivals[_NANOS(data, starts[-1] + size)[0]] = now_ns
                    if self.inspect:
                        for at in starts:
                            self.inspect(data, at + size, now_ns)
        except (BlockingIOError, struct.error, IndexError):  # what is not MACH fills no gap
            pass

    def _renew(self, session: int) -> bool:
        """False for a straggler of the session before."""
        if self._session:
            if (session - self._session) % 256 > 128:
                return False
            self._lost += self.missed(self.next - 1) - self._lost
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

    def read(self, now_ns: int) -> None:
        try:
            received = self.sockets[0].recv(16 * READ_BYTES)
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
        self.sockets[0].send(sesm.frame(sesm.ClientHeartbeat()))
