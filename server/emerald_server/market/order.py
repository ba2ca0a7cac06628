"""An order, quote or eQuote while it lives. Its prices are signed."""

from __future__ import annotations

from typing import TYPE_CHECKING

from emerald_server.market.commands import NewOrder
from emerald_server.market.prices import UNBOUNDED, signed
from emerald_server.market.terms import Origin

if TYPE_CHECKING:
    from emerald_server.market.accounts import Account
    from emerald_server.market.book import Book, Level


class Order:
    def __init__(self, ticket: NewOrder, order_id: int, book: Book, account: Account, time: int) -> None:
        side, price, origin = ticket.side, ticket.price, ticket.origin
        self.ticket = ticket
        self.id = order_id
        self.book = book
        self.account = account
        self.first_client_id = ticket.client_id  # a replaced eQuote answers to this and to its latest
        self.kind = ticket.kind
        self.time_in_force = ticket.time_in_force
        self.flags = ticket.flags
        self.side = side
        self.is_customer = origin is Origin.PRIORITY_CUSTOMER
        self.is_public = self.is_customer or origin is Origin.CUSTOMER
        self.is_market_maker = origin is Origin.MARKET_MAKER
        self.limit = UNBOUNDED if price is None else signed(side, price)
        self.collar = UNBOUNDED
        self.spread_limit = UNBOUNDED
        self.left = ticket.size
        self.time = time  # its time priority, as a count of arrivals
        self.changed = time  # later than `time` if the quote's other side was renewed (7.5)
        self.level: Level | None = None  # None: not on the book
        self.posted = False  # open on MOR
        self.posted_price = self.limit
        self.touched = False  # MOR may have to be told

    def renew(self, ticket: NewOrder, time: int) -> None:
        """Take a replacement's terms, as a new arrival. The order must be off the book."""
        price = ticket.price
        self.left += ticket.size - self.ticket.size
        self.ticket = ticket
        self.time_in_force = ticket.time_in_force
        self.limit = UNBOUNDED if price is None else signed(self.side, price)
        self.posted_price = self.limit
        self.collar = UNBOUNDED
        self.time = time
        self.changed = time


def by_time(order: Order) -> int:
    return order.time
