"""A reader of the Clearing Trade Drop."""

from collections.abc import Callable
from typing import Self

from emerald_clients.broadcast import Broadcast, Stream
from emerald_clients.control import Marks
from emerald_clients.errors import ExchangeError
from emerald_clients.sesm_client import Credentials, Link
from emerald_protocol import Message, ctd


class ClearingDrop:
    """A firm's side of each of its trades, from the start of the session. It reconnects and replays.

    `trades` holds each side as it now stands, by trade id and side ("B" or "S"): a correction replaces the
    entry, and a bust removes it. It is emptied when a new session starts.
    """

    def __init__(self, username: str, address: str = "127.0.0.1:9004", *, computer_id: str = "SIM") -> None:
        self.username = username.upper()
        self._reader = _Reader()
        self.trades = self._reader.trades
        self._link = Link(Credentials(address, username, ctd.INTERFACE.version, computer_id), self._reader)

    async def __aenter__(self) -> Self:
        """Log in, and read all that the session has had so far."""
        try:
            await self._link.open()
        except BaseException:
            await self.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        self._reader.messages.close()
        await self._link.close()

    def listen(self, listener: Callable[[Message], object]) -> Callable[[], None]:
        """Call `listener` with each message from now on. The result, when called, stops that."""
        return self._reader.messages.listen(listener)

    def messages(self) -> Stream[Message]:
        """The messages from now on, for `async for`. Ask before logging in to get the replay too."""
        return self._reader.messages.stream()

    async def catch_up(self, *marks: Marks) -> None:
        """Wait for all that the exchange had sent when `Control.sync` gave the first engine's marks."""
        await self._link.reach(marks[0].session, marks[0].clearing.get(self.username, 0))


class _Reader:
    def __init__(self) -> None:
        self.trades: dict[tuple[int, str], ctd.Trade] = {}
        self.messages: Broadcast[Message] = Broadcast()

    def received(self, message: bytes) -> None:
        decoded = ctd.INTERFACE.decode(message)
        if isinstance(decoded, ctd.Trade):
            if decoded.trade_action == "X":
                self.trades.pop((decoded.trade_id, decoded.side), None)
            else:
                self.trades[decoded.trade_id, decoded.side] = decoded
        self.messages.publish(decoded)

    def caught_up(self) -> None:
        pass

    def cut(self) -> None:
        pass

    def session_changed(self) -> None:
        self.trades.clear()

    def gave_up(self, error: ExchangeError) -> None:
        self.messages.close(error)
