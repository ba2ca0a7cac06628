"""The market's only output. Reports, feeds and drop copies are each a translation of these."""

import msgspec

from emerald_server.market.commands import (
    BulkQuote,
    Cancel,
    DefineStrategy,
    MassCancel,
    NewOrder,
    Replace,
    Request,
)
from emerald_server.market.instruments import Leg, Series
from emerald_server.market.terms import AuctionType, Condition, Phase, Reason, TradeType


class Event(msgspec.Struct, frozen=True, gc=False, tag=True, tag_field="event"):
    pass


# Answers: one for each request. A cancel's answer is `Cancelled`, as is a replace's that leaves nothing.


class Rejected(Event, frozen=True):
    request: Request
    reason: Reason
    text: str


class Accepted(Event, frozen=True):
    """For a pair, `ticket` is the agency order's, and contra order `part` has the id `order_id + part`."""

    ticket: NewOrder
    order_id: int


class Replaced(Event, frozen=True):
    request: Replace
    ticket: NewOrder  # with the new price and total size; later events carry this one
    order_id: int
    size_left: int


class MassCancelAccepted(Event, frozen=True):
    request: MassCancel
    order_count: int  # one `Cancelled` follows for each


class QuotesAnswered(Event, frozen=True):
    request: BulkQuote
    results: list[int | Reason]  # for each quote: its order id, or why it was rejected


class StrategyDefined(Event, frozen=True):
    """If the strategy is new, its `StrategyListed` follows."""

    request: DefineStrategy
    strategy_id: int
    inverted: bool


# What happens to an order


class Cancelled(Event, frozen=True):
    """All that was left of an order. A quote in a series that is replaced or withdrawn gets no such event.

    Such a quote gets REQUESTED when its MPID's new quote on the other side crossed it, and BAD_ORDER when
    its replacement was rejected.
    """

    ticket: NewOrder
    order_id: int
    size: int
    reason: Reason
    request: Cancel | Replace | MassCancel | None = None
    condition: Condition = Condition.REGULAR  # what kept a cIOC from trading


class Trade(Event, frozen=True):
    """One execution in a series or, with product id STOCK, in the stock (which ToM does not print)."""

    trade_id: int
    underlying: str
    product_id: int
    price: int
    size: int
    type: TradeType
    buyer: NewOrder
    buyer_order_id: int
    seller: NewOrder
    seller_order_id: int
    taker_side: int = 0  # 0 in auctions and crosses
    event_id: int = 0  # the auction
    strategy_id: int = 0  # if it is a leg of a complex trade
    with_stock: bool = False  # that strategy has a stock leg


class StrategyTrade(Event, frozen=True):
    trade_id: int  # a series of ids apart from `Trade`'s
    strategy_id: int
    price: int
    size: int
    legged: bool


class Filled(Event, frozen=True):
    """One order's side of a `Trade`, or of a `StrategyTrade`. It follows the trades that it names."""

    ticket: NewOrder
    order_id: int
    trade_id: int
    event_id: int
    price: int  # net, for a strategy
    size: int
    size_left: int
    # In the strategy's leg order; a legged leg may take several, all at one price. A simple order has one.
    # The order bought in a trade if `trade.buyer_order_id == order_id`.
    trades: tuple[Trade, ...]


class OrderPosted(Event, frozen=True):
    """An order that MOR publishes came to rest or changed."""

    ticket: NewOrder
    order_id: int
    price: int  # as MOR shows it
    size_left: int


class OrderClosed(Event, frozen=True):
    """An order that was posted is gone."""

    order_id: int
    is_complex: bool


# What the whole market sees


class SeriesListed(Event, frozen=True):
    """At listing, at the start of each day, and when the width changes."""

    product_id: int
    series: Series
    priority_quote_width: int


class StrategyListed(Event, frozen=True):
    strategy_id: int
    underlying: str
    legs: tuple[Leg, ...]


class Top(msgspec.Struct, frozen=True, gc=False):
    """The best displayed interest on one side. An empty side has price 0 and size 0."""

    price: int = 0
    size: int = 0
    customer_size: int = 0
    condition: Condition = Condition.REGULAR


class TopChanged(Event, frozen=True):
    """At most one for each book and event. A side that did not change is None."""

    is_complex: bool
    security_id: int
    bid: Top | None
    offer: Top | None
    customer_side: int = 0  # the side where a new Priority Customer order set a new best price


class AuctionStarted(Event, frozen=True):
    type: AuctionType
    security_id: int
    event_id: int
    side: int
    price: int
    matched: int
    imbalance: int
    mpid: str  # empty unless the order is attributable
    deadline_ns: int
    initiator_order_id: int = 0
    last_order_id: int = 0  # the highest given out before it started


class AuctionEnded(Event, frozen=True):
    """It comes before the auction's trades. No feed carries it. Its fields are `AuctionStarted`'s."""

    type: AuctionType
    security_id: int
    event_id: int
    side: int = 0
    initiator_order_id: int = 0
    last_order_id: int = 0


class OpeningImbalance(Event, frozen=True):
    """A series opens with more on one side than trades at the opening price."""

    product_id: int
    side: int
    price: int
    matched: int
    imbalance: int


class PhaseChanged(Event, frozen=True):
    """It comes before the trades of an opening, and after those that a halt or the close brings about."""

    underlying: str
    phase: Phase
    previous: Phase


# Explanations


class Share(msgspec.Struct, frozen=True, gc=False):
    order_id: int
    mpid: str
    counted: int  # the size that it counted for
    allocated: int


class Note(Event, frozen=True):
    """Why the events that follow happen. Only while the exchange is explaining."""

    rule: str  # a key of `paragraphs.PARAGRAPHS`
    text: str
    order_ids: tuple[int, ...]  # whose story it is part of; "it" in the text is the first
    event_id: int  # the auction whose story it is part of, or 0
    markets: dict[
        str, tuple[int | None, int | None]
    ]  # at that moment, if they matter; named as in `BookView`
    shares: tuple[Share, ...] = ()  # one tier of an allocation
