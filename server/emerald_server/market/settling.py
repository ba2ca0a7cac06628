"""After every event: strategies react to their legs until all is still, and then the feeds are told."""

from heapq import heappop

from emerald_server.market.book import Book, Side
from emerald_server.market.evaluation import conclude, evaluate
from emerald_server.market.events import OrderClosed, OrderPosted, Top, TopChanged
from emerald_server.market.ledger import Ledger
from emerald_server.market.order import Order
from emerald_server.market.prices import UNBOUNDED, signed
from emerald_server.market.risk import count_fills
from emerald_server.market.series_book import SeriesBook
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import ISO, Phase


def settle(ledger: Ledger, with_risk: bool = True) -> None:
    while (with_risk and ledger.quote_fills) or ledger.moved_legs or ledger.evaluations:
        if with_risk and ledger.quote_fills:
            count_fills(ledger)
        for leg in ledger.moved_legs:
            _tell_strategies(leg)
        ledger.moved_legs.clear()
        if ledger.evaluations:
            strategy = heappop(ledger.evaluations)[1]
            strategy.queued = False
            evaluate(strategy)
    for book in ledger.changed_books:
        if isinstance(book, StrategyBook):
            conclude(book)
            book.both_changed()  # the condition is one for both sides
        _publish_top(book)
    ledger.changed_books.clear()
    for order in ledger.touched_orders:
        _publish_order(order)
    ledger.touched_orders.clear()


def _tell_strategies(leg: SeriesBook) -> None:
    leg.moved = False
    suspension = leg.markets().suspension
    if suspension is not leg.suspension:  # cToM tells of that even for an empty book
        leg.suspension = suspension
        for strategy in leg.strategies:
            strategy.both_changed()
    for strategy in leg.watchers.values():
        leg.ledger.queue(strategy)


def _publish_top(book: Book) -> None:
    book.changed = False
    bid, offer = _new_top(book, book.bids), _new_top(book, book.offers)
    customer_side = 0
    if isinstance(book, SeriesBook):
        customer_side, book.customer_side = book.customer_side, 0
    if bid is not None or offer is not None:
        book.ledger.events.append(TopChanged(book.is_complex, book.id, bid, offer, customer_side))


def _new_top(book: Book, side: Side) -> Top | None:
    if not side.changed:
        return None
    side.changed = False
    top = book.top(side)
    if top == side.top:
        return None
    side.top = top
    return top


def _publish_order(order: Order) -> None:
    order.touched = False
    book = order.book
    # A simple order that waits while the series is not open is for the opening, and those are published.
    for_opening = not book.is_complex and book.shard.phase is not Phase.OPEN
    if order.left and (order.level is not None or for_opening) and not order.flags & ISO:
        order.posted = True
        price = 0 if order.posted_price == UNBOUNDED else signed(order.side, order.posted_price)
        book.ledger.events.append(OrderPosted(order.ticket, order.id, price, order.left))
    elif order.posted:
        order.posted = False
        book.ledger.events.append(OrderClosed(order.id, book.is_complex))
