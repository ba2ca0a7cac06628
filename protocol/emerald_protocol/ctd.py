"""The Clearing Trade Drop (CTD) 1.2d, over SesM, from the exchange to the firm.

Times are nanoseconds since midnight in New York. Dates are the integer YYYYMMDD.
"""

from typing import Annotated, ClassVar, Final

from emerald_protocol.fields import (
    A4,
    A5,
    A6,
    A8,
    A10,
    A11,
    A13,
    A30,
    A32,
    U8,
    U32,
    U64,
    Char,
    Price,
    reserved,
)
from emerald_protocol.layout import Interface, Message


class SystemState(Message, frozen=True):
    """A new session_id restarts the sequence at 1. No status marks the start of the day."""

    code = b"S"
    time: U64
    version: Annotated[A8, "CTD1.2 (assumed)"]
    session_id: U32
    system_status: Char


class Trade(Message, frozen=True):
    """One side of a trade, correction or cancel, sent to those entitled to it; a complex trade is reported
    leg by leg. The unique key is trade_id, correction_number, side and trade_action. A change of clearing
    details can come as a cancel and new trades; the reference fields then point to the version replaced.
    """

    code = b"T"
    processing_time: U64
    trade_time: Annotated[
        U64, "processing_time for an automatic trade; the original's on a correction or cancel"
    ]
    as_of_date: Annotated[U32, "0 unless an as-of trade"]
    trade_action: Char
    trade_type: Annotated[Char, "A automatic, M entered by exchange staff"]
    trade_id: Annotated[U32, "unique for the day; corrections and cancels keep it"]
    execution_id: Annotated[U64, "each side has its own"]
    correction_number: Annotated[
        U8, "0 at first, 1 more per correction; may be above 0 on a new trade that a correction made"
    ]
    transaction_id: Annotated[U32, "shared by all trades of one engine transaction"]
    reference_trade_time: Annotated[U64, "the reference fields are 0 unless a correction caused the message"]
    reference_trade_id: U32
    reference_correction_number: U8
    correction_type: Char
    event_id: Annotated[U32, "the auction or other liquidity event that made the trade, else 0"]
    strategy_id: Annotated[U32, "0 unless complex"]
    reserved_1: ClassVar[Annotated[None, reserved(12)]]
    product_id: Annotated[U32, "0 for a stock leg"]
    underlying_symbol: Annotated[A11, "the OCC symbol; for a stock leg the ticker if so configured"]
    underlying_type: Annotated[Char, "E equity, F ETF, I index"]
    security_symbol: Annotated[A6, "spaces for a stock leg"]
    expiration_date: Annotated[U32, "0 for a stock leg"]
    strike_price: Annotated[Price, "0 for a stock leg"]
    call_or_put: Annotated[Char, "C or P; a space for a stock leg"]
    reserved_2: ClassVar[Annotated[None, reserved(8)]]
    side: Annotated[Char, "B or S, the receiver's"]
    price: Price
    size: Annotated[U32, "contracts or shares"]
    trade_condition: Char
    reserved_3: ClassVar[Annotated[None, reserved(8)]]
    class_fee_type: Annotated[Char, "C conventional, M maker-taker"]
    posting_increment: Char
    execution_exchange: Char
    routed_quantity: Annotated[U32, "the whole amount routed away; 0 for a trade on Emerald"]
    market_maker_role: Char
    traded_with_directed_mm: Annotated[Char, "Y, N or a space"]
    market_state: Char
    auction_type: Annotated[Char, "only when market_state is A"]
    directed_status: Char
    strategy_state: Char
    strategy_auction_type: Annotated[Char, "only when strategy_state is A"]
    stock_execution_destination: Annotated[Char, "1 Nasdaq TRF; a space for an option"]
    contra_liquidity_type: Char
    reserved_4: ClassVar[Annotated[None, reserved(12)]]
    executing_mpid: Annotated[
        A4, "an order's SenderSubID (FirmMPID in PRIME and cPRIME), or the quoting Market Maker"
    ]
    order_date: Annotated[U32, "0 for quotes and eQuotes"]
    fix_order_id: Annotated[A30, "ClOrdID; spaces for quotes and eQuotes"]
    client_message_id: Annotated[U32, "from MEI; 0 for orders"]
    bulk_quote_index: Annotated[U8, "0 for orders and eQuotes"]
    open_close: Annotated[Char, "O or C; a space for a stock leg"]
    liquidity_type: Char
    mm_priority: Annotated[Char, "Y or N for a Market Maker, else a space"]
    liquidity_indicator: Annotated[Char, "A added, R removed, a space if neither applies"]
    liquidity_timer_role: Char
    time_in_force: Char
    billing_mpid: Annotated[A4, "executing_mpid unless the order names another"]
    leg_reference_id: Annotated[A5, "the firm's id for this leg in its complex order"]
    strategy_timer_role: Char
    sell_short: Char
    reserved_5: ClassVar[Annotated[None, reserved(4)]]
    clearing_mpid: Annotated[A4, "for a stock leg the underlying MPID or DTC account"]
    member_type: Char
    origin: Char
    clearing_number: Annotated[U32, "OCC; 0 for a stock leg"]
    cmta: Annotated[U32, "for a give-up; 0 for a stock leg"]
    multi_account: Annotated[A5, "the order's sub-account"]
    account_id: Annotated[A10, "the order's account"]
    supplementary_id: Annotated[A13, "from the order's Text"]
    allocation_id: Annotated[A4, "tag 467 of a PRIME or cPRIME participant, else spaces"]
    billing_clearing_number: Annotated[U32, "clearing_number unless the order names another billing MPID"]
    order_capacity: Char
    reserved_6: ClassVar[Annotated[None, reserved(7)]]
    contra_mpid: Annotated[A4, "for a stock leg the underlying MPID or DTC account"]
    contra_member_type: Char
    contra_origin: Char
    contra_clearing_number: U32
    contra_cmta: U32
    contra_time_in_force: Char
    contra_liquidity_timer_role: Char
    contra_strategy_timer_role: Char
    contra_order_capacity: Char
    reserved_7: ClassVar[Annotated[None, reserved(12)]]


class RiskNotification(Message, frozen=True):
    """Risk Protection Monitor events, for firms that use it. event_type S is unsequenced and cannot be
    replayed; the rest are sequenced.
    """

    code = b"R"
    time: U64
    mpid_group_id: Annotated[A32, "chosen by the firm"]
    metric_id: A32
    route_id: Annotated[A32, "selects the connection that gets the notice"]
    metric_type: Char
    protection_type: Char
    event_type: Char
    event_id: Annotated[U32, "unique and ordered; 0 for a pulse"]
    counting_period: Annotated[U32, "milliseconds"]
    max_quantity: Annotated[U32, "the limit per counting_period"]
    current_quantity: U32
    peak_quantity: Annotated[U32, "the highest count in the pulse interval"]
    percentage_level: Annotated[U8, "current_quantity as a percentage of max_quantity, capped at 255"]
    reserved: ClassVar[Annotated[None, reserved(32)]]


CODES: Final[dict[str, dict[str, str]]] = {
    "system_status": {
        "C": "no more application messages",
        "1": "start of a test session",
        "2": "end of a test session",
    },
    "trade_action": {
        "N": "new",
        "C": "correction",
        "X": "cancel",
    },
    "correction_type": {
        "1": "not a correction",
        "2": "price, size or both",
        "3": "this side's clearing; a split can change the size",
        "4": "the other side's clearing",
        "5": "both sides' clearing",
    },
    "trade_condition": {
        " ": "regular",
        "A": "cancel of a trade that is neither the last nor the first in the series",
        "B": "late, out of sequence",
        "C": "cancel of the last trade",
        "D": "late, in sequence",
        "E": "cancel of the first trade",
        "F": "opening trade reported late, out of sequence",
        "G": "cancel of the only trade",
        "H": "opening trade reported late, in sequence",
        "I": "automatic execution",
        "J": "reopening after a halt",
        "L": "spread: two options of one class",
        "M": "straddle: a put and a call of one class",
        "P": "part of an order for one option and stock",
        "Q": "combination: call bought, put sold",
        "R": "stopped order; leaves the last price alone",
        "S": "intermarket sweep order",
        "X": "exempt from trade-through rules",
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
    },
    "posting_increment": {
        "P": "0.01 at every price",
        "N": "0.01 up to 3.00, then 0.05",
        "D": "0.05 up to 3.00, then 0.10",
        " ": "stock leg",
    },
    "execution_exchange": {
        " ": "Emerald",
        "-": "stock leg",
        "A": "NYSE Amex",
        "B": "BOX",
        "C": "Cboe",
        "E": "EDGX Options",
        "G": "MX2 Options",
        "H": "ISE Gemini",
        "I": "ISE",
        "J": "ISE Mercury",
        "M": "MIAX Options",
        "N": "NYSE Arca",
        "P": "MIAX Pearl",
        "Q": "Nasdaq Options Market",
        "S": "MIAX Sapphire",
        "T": "Nasdaq BX",
        "U": "MEMX Options",
        "V": "IEX Options",
        "W": "C2",
        "X": "Nasdaq PHLX",
        "Z": "BATS",
    },
    "market_maker_role": {
        "P": "Primary Lead Market Maker",
        "L": "Lead Market Maker",
        "R": "Registered Market Maker",
        "U": "Market Maker not assigned to the underlying",
        " ": "other",
    },
    "market_state": {
        "T": "free trading",
        "A": "auction",
        "H": "halted",
        "N": "not tradable",
        " ": "does not apply, as for a manual trade or a stock leg",
    },
    "auction_type": {
        "1": "opening",
        "2": "reopening",
        "3": "closing",
        "6": "PRIME",
        "7": "customer cross",
        "8": "QCC",
        "9": "liquidity exposure (not yet in use)",
        " ": "does not apply",
        "*": "a newer code",
    },
    "directed_status": {
        "E": "directed to a Lead Market Maker assigned to the underlying",
        "U": "directed to a Lead Market Maker not assigned to it",
        "N": "not directed",
        "X": "not directed: bad directed firm code",
        "I": "not directed: the origin is not Priority Customer",
    },
    "strategy_state": {
        "F": "free trading",
        "A": "standard auction",
        "P": "cPRIME",
        "X": "cC2C",
        "Q": "cQCC",
        " ": "does not apply",
        "*": "a newer code",
    },
    "strategy_auction_type": {
        "I": "initial improvement, at the opening",
        "Y": "initial improvement, at the opening, book crossed",
        "U": "improvement upon receipt",
        "R": "improvement on reevaluation",
        "P": "improvement on reevaluation, book crossed",
        "C": "immediate uncrossing of the book",
        "L": "cLEP",
        " ": "does not apply",
        "*": "a newer code",
    },
    "liquidity_type": {
        "O": "order",
        "Q": "standard quote",
        "E": "eQuote",
        "C": "complex order",
        "D": "complex eQuote",
        " ": "does not apply, as for a manual trade",
        "*": "a newer code",
    },
    "liquidity_timer_role": {
        "I": "initiator, or the agency order of a PRIME or QCC",
        "J": "joined on the initiator's side",
        "T": "initiator's side, there beforehand",
        "B": "other side, there beforehand",
        "A": "other side, came after the start",
        "R": "response on the other side",
        "E": "managed interest that the agency order filled before the auction",
        "K": "the contra order of a PRIME or QCC",
        "P": "customer cross",
        " ": "does not apply",
        "*": "a newer code",
    },
    "strategy_timer_role": {
        "I": "initiator, or the agency order of a cPRIME or cQCC",
        "J": "initiator's side, unrelated, came after the start",
        "T": "initiator's side, there beforehand",
        "B": "other side, there beforehand",
        "A": "other side, unrelated, came after the start",
        "R": "response on the other side",
        "G": "response on the initiator's side",
        "K": "the contra order of a cPRIME or cQCC",
        "P": "cC2C",
        " ": "does not apply",
        "*": "a newer code",
    },
    "time_in_force": {
        "0": "day",
        "1": "good till cancelled",
        "2": "opening only",
        "3": "immediate or cancel",
        "9": "auction or cancel",
        "A": "settlement auction only (not yet in use)",
        "*": "a newer code",
    },
    "sell_short": {
        "N": "not short",
        "Y": "short",
        "E": "short exempt",
        " ": "an option, or stock bought",
    },
    "member_type": {
        "E": "Electronic Exchange Member",
        "M": "Market Maker",
        "R": "routing broker",
        " ": "stock leg",
    },
    "origin": {
        "C": "Priority Customer",
        "N": "non-priority customer",
        "F": "firm",
        "B": "broker-dealer",
        "M": "Market Maker",
        "A": "non-member market maker",
    },
    "order_capacity": {
        "A": "agency",
        "P": "principal",
        "R": "riskless principal",
        " ": "an option",
    },
    "metric_type": {
        "C": "order contracts executed",
        "O": "new and replacing orders received",
        "*": "a newer code",
    },
    "protection_type": {
        "B": "block the group's MPIDs",
        "M": "block them and cancel their day orders",
        "W": "warn only",
        "*": "a newer code",
    },
    "event_type": {
        "S": "periodic status pulse",
        "T": "protection tripped",
        "R": "metric reset",
        "W": "warning",
        "A": "metric added",
        "D": "metric deleted",
        "P": "metric paused",
        "U": "metric resumed",
        "*": "a newer code",
    },
}

MESSAGES: Final[tuple[type[Message], ...]] = (
    SystemState,
    Trade,
    RiskNotification,
)

INTERFACE: Final = Interface("CTD", "CTD1.2", MESSAGES, CODES)
