"""One underlying's part of a journal, retold as a scenario.

The language cannot say everything: it counts in milliseconds, and has one series in a quote and one origin
for a role. So the retelling's fills are compared with the journal's, and the first difference is marked.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Final

from msgspec.structs import replace

from emerald_server.core.core import Core
from emerald_server.core.hours import MILLISECOND_NS, new_york
from emerald_server.journal.script import Level, Script, book_of
from emerald_server.market import commands, events
from emerald_server.market.commands import Command, NewOrder, PairedOrder
from emerald_server.market.exchange import Exchange
from emerald_server.market.instruments import STOCK
from emerald_server.market.risk_messages import ResetProtection
from emerald_server.market.terms import MAX_PRICE, Kind, Origin, Phase, Reason

# Rejections that depend on what a scenario leaves out, or that it cannot even ask for.
_UNTOLD: Final = frozenset(
    {Reason.UNKNOWN_INSTRUMENT, Reason.DUPLICATE_ID, Reason.NOT_PERMITTED, Reason.RISK_LIMIT}
    | {Reason.BAD_ORDER, Reason.BAD_SIZE, Reason.NO_AUCTION, Reason.SINGLE_SIDE}
)
_FROM_OUTSIDE: Final = frozenset({Reason.REQUESTED, Reason.DISCONNECT, Reason.RISK_LIMIT, Reason.SINGLE_SIDE})
_DAY_STEPS: Final = {commands.Close: "close", commands.StartDay: "next-day", commands.Open: "open"}


class Story:
    """Show it every command from a reset on. An order's label is its order id in the journal."""

    def __init__(self, underlying: str, core: Core) -> None:
        self.requests = 0
        self.differs_at: str | None = None
        self._underlying = underlying
        self._core = core
        self._start_ns = core.now_ns
        self._script = Script(underlying, core.now_ns)
        self._strategy_ids: dict[int, int] = {}  # the script's, by the journal's
        self._labels: dict[int, str] = {}  # by order id
        self._quoted: set[tuple[str, int]] = set()  # MPIDs and product ids
        self._fills: Counter[tuple[str, int]] = Counter()
        self._deadlines_ns: dict[int, int] = {}  # by event id
        self._has_begun = False

    def text(self) -> str:
        script = self._script
        source = f"a journal, from {new_york(self._start_ns):%Y-%m-%d %H:%M:%S} New York time"
        head = [f"title  The story of {self._underlying}", f"source {source}", ""]
        return "\n".join([*head, *script.declarations, "", *script.lines, ""])

    def observe(self, core: Core, command: Command, told: list[events.Event]) -> None:
        self._core = core
        lines = len(self._script.lines)
        self._end_auctions(told)
        self._retell(command, told)
        for event in told:
            if isinstance(event, events.Filled) and (label := self._labels.get(event.order_id)):
                self._fills[label, event.price] += event.size
            elif isinstance(event, events.Cancelled) and event.reason in _FROM_OUTSIDE:
                self._cancel(event)
        if self._fills or len(self._script.lines) > lines:
            self._compare_fills()

    @property
    def _exchange(self) -> Exchange:
        return self._core.exchange

    def _retell(self, command: Command, told: list[events.Event]) -> None:
        script, underlying = self._script, self._underlying
        match command:
            case commands.SetSettings():
                self._at_now().settings(command.overrides.get(underlying, command.defaults))
            case commands.SetAwayMarket() if product_id := self._own_id(False, command.product_id):
                self._at_now().away(replace(command, product_id=product_id))
            case commands.SetStockQuote() if command.underlying == underlying:
                self._at_now().stock(command.bid, command.offer)
            case commands.Halt() if command.underlying == underlying:
                script.series(next(s for s in self._exchange.series.values() if s.underlying == underlying))
                self._at_now().act(f"halt {underlying}", command)
            case commands.Resume() if command.underlying == underlying:
                self._at_now().resume()
            case commands.ScheduleClose(at_ns=int(at_ns)):
                self._at_now().close_in(max(at_ns - self._core.now_ns, 0) // MILLISECOND_NS)
            case commands.Close() | commands.StartDay() | commands.Open():
                self._at_now().act(_DAY_STEPS[type(command)], command)
            case ResetProtection() if command.underlying == underlying:
                if script.market.phases().get(underlying) is Phase.HALTED:  # `resume` does the rest
                    self._at_now().reset_protection(script.member(command.mpid, Origin.MARKET_MAKER))
            case commands.Request():
                for event in told:
                    self._answered(command, event)
            case _ if not self._has_begun:
                self._begin()

    def _begin(self) -> None:
        """With hours, a reset may leave the market closed or in its pre-open."""
        self._has_begun = True
        if self._exchange.phase is not Phase.OPEN:
            self._script.act("close", commands.Close())
        if self._exchange.phase is Phase.PRE_OPEN:
            self._script.act("next-day", commands.StartDay())

    def _answered(self, request: commands.Request, event: events.Event) -> None:
        match event:
            case events.StrategyListed():  # now, because strategies act in order of creation (5.8)
                self._own_id(True, event.strategy_id)
            case events.Accepted() if isinstance(request, NewOrder | PairedOrder):
                self._enter(request, event.order_id)
            case events.Rejected() if (
                isinstance(request, NewOrder | PairedOrder) and event.reason not in _UNTOLD
            ):
                self._enter(request, 0)
            case events.Replaced(ticket=NewOrder(price=int(price))) if event.order_id in self._labels:
                self._at_now().change(self._labels[event.order_id], event.ticket.size, price)
            case events.QuotesAnswered():
                for product_id, sides in self._quotes(event):
                    self._quoted.add((request.mpid, product_id))
                    member = self._script.member(request.mpid, Origin.MARKET_MAKER)
                    self.requests += 1
                    self._at_now().quote(member, self._own_id(False, product_id), sides)

    def _enter(self, request: NewOrder | PairedOrder, order_id: int) -> None:
        security_id = self._own_id(request.is_complex, request.security_id)
        if not security_id or abs(request.price or 0) > MAX_PRICE:
            return
        self.requests += 1
        label, script = f"o{order_id}" if order_id else f"r{self.requests}", self._at_now()
        if isinstance(request, NewOrder):
            self._labels[order_id] = label
            script.enter(label, replace(request, security_id=security_id))
        else:
            contras = range(order_id + 1, order_id + 1 + len(request.contras)) if order_id else ()
            self._labels |= {order_id: f"{label}.agency"} | dict.fromkeys(contras, f"{label}.contra")
            member = script.member(request.mpid, Origin.BROKER_DEALER)
            script.pair(label, replace(request, security_id=security_id), member)

    def _cancel(self, event: events.Cancelled) -> None:
        """A cancel, mass cancel, purge or disconnect, told order by order."""
        ticket = event.ticket
        if event.order_id in self._labels:
            self._at_now().cancel(self._labels[event.order_id])
        elif not ticket.is_complex and ticket.side in self._lost_sides(ticket.mpid, ticket.security_id):
            member = self._script.member(ticket.mpid, Origin.MARKET_MAKER)
            self._at_now().quote(member, self._own_id(False, ticket.security_id), {ticket.side: (0, 0)})

    def _quotes(self, event: events.QuotesAnswered) -> Iterator[tuple[int, dict[int, Level]]]:
        """By series. A side that was rejected takes the one before it away."""
        by_series: dict[int, dict[int, Level]] = {}
        for quote, result in zip(event.request.quotes, event.results, strict=True):
            if self._own_id(False, quote.product_id):
                if isinstance(result, int):
                    by_series.setdefault(quote.product_id, {})[quote.side] = quote.size, quote.price
                elif quote.side in self._lost_sides(event.request.mpid, quote.product_id):
                    by_series.setdefault(quote.product_id, {})[quote.side] = 0, 0
        return iter(by_series.items())

    def _lost_sides(self, mpid: str, product_id: int) -> set[int]:
        """Those of a quote that stand in the script, but no longer in the journal."""
        if (mpid, product_id) not in self._quoted:
            return set()
        member = self._script.member(mpid, Origin.MARKET_MAKER)
        told = _quoted_sides(self._script.market, member, self._own_id(False, product_id))
        return told - _quoted_sides(self._exchange, mpid, product_id)

    def _own_id(self, is_complex: bool, security_id: int) -> int:
        """The script's id of a series or strategy, which is declared on first use; 0 if it is another's."""
        if not is_complex:
            series = self._exchange.series.get(security_id)
            return self._script.series(series) if series and series.underlying == self._underlying else 0
        if security_id not in self._strategy_ids:
            strategy = self._exchange.strategy(security_id)
            if strategy is None or strategy.underlying != self._underlying:
                return 0
            legs = tuple(
                leg
                if leg.product_id == STOCK
                else replace(leg, product_id=self._own_id(False, leg.product_id))
                for leg in strategy.legs
            )
            self._strategy_ids[security_id] = self._script.strategy(legs)
        return self._strategy_ids[security_id]

    # Time

    def _end_auctions(self, told: list[events.Event]) -> None:
        """Those that ran their time, as against those that the command cut short."""
        for event in told:
            if isinstance(event, events.AuctionStarted):
                self._deadlines_ns[event.event_id] = event.deadline_ns
            elif isinstance(event, events.AuctionEnded):
                is_complex, security_id = book_of(event)
                if self._deadlines_ns.pop(event.event_id) <= self._core.now_ns:
                    book = is_complex, self._own_id(is_complex, security_id)
                    self._script.wait_until(self._script.auction_ends_ms.get(book, 0))

    def _at_now(self) -> Script:
        """Rounding to milliseconds must not end an auction that was still running."""
        script = self._script
        elapsed_ms = (self._core.now_ns - self._start_ns) // MILLISECOND_NS
        if self.differs_at is None:
            elapsed_ms = min([elapsed_ms, *(end_ms - 1 for end_ms in script.auction_ends_ms.values())])
        script.wait_until(elapsed_ms)
        return script

    def _compare_fills(self) -> None:
        script = self._script
        retold = {key: size for key, size in script.fills.items() if not key[0].startswith("q")}
        if self.differs_at is None and retold != self._fills:
            self.differs_at = f"{new_york(self._core.now_ns):%H:%M:%S}.{self._core.nanos:09}"
            script.lines.append(f"# The journal's fills were not these: see its events at {self.differs_at}")
        script.fills.clear()
        self._fills.clear()


def _quoted_sides(exchange: Exchange, mpid: str, product_id: int) -> set[int]:
    book = exchange.book(False, product_id)
    tickets = (order.ticket for order in (*book.bids, *book.offers)) if book else ()
    return {ticket.side for ticket in tickets if ticket.kind is Kind.QUOTE and ticket.mpid == mpid}
