"""A running exchange, with the members and feed handlers that a program has opened on it."""

import asyncio
from collections.abc import Callable
from typing import Final, Self

from emerald_clients.control import DEFAULT_URL, Control, Info, Marks
from emerald_clients.errors import Disconnected
from emerald_clients.feeds.handler import Feeds
from emerald_clients.member.member import Member

_SETTLE_TIMEOUT_S: Final = 20

# The ways in which a member can connect, by the names that `via` takes.
VIA: Final[dict[str, Callable[[str, Info], Member]]] = {
    "binary": lambda mpid, info: Member(mpid, info.orders),
}


class Exchange:
    """Everything that it opens is closed with it."""

    info: Info

    def __init__(self, url: str = DEFAULT_URL, *, token: str | None = None, via: str = "binary") -> None:
        if via not in VIA:
            raise ValueError(f"via must be {' or '.join(VIA)}, not {via!r}")
        self.control = Control(url, token)
        self.members: dict[str, Member] = {}
        self._via = via
        self._feeds: list[Feeds] = []
        self._logging_in = asyncio.Lock()

    async def __aenter__(self) -> Self:
        try:
            self.info = await self.control.info()
        except BaseException:
            await self.control.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.disconnect()
        await self.control.close()

    async def member(self, mpid: str) -> Member:
        """A member whose login is its MPID, as the built-in members' are. It logs in when first asked for."""
        async with self._logging_in:
            if mpid.upper() not in self.members:
                self.members[mpid.upper()] = await VIA[self._via](mpid, self.info).__aenter__()
        return self.members[mpid.upper()]

    async def feeds(self, *names: str) -> Feeds:
        """A new, synchronised handler of the named feeds (none: all four)."""
        return await self.attach(Feeds(self.info, *names))

    async def attach(self, feeds: Feeds) -> Feeds:
        """Open a handler that was made with other options."""
        self._feeds.append(await feeds.__aenter__())
        return feeds

    async def settle(self) -> Marks:
        """Wait until the members and feed handlers have all that the exchange has sent so far."""
        marks = await self.control.sync()
        for client in self._clients():
            try:
                async with asyncio.timeout(_SETTLE_TIMEOUT_S):
                    await client.catch_up(marks)
            except TimeoutError:
                name = client.mpid if isinstance(client, Member) else "a feed handler"
                raise Disconnected(f"{name} did not catch up within {_SETTLE_TIMEOUT_S} s") from None
        return marks

    async def advance(self, ms: int) -> None:
        """Move the manual clock, and settle."""
        await self.control.advance(ms)
        await self.settle()

    async def reset(self, *, bare: bool = False) -> None:
        """Close the members and feed handlers, and start a new session on empty books."""
        await self.disconnect()
        await self.control.reset(bare=bare)
        self.info = await self.control.info()

    async def disconnect(self) -> None:
        """Close the members and feed handlers."""
        clients = self._clients()
        self.members.clear()
        self._feeds.clear()
        await asyncio.gather(*(client.close() for client in clients))

    def _clients(self) -> list[Member | Feeds]:
        return [*self.members.values(), *self._feeds]
