"""The session's trades, and their busts and corrections."""

from itertools import islice
from typing import Annotated, Final

import msgspec

from emerald_protocol.prices import format_price, parse_price
from emerald_server.clearing.records import Record
from emerald_server.clearing.register import Register
from emerald_server.control.routing import ApiError, Body, Call, Price, Routes
from emerald_server.market.terms import TradeType

routes: Final = Routes()


class Party(msgspec.Struct):
    mpid: str
    client_id: int
    order_id: int


class Trade(msgspec.Struct):
    trade_id: int
    time_ns: int
    underlying: str
    product_id: int  # 0 for a stock leg
    strategy_id: int  # 0 unless it is a leg of a complex trade
    event_id: int
    type: TradeType
    price: Price
    size: int
    buyer: Party
    seller: Party
    correction_number: int
    busted: bool


class Correction(Body, frozen=True):
    price: Price | None = None
    size: int | None = None


@routes.add("GET", "/v1/trades")
def trades(
    call: Call,
    after: Annotated[int, msgspec.Meta(ge=0)] = 0,
    limit: Annotated[int, msgspec.Meta(ge=1, le=10_000)] = 1000,
) -> list[Trade]:
    """The session's trades with ids above `after`, oldest first, as they now stand. A complex trade is
    listed leg by leg.
    """
    return [_describe(record) for record in islice(_register(call).after(after), limit)]


@routes.add("GET", "/v1/trades/{trade_id}")
def trade(call: Call, trade_id: int) -> Trade:
    """One trade, by the id that ToM and the Clearing Trade Drop give it."""
    return _describe(_register(call).find(trade_id))


@routes.add("POST", "/v1/trades/{trade_id}/bust")
def bust(call: Call, trade_id: int) -> Trade:
    """Cancels a trade, on ToM and both drops. The orders that made it stay as they are."""
    call.engine.submit(Register.name, "bust", 0, [b"%d" % trade_id])
    return trade(call, trade_id)


@routes.add("POST", "/v1/trades/{trade_id}/correct")
def correct(call: Call, trade_id: int, body: Correction) -> Trade:
    """Changes a trade's price, size or both, on ToM and both drops."""
    if body.price is None and body.size is None:
        raise ApiError(400, 'give a new price, size or both, such as {"price": "2.10"}')
    _, price, size = _register(call).find(trade_id).standing
    price = price if body.price is None else parse_price(body.price)
    terms = trade_id, price, size if body.size is None else body.size
    call.engine.submit(Register.name, "correct", 0, [b"%d" % term for term in terms])
    return trade(call, trade_id)


def _register(call: Call) -> Register:
    return call.engine.core.adapter(Register)


def _describe(record: Record) -> Trade:
    made, (version, price, size) = record.trade, record.standing
    return Trade(
        made.trade_id,
        record.time_ns,
        made.underlying,
        made.product_id,
        made.strategy_id,
        made.event_id,
        made.type,
        format_price(price),
        size,
        Party(made.buyer.mpid, made.buyer.client_id, made.buyer_order_id),
        Party(made.seller.mpid, made.seller.client_id, made.seller_order_id),
        version,
        record.amendment is not None and record.amendment.action == "X",
    )
