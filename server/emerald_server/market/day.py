"""An underlying's day: halts, the opening, the close, and what carries over (11)."""

from emerald_server.market import complex_auction, prime_allocation
from emerald_server.market.auction import Auction
from emerald_server.market.events import PhaseChanged, Top
from emerald_server.market.opening import open_books
from emerald_server.market.prices import UNBOUNDED
from emerald_server.market.prime import Prime
from emerald_server.market.protections import protect
from emerald_server.market.risk import protect_for_halt
from emerald_server.market.shard import Shard
from emerald_server.market.strategy_book import UNOPENED, StrategyBook
from emerald_server.market.terms import Kind, Phase, Reason, TimeInForce, TradeType


def end_auction(auction: Auction, early: str = "") -> None:
    if isinstance(auction, Prime):
        prime_allocation.end(auction, early)
    else:
        assert isinstance(auction.book, StrategyBook)
        complex_auction.end(auction.book, auction)


def halt(shard: Shard) -> None:
    """PRIMEs end with trading (9.10) and other auctions without (11.2). Quotes go, and orders stay (11.3)."""
    ledger, previous = shard.ledger, shard.phase
    shard.phase = Phase.HALTED
    for auction in [auction for auction in ledger.auctions.values() if auction.book.shard is shard]:
        end_auction(auction, "trading is halted")
    _announce(shard, previous)
    for book in shard.books():
        for order in book.orders():
            if order.kind is not Kind.ORDER:
                ledger.cancel(order, Reason.HALTED)
    protect_for_halt(shard)


def open_for_trading(shard: Shard) -> None:
    previous = shard.phase
    enter_phase(shard, Phase.OPEN)
    open_books(shard, TradeType.REOPENING if previous is Phase.HALTED else TradeType.OPENING)


def close(shard: Shard) -> None:
    """Its auctions have ended. Only GTC orders stay (11.5)."""
    for book in shard.books():
        for order in book.orders():
            if order.time_in_force is not TimeInForce.GTC:
                shard.ledger.cancel(order, Reason.SESSION_END)
    enter_phase(shard, Phase.CLOSED)


def start_day(shard: Shard) -> None:
    """The feeds start afresh, so the GTC orders are published again. They get new collars at the opening."""
    enter_phase(shard, Phase.PRE_OPEN)
    for book in shard.books():
        book.bids.top = book.offers.top = UNOPENED if book.is_complex else Top()
        for order in book.orders():
            order.posted = False
            shard.ledger.touch(order)
            if isinstance(book, StrategyBook):
                order.collar = UNBOUNDED
                protect(book, order, False)
                book.priced = None


def enter_phase(shard: Shard, phase: Phase) -> None:
    previous, shard.phase = shard.phase, phase
    _announce(shard, previous)


def _announce(shard: Shard, previous: Phase) -> None:
    shard.ledger.events.append(PhaseChanged(shard.underlying, shard.phase, previous))
    for book in shard.books():
        book.both_changed()
