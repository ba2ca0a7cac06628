"""Resting complex orders are evaluated whenever a leg's market changes (5.8, Rule 518(c)(5))."""

from emerald_server.market import prime_allocation
from emerald_server.market.auction_starts import expose, start_on_evaluation
from emerald_server.market.complex_orders import re_enter, rest, trade
from emerald_server.market.interest import interest_from
from emerald_server.market.order import by_time
from emerald_server.market.prime import Prime, survives
from emerald_server.market.priority import in_turn
from emerald_server.market.protections import is_held_by_collar, working_price
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import BUY, SELL, Condition


def evaluate(book: StrategyBook) -> None:
    book.both_changed()
    auction = book.auction
    if isinstance(auction, Prime):
        # It ends before the change (9.10), so it trades in the markets that it last saw.
        if survives(auction, book.markets()):
            auction.markets = book.markets()
        else:
            prime_allocation.end(auction, "a change in a leg would have reached its start price")
    if book.suspension() is not Condition.REGULAR:
        book.interrupted = True
    elif book.interrupted and book.auction is None:
        re_enter(book)  # 11.1
    _move_managed_prices(book)
    for side in (BUY, SELL):
        if book.trades_freely():
            _trade(book, side)
    for side in (BUY, SELL):
        if book.own(side).managed and book.trades_freely():
            _expose(book, side)


def conclude(book: StrategyBook) -> None:
    """When the whole event is over: the `rip` test, and what the next event will compare with."""
    before = book.dcebbo_before
    if (
        before is not None
        and book.watching
        and book.trades_freely()
        and not before.same(book.markets().dcebbo)
    ):
        start_on_evaluation(book, book.shard.settings.rip, before)
    if book.holds_orders():
        book.remember_dcebbo()
    else:
        book.stop_watching()


def _move_managed_prices(book: StrategyBook) -> None:
    markets = book.markets()
    if markets is book.priced:
        return
    book.priced = markets
    for side in (book.bids, book.offers):
        offer = markets.icebbo.offer_for(side.side)
        if side.managed or side.best >= offer:
            movers = {order.id: order for order in side.orders_from(offer)} | side.managed
            for order in sorted(movers.values(), key=by_time):
                rest(book, order)


def _trade(book: StrategyBook, side: int) -> None:
    own = book.own(side)
    offer = min(book.markets().icebbo.offer_for(side), -book.opposite(side).best)
    if own.managed or own.best >= offer:
        for order in in_turn(interest_from(book, side, offer)):
            if order.left:
                trade(book, order)
                _move_managed_prices(book)


def _expose(book: StrategyBook, side: int) -> None:
    held = [order for order in book.own(side).managed.values() if is_held_by_collar(book, order)]
    for order in in_turn({order: working_price(book, order) for order in held}):
        if book.auction is None:
            expose(book, order)
