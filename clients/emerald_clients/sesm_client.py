"""The client's end of SesM on asyncio: one connection, and a link that outlives its connections."""

import asyncio
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final, Protocol, cast

from emerald_clients.errors import Disconnected, ExchangeError, LoginRefused
from emerald_clients.waiting import Changes, cancel_all, reconnect
from emerald_protocol import DecodeError, EncodeError, Message, sesm
from emerald_protocol.sesm_session import Fault, Role, Session, State

_TICK_S: Final = 0.25
_LOGIN_TIMEOUT_S: Final = 10
_LOGOUT_TIMEOUT_S: Final = 1


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and int(port) < 65_536):
        raise ValueError(f"{address!r} is not an address; write it like 127.0.0.1:9001")
    return host.strip("[]"), int(port)


def describe(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno and error.errno > 0 else str(error) or "timed out"


@dataclass(frozen=True)
class Credentials:
    address: str
    username: str
    application_protocol: str
    computer_id: str = "SIM"


class Connection(asyncio.Protocol):
    """Gives each packet to `on_packet`, an accepting login response first. It keeps the heartbeats going."""

    def __init__(self, on_packet: Callable[[Message], None]) -> None:
        self._on_packet = on_packet
        self._session = Session(Role.CLIENT, time.monotonic_ns())
        self._loop = asyncio.get_running_loop()
        self._changes = Changes()
        self._transport: asyncio.Transport | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._response: sesm.LoginResponse | None = None
        self._cause = ""
        self._lost = False

    async def log_in(self, who: Credentials, session: int = 0, next_sequence: int = 0) -> None:
        login = sesm.Login(
            sesm.VERSION, who.username, who.computer_id, who.application_protocol, session, next_sequence
        )
        try:
            login.encode()
            async with asyncio.timeout(_LOGIN_TIMEOUT_S):
                await self._loop.create_connection(lambda: self, *split_address(who.address))
                self.send(login)
                await self._changes.until(lambda: self._response or self._lost)
        except EncodeError as error:
            raise LoginRefused(f"{who.username} cannot log in: {error}") from None
        except OSError as error:
            raise Disconnected(f"cannot reach {who.address}: {describe(error)}") from None
        finally:
            if self._response is None or self._response.status != " ":
                self.abort("the login failed")
        if self._response is None:
            raise Disconnected(f"{who.address} did not answer {who.username}'s login: {self._cause}")
        if (status := self._response.status) != " ":
            meaning = sesm.LOGIN_STATUS.get(status, f"status {status!a}")
            raise LoginRefused(f"{who.address} refused {who.username}'s login: {meaning}", status)

    def send(self, packet: Message) -> None:
        if self._transport is not None and not self._transport.is_closing():
            self._transport.write(self._session.send(packet, time.monotonic_ns()))

    async def ended(self) -> str:
        """Wait for the end, and tell its cause."""
        await self._changes.until(lambda: self._lost)
        return self._cause

    async def log_out(self) -> None:
        """Wait for the exchange to hang up, so that the username is free for another login."""
        try:
            if self._session.state is State.OPEN:
                self.send(sesm.Logout(" ", "done"))
                await asyncio.wait_for(self.ended(), _LOGOUT_TIMEOUT_S)
        except TimeoutError:
            pass
        finally:
            self.abort("logged out")

    def abort(self, cause: str) -> None:
        self._cause = self._cause or cause
        if self._transport is not None:
            self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._timer = self._loop.call_later(_TICK_S, self._tick)

    def data_received(self, data: bytes) -> None:
        for packet in self._session.receive(data, time.monotonic_ns()):
            if isinstance(packet, Fault | sesm.Goodbye):
                return self.abort(packet.text or "goodbye")
            if isinstance(packet, sesm.LoginResponse):
                self._response = packet
                self._changes.notify()
                if packet.status != " ":
                    return None
            try:
                self._on_packet(packet)
            except DecodeError as error:
                return self.abort(str(error))
        return None

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._transport = None
        self._cause = self._cause or "the connection was closed"
        self._lost = True
        self._changes.notify()

    def _tick(self) -> None:
        now_ns = time.monotonic_ns()
        if fault := self._session.timed_out(now_ns):
            self.abort(fault.text)
        elif self._transport is not None and not self._transport.is_closing():
            if heartbeat := self._session.heartbeat(now_ns):
                self._transport.write(heartbeat)
            self._timer = self._loop.call_later(_TICK_S, self._tick)


class Reader(Protocol):
    """What a `Link` tells its owner."""

    def received(self, message: bytes) -> None:
        """An application message. Each sequenced one comes once, in order."""

    def caught_up(self) -> None:
        """The link is up, and everything that it had missed has been received."""

    def cut(self) -> None:
        """The link is down. It will try to come back."""

    def session_changed(self) -> None:
        """The trading session is a new one, whose messages follow from its first."""

    def gave_up(self, error: ExchangeError) -> None:
        """The link is down for good."""


class Link:
    """A login that reconnects, and replays what it missed, until it has been down for `patience_s`."""

    def __init__(
        self,
        who: Credentials,
        reader: Reader,
        patience_s: float = 60,
        on_failure: Callable[[ExchangeError], None] | None = None,
    ) -> None:
        self.who = who
        self.session = 0
        self.sequence = 0  # the last one received
        self.is_up = False
        self._reader = reader
        self._patience_s = patience_s
        self._on_failure = on_failure
        self._replay_ends_at = 0
        self._logged_in_ns = 0
        self._changes = Changes()
        self._connection: Connection | None = None
        self._keeper: asyncio.Task[None] | None = None
        self._failure: ExchangeError | None = None

    async def open(self) -> None:
        """Log in and replay the session so far. A first login that fails is not tried again."""
        try:
            self._keeper = asyncio.create_task(self._keep(await self._log_in()))
            await self.reach(0, 0)
        except BaseException:
            await self.close()
            raise

    def send(self, message: bytes) -> None:
        if self._connection is not None:
            self._connection.send(sesm.Unsequenced(message))

    async def reach(self, session: int, sequence: int, since_ns: int = 0) -> None:
        """Wait until the link is up in that session (0: any), by a login since then, at that sequence."""

        def reached() -> bool:
            is_current = session in (0, self.session) and self._logged_in_ns >= since_ns
            return self.is_up and is_current and self.sequence >= sequence

        await self.until(reached)

    async def until(self, holds: Callable[[], bool]) -> None:
        """Wait for something that the link's messages bring about."""
        await self._changes.until(lambda: self._failure or holds())
        if self._failure:
            raise self._failure

    async def close(self) -> None:
        self._fail(Disconnected(f"{self.who.username} has logged out"))
        if self._keeper is not None:
            await cancel_all([self._keeper])
        if self._connection is not None:
            await self._connection.log_out()

    async def _log_in(self) -> Connection:
        try:
            return await self._connect(self.session, self.sequence + 1)
        except LoginRefused as refusal:
            if refusal.status not in ("S", "N") or not self.session:
                raise
        # Our session is over, or the exchange has started afresh under the same number.
        self.session = self.sequence = 0
        self._reader.session_changed()
        return await self._connect(0, 1)

    async def _connect(self, session: int, next_sequence: int) -> Connection:
        self._connection = connection = Connection(self._on_packet)
        await connection.log_in(self.who, session, next_sequence)
        return connection

    async def _keep(self, connection: Connection) -> None:
        lost = f"{self.who.username} lost its connection"
        try:
            while True:
                cause = await connection.ended()
                self.is_up = False
                self._reader.cut()
                connection = await reconnect(self._log_in, self._patience_s, lost, cause)
        except Disconnected as error:
            self._fail(error)
            self._reader.gave_up(error)
            if self._on_failure is not None:
                self._on_failure(error)

    def _on_packet(self, packet: Message) -> None:
        if isinstance(packet, sesm.Sequenced):
            if packet.sequence > self.sequence + 1:
                raise DecodeError(f"sequence {packet.sequence} came after {self.sequence}")
            if packet.sequence > self.sequence:
                self._reader.received(packet.message)
                self.sequence = packet.sequence
        elif isinstance(packet, sesm.Unsequenced):
            self._reader.received(packet.message)
        elif isinstance(packet, sesm.LoginResponse):
            self.session, self._replay_ends_at = packet.session, packet.highest_sequence
            self._logged_in_ns = time.monotonic_ns()
        if not self.is_up and self.sequence >= self._replay_ends_at and not self._failure:
            self.is_up = True
            self._reader.caught_up()
        self._changes.notify()

    def _fail(self, error: ExchangeError) -> None:
        self.is_up = False
        self._failure = self._failure or error
        self._changes.notify()
