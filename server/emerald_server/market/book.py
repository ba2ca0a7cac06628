"""What a series' book and a Strategy Book have in common: price levels, and orders that wait beside them."""

from __future__ import annotations

from bisect import bisect_left, insort
from typing import TYPE_CHECKING, Final

from emerald_server.market.events import Top
from emerald_server.market.order import Order, by_time
from emerald_server.market.prices import NO_BID, UNBOUNDED
from emerald_server.market.terms import BUY, IXABBO, SELL, Kind

if TYPE_CHECKING:
    from emerald_server.market.auction import Auction
    from emerald_server.market.ledger import Ledger
    from emerald_server.market.shard import Shard

_EMPTY: Final = Top()


class Level:
    """The orders booked at one price."""

    def __init__(self, price: int) -> None:
        self.price = price
        self.size = 0
        self.customer_size = 0
        self.public_size = 0
        self._customers: dict[int, Order] = {}
        self._professionals: dict[int, Order] = {}
        self._latest = 0
        self._shuffled = False  # a repriced order came in with its old time priority

    def customers(self) -> dict[int, Order]:
        """The Priority Customers, earliest first."""
        self._sort()
        return self._customers

    def professionals(self) -> list[Order]:
        self._sort()
        return list(self._professionals.values())

    def orders(self) -> list[Order]:
        return list(self.customers().values()) + self.professionals()

    def add(self, order: Order) -> None:
        (self._customers if order.is_customer else self._professionals)[order.id] = order
        if order.time < self._latest:
            self._shuffled = True
        else:
            self._latest = order.time
        self.count(order, order.left)

    def remove(self, order: Order) -> None:
        del (self._customers if order.is_customer else self._professionals)[order.id]
        self.count(order, -order.left)

    def count(self, order: Order, size: int) -> None:
        self.size += size
        if order.is_public:
            self.public_size += size
            if order.is_customer:
                self.customer_size += size

    def _sort(self) -> None:
        if self._shuffled:
            self._customers = {o.id: o for o in sorted(self._customers.values(), key=by_time)}
            self._professionals = {o.id: o for o in sorted(self._professionals.values(), key=by_time)}
            self._shuffled = False


class Side:
    """The bids or the offers of one book, at signed prices."""

    def __init__(self, side: int) -> None:
        self.side = side
        self.best = NO_BID
        self.prices: list[int] = []  # ascending, so the busy end of the list is the cheap one
        self.levels: dict[int, Level] = {}
        self.managed: dict[int, Order] = {}  # booked orders whose price may yet move up or down
        self.quotes: dict[str, Order] = {}  # Standard quotes, by MPID
        self.away_offer = UNBOUNDED  # in a series: the best opposite price elsewhere (2.3)
        self.top = _EMPTY  # as last published
        self.changed = False  # `top` may be out of date

    def orders_from(self, price: int) -> list[Order]:
        """The orders booked at this price or better, best first."""
        orders: list[Order] = []
        index = len(self.prices) - 1
        while index >= 0 and self.prices[index] >= price:
            orders += self.levels[self.prices[index]].orders()
            index -= 1
        return orders

    def is_near_top(self, price: int) -> bool:
        """The best level may be displayed at the second's price (2.3)."""
        return price >= self.best or price >= self.prices[-2]

    def level_at(self, price: int) -> Level:
        level = self.levels.get(price)
        if level is None:
            level = Level(price)
            self.levels[price] = level
            if price > self.best:
                self.prices.append(price)
                self.best = price
            else:
                insort(self.prices, price)
        return level

    def drop(self, price: int) -> None:
        prices = self.prices
        del self.levels[price]
        if price == self.best:
            prices.pop()
            self.best = prices[-1] if prices else NO_BID
        else:
            del prices[bisect_left(prices, price)]


class Book:
    def __init__(self, shard: Shard, security_id: int, is_complex: bool) -> None:
        self.shard = shard
        self.ledger: Ledger = shard.ledger
        self.id = security_id
        self.is_complex = is_complex
        self.bids = Side(BUY)
        self.offers = Side(SELL)
        # Live but undisplayed: responses, orders that joined an auction, and orders for the opening.
        self.waiting: dict[int, Order] = {}
        self.auction: Auction | None = None
        self.changed = False  # it is among the ledger's changed books

    def own(self, side: int) -> Side:
        return self.bids if side == BUY else self.offers

    def opposite(self, side: int) -> Side:
        return self.offers if side == BUY else self.bids

    def orders(self) -> list[Order]:
        """All that is booked or waiting, earliest first."""
        booked = self.bids.orders_from(NO_BID) + self.offers.orders_from(NO_BID)
        return sorted(booked + list(self.waiting.values()), key=by_time)

    def waiting_orders(self) -> list[Order]:
        return sorted(self.waiting.values(), key=by_time)

    def place(self, order: Order, price: int) -> None:
        """Book an order, or move it. It keeps its time priority."""
        self.lift(order)
        side = self.own(order.side)
        level = side.level_at(price)
        level.add(order)
        order.level = level
        if price != order.limit or order.flags & IXABBO:
            side.managed[order.id] = order
        if side.is_near_top(price):
            self.side_changed(side)
        if not order.posted:
            self.ledger.touch(order)

    def hold(self, order: Order) -> None:
        """Keep an order undisplayed."""
        self.lift(order)
        self.waiting[order.id] = order
        self.ledger.touch(order)

    def lift(self, order: Order) -> None:
        """Take an order from wherever it is. It lives on, and the caller finds it a new place."""
        level = order.level
        if level is None:
            if self.waiting:
                self.waiting.pop(order.id, None)
            return
        side = self.own(order.side)
        if side.is_near_top(level.price):
            self.side_changed(side)
        level.remove(order)
        order.level = None
        if side.managed:
            side.managed.pop(order.id, None)
        if level.size == 0:
            side.drop(level.price)

    def reduce(self, order: Order, size: int) -> None:
        """Take some size off an order, which keeps its place, or all of it."""
        self.ledger.touch(order)
        if size == order.left:
            self.lift(order)
            order.left = 0
            self.forget(order)
            return
        order.left -= size
        level = order.level
        if level is not None:
            level.count(order, -size)
            side = self.own(order.side)
            if side.is_near_top(level.price):
                self.side_changed(side)

    def forget(self, order: Order) -> None:
        if order.kind is Kind.QUOTE:
            del self.own(order.side).quotes[order.account.mpid]
            if self.is_complex:
                order.account.remove(order)
        elif order.kind is not Kind.CONTRA:
            order.account.remove(order)

    def side_changed(self, side: Side) -> None:
        side.changed = True
        if not self.changed:
            self.changed = True
            self.ledger.changed_books.append(self)

    def both_changed(self) -> None:
        self.side_changed(self.bids)
        self.side_changed(self.offers)

    def top(self, side: Side) -> Top:
        """What the side displays now."""
        raise NotImplementedError

    def markets_by_name(self) -> dict[str, tuple[int | None, int | None]]:
        raise NotImplementedError
