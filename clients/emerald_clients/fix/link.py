"""A FIX line that reconnects, and recovers what either side missed by resend."""

import asyncio
import re
import time
from typing import Final, Protocol

from emerald_clients.errors import Disconnected, ExchangeError, LoginRefused
from emerald_clients.fix.connection import Connection, Logon
from emerald_clients.waiting import Changes, cancel_all, reconnect
from emerald_protocol.fix.dictionary import Message
from emerald_protocol.fix.line import Line, MemoryStore
from emerald_protocol.fix.session import TOO_LOW, State
from emerald_protocol.fix.times import format_timestamp

_TOO_LOW: Final = re.compile(TOO_LOW.format("([0-9]+)", "[0-9]+"))


class Reader(Protocol):
    def received(self, message: Message) -> None:
        """An application message or a Reject. Each comes once, in order."""

    def session_changed(self) -> None:
        """The trading session is a new one, whose messages follow from its first."""

    def renumbered(self) -> None:
        """What was sent and has not been answered never will be."""

    def gave_up(self, error: ExchangeError) -> None:
        """The link is down for good."""


class Link:
    """It keeps nothing on disk. It starts by a reset or else by asking for all of the line's messages."""

    def __init__(self, logon: Logon, reader: Reader, patience_s: float = 60) -> None:
        self.logon = logon
        self._reader = reader
        self._patience_s = patience_s
        self._changes = Changes()
        self._connection: Connection | None = None
        self._keeper: asyncio.Task[None] | None = None
        self._failure: ExchangeError | None = None
        self._start_afresh()

    async def open(self, reset: bool) -> None:
        """A first logon that fails is not tried again."""
        try:
            self._keeper = asyncio.create_task(self._keep(await self._log_on(reset)))
            await self.reach(0, 0)
        except BaseException:
            await self.close()
            raise

    def send(self, type: str, fields: str) -> int:
        """Gives the sequence number. While the link is down the message waits for the exchange to ask."""
        if self._connection is not None and self._connection.session.state is State.OPEN:
            self._connection.send(type, fields)
        else:
            self._line.stamp(type, fields, format_timestamp(time.time_ns()))
        return self._line.last

    async def reach(self, sequence: int | None, asked_ns: int) -> None:
        """Wait for a sequence number that a sync gave. If it gave none, a later logon tells all."""

        def reached() -> bool:
            if self._connection is None or (session := self._connection.session).state is not State.OPEN:
                return False
            if sequence is None:
                return self._connection.logged_on_ns >= asked_ns and not session.has_gap
            return session.next_in > sequence and not session.has_gap

        await self._changes.until(lambda: self._failure or reached())
        if self._failure:
            raise self._failure

    async def close(self) -> None:
        self._fail(Disconnected(f"{self.logon.comp_id} has logged out"))
        if self._keeper is not None:
            await cancel_all([self._keeper])
        if self._connection is not None:
            await self._connection.log_out()

    def _start_afresh(self) -> None:
        self._store = MemoryStore()
        self._line = Line(self.logon.comp_id, self.logon.exchange_id, self._store)
        self._connection, self._is_known = None, False

    async def _log_on(self, reset: bool = False) -> Connection:
        if self._connection is not None and self._connection.is_forgotten:
            self._start_afresh()
            self._reader.renumbered()
            self._reader.session_changed()
        try:
            return await self._connect(reset)
        except LoginRefused as refusal:
            expected = _TOO_LOW.search(str(refusal))
            if expected is None or self._connection is None or self._connection.is_forgotten:
                raise
        # An earlier program has used the line today. Whatever we had numbered meanwhile is lost.
        self._store.restart_after(self._line.base + int(expected[1]) - 1)
        self._reader.renumbered()
        return await self._connect(reset)

    async def _connect(self, reset: bool) -> Connection:
        next_in = 1 if self._connection is None else self._connection.session.next_in
        connection = Connection(self.logon, self._line, self._reader.received, self._changes, self._is_known)
        self._connection = connection
        await connection.log_on(next_in, reset)
        self._is_known = True
        return connection

    async def _keep(self, connection: Connection) -> None:
        lost = f"{self.logon.comp_id} lost its FIX connection"
        try:
            while True:
                await self._changes.until(lambda: connection.is_lost)  # noqa: B023 (it is awaited here)
                connection = await reconnect(self._log_on, self._patience_s, lost, connection.cause)
        except Disconnected as error:
            self._fail(error)
            self._reader.gave_up(error)

    def _fail(self, error: ExchangeError) -> None:
        self._failure = self._failure or error
        self._changes.notify()
