"""What the shards of an engine share: the time, ids and accounts, and the work of the command in hand."""

from __future__ import annotations

from heapq import heappop, heappush
from typing import TYPE_CHECKING, Final

from emerald_server.market.accounts import Account
from emerald_server.market.commands import Cancel, MassCancel, NewOrder, Replace
from emerald_server.market.events import Cancelled, Event
from emerald_server.market.order import Order
from emerald_server.market.terms import NEVER, Condition, Kind, Reason

if TYPE_CHECKING:
    from emerald_server.market.auction import Auction
    from emerald_server.market.book import Book
    from emerald_server.market.series_book import SeriesBook
    from emerald_server.market.shard import Shard
    from emerald_server.market.strategy_book import StrategyBook

_ORDER_IDS_OF_AN_ENGINE: Final = 10**14


class Ids:
    """Ids from `first`. Engines take turns, so that no two give out the same."""

    def __init__(self, first: int, step: int) -> None:
        self.next = first
        self.step = step

    def take(self) -> int:
        taken = self.next
        self.next = taken + self.step
        return taken


class Ledger:
    def __init__(self, engine_index: int, engine_count: int) -> None:
        self.now_ns = 0
        self.close_ns = NEVER
        self.closing = False  # the close is ending the auctions, and no new one may start
        self.arrivals = 0  # the clock of time priority
        # A pair's order ids are consecutive, so these come in ranges.
        self.order_ids = Ids(engine_index * _ORDER_IDS_OF_AN_ENGINE + 1, 1)
        self.product_ids = Ids(engine_index + 1, engine_count)
        self.strategy_ids = Ids(engine_index + 1, engine_count)
        self.event_ids = Ids(engine_index + 1, engine_count)
        self.trade_ids = Ids(engine_index + 1, engine_count)
        self.strategy_trade_ids = Ids(engine_index + 1, engine_count)
        self.max_open_orders = NEVER  # for one MPID
        self.max_strategies = NEVER
        self.shards: dict[str, Shard] = {}
        self.accounts: dict[str, Account] = {}
        self.auctions: dict[int, Auction] = {}  # running, by event id
        self.next_deadline_ns = NEVER
        self._deadlines: list[tuple[int, int]] = []  # a heap, with the event ids
        # The command in hand
        self.events: list[Event] = []
        self.explaining = False
        self.event_id = 0  # the auction that is trading
        self.changed_books: list[Book] = []
        self.moved_legs: list[SeriesBook] = []
        self.touched_orders: list[Order] = []
        self.quote_fills: list[tuple[Order, int, bool]] = []  # under risk limits: size, and whether used up
        self.evaluations: list[tuple[int, StrategyBook]] = []  # a heap: strategies act in order of creation

    def account(self, mpid: str) -> Account:
        account = self.accounts.get(mpid)
        if account is None:
            account = Account(mpid)
            self.accounts[mpid] = account
        return account

    def next_arrival(self) -> int:
        self.arrivals += 1
        return self.arrivals

    def new_order(self, ticket: NewOrder, book: Book, account: Account) -> Order:
        return Order(ticket, self.order_ids.take(), book, account, self.next_arrival())

    def touch(self, order: Order) -> None:
        """MOR is told of an order once, when the event is over."""
        if order.kind is Kind.ORDER and not order.touched:
            order.touched = True
            self.touched_orders.append(order)

    def queue(self, book: StrategyBook) -> None:
        if not book.queued:
            book.queued = True
            heappush(self.evaluations, (book.id, book))

    def cancel(
        self,
        order: Order,
        reason: Reason,
        request: Cancel | Replace | MassCancel | None = None,
        condition: Condition = Condition.REGULAR,
    ) -> None:
        self.events.append(Cancelled(order.ticket, order.id, order.left, reason, request, condition))
        order.book.reduce(order, order.left)

    # Timers

    def schedule(self, auction: Auction) -> None:
        self.auctions[auction.event_id] = auction
        heappush(self._deadlines, (auction.deadline_ns, auction.event_id))
        self.next_deadline_ns = self._deadlines[0][0]

    def unschedule(self, auction: Auction) -> None:
        del self.auctions[auction.event_id]
        deadlines = self._deadlines
        while deadlines and deadlines[0][1] not in self.auctions:
            heappop(deadlines)
        self.next_deadline_ns = deadlines[0][0] if deadlines else NEVER

    def next_auction(self) -> Auction:
        """The one that is due first."""
        return self.auctions[self._deadlines[0][1]]
