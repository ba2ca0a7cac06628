"""The Top of Market feed (ToM) 1.3.

Only a side that changed is sent, or both in one message. The compact form is used whenever price and sizes
fit it. An empty side is price 0, size 0. `customer_size` counts Priority Customer contracts. The customer
forms tell that a new Priority Customer order set a new best price.
"""

from typing import Annotated, Final

from emerald_protocol import feed_common
from emerald_protocol.fields import U8, U16, U32, Cents, Char, Price
from emerald_protocol.layout import Interface, Message


class CompactSide(Message, frozen=True):
    nanos: U32
    product_id: U32
    price: Cents
    size: U16
    customer_size: U16
    condition: Char


class BidCompact(CompactSide, frozen=True):
    code = b"B"


class OfferCompact(CompactSide, frozen=True):
    code = b"O"


class CustomerBidCompact(CompactSide, frozen=True):
    code = b"h"


class CustomerOfferCompact(CompactSide, frozen=True):
    code = b"i"


class WideSide(Message, frozen=True):
    nanos: U32
    product_id: U32
    price: Price
    size: U32
    customer_size: U32
    condition: Char


class BidWide(WideSide, frozen=True):
    code = b"W"


class OfferWide(WideSide, frozen=True):
    code = b"A"


class CustomerBidWide(WideSide, frozen=True):
    code = b"j"


class CustomerOfferWide(WideSide, frozen=True):
    code = b"k"


class BothCompact(Message, frozen=True):
    code = b"d"
    nanos: U32
    product_id: U32
    bid_price: Cents
    bid_size: U16
    bid_customer_size: U16
    bid_condition: Char
    offer_price: Cents
    offer_size: U16
    offer_customer_size: U16
    offer_condition: Char


class BothWide(Message, frozen=True):
    code = b"D"
    nanos: U32
    product_id: U32
    bid_price: Price
    bid_size: U32
    bid_customer_size: U32
    bid_condition: Char
    offer_price: Price
    offer_size: U32
    offer_customer_size: U32
    offer_condition: Char


class LastSale(Message, frozen=True):
    """One per execution in a series, legs of complex trades included. A correction keeps trade_id and adds 1
    to correction_number.
    """

    code = b"T"
    nanos: U32
    product_id: U32
    trade_id: U32
    correction_number: U8
    reference_trade_id: Annotated[U32, "0 for a new trade"]
    reference_correction_number: U8
    price: Price
    size: U32
    trade_condition: Char


class TradeCancel(Message, frozen=True):
    code = b"X"
    nanos: U32
    product_id: U32
    trade_id: U32
    correction_number: U8
    price: Price
    size: U32
    trade_condition: Char


CODES: Final[dict[str, dict[str, str]]] = {
    "condition": {
        "A": "regular",
        "B": "the side holds public customer interest, priority or not",
        "C": "not firm",
        "T": "halted",
    },
    "trade_condition": {
        "I": "automatic execution",
        "J": "reopening after a halt",
        "S": "intermarket sweep order",
        "a": "PRIME",
        "b": "ISO PRIME",
        "c": "customer cross or QCC",
        "f": "complex against complex, no stock",
        "g": "cPRIME, no stock, not legged",
        "h": "cC2C or cQCC, no stock",
        "j": "complex order legged into the simple book",
        "k": "cPRIME with stock",
        "l": "cPRIME legged, no stock",
        "n": "complex with stock",
        "o": "cC2C or cQCC with stock",
        "A": "cancel of a trade that is neither the last nor the first in the series",
        "C": "cancel of the last trade",
        "E": "cancel of the first trade",
        "G": "cancel of the only trade",
    },
}

MESSAGES: Final[tuple[type[Message], ...]] = (
    BidCompact,
    OfferCompact,
    CustomerBidCompact,
    CustomerOfferCompact,
    BidWide,
    OfferWide,
    CustomerBidWide,
    CustomerOfferWide,
    BothCompact,
    BothWide,
    LastSale,
    TradeCancel,
)

INTERFACE: Final = Interface(
    "ToM", "TOM1.3", (*feed_common.MESSAGES, *MESSAGES), feed_common.CODES | CODES, refresh_types="PQUS"
)
