"""The scenario language as data. `str` of a statement is a line that parses back to it."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

from emerald_clients.feeds.updates import AuctionType
from emerald_clients.instruments import Side
from emerald_clients.member.orders import CrossType
from emerald_protocol import format_price


class Level(NamedTuple):
    size: int
    price: int

    def __str__(self) -> str:
        return f"{self.size} @ {format_price(self.price)}"


class Market(NamedTuple):
    bid: Level | None
    offer: Level | None

    def __str__(self) -> str:
        return f"{self.bid or 'none'} x {self.offer or 'none'}"


def _line(*words: object, label: str = "", **options: object) -> str:
    given = [f"{name.replace('_', '-')}={value}" for name, value in options.items() if value is not None]
    return " ".join(str(word) for word in (label and f"{label}:", *words, *given) if word != "")


def _mpid(mpid: str | None) -> str | None:
    return "none" if mpid == "" else mpid


@dataclass(frozen=True)
class Caption:
    kind: Literal["title", "source"]
    text: str

    def __str__(self) -> str:
        return _line(self.kind, self.text)


class Action:
    """A statement that does something to the exchange."""


@dataclass(frozen=True)
class Set(Action):
    name: str
    value: str

    def __str__(self) -> str:
        return _line("set", self.name, self.value)


@dataclass(frozen=True)
class ListSeries(Action):
    name: str
    underlying: str
    expiry: date
    right: str
    strike: int
    european: bool = False
    mini: bool = False
    increment: str = "P"

    def __str__(self) -> str:
        terms = self.underlying, self.expiry, self.right, format_price(self.strike)
        style = "european" * self.european, "mini" * self.mini
        return _line("series", self.name, *terms, *style, increment=self.increment.strip("P") or None)


@dataclass(frozen=True)
class ListStock(Action):
    name: str
    underlying: str
    market: Market

    def __str__(self) -> str:
        return _line("stock", self.name, self.underlying, self.market)


@dataclass(frozen=True)
class Define(Action):
    name: str
    legs: tuple[tuple[int, str], ...]
    label: str = ""

    def __str__(self) -> str:
        legs = (f"{ratio:+d} {name}" for ratio, name in self.legs)
        return _line("strategy", self.name, *legs, label=self.label)


@dataclass(frozen=True)
class Away(Action):
    name: str
    market: Market
    venue: str | None = None

    def __str__(self) -> str:
        return _line("away", self.name, self.market, venue=self.venue)


@dataclass(frozen=True)
class Quote(Action):
    member: str
    name: str
    market: Market
    label: str = ""

    def __str__(self) -> str:
        return _line(self.member, "quote", self.name, self.market, label=self.label)


@dataclass(frozen=True)
class Enter(Action):
    member: str
    side: Side
    size: int
    name: str
    price: int | None  # None: a market order
    flags: tuple[str, ...] = ()
    label: str = ""

    def __str__(self) -> str:
        price = "market" if self.price is None else format_price(self.price)
        return _line(self.member, self.side, self.size, self.name, "@", price, *self.flags, label=self.label)


@dataclass(frozen=True)
class EnterPair(Action):
    member: str
    cross_type: CrossType
    side: Side
    size: int
    name: str
    price: int
    flags: tuple[str, ...] = ()
    auto_match_limit: int | None = None
    contras: tuple[int, ...] = ()
    label: str = ""

    def __str__(self) -> str:
        terms = self.member, self.cross_type, self.side, self.size, self.name, "@", format_price(self.price)
        limit = None if self.auto_match_limit is None else format_price(self.auto_match_limit)
        contras = ",".join(map(str, self.contras)) or None
        return _line(*terms, *self.flags, label=self.label, auto_match=limit, contras=contras)


@dataclass(frozen=True)
class Cancel(Action):
    order: str

    def __str__(self) -> str:
        return _line("cancel", self.order)


@dataclass(frozen=True)
class Replace(Action):
    order: str
    level: Level

    def __str__(self) -> str:
        return _line("replace", self.order, self.level)


@dataclass(frozen=True)
class Wait(Action):
    ms: int

    def __str__(self) -> str:
        return _line("wait", self.ms)


@dataclass(frozen=True)
class CloseIn(Action):
    ms: int

    def __str__(self) -> str:
        return _line("close-in", self.ms)


@dataclass(frozen=True)
class Halt(Action):
    underlying: str

    def __str__(self) -> str:
        return _line("halt", self.underlying)


@dataclass(frozen=True)
class Resume(Action):
    underlying: str

    def __str__(self) -> str:
        return _line("resume", self.underlying)


@dataclass(frozen=True)
class Day(Action):
    step: Literal["close", "next-day", "open"]

    def __str__(self) -> str:
        return self.step


@dataclass(frozen=True)
class Protect(Action):
    """A Market Maker purges its quotes, or resets the protection that a purge engages."""

    member: str
    verb: Literal["purge", "reset"]
    underlying: str
    label: str = ""

    def __str__(self) -> str:
        return _line(self.member, self.verb, self.underlying, label=self.label)


@dataclass(frozen=True)
class Fault(Action):
    """The kind "off" lifts every fault. The terms have the control API's names."""

    kind: str
    feed: str = ""
    member: str = ""
    terms: tuple[tuple[str, str | int | float], ...] = ()

    def __str__(self) -> str:
        terms = (f"{name.replace('_', '-')}={value}" for name, value in self.terms)
        return _line("fault", self.kind, self.feed, self.member, *terms)


class Expectation:
    """What must come back, or what did. An option that is None matches anything."""


@dataclass(frozen=True)
class ExpectFill(Expectation):
    order: str
    level: Level

    def __str__(self) -> str:
        return _line("expect fill", self.order, self.level)


@dataclass(frozen=True)
class ExpectTrade(Expectation):
    buyer: str
    seller: str
    level: Level

    def __str__(self) -> str:
        return _line("expect trade", self.buyer, self.seller, self.level)


@dataclass(frozen=True)
class ExpectAuction(Expectation):
    type: AuctionType
    name: str
    side: Side
    price: int
    matched: int | None = None
    imbalance: int | None = None
    mpid: str | None = None  # empty: it names nobody

    def __str__(self) -> str:
        terms = "expect auction", self.type, self.name, self.side, "@", format_price(self.price)
        return _line(*terms, matched=self.matched, imbalance=self.imbalance, mpid=_mpid(self.mpid))


@dataclass(frozen=True)
class ExpectReject(Expectation):
    label: str
    reason: str

    def __str__(self) -> str:
        return _line("expect reject", self.label, self.reason)


@dataclass(frozen=True)
class ExpectCancel(Expectation):
    order: str
    size: int
    reason: str

    def __str__(self) -> str:
        return _line("expect cancel", self.order, self.size, self.reason)


@dataclass(frozen=True)
class ExpectTop(Expectation):
    name: str
    market: Market
    condition: str | None = None

    def __str__(self) -> str:
        return _line("expect top", self.name, self.market, condition=self.condition)


@dataclass(frozen=True)
class ExpectOpen(Expectation):
    order: str
    size: int
    mpid: str | None = None

    def __str__(self) -> str:
        return _line("expect open", self.order, self.size, mpid=_mpid(self.mpid))


@dataclass(frozen=True)
class ExpectLegs(Expectation):
    order: str
    prices: tuple[tuple[str, int], ...]

    def __str__(self) -> str:
        legs = ", ".join(f"{name} @ {format_price(price)}" for name, price in self.prices)
        return _line("expect legs", self.order, legs)


@dataclass(frozen=True)
class ExpectPrint(Expectation):
    name: str
    level: Level
    condition: str | None = None

    def __str__(self) -> str:
        return _line("expect print", self.name, self.level, condition=self.condition)


Statement = Caption | Action | Expectation


@dataclass(frozen=True)
class Step:
    line: int
    action: Action
    expected: tuple[tuple[int, Expectation], ...] = ()  # each with its line


@dataclass(frozen=True)
class Scenario:
    path: str
    steps: tuple[Step, ...]
    title: str = ""
    source: str = ""

    def __str__(self) -> str:
        lines: list[object] = [Caption("title", self.title)] if self.title else []
        lines += [Caption("source", self.source)] if self.source else []
        for step in self.steps:
            lines += [step.action, *(expectation for _, expectation in step.expected)]
        return "".join(f"{line}\n" for line in lines)


class ScenarioError(Exception):
    """A mistake in a scenario. Its text starts with FILE:LINE."""
