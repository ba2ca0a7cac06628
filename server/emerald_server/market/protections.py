"""A complex order's protected, working and book prices (6, 5.6). All are signed."""

from emerald_protocol.prices import CENT
from emerald_server.market import notes
from emerald_server.market.markets import net_market
from emerald_server.market.order import Order, by_time
from emerald_server.market.prices import UNBOUNDED, round_down
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import IXABBO, Kind


def protect(book: StrategyBook, order: Order, with_collar: bool) -> None:
    """Fix what is fixed on receipt. A Standard quote never has a collar."""
    order.spread_limit = book.spread_range.offer_for(order.side)
    if order.kind is not Kind.QUOTE:
        if with_collar:
            order.collar = collar_now(book, order.side)
            if book.uncollared:
                book.uncollared.pop(order.id, None)
        else:
            book.uncollared[order.id] = order
    order.posted_price = working_price(book, order)
    if book.ledger.explaining:
        notes.protected(order, ixabbo(book, order), order.posted_price, order.id in book.uncollared)


def assign_collars(book: StrategyBook) -> list[Order]:
    """Give a collar to the orders that await one, and return those whose price it lowers."""
    lowered: list[Order] = []
    for order in sorted(book.uncollared.values(), key=by_time):
        protect(book, order, True)
        if order.collar < order.limit:
            book.ledger.touch(order)
            lowered.append(order)
    return lowered


def collar_now(book: StrategyBook, side: int) -> int:
    """6.1, Rule 518.05(f)"""
    markets = book.markets()
    offer = markets.cnbbo.offer_for(side)
    return offer if offer == UNBOUNDED else round_down(offer + markets.settings.mpc, markets.increment)


def ixabbo(book: StrategyBook, order: Order) -> int:
    """The best net offer of any single away exchange, if the order asks for that protection (6.4)."""
    if not order.flags & IXABBO:
        return UNBOUNDED
    best = UNBOUNDED
    for venue in book.legs[0].away:
        legs = [leg.away[venue] for leg in book.legs if venue in leg.away]
        if len(legs) == len(book.legs):
            best = min(best, net_market(book.strategy, legs, book.shard.stock).offer_for(order.side))
    return round_down(best, book.markets().increment)


def working_price(book: StrategyBook, order: Order) -> int:
    return min(_price_but_for_collar(book, order), order.collar)


def book_price(book: StrategyBook, side: int, working: int) -> int:
    """Managed interest is booked at the icEBBO that it reaches, or short of a customer there (5.6)."""
    markets = book.markets()
    offer = markets.icebbo.offer_for(side)
    if working < offer or offer == UNBOUNDED:
        return working
    if markets.has_customer_offer(side):
        offer -= CENT * book.strategy.smallest_ratio
    return round_down(offer, markets.increment)


def is_held_by_collar(book: StrategyBook, order: Order) -> bool:
    """Whether the collar alone keeps it from a more aggressive book price (5.7)."""
    if order.collar >= order.limit:
        return False
    free = book_price(book, order.side, _price_but_for_collar(book, order))
    return free > book_price(book, order.side, working_price(book, order))


def _price_but_for_collar(book: StrategyBook, order: Order) -> int:
    return min(min(order.limit, order.spread_limit), ixabbo(book, order))
