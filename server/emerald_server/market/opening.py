"""An opening or reopening: each series crosses at one price, and then each strategy does (11.4)."""

from emerald_server.market import notes
from emerald_server.market.allocation import Allocation, pair_off
from emerald_server.market.auction import expire_responses
from emerald_server.market.auction_price import Match
from emerald_server.market.auction_starts import start_on_evaluation
from emerald_server.market.complex_auction import Cross
from emerald_server.market.complex_orders import re_enter
from emerald_server.market.events import OpeningImbalance
from emerald_server.market.executions import trade_series
from emerald_server.market.interest import total_size
from emerald_server.market.order import Order
from emerald_server.market.prices import NO_BID, UNBOUNDED, Market
from emerald_server.market.priority import by_price, series_tiers
from emerald_server.market.protections import assign_collars
from emerald_server.market.series_book import SeriesBook
from emerald_server.market.settling import settle
from emerald_server.market.shard import Shard
from emerald_server.market.terms import BUY, SELL, TradeType


def open_books(shard: Shard, kind: TradeType) -> None:
    for series in shard.series.values():
        _cross_series(series, kind)
        expire_responses(series)
    strategies = [book for book in shard.strategies.values() if book.watching]
    for book in strategies:
        if book.trades_freely():
            for order in assign_collars(book):
                book.hold(order)  # it is booked beyond its new collar
            Cross(book, None).at_one_price()
    for book in strategies:
        expire_responses(book)
        re_enter(book)
    settle(shard.ledger)
    for book in strategies:
        if book.trades_freely():
            start_on_evaluation(book, shard.settings.iip, None)


def _cross_series(book: SeriesBook, kind: TradeType) -> None:
    if not book.waiting and book.bids.best < -book.offers.best:
        return
    buys, sells = _interest(book, BUY), _interest(book, SELL)
    match = Match(buys, sells)
    price = _opening_price(book, match)
    if price is None:
        return
    buys = {order: limit for order, limit in buys.items() if limit >= price}
    sells = {order: limit for order, limit in sells.items() if limit >= -price}
    excess = total_size(buys) - total_size(sells)
    if excess:
        side = BUY if excess > 0 else SELL
        book.ledger.events.append(OpeningImbalance(book.id, side, price, match.quantity, abs(excess)))
    if book.ledger.explaining:
        notes.series_opens(book, [*buys, *sells], match, price)
    for buyer, seller, size in pair_off(_allocate(book, buys, match), _allocate(book, sells, match)):
        trade_series(buyer, seller, price, size, kind)


def _interest(book: SeriesBook, side: int) -> dict[Order, int]:
    """The away market is the boundary."""
    own = book.own(side)
    orders = own.orders_from(NO_BID) + [order for order in book.waiting.values() if order.side == side]
    return {order: min(order.limit, own.away_offer) for order in orders}


def _opening_price(book: SeriesBook, match: Match) -> int | None:
    """Market orders give the range no end of its own. If they alone would set the price, there is none."""
    ends = [price for price in (match.low, match.high) if abs(price) != UNBOUNDED]
    if match.quantity == 0 or not ends:
        return None
    if len(ends) == 1:
        return ends[0]
    away = Market(-book.offers.away_offer, book.bids.away_offer)
    two_sided = away.bid != NO_BID and away.offer != UNBOUNDED
    price = match.midpoint(book.increment_at((match.low + match.high + 1) // 2), away if two_sided else None)
    return max(match.low, min(price, match.high))


def _allocate(book: SeriesBook, prices: dict[Order, int], match: Match) -> Allocation:
    allocation = Allocation(book.ledger, "11.4", match.quantity)
    for _, orders in by_price(prices):
        allocation.serve(series_tiers(book, orders))
    return allocation
