"""Finding the complex orders that matter, without going through a whole Strategy Book."""

from emerald_server.market.order import Order
from emerald_server.market.protections import working_price
from emerald_server.market.strategy_book import StrategyBook


def interest_from(book: StrategyBook, side: int, price: int) -> dict[Order, int]:
    """The side's booked and waiting orders that work at this signed price or better, with those prices."""
    orders: dict[Order, int] = {}
    for order in book.own(side).orders_from(price) + _off_their_limits(book, side):
        working = working_price(book, order)
        if working >= price:
            orders[order] = working
    return orders


def best_working_price(book: StrategyBook, side: int) -> int:
    best = book.own(side).best
    for order in _off_their_limits(book, side):
        best = max(best, working_price(book, order))
    return best


def contenders(book: StrategyBook, side: int) -> dict[Order, int]:
    """The side's orders that reach the icEBBO or an opposite order."""
    offer = min(book.markets().icebbo.offer_for(side), -best_working_price(book, -side))
    return interest_from(book, side, offer)


def total_size(orders: dict[Order, int]) -> int:
    return sum([order.left for order in orders])


def _off_their_limits(book: StrategyBook, side: int) -> list[Order]:
    orders = list(book.own(side).managed.values())
    if book.waiting:
        orders += [order for order in book.waiting.values() if order.side == side]
    return orders
