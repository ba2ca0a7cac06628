"""The simulator's side of the tests: their instruments, and the member that plays everyone else."""

from contextlib import AsyncExitStack
from datetime import date, timedelta
from typing import Any, Final

from emerald_clients.certify.instructions import UNDERLYING
from emerald_clients.control import Control, Info
from emerald_clients.errors import ExchangeError
from emerald_clients.feeds.handler import Feeds
from emerald_clients.instruments import Instrument, Series, Stock, Strategy
from emerald_clients.member.binary import BinaryTransport
from emerald_clients.member.fix import FixTransport
from emerald_clients.member.member import Member
from emerald_protocol.certification import Credentials, Opening

RESPONSE_MS: Final = 500  # the longest Complex Auction that the rules allow
# The tests' prices assume these, whatever the exchange is configured with.
_SETTINGS: Final = {
    "complex_auction_ms": 200,
    "prime_ms": 100,
    "mpc": "0.25",
    "urip": 60,
    "rip": "off",
    "iip": "off",
    "wide_market": "5.00",
    "spread_variance": "0.10",
    "cmom": "2.50",
    "stock_increment": "0.0001",
    "stock_buffer": "0.05",
    "prime_guarantee": 40,
    "without": "none",
}


class House:
    """`low`, `middle` and `high` are calls, by strike. `spread` buys the first and sells the second."""

    info: Info
    member: Member
    feeds: Feeds
    low: Series
    middle: Series
    high: Series
    spread: Strategy

    def __init__(self, control: Control, opening: Opening) -> None:
        self.control = control
        self.opening = opening
        self._faults: list[int] = []
        self._is_halted = False

    async def open(self, stack: AsyncExitStack, feeds: tuple[str, ...]) -> None:
        """It takes the feeds over TCP, which leaves the unicast ports to the firm."""
        self.info, who = await self.control.info(), self.opening.house
        self.low, self.middle, self.high = [
            await self.control.list_series(UNDERLYING, _expiry(), "C", strike)
            for strike in ("50", "55", "60")
        ]
        await self.control.set_markets({Stock(UNDERLYING): ("50.00", "50.10")})
        self.member = await stack.enter_async_context(self._member(who))
        self.feeds = await stack.enter_async_context(
            Feeds(self.info, *feeds, tcp=True, username=who.username, computer_id=who.computer_id)
        )
        self.spread = await self.strategy((1, self.low), (-1, self.middle))

    def as_firm(self) -> Member:
        """To make trades for a firm that only reads its drop copy."""
        return self._member(self.opening.firm)

    async def strategy(self, *legs: tuple[int, Series | Stock]) -> Strategy:
        strategy = await self.member.strategy(*legs)
        if strategy.inverted:
            raise ExchangeError(f"somebody has defined the mirror image of {strategy}; reset the exchange")
        return strategy

    async def clear(self) -> None:
        """Undo all that a test may have left. Nobody's connection ends."""
        await self.lift()
        await self.resume()
        await self._operate("POST", "sweep")
        await self.control.settings(UNDERLYING, **_SETTINGS)  # type: ignore[arg-type]
        await self.catch_up()

    async def catch_up(self) -> None:
        marks = await self.control.sync()
        await self.member.catch_up(marks)
        await self.feeds.catch_up(marks)

    async def make_markets(self) -> None:
        """3.00 x 3.20 and 1.00 x 1.20, so that the spread's legs make it 1.80 x 2.20."""
        for series, bid, offer in ((self.low, "3.00", "3.20"), (self.middle, "1.00", "1.20")):
            await self.member.buy(series, 100, bid)
            await self.member.sell(series, 100, offer)

    async def hold_clock(self) -> None:
        """Auctions wait from now on, until `end_auction`."""
        await self._operate("PUT", "clock", {"held": True})

    async def end_auction(self) -> None:
        await self._operate("PUT", "clock", {"held": False})

    async def event_id(self, instrument: Instrument) -> int:
        """Of the auction that is running."""
        if (auction := (await self.control.book(instrument))["auction"]) is None:
            raise ExchangeError(f"no auction has started in {instrument}")
        return int(auction["event_id"])

    async def halt(self) -> None:
        self._is_halted = True
        await self.control.halt(UNDERLYING)

    async def resume(self) -> None:
        if self._is_halted:
            self._is_halted = False
            await self.control.resume(UNDERLYING)

    async def inject(self, kind: str, **terms: object) -> None:
        self._faults.append(await self.control.inject(kind, **terms))

    async def strike_firm(self, kind: str, port: str, **terms: object) -> None:
        await self.inject(kind, member=self.opening.firm.member, port=port, **terms)

    async def lift(self) -> None:
        """Its own faults, and nobody else's."""
        own, self._faults = self._faults, []
        for fault in await self.control.call("GET", "/v1/faults") if own else ():
            if fault["id"] in own:
                await self.control.lift(fault["id"])

    def _member(self, who: Credentials) -> Member:
        origin: Any = who.role
        if who.username:
            return Member(
                who.mpid, BinaryTransport(self.info.orders, who.username, who.computer_id), origin=origin
            )
        line = FixTransport(self.info.fix, who.comp_id, exchange_id=self.opening.exchange_id)
        return Member(who.mpid, line, origin=origin)

    async def _operate(self, method: str, what: str, body: object = None) -> None:
        await self.control.call(method, f"/v1/certification/runs/{self.opening.run}/{what}", body)


def _expiry() -> date:
    """The third Friday of next year's December."""
    earliest = date(date.today().year + 1, 12, 15)
    return earliest + timedelta(days=(4 - earliest.weekday()) % 7)
