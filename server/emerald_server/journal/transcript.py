"""A journal's events for people and scripts: which to show, and how."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from enum import Enum
from typing import Any, Final

import msgspec

from emerald_protocol.orders import Flag
from emerald_protocol.prices import format_price
from emerald_server.core.core import Core
from emerald_server.core.hours import NEW_YORK, SECOND_NS, new_york
from emerald_server.fix.gateway import FixGateway
from emerald_server.market.commands import NewOrder, PairedOrder, Request
from emerald_server.market.events import Accepted, AuctionEnded, AuctionStarted, Cancelled, Event, Replaced
from emerald_server.market.terms import BUY, SELL, AuctionType, Kind

_PRICES: Final = frozenset({"price", "strike", "priority_quote_width", "auto_match_limit"})
_SIDES: Final = {BUY: "buy", SELL: "sell", 0: None}
_ORDER_IDS: Final = ("order_id", "buyer_order_id", "seller_order_id")
_BARE: Final = re.compile(r"[\w.:/+-]+", re.ASCII)


class Moment:
    """A time as typed: a date and time, or a time of day. It is New York's unless it has an offset."""

    def __init__(self, text: str) -> None:
        self._at_ns: int | None = None
        self._of_day_ns = 0
        try:
            if clock := re.fullmatch(r"([0-9]{1,2}:[0-9:]+)(?:\.([0-9]{1,9}))?", text):
                at = time.fromisoformat(clock[1].zfill(len(clock[1]) + (clock[1][1] == ":")))
                self._of_day_ns = (at.hour * 3600 + at.minute * 60 + at.second) * SECOND_NS + _nanos(text)
            else:
                moment = datetime.fromisoformat(text).replace(microsecond=0)
                seconds = int(moment.replace(tzinfo=moment.tzinfo or NEW_YORK).astimezone(UTC).timestamp())
                self._at_ns = seconds * SECOND_NS + _nanos(text)
        except (ValueError, OverflowError):
            raise ValueError(
                f"{text!a} is not a time; write it like 09:30:00.25 or 2030-03-15T09:30"
            ) from None

    def ahead_ns(self, core: Core) -> int:
        """How far it lies after the core's time."""
        return self._of_day_ns - core.time_of_day_ns if self._at_ns is None else self._at_ns - core.now_ns


def _nanos(text: str) -> int:
    fraction = re.search(r"[.,]([0-9]{1,9})", text)
    return int(fraction[1].ljust(9, "0")) if fraction else 0


class FixTrail:
    """Follows the orders that a ClOrdID or CrossID has named. No event holds those names."""

    def __init__(self, mpid: str, name: str) -> None:
        self._mpid = mpid
        self._name = name
        self._order_ids: set[int] = set()
        self._is_in_hand = False

    def follow(self, core: Core, events: list[Event]) -> None:
        self._is_in_hand = self._name in core.adapter(FixGateway).names_in_hand()
        command = core.command
        for event in events:
            if isinstance(event, Accepted):
                if self._is_in_hand and event.ticket.mpid == self._mpid:
                    contras = len(command.contras) if isinstance(command, PairedOrder) else 0
                    self._order_ids.update(range(event.order_id, event.order_id + 1 + contras))
            elif isinstance(event, Replaced | Cancelled) and self._is_answer(event):
                self._order_ids.add(event.order_id)

    def forget(self) -> None:
        self._order_ids.clear()

    def holds(self, event: Event) -> bool:
        return self._is_answer(event) or any(
            getattr(event, name, 0) in self._order_ids for name in _ORDER_IDS
        )

    def _is_answer(self, event: Event) -> bool:
        return self._is_in_hand and getattr(getattr(event, "request", None), "mpid", None) == self._mpid


@dataclass
class Filter:
    """An event must meet all that is given."""

    member: str | None = None  # its name, or one MPID
    order: str | None = None  # the exchange's order id, or MPID:ID with the firm's own
    strategy: int | None = None
    since: Moment | None = None
    until: Moment | None = None

    def __post_init__(self) -> None:
        if self.order is not None and not re.fullmatch(r"[0-9]{1,20}|[^:]+:.+", self.order, re.DOTALL):
            raise ValueError(f"{self.order!a} is not an order; give its order id, or MPID:CLORDID")
        mpid, colon, name = (self.order or "").partition(":")
        self._mpid, name = (mpid.upper(), name) if colon else ("", mpid)
        self._number = int(name) if re.fullmatch(r"[0-9]{1,20}", name) else -1
        self._trail = FixTrail(self._mpid, name)

    def reset(self) -> None:
        """The exchange has been reset, and its order ids start again."""
        self._trail.forget()

    def select(self, core: Core, events: list[Event]) -> Iterator[Event]:
        if self._mpid:
            self._trail.follow(core, events)
        if (self.since and self.since.ahead_ns(core) > 0) or (self.until and self.until.ahead_ns(core) < 0):
            return
        for event in events:
            if self._is_members(core, event) and self._is_orders(event) and self._is_strategys(event):
                yield event

    def _is_members(self, core: Core, event: Event) -> bool:
        if self.member is None:
            return True
        member = core.directory.members.get(self.member)
        mpids = member.mpids.values() if member else (self.member.upper(),)
        return any(getattr(part, "mpid", None) in mpids for part in _parts(event))

    def _is_orders(self, event: Event) -> bool:
        if self.order is None:
            return True
        if not self._mpid:
            return any(getattr(event, name, None) == self._number for name in _ORDER_IDS)
        return self._trail.holds(event) or any(
            part.mpid == self._mpid and self._number in (part.client_id, getattr(part, "target_id", None))
            for part in _parts(event)
            if isinstance(part, Request)
        )

    def _is_strategys(self, event: Event) -> bool:
        return self.strategy is None or any(_strategy_id(part) == self.strategy for part in _parts(event))


def _parts(event: Event) -> list[object]:
    """The event, and the tickets and requests that it carries."""
    return [event, *(value for value in msgspec.structs.astuple(event) if isinstance(value, Request))]


def _strategy_id(part: object) -> int | None:
    if isinstance(part, AuctionStarted | AuctionEnded):
        return None if part.type is AuctionType.PRIME else part.security_id
    return getattr(part, "security_id" if getattr(part, "is_complex", False) else "strategy_id", None)


def as_json(core: Core, event: Event) -> str:
    head = {"time_ns": core.now_ns, "session": core.session, "event": type(event).__name__}
    return json.dumps(head | _plain("", event))


def as_text(core: Core, event: Event) -> str:
    fields = msgspec.structs.asdict(event)
    fields.pop("trades", None)  # each has a line of its own
    words = [
        f"{name}={_ticket(core, value) if isinstance(value, NewOrder) else _words(_plain(name, value))}"
        for name, value in fields.items()
        if value is not None and (value or not name.endswith("side"))
    ]
    stamp = f"{new_york(core.now_ns):%Y-%m-%d %H:%M:%S}.{core.nanos:09}"
    return " ".join([stamp, type(event).__name__, *words])


def _plain(name: str, value: Any) -> Any:
    """Decimal prices, and words for sides and flags."""
    if isinstance(value, msgspec.Struct):
        fields = msgspec.structs.asdict(value)
        kind = {"request": type(value).__name__} if name == "request" else {}
        return kind | {key: _plain(key, item) for key, item in fields.items() if key != "login"}
    if isinstance(value, list | tuple):
        return [_plain(name, item) for item in value]
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, int) and name in _PRICES:
        return format_price(value)
    if isinstance(value, int) and name.endswith("side"):
        return _SIDES.get(value)
    if name == "flags":
        return [str(flag.name).lower().replace("_", "-") for flag in Flag if flag & value]
    return value.isoformat() if isinstance(value, date) else msgspec.to_builtins(value)


def _words(value: Any) -> str:
    """A member's text is quoted, so that it cannot forge a line or steer the terminal."""
    if isinstance(value, dict):
        return (
            "(" + " ".join(f"{key}={_words(item)}" for key, item in value.items() if item is not None) + ")"
        )
    if isinstance(value, list):
        return "[" + " ".join(map(_words, value)) + "]"
    return value if isinstance(value, str) and _BARE.fullmatch(value) else json.dumps(value)


def _ticket(core: Core, ticket: NewOrder) -> str:
    series = core.exchange.series.get(ticket.security_id, f"series {ticket.security_id}")
    words = [
        f"{_words(ticket.mpid)}:{ticket.client_id}",
        f"{_SIDES[ticket.side]} {ticket.size}",
        f"strategy {ticket.security_id}" if ticket.is_complex else str(series),
        "@ " + ("market" if ticket.price is None else format_price(ticket.price)),
        ticket.time_in_force.value,
        *([] if ticket.kind is Kind.ORDER else [ticket.kind.value]),
        *_plain("flags", ticket.flags),
    ]
    return f"({' '.join(words)})"
