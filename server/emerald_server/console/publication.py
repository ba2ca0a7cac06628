"""The market's events as the WebSocket publishes them: a fixed form, whatever the market's own."""

from collections.abc import Callable
from typing import Any, Final, Literal

from emerald_protocol.prices import format_price
from emerald_server.core.notices import DayStarted
from emerald_server.market import events
from emerald_server.market.commands import NewOrder
from emerald_server.market.terms import BUY, AuctionType

Fields = dict[str, Any]


def side(value: int) -> Literal["buy", "sell"]:
    return "buy" if value == BUY else "sell"


def _instrument(is_complex: bool, security_id: int) -> Fields:
    return {"strategy_id" if is_complex else "product_id": security_id}


def _order(ticket: NewOrder, order_id: int) -> Fields:
    names = {"order_id": order_id, "mpid": ticket.mpid, "client_id": ticket.client_id}
    return {**names, **_instrument(ticket.is_complex, ticket.security_id), "side": side(ticket.side)}


def _terms(event: events.Accepted | events.Replaced) -> Fields:
    ticket = event.ticket
    return _order(ticket, event.order_id) | {
        "price": None if ticket.price is None else format_price(ticket.price),
        "size": ticket.size,
        "kind": ticket.kind,
        "origin": ticket.origin,
        "time_in_force": ticket.time_in_force,
    }


def _rejected(event: events.Rejected) -> Fields:
    request = event.request
    return {"mpid": request.mpid, "client_id": request.client_id, "reason": event.reason, "text": event.text}


def _cancelled(event: events.Cancelled) -> Fields:
    return _order(event.ticket, event.order_id) | {"size": event.size, "reason": event.reason}


def _filled(event: events.Filled) -> Fields:
    return _order(event.ticket, event.order_id) | {
        "price": format_price(event.price),
        "size": event.size,
        "size_left": event.size_left,
        "event_id": event.event_id,
        "trade_ids": [trade.trade_id for trade in event.trades],
    }


def _trade(event: events.Trade) -> Fields:
    names = "trade_id", "underlying", "product_id", "strategy_id", "event_id", "type", "size"
    return {name: getattr(event, name) for name in names} | {
        "price": format_price(event.price),
        "buyer": {"mpid": event.buyer.mpid, "order_id": event.buyer_order_id},
        "seller": {"mpid": event.seller.mpid, "order_id": event.seller_order_id},
    }


def _top(event: events.TopChanged) -> Fields:
    fields = _instrument(event.is_complex, event.security_id)
    for name, top in (("bid", event.bid), ("offer", event.offer)):
        if top is not None:
            best = {"price": format_price(top.price), "size": top.size, "customer_size": top.customer_size}
            fields[name] = best if top.size else None
    return fields


def _auction(event: events.AuctionStarted | events.AuctionEnded) -> Fields:
    instrument = _instrument(event.type is not AuctionType.PRIME, event.security_id)
    return {"event_id": event.event_id, "type": event.type, **instrument, "side": side(event.side)}


def _auction_started(event: events.AuctionStarted) -> Fields:
    sizes = {"matched": event.matched, "imbalance": event.imbalance}
    return _auction(event) | {"price": format_price(event.price), **sizes, "deadline_ns": event.deadline_ns}


def _phase(event: events.PhaseChanged) -> Fields:
    return {"underlying": event.underlying, "phase": event.phase}


FORMS: Final[dict[type[events.Event], tuple[str, Callable[[Any], Fields]]]] = {
    events.Accepted: ("accepted", _terms),
    events.Rejected: ("rejected", _rejected),
    events.Replaced: ("replaced", _terms),
    events.Cancelled: ("cancelled", _cancelled),
    events.Filled: ("filled", _filled),
    events.Trade: ("trade", _trade),
    events.TopChanged: ("top", _top),
    events.AuctionStarted: ("auction-started", _auction_started),
    events.AuctionEnded: ("auction-ended", _auction),
    events.PhaseChanged: ("phase", _phase),
    DayStarted: ("session", lambda _: {}),
}


def publish(time_ns: int, event: events.Event) -> Fields:
    name, fields = FORMS[type(event)]
    return {"event": name, "time_ns": time_ns, **fields(event)}
