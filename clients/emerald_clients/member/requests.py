"""What a member asks for, in its own terms: no wire format, and each strategy as the member wrote it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from emerald_clients.instruments import Instrument, Leg, Side, Strategy
from emerald_clients.member.orders import CrossType, Order


@dataclass(eq=False, kw_only=True)
class Request:
    client_id: int = 0
    on_answer: Callable[[Exception | None], None] | None = field(default=None, repr=False)

    @property
    def orders(self) -> tuple[Order, ...]:
        return ()


@dataclass(eq=False)
class Entry(Request):
    """A request that brings new orders."""

    entered: tuple[Order, ...]

    @property
    def orders(self) -> tuple[Order, ...]:
        return self.entered


@dataclass(eq=False)
class EnterOrder(Entry):
    """One order, eQuote or complex Standard quote."""


@dataclass(eq=False)
class EnterPair(Entry):
    """The agency order, which has the flags, and then its contra orders."""

    cross_type: CrossType
    auto_match_limit: int | None = None


@dataclass(eq=False)
class EnterQuotes(Entry):
    """Sides of Standard quotes in series. Size 0 withdraws a side."""


@dataclass(eq=False)
class Change(Request):
    """A request about an order that was entered before."""

    order: Order

    @property
    def orders(self) -> tuple[Order, ...]:
        return (self.order,)


@dataclass(eq=False)
class Cancel(Change):
    pass


@dataclass(eq=False)
class Replace(Change):
    size: int
    price: int


@dataclass(eq=False)
class CancelAll(Request):
    underlying: str  # empty: all


@dataclass(eq=False)
class DefineStrategy(Request):
    legs: tuple[Leg, ...]
    strategy: Strategy | None = None  # the answer


@dataclass(eq=False)
class Purge(Request):
    underlying: str  # empty: all


@dataclass(eq=False)
class ResetProtection(Request):
    underlying: str


@dataclass(eq=False)
class SetArm(Request):
    underlying: str  # empty: the MPID's default
    amount: int | None  # percent, or for ARM2 trips; None deletes the setting
    period_ms: int
    is_arm2: bool = False


@dataclass(eq=False)
class ResetSide(Request):
    instrument: Instrument
    side: Side
