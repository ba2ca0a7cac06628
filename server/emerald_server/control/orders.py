"""Orders that the operator enters in a member's name, as from the console's ticket."""

import time
from itertools import count
from typing import Annotated, Final, Literal

import msgspec
from aiohttp import web

from emerald_protocol.prices import parse_price
from emerald_server.config.members import Member
from emerald_server.control.routing import ApiError, Body, Call, Price, Routes, price_in
from emerald_server.core.wire import MAX_U32
from emerald_server.market import events, terms
from emerald_server.market.commands import Cancel, Contra, DefineStrategy, NewOrder, PairedOrder, Request
from emerald_server.market.instruments import Leg
from emerald_server.market.terms import BUY, SELL, CrossType, Origin, Reason, TimeInForce

routes: Final = Routes()

_NO_LOGIN: Final = 0  # so no session gets reports of orders that it never sent; the drops still do
_FIRST_CLIENT_ID: Final = 4_000_000_000
_SIDES: Final = {"buy": BUY, "sell": SELL}
_FLAGS: Final = {
    "iso": terms.ISO,
    "post-only": terms.POST_ONLY,
    "aoa": terms.AUCTION_ON_ARRIVAL,
    "aoao": terms.AUCTION_ON_ARRIVAL_ONLY,
    "ixabbo": terms.IXABBO,
    "do-not-leg": terms.DO_NOT_LEG,
}
_Number = Annotated[int, msgspec.Meta(ge=0, le=MAX_U32)]


class ClientIds:
    """They start from the time of day, so that a restart in the same session does not use them again."""

    def __init__(self) -> None:
        self.take = count(_FIRST_CLIENT_ID + int(time.time()) % 86_400 * 1000).__next__


CLIENT_IDS: Final = web.AppKey("client_ids", ClientIds)


class Ticket(Body, frozen=True):
    """It names a series or a strategy. With `prime`, a customer's order is paired with the member's own."""

    mpid: str
    side: Literal["buy", "sell"]
    size: _Number
    product_id: _Number | None = None
    strategy_id: _Number | None = None
    price: Price | None = None  # none: a market order
    time_in_force: TimeInForce = TimeInForce.DAY
    event_id: _Number = 0  # the auction that an AOC order answers
    instructions: frozenset[Literal["iso", "post-only", "aoa", "aoao", "ixabbo", "do-not-leg"]] = frozenset()
    prime: bool = False


class NewLeg(Body, frozen=True):
    product_id: _Number
    side: Literal["buy", "sell"]
    ratio: Annotated[int, msgspec.Meta(ge=0, le=65_535)] = 1


class NewStrategy(Body, frozen=True):
    mpid: str
    underlying: Annotated[str, msgspec.Meta(pattern=r"^[ -~]{1,11}$")]
    legs: Annotated[list[NewLeg], msgspec.Meta(max_length=255)]


class Receipt(msgspec.Struct):
    client_id: int
    order_id: int | None  # None if it was rejected
    reason: Reason | None = None
    text: str | None = None


class Defined(msgspec.Struct):
    strategy_id: int
    inverted: bool  # the exchange lists the mirror image of these legs


@routes.add("POST", "/v1/orders")
def enter_order(call: Call, body: Ticket) -> Receipt:
    """Enters an order for a member. A rejection is an answer too, and can be explained."""
    if (body.product_id is None) == (body.strategy_id is None):
        raise ApiError(400, "give either product_id or strategy_id")
    origins = _member(call, body.mpid).origins
    origin = Origin.BROKER_DEALER if Origin.BROKER_DEALER in origins else origins[0]
    names = *_sender(call, body.mpid), body.product_id is None, body.product_id or body.strategy_id or 0
    side, size, flags = _SIDES[body.side], body.size, sum(_FLAGS[name] for name in body.instructions)
    request: Request
    if not body.prime:
        event_id = body.event_id if body.time_in_force is TimeInForce.AOC else 0
        price, lasts = price_in(body.price), body.time_in_force
        request = NewOrder(*names, side, price, size, lasts, origin, flags=flags, event_id=event_id)
    elif body.price is None or Origin.FIRM not in origins:
        raise ApiError(400, "a PRIME needs a price, and a broker-dealer to bring it")
    else:
        agency = side, parse_price(body.price), size, Origin.PRIORITY_CUSTOMER
        request = PairedOrder(*names, CrossType.PRIME, *agency, (Contra(size, Origin.FIRM),), flags)
    answer = _ask(call, request)
    if isinstance(answer, events.Rejected):
        return Receipt(request.client_id, None, answer.reason, answer.text)
    assert isinstance(answer, events.Accepted)
    return Receipt(request.client_id, answer.order_id)


@routes.add("DELETE", "/v1/orders/{mpid}/{client_id}")
def cancel_order(call: Call, mpid: str, client_id: _Number) -> None:
    """Cancels an order that was entered through this API."""
    order = call.exchange.order(mpid, client_id)
    if order is None or order.ticket.login != _NO_LOGIN:
        raise ApiError(404, f"{mpid!a} has no open order {client_id} that was entered through this API")
    if isinstance(answer := _ask(call, Cancel(*_sender(call, mpid), client_id)), events.Rejected):
        raise ApiError(409, answer.text)


@routes.add("POST", "/v1/strategies")
def define_strategy(call: Call, body: NewStrategy) -> Defined:
    """Defines a strategy for a member, or finds it. Product id 0 is the stock."""
    _member(call, body.mpid)
    legs = tuple(Leg(leg.product_id, _SIDES[leg.side], leg.ratio) for leg in body.legs)
    answer = _ask(call, DefineStrategy(*_sender(call, body.mpid), body.underlying, legs))
    if isinstance(answer, events.Rejected):
        raise ApiError(409, answer.text)
    assert isinstance(answer, events.StrategyDefined)
    return Defined(answer.strategy_id, answer.inverted)


def _member(call: Call, mpid: str) -> Member:
    if (member := call.engine.core.directory.by_mpid.get(mpid)) is None:
        raise ApiError(404, f"there is no MPID {mpid[:40]!a}")
    return member


def _sender(call: Call, mpid: str) -> tuple[int, str, int]:
    return _NO_LOGIN, mpid, call.request.app[CLIENT_IDS].take()


def _ask(call: Call, request: Request) -> events.Event:
    """The request's one answer."""
    happened: list[events.Event] = []
    observers = call.engine.core.observers
    observers.append(happened.extend)
    try:
        call.engine.operate(request)
    finally:
        observers.remove(happened.extend)
    return next(
        event
        for event in happened
        if isinstance(event, events.Accepted) or getattr(event, "request", None) == request
    )
