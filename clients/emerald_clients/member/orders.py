"""A member's orders, and the reports that tell what becomes of them."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from emerald_clients.errors import ExchangeError
from emerald_clients.instruments import Instrument, Series, Side, Stock
from emerald_protocol import format_price
from emerald_protocol.orders import Flag

# A "quote" is one side of a Standard quote, in a series or a strategy.
Kind = Literal["order", "quote", "equote", "agency", "contra"]
TimeInForce = Literal["day", "gtc", "ioc", "fok", "aoc", "opening"]
CrossType = Literal["prime", "cross", "qcc"]
Origin = Literal[
    "priority-customer",
    "firm",
    "broker-dealer",
    "market-maker",
    "non-member-market-maker",
    "non-priority-customer",
]


@dataclass(eq=False, slots=True)
class Order:
    """An order, eQuote or side of a quote, kept up to date by its member."""

    mpid: str
    instrument: Instrument
    side: Side
    size: int  # the total, fills included
    price: int | None  # None: a market order
    origin: Origin
    kind: Kind = "order"
    time_in_force: TimeInForce = "day"
    flags: Flag = Flag(0)  # noqa: RUF009 (a flag is immutable)
    event_id: int = 0  # the auction that it responds to
    closing: bool = False
    client_id: int = 0
    part: int = 0  # a contra order's number from 1, or a quote's place in its bulk
    order_id: int = 0  # the exchange's, as on MOR
    left: int = 0
    fills: list["Fill"] = field(default_factory=list)
    cancellation: "Cancelled | None" = None
    rejection: "Rejected | None" = None

    @property
    def filled(self) -> int:
        return sum(fill.size for fill in self.fills)

    @property
    def is_series_quote(self) -> bool:
        return self.kind == "quote" and isinstance(self.instrument, Series)

    def __repr__(self) -> str:
        price = "market" if self.price is None else format_price(self.price)
        terms = f"{self.mpid} {self.side} {self.size} {self.instrument} @ {price}"
        return f"<{self.kind} {terms}: {self.filled} filled, {self.left} left>"


class Pair(NamedTuple):
    agency: Order
    contras: tuple[Order, ...]


class Quote(NamedTuple):
    """A side that was withdrawn has size 0."""

    bid: Order
    offer: Order


@dataclass(frozen=True, slots=True)
class LegFill:
    instrument: Series | Stock
    side: Side
    size: int
    price: int
    trade_id: int = 0  # as on ToM, where the interface tells it


@dataclass(frozen=True, slots=True)
class Fill:
    order: Order = field(repr=False)
    size: int
    price: int  # net, for a strategy
    trade_id: int  # as on ToM or cToM; 0 for a complex eQuote, of which MEI reports only the legs
    event_id: int = 0  # the auction
    legs: tuple[LegFill, ...] = ()


@dataclass(frozen=True, slots=True)
class Cancelled:
    order: Order = field(repr=False)
    size: int
    reasons: tuple[str, ...]  # the rulebook's; several where an MEI code stands for several

    @property
    def reason(self) -> str:
        return " or ".join(self.reasons)


class Rejected(ExchangeError):
    """The exchange refused a request. `orders` are those that it would have entered, changed or cancelled."""

    def __init__(self, reasons: tuple[str, ...], text: str, orders: tuple[Order, ...] = ()) -> None:
        self.reasons = reasons  # the rulebook's; several where an MEI code stands for several
        self.reason = " or ".join(reasons)
        self.text = text
        self.orders = orders
        super().__init__(f"{self.reason}: {text}")


@dataclass(frozen=True, slots=True)
class Protection:
    """Quote protection has engaged: the quotes are gone, and new ones need `Member.reset_protection`."""

    underlying: str
    is_complex: bool
    reason: str


Report = Fill | Cancelled | Protection
