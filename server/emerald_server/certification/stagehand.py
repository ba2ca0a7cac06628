"""What a certification needs done to the market that no member can do, and without ending a connection."""

import asyncio
from collections.abc import Iterable

from emerald_server.core.hours import SECOND_NS
from emerald_server.engine.clock import Clock, ManualClock, RealClock
from emerald_server.engine.engine import Engine
from emerald_server.market.commands import MassCancel
from emerald_server.market.risk_messages import Purge, ResetProtection
from emerald_server.market.views import BookView

_NOBODY = 0  # the login that the answers go to
_MOST_AUCTIONS = 8  # in a row; a cLEP may start another


class HeldClock:
    """The real clock, standing still so that an auction waits for a person."""

    name = "held"

    def __init__(self, real: Clock) -> None:
        self.real = real
        self._now_ns = real.now_ns()

    def now_ns(self) -> int:
        return self._now_ns


def hold_clock(engine: Engine) -> None:
    if isinstance(engine.clock, RealClock):
        engine.clock = HeldClock(engine.clock)


def release_clock(engine: Engine) -> None:
    """It leaps to the present."""
    if isinstance(engine.clock, HeldClock):
        engine.clock = engine.clock.real
        engine.catch_up()


async def end_auctions(engine: Engine, underlying: str) -> None:
    release_clock(engine)
    for _ in range(_MOST_AUCTIONS):
        deadlines = [book.auction.deadline_ns for book in _books(engine, underlying) if book.auction]
        if not deadlines:
            return
        left_ns = max(max(deadlines) - engine.clock.now_ns(), 0)
        if isinstance(engine.clock, ManualClock):
            engine.advance(left_ns)
        else:
            await asyncio.sleep(left_ns / SECOND_NS + 0.002)  # a loop's timer may fire early
            engine.catch_up()


def sweep(engine: Engine, underlying: str, mpids: Iterable[str]) -> None:
    """Empty the underlying's books. The owners are told, and they and `mpids` may quote again at once."""
    for mpid in _owners(engine, underlying):
        engine.operate(MassCancel(_NOBODY, mpid, 0, underlying))
    quoters = _owners(engine, underlying)
    for mpid in quoters:
        engine.operate(Purge(_NOBODY, mpid, 0, underlying, True, True, True))
    for mpid in sorted({*quoters, *mpids}):
        engine.operate(ResetProtection(_NOBODY, mpid, 0, underlying, True, True))


def _owners(engine: Engine, underlying: str) -> list[str]:
    books = _books(engine, underlying)
    return sorted({order.ticket.mpid for book in books for order in (*book.bids, *book.offers)})


def _books(engine: Engine, underlying: str) -> list[BookView]:
    exchange = engine.core.exchange
    keys = [(False, key) for key, series in exchange.series.items() if series.underlying == underlying]
    keys += [(True, one.strategy_id) for one in exchange.strategies() if one.underlying == underlying]
    return [book for key in keys if (book := exchange.book(*key)) is not None]
