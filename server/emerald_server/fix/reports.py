"""The fields of ExecutionReports and OrderCancelRejects."""

from functools import lru_cache
from typing import Final

from emerald_protocol import prices
from emerald_protocol.fix.codec import SOH, encode
from emerald_protocol.fix.dictionary import HEADER
from emerald_server.core.wire import execution_id
from emerald_server.fix.records import LegTrade, Order
from emerald_server.market.events import Filled
from emerald_server.market.instruments import Series
from emerald_server.market.terms import BUY, SELL, Reason

# ExecType and OrdStatus
NEW: Final = "0"
PARTLY_FILLED: Final = "1"
FILLED: Final = "2"
CANCELLED: Final = "4"
REPLACED: Final = "5"
REJECTED: Final = "8"

SERIES_FIELDS: Final[tuple[str, ...]] = (
    "Symbol",
    "MaturityMonthYear",
    "MaturityDay",
    "PutOrCall",
    "StrikePrice",
)
NO_SYMBOL: Final = "NONE"

_REJECT_CODES: Final = {
    Reason.UNKNOWN_INSTRUMENT: 1,
    Reason.CLOSED: 2,
    Reason.RISK_LIMIT: 3,
    Reason.NO_AUCTION: 4,
    Reason.UNKNOWN_ORDER: 5,
    Reason.DUPLICATE_ID: 6,
}
_ECHOED_IF_REJECTED: Final = (
    *(
        "SecurityType",
        *SERIES_FIELDS[1:],
        "OrderQty",
        "OrdType",
        "Price",
        "TimeInForce",
        "Account",
        "CrossID",
    ),
)
_NOT_IN_A_STATUS: Final = frozenset(
    [use.field.name for use in HEADER]
    + ["MsgType", "OrigClOrdID", "LastPx", "LastShares", "TradeID", "AuctionID"]
)

format_price: Final = lru_cache(maxsize=4096)(prices.format_price)


def explain(reason: Reason, text: str) -> str:
    """For tag 58."""
    return f"{reason.value}: {text}".replace(SOH, " ")


def header_for(values: dict[str, str]) -> str:
    """The header fields that address an answer to a request."""
    if "OnBehalfOfCompID" not in values and "OnBehalfOfSubID" not in values:
        return mpid_header(values["SenderSubID"])
    return encode(
        TargetSubID=values["SenderSubID"],
        DeliverToCompID=values.get("OnBehalfOfCompID"),
        DeliverToSubID=values.get("OnBehalfOfSubID"),
    )


@lru_cache(maxsize=1024)
def mpid_header(mpid: str) -> str:
    return f"57={mpid}\x01"


@lru_cache(maxsize=16_384)
def series_subject(series: Series, side: str) -> str:
    return encode(
        Side=side,
        Symbol=series.symbol,
        SecurityType="OPT",
        MaturityMonthYear=f"{series.expiry.year:04d}{series.expiry.month:02d}",
        MaturityDay=f"{series.expiry.day:02d}",
        PutOrCall=int(series.right == "C"),
        StrikePrice=format_price(series.strike),
    )


def strategy_subject(underlying: str, side: str) -> str:
    return f"54={side}\x0155={underlying}\x01167=MLEG\x01442=3\x01"


def stock_subject(underlying: str, side: str, capacity: str | None) -> str:
    own = encode(CFICode="ES", OrderCapacity=capacity, StockExecutionDestination=1)
    return f"54={side}\x0155={underlying}\x01167=MLEG\x01{own}"


def average_price(order: Order) -> str:
    if not order.filled:
        return "0"
    size = (2 * abs(order.notional) + order.filled) // (2 * order.filled)
    return format_price(-size if order.notional < 0 else size)


def order_report(order: Order, exec_id: str, exec_type: str, time: str, more: str, kind: str = "0") -> str:
    """All but AvgPx, in which the drop copy differs. `kind` is the ExecTransType."""
    status = REPLACED if exec_type == REPLACED and not order.filled else order.status
    left = 0 if status == CANCELLED else order.size - order.filled
    return (
        f"{order.header}37={order.order_id}\x0111={order.name}\x0117={exec_id}\x0120={kind}\x01150={exec_type}"
        f"\x0139={status}\x01{order.subject}38={order.size}\x01{order.terms}{order.price}{order.echo}"
        f"14={order.filled}\x01151={left}\x0160={time}\x01{more}"
    )


def leg_trades(event: Filled) -> list[LegTrade]:
    if not event.ticket.is_complex:
        return []
    order_id = event.order_id
    return [
        (one.trade_id, one.product_id, BUY if one.buyer_order_id == order_id else SELL, one.price, one.size)
        for one in event.trades
    ]


def fill_reports(order: Order, event: Filled, trades: list[LegTrade], time: str) -> list[tuple[str, str]]:
    """The order's report and then its legs', each with its AvgPx apart. The order has taken the fill."""
    auction = f"9385={event.event_id}\x01" if event.event_id else ""
    price = format_price(order.sign * event.price)
    last = f"31={price}\x0132={event.size}\x011003={event.trade_id}\x01{auction}"
    # Strategy trades are numbered apart from the others, and one may fill several orders on a side.
    exec_id = (
        f"S{event.trade_id}-{order.order_id}"
        if order.legs
        else str(execution_id(event.trade_id, event.ticket.side))
    )
    reports = [(order_report(order, exec_id, order.status, time, last), average_price(order))]
    for leg in order.legs:
        size, filled = abs(leg.ratio) * order.size, abs(leg.ratio) * (order.filled - event.size)
        for trade_id, product_id, side, leg_price, traded in trades:
            if product_id == leg.product_id:
                filled += traded
                status, price = FILLED if filled == size else PARTLY_FILLED, format_price(leg_price)
                report = (
                    f"{order.header}37={order.order_id}\x0111={order.name}"
                    f"\x0117={execution_id(trade_id, side)}\x0120=0\x01150={status}\x0139={status}\x01"
                    f"{leg.subject}442=2\x01654={leg.ref_id}\x0138={size}\x01{order.terms}{order.echo}"
                    f"14={filled}\x01151={size - filled}\x0160={time}\x01"
                    f"31={price}\x0132={traded}\x011003={trade_id}\x01{auction}"
                )
                reports.append((report + (f"77={leg.open_close}\x01" if leg.open_close else ""), price))
    return reports


def orderless_report(values: dict[str, str], exec_id: str, status: str, time: str, **more: object) -> str:
    """The answer to a request that made or found no order. It repeats only values that the parser passed."""
    fields: dict[str, object] = {
        "OrderID": 0,
        "ClOrdID": values["ClOrdID"],
        "ExecID": exec_id,
        "ExecTransType": 0,
        "ExecType": status,
        "OrdStatus": status,
        "Side": values.get("Side", "1"),
        "Symbol": values.get("Symbol", NO_SYMBOL),
        **{name: values.get(name) for name in _ECHOED_IF_REJECTED},
        "MultiLegReportingType": 3 if "NoLegs" in values else None,
        "CumQty": 0,
        "LeavesQty": 0,
        "AvgPx": 0,
        "TransactTime": time,
    }
    return header_for(values) + encode(**(fields | more))


def reject_code(reason: Reason) -> int:
    """For tag 103."""
    return _REJECT_CODES.get(reason, 0)


def status_from(report: dict[str, str], exec_id: str, time: str) -> str:
    """A finished order's last report, as the answer to a status request."""
    kept = {name: value for name, value in report.items() if name not in _NOT_IN_A_STATUS}
    return encode(**(kept | {"ExecID": exec_id, "ExecTransType": "3", "TransactTime": time}))


def cancel_reject(values: dict[str, str], is_replace: bool, status: str, reason: Reason, text: str) -> str:
    """`status` is the order's, or REJECTED if there is none."""
    code = 2
    if reason is Reason.UNKNOWN_ORDER and status in (FILLED, CANCELLED, REJECTED):
        code = int(status == REJECTED)
    return header_for(values) + encode(
        ClOrdID=values["ClOrdID"],
        OrigClOrdID=values.get("OrigClOrdID", "NONE"),
        OrdStatus=status,
        CxlRejReason=code,
        CxlRejResponseTo=2 if is_replace else 1,
        Text=explain(reason, text),
    )
