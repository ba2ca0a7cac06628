"""The order messages: this project's extension of MEI, for a SIM1.0 login.

Each request gets exactly one direct answer (OA, OR, OC, OM, DS or OJ), before anything that it causes. An
order is named, for life, by its MPID and the `client_message_id` that entered it. `part` is 0, except for
the contra orders of a pair, which count from 1. Every report is sequenced.
"""

from enum import IntFlag
from typing import Annotated, ClassVar, Final

from emerald_protocol import mei, mei_codes, mor
from emerald_protocol.fields import (
    A4,
    A11,
    A64,
    U8,
    U16,
    U32,
    U64,
    Char,
    Count,
    NetPrice,
    Price,
    reserved,
)
from emerald_protocol.layout import Interface, Message, Record


class Leg(Record, frozen=True):
    product_id: Annotated[U32, "0 for the stock leg"]
    ratio: Annotated[U16, "contracts, or shares"]
    side: Annotated[Char, "B or A"]


class DefineStrategy(Message, frozen=True):
    """The same legs, in any order, are the same strategy. So is their mirror image: DS then says inverted."""

    code = b"ds"
    client_message_id: U32
    mpid: A4
    underlying_symbol: A11
    leg_count: ClassVar[Count]
    legs: tuple[Leg, ...]


class NewOrder(Message, frozen=True):
    code = b"no"
    client_message_id: Annotated[U32, "unique for the MPID and day"]
    mpid: A4
    client_send_time: U64
    scope: Annotated[Char, "P series, S strategy"]
    security_id: U32
    side: Annotated[Char, "B or S"]
    order_type: Annotated[Char, "L or M"]
    price: NetPrice
    size: Annotated[U32, "1 to 999999"]
    time_in_force: Char
    origin: Char
    open_close: Annotated[Char, "O or C"]
    flags: Annotated[U16, "the sum of its instructions"]
    event_id: Annotated[U32, "the auction, for time_in_force A"]
    reserved: ClassVar[Annotated[None, reserved(8)]]


class Contra(Record, frozen=True):
    size: U32
    origin: Char


class PairedOrder(Message, frozen=True):
    code = b"po"
    client_message_id: U32
    mpid: A4
    client_send_time: U64
    scope: Char
    security_id: U32
    cross_type: Annotated[Char, "P PRIME, C customer cross, Q QCC"]
    side: Annotated[Char, "the agency's"]
    price: NetPrice
    size: U32
    origin: Annotated[Char, "the agency's"]
    flags: U16
    auto_match_price: NetPrice
    reserved: ClassVar[Annotated[None, reserved(8)]]
    contra_count: ClassVar[Annotated[Count, "their sizes add up to size"]]
    contras: tuple[Contra, ...]


class ReplaceOrder(Message, frozen=True):
    code = b"ro"
    client_message_id: U32
    mpid: A4
    client_send_time: U64
    target_message_id: U32
    price: NetPrice
    size: Annotated[U32, "the new total, fills included; no more than is filled cancels the order"]


class CancelOrder(Message, frozen=True):
    code = b"co"
    client_message_id: U32
    mpid: A4
    client_send_time: U64
    target_message_id: U32


class MassCancelOrders(Message, frozen=True):
    code = b"mo"
    client_message_id: U32
    mpid: A4
    underlying_symbol: Annotated[A11, "spaces: all"]


class StrategyDefined(Message, frozen=True):
    code = b"DS"
    time: U64
    client_message_id: U32
    mpid: A4
    strategy_id: U32
    inverted: Annotated[Char, "Y or N"]


class OrderAccepted(Message, frozen=True):
    code = b"OA"
    time: U64
    client_message_id: U32
    mpid: A4
    order_id: Annotated[U64, "as on MOR; a pair's contra orders have order_id + part"]


class RequestRejected(Message, frozen=True):
    code = b"OJ"
    time: U64
    client_message_id: U32
    mpid: A4
    reason: U8
    text: Annotated[A64, "for a person"]


class OrderReplaced(Message, frozen=True):
    code = b"OR"
    time: U64
    client_message_id: Annotated[U32, "the request's"]
    mpid: A4
    target_message_id: U32
    price: NetPrice
    size_left: U32


class OrderCancelled(Message, frozen=True):
    code = b"OC"
    time: U64
    client_message_id: Annotated[U32, "the request's; 0 if none asked"]
    mpid: A4
    target_message_id: U32
    part: U8
    size: Annotated[U32, "the amount cancelled"]
    reason: U8


class MassCancelAccepted(Message, frozen=True):
    code = b"OM"
    time: U64
    client_message_id: U32
    mpid: A4
    order_count: Annotated[U32, "one OC follows for each"]


class LegFill(Record, frozen=True):
    product_id: U32
    side: Annotated[Char, "B or S"]
    price: Price
    size: U32


class OrderFilled(Message, frozen=True):
    code = b"OF"
    time: U64
    target_message_id: U32
    mpid: A4
    part: U8
    trade_id: Annotated[U32, "as on ToM, or cToM for a strategy"]
    event_id: Annotated[U32, "the auction, else 0"]
    price: Annotated[NetPrice, "net for a strategy"]
    size: U32
    size_left: U32
    leg_count: ClassVar[Annotated[Count, "0 for a series"]]
    legs: tuple[LegFill, ...]


class Flag(IntFlag):
    ISO = 1
    POST_ONLY = 2
    ATTRIBUTABLE = 4
    AUCTION_ON_ARRIVAL = 8
    AUCTION_ON_ARRIVAL_ONLY = 16
    IXABBO = 32
    DO_NOT_LEG = 64
    CANCEL_ON_DISCONNECT = 128
    LAST_PRIORITY = 256
    AUTO_MATCH = 512
    AUTO_MATCH_LIMIT = 1024


CODES: Final[dict[str, dict[str, str]]] = {
    "time_in_force": {
        "D": "day",
        "G": "good till cancelled",
        "I": "immediate or cancel",
        "F": "fill or kill; series only",
        "A": "auction or cancel",
        "O": "opening only",
        "Q": "complex Standard quote; Market Makers only, and it replaces their last on that side",
    },
    "flags": {
        "1": "intermarket sweep",
        "2": "Post-Only",
        "4": "attributable",
        "8": "auction on arrival",
        "16": "auction on arrival only",
        "32": "ixABBO protection",
        "64": "do not leg",
        "128": "cancel on disconnect",
        "256": "last priority",
        "512": "auto-match",
        "1024": "auto_match_price is a limit",
    },
    "origin": {code: meaning for code, meaning in mor.CODES["origin"].items() if code != " "},
    "reason": {
        "1": "unknown-instrument",
        "2": "unknown-order",
        "3": "duplicate-id",
        "4": "not-permitted",
        "5": "bad-order",
        "6": "bad-price",
        "7": "bad-size",
        "8": "bad-strategy",
        "9": "no-auction",
        "10": "auction-running",
        "11": "stop-price",
        "12": "penny-wide",
        "13": "too-small",
        "14": "spread-limit",
        "15": "cmom",
        "16": "collar",
        "17": "halted",
        "18": "closed",
        "19": "risk-limit",
        "32": "requested",
        "33": "ioc",
        "34": "expired",
        "35": "auction-only",
        "36": "not-executable",
        "37": "post-only",
        "38": "session-end",
        "39": "disconnect",
    },
}

REASONS: Final = {int(number): name for number, name in CODES["reason"].items()}

REQUESTS: Final[tuple[type[Message], ...]] = (
    DefineStrategy,
    NewOrder,
    PairedOrder,
    ReplaceOrder,
    CancelOrder,
    MassCancelOrders,
)
REPORTS: Final[tuple[type[Message], ...]] = (
    StrategyDefined,
    OrderAccepted,
    RequestRejected,
    OrderReplaced,
    OrderCancelled,
    MassCancelAccepted,
    OrderFilled,
)

INTERFACE: Final = Interface(
    "orders", "SIM1.0", (*mei.REQUESTS, *mei.REPORTS, *REQUESTS, *REPORTS), mei_codes.CODES | CODES
)
