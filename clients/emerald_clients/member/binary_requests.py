"""Requests as the order messages and MEI put them."""

from typing import Final

from emerald_clients.instruments import Instrument, Side, Stock, as_listed, book_key
from emerald_clients.member import requests
from emerald_clients.member.orders import CrossType, Order, Origin, TimeInForce
from emerald_protocol import Message, mei, orders
from emerald_protocol.orders import Flag

ORIGINS: Final[dict[Origin, str]] = {
    "priority-customer": "0",
    "firm": "1",
    "broker-dealer": "2",
    "market-maker": "4",
    "non-member-market-maker": "5",
    "non-priority-customer": "8",
}
_TIMES_IN_FORCE: Final[dict[TimeInForce, str]] = {
    "day": "D",
    "gtc": "G",
    "ioc": "I",
    "fok": "F",
    "aoc": "A",
    "opening": "O",
}
_CROSS_TYPES: Final[dict[CrossType, str]] = {"prime": "P", "cross": "C", "qcc": "Q"}
_ORDER_SIDES: Final[dict[Side, str]] = {"buy": "B", "sell": "S"}
_QUOTE_SIDES: Final[dict[Side, str]] = {"buy": "B", "sell": "A"}


def to_message(request: requests.Request, mpid: str, now_ns: int) -> Message:
    head = request.client_id, mpid
    match request:
        case requests.EnterOrder(entered=(order,)) if order.kind == "equote":
            return _equote(order, request.client_id, now_ns, "N", order.size, order.price or 0)
        case requests.EnterOrder(entered=(order,)):
            return _new_order(order, now_ns)
        case requests.EnterPair():
            return _paired_order(request, now_ns)
        case requests.EnterQuotes(entered=sides):
            return mei.BulkQuote(*head, now_ns, tuple(_quote(order) for order in sides))
        case requests.Cancel(order=order) if order.kind == "equote":
            return _equote(order, request.client_id, now_ns, "C", 0, 0)
        case requests.Cancel(order=order):
            return orders.CancelOrder(*head, now_ns, order.client_id)
        case requests.Replace(order=order) if order.kind == "equote":
            return _equote(order, request.client_id, now_ns, "R", request.size, request.price)
        case requests.Replace(order=order):
            _, price = as_listed(order.instrument, order.side, request.price)
            return orders.ReplaceOrder(*head, now_ns, order.client_id, price, request.size)
        case requests.CancelAll(underlying=underlying):
            return orders.MassCancelOrders(*head, underlying)
        case requests.DefineStrategy():
            return _definition(request, mpid)
        case requests.Purge(underlying=underlying):
            return mei.MassLiquidityCancel(*head, now_ns, underlying, "Y", "Y")
        case requests.ResetProtection(underlying=underlying):
            return mei.LiquidityProtectionReset(*head, underlying, "Y", "Y")
        case requests.SetArm(underlying=underlying, amount=amount, period_ms=period_ms):
            kind = mei.Arm2SettingsRequest if request.is_arm2 else mei.ArmSettingsRequest
            return kind(*head, "D" if amount is None else "S", underlying, amount or 0, period_ms)
        case requests.ResetSide(instrument=instrument):
            side = _QUOTE_SIDES[as_listed(instrument, request.side, 0)[0]]
            return mei.SingleSideReset(*head, *_scope_and_id(instrument), side)
    raise TypeError(f"the binary interface has no message for {request!r}")


def _scope_and_id(instrument: Instrument) -> tuple[str, int]:
    is_complex, security_id = book_key(instrument)
    return "S" if is_complex else "P", security_id


def _new_order(order: Order, now_ns: int) -> Message:
    side, price = as_listed(order.instrument, order.side, order.price or 0)
    return orders.NewOrder(
        order.client_id,
        order.mpid,
        now_ns,
        *_scope_and_id(order.instrument),
        side=_ORDER_SIDES[side],
        order_type="M" if order.price is None else "L",
        price=price,
        size=order.size,
        time_in_force="Q" if order.kind == "quote" else _TIMES_IN_FORCE[order.time_in_force],
        origin=ORIGINS[order.origin],
        open_close="C" if order.closing else "O",
        flags=order.flags.value,
        event_id=order.event_id,
    )


def _paired_order(request: requests.EnterPair, now_ns: int) -> Message:
    agency, *contras = request.entered
    side, price = as_listed(agency.instrument, agency.side, agency.price or 0)
    limit = request.auto_match_limit
    return orders.PairedOrder(
        agency.client_id,
        agency.mpid,
        now_ns,
        *_scope_and_id(agency.instrument),
        cross_type=_CROSS_TYPES[request.cross_type],
        side=_ORDER_SIDES[side],
        price=price,
        size=agency.size,
        origin=ORIGINS[agency.origin],
        flags=agency.flags.value | (0 if limit is None else Flag.AUTO_MATCH_LIMIT.value),
        auto_match_price=as_listed(agency.instrument, agency.side, limit or 0)[1],
        contras=tuple(orders.Contra(contra.size, ORIGINS[contra.origin]) for contra in contras),
    )


def _quote(order: Order) -> mei.Quote:
    post_only = int(Flag.POST_ONLY in order.flags)
    _, product_id = book_key(order.instrument)
    return mei.Quote(product_id, post_only, order.price or 0, order.size, _QUOTE_SIDES[order.side])


def _equote(order: Order, client_id: int, now_ns: int, action: str, size: int, price: int) -> Message:
    is_complex, security_id = book_key(order.instrument)
    side, price = as_listed(order.instrument, order.side, price)
    is_sweep = order.time_in_force == "ioc" and Flag.ISO in order.flags
    equote_type = "S" if is_sweep else _TIMES_IN_FORCE[order.time_in_force]
    target = 0 if action == "N" else order.client_id
    head = client_id, order.mpid, now_ns, security_id, action, equote_type, order.event_id, target
    if is_complex:
        return mei.ComplexEquote(*head, price, size, _QUOTE_SIDES[side], "N" if _sells_stock(order) else " ")
    return mei.Equote(*head, price, size, _QUOTE_SIDES[side])


def _sells_stock(order: Order) -> bool:
    legs = getattr(order.instrument, "legs", ())
    return any(isinstance(leg.instrument, Stock) and (leg.ratio < 0) == (order.side == "buy") for leg in legs)


def _definition(request: requests.DefineStrategy, mpid: str) -> Message:
    # The wire names a stock only by the strategy's underlying, so the stock's name is the one to send.
    instruments = sorted((leg.instrument for leg in request.legs), key=lambda leg: leg.product_id)
    legs = tuple(
        orders.Leg(leg.instrument.product_id, abs(leg.ratio), "A" if leg.ratio < 0 else "B")
        for leg in request.legs
    )
    return orders.DefineStrategy(request.client_id, mpid, instruments[0].underlying if legs else "", legs)
