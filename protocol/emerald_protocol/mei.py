"""The MIAX Express Interface (MEI) 2.3, over SesM.

Exchange times are nanoseconds since midnight in New York; `client_send_time` counts from the Unix epoch.
Every request is unsequenced and has one response, which echoes `client_message_id` and `mpid`.
"""

from typing import Annotated, ClassVar, Final

from emerald_protocol.fields import (
    A4,
    A6,
    A8,
    A11,
    U8,
    U32,
    U64,
    Char,
    Count,
    NetPrice,
    Price,
    reserved,
)
from emerald_protocol.layout import Interface, Message, Record
from emerald_protocol.mei_codes import CODES
from emerald_protocol.mei_risk import (
    Arm2FirmProtection,
    Arm2SettingsNotification,
    Arm2SettingsRequest,
    Arm2SettingsResponse,
    Arm2UnderlyingProtection,
    ArmSettingsNotification,
    ArmSettingsRequest,
    ArmSettingsResponse,
    ComplexProtectionTrigger,
    LiquidityProtectionReset,
    LiquidityProtectionResetResponse,
    MassLiquidityCancel,
    MassLiquidityCancelResponse,
    MassQuoteCancel,
    MassQuoteCancelResponse,
    QuoteProtectionReset,
    QuoteProtectionResetResponse,
    QuoteProtectionTrigger,
    SingleSideReset,
    SingleSideResetResponse,
    SingleSideTrigger,
)

__all__ = [
    "INTERFACE",
    "REPORTS",
    "REQUESTS",
    "UNSEQUENCED",
    "Arm2FirmProtection",
    "Arm2SettingsNotification",
    "Arm2SettingsRequest",
    "Arm2SettingsResponse",
    "Arm2UnderlyingProtection",
    "ArmSettingsNotification",
    "ArmSettingsRequest",
    "ArmSettingsResponse",
    "BulkQuote",
    "BulkQuoteResponse",
    "CancelNotification",
    "ComplexEquote",
    "ComplexEquoteResponse",
    "ComplexProtectionTrigger",
    "Equote",
    "EquoteResponse",
    "Execution",
    "LiquidityProtectionReset",
    "LiquidityProtectionResetResponse",
    "MassLiquidityCancel",
    "MassLiquidityCancelResponse",
    "MassQuoteCancel",
    "MassQuoteCancelResponse",
    "OpeningQuoteWidth",
    "ProductTradingStatus",
    "Quote",
    "QuoteProtectionReset",
    "QuoteProtectionResetResponse",
    "QuoteProtectionTrigger",
    "QuoteResult",
    "QuoteWidthRelief",
    "SeriesUpdate",
    "SingleSideReset",
    "SingleSideResetResponse",
    "SingleSideTrigger",
    "StockLegExecution",
    "SystemState",
    "UnderlyingTradingStatus",
]


class SeriesUpdate(Message, frozen=True):
    """Every series of this connection's engine, then each change."""

    code = b"SU"
    time: U64
    product_id: Annotated[U32, "good for this trading session only"]
    underlying_symbol: A11
    security_symbol: A6
    expiration_date: Annotated[A8, "YYYYMMDD"]
    strike_price: Price
    call_or_put: Annotated[Char, "C or P"]
    opening_time: Annotated[A8, "HH:MM:SS"]
    closing_time: A8
    restricted_option: Annotated[Char, "Y closing orders only, else N"]
    long_term_option: Annotated[Char, "Y or N"]
    active: Annotated[Char, "A or I"]
    posting_increment: Char
    acceptance_increment: Char
    opening_market_code: Annotated[Char, "the stock market whose first quote or trade starts the opening"]
    priority_quote_width: Annotated[Price, "the widest a priority quote may be; 0 where none applies"]
    reserved: ClassVar[Annotated[None, reserved(8)]]


class OpeningQuoteWidth(Message, frozen=True):
    """One row of the opening's valid-width table. A row ends just below the next row's low_price; the last
    has no end. A reload repeats every row.
    """

    code = b"QW"
    time: U64
    mpv_class: Char
    low_price: Price
    maximum_width: Price
    long_term_multiplier: Annotated[Price, "scales maximum_width for long-term series"]


class Quote(Record, frozen=True):
    product_id: U32
    parameters: Annotated[
        U8,
        "lowest two bits: 0 regular, 1 Post-Only, which a replacement may not change; the rest is reserved",
    ]
    price: Annotated[Price, "the ceiling is set by circular"]
    size: Annotated[U32, "at most 999999"]
    side: Annotated[Char, "B or A"]
    reserved: ClassVar[Annotated[None, reserved(2)]]


class BulkQuote(Message, frozen=True):
    """One-sided quotes in simple series, each accepted or rejected alone. A quote replaces the MPID's quote
    on that side of the series, and price 0 with size 0 cancels it (assumed). A rejected replacement also
    takes the resting quote away (XN reason A). A quote that crosses the MPID's own other side cancels
    that side (XN reason C). Later messages name a quote by client_message_id and bulk_quote_index, its
    place here (from 0: assumed).
    """

    code = b"qq"
    client_message_id: U32
    mpid: A4
    client_send_time: U64
    quote_count: ClassVar[Annotated[Count, "1 to 50"]]
    reserved: ClassVar[Annotated[None, reserved(32)]]
    quotes: tuple[Quote, ...]


class QuoteResult(Record, frozen=True):
    quote_status: Char
    engine_sequence_number: Annotated[U64, "unique; 0 for a rejected quote"]


class BulkQuoteResponse(Message, frozen=True):
    """One entry for each quote submitted, in the request's order. One published layout repeats the entry
    invalid_quote_count times instead; entries carry no index and can report success, so quote_count is
    taken.
    """

    code = b"QR"
    client_message_id: U32
    mpid: A4
    status: Char
    quote_count: ClassVar[Annotated[Count, "as submitted"]]
    invalid_quote_count: Annotated[U8, "entries whose quote_status is not a space"]
    ack_time: U64
    results: tuple[QuoteResult, ...]


class Equote(Message, frozen=True):
    """Trades with the book or answers an auction; it leaves the standard quote alone (assumed). A replace
    may change price, size and event_id, never mpid or product_id. A cancel ignores price and size and
    removes all that is left.
    """

    code = b"eq"
    client_message_id: Annotated[U32, "must be unique"]
    mpid: A4
    client_send_time: U64
    product_id: U32
    action: Annotated[Char, "N new, C cancel, R replace"]
    equote_type: Char
    event_id: Annotated[
        U32, "type A: the running event's id, 0 for the opening; O and P: must be 0; I and S: ignored"
    ]
    target_message_id: Annotated[U32, "0 if new, else the client_message_id of the live eQuote"]
    price: Price
    size: Annotated[U32, "at most 999999"]
    side: Annotated[Char, "B or A"]
    reserved: ClassVar[Annotated[None, reserved(4)]]


class EquoteResponse(Message, frozen=True):
    """Accepts or rejects only. Fills follow as EN, a cancelled remainder as XN."""

    code = b"ER"
    client_message_id: U32
    mpid: A4
    equote_id: Annotated[U64, "0 if rejected; a replace keeps the original's"]
    status: Char


class ComplexEquote(Message, frozen=True):
    """Trades with the strategy book or answers a complex auction. MEI has no standing complex quote."""

    code = b"ce"
    client_message_id: Annotated[U32, "must be unique"]
    mpid: A4
    client_send_time: U64
    strategy_id: Annotated[U32, "good for the day; may equal some product_id"]
    action: Annotated[Char, "N new, C cancel, R replace"]
    equote_type: Char
    event_id: Annotated[U32, "type A: the running auction's id; otherwise ignored"]
    target_message_id: Annotated[U32, "0 if new, else the client_message_id of the live eQuote"]
    price: Annotated[
        NetPrice, "net: a positive bid is a debit, a positive offer a credit; 0 and negatives are valid"
    ]
    size: Annotated[U32, "times the largest leg ratio, at most 999999"]
    side: Annotated[Char, "B or A"]
    sell_short: Annotated[Char, "for an eQuote that sells the stock leg"]
    reserved: ClassVar[Annotated[None, reserved(15)]]


class ComplexEquoteResponse(Message, frozen=True):
    """Accepts or rejects only. Fills follow as EN and ST, a cancelled remainder as XN."""

    code = b"CR"
    client_message_id: U32
    mpid: A4
    equote_id: Annotated[U64, "0 if rejected"]
    status: Char


class SystemState(Message, frozen=True):
    """Exchange-wide."""

    code = b"SN"
    time: U64
    version: Annotated[A8, "as at login"]
    session_id: U8
    system_status: Char


class ProductTradingStatus(Message, frozen=True):
    code = b"TN"
    time: U64
    product_id: U32
    trading_status: Char
    expected_time: Annotated[U64, "when the closing rotation or the reopening starts"]


class UnderlyingTradingStatus(Message, frozen=True):
    """Covers every series of the underlying."""

    code = b"UN"
    time: U64
    underlying_symbol: A11
    trading_status: Char
    event_reason: Annotated[Char, "A automatic, M manual"]
    expected_time: Annotated[U64, "when the (re)opening starts; 0 for H and C"]


class QuoteWidthRelief(Message, frozen=True):
    code = b"QN"
    time: U64
    underlying_symbol: Annotated[A11, "spaces: the whole exchange"]
    multiplier: Annotated[Price, "scales the opening's valid widths (QW)"]


class CancelNotification(Message, frozen=True):
    """A cancel by the system or at the firm's request. It comes in both packet kinds: sequenced for an
    eQuote, unsequenced for a standard quote (the split is assumed).
    """

    code = b"XN"
    time: U64
    mpid: A4
    security_id: Annotated[U32, "product_id for types Q and E, else strategy_id"]
    liquidity_type: Char
    client_message_id: U32
    bulk_quote_index: Annotated[U8, "0 for an eQuote"]
    side: Annotated[Char, "B or A"]
    size: Annotated[U32, "the amount cancelled; always 0 for a standard quote"]
    engine_sequence_number: U64
    reason: Char


class Execution(Message, frozen=True):
    """A fill of a quote or eQuote; a complex eQuote gets one per option leg (assumed). No MEI message
    corrects or busts a fill; CTD does.
    """

    code = b"EN"
    time: U64
    mpid: A4
    product_id: U32
    liquidity_type: Char
    client_message_id: U32
    bulk_quote_index: Annotated[U8, "0 for an eQuote"]
    event_id: Annotated[U32, "the auction that made the trade; else 0 (assumed)"]
    trade_id: U32
    execution_id: U64
    reserved: ClassVar[Annotated[None, reserved(1)]]
    trade_status: Annotated[Char, "always E"]
    price: Price
    side: Annotated[Char, "B bought, S sold"]
    size: Annotated[U32, "this fill alone"]


class StockLegExecution(Message, frozen=True):
    """The stock leg's fill of a complex eQuote."""

    code = b"ST"
    time: U64
    mpid: A4
    underlying_symbol: Annotated[A11, "the OCC symbol, or the ticker if so configured"]
    liquidity_type: Char
    client_message_id: U32
    event_id: U32
    trade_id: U32
    execution_id: U64
    trade_status: Annotated[Char, "always E"]
    price: Price
    side: Annotated[Char, "B bought, S sold"]
    sell_short: Char
    size: Annotated[U32, "shares, this fill alone"]
    reserved: ClassVar[Annotated[None, reserved(16)]]


REQUESTS: Final[tuple[type[Message], ...]] = (
    ArmSettingsRequest,
    Arm2SettingsRequest,
    BulkQuote,
    Equote,
    ComplexEquote,
    MassQuoteCancel,
    MassLiquidityCancel,
    QuoteProtectionReset,
    LiquidityProtectionReset,
    SingleSideReset,
)
REPORTS: Final[tuple[type[Message], ...]] = (
    SeriesUpdate,
    OpeningQuoteWidth,
    ArmSettingsResponse,
    ArmSettingsNotification,
    Arm2SettingsResponse,
    Arm2SettingsNotification,
    BulkQuoteResponse,
    EquoteResponse,
    ComplexEquoteResponse,
    MassQuoteCancelResponse,
    MassLiquidityCancelResponse,
    QuoteProtectionResetResponse,
    LiquidityProtectionResetResponse,
    SingleSideResetResponse,
    SystemState,
    ProductTradingStatus,
    UnderlyingTradingStatus,
    QuoteWidthRelief,
    QuoteProtectionTrigger,
    ComplexProtectionTrigger,
    SingleSideTrigger,
    Arm2UnderlyingProtection,
    Arm2FirmProtection,
    CancelNotification,
    Execution,
    StockLegExecution,
)
# Reports that travel unsequenced, and so are never replayed. XN does too, for a Standard quote.
UNSEQUENCED: Final[tuple[type[Message], ...]] = (
    ArmSettingsResponse,
    Arm2SettingsResponse,
    BulkQuoteResponse,
    MassQuoteCancelResponse,
    MassLiquidityCancelResponse,
    QuoteProtectionResetResponse,
    LiquidityProtectionResetResponse,
    SingleSideResetResponse,
    QuoteProtectionTrigger,
    ComplexProtectionTrigger,
)

INTERFACE: Final = Interface("MEI", "MEI2.3", (*REQUESTS, *REPORTS), CODES)
