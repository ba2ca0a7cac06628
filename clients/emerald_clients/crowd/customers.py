"""What the crowd's customers and brokers do. Each habit takes a chain, and may be rejected."""

from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from random import Random
from typing import Final

from emerald_clients.crowd.chain import Chain, on_increment
from emerald_clients.instruments import Instrument, Series, Side, Stock, Strategy
from emerald_clients.member.member import Member, OrderOptions, PairOptions
from emerald_clients.member.orders import Order
from emerald_protocol.prices import CENT

MOST_RESTING: Final = 40  # then the oldest is cancelled

Habit = Callable[[Chain], Awaitable[None]]
_Legs = tuple[tuple[int, Series | Stock], ...]
_SIGNS: Final[dict[Side, int]] = {"buy": 1, "sell": -1}
_SIMPLE_STYLES: Final[tuple[OrderOptions, ...]] = (
    {},
    {},
    {"time_in_force": "ioc"},
    {"time_in_force": "fok"},
    {"iso": True, "time_in_force": "ioc"},
    {"post_only": True},
)
_AUCTION_STYLES: Final[tuple[OrderOptions, ...]] = (
    {"auction": True},
    {"auction": True},
    {"auction_only": True},
    {"auction": True, "attributable": True},
    {"auction": True, "ixabbo": True},
)
_PRIME_STYLES: Final[tuple[PairOptions, ...]] = ({}, {}, {"auto_match": True}, {"last_priority": True})


class Customers:
    def __init__(self, customers: Sequence[Member], broker: Member, maker: Member, random: Random) -> None:
        self._members = [*customers, broker]
        self._broker = broker
        self._maker = maker
        self._random = random
        self._strategies: dict[_Legs, Strategy] = {}  # few, since they keep near the money
        self._resting: deque[tuple[Member, Order]] = deque()
        self.habits: dict[Habit, float] = {
            self.simple_order: 20,
            self.spread_for_auction: 30,
            self.spread_for_the_book: 15,
            self.standard_quote: 3,
            self.stock_option_order: 8,
            self.prime: 6,
            self.complex_prime: 6,
            self.cross: 4,
            self.contingent_cross: 3,
        }

    async def simple_order(self, chain: Chain) -> None:
        series, side = chain.near_the_money(self._random), self._side()
        price = self._price(chain, series, side, self._random.choice((-0.4, 1, 1)))
        await self._enter(
            side, series, on_increment(series, price, side == "buy"), self._random.choice(_SIMPLE_STYLES)
        )

    async def spread_for_auction(self, chain: Chain) -> None:
        strategy, side = await self._spread(chain), self._side()
        price = self._price(chain, strategy, side, self._random.uniform(0.35, 0.85))
        await self._enter(side, strategy, price, self._random.choice(_AUCTION_STYLES))

    async def spread_for_the_book(self, chain: Chain) -> None:
        """It rests, or it reaches the legs."""
        strategy, side = await self._spread(chain), self._side()
        await self._enter(
            side, strategy, self._price(chain, strategy, side, self._random.uniform(-0.6, 1.6)), {}
        )

    async def standard_quote(self, chain: Chain) -> None:
        strategy, side = await self._spread(chain), self._side()
        await self._enter(
            side, strategy, self._price(chain, strategy, side, -0.7), {"kind": "quote"}, self._maker
        )

    async def stock_option_order(self, chain: Chain) -> None:
        strategy, side = await self._with_stock(chain), self._side()
        price = self._price(chain, strategy, side, 0.6) + self._random.randrange(-25, 25)
        await self._enter(side, strategy, price, {"auction": True})

    async def through_the_collar(self, chain: Chain, series: Series) -> None:
        """For a series that the exchange quotes much wider than the away markets: this starts a cLEP."""
        strategy = await self._define((1, series), (-1, chain.relative(series, strikes=1)))
        await self._enter("buy", strategy, self._price(chain, strategy, "buy", 1) + 45 * CENT, {})

    async def prime(self, chain: Chain) -> None:
        series, side = chain.near_the_money(self._random), self._side()
        style: PairOptions = (
            {"iso": True} if self._random.random() < 0.3 else self._random.choice(_PRIME_STYLES)
        )
        await self._broker.pair(
            "prime", side, series, 10 * self._size(), self._price(chain, series, side, 0.5), **style
        )

    async def complex_prime(self, chain: Chain) -> None:
        strategy, side, style = await self._spread(chain), self._side(), self._random.choice(_PRIME_STYLES)
        price = self._price(chain, strategy, side, 0.4)
        await self._broker.pair("prime", side, strategy, 5 * self._size(), price, **style)

    async def cross(self, chain: Chain) -> None:
        instrument = (
            await self._spread(chain) if self._random.random() < 0.5 else chain.near_the_money(self._random)
        )
        await self._broker.pair("cross", self._side(), instrument, self._size(), self._mid(chain, instrument))

    async def contingent_cross(self, chain: Chain) -> None:
        instrument = (
            await self._with_stock(chain)
            if self._random.random() < 0.5
            else chain.near_the_money(self._random)
        )
        contras = self._random.choice(([1000], [600, 400], [1000, 750, 750]))
        await self._broker.pair(
            "qcc", self._side(), instrument, sum(contras), self._mid(chain, instrument), contras=contras
        )

    async def _spread(self, chain: Chain) -> Strategy:
        low = chain.near_the_money(self._random)
        match self._random.choices(
            ("vertical", "calendar", "straddle", "butterfly", "ratio"), (5, 2, 2, 2, 1)
        )[0]:
            case "calendar":
                return await self._define((1, chain.relative(low, expiries=1)), (-1, low))
            case "straddle":
                return await self._define((1, low), (1, chain.relative(low, flip=True)))
            case "butterfly":
                return await self._define((1, low), (-2, chain.relative(low, 1)), (1, chain.relative(low, 2)))
            case "ratio":  # one to four is non-conforming
                return await self._define((1, low), (self._random.choice((-2, -4)), chain.relative(low, 1)))
        return await self._define((1, low), (-1, chain.relative(low, 1)))

    async def _with_stock(self, chain: Chain) -> Strategy:
        """A buy-write or a married put. With ten shares it is non-conforming."""
        if chain.is_index:
            raise LookupError("an index has no stock")
        series = chain.near_the_money(self._random)
        return await self._define(
            (-1 if series.right == "C" else 1, series), (self._random.choice((100, 47, 10)), chain.stock)
        )

    async def _define(self, *legs: tuple[int, Series | Stock]) -> Strategy:
        if legs not in self._strategies:
            self._strategies[legs] = await self._broker.strategy(*legs)
        return self._strategies[legs]

    async def _enter(
        self,
        side: Side,
        instrument: Instrument,
        price: int,
        options: OrderOptions,
        member: Member | None = None,
    ) -> None:
        member = member or self._random.choice(self._members)
        self._resting.append((member, await member.order(side, instrument, self._size(), price, **options)))
        if len(self._resting) > MOST_RESTING:
            owner, oldest = self._resting.popleft()
            if oldest.left:
                await owner.cancel(oldest)

    async def withdraw(self) -> None:
        for member in [*self._members, self._maker]:
            await member.cancel_all()

    def _side(self) -> Side:
        return self._random.choice(list(_SIGNS))

    def _size(self) -> int:
        return self._random.choice((1, 2, 5, 5, 10, 10, 20, 25))

    def _mid(self, chain: Chain, instrument: Instrument) -> int:
        price = self._price(chain, instrument, "buy", 0)
        return on_increment(instrument, price, up=True) if isinstance(instrument, Series) else price

    def _price(self, chain: Chain, instrument: Instrument, side: Side, eagerness: float) -> int:
        """In cents, from the middle of the market (0) toward its far side (1)."""
        legs = (
            [(1, instrument)]
            if isinstance(instrument, Series)
            else [(x.ratio, x.instrument) for x in instrument.legs]
        )
        middle = half = 0.0
        for ratio, leg in legs:
            (bid, offer), weight = chain.market(leg), ratio / 100 if isinstance(leg, Stock) else ratio
            middle += weight * (offer + (bid or 0)) / 2
            half += abs(weight) * (offer - (bid or 0)) / 2
        return round((middle + _SIGNS[side] * eagerness * half) / CENT) * CENT
