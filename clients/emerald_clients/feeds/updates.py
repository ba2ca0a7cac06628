"""What the feeds say, with instruments in place of ids and every price in 0.0001."""

from typing import Literal

import msgspec

from emerald_clients.instruments import Instrument, Series, Side, Strategy
from emerald_protocol import Message, format_price

AuctionType = Literal["complex", "clep", "prime", "cprime"]


class Best(msgspec.Struct, frozen=True):
    """One side of a top of market. An empty side has size 0."""

    price: int = 0
    size: int = 0
    customer_size: int = 0
    condition: str = "A"

    def __str__(self) -> str:
        return f"{self.size} @ {format_price(self.price)}" if self.size else "none"


class Top(msgspec.Struct, frozen=True):
    instrument: Instrument
    bid: Best = Best()
    offer: Best = Best()

    def __str__(self) -> str:
        return f"{self.bid} x {self.offer}"


class Sale(msgspec.Struct, frozen=True):
    """A print on ToM or cToM."""

    instrument: Instrument
    trade_id: int
    size: int
    price: int
    condition: str


class Auction(msgspec.Struct, frozen=True):
    """An auction's start. A response names its `event_id`."""

    instrument: Instrument
    type: AuctionType
    event_id: int
    side: Side
    price: int
    matched: int
    imbalance: int
    mpid: str  # empty unless the order is attributable


class OpenOrder(msgspec.Struct, frozen=True):
    """An order on MOR. Once it has closed, nothing is left."""

    instrument: Instrument
    order_id: int
    side: Side
    price: int | None  # None: a market order
    left: int
    mpid: str  # empty unless the order is attributable


Event = Series | Strategy | Top | Sale | Auction | OpenOrder


class Update(msgspec.Struct, frozen=True):
    feed: str
    session: int
    sequence: int
    time_ns: int  # since the Unix epoch
    message: Message  # as it came
    event: Event | None  # None for the messages that say nothing of an instrument
    is_past: bool  # from before the handler joined; the time of such a message may be only the join's
