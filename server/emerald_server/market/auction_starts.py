"""What starts a Complex Auction or a cLEP (5.2, 5.7, 5.8, 7.1, 8.1, 11.4)."""

from typing import Final

from emerald_server.market import notes
from emerald_server.market.auction import MILLISECOND_NS, Auction, announce
from emerald_server.market.interest import best_working_price, interest_from, total_size
from emerald_server.market.order import Order
from emerald_server.market.prices import NO_BID, Market, round_down
from emerald_server.market.priority import in_turn
from emerald_server.market.protections import working_price
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import BUY, SELL, AuctionType, Reason

_LAST_MOMENTS_NS: Final = 2000 * MILLISECOND_NS


def start_on_arrival(book: StrategyBook, order: Order) -> bool:
    """A cAOA or cAOAO order starts one if it reaches the URIP and improves the book (5.2)."""
    urip, working = book.shard.settings.urip, working_price(book, order)
    far_enough = _reaches(book.markets().dcebbo, order.side, working, urip)
    improves = working > best_working_price(book, order.side)
    in_time = _may_start(book)
    if book.ledger.explaining:
        notes.auction_on_arrival(order, working, urip, far_enough, improves, in_time)
    if not (far_enough and improves and in_time):
        return False
    book.hold(order)
    _start_complex_auction(book, order)
    return True


def start_on_evaluation(book: StrategyBook, percent: int | None, before: Market | None) -> None:
    """The best order starts one if it reaches `percent` of the dcEBBO, and did not `before` (5.8, 11.4)."""
    dcebbo = book.markets().dcebbo
    for side in (BUY, SELL):
        working = best_working_price(book, side)
        if working == NO_BID or not _reaches(dcebbo, side, working, percent) or not _may_start(book):
            continue
        if before is None or not _reaches(before, side, working, percent):
            order = in_turn(interest_from(book, side, working))[0]
            if book.ledger.explaining:
                notes.auction_on_evaluation(order, working, percent or 0, before)
            _start_complex_auction(book, order)
            return


def expose(book: StrategyBook, order: Order) -> None:
    """An order that rests at its collar starts a cLEP there (8.1, Rule 518(e))."""
    has_clep = book.shard.provisions.clep
    if book.ledger.closing and has_clep:
        return
    if book.ledger.explaining:
        notes.exposed(order, has_clep)
    if has_clep:
        _start(book, AuctionType.CLEP, order, order.collar, book.shard.settings.clep_ms)
    else:
        book.ledger.cancel(order, Reason.COLLAR)


def _reaches(dcebbo: Market, side: int, working: int, percent: int | None) -> bool:
    """Whether the price is `percent` of the way from the bid to the offer, or beyond."""
    bid, offer = dcebbo.bid_for(side), dcebbo.offer_for(side)
    return percent is not None and 100 * (working - bid) >= percent * (offer - bid)


def _may_start(book: StrategyBook) -> bool:
    ledger = book.ledger
    if ledger.closing:
        return False
    return (
        book.shard.provisions.auctions_until_the_close or ledger.close_ns - ledger.now_ns > _LAST_MOMENTS_NS
    )


def _start_complex_auction(book: StrategyBook, order: Order) -> None:
    markets = book.markets()
    price = min(order.limit, round_down(markets.dcebbo.offer_for(order.side), markets.increment))  # 7.1
    _start(book, AuctionType.COMPLEX, order, price, markets.settings.complex_auction_ms)


def _start(book: StrategyBook, kind: AuctionType, order: Order, price: int, duration_ms: int) -> None:
    # The initiator counts even if a protection keeps it short of the price announced.
    initiating_price = min(price, working_price(book, order))
    size = total_size(interest_from(book, order.side, initiating_price))
    opposite_size = total_size(interest_from(book, -order.side, -price))
    announcement = announce(kind, order, price, min(size, opposite_size), size - opposite_size, duration_ms)
    auction = Auction(book, announcement, book.ledger.arrivals)
    auction.initiating_price = initiating_price
    auction.priority = {BUY: book.priority_interest(BUY), SELL: book.priority_interest(SELL)}
    auction.begin()
    if book.ledger.explaining:
        notes.auction_started(order, announcement)
