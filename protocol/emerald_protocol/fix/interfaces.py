"""The messages of the FIX Order Interface (FOI) 1.3a and of the FIX Drop Copy (FXD) 1.2c."""

from typing import Final

from emerald_protocol.fix.dictionary import Declaration, Use, conditional, optional, required
from emerald_protocol.fix.fields import BY_TAG


def _session_message(type: str, name: str, *uses: Use) -> Declaration:
    standard = {372} if type == "A" else set()  # in a Logon's list of the message types that it supports
    return Declaration(type, name, list(uses), refuses=frozenset(BY_TAG.keys() - standard))


SESSION_MESSAGES: Final = [
    _session_message(
        "A",
        "Logon",
        required("EncryptMethod", "ignored"),
        required("HeartBtInt", "seconds, above 0; 5 is advised"),
        optional("ResetSeqNumFlag", "Y restarts both sequences at 1"),
        conditional("RawDataLength", "1, with RawData"),
        conditional("RawData", "1 cancels the line's orders, GTC aside, when the connection ends"),
    ),
    _session_message("0", "Heartbeat", conditional("TestReqID", "when it answers a TestRequest")),
    _session_message("1", "TestRequest", required("TestReqID")),
    _session_message("2", "ResendRequest", required("BeginSeqNo"), required("EndSeqNo", "0: up to the last")),
    _session_message(
        "3",
        "Reject",
        required("RefSeqNum"),
        conditional("RefTagID", "if one tag is at fault"),
        optional("RefMsgType", "the exchange always sends it"),
        optional("SessionRejectReason", "the exchange always sends it"),
        optional("Text"),
    ),
    _session_message("4", "SequenceReset", required("NewSeqNo"), optional("GapFillFlag")),
    _session_message("5", "Logout", optional("Text")),
]

_SERIES: Final = [
    required("Symbol", "the OCC class symbol"),
    required("MaturityMonthYear"),
    required("MaturityDay"),
    required("PutOrCall"),
    required("StrikePrice"),
]
_TERMS: Final = [
    required("OrderQty", "on a replace, the new total, fills included"),
    required("OrdType"),
    conditional("Price", "limit orders; for legs, the net paid to trade them as written"),
    required("TimeInForce", "9 answers an auction"),
    required("TransactTime"),
    optional("AllocAccount", "directed firm code"),
    optional("Text", "clearing text, up to 13 characters"),
]
_CLEARING: Final = [
    required("CustomerOrFirm", "the origin"),
    optional("CoveredOrUncovered"),
    optional("ClearingFirm", "CMTA number"),
    conditional("ClearingAccount", "OCC sub-account, in capitals and digits; needed for origin 5"),
]
_SIMPLE: Final = [
    required("Side", "1 or 2"),
    required("SecurityType", "OPT"),
    *_SERIES,
    conditional("OpenClose", "unless the origin is 4 or 5"),
]
_CLIENT_ID: Final = optional("ClientID", "a Market Maker's MPID")
_ENTRY: Final = [
    optional("Account"),
    conditional("AuctionID", "with TimeInForce 9: the event id from AIS, or 0 for the opening"),
    optional("BillingMPID"),
    optional("AttributableOrderIndicator", "Y shows the MPID on AIS and MOR"),
]
_STOCK: Final = [conditional("OrderCapacity", "with a stock leg"), optional("StockClearingAccount")]
_LEG: Final = [
    required("LegSymbol", "the OCC class symbol, or the stock's"),
    required("LegCFICode", "begins OC for a call, OP for a put, E for stock"),
    conditional("LegMaturityDate", "options"),
    conditional("LegStrikePrice", "options"),
    required("LegRatioQty", "contracts or shares, up to 32767"),
    required("LegSide", "5 and 6 for stock only"),
    required("LegRefID", "returned on the leg's reports"),
    conditional("LegPositionEffect", "options; taken as O if absent"),
    optional("LegCoveredOrUncovered"),
]
_MULTILEG: Final = [required("SecurityType", "MLEG"), required("NoLegs", "2 to 8", _LEG)]
_ORDER_ID: Final = required("ClOrdID", "unique for the MPID and day")
_TARGET: Final = required("OrigClOrdID", "the order's latest ClOrdID")


def _unchanged(*names: str) -> list[Use]:
    """The exchange's tables leave these out of a replace, but many engines repeat them."""
    return [optional(name, "it must be the order's, if given") for name in names]


_ALLOCATIONS: Final = required(
    "NoAllocs",
    "their sizes add up to OrderQty",
    [
        required("AllocQty"),
        optional("Account"),
        optional("Text", "clearing text, up to 13 characters"),
        conditional("OpenClose", "in a simple cross, unless the origin is 4 or 5"),
        *_CLEARING,
        optional("IndividualAllocID", "returned on this allocation's reports"),
        *_STOCK,
        required("FirmMPID", "the executing broker"),
        optional("BillingMPID"),
    ],
)
_CROSS_SIDE: Final = [
    _ORDER_ID,
    _ALLOCATIONS,
    optional("AllocAccount", "agency side: directed firm code"),
    optional("AttributableOrderIndicator", "agency side"),
]
_CROSS: Final = [
    required("CrossID", "unique for the firm and day"),
    required("CrossType"),
    required("OrderQty"),
    required("OrdType", "2"),
    required("Price", "the start price"),
    required("TransactTime"),
    optional("AutoMatchOrdType", "PRIME only"),
    conditional("AutoMatchPrice", "with AutoMatchOrdType 2; better than Price"),
    optional("UnderlyingPx", "a QCC's related stock trade, like the next four"),
    optional("UnderlyingQty"),
    optional("UnderlyingDelta"),
    optional("UnderlyingTradeTime"),
    optional("UnderlyingVenue"),
]
_CONTRA_LEG: Final = [
    optional("ContraSideShortSell", "a stock leg that the contra side sells"),
    optional("ContraLegPositionEffect"),
    optional("ContraLegCoveredOrUncovered"),
]

_SESSION_TAGS: Final = frozenset([7, 16, 36, 45, 98, 108, 112, 123, 141])
# To ignore Side or ExecBroker here would enter an order other than the one that the firm meant.
_NOT_MULTILEG: Final = _SESSION_TAGS | {54, 76}

_REQUESTS: Final = [
    Declaration(
        "D",
        "NewOrderSingle",
        [
            *(_ORDER_ID, *_SIMPLE, *_TERMS, *_CLEARING, _CLIENT_ID, *_ENTRY),
            optional("ExecInst", "f, o"),
            optional("ExecBroker", "PO on a day limit order only; nothing is routed, so DNR changes nothing"),
            optional("MaxPriceLevels", "-1 to 99; checked, but it protects nothing here"),
        ],
        _SESSION_TAGS,
    ),
    Declaration(
        "G",
        "OrderCancelReplaceRequest",
        [
            *(_ORDER_ID, _TARGET, *_SIMPLE, *_TERMS, *_CLEARING, _CLIENT_ID),
            *_unchanged("Account", "ExecInst", "ExecBroker"),
        ],
        _SESSION_TAGS,
    ),
    Declaration(
        "AB",
        "NewOrderMultileg",
        [
            *(_ORDER_ID, *_TERMS, *_CLEARING, _CLIENT_ID, *_ENTRY, *_STOCK),
            *(optional("ExecInst", "o"), optional("MIAXExecInst"), *_MULTILEG),
        ],
        _NOT_MULTILEG,
    ),
    Declaration(
        "AC",
        "MultilegOrderCancelReplace",
        [_ORDER_ID, _TARGET, *_TERMS, *_unchanged("Account", "ExecInst", "CustomerOrFirm"), *_MULTILEG],
        _NOT_MULTILEG,
    ),
    Declaration(
        "s",
        "NewOrderCross",
        [
            *(*_CROSS, optional("ExecInst", "X, f"), required("SecurityType", "OPT"), *_SERIES),
            required("NoSides", "2: the agency side, then the contra side", [required("Side"), *_CROSS_SIDE]),
        ],
        _SESSION_TAGS | {76},
    ),
    Declaration(
        "As",
        "NewOrderCrossMultileg",
        [
            *(*_CROSS, optional("ExecInst", "X")),
            required("NoOrders", "2: the agency side, then the contra side", _CROSS_SIDE),
            required("NoLegs", "2 to 8, as the agency side trades them", _LEG + _CONTRA_LEG),
        ],
        _NOT_MULTILEG,
    ),
    Declaration(
        "F",
        "OrderCancelRequest",
        [
            _ORDER_ID,
            required("TransactTime"),
            optional("RequestType", "above 0: a mass cancel of orders entered on this line"),
            conditional("OrigClOrdID", "to cancel one order: its latest ClOrdID"),
            conditional(
                "Symbol", "for RequestType 34 to 36; otherwise it must match a simple order, if given"
            ),
            optional("Side", "it must match a simple order, if given, like the next four"),
            *(optional(name) for name in ("MaturityMonthYear", "MaturityDay", "PutOrCall", "StrikePrice")),
            optional("OrderQty", "ignored"),
            optional("SecurityType", "ignored"),
        ],
        _SESSION_TAGS,
    ),
    Declaration(
        "H",
        "OrderStatusRequest",
        [
            required("ClOrdID", "any that the order has had"),
            required("Symbol"),
            optional("Side", "it must match a simple order, if given"),
            optional("SecurityType"),
        ],
        _SESSION_TAGS,
    ),
]

_REPORTED_SERIES: Final = [
    conditional(name, "options") for name in ("MaturityMonthYear", "MaturityDay", "PutOrCall", "StrikePrice")
]
_REPORTED_LEG: Final = [
    conditional("MultiLegReportingType", "complex orders"),
    conditional("LegRefID", "a leg's report"),
    conditional("CFICode", "a stock leg: ES"),
    conditional("OrderCapacity", "a stock leg"),
    conditional("StockExecutionDestination", "a stock leg: 1"),
    optional("AdditionalBillingParameters", "never sent: its layout is not published"),
]


def _execution_report(*own: Use) -> Declaration:
    echoed = "Account ExecInst TimeInForce ExecBroker CustomerOrFirm MIAXExecInst BillingMPID SecurityType"
    return Declaration(
        "8",
        "ExecutionReport",
        [
            required("OrderID", "as on MOR, kept through replaces; 0 if there is no such order"),
            required("ClOrdID"),
            optional("OrigClOrdID", "the order cancelled or replaced"),
            required("ExecID", "unique in the day"),
            required("ExecTransType"),
            required("ExecType"),
            required("OrdStatus"),
            required("CumQty", "on a leg's report, like OrderQty and LeavesQty, in contracts or shares"),
            required("LeavesQty"),
            required("Side", "for a strategy, 1: the legs as written; 2 for the contra side of a cross"),
            required("Symbol", "for a strategy, the underlying"),
            *own,
            conditional("Price", "limit orders; not on a leg's report"),
            conditional("OpenClose", "as on the order or the leg"),
            *(optional(name, "as on the order") for name in echoed.split()),
            *_REPORTED_SERIES,
            optional("TransactTime", "by the market's clock"),
            conditional("Text", "rejections and cancellations: the reason, a colon and a sentence"),
            conditional("TradeID", "fills: as on ToM, or on cToM for a strategy"),
            conditional("AuctionID", "fills in an auction"),
            optional("SecurityExchange", "never sent: nothing is routed"),
            *_REPORTED_LEG,
            conditional("CrossID", "crosses"),
            optional("IndividualAllocID"),
            optional("FirmMPID"),
        ],
    )


_BUSINESS_REJECT: Final = Declaration(
    "j",
    "BusinessMessageReject",
    [
        required("RefSeqNum"),
        required("RefMsgType"),
        required("BusinessRejectRefID", "the CrossID, ClOrdID or ExecID; NONE if there is none"),
        required("BusinessRejectReason"),
        optional("Text"),
    ],
)

_ORDER_REPORTS: Final = [
    _execution_report(
        required("AvgPx", "rounded to 0.0001; on a leg's report, this fill's price"),
        *(optional(name) for name in ("LastPx", "LastShares", "OrderQty", "OrdType", "OrdRejReason")),
    ),
    Declaration(
        "9",
        "OrderCancelReject",
        [
            required("ClOrdID", "the request's"),
            required("OrigClOrdID", "NONE for a mass cancel"),
            required("OrdStatus", "8 if there is no such order"),
            required("CxlRejReason"),
            required("CxlRejResponseTo"),
            required("Text", "the reason, a colon and a sentence"),
        ],
    ),
    _BUSINESS_REJECT,
    Declaration(
        "CB",
        "UserNotification",
        [
            required("UserStatus", "always 0"),
            required("TransactTime"),
            required("MPIDGroupID"),
            required("MetricID"),
            required("RouteID"),
            required("MetricType"),
            required("RiskEventType"),
            required("RiskEventID", "counts the day's events; 0 for a status pulse"),
            required("CountingPeriod", "milliseconds"),
            required("MaxQuantity"),
            required("CurrentQuantity"),
            required("PeakQuantity"),
            required("PercentageLevel", "0 to 255"),
            required("ProtectionType"),
        ],
    ),
]

_DROP_COPY_REPORTS: Final = [
    _execution_report(
        required("AvgPx", "always 0"),
        *(required(name) for name in ("LastPx", "LastShares", "OrderQty", "OrdType")),
    ),
    Declaration(
        "UCC",
        "TradeCancelCorrect",
        [
            required("ExecTransType", "1 or 2"),
            required("CorrectionType"),
            required("CorrectionNum", "one more with each correction"),
            required("TradeID"),
            optional("OrigTradeID", "a correction"),
            *(
                required(name, "as on the trade's first report")
                for name in ("ExecID", "OrderID", "ClOrdID", "Symbol")
            ),
            required("OrigTime", "of the trade"),
            required("TransactTime", "of this change"),
            required("SecurityType"),
            required("Side"),
            required("LastPx", "as corrected, like LastShares"),
            required("LastShares"),
            *_REPORTED_SERIES,
            conditional("OpenClose", "options"),
            conditional("ClientID", "options: the clearing MPID"),
            *_REPORTED_LEG,
            optional("StockClearingAccount", "never sent"),
            *(
                optional(name, "as on the order")
                for name in ("Account", "ClearingFirm", "ClearingAccount", "Text")
            ),
        ],
    ),
    _BUSINESS_REJECT,
]


class Interface:
    """What a firm may send on one kind of line, and what the exchange sends, by message type."""

    def __init__(self, name: str, requests: list[Declaration], reports: list[Declaration]) -> None:
        self.name = name
        self.requests = {declaration.type: declaration for declaration in SESSION_MESSAGES + requests}
        self.reports = {declaration.type: declaration for declaration in SESSION_MESSAGES + reports}


ORDERS: Final = Interface("orders", _REQUESTS, _ORDER_REPORTS)
DROP_COPY: Final = Interface("drop-copy", [], _DROP_COPY_REPORTS)
INTERFACES: Final = (ORDERS, DROP_COPY)

# A message of another type is read just far enough to be counted and refused.
UNSUPPORTED: Final = Declaration(
    "", "message", [optional("CrossID"), optional("ClOrdID"), optional("ExecID")]
)
# Types that exist, in FIX 4.2 or at the exchange. Any other is invalid, not just unsupported.
KNOWN_TYPES: Final = frozenset(
    [*"0123456789ABCDEFGHJKLMNPQRSTVWXYZabcdefghijklm", *ORDERS.requests, *ORDERS.reports, *DROP_COPY.reports]
)
