"""The Administrative Information Subscriber feed (AIS) 1.0a.

An auction is announced once, with no updates and no closing message. Responses name its `event_id`.
"""

from typing import Annotated, ClassVar, Final

from emerald_protocol import feed_common
from emerald_protocol.fields import (
    A4,
    I32,
    U32,
    Char,
    NetPrice,
    Price,
    reserved,
)
from emerald_protocol.layout import Interface, Message


class SimpleLiquidityEvent(Message, frozen=True):
    """PRIME: the stop price, the agency side, the auctioned size in matched_quantity, the other quantities
    0.
    """

    code = b"L"
    nanos: U32
    product_id: U32
    event_type: Annotated[Char, "P PRIME, O opening imbalance, R opening route"]
    event_id: Annotated[U32, "0 for an opening imbalance"]
    price: Price
    side: Annotated[Char, "B or A"]
    matched_quantity: U32
    route_quantity: U32
    imbalance_quantity: U32
    must_fill_quantity: U32
    attributable_id: Annotated[A4, "the MPID of an attributable order, else spaces"]
    reserved: ClassVar[Annotated[None, reserved(8)]]


class ComplexLiquidityEvent(Message, frozen=True):
    """Complex Auction: the order's limit, or the opposite dcEBBO if it is a market order or priced at or
    through that. cLEP: the MPC Price. For both, matched and imbalance count complex interest at that
    price only, never the legs; a negative imbalance is an excess on the other side. cPRIME: the start
    price, the agency side, the size in matched_quantity, imbalance 0.
    """

    code = b"l"
    nanos: U32
    strategy_id: U32
    event_type: Annotated[Char, "C Complex Auction, P cPRIME, E cLEP"]
    event_id: U32
    side: Annotated[Char, "B or A"]
    price: NetPrice
    matched_quantity: U32
    imbalance_quantity: I32
    attributable_id: A4
    reserved: ClassVar[Annotated[None, reserved(8)]]


MESSAGES: Final[tuple[type[Message], ...]] = (
    SimpleLiquidityEvent,
    ComplexLiquidityEvent,
)

INTERFACE: Final = Interface(
    "AIS",
    "AIS1.0",
    (*feed_common.MESSAGES, feed_common.StrategyDefinition, *MESSAGES),
    feed_common.CODES,
    refresh_types="PCUS",
)
