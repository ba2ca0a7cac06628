"""Writes each command's events into the archive. The reasons are the market's notes, word for word."""

import re
from collections.abc import Callable
from functools import cache, partial
from typing import Any, Final

from msgspec.structs import replace

from emerald_protocol.prices import format_price
from emerald_server.clearing.records import TradeAmended
from emerald_server.core.core import Core
from emerald_server.core.notices import DayStarted
from emerald_server.explain import words
from emerald_server.explain.answers import AuctionSummary, RejectionSummary
from emerald_server.explain.archive import Archive, Entry, Moment, Print, Subject
from emerald_server.fix.gateway import FixGateway
from emerald_server.market import events
from emerald_server.market.commands import Cancel, NewOrder, PairedOrder, Replace, Request
from emerald_server.market.instruments import STOCK
from emerald_server.market.paragraphs import paragraph_of
from emerald_server.market.terms import BUY, AuctionType, Kind, Origin, Reason, Refusal

_ORDER: Final = int(Subject.ORDER)


class Scribe:
    """An observer of a core that is explaining."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._day = 0
        self._rejections = 0
        self._running: dict[int, AuctionSummary] = {}
        self._writers: dict[type[events.Event], Callable[[Any], None]] = {
            events.Note: self._note,
            events.Accepted: self._accepted,
            events.QuotesAnswered: self._quotes_answered,
            events.Rejected: self._rejected,
            events.Replaced: self._replaced,
            events.Cancelled: self._cancelled,
            events.Filled: self._filled,
            events.AuctionStarted: self._auction_started,
            events.AuctionEnded: self._auction_ended,
            TradeAmended: self._amended,
            DayStarted: self._day_started,
        }

    def attach(self, core: Core) -> None:
        self._core = core
        core.explain(True)
        core.observers.append(self._observe)
        self._forget_instruments()

    def _observe(self, happened: list[events.Event]) -> None:
        self._moment = moment = Moment(self._core.now_ns, [], [])
        self._request: Request | None = None  # if its names are to find this moment
        self._acceptances: dict[int, Entry] = {}
        self._ended: dict[int, tuple[AuctionSummary, events.AuctionEnded]] = {}
        self._summaries: list[tuple[Subject, int, object]] = []
        for event in happened:
            if writer := self._writers.get(type(event)):
                writer(event)
        if not moment.entries:
            return
        mentions = {(_ORDER, order_id) for entry in moment.entries for order_id in entry.order_ids}
        for entry in moment.entries:
            if entry.event_id:
                mentions.add((Subject.AUCTION, entry.event_id))
            if entry.prints:
                mentions.update((Subject.TRADE, one.trade_id) for one in entry.prints)
        mentions.update((subject, id) for subject, id, _ in self._summaries)
        self._archive.add(moment, mentions)
        for summary in self._summaries:
            self._archive.summarise(*summary)
        if (request := self._request) is not None:
            for name in self._names(request):
                self._archive.name(request.mpid, name, self._day)

    def _names(self, request: Request) -> list[str]:
        return self._core.adapter(FixGateway).names_in_hand() or [str(request.client_id)]

    def _day_started(self, _: DayStarted) -> None:
        self._day += 1
        self._forget_instruments()

    def _forget_instruments(self) -> None:
        self._instrument = cache(partial(words.instrument, self._core.exchange))

    def _note(self, note: events.Note) -> None:
        entries = self._moment.entries
        answer = None
        if not note.order_ids and entries and entries[-1].kind == "rejected":
            answer = entries[-1]
        elif note.text.endswith(" arrives."):
            answer = self._acceptances.get(note.order_ids[0])
        if answer is not None:  # which says the same, but for the rule and the markets
            answer.rule, answer.markets = note.rule, note.markets
            return
        kind: Any = "allocation" if note.shares else "decision"
        entries.append(
            Entry(kind, note.text, note.order_ids, note.event_id, note.rule, note.markets, note.shares)
        )

    # Answers

    def _accepted(self, event: events.Accepted) -> None:
        ticket, command = event.ticket, self._core.command
        self._enter(ticket, event.order_id)
        for part, contra in enumerate(command.contras if isinstance(command, PairedOrder) else (), 1):
            terms = {"size": contra.size, "origin": contra.origin, "kind": Kind.CONTRA}
            self._enter(replace(ticket, side=-ticket.side, **terms), event.order_id + part)

    def _quotes_answered(self, event: events.QuotesAnswered) -> None:
        request = event.request
        sender = request.login, request.mpid, request.client_id
        for quote, result in zip(request.quotes, event.results, strict=True):
            terms = quote.product_id, quote.side, quote.price, quote.size
            ticket = NewOrder(*sender, False, *terms, origin=Origin.MARKET_MAKER, kind=Kind.QUOTE)
            if isinstance(result, Reason):
                self._rejected(events.Rejected(ticket, result, ""))
                self._moment.entries[-1].rule = paragraph_of(Refusal(result, ""), is_complex=False)
            elif quote.size:
                self._enter(ticket, result)

    def _enter(self, ticket: NewOrder, order_id: int) -> None:
        self._request = ticket
        self._moment.named_ids.append(order_id)
        instrument = self._instrument(ticket.is_complex, ticket.security_id)
        self._acceptances[order_id] = entry = Entry("accepted", instrument, (order_id,), ticket=ticket)
        self._moment.entries.append(entry)

    def _rejected(self, event: events.Rejected) -> None:
        self._request = request = event.request
        order_ids: tuple[int, ...] = ()
        if isinstance(request, NewOrder | PairedOrder):
            what = words.order(request, self._instrument(request.is_complex, request.security_id))
        else:
            action = re.sub("(?<=.)(?=[A-Z])", " ", type(request).__name__).lower()
            what = f"{request.mpid}'s {action}" if request.mpid else "A request"
        if isinstance(request, Cancel | Replace):
            target = self._core.exchange.order(request.mpid, request.target_id)
            order_ids = (target.order_id,) if target else ()
        text = f"{what} is rejected ({event.reason.value}){event.text and ': '}{event.text}."
        self._moment.entries.append(Entry("rejected", text, order_ids))
        self._rejections = number = self._rejections + 1
        name = self._names(request)[0]
        summary = RejectionSummary(number, self._core.now_ns, request.mpid, name, event.reason, text)
        self._summaries.append((Subject.REJECTION, number, summary))

    def _replaced(self, event: events.Replaced) -> None:
        self._request, ticket = event.request, event.ticket
        self._moment.named_ids.append(event.order_id)
        text = f"It is replaced: {ticket.size} at {words.price(ticket.price)}, with {event.size_left} left."
        self._moment.entries.append(Entry("replaced", text, (event.order_id,)))

    # Outcomes

    def _cancelled(self, event: events.Cancelled) -> None:
        if isinstance(event.request, Cancel | Replace):
            self._request = event.request
            self._moment.named_ids.append(event.order_id)
        text = words.cancellation(event.size, event.reason)
        self._moment.entries.append(Entry("cancelled", text, (event.order_id,)))

    def _filled(self, event: events.Filled) -> None:
        ticket, price = event.ticket, format_price(event.price)
        others = dict.fromkeys(
            (trade.seller if trade.buyer_order_id == event.order_id else trade.buyer).mpid
            for trade in event.trades
        )
        verb, to = ("buys", "from") if ticket.side == BUY else ("sells", "to")
        left = f"has {event.size_left} left" if event.size_left else "is filled"
        text = f"It {verb} {event.size} at {price} {to} {', '.join(others)}, and {left}."
        prints = tuple([self._print(trade) for trade in event.trades])
        self._moment.entries.append(Entry("filled", text, (event.order_id,), event.event_id, prints=prints))
        if ended := self._ended.get(event.event_id):
            summary, end = ended
            if ticket.side == end.side and ticket.security_id == end.security_id:
                summary.traded += event.size
                summary.trade_prices += [price] * (price not in summary.trade_prices)

    def _amended(self, event: TradeAmended) -> None:
        trade = event.trade
        what = "busts it" if event.busted else f"corrects it to {event.size} at {format_price(event.price)}"
        text = f"Trade {trade.trade_id} is amended: the exchange {what}."
        order_ids = trade.buyer_order_id, trade.seller_order_id
        self._moment.entries.append(Entry("amended", text, order_ids, prints=(self._print(trade),)))

    def _print(self, trade: events.Trade) -> Print:
        is_stock = trade.product_id == STOCK
        instrument = f"{trade.underlying} shares" if is_stock else self._instrument(False, trade.product_id)
        return Print(trade.trade_id, instrument, trade.price, trade.size, trade.buyer.mpid, trade.seller.mpid)

    def _auction_started(self, event: events.AuctionStarted) -> None:
        summary = self._running[event.event_id] = AuctionSummary(
            event.event_id,
            event.type,
            self._instrument(event.type is not AuctionType.PRIME, event.security_id),
            "buy" if event.side == BUY else "sell",
            format_price(event.price),
            event.matched + event.imbalance,
            self._core.now_ns,
        )
        self._summaries.append((Subject.AUCTION, event.event_id, summary))

    def _auction_ended(self, event: events.AuctionEnded) -> None:
        summary = self._running.pop(event.event_id)
        summary.ended_ns = self._core.now_ns
        self._ended[event.event_id] = summary, event
        self._summaries.append((Subject.AUCTION, event.event_id, summary))
        text = f"{words.AUCTIONS[event.type]} {event.event_id} ends."
        self._moment.entries.append(Entry("ended", text, (), event.event_id))
