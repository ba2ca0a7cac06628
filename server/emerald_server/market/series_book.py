"""A series' book, with the away markets around it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from emerald_server.market.book import Book, Side
from emerald_server.market.events import Top
from emerald_server.market.instruments import Series
from emerald_server.market.markets import SeriesMarkets
from emerald_server.market.order import Order
from emerald_server.market.prices import NO_BID, UNBOUNDED, Market, signed
from emerald_server.market.terms import BUY, MAX_PRICE, Condition, Kind, Phase

if TYPE_CHECKING:
    from emerald_server.market.shard import Shard
    from emerald_server.market.strategy_book import StrategyBook


class SeriesBook(Book):
    def __init__(self, shard: Shard, product_id: int, series: Series) -> None:
        super().__init__(shard, product_id, False)
        self.series = series
        self.away: dict[str, Market] = {}  # by venue
        self.strategies: list[StrategyBook] = []  # all that have this leg
        self.watchers: dict[int, StrategyBook] = {}  # those of them that hold orders
        self.moved = False  # it is among the ledger's moved legs
        self.suspension = Condition.WIDE_MARKET  # what its strategies last heard
        self.customer_side = 0  # where a new Priority Customer order has just set the best price
        self._small_increment = series.increment_at(0)
        self._large_increment = series.increment_at(MAX_PRICE)
        self._markets: SeriesMarkets | None = None
        self._stale = True

    def is_on_increment(self, price: int) -> bool:
        return price % self._large_increment == 0 or price % self.increment_at(price) == 0

    def increment_at(self, price: int) -> int:
        small = self._small_increment
        return small if small == self._large_increment else self.series.increment_at(price)

    def set_away(self, venue: str, bid: int | None, offer: int | None) -> None:
        if bid is None and offer is None:
            self.away.pop(venue, None)
        else:
            self.away[venue] = Market(bid or 0, UNBOUNDED if offer is None else offer)
        best_bid = max([market.bid for market in self.away.values()], default=0)
        self.bids.away_offer = min([market.offer for market in self.away.values()], default=UNBOUNDED)
        self.offers.away_offer = -best_bid if best_bid else UNBOUNDED
        self._markets = None  # an ixABBO may have moved though the NBBO has not
        self.both_changed()

    def displayed_price(self, side: Side, booked: int) -> int:
        """A price that locks the away market is shown one increment worse (2.3), if there is one."""
        if booked < side.away_offer:
            return booked
        increment = self.increment_at(booked if side.side == BUY else 1 - booked)
        shown = booked - 1 - (booked - 1) % increment
        return NO_BID if shown == 0 else shown

    def has_priority_quote(self, mpid: str) -> bool:
        bid, offer = self.bids.quotes.get(mpid), self.offers.quotes.get(mpid)
        if bid is None or offer is None:
            return False
        return -offer.limit - bid.limit <= self.shard.priority_quote_width

    def is_priority_quote(self, order: Order) -> bool:
        return order.kind is Kind.QUOTE and self.has_priority_quote(order.account.mpid)

    def markets(self) -> SeriesMarkets:
        """The same object for as long as nothing in it changes."""
        known = self._markets
        if known is None or self._stale:
            fresh = self._read_markets()
            if known is None or not known.same(fresh):
                known = fresh
                self._markets = fresh
            self._stale = False
        return known

    def side_changed(self, side: Side) -> None:
        super().side_changed(side)
        self._stale = True
        self.shard.changes += 1
        if self.strategies and not self.moved:
            self.moved = True
            self.ledger.moved_legs.append(self)

    def top(self, side: Side) -> Top:
        is_open = self.shard.phase is Phase.OPEN
        shown = self.displayed_price(side, side.best)
        if shown == NO_BID:
            return Top(0, 0, 0, Condition.REGULAR if is_open else Condition.NOT_OPEN)
        level = side.levels[side.best]
        size, customer_size, public_size = level.size, level.customer_size, level.public_size
        beside = side.levels.get(shown) if shown != side.best else None
        if beside is not None:
            size += beside.size
            customer_size += beside.customer_size
            public_size += beside.public_size
        condition = Condition.PUBLIC_CUSTOMER if public_size else Condition.REGULAR
        return Top(
            signed(side.side, shown), size, customer_size, condition if is_open else Condition.NOT_OPEN
        )

    def markets_by_name(self) -> dict[str, tuple[int | None, int | None]]:
        bid, offer = self.markets().nbbo.sides()
        return {"nbbo": (bid or None, offer)}

    def _read_markets(self) -> SeriesMarkets:
        bids, offers = self.bids, self.offers
        # A leg with no bid counts as bid 0 (1).
        booked = Market(max(bids.best, 0), -offers.best)
        ebbo = Market(
            max(self.displayed_price(bids, bids.best), 0), -self.displayed_price(offers, offers.best)
        )
        nbbo = Market(max(ebbo.bid, -offers.away_offer), min(ebbo.offer, bids.away_offer))
        suspension = Condition.REGULAR  # 11.1
        if self.auction is not None:
            suspension = Condition.LEG_AUCTION
        elif ebbo.offer - ebbo.bid > self.shard.wide_market:
            suspension = Condition.WIDE_MARKET
        return SeriesMarkets(booked, ebbo, nbbo, _has_customer(bids), _has_customer(offers), suspension)


def _has_customer(side: Side) -> bool:
    return side.best != NO_BID and side.levels[side.best].customer_size > 0
