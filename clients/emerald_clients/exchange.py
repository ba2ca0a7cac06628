"""A running exchange, with the members and feed handlers that a program has opened on it."""

import asyncio
from collections.abc import Callable, Collection, Sequence
from typing import Final, Protocol, Self, TypeVar

from emerald_clients.clearing import ClearingDrop
from emerald_clients.control import DEFAULT_URL, Control, Info, Marks
from emerald_clients.errors import Disconnected, ExchangeError
from emerald_clients.feeds.handler import Feeds
from emerald_clients.fix.drop_copy import DropCopy
from emerald_clients.member.desk import Way
from emerald_clients.member.fix import FixTransport
from emerald_clients.member.member import Member

_SETTLE_TIMEOUT_S: Final = 20

# A member's ways to one engine, by the names that `via` takes.
VIA: Final[dict[str, Callable[[Info], list[Way]]]] = {
    "binary": lambda info: [info.orders],
    # A mass cancel goes by the binary connection, which reaches the orders of both.
    "fix": lambda info: [FixTransport(info.fix, mass_cancels=False), info.orders],
}


class _Client(Protocol):
    async def __aenter__(self) -> object: ...

    async def catch_up(self, *marks: Marks) -> None: ...

    async def close(self) -> None: ...


_C = TypeVar("_C", bound=_Client)


class Exchange:
    """One engine's control URL, or a list of several. Everything that it opens is closed with it."""

    def __init__(
        self, url: str | Sequence[str] = DEFAULT_URL, *, token: str | None = None, via: str = "binary"
    ) -> None:
        if via not in VIA:
            raise ValueError(f"via must be {' or '.join(VIA)}, not {via!r}")
        self.controls = [Control(one, token) for one in ([url] if isinstance(url, str) else url)]
        if not self.controls:
            raise ValueError("name one engine at least")
        self.control = self.controls[0]
        self.engines: list[Info] = []
        self.members: dict[str, Member] = {}
        self._via = via
        self._attached: list[_Client] = []
        self._logging_in = asyncio.Lock()

    async def __aenter__(self) -> Self:
        try:
            await self._read_info()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.disconnect()
        for control in self.controls:
            await control.close()

    @property
    def info(self) -> Info:
        """Where the first engine listens."""
        return self.engines[0]

    async def control_for(self, underlying: str) -> Control:
        """The control API of the engine that lists an underlying."""
        for control in self.controls:
            if underlying.upper() in (await control.call("GET", "/v1/info"))["engine"]["underlyings"]:
                return control
        raise LookupError(f"no engine lists {underlying}")

    async def member(self, mpid: str) -> Member:
        """A member whose login is its MPID, as the built-in members' are. It logs in when first asked for."""
        async with self._logging_in:
            if mpid.upper() not in self.members:
                member = Member(mpid, engines=[VIA[self._via](info) for info in self.engines])
                self.members[member.mpid] = await member.__aenter__()
        return self.members[mpid.upper()]

    async def feeds(self, *names: str) -> Feeds:
        """A new, synchronised handler of the named feeds (none: all four)."""
        return await self.attach(Feeds(self.engines, *names))

    async def clearing(self, username: str) -> ClearingDrop:
        """A firm's Clearing Trade Drop at the first engine."""
        return await self.attach(ClearingDrop(username, self.info.clearing))

    async def drop_copy(self, comp_id: str) -> DropCopy:
        """A firm's FIX drop copy at the first engine."""
        return await self.attach(DropCopy(comp_id, self.info.drop_copy))

    async def attach(self, client: _C) -> _C:
        """Open a client that was made with other options. It is settled and closed with the rest."""
        await client.__aenter__()
        self._attached.append(client)
        return client

    async def settle(self, *, without: Collection[str] = ()) -> Marks:
        """Wait until the clients, but for the members named, have all that has been sent so far."""
        marks = await self._catch_up(without)
        # A member that was away may have had requests to send on its return.
        if any(mpid not in own.logins for own in marks for mpid in self.members if mpid not in without):
            marks = await self._catch_up(without)
        return marks[0]

    async def advance(self, ms: int) -> None:
        """Move the manual clock, and settle."""
        for control in self.controls:
            await control.advance(ms)
        await self.settle()

    async def reset(self, *, bare: bool = False) -> None:
        """Close the clients, and start a new session on empty books."""
        await self.disconnect()
        for control in self.controls:
            await control.reset(bare=bare)
        await self._read_info()

    async def disconnect(self) -> None:
        """Close the members, and all that is attached."""
        clients = self._clients()
        self.members.clear()
        self._attached.clear()
        await asyncio.gather(*(client.close() for _, client in clients))

    async def _catch_up(self, without: Collection[str]) -> list[Marks]:
        marks = [await control.sync() for control in self.controls]
        for name, client in self._clients():
            try:
                if name not in without:
                    async with asyncio.timeout(_SETTLE_TIMEOUT_S):
                        await client.catch_up(*marks)
            except TimeoutError:
                raise Disconnected(f"{name} did not catch up within {_SETTLE_TIMEOUT_S} s") from None
        return marks

    async def _read_info(self) -> None:
        self.engines = [await control.info() for control in self.controls]
        if len({info.engine.index for info in self.engines}) < len(self.engines):
            raise ExchangeError("two of those engines have the same engine.index, so their ids would clash")

    def _clients(self) -> list[tuple[str, _Client]]:
        return [*self.members.items(), *((type(one).__name__, one) for one in self._attached)]
