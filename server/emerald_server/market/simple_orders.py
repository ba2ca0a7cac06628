"""Trading in a series' book (2)."""

from emerald_server.market import notes
from emerald_server.market.allocation import Allocation
from emerald_server.market.book import Side
from emerald_server.market.executions import trade_series
from emerald_server.market.order import Order
from emerald_server.market.prices import UNBOUNDED
from emerald_server.market.priority import in_turn, level_tiers
from emerald_server.market.series_book import SeriesBook
from emerald_server.market.terms import ISO, POST_ONLY, Phase, Reason, TimeInForce, TradeType


def arrive(book: SeriesBook, order: Order) -> None:
    ledger, own, time_in_force = book.ledger, book.own(order.side), order.time_in_force
    if ledger.explaining:
        notes.arrived(order, "2.2")
    if time_in_force is TimeInForce.AOC or time_in_force is TimeInForce.OPENING:
        book.hold(order)
        if ledger.explaining:
            notes.waits(order)
        return
    price = min(order.limit, own.away_offer)  # 2.3
    if order.flags & ISO:
        _trade(book, order, order.limit, TradeType.SWEEP)
    else:
        _trade(book, order, price, TradeType.REGULAR)
    if order.left == 0:
        return
    if time_in_force is TimeInForce.IOC or time_in_force is TimeInForce.FOK or order.limit == UNBOUNDED:
        if ledger.explaining:
            notes.tell(
                order, "2.2", f"It cannot rest, so the {order.left} that it could not fill are cancelled."
            )
        ledger.cancel(order, Reason.IOC)
        return
    if order.is_customer and price > own.best:
        book.customer_side = order.side
    _rest(book, order, price)


def take(book: SeriesBook, order: Order, reach: int, kind: TradeType) -> None:
    """Best price first, at the resting price (2.1)."""
    opposite = book.opposite(order.side)
    while order.left and opposite.prices and reach >= -opposite.best:
        level = opposite.levels[opposite.best]
        allocation = Allocation(book.ledger, "2.1", order.left, order)
        allocation.serve(level_tiers(book, level, order.left))
        for resting, size in allocation.shares.items():
            trade_series(order, resting, -level.price, size, kind, order.side)


def follow_away_market(book: SeriesBook) -> None:
    """Orders that it now locks step back. Then those that it held move up, and take what they reach (2.3)."""
    for side in (book.bids, book.offers):
        for order in side.orders_from(side.away_offer + 1):
            _rest(book, order, side.away_offer)
    for side in (book.bids, book.offers):
        freed = _freed(side)
        for order in in_turn(freed):
            _trade(book, order, freed[order], TradeType.REGULAR)
            if order.left:
                _rest(book, order, freed[order])


def _freed(side: Side) -> dict[Order, int]:
    prices: dict[Order, int] = {}
    for order in side.managed.values():
        price = min(order.limit, side.away_offer)
        if order.level is not None and price > order.level.price:
            prices[order] = price
    return prices


def _trade(book: SeriesBook, order: Order, reach: int, kind: TradeType) -> None:
    opposite = book.opposite(order.side)
    if reach < -opposite.best or not opposite.prices or book.shard.phase is not Phase.OPEN:
        return
    if order.flags & POST_ONLY:
        if book.ledger.explaining:
            notes.tell(order, "2.4", "It is Post-Only and would take liquidity, so it is cancelled.")
        book.ledger.cancel(order, Reason.POST_ONLY)
    elif order.time_in_force is not TimeInForce.FOK or _can_fill(opposite, reach, order.left):
        take(book, order, reach, kind)


def _can_fill(opposite: Side, reach: int, size: int) -> bool:
    for price in reversed(opposite.prices):
        if size <= 0 or reach < -price:
            break
        size -= opposite.levels[price].size
    return size <= 0


def _rest(book: SeriesBook, order: Order, price: int) -> None:
    book.place(order, price)
    if book.ledger.explaining:
        notes.rests_in_series(order, price, book.displayed_price(book.own(order.side), price))
