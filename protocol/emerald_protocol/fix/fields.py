"""Every field of the order and drop-copy interfaces: its tag, name, format and values."""

import re
from typing import Final

from emerald_protocol.fix.times import parse_date, parse_timestamp

# Reasons of a session-level Reject (tag 373)
BAD_TAG: Final = 0
TAG_MISSING: Final = 1
TAG_MISPLACED: Final = 2
TAG_UNDEFINED: Final = 3
VALUE_MISSING: Final = 4
BAD_VALUE: Final = 5
BAD_FORMAT: Final = 6
BAD_COMP_ID: Final = 9
BAD_SENDING_TIME: Final = 10
BAD_MSG_TYPE: Final = 11

# Reasons of a Business Message Reject (tag 380)
UNSUPPORTED_TYPE: Final = 3
CONDITIONAL_TAG_MISSING: Final = 5

_WHOLE: Final = (re.compile(r"[0-9]{1,18}"), "a whole number")
_DECIMAL: Final = (re.compile(r"-?(?:[0-9]{1,14}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})"), "a decimal number")
_FORMATS: Final = {
    "INT": (re.compile(r"-?[0-9]{1,18}"), "a whole number"),
    "SEQNUM": _WHOLE,
    "LENGTH": _WHOLE,
    "NUMINGROUP": _WHOLE,
    "PRICE": _DECIMAL,
    "QTY": _DECIMAL,
    "CHAR": (re.compile(r".", re.DOTALL), "one character"),
    "BOOLEAN": (re.compile(r"[YN]"), "Y or N"),
    "MONTHYEAR": (re.compile(r"[0-9]{4}(?:0[1-9]|1[0-2])"), "YYYYMM"),
    "DAYOFMONTH": (re.compile(r"0?[1-9]|[12][0-9]|3[01]"), "a day of the month"),
}


class Field:
    """`type` is QuickFIX's name for the format. `values` is written "1 buy; 2 sell"."""

    def __init__(self, tag: int, name: str, type: str = "STRING", values: str = "", size: int = 0) -> None:
        self.tag = tag
        self.name = name
        self.type = type
        self.values = {
            entry.partition(" ")[0]: entry.partition(" ")[2] for entry in values.split("; ") if entry
        }
        self.size = size  # the most characters; 0 sets no limit

    def __str__(self) -> str:
        return f"tag {self.tag} ({self.name})"

    def plain(self, value: str) -> str:
        """An integer may have leading zeros, which a code must lose to be known."""
        if self.values and self.type == "INT" and value.startswith("0") and value.isdecimal():
            return value.lstrip("0") or "0"
        return value

    def fault(self, value: str) -> tuple[int, str] | None:
        """The reject reason and its text, if the value is wrong."""
        if not value:
            return VALUE_MISSING, f"{self} has no value"
        if self.size and len(value) > self.size:
            return BAD_VALUE, f"{self} is longer than {self.size} characters"
        if self.type == "STRING" and not self.values:
            return None
        if (
            self.type == "SEQNUM" and value.isdecimal() and len(value) <= 18
        ):  # in every message, so no pattern
            return None
        if expected := self._expected_format(value):
            return BAD_FORMAT, f"{self} must be {expected}, not {value[:40]!a}"
        # An unknown instruction rejects the order, not the message: that is for the application.
        if self.values and value not in self.values and self.type != "MULTIPLEVALUESTRING":
            return BAD_VALUE, f"{self} must be one of {', '.join(self.values)}, not {value[:40]!a}"
        return None

    def _expected_format(self, value: str) -> str:
        if self.type == "UTCTIMESTAMP":
            return "YYYYMMDD-HH:MM:SS.sss" if parse_timestamp(value) is None else ""
        if self.type == "LOCALMKTDATE":
            return "YYYYMMDD" if parse_date(value) is None else ""
        known = _FORMATS.get(self.type)
        return known[1] if known is not None and known[0].fullmatch(value) is None else ""


_STATES: Final = (
    "0 new; 1 partially filled; 2 filled; 3 done for day; 4 canceled; 5 replaced; 6 pending cancel; "
    "8 rejected; E pending replace"
)
_SIDES: Final = "1 buy; 2 sell; 5 sell short; 6 sell short exempt"
_POSITION: Final = "O open; C close"
_COVER: Final = "0 covered; 1 uncovered"

FIELDS: Final = {
    field.name: field
    for field in (
        Field(1, "Account", size=10),
        Field(6, "AvgPx", "PRICE"),
        Field(7, "BeginSeqNo", "SEQNUM"),
        Field(8, "BeginString"),
        Field(9, "BodyLength", "LENGTH"),
        Field(10, "CheckSum"),
        Field(11, "ClOrdID", size=30),
        Field(14, "CumQty", "QTY"),
        Field(16, "EndSeqNo", "SEQNUM"),
        Field(17, "ExecID"),
        Field(
            18,
            "ExecInst",
            "MULTIPLEVALUESTRING",
            "f intermarket sweep; o cancel on disconnect; X last to fill",
            size=16,
        ),
        Field(20, "ExecTransType", "CHAR", "0 new; 1 cancel; 2 correct; 3 status"),
        Field(31, "LastPx", "PRICE"),
        Field(32, "LastShares", "QTY"),
        Field(34, "MsgSeqNum", "SEQNUM"),
        Field(35, "MsgType"),
        Field(36, "NewSeqNo", "SEQNUM"),
        Field(37, "OrderID"),
        Field(38, "OrderQty", "QTY"),
        Field(39, "OrdStatus", "CHAR", _STATES),
        Field(40, "OrdType", "CHAR", "1 market; 2 limit"),
        Field(41, "OrigClOrdID", size=30),
        Field(42, "OrigTime", "UTCTIMESTAMP"),
        Field(43, "PossDupFlag", "BOOLEAN"),
        Field(44, "Price", "PRICE"),
        Field(45, "RefSeqNum", "SEQNUM"),
        Field(49, "SenderCompID"),
        Field(50, "SenderSubID", size=32),
        Field(52, "SendingTime", "UTCTIMESTAMP"),
        Field(54, "Side", "CHAR", _SIDES),
        Field(55, "Symbol", size=11),
        Field(56, "TargetCompID"),
        Field(57, "TargetSubID"),
        Field(58, "Text"),
        Field(
            59,
            "TimeInForce",
            "CHAR",
            "0 day; 1 good till cancel; 2 at the opening; 3 immediate or cancel; 9 at crossing; "
            "A settlement auction only",
        ),
        Field(60, "TransactTime", "UTCTIMESTAMP"),
        Field(73, "NoOrders", "NUMINGROUP"),
        Field(76, "ExecBroker", values="DNR do not route; PO post only"),
        Field(77, "OpenClose", "CHAR", _POSITION),
        Field(78, "NoAllocs", "NUMINGROUP"),
        Field(79, "AllocAccount", size=4),
        Field(80, "AllocQty", "QTY"),
        Field(95, "RawDataLength", "LENGTH"),
        Field(96, "RawData", "DATA"),
        Field(97, "PossResend", "BOOLEAN"),
        Field(98, "EncryptMethod", "INT"),
        Field(
            102, "CxlRejReason", "INT", "0 too late to cancel; 1 unknown order; 2 see text; 3 already pending"
        ),
        Field(
            103,
            "OrdRejReason",
            "INT",
            "0 see text; 1 unknown symbol; 2 exchange closed; 3 over a limit; 4 too late to enter; "
            "5 unknown order; 6 duplicate order; 8 stale order; 11 unsupported characteristic",
        ),
        Field(108, "HeartBtInt", "INT"),
        Field(109, "ClientID", size=4),
        Field(112, "TestReqID"),
        Field(115, "OnBehalfOfCompID", size=64),
        Field(116, "OnBehalfOfSubID", size=64),
        Field(122, "OrigSendingTime", "UTCTIMESTAMP"),
        Field(123, "GapFillFlag", "BOOLEAN"),
        Field(128, "DeliverToCompID"),
        Field(129, "DeliverToSubID"),
        Field(141, "ResetSeqNumFlag", "BOOLEAN"),
        Field(150, "ExecType", "CHAR", _STATES),
        Field(151, "LeavesQty", "QTY"),
        Field(167, "SecurityType", values="OPT option; MLEG multileg"),
        Field(200, "MaturityMonthYear", "MONTHYEAR"),
        Field(201, "PutOrCall", "INT", "0 put; 1 call"),
        Field(202, "StrikePrice", "PRICE"),
        Field(203, "CoveredOrUncovered", "INT", _COVER),
        Field(
            204,
            "CustomerOrFirm",
            "INT",
            "0 priority customer; 1 firm; 2 broker dealer; 4 market maker; 5 non-member market maker; "
            "8 non-priority customer",
        ),
        Field(205, "MaturityDay", "DAYOFMONTH"),
        Field(207, "SecurityExchange", "EXCHANGE"),
        Field(371, "RefTagID", "INT"),
        Field(372, "RefMsgType"),
        Field(
            373,
            "SessionRejectReason",
            "INT",
            "0 invalid tag number; 1 required tag missing; 2 tag not of this message; 3 undefined tag; "
            "4 tag without a value; 5 value out of range; 6 incorrect data format; 9 comp id problem; "
            "10 sending time inaccurate; 11 invalid message type",
        ),
        Field(379, "BusinessRejectRefID"),
        Field(
            380,
            "BusinessRejectReason",
            "INT",
            "0 see text; 1 unknown id; 2 unknown security; 3 unsupported message type; 4 system unavailable; "
            "5 conditional tag missing; 6 engine unavailable",
        ),
        Field(434, "CxlRejResponseTo", "CHAR", "1 cancel; 2 replace"),
        Field(439, "ClearingFirm", size=9),
        Field(440, "ClearingAccount", size=5),
        Field(442, "MultiLegReportingType", "CHAR", "2 one leg; 3 the strategy"),
        Field(461, "CFICode"),
        Field(467, "IndividualAllocID", size=4),
        Field(528, "OrderCapacity", "CHAR", "A agency; P principal; R riskless principal"),
        Field(548, "CrossID", size=30),
        Field(549, "CrossType", "INT", "2 PRIME; 4 customer cross; 6 QCC"),
        Field(552, "NoSides", "NUMINGROUP"),
        Field(555, "NoLegs", "NUMINGROUP"),
        Field(564, "LegPositionEffect", "CHAR", _POSITION),
        Field(565, "LegCoveredOrUncovered", "INT", _COVER),
        Field(600, "LegSymbol", size=11),
        Field(608, "LegCFICode", size=6),
        Field(611, "LegMaturityDate", "LOCALMKTDATE"),
        Field(612, "LegStrikePrice", "PRICE"),
        Field(623, "LegRatioQty", "QTY"),
        Field(624, "LegSide", "CHAR", _SIDES),
        Field(654, "LegRefID", size=5),
        Field(810, "UnderlyingPx", "PRICE", size=11),
        Field(879, "UnderlyingQty", "QTY", size=9),
        Field(926, "UserStatus", "INT"),
        Field(1003, "TradeID"),
        Field(1090, "MaxPriceLevels", "INT"),
        Field(1126, "OrigTradeID"),
        Field(9000, "MPIDGroupID", size=32),
        Field(9001, "MetricID", size=32),
        Field(9002, "MetricType", "CHAR", "C contracts executed; O orders received"),
        Field(
            9003,
            "RiskEventType",
            "CHAR",
            "S status; T triggered; R reset; W warning; A added; D deleted; P paused; U resumed",
        ),
        Field(9004, "RiskEventID", "INT"),
        Field(9005, "CountingPeriod", "INT"),
        Field(9006, "MaxQuantity", "INT"),
        Field(9007, "CurrentQuantity", "INT"),
        Field(9008, "PeakQuantity", "INT"),
        Field(9009, "PercentageLevel", "INT"),
        Field(9010, "ProtectionType", "CHAR", "B block; M block and cancel day orders; W warn"),
        Field(9011, "RouteID", size=32),
        Field(
            9018,
            "MIAXExecInst",
            "MULTIPLEVALUESTRING",
            "A auction on arrival; O auction on arrival only; P ABBO price protection; C do not leg",
            size=16,
        ),
        Field(
            9020,
            "CorrectionType",
            "INT",
            "1 none; 2 price or size; 3 clearing of this side; 4 clearing of the contra side; "
            "5 clearing of both sides",
        ),
        Field(9021, "CorrectionNum", "INT"),
        Field(9040, "AutoMatchOrdType", "CHAR", "1 market; 2 limit"),
        Field(9044, "AutoMatchPrice", "PRICE"),
        Field(
            9100,
            "RequestType",
            "INT",
            "0 one order; 31 all of the MPID; 32 GTC of the MPID; 33 day of the MPID; 34 all in a class; "
            "35 GTC in a class; 36 day in a class; 37 all of the firm",
        ),
        Field(9207, "StockExecutionDestination"),
        Field(9372, "StockClearingAccount", size=4),
        Field(9385, "AuctionID", "INT"),
        Field(9449, "BillingMPID", size=4),
        Field(9564, "ContraLegPositionEffect", "CHAR", _POSITION),
        Field(9565, "ContraLegCoveredOrUncovered", "INT", _COVER),
        Field(9624, "ContraSideShortSell", "CHAR", "5 sell short; 6 sell short exempt; n not short"),
        Field(9730, "AdditionalBillingParameters"),
        Field(9732, "AttributableOrderIndicator", "BOOLEAN"),
        Field(9811, "UnderlyingDelta", size=11),
        Field(9812, "UnderlyingTradeTime", size=8),
        Field(9813, "UnderlyingVenue", size=4),
        Field(9946, "FirmMPID", size=4),
    )
}
BY_TAG: Final = {field.tag: field for field in FIELDS.values()}
