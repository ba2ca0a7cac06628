"""A scenario being written. A market of its own acts each statement, so the `expect` lines are true of it."""

import re
from collections import Counter
from typing import Final

from msgspec.structs import replace

from emerald_protocol.prices import format_price
from emerald_server.core.hours import MILLISECOND_NS
from emerald_server.core.wire import MAX_U32
from emerald_server.market import commands, events, terms
from emerald_server.market.commands import Command, NewOrder, PairedOrder
from emerald_server.market.exchange import Exchange
from emerald_server.market.instruments import STOCK, Leg, Series
from emerald_server.market.risk_messages import ResetProtection
from emerald_server.market.settings import Settings
from emerald_server.market.terms import BUY, SELL, Kind, Origin, Reason, TimeInForce

Level = tuple[int, int]  # size and price

_SIDES: Final = {BUY: "buy", SELL: "sell"}
_QUOTE_SIDES: Final = {BUY: "bid", SELL: "ask"}
_ROLES: Final = {Origin.MARKET_MAKER: "MM", Origin.PRIORITY_CUSTOMER: "PC"}
_ORIGINS: Final = {"MM": Origin.MARKET_MAKER, "PC": Origin.PRIORITY_CUSTOMER, "BD": Origin.BROKER_DEALER}
_KINDS: Final = {Kind.EQUOTE: ["equote"], Kind.QUOTE: ["standard"]}
_FLAGS: Final = {
    terms.ISO: "iso",
    terms.POST_ONLY: "post-only",
    terms.ATTRIBUTABLE: "attributable",
    terms.AUCTION_ON_ARRIVAL: "aoa",
    terms.AUCTION_ON_ARRIVAL_ONLY: "aoao",
    terms.IXABBO: "ixabbo",
    terms.DO_NOT_LEG: "no-leg",
    terms.LAST_PRIORITY: "last-priority",
    terms.AUTO_MATCH: "auto-match",
}


class Script:
    """Its methods take this market's own ids, and members by the names that `member` gives."""

    def __init__(self, underlying: str, start_ns: int) -> None:
        self.market = Exchange()
        self.elapsed_ms = 0
        self.declarations: list[str] = []
        self.lines: list[str] = []
        self.fills: Counter[tuple[str, int]] = Counter()  # sizes, by label and price
        self.auction_ends_ms: dict[tuple[bool, int], int] = {}  # of those running, by book
        self._underlying = underlying
        self._start_ns = start_ns
        self._members: dict[tuple[str, str], str] = {}
        self._names: dict[tuple[bool, int], str] = {}  # by book
        self._labels: dict[tuple[str, int], str] = {}  # by member and client id
        self._tickets: dict[str, NewOrder] = {}  # by label
        self._quotes: dict[tuple[str, int], str] = {}  # the label, by member and product id
        self._quote_fills: Counter[str] = Counter()
        self._last_auctions: dict[tuple[bool, int], int] = {}
        self._last_id = 0

    def member(self, mpid: str, origin: Origin) -> str:
        """A built-in member of the right role: its own name, if that is one."""
        role = _ROLES.get(origin, "BD")
        if (mpid, role) not in self._members:
            own = [mpid] if re.fullmatch(f"{role}[1-9][0-9]?", mpid) else []
            names = [*own, *(f"{role}{number}" for number in range(1, 100))]
            name = next((name for name in names if name not in self._members.values()), names[-1])
            self._members[mpid, role] = name
            if name != mpid:
                self.declarations.append(f"# {name} stands for {mpid}")
        return self._members[mpid, role]

    # Setting up

    def series(self, series: Series) -> int:
        if not (product_id := self.market.product_id(series)):
            self.market.handle(commands.ListSeries((series,)), self._now_ns)
            product_id = self.market.product_id(series) or 0
            name = self._names[False, product_id] = f"{series.right}{product_id}"
            words = [name, series.underlying, str(series.expiry), series.right, format_price(series.strike)]
            words += ["european"] * series.european + ["mini"] * series.mini
            words += [f"increment={series.increment}"] * (series.increment != "P")
            self.declarations.append(f"series {' '.join(words)}")
        return product_id

    def strategy(self, legs: tuple[Leg, ...]) -> int:
        if any(leg.product_id == STOCK for leg in legs) and (False, STOCK) not in self._names:
            self.stock(None, None)
        name = f"S{len(self.market.strategies()) + 1}"
        written = " ".join(f"{leg.side * leg.ratio:+} {self._names[False, leg.product_id]}" for leg in legs)
        request = commands.DefineStrategy(*self._head("BD9"), self._underlying, legs)
        answer = self.market.handle(request, self._now_ns)[0]
        if not isinstance(answer, events.StrategyDefined):
            return 0
        self._names[True, answer.strategy_id] = name
        self.lines.append(f"strategy {name} {written}")
        return answer.strategy_id

    def settings(self, settings: Settings) -> None:
        before = self.market.settings.defaults.written()
        for name, value in settings.written().items():
            if value != before[name]:
                words = ["none"] * bool(before[name]) + value if isinstance(value, list) else [value]
                changed = self.market.settings.defaults.changed({name: value})
                self.act("\n".join(f"set {name} {word}" for word in words), commands.SetSettings(changed))

    def stock(self, bid: int | None, offer: int | None) -> None:
        verb = "away STOCK" if (False, STOCK) in self._names else f"stock STOCK {self._underlying}"
        self._names[False, STOCK] = "STOCK"
        self.act(f"{verb} {_away(bid, offer)}", commands.SetStockQuote(self._underlying, bid, offer))

    def away(self, market: commands.SetAwayMarket) -> None:
        venue = re.sub(r"^\W|[^\w-]", "_", market.venue)
        text = f"away {self._names[False, market.product_id]} {_away(market.bid, market.offer)}"
        self.act(text if venue == "AWAY" else f"{text} venue={venue}", replace(market, venue=venue))

    # Acting

    def wait_until(self, elapsed_ms: int) -> None:
        if elapsed_ms > self.elapsed_ms:
            self.lines.append(f"wait {elapsed_ms - self.elapsed_ms}")
            told: list[events.Event] = []
            while (
                deadline_ns := self.market.next_deadline_ns
            ) <= self._start_ns + elapsed_ms * MILLISECOND_NS:
                told += self.market.handle(commands.Tick(), deadline_ns)
            self.elapsed_ms = elapsed_ms
            self._expect(told)

    def close_in(self, ms: int) -> None:
        self.act(f"close-in {ms}", commands.ScheduleClose(self._now_ns + ms * MILLISECOND_NS))

    def resume(self) -> None:
        self.act(f"resume {self._underlying}", commands.Resume(self._underlying))
        for member in self._members.values():
            if member.startswith("MM"):
                self.market.handle(self._reset(member), self._now_ns)

    def reset_protection(self, member: str) -> None:
        self.act(f"{member} reset {self._underlying}", self._reset(member))

    def enter(self, label: str, order: NewOrder) -> None:
        member, book = self.member(order.mpid, order.origin), (order.is_complex, order.security_id)
        is_open = self.market.phases().get(self._underlying) is terms.Phase.OPEN
        if order.time_in_force is TimeInForce.AOC and not order.event_id and not is_open:
            order = replace(order, time_in_force=TimeInForce.OPENING)  # event 0 names the opening
        life = [] if order.time_in_force is TimeInForce.DAY else [order.time_in_force.value]
        event_id = self._last_auctions.get(book, MAX_U32) if order.time_in_force is TimeInForce.AOC else 0
        order = replace(
            order, **self._own(label, member, order), origin=_ORIGINS[member[:2]], event_id=event_id
        )
        self._tickets[label] = order
        words = [*life, *_KINDS.get(order.kind, []), *_flags(order.flags)]
        self.act(" ".join([f"{label}: {member}", self._terms(order), *words]), order)

    def pair(self, label: str, pair: PairedOrder, member: str) -> None:
        is_cross = pair.cross_type is terms.CrossType.CUSTOMER_CROSS
        origin = Origin.PRIORITY_CUSTOMER if is_cross else Origin.FIRM
        contras = tuple(commands.Contra(contra.size, origin) for contra in pair.contras)
        pair = replace(
            pair, **self._own(label, member, pair), origin=Origin.PRIORITY_CUSTOMER, contras=contras
        )
        words = _flags(pair.flags)
        if pair.auto_match_limit is not None:
            words.append(f"auto-match={format_price(pair.auto_match_limit)}")
        if len(contras) > 1:
            words.append(f"contras={','.join(str(contra.size) for contra in contras)}")
        self.act(" ".join([f"{label}: {member}", pair.cross_type.value, self._terms(pair), *words]), pair)

    def cancel(self, label: str) -> None:
        if ticket := self._open(label):
            request = commands.Cancel(*self._head(ticket.mpid), ticket.client_id, ticket.kind is Kind.EQUOTE)
            self.act(f"cancel {label}", request)

    def change(self, label: str, size: int, price: int) -> None:
        if ticket := self._open(label):
            head, is_equote = self._head(ticket.mpid), ticket.kind is Kind.EQUOTE
            self._labels[head[1:]] = label
            request = commands.Replace(*head, ticket.client_id, price, size, is_equote)
            self.act(f"replace {label} {_level((size, price))}", request)

    def quote(self, member: str, product_id: int, sides: dict[int, Level]) -> None:
        """A side that is left out stays as it is, and one of size 0 is withdrawn."""
        label = self._quotes.get((member, product_id))
        if label is None or len(sides) == 2:
            sides = {side: sides.get(side, (0, 0)) for side in (BUY, SELL)}
            label = self._quotes[member, product_id] = f"q{self._last_id + 1}"
            text = f"{label}: {member} quote {self._names[False, product_id]} "
            text += " x ".join(map(_level, sides.values()))
        else:
            ((side, (size, price)),) = sides.items()
            name = f"{label}.{_QUOTE_SIDES[side]}"
            text = (
                f"replace {name} {_level((size + self._quote_fills[name], price))}"
                if size
                else f"cancel {name}"
            )
        quotes = [commands.Quote(product_id, side, price, size) for side, (size, price) in sides.items()]
        numbered = tuple(replace(quote, index=index) for index, quote in enumerate(quotes))
        self.act(text, commands.BulkQuote(*self._head(member), numbered))

    def act(self, text: str, command: Command) -> None:
        try:
            told = self.market.handle(command, self._now_ns)
        except terms.Refusal:  # such as a halt before any series is needed
            return
        self.lines.append(text)
        self._expect(told)

    def label(self, ticket: NewOrder) -> str:
        if ticket.kind is Kind.QUOTE and not ticket.is_complex:
            return f"{self._quotes[ticket.mpid, ticket.security_id]}.{_QUOTE_SIDES[ticket.side]}"
        side = f".{ticket.kind.value}" if ticket.kind in (Kind.AGENCY, Kind.CONTRA) else ""
        return self._labels[ticket.mpid, ticket.client_id] + side

    def _expect(self, told: list[events.Event]) -> None:
        fills: Counter[tuple[str, int]] = Counter()
        cancels: Counter[tuple[str, str]] = Counter()
        for event in told:
            match event:
                case events.Filled(ticket=ticket):
                    fills[self.label(ticket), event.price] += event.size
                    if ticket.kind is Kind.QUOTE:
                        self._quote_fills[self.label(ticket)] += event.size
                case events.Cancelled(ticket=ticket) if event.reason is not Reason.REQUESTED:
                    if ticket.is_complex or ticket.kind is not Kind.QUOTE:
                        cancels[self.label(ticket), event.reason.value] += event.size
                case events.Replaced(ticket=ticket):
                    self._tickets[self.label(ticket)] = ticket
                case events.Rejected(request=request):
                    named = request.mpid, getattr(request, "target_id", request.client_id)
                    self.lines.append(f"expect reject {self._labels[named]} {event.reason.value}")
                case events.QuotesAnswered(request=request):
                    label = self._quotes[request.mpid, request.quotes[0].product_id]
                    reasons = {result.value for result in event.results if isinstance(result, Reason)}
                    self.lines += [f"expect reject {label} {reason}" for reason in sorted(reasons)]
                case events.AuctionStarted():
                    self._auction_started(event)
                case events.AuctionEnded():
                    self.auction_ends_ms.pop(book_of(event), None)
        self.fills += fills
        self.lines += [f"expect fill {name} {_level((size, price))}" for (name, price), size in fills.items()]
        self.lines += [f"expect cancel {name} {size} {reason}" for (name, reason), size in cancels.items()]

    def _auction_started(self, event: events.AuctionStarted) -> None:
        book = book_of(event)
        self._last_auctions[book] = event.event_id
        self.auction_ends_ms[book] = (event.deadline_ns - self._start_ns) // MILLISECOND_NS
        start = f"{self._names[book]} {_SIDES[event.side]} @ {format_price(event.price)}"
        self.lines.append(f"expect auction {event.type.value} {start}")

    @property
    def _now_ns(self) -> int:
        return self._start_ns + self.elapsed_ms * MILLISECOND_NS

    def _head(self, member: str) -> tuple[int, str, int]:
        self._last_id += 1
        return 0, member, self._last_id

    def _reset(self, member: str) -> ResetProtection:
        return ResetProtection(*self._head(member), self._underlying, simple=True, complex=True)

    def _own(self, label: str, member: str, request: NewOrder | PairedOrder) -> dict[str, object]:
        login, _, client_id = self._head(member)
        self._labels[member, client_id] = label
        return {"login": login, "mpid": member, "client_id": client_id, "flags": request.flags & sum(_FLAGS)}

    def _open(self, label: str) -> NewOrder | None:
        ticket = self._tickets.get(label)
        return ticket if ticket and self.market.order(ticket.mpid, ticket.client_id) else None

    def _terms(self, order: NewOrder | PairedOrder) -> str:
        price = "market" if order.price is None else format_price(order.price)
        return (
            f"{_SIDES[order.side]} {order.size} {self._names[order.is_complex, order.security_id]} @ {price}"
        )


def book_of(auction: events.AuctionStarted | events.AuctionEnded) -> tuple[bool, int]:
    return auction.type is not terms.AuctionType.PRIME, auction.security_id


def _flags(flags: int) -> list[str]:
    return [word for flag, word in _FLAGS.items() if flags & flag]


def _level(level: Level) -> str:
    return f"{level[0]} @ {format_price(level[1])}" if level[0] else "none"


def _away(bid: int | None, offer: int | None) -> str:
    """The market takes no notice of an away size."""
    return " x ".join("none" if price is None else _level((10, price)) for price in (bid, offer))
