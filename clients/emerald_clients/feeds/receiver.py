"""One feed's sockets: lines A and B, or a live TCP connection, and the recovery port."""

import asyncio
import contextlib
import ipaddress
import socket
import time
from collections.abc import Callable
from typing import Final

from emerald_clients.errors import Disconnected, ExchangeError, LoginRefused
from emerald_clients.feeds.channel import PATIENCE_NS, SILENCE_NS, Channel
from emerald_clients.sesm_client import Connection, Credentials, describe, split_address
from emerald_clients.waiting import Changes, cancel_all, retry_pauses
from emerald_protocol import Message, sesm

_RECEIVE_BUFFER: Final = 8 << 20  # the system may grant less
_DATAGRAMS_PER_WAKE: Final = 256
_SILENCE_CHECK_S: Final = 0.25

Tap = Callable[[str, bytes], None]  # given the line's name and each datagram


def open_line(address: str, interface: str) -> socket.socket:
    """A socket for what is sent to a multicast group, on that interface, or to a unicast address."""
    host, port = split_address(address)
    line = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        host = socket.gethostbyname(host)
        line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        if ipaddress.ip_address(host).is_multicast:
            line.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            membership = socket.inet_aton(host) + socket.inet_aton(interface)
            line.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        line.bind((host, port))
    except OSError as error:
        line.close()
        raise Disconnected(
            f"cannot receive datagrams at {address} on {interface}: {describe(error)}"
        ) from None
    line.setblocking(False)
    return line


def interface_toward(address: str) -> str:
    """The local address that leads to the exchange, which is where its multicast arrives."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect(split_address(address))  # this sends nothing
        except OSError as error:
            raise Disconnected(f"cannot reach {address}: {describe(error)}") from None
        local: str = probe.getsockname()[0]
        return local


class Receiver:
    """It owns the sockets of its `lines`; one with none is fed by `deliver`. With no line, it uses TCP."""

    def __init__(
        self, channel: Channel, who: Credentials, lines: dict[str, socket.socket | None], tap: Tap | None
    ) -> None:
        self.channel = channel
        self.lines = lines
        self._who = who
        self._tap = tap
        self._opened_ns = time.monotonic_ns()
        self._has_heard = None in lines.values()
        self._changes = Changes()
        self._tasks: list[asyncio.Task[None]] = []
        self._failure: ExchangeError | None = None

    async def open(self) -> None:
        """Join the feed. A first login that fails is not tried again."""
        for name, line in self.lines.items():
            if line is not None:
                asyncio.get_running_loop().add_reader(line, self._read, name, line)
        await self._recover()
        self._tasks.append(asyncio.create_task(self._keep()))
        await self.reach(0, 0)

    async def reach(self, session: int, sequence: int) -> None:
        """Wait until the feed is synchronised in that session (0: any), at that sequence number or later."""
        channel = self.channel
        if session:
            channel.announce(session, sequence, time.monotonic_ns())
            self._changes.notify()
        await self._changes.until(
            lambda: (
                self._failure
                or (channel.synchronised and session in (0, channel.session) and channel.next > sequence)
            )
        )
        if self._failure:
            raise self._failure

    async def close(self) -> None:
        self._failure = Disconnected("the feed handler is closed")
        self._changes.notify()
        self._close_lines()
        await cancel_all(self._tasks)

    def deliver(self, line: str, datagram: bytes) -> None:
        if self._tap is not None:
            self._tap(line, datagram)
        self.channel.datagram(line, datagram, time.monotonic_ns())
        self._changes.notify()

    def _close_lines(self) -> None:
        while self.lines:
            if line := self.lines.popitem()[1]:
                asyncio.get_running_loop().remove_reader(line)
                line.close()

    def _read(self, name: str, line: socket.socket) -> None:
        self._has_heard = True
        with contextlib.suppress(BlockingIOError):
            for _ in range(_DATAGRAMS_PER_WAKE):
                self.deliver(name, line.recv(65_535))

    async def _keep(self) -> None:
        channel, pauses = self.channel, retry_pauses()
        while True:
            before = channel.session, channel.next
            try:
                if channel.recovery_due(time.monotonic_ns()):
                    await self._recover()
                elif self.lines:
                    await self._watch_lines()
                    continue
                else:
                    await self._listen_live()
            except (Disconnected, LoginRefused):
                await asyncio.sleep(next(pauses))
            if before != (channel.session, channel.next):
                pauses = retry_pauses()
            elif channel.is_joined and not channel.synchronised:
                await asyncio.sleep(next(pauses))

    async def _watch_lines(self) -> None:
        if self.channel.synchronised:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_SILENCE_CHECK_S):
                    await self._changes.until(lambda: not self.channel.synchronised)
        else:
            await asyncio.sleep(PATIENCE_NS / 4e9)
        now_ns = time.monotonic_ns()
        self.channel.check_silence(now_ns)
        if not self._has_heard and now_ns - self._opened_ns >= SILENCE_NS:
            self._close_lines()  # not even a heartbeat reaches this host, so TCP takes over

    async def _recover(self) -> None:
        def on_packet(packet: Message) -> None:
            if request := self.channel.recovered(packet, time.monotonic_ns()):
                connection.send(request)
            self._changes.notify()

        self.channel.begin_recovery()
        connection = Connection(on_packet)
        await self._hold(connection, 0, 0)

    async def _listen_live(self) -> None:
        def on_packet(packet: Message) -> None:
            if isinstance(packet, sesm.LoginResponse):
                self.channel.announce(packet.session, packet.highest_sequence, time.monotonic_ns())
            else:
                self.channel.recovered(packet, time.monotonic_ns())
            self._changes.notify()

        self.channel.begin_recovery()
        try:
            await self._hold(Connection(on_packet), self.channel.session, self.channel.next)
        finally:
            self.channel.doubt()

    async def _hold(self, connection: Connection, session: int, next_sequence: int) -> None:
        try:
            await connection.log_in(self._who, session, next_sequence)
            await connection.ended()
        finally:
            connection.abort("done")
