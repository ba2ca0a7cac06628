"""What must hold after every statement, whatever the scenario expects."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Final

from emerald_clients.control import Marks
from emerald_clients.feeds.handler import Feeds
from emerald_clients.feeds.updates import Sale
from emerald_clients.instruments import (
    OPPOSITE,
    SHARES_PER_PRICE,
    BookKey,
    Series,
    Side,
    Stock,
    Strategy,
    as_listed,
    book_key,
)
from emerald_clients.member.orders import Fill
from emerald_clients.scenario.names import Names
from emerald_clients.waiting import Changes
from emerald_protocol import DecodeError, format_price, mach
from emerald_protocol.prices import CENT

_STRAGGLERS_S: Final = 2


class LineAudit:
    """Each line must carry every message, and A and B the same. `excused` feeds may lose some.

    Where no datagram of any feed arrives, as outside a container's network, there are no lines to check.
    """

    def __init__(self) -> None:
        self.excused: set[str] = set()
        self._seen: dict[tuple[str, int, int], dict[str, bytes]] = {}  # by feed, session, sequence; then line
        self._checked: dict[str, tuple[int, int]] = {}  # each feed's session and last sequence number
        self._breaches: list[str] = []
        self._has_heard = False
        self._changes = Changes()

    def datagram(self, feed: str, line: str, data: bytes) -> None:
        self._has_heard = True
        try:
            for packet in mach.decode(data):
                if packet.type == mach.APPLICATION:
                    copies = self._seen.setdefault((feed, packet.session, packet.sequence), {})
                    if any(copy != packet.message for copy in copies.values()):
                        self._breaches.append(f"lines A and B of {feed} differ at sequence {packet.sequence}")
                    copies[line] = packet.message
        except DecodeError as error:
            self._breaches.append(f"line {line.upper()} of {feed}: {error}")
        self._changes.notify()

    async def check(self, marks: Marks, feeds: Feeds) -> list[str]:
        """The first call only finds where the feeds stand."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_STRAGGLERS_S):
                await self._changes.until(lambda: not any(self._gaps(marks, feeds)))
        breaches, self._breaches = [*self._breaches, *self._gaps(marks, feeds)], []
        self._checked = {feed: (marks.feed_session(feed), last) for feed, last in marks.feeds.items()}
        self._seen = {
            (feed, session, sequence): copies
            for (feed, session, sequence), copies in self._seen.items()
            if session == marks.feed_session(feed) and sequence > marks.feeds[feed]
        }
        return breaches

    def _gaps(self, marks: Marks, feeds: Feeds) -> Iterator[str]:
        for feed, (session, last) in self._checked.items():
            now = marks.feed_session(feed)
            due = range(last + 1 if session == now else 1, marks.feeds[feed] + 1)
            for line in () if feed in self.excused or not self._has_heard else feeds.lines(feed):
                for sequence in due:
                    if line not in self._seen.get((feed, now, sequence), ()):
                        yield f"line {line.upper()} of {feed} has a gap at sequence {sequence}"
                        break


class FillAudit:
    """Every fill must have its print, and a complex fill legs that add up to it."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self._unclaimed: Counter[tuple[BookKey, Side, int]] = Counter()  # printed, for each side to claim

    def add_prints(self, sales: list[Sale]) -> None:
        self._unclaimed = +self._unclaimed
        for sale in sales:
            for side in OPPOSITE:
                self._unclaimed[book_key(sale.instrument), side, sale.price] += sale.size

    def with_printed_price(self, fill: Fill) -> Fill:
        """Where only the legs are reported, a rounded stock price may leave their sum a little off."""
        strategy = fill.order.instrument
        if not isinstance(strategy, Strategy):
            return fill
        printed = [
            as_listed(strategy, "buy", at)[1] for key, _, at in self._unclaimed if key == book_key(strategy)
        ]
        nearest = replace(
            fill, price=min(printed, key=lambda price: abs(price - fill.price), default=fill.price)
        )
        return nearest if not fill.trade_id and _adds_up(nearest, strategy) else fill

    def check(self, fill: Fill) -> Iterator[str]:
        order, instrument = fill.order, fill.order.instrument
        whose = f"the fill of {self._names.of_order(order)}, {fill.size} @ {format_price(fill.price)},"
        parts = [(instrument, *as_listed(instrument, order.side, fill.price), fill.size)]
        parts += [
            (x.instrument, x.side, x.price, x.size) for x in fill.legs if isinstance(x.instrument, Series)
        ]
        for book, side, price, size in parts:
            self._unclaimed[book_key(book), side, price] -= size
            if self._unclaimed[book_key(book), side, price] < 0:
                feed = "ToM" if isinstance(book, Series) else "cToM"
                yield f"{whose} has no print in {self._names.of_instrument(book)} on {feed}"
        if isinstance(instrument, Strategy):
            yield from (f"{whose} {fault}" for fault in _leg_faults(fill, instrument))


def _leg_faults(fill: Fill, strategy: Strategy) -> Iterator[str]:
    bought: Counter[Series | Stock] = Counter()
    for leg in fill.legs:
        bought[leg.instrument] += leg.size if leg.side == fill.order.side else -leg.size
        if isinstance(leg.instrument, Series) and (leg.price <= 0 or leg.price % CENT):
            yield f"has an option leg at {format_price(leg.price)}"
    if dict(bought) != {leg.instrument: leg.ratio * fill.size for leg in strategy.legs}:
        yield "has legs that are not in the strategy's ratio"
    elif not _adds_up(fill, strategy):
        yield f"has legs that do not add up to it: {', '.join(format_price(leg.price) for leg in fill.legs)}"


def _adds_up(fill: Fill, strategy: Strategy) -> bool:
    """Rulebook 4.4: the stock's price is rounded to four decimals."""
    shares = sum(abs(leg.ratio) for leg in strategy.legs if isinstance(leg.instrument, Stock))
    paid = sum(
        (leg.price if leg.side == fill.order.side else -leg.price)
        * (leg.size if isinstance(leg.instrument, Stock) else leg.size * SHARES_PER_PRICE)
        for leg in fill.legs
    )
    return 2 * abs(paid - fill.price * fill.size * SHARES_PER_PRICE) <= shares * fill.size
