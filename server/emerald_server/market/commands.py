"""Everything that can change the market. Commands are plain, immutable data."""

import msgspec

from emerald_server.market.instruments import Leg, Series
from emerald_server.market.settings import Settings
from emerald_server.market.terms import CrossType, Kind, Origin, TimeInForce


class Command(msgspec.Struct, frozen=True, gc=False, tag=True, array_like=True):
    pass


# Members' requests. Each gets exactly one answer, before any event that it causes.


class Request(Command, frozen=True):
    """The gateway has checked that `login` may act for `mpid`, and may use the origins named."""

    login: int  # where reports go; it means nothing to the market
    mpid: str
    client_id: int  # with the MPID, an order's name for life


class NewOrder(Request, frozen=True):
    """An order, an eQuote or a complex Standard quote. Events about an order carry this as its `ticket`."""

    is_complex: bool
    security_id: int  # a product id, or a strategy id
    side: int
    price: int | None  # None: a market order
    size: int
    time_in_force: TimeInForce = TimeInForce.DAY
    origin: Origin = Origin.BROKER_DEALER
    kind: Kind = Kind.ORDER
    flags: int = 0
    event_id: int = 0
    opens_position: bool = True
    part: int = 0  # a contra order's number from 1, or a quote's place in its bulk
    sell_short: str = " "  # only echoed, for a stock leg


class Contra(msgspec.Struct, frozen=True, gc=False, array_like=True):
    size: int
    origin: Origin


class PairedOrder(Request, frozen=True):
    """Side, origin and flags are the agency order's. The contra orders get the next order ids."""

    is_complex: bool
    security_id: int
    cross_type: CrossType
    side: int
    price: int
    size: int
    origin: Origin
    contras: tuple[Contra, ...]
    flags: int = 0
    auto_match_limit: int | None = None


class Replace(Request, frozen=True):
    target_id: int
    price: int | None
    size: int  # the new total, fills included; no more than is filled cancels the order
    equote: bool = False  # the target must be an eQuote, which then takes this request's client id
    event_id: int | None = None  # None keeps the order's, as below
    time_in_force: TimeInForce | None = None


class Cancel(Request, frozen=True):
    target_id: int
    equote: bool = False  # the target must be an eQuote


class MassCancel(Request, frozen=True):
    """Cancels the MPID's orders and complex Standard quotes; not its quotes in series, eQuotes or pairs."""

    underlying: str = ""  # all
    this_login_only: bool = False
    time_in_force: TimeInForce | None = None  # all


class Quote(msgspec.Struct, frozen=True, gc=False, array_like=True):
    """One side of a Standard quote in a series. Price 0 with size 0 cancels that side."""

    product_id: int
    side: int
    price: int
    size: int
    post_only: bool = False
    index: int = 0  # its place in the firm's message


class BulkQuote(Request, frozen=True):
    quotes: tuple[Quote, ...]


class DefineStrategy(Request, frozen=True):
    underlying: str
    legs: tuple[Leg, ...]


# The operator's commands. One that cannot be carried out raises `Refusal` and changes nothing.


class Tick(Command, frozen=True):
    """Only lets time pass. Every command first ends the auctions that are due."""


class Disconnect(Command, frozen=True):
    """Cancels the login's orders that carry CANCEL_ON_DISCONNECT, GTC orders aside."""

    login: int


class ListSeries(Command, frozen=True):
    """Series that are listed already are left alone; `Exchange.product_id` finds each one's id."""

    series: tuple[Series, ...]


class SetSettings(Command, frozen=True):
    """Replaces the exchange's defaults and every override. An underlying need not be listed yet."""

    defaults: Settings
    overrides: dict[str, Settings] = {}


class SetLimits(Command, frozen=True):
    """What one MPID may hold, and create in a day. More is rejected with RISK_LIMIT."""

    open_orders: int
    strategies: int


class SetAwayMarket(Command, frozen=True):
    """One away exchange's market in a series. None is an empty side."""

    product_id: int
    venue: str
    bid: int | None
    offer: int | None


class SetStockQuote(Command, frozen=True):
    """The stock's NBBO. The underlying need not have a series yet."""

    underlying: str
    bid: int | None
    offer: int | None


class Halt(Command, frozen=True):
    underlying: str


class Resume(Command, frozen=True):
    underlying: str


class ScheduleClose(Command, frozen=True):
    """Tells the rules when `Close` will come."""

    at_ns: int | None


class Close(Command, frozen=True):
    pass


class StartDay(Command, frozen=True):
    """After `Close`: a new day in its pre-open. The listing and the GTC orders are announced again."""


class Open(Command, frozen=True):
    """Ends the pre-open, for every underlying that is not halted."""
