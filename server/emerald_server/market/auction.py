"""The one auction mechanism: an announcement, a timer, responses that wait beside the book, and an end."""

from typing import Final

from emerald_server.market import notes
from emerald_server.market.book import Book
from emerald_server.market.events import AuctionEnded, AuctionStarted
from emerald_server.market.order import Order
from emerald_server.market.prices import UNBOUNDED, round_down, signed
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import (
    ATTRIBUTABLE,
    AUCTION_ON_ARRIVAL_ONLY,
    AuctionType,
    Reason,
    TimeInForce,
)

MILLISECOND_NS: Final = 1_000_000


class Auction:
    def __init__(self, book: Book, announcement: AuctionStarted, started: int) -> None:
        self.book = book
        self.announcement = announcement
        self.type = announcement.type
        self.event_id = announcement.event_id
        self.deadline_ns = announcement.deadline_ns
        self.side = announcement.side  # the initiating side
        self.price = signed(announcement.side, announcement.price)
        self.started = started  # on the clock of time priority
        # The price from which the initiating side's size caps responses (7.5).
        self.initiating_price = self.price
        self.priority: dict[int, set[str]] = {}  # for each side, the Market Makers with priority at the start

    def begin(self) -> None:
        self.book.auction = self
        self.book.both_changed()
        self.book.ledger.schedule(self)
        self.book.ledger.events.append(self.announcement)

    def end(self) -> None:
        """The trades that follow carry its event id, until `expire_responses`."""
        ledger, start = self.book.ledger, self.announcement
        self.book.auction = None
        self.book.both_changed()
        ledger.unschedule(self)
        ledger.events.append(
            AuctionEnded(
                self.type,
                self.book.id,
                self.event_id,
                self.side,
                start.initiator_order_id,
                start.last_order_id,
            )
        )
        ledger.event_id = self.event_id

    def temporary_collar(self, book: StrategyBook, order: Order) -> int:
        """For this auction only, an order without a collar has one `mpc` from the start price (6.2)."""
        if order.id not in book.uncollared or not book.shard.provisions.temporary_collar:
            return UNBOUNDED
        start = self.price if order.side == self.side else -self.price
        collar = round_down(start + book.shard.settings.mpc, book.markets().increment)
        if book.ledger.explaining and collar < order.limit:
            notes.temporary_collar(order, collar)
        return collar


def announce(
    kind: AuctionType, initiator: Order, price: int, matched: int, imbalance: int, duration_ms: int
) -> AuctionStarted:
    ledger = initiator.book.ledger
    return AuctionStarted(
        kind,
        initiator.book.id,
        ledger.event_ids.take(),
        initiator.side,
        signed(initiator.side, price),
        matched,
        imbalance,
        initiator.account.mpid if initiator.flags & ATTRIBUTABLE else "",
        ledger.now_ns + duration_ms * MILLISECOND_NS,
        initiator.id,
        ledger.order_ids.next - 1,
    )


def expire_responses(book: Book) -> None:
    """Cancel what lived for this auction, or this opening, alone (7.2, 7.7, 9.11)."""
    book.ledger.event_id = 0
    for order in book.waiting_orders():
        if order.time_in_force is TimeInForce.AOC or order.time_in_force is TimeInForce.OPENING:
            book.ledger.cancel(order, Reason.EXPIRED)
        elif order.flags & AUCTION_ON_ARRIVAL_ONLY:
            book.ledger.cancel(order, Reason.AUCTION_ONLY)
