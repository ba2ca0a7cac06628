"""A Strategy Book, with the markets that its legs imply."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from emerald_server.market.book import Book, Side
from emerald_server.market.events import StrategyListed, Top
from emerald_server.market.markets import StrategyMarkets
from emerald_server.market.order import Order
from emerald_server.market.prices import NO_BID, Market, signed
from emerald_server.market.series_book import SeriesBook
from emerald_server.market.strategy import Strategy
from emerald_server.market.terms import Condition, Phase

if TYPE_CHECKING:
    from emerald_server.market.shard import Shard

# A strategy's first top of market says that it is open.
UNOPENED: Final = Top(condition=Condition.NOT_OPEN)


class StrategyBook(Book):
    def __init__(self, shard: Shard, strategy_id: int, strategy: Strategy, legs: list[SeriesBook]) -> None:
        super().__init__(shard, strategy_id, True)
        self.strategy = strategy
        self.legs = legs  # one for each option leg
        self.spread_range = strategy.spread_range(shard.settings)
        self.uncollared: dict[int, Order] = {}  # they get their collars when it next trades freely (6.1)
        self.interrupted = False  # it was suspended, and its orders are yet to be re-entered (11.1)
        self.dcebbo_before: Market | None = None  # before this event, if it traded freely then (5.8)
        self.priced: StrategyMarkets | None = None  # what its managed prices were last moved to
        self.watching = False
        self.queued = False  # it awaits evaluation
        self._markets: StrategyMarkets | None = None
        self._checked = -1  # the shard's count of changes when they were last looked at
        self.bids.top = UNOPENED
        self.offers.top = UNOPENED

    def listed(self) -> StrategyListed:
        return StrategyListed(self.id, self.shard.underlying, self.strategy.legs)

    def markets(self) -> StrategyMarkets:
        known, shard = self._markets, self.shard
        if known is not None and self._checked == shard.changes:
            return known
        self._checked = shard.changes
        if known is None or not self._is_current(known):
            known = StrategyMarkets(
                self.strategy, [leg.markets() for leg in self.legs], shard.stock, shard.settings
            )
            self._markets = known
        return known

    def suspension(self) -> Condition:
        """Why it may not trade, its own auction aside; REGULAR if it may (11)."""
        return self.markets().suspension if self.shard.phase is Phase.OPEN else Condition.NOT_OPEN

    def trades_freely(self) -> bool:
        return self.auction is None and self.suspension() is Condition.REGULAR

    def condition(self) -> Condition:
        if self.auction is not None:
            return Condition.AUCTION
        suspension = self.suspension()
        if suspension is Condition.REGULAR and self.bids.best >= -self.offers.best:
            return Condition.LEG_PROTECTION  # 5.7
        return suspension

    def priority_interest(self, side: int) -> set[str]:
        """The Market Makers whose interest on this side is Priority Interest for Complex now (1)."""
        bid = self.markets().dcebbo.bid_for(side)
        return {mpid for mpid, quote in self.own(side).quotes.items() if quote.limit >= bid}

    def holds_orders(self) -> bool:
        return bool(self.bids.prices or self.offers.prices or self.waiting) or self.auction is not None

    def watch(self) -> None:
        """From now on, a change in a leg leads to an evaluation."""
        if not self.watching:
            self.watching = True
            self.remember_dcebbo()
            for leg in self.legs:
                leg.watchers[self.id] = self

    def stop_watching(self) -> None:
        if self.watching:
            self.watching = False
            self.interrupted = False
            for leg in self.legs:
                del leg.watchers[self.id]

    def remember_dcebbo(self) -> None:
        self.dcebbo_before = self.markets().dcebbo if self.trades_freely() else None

    def forget(self, order: Order) -> None:
        super().forget(order)
        if self.uncollared:
            self.uncollared.pop(order.id, None)

    def top(self, side: Side) -> Top:
        if side.best == NO_BID:
            return Top(0, 0, 0, self.condition())
        level = side.levels[side.best]
        return Top(signed(side.side, side.best), level.size, level.customer_size, self.condition())

    def markets_by_name(self) -> dict[str, tuple[int | None, int | None]]:
        markets = self.markets()
        return {
            "dcebbo": markets.dcebbo.sides(),
            "icebbo": markets.icebbo.sides(),
            "cnbbo": markets.cnbbo.sides(),
        }

    def _is_current(self, markets: StrategyMarkets) -> bool:
        for index, leg in enumerate(self.legs):
            if leg.markets() is not markets.legs[index]:
                return False
        return markets.stock is self.shard.stock and markets.settings is self.shard.settings
