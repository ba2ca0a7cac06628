"""The Complex Top of Market feed (cToM) 1.0a: displayed complex interest, never prices implied by the legs.

Only a side that changed is sent, or both in one message; a change of condition alone counts. The compact
form is used whenever price and sizes fit it. Zero and negative prices are valid, so an empty side is told
by size 0. A strategy's first top of market of the day, or after a halt, says that it is open.
"""

from typing import Annotated, ClassVar, Final

from emerald_protocol import feed_common
from emerald_protocol.fields import (
    U16,
    U32,
    Char,
    NetCents,
    NetPrice,
    reserved,
)
from emerald_protocol.layout import Interface, Message


class CompactSide(Message, frozen=True):
    nanos: U32
    strategy_id: U32
    price: NetCents
    size: U16
    customer_size: U16
    condition: Char


class BidCompact(CompactSide, frozen=True):
    code = b"b"


class OfferCompact(CompactSide, frozen=True):
    code = b"o"


class WideSide(Message, frozen=True):
    nanos: U32
    strategy_id: U32
    price: NetPrice
    size: U32
    customer_size: U32
    condition: Char


class BidWide(WideSide, frozen=True):
    code = b"e"


class OfferWide(WideSide, frozen=True):
    code = b"f"


class BothCompact(Message, frozen=True):
    code = b"m"
    nanos: U32
    strategy_id: U32
    bid_price: NetCents
    bid_size: U16
    bid_customer_size: U16
    bid_condition: Char
    offer_price: NetCents
    offer_size: U16
    offer_customer_size: U16
    offer_condition: Char


class BothWide(Message, frozen=True):
    code = b"w"
    nanos: U32
    strategy_id: U32
    bid_price: NetPrice
    bid_size: U32
    bid_customer_size: U32
    bid_condition: Char
    offer_price: NetPrice
    offer_size: U32
    offer_customer_size: U32
    offer_condition: Char


class StrategyLastSale(Message, frozen=True):
    """Trade ids here are a series of their own, apart from ToM's."""

    code = b"t"
    nanos: U32
    strategy_id: U32
    trade_id: U32
    price: NetPrice
    size: U32
    trade_condition: Annotated[Char, "S complex against complex, L legged"]
    reserved: ClassVar[Annotated[None, reserved(16)]]


CODES: Final[dict[str, dict[str, str]]] = {
    "condition": {
        "A": "regular",
        "T": "halted",
        "W": "wide market in a leg",
        "S": "an auction or timer runs in a leg",
        "C": "a Complex Auction or cPRIME runs in the strategy",
        "M": "simple market protections block the match",
        "L": "leg market protection prevents a book match",
    },
}

MESSAGES: Final[tuple[type[Message], ...]] = (
    BidCompact,
    OfferCompact,
    BidWide,
    OfferWide,
    BothCompact,
    BothWide,
    StrategyLastSale,
)

INTERFACE: Final = Interface(
    "cToM",
    "CTOM1.0",
    (*feed_common.MESSAGES, feed_common.StrategyDefinition, *MESSAGES),
    feed_common.CODES | CODES,
    refresh_types="PCTUS",
)
