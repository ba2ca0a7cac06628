"""The messages that the four feeds share.

`nanos` counts from the second given by the last system time message on the same channel.
"""

from typing import Annotated, ClassVar, Final

from emerald_protocol.fields import (
    A6,
    A8,
    A11,
    U16,
    U32,
    Char,
    Count,
    Price,
    reserved,
)
from emerald_protocol.layout import Message, Record


class SystemTime(Message, frozen=True):
    """Precedes the first message of each second that has any."""

    code = b"1"
    seconds: Annotated[U32, "since the Unix epoch"]


class SeriesUpdate(Message, frozen=True):
    """Every series of the channel at start of day, then each change."""

    code = b"P"
    nanos: U32
    product_id: U32
    underlying_symbol: A11
    security_symbol: A6
    expiration_date: Annotated[A8, "YYYYMMDD"]
    strike_price: Price
    call_or_put: Annotated[Char, "C or P"]
    opening_time: Annotated[A8, "HH:MM:SS"]
    closing_time: A8
    restricted_option: Annotated[Char, "Y: closing orders only"]
    long_term_option: Annotated[Char, "Y or N"]
    active: Annotated[Char, "A or I"]
    posting_increment: Char
    acceptance_increment: Char
    opening_market_code: Annotated[Char, "E: whichever stock market opens first"]
    priority_quote_width: Annotated[Price, "0 where none applies"]
    reserved: ClassVar[Annotated[None, reserved(8)]]


class Leg(Record, frozen=True):
    product_id: Annotated[U32, "0 for the stock leg"]
    ratio: Annotated[U16, "contracts, or shares for the stock leg"]
    side: Annotated[Char, "B or A"]
    reserved: ClassVar[Annotated[None, reserved(8)]]


class StrategyDefinition(Message, frozen=True):
    """Sent before any other message names the strategy. An update changes only `active`."""

    code = b"C"
    nanos: U32
    strategy_id: U32
    underlying_symbol: A11
    active: Char
    reserved_1: ClassVar[Annotated[None, reserved(1)]]
    update_reason: Annotated[Char, "N new, U updated"]
    reserved_2: ClassVar[Annotated[None, reserved(10)]]
    leg_count: ClassVar[Annotated[Count, "2 to 8"]]
    legs: tuple[Leg, ...]


class SystemState(Message, frozen=True):
    """A new session_id restarts the MACH sequence at 1."""

    code = b"S"
    nanos: U32
    version: Annotated[A8, "TOM1.3, CTOM1.0, AIS1.0 or MOR1.1"]
    session_id: U32
    system_status: Char


class UnderlyingTradingStatus(Message, frozen=True):
    code = b"H"
    nanos: U32
    underlying_symbol: A11
    trading_status: Char
    event_reason: Annotated[Char, "A automatic, M manual"]
    expected_seconds: Annotated[U32, "when the (re)opening starts; 0 for a halt"]
    expected_nanos: U32


CODES: Final[dict[str, dict[str, str]]] = {
    "posting_increment": {
        "P": "0.01 at every price",
        "N": "0.01 up to 3.00, then 0.05",
        "D": "0.05 up to 3.00, then 0.10",
    },
    "system_status": {
        "S": "start of system hours",
        "C": "end of system hours",
        "1": "start of a test session",
        "2": "end of a test session",
    },
    "trading_status": {
        "H": "halted",
        "R": "will reopen",
        "O": "will open",
    },
}

MESSAGES: Final[tuple[type[Message], ...]] = (SystemTime, SeriesUpdate, SystemState, UnderlyingTradingStatus)
