"""Requests as the FIX order interface puts them: each a type, and the fields that follow the ClOrdID."""

from typing import Final

from emerald_clients.instruments import Series, Side, Stock, Strategy
from emerald_clients.member.binary_requests import ORIGINS
from emerald_clients.member.orders import CrossType, Order, TimeInForce
from emerald_clients.member.requests import EnterPair
from emerald_protocol import format_price
from emerald_protocol.fix.codec import encode
from emerald_protocol.orders import Flag

SIDES: Final[dict[Side, str]] = {"buy": "1", "sell": "2"}
_TIMES_IN_FORCE: Final[dict[TimeInForce, str]] = {
    "day": "0",
    "gtc": "1",
    "opening": "2",
    "ioc": "3",
    "aoc": "9",
}
_CROSS_TYPES: Final[dict[CrossType, str]] = {"prime": "2", "cross": "4", "qcc": "6"}
_INSTRUCTIONS: Final = {Flag.ISO: "f", Flag.CANCEL_ON_DISCONNECT: "o", Flag.LAST_PRIORITY: "X"}
_COMPLEX_INSTRUCTIONS: Final = {
    Flag.AUCTION_ON_ARRIVAL: "A",
    Flag.AUCTION_ON_ARRIVAL_ONLY: "O",
    Flag.IXABBO: "P",
    Flag.DO_NOT_LEG: "C",
}


def can_express(order: Order) -> bool:
    if order.kind in ("quote", "equote") or order.time_in_force not in _TIMES_IN_FORCE:
        return False
    if Flag.POST_ONLY in order.flags and (order.time_in_force != "day" or order.price is None):
        return False
    lacking = _COMPLEX_INSTRUCTIONS if isinstance(order.instrument, Series) else (Flag.ISO, Flag.POST_ONLY)
    return not any(flag in order.flags for flag in lacking)


def sign(order: Order) -> int:
    """A multileg order has no side: one sells a strategy by buying its mirror image, at minus the price."""
    if isinstance(order.instrument, Series):
        return 1
    return 1 if (order.side == "buy") != (order.kind == "contra") else -1


def new_order(order: Order, name: str, time: str) -> tuple[str, str]:
    fields = encode(
        ClOrdID=name,
        ExecInst=_codes(order, _INSTRUCTIONS),
        MIAXExecInst=_codes(order, _COMPLEX_INSTRUCTIONS),
        ExecBroker="PO" if Flag.POST_ONLY in order.flags else None,
        AuctionID=order.event_id if order.time_in_force == "aoc" else None,
        AttributableOrderIndicator=_attributable(order),
    )
    fields += _terms(order, order.size, order.price, time) + _clearing(order)
    if isinstance(order.instrument, Series):
        return "D", fields + encode(Side=SIDES[order.side]) + _series(order.instrument)
    return "AB", fields + encode(SecurityType="MLEG") + _legs(order, order.instrument)


def replace(order: Order, name: str, target: str, size: int, price: int, time: str) -> tuple[str, str]:
    fields = encode(ClOrdID=name, OrigClOrdID=target) + _terms(order, size, price, time)
    if isinstance(order.instrument, Series):
        return "G", fields + _clearing(order) + encode(Side=SIDES[order.side]) + _series(order.instrument)
    return "AC", fields + encode(SecurityType="MLEG") + _legs(order, order.instrument)


def cancel(order: Order, name: str, target: str, time: str) -> tuple[str, str]:
    fields = encode(ClOrdID=name, OrigClOrdID=target, OrderQty=order.size, TransactTime=time)
    if isinstance(order.instrument, Series):
        fields += encode(Side=SIDES[order.side]) + _series(order.instrument)
    return "F", fields


def cancel_all(underlying: str, name: str, time: str) -> tuple[str, str]:
    return "F", encode(
        ClOrdID=name, RequestType=34 if underlying else 31, Symbol=underlying, TransactTime=time
    )


def cross(request: EnterPair, name: str, contra_name: str, time: str) -> tuple[str, str]:
    agency, *contras = request.entered
    instrument, limit = agency.instrument, request.auto_match_limit
    fields = encode(
        CrossID=name,
        CrossType=_CROSS_TYPES[request.cross_type],
        ExecInst=_codes(agency, _INSTRUCTIONS),
        OrderQty=agency.size,
        OrdType=2,
        Price=_price(agency, agency.price),
        TransactTime=time,
        AutoMatchOrdType=(1 if limit is None else 2) if Flag.AUTO_MATCH in agency.flags else None,
        AutoMatchPrice=_price(agency, limit),
    )
    is_simple, sides = isinstance(instrument, Series), ""
    for side_name, orders in ((name, [agency]), (contra_name, contras)):
        side = SIDES[orders[0].side] if is_simple and orders else None
        sides += encode(Side=side, ClOrdID=side_name, NoAllocs=len(orders))
        for order in orders:
            sides += encode(AllocQty=order.size) + _clearing(order) + encode(FirmMPID=order.mpid)
        if side_name == name:
            sides += encode(AttributableOrderIndicator=_attributable(agency))
    if isinstance(instrument, Series):
        return "s", fields + _series(instrument) + encode(NoSides=2) + sides
    return "As", fields + encode(NoOrders=2) + sides + _legs(agency, instrument)


def _codes(order: Order, codes: dict[Flag, str]) -> str:
    return " ".join(code for flag, code in codes.items() if flag in order.flags) if order.flags else ""


def _attributable(order: Order) -> str | None:
    return "Y" if Flag.ATTRIBUTABLE in order.flags else None


def _open_close(order: Order) -> str:
    return "C" if order.closing else "O"


def _price(order: Order, price: int | None) -> str | None:
    return None if price is None else format_price(sign(order) * price)


def _terms(order: Order, size: int, price: int | None, time: str) -> str:
    return encode(
        OrderQty=size,
        OrdType=1 if price is None else 2,
        Price=_price(order, price),
        TimeInForce=_TIMES_IN_FORCE[order.time_in_force],
        TransactTime=time,
    )


def _clearing(order: Order) -> str:
    instrument = order.instrument
    legs = instrument.legs if isinstance(instrument, Strategy) else ()
    return encode(
        OpenClose=None if legs else _open_close(order),
        CustomerOrFirm=ORIGINS[order.origin],
        ClearingAccount=order.mpid if order.origin == "non-member-market-maker" else None,
        OrderCapacity="A" if any(isinstance(leg.instrument, Stock) for leg in legs) else None,
    )


def _series(series: Series) -> str:
    return encode(
        SecurityType="OPT",
        Symbol=series.symbol,
        MaturityMonthYear=f"{series.expiry:%Y%m}",
        MaturityDay=f"{series.expiry.day:02d}",
        PutOrCall=int(series.right == "C"),
        StrikePrice=format_price(series.strike),
    )


def _legs(order: Order, strategy: Strategy) -> str:
    """Each leg's LegRefID is its place in the strategy, from 1."""
    fields = encode(NoLegs=len(strategy.legs))
    for number, leg in enumerate(strategy.legs, start=1):
        if isinstance(series := leg.instrument, Series):
            fields += encode(
                LegSymbol=series.symbol,
                LegCFICode=f"O{series.right}",
                LegMaturityDate=f"{series.expiry:%Y%m%d}",
                LegStrikePrice=format_price(series.strike),
            )
        else:
            fields += encode(LegSymbol=series.underlying, LegCFICode="ES")
        fields += encode(
            LegRatioQty=abs(leg.ratio),
            LegSide=1 if leg.ratio * sign(order) > 0 else 2,
            LegRefID=number,
            LegPositionEffect=_open_close(order) if isinstance(series, Series) else None,
        )
    return fields
