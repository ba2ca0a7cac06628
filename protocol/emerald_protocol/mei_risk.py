"""MEI's risk controls: purges, resets, ARM, ARM2 and Single Side Protection. `mei` names them too."""

from typing import Annotated, ClassVar

from emerald_protocol.fields import A4, A11, U8, U16, U32, U64, Char, reserved
from emerald_protocol.layout import Message


class ArmSettingsRequest(Message, frozen=True):
    """Aggregate Risk Manager; may be sent at any time of day. ARM trips when the MPID's fills in the
    underlying during the last counting_period reach engagement_percentage of its quoted size (each fill's
    share of its quote, summed: assumed). It then purges the quotes there and sends QP with reason R. It is
    off until it is set.
    """

    code = b"AS"
    client_message_id: U32
    mpid: A4
    action: Annotated[Char, "S set, D delete"]
    underlying_symbol: Annotated[A11, "spaces: the MPID's default"]
    engagement_percentage: Annotated[U32, "whole percent, at most 65535; at least 1 (assumed)"]
    counting_period: Annotated[U16, "milliseconds, 100 to 15000 in steps of 100"]


class ArmSettingsResponse(Message, frozen=True):
    code = b"AA"
    client_message_id: U32
    mpid: A4
    underlying_symbol: A11
    status: Char


class ArmSettingsNotification(Message, frozen=True):
    """Every setting at start-up, then each change. An underlying's setting beats the MPID's default, which
    beats the exchange's.
    """

    code = b"AN"
    time: U64
    mpid: Annotated[A4, "spaces: the exchange's default"]
    underlying_symbol: Annotated[A11, "spaces: a default"]
    engagement_percentage: U32
    counting_period: Annotated[U16, "milliseconds"]
    action: Annotated[Char, "S set, D deleted"]
    source: Annotated[Char, "T the firm through MEI, E the exchange"]


class Arm2SettingsRequest(Message, frozen=True):
    """ARM2 at underlying level trips when ARM has tripped threshold_count times there within counting_period
    (UP). Resets then get status A, until exchange staff lift it (assumed). May be sent at any time of
    day.
    """

    code = b"2S"
    client_message_id: U32
    mpid: A4
    action: Annotated[Char, "S set, D delete"]
    underlying_symbol: A11
    threshold_count: Annotated[U32, "3 to 99"]
    counting_period: Annotated[U32, "milliseconds, 1000 to 24300000 in steps of 1000"]


class Arm2SettingsResponse(Message, frozen=True):
    code = b"2R"
    client_message_id: U32
    mpid: A4
    underlying_symbol: A11
    status: Char


class Arm2SettingsNotification(Message, frozen=True):
    code = b"A2"
    time: U64
    mpid: A4
    action: Annotated[Char, "S set, D deleted"]
    underlying_symbol: A11
    threshold_count: U32
    counting_period: Annotated[U32, "milliseconds"]
    reserved: ClassVar[Annotated[None, reserved(16)]]


class MassQuoteCancel(Message, frozen=True):
    """Purges the MPID's simple quotes and simple eQuotes and engages simple protection (QP, reason U)."""

    code = b"xq"
    client_message_id: U32
    mpid: A4
    client_send_time: U64
    underlying_symbol: Annotated[A11, "spaces: every underlying the MPID may trade"]
    reserved: ClassVar[Annotated[None, reserved(4)]]


class MassQuoteCancelResponse(Message, frozen=True):
    code = b"XR"
    client_message_id: U32
    mpid: A4
    status: Char


class MassLiquidityCancel(Message, frozen=True):
    """Purges simple interest, complex interest or both, and engages the matching protection (QP, QC, reason
    U). N in both gets status J (assumed).
    """

    code = b"xk"
    client_message_id: U32
    mpid: A4
    client_send_time: U64
    underlying_symbol: Annotated[A11, "spaces: every underlying the MPID may trade"]
    simple: Char
    complex: Char
    reserved: ClassVar[Annotated[None, reserved(8)]]


class MassLiquidityCancelResponse(Message, frozen=True):
    code = b"XP"
    client_message_id: U32
    mpid: A4
    simple_status: Char
    complex_status: Char


class QuoteProtectionReset(Message, frozen=True):
    """Lifts simple protection, so the MPID may quote the underlying's series again."""

    code = b"PX"
    client_message_id: U32
    mpid: A4
    underlying_symbol: Annotated[A11, "required"]


class QuoteProtectionResetResponse(Message, frozen=True):
    code = b"PR"
    client_message_id: U32
    mpid: A4
    status: Char


class LiquidityProtectionReset(Message, frozen=True):
    """Lifts simple protection, complex protection or both. N in both gets status J (assumed)."""

    code = b"PC"
    client_message_id: U32
    mpid: A4
    underlying_symbol: Annotated[A11, "required"]
    simple: Annotated[Char, "Y or N"]
    complex: Annotated[Char, "Y or N"]
    reserved: ClassVar[Annotated[None, reserved(8)]]


class LiquidityProtectionResetResponse(Message, frozen=True):
    code = b"PK"
    client_message_id: U32
    mpid: A4
    simple_status: Char
    complex_status: Char


class SingleSideReset(Message, frozen=True):
    """Lifts Single Side Protection (QX)."""

    code = b"SS"
    client_message_id: U32
    mpid: A4
    scope: Annotated[Char, "P series, S strategy"]
    security_id: Annotated[U32, "product_id or strategy_id; 0: both sides of everything in the scope"]
    side: Annotated[Char, "B or A; N when security_id is 0"]
    reserved: ClassVar[Annotated[None, reserved(4)]]


class SingleSideResetResponse(Message, frozen=True):
    code = b"SR"
    client_message_id: U32
    mpid: A4
    reserved: ClassVar[Annotated[None, reserved(4)]]
    status: Char


class QuoteProtectionTrigger(Message, frozen=True):
    """Simple protection has engaged; lifted by PX or PC. One per underlying affected (assumed)."""

    code = b"QP"
    time: U64
    mpid: A4
    underlying_symbol: A11
    reason: Char


class ComplexProtectionTrigger(Message, frozen=True):
    """Complex protection has engaged; lifted by PC."""

    code = b"QC"
    time: U64
    mpid: A4
    underlying_symbol: A11
    reason: Char


class SingleSideTrigger(Message, frozen=True):
    """Single Side Protection is optional, and trips when a trade uses up the MPID's quote or eQuote
    (assumed). Its interest on that side is cancelled (XN reason B), and more is rejected with Y until SS.
    """

    code = b"QX"
    time: U64
    mpid: A4
    scope: Annotated[Char, "P series, S strategy"]
    security_id: U32
    side: Annotated[Char, "B or A"]
    client_message_id: Annotated[U32, "of the quote or eQuote that tripped it"]
    bulk_quote_index: Annotated[U8, "for a standard quote"]
    reserved: ClassVar[Annotated[None, reserved(4)]]


class Arm2UnderlyingProtection(Message, frozen=True):
    code = b"UP"
    time: U64
    mpid: A4
    underlying_symbol: A11
    notification_type: Char
    threshold_count: U32
    counting_period: Annotated[U32, "milliseconds"]
    reserved: ClassVar[Annotated[None, reserved(16)]]


class Arm2FirmProtection(Message, frozen=True):
    """Trips at threshold_count unique ARM trips of the firm within counting_period (unique: in different
    underlyings, assumed). It purges simple and complex interest (QP, QC, reason F), and resets get status
    F while it holds. No MEI message sets or lifts it.
    """

    code = b"FP"
    time: U64
    threshold_count: U32
    counting_period: Annotated[U32, "milliseconds"]
    notification_type: Char
    reserved: ClassVar[Annotated[None, reserved(16)]]
