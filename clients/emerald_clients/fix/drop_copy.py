"""A reader of the FIX drop copy."""

from collections.abc import Callable
from typing import Self

from emerald_clients.broadcast import Broadcast, Stream
from emerald_clients.control import Marks
from emerald_clients.errors import ExchangeError
from emerald_clients.fix.connection import Logon
from emerald_clients.fix.link import Link
from emerald_protocol.fix import interfaces
from emerald_protocol.fix.dictionary import Message

Fields = dict[str, str]  # by their FIX names, MsgType among them


class DropCopy:
    """A firm's fills, from the start of the session. It reconnects and recovers by resend.

    `fills` holds each ExecutionReport as it now stands, by ExecID: a correction changes its LastPx and
    LastShares, and a bust removes it. It is emptied when a new session starts.
    """

    def __init__(self, comp_id: str, address: str = "127.0.0.1:9003", *, exchange_id: str = "MIAX") -> None:
        self._reader = _Reader()
        self.fills = self._reader.fills
        self._link = Link(Logon(address, interfaces.DROP_COPY, comp_id, exchange_id), self._reader)

    async def __aenter__(self) -> Self:
        """Log on, and read all that the line has had so far."""
        await self._link.open(reset=False)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        self._reader.copies.close()
        await self._link.close()

    def listen(self, listener: Callable[[Fields], object]) -> Callable[[], None]:
        """Call `listener` with each fill, bust and correction from now on. The result stops that."""
        return self._reader.copies.listen(listener)

    def messages(self) -> Stream[Fields]:
        """The same, for `async for`. Ask before logging on to get the earlier ones too."""
        return self._reader.copies.stream()

    async def catch_up(self, *marks: Marks) -> None:
        """Wait for all that the exchange had sent when `Control.sync` gave the first engine's marks."""
        await self._link.reach(marks[0].drop_copy.get(self._link.logon.comp_id), marks[0].asked_ns)


class _Reader:
    def __init__(self) -> None:
        self.fills: dict[str, Fields] = {}
        self.copies: Broadcast[Fields] = Broadcast()

    def received(self, message: Message) -> None:
        if message.type not in ("8", "UCC"):
            return
        fields = {"MsgType": message.type, **message.fields}
        exec_id = fields["ExecID"]
        if message.type == "8":
            self.fills[exec_id] = fields
        elif fields["ExecTransType"] == "1":
            self.fills.pop(exec_id, None)
        elif exec_id in self.fills:
            self.fills[exec_id] = self.fills[exec_id] | {
                name: fields[name] for name in ("LastPx", "LastShares")
            }
        self.copies.publish(fields)

    def session_changed(self) -> None:
        self.fills.clear()

    def renumbered(self) -> None:
        """It sends nothing that needs an answer."""

    def gave_up(self, error: ExchangeError) -> None:
        self.copies.close(error)
