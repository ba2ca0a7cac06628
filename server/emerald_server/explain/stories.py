"""Picks out of the archive the steps that explain one order, trade, auction or rejection."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Final, TypeVar

from emerald_protocol.prices import format_price
from emerald_server.explain import words
from emerald_server.explain.answers import (
    AuctionSummary,
    Execution,
    Explanation,
    Prices,
    RejectionSummary,
    Rule,
    Step,
    Unanswered,
)
from emerald_server.explain.archive import Archive, Entry, Moment, Subject
from emerald_server.market.paragraphs import PARAGRAPHS

# A longer story keeps its beginning and its end.
MOST_MOMENTS: Final = 400
_UNTOLD: Final = "; mass cancels, and messages that FIX rejects with 35=3 or 35=j, have no story"
MOST_STEPS: Final = 1000

_T = TypeVar("_T")
_Picker = Callable[[list[Entry]], Iterable[Entry]]


class Stories:
    """For one question."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._moment: Callable[[int], Moment] = cache(archive.moment)
        self._acceptance = cache(self._find_acceptance)

    def order(self, order_id: int) -> Explanation:
        places = self._found(self._archive.places(Subject.ORDER, order_id), f"order {order_id}")
        return self._tell(self._order_title(order_id), places, lambda entries: _about(entries, {order_id}))

    def named(self, mpid: str, name: str) -> Explanation:
        """Every request that had the name: perhaps a pair, a bulk of quotes, or a duplicate."""
        named = self._found(self._archive.places_named(mpid, name), f"request {name!a} of {mpid!a}", _UNTOLD)
        named = _ends(named, MOST_MOMENTS)
        order_ids = {order_id for place in named for order_id in self._moment(place).named_ids}
        rejections = {id(e) for place in named for e in self._moment(place).entries if e.kind == "rejected"}
        title = self._order_title(min(order_ids)) if len(order_ids) == 1 else f"{mpid}'s request {name}"

        def pick(entries: list[Entry]) -> Iterable[Entry]:
            about = {id(entry) for entry in _about(entries, order_ids)} | rejections
            return [entry for entry in entries if id(entry) in about]

        return self._tell(title, {*named, *self._places_of(order_ids)}, pick)

    def rejection(self, number: int) -> Explanation:
        places = self._found(self._archive.places(Subject.REJECTION, number), f"rejection {number}")
        (summary,) = self._archive.summaries(Subject.REJECTION, RejectionSummary, 1, number)
        title = f"Rejection {number}: request {summary.name} of {summary.mpid or 'an unknown MPID'}"
        return self._tell(title, places, lambda entries: [e for e in entries if e.text == summary.text][:1])

    def trade(self, trade_id: int) -> Explanation:
        """Both orders' stories up to the trade, and what became of the trade itself."""
        made, *amended = self._found(self._archive.places(Subject.TRADE, trade_id), f"trade {trade_id}")
        fills = [(e, one) for e in self._moment(made).entries for one in e.prints if one.trade_id == trade_id]
        order_ids, sale = {entry.order_ids[0] for entry, _ in fills}, fills[0][1]
        what = f"{sale.size} {sale.instrument} from {sale.seller} at {format_price(sale.price)}"
        places = [*self._places_of(order_ids, last=made), *amended]
        title = f"Trade {trade_id}: {sale.buyer} bought {what}"
        return self._tell(title, places, lambda entries: _each_fill_once(_about(entries, order_ids)))

    def auction(self, event_id: int) -> Explanation:
        """With what happened, while it ran, to every order that had a part in it."""
        places = self._found(self._archive.places(Subject.AUCTION, event_id), f"auction {event_id}")
        (summary,) = self._archive.summaries(Subject.AUCTION, AuctionSummary, 1, event_id)
        own = [
            e
            for at in _ends(places, MOST_MOMENTS)
            for e in self._moment(at).entries
            if e.event_id == event_id
        ]
        order_ids = {order_id for entry in own for order_id in entry.order_ids}
        for at in places[:1]:  # a pair's contra orders, even if they get nothing
            if order_ids.intersection(self._moment(at).named_ids[:1]):
                order_ids.update(self._moment(at).named_ids)

        def pick(entries: list[Entry]) -> Iterator[Entry]:
            for entry in entries:
                is_subject = bool(entry.order_ids) and entry.order_ids[0] in order_ids
                if entry.event_id == event_id or (is_subject and entry.event_id not in range(1, event_id)):
                    yield entry

        terms = f"{summary.side} {summary.size} at {summary.price}"
        title = f"{words.AUCTIONS[summary.type]} {event_id} in {summary.instrument}: {terms}"
        during = self._places_of(order_ids, places[0], places[-1])
        story = self._tell(title, [*places, *during], lambda entries: _each_fill_once(pick(entries)))
        story.caveats += ["The auction is still running."] * (summary.ended_ns is None)
        return story

    def _found(self, places: list[int], what: str, hint: str = "") -> list[int]:
        if not places:
            kept = "since the last reset" if self._archive.first == 1 else "among those still kept"
            raise Unanswered(404, f"there is no {what} {kept}{hint}")
        return places

    def _places_of(self, order_ids: set[int], first: int = 0, last: int = 0) -> set[int]:
        span = first, last or self._archive.last
        return {place for one in order_ids for place in self._archive.places(Subject.ORDER, one, *span)}

    def _find_acceptance(self, order_id: int) -> Entry | None:
        entries = self._moment(self._archive.places(Subject.ORDER, order_id)[0]).entries
        return next((entry for entry in entries if entry.ticket and entry.order_ids == (order_id,)), None)

    def _order_title(self, order_id: int) -> str:
        entry = self._acceptance(order_id)
        terms = f": {words.order(entry.ticket, entry.text)}" if entry and entry.ticket else ""
        return f"Order {order_id}{terms}"

    def _tell(self, title: str, places: Iterable[int], pick: _Picker) -> Explanation:
        wanted = sorted(set(places))
        moments = [self._moment(place) for place in _ends(wanted, MOST_MOMENTS)]
        entries = [(moment.time_ns, entry) for moment in moments for entry in pick(moment.entries)]
        steps = [self._step(title, *entry) for entry in _ends(entries, MOST_STEPS)]
        is_cut = len(moments) < len(wanted) or len(steps) < len(entries)
        return Explanation(title, steps, ["The story is long, so its middle is left out."] * is_cut)

    def _step(self, title: str, time_ns: int, entry: Entry) -> Step:
        text, order_id = entry.text, entry.order_ids[0] if entry.order_ids else None
        if entry.ticket is not None:
            terms = words.order(entry.ticket, "" if text in title else text)
            text = f"{terms} is accepted: {words.instructions(entry.ticket)}."
        if entry.kind == "allocation" or len(entry.order_ids) > 1:
            order_id = None
        accepted = self._acceptance(order_id) if order_id else None
        return Step(
            time_ns,
            entry.kind,
            order_id,
            accepted.ticket.mpid if accepted and accepted.ticket else None,
            entry.event_id or None,
            text,
            Rule(entry.rule, *PARAGRAPHS[entry.rule]) if entry.rule else None,
            {name: Prices(_price(bid), _price(offer)) for name, (bid, offer) in entry.markets.items()},
            list(entry.shares),
            [
                Execution(
                    one.trade_id, one.instrument, format_price(one.price), one.size, one.buyer, one.seller
                )
                for one in entry.prints
            ],
        )


def _about(entries: list[Entry], order_ids: set[int]) -> list[Entry]:
    """With the whole of any auction's end or allocation that they were in, to show who came before them."""
    own = [entry for entry in entries if order_ids.intersection(entry.order_ids)]
    ended = {entry.event_id for entry in entries if entry.kind == "ended"} & {e.event_id for e in own}
    takers = {entry.order_ids[0] for entry in own if entry.shares and not entry.event_id}

    def is_context(entry: Entry) -> bool:
        if entry.event_id:
            return entry.event_id in ended and entry.kind in ("ended", "decision", "allocation")
        return bool(entry.shares) and entry.order_ids[0] in takers

    return [entry for entry in entries if order_ids.intersection(entry.order_ids) or is_context(entry)]


def _each_fill_once(entries: Iterable[Entry]) -> Iterator[Entry]:
    """The second side of a trade says nothing new."""
    told: set[int] = set()
    for entry in entries:
        trade_ids = {one.trade_id for one in entry.prints}
        if not trade_ids or not trade_ids <= told:
            told |= trade_ids
            yield entry


def _ends(items: list[_T], most: int) -> list[_T]:
    return items if len(items) <= most else items[: most // 2] + items[-most // 2 :]


def _price(price: int | None) -> str | None:
    return None if price is None else format_price(price)
