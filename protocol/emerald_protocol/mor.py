"""The Order Feed (MOR) 1.1a.

An order is published when it comes to rest and again on each change, until it is closed. Never published:
quotes, eQuotes, orders that end on receipt, IOC, FOK and ISO orders, auction responses (but for the opening)
and paired orders. Order ids are unique across simple and complex orders.
"""

from typing import Annotated, ClassVar, Final

from emerald_protocol import feed_common
from emerald_protocol.fields import (
    A4,
    U32,
    U64,
    Char,
    NetPrice,
    Price,
    reserved,
)
from emerald_protocol.layout import Interface, Message


class SimpleOrder(Message, frozen=True):
    code = b"F"
    nanos: U32
    action: Annotated[Char, "always O"]
    product_id: U32
    order_id: U64
    side: Annotated[Char, "B or S"]
    order_type: Annotated[Char, "L or M"]
    price: Annotated[Price, "the original limit; 0 for market"]
    original_volume: U32
    remaining_volume: U32
    time_in_force: Char
    origin: Char
    open_close: Annotated[Char, "O or C; a space for origins 4 and 5"]
    route_instruction: Annotated[Char, "R routable, D do not route, P Post-Only"]
    attributed_id: A4
    priority_customer_volume: Annotated[U32, "for a derived order only"]
    reserved: ClassVar[Annotated[None, reserved(28)]]


class ComplexOrder(Message, frozen=True):
    code = b"R"
    nanos: U32
    action: Annotated[Char, "always O"]
    strategy_id: U32
    order_id: U64
    side: Annotated[Char, "B or S"]
    order_type: Annotated[Char, "L or M"]
    price: Annotated[NetPrice, "the less aggressive of the limit and the first protected price"]
    original_volume: U32
    remaining_volume: U32
    time_in_force: Annotated[Char, "D or G"]
    origin: Char
    attributed_id: A4
    reserved: ClassVar[Annotated[None, reserved(28)]]


class OrderClose(Message, frozen=True):
    """After a fill or a cancel."""

    code = b"x"
    nanos: U32
    kind: Annotated[Char, "F simple, R complex"]
    order_id: U64


CODES: Final[dict[str, dict[str, str]]] = {
    "time_in_force": {
        "D": "day",
        "G": "good till cancelled",
        "O": "opening only",
        "A": "auction or cancel",
    },
    "origin": {
        "0": "Priority Customer",
        "1": "firm",
        "2": "broker-dealer",
        "4": "Market Maker",
        "5": "non-member market maker",
        "8": "non-priority customer",
        " ": "derived order",
    },
}

MESSAGES: Final[tuple[type[Message], ...]] = (
    SimpleOrder,
    ComplexOrder,
    OrderClose,
)

INTERFACE: Final = Interface(
    "MOR",
    "MOR1.1",
    (*feed_common.MESSAGES, feed_common.StrategyDefinition, *MESSAGES),
    feed_common.CODES | CODES,
    refresh_types="PCUS",
)
