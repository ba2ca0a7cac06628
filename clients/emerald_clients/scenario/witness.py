"""Sees what a statement caused, on the members' own connections and on the feeds, and tells it by name."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Final, NamedTuple

from emerald_clients.exchange import Exchange
from emerald_clients.feeds.handler import Feeds
from emerald_clients.feeds.updates import Auction, Best, Sale, Update
from emerald_clients.instruments import BookKey, Instrument, as_listed, book_key
from emerald_clients.member.blotter import REQUESTED
from emerald_clients.member.member import Member
from emerald_clients.member.orders import Cancelled, Fill, Order, Rejected, Report
from emerald_clients.scenario import statements as s
from emerald_clients.scenario.audit import FillAudit, LineAudit
from emerald_clients.scenario.names import Names
from emerald_clients.scenario.statements import Level, Market

_NO_AUCTION: Final = 0xFFFF_FFFF


class Event(NamedTuple):
    """Something that came, as the line that would expect it."""

    line: s.Expectation
    reasons: tuple[str, ...] = ()  # all that its code may stand for
    must_be_named: bool = True
    remark: str = ""


@dataclass
class Outcome:
    """What one statement caused. Fills and prints are totals."""

    events: list[Event] = field(default_factory=list)
    prints: list[s.ExpectPrint] = field(default_factory=list)
    legs: dict[str, dict[tuple[str, int], None]] = field(default_factory=dict)  # each order's, in order
    breaches: list[str] = field(default_factory=list)  # of what must always hold


class Witness:
    feeds: Feeds

    def __init__(self, exchange: Exchange, names: Names) -> None:
        self.names = names
        self.lines = LineAudit()
        self.asked_to_cancel: set[Order] = set()
        self.stalled: set[str] = set()  # members whose reports come only once the fault is lifted
        self._fills = FillAudit(names)
        self._exchange = exchange
        self._members: set[Member] = set()
        self._last_auctions: dict[BookKey, int] = {}
        self._reports: list[Report] = []
        self._rejections: list[tuple[str, Rejected]] = []
        self._auctions: list[Auction] = []
        self._sales: list[Sale] = []

    async def open(self, username: str, tcp: bool) -> None:
        """The exchange closes what this opens."""
        self.feeds = await self._exchange.attach(
            Feeds(self._exchange.info, tcp=tcp, username=username, tap=self.lines.datagram)
        )
        self.feeds.listen(self._on_update)

    def follow(self, member: Member) -> None:
        if member not in self._members:
            self._members.add(member)
            member.listen(self._reports.append)

    def rejected(self, label: str, rejection: Rejected) -> None:
        self._rejections.append((label, rejection))

    def last_auction(self, instrument: Instrument) -> int:
        """The event id that a response names. With no auction so far it is not 0, which names the opening."""
        return self._last_auctions.get(book_key(instrument), _NO_AUCTION)

    async def outcome(self) -> Outcome:
        """Wait for all that the exchange has sent, and tell what came since the last call."""
        marks = await self._exchange.settle(without=self.stalled)
        breaches = await self.lines.check(marks, self.feeds)
        self._fills.add_prints(self._sales)
        fills = [self._fills.with_printed_price(one) for one in self._reports if isinstance(one, Fill)]
        outcome = Outcome(
            [*self._rejection_events(), *self._fill_events(fills), *self._cancel_events()],
            self._prints(),
            breaches=breaches + [breach for fill in fills for breach in self._fills.check(fill)],
        )
        outcome.events += [Event(line) for auction in self._auctions if (line := self._auction(auction))]
        for fill in fills:
            prices = [(self.names.of_instrument(leg.instrument) or "?", leg.price) for leg in fill.legs]
            outcome.legs.setdefault(self.names.of_order(fill.order), {}).update(dict.fromkeys(prices))
        for seen in (self._reports, self._rejections, self._auctions, self._sales, self.asked_to_cancel):
            seen.clear()
        return outcome

    def top(self, name: str) -> list[s.ExpectTop]:
        """With each condition that a side shows; "regular" counts only if both do."""
        top = self.feeds.top(self.names.book(name))
        conditions = sorted({top.bid.condition, top.offer.condition} - {"A"}) or ["A"]
        return [s.ExpectTop(name, Market(_level(top.bid), _level(top.offer)), one) for one in conditions]

    def open_order(self, name: str) -> s.ExpectOpen:
        published = [self.feeds.orders.get(order.order_id) for order in self.names.orders[name]]
        found = [order for order in published if order is not None]
        return s.ExpectOpen(name, sum(order.left for order in found), found[0].mpid if found else "")

    def _on_update(self, update: Update) -> None:
        if isinstance(update.event, Sale) and not update.is_past:
            self._sales.append(update.event)
        elif isinstance(update.event, Auction) and not update.is_past:
            self._auctions.append(update.event)
            self._last_auctions[book_key(update.event.instrument)] = update.event.event_id

    def _rejection_events(self) -> list[Event]:
        once = {(label, rejection.reasons): rejection for label, rejection in self._rejections}
        return [
            Event(s.ExpectReject(label, reasons[0]), reasons, remark=rejection.text)
            for (label, reasons), rejection in once.items()
        ]

    def _fill_events(self, fills: list[Fill]) -> list[Event]:
        totals: Counter[tuple[str, int]] = Counter()
        for fill in fills:
            totals[self.names.of_order(fill.order), fill.price] += fill.size
        return [
            Event(s.ExpectFill(name, Level(size, price))) for (name, price), size in sorted(totals.items())
        ]

    def _cancel_events(self) -> list[Event]:
        totals: Counter[tuple[str, tuple[str, ...], bool]] = Counter()
        for report in self._reports:
            if isinstance(report, Cancelled):
                order = report.order
                asked = order in self.asked_to_cancel and REQUESTED[0] in report.reasons
                matters = self.names.is_labelled(order) and not order.is_series_quote and not asked
                totals[self.names.of_order(order), report.reasons, matters] += report.size
        return [
            Event(s.ExpectCancel(name, size, self._likeliest(name, reasons)), reasons, matters)
            for (name, reasons, matters), size in totals.items()
        ]

    def _likeliest(self, name: str, reasons: tuple[str, ...]) -> str:
        is_response = any(order.time_in_force == "aoc" for order in self.names.orders.get(name, ()))
        return "expired" if is_response and "expired" in reasons else reasons[0]

    def _auction(self, auction: Auction) -> s.ExpectAuction | None:
        """None for an instrument that the scenario does not know: others may be trading too."""
        if (name := self.names.of_instrument(auction.instrument)) is None:
            return None
        side, price = as_listed(self.names.book(name), auction.side, auction.price)
        return s.ExpectAuction(
            auction.type, name, side, price, auction.matched, auction.imbalance, auction.mpid
        )

    def _prints(self) -> list[s.ExpectPrint]:
        totals: Counter[tuple[str, int, str]] = Counter()
        for sale in self._sales:
            if name := self.names.of_instrument(sale.instrument):
                _, price = as_listed(self.names.book(name), "buy", sale.price)
                totals[name, price, sale.condition] += sale.size
        return [s.ExpectPrint(name, Level(size, price), code) for (name, price, code), size in totals.items()]

    def by_first_name(self, line: s.Expectation) -> s.Expectation:
        """The feeds' events are told under a book's first name, so a line with another is translated."""
        if not isinstance(line, s.ExpectAuction | s.ExpectPrint):
            return line
        own = self.names.book(line.name)
        name = self.names.of_instrument(own) or line.name
        first = self.names.book(name)
        if isinstance(line, s.ExpectAuction):
            side, price = as_listed(first, *as_listed(own, line.side, line.price))
            return replace(line, name=name, side=side, price=price)
        _, price = as_listed(first, *as_listed(own, "buy", line.level.price))
        return replace(line, name=name, level=Level(line.level.size, price))


def _level(best: Best) -> Level | None:
    return Level(best.size, best.price) if best.size else None
