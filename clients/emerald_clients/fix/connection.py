"""One FIX connection on asyncio, as its initiator."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final, cast

from emerald_clients.errors import Disconnected, LoginRefused
from emerald_clients.sesm_client import describe, split_address
from emerald_clients.waiting import Changes
from emerald_protocol.fix.dictionary import Message
from emerald_protocol.fix.interfaces import Interface
from emerald_protocol.fix.line import Line
from emerald_protocol.fix.resend import resend
from emerald_protocol.fix.session import Session, State
from emerald_protocol.fix.times import format_timestamp

_TICK_S: Final = 0.25
_CONNECT_TIMEOUT_S: Final = 10


@dataclass(frozen=True)
class Logon:
    address: str
    interface: Interface
    comp_id: str
    exchange_id: str = "MIAX"
    heartbeat_s: int = 5
    cancel_on_disconnect: bool = False


class Connection(asyncio.Protocol):
    """It is its session's `Owner`. `is_known` says that the exchange has accepted a Logon on this line."""

    def __init__(
        self,
        logon: Logon,
        line: Line,
        on_message: Callable[[Message], None],
        changes: Changes,
        is_known: bool,
    ) -> None:
        self.session = Session(self, logon.interface.reports, time.monotonic_ns())
        self.logged_on_ns = 0
        self.is_forgotten = (
            False  # the exchange has started the line afresh: the trading session is a new one
        )
        self.is_lost = False
        self.cause = ""
        self._logon = logon
        self._line = line
        self._on_message = on_message
        self._changes = changes
        self._is_known = is_known
        self._was_refused = False
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.Transport | None = None
        self._timer: asyncio.TimerHandle | None = None

    async def log_on(self, next_in: int, reset: bool) -> None:
        logon = self._logon
        self.session.attach(self._line, next_in)
        try:
            async with asyncio.timeout(_CONNECT_TIMEOUT_S):
                await self._loop.create_connection(lambda: self, *split_address(logon.address))
            self.session.log_on(logon.heartbeat_s, reset, logon.cancel_on_disconnect)
            await self._changes.until(lambda: self.logged_on_ns or self.is_lost)
        except OSError as error:
            raise Disconnected(f"cannot reach {logon.address}: {describe(error)}") from None
        finally:
            if not self.logged_on_ns:
                self.abort()
        if self._was_refused:
            raise LoginRefused(f"{logon.address} refused {logon.comp_id}'s logon: {self.cause}")
        if not self.logged_on_ns:
            text = f"did not answer {logon.comp_id}'s logon, which may be in use"
            raise Disconnected(f"{logon.address} {text}: {self.cause}")

    async def log_out(self) -> None:
        """The session ends it, with an answer or without."""
        try:
            if self.session.state is State.OPEN:
                self.session.log_out(time.monotonic_ns())
                await self._changes.until(lambda: self.is_lost)
        finally:
            self.abort()

    def abort(self) -> None:
        if self._transport is not None:
            self._transport.abort()

    # For the session

    def identify(self, logon: Message) -> None:
        raise NotImplementedError("an initiator knows its line")

    def logged_on(self, logon: Message) -> None:
        self.logged_on_ns = time.monotonic_ns()

    def deliver(self, message: Message) -> None:
        self._on_message(message)

    def send(self, type: str, fields: str) -> None:
        if type == "5" and self.session.state is State.LOGGING_ON:  # we refuse the exchange's Logon
            self.is_forgotten = "MsgSeqNum too low" in fields
        self._write(self._line.stamp(type, fields, format_timestamp(time.time_ns())))

    def last_sent(self) -> int:
        return self._line.last

    def resend(self, first: int, last: int) -> None:
        if first == 1 and self._is_known:  # to answer would enter an earlier session's orders again
            self.is_forgotten = True
            self.session.close("the trading session is a new one")
            return
        for piece in resend(self._line, first, last, time.time_ns):
            self._write(piece)

    def reset(self) -> None:
        self._line.reset()

    def garbled(self, text: str) -> None:
        """The gap that it leaves is filled by a resend."""

    def disconnect(self, reason: str) -> None:
        self.cause, self._was_refused = reason, not self.logged_on_ns
        self.abort()

    # For the loop

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._timer = self._loop.call_later(_TICK_S, self._tick)

    def data_received(self, data: bytes) -> None:
        self.session.feed(data)
        self.session.work(time.monotonic_ns(), time.time_ns())
        self._changes.notify()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self.session.state = State.CLOSED
        self._transport, self.is_lost = None, True
        self.cause = self.cause or "the connection was closed"
        self._changes.notify()

    def _write(self, data: bytes) -> None:
        if self._transport is not None and not self._transport.is_closing():
            self.session.sent_ns = time.monotonic_ns()
            self._transport.write(data)

    def _tick(self) -> None:
        self._timer = self._loop.call_later(_TICK_S, self._tick)
        self.session.tick(time.monotonic_ns())
