"""The world outside the exchange: away markets, stock quotes and halts."""

from typing import Annotated, Final

import msgspec

from emerald_protocol.prices import format_price
from emerald_server.config.series import check_underlying
from emerald_server.control.routing import ApiError, Body, Call, Price, Routes, price_in
from emerald_server.market.commands import Halt, Resume, SetAwayMarket, SetStockQuote
from emerald_server.market.terms import MAX_PRICE

routes: Final = Routes()


class AwayMarket(Body, frozen=True):
    product_id: int
    bid: Price | None = None
    offer: Price | None = None
    venue: Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z0-9_.-]{1,16}$")] = "AWAY"


class StockQuote(Body, frozen=True):
    underlying: str
    bid: Price | None = None
    offer: Price | None = None


class Underlying(Body, frozen=True):
    underlying: str


@routes.add("POST", "/v1/away")
def set_away_markets(call: Call, body: list[AwayMarket]) -> None:
    """Sets away exchanges' markets in series, in the order given. Null is an empty side."""
    commands = [SetAwayMarket(m.product_id, m.venue.upper(), _side(m.bid), _side(m.offer)) for m in body]
    for command in commands:
        if command.product_id not in call.exchange.series:
            raise ApiError(404, f"there is no series {command.product_id}")
    for command in commands:
        call.engine.operate(command)


@routes.add("POST", "/v1/stocks")
def set_stock_quotes(call: Call, body: list[StockQuote]) -> None:
    """Sets stocks' national best bids and offers."""
    commands = [SetStockQuote(check_underlying(q.underlying), _side(q.bid), _side(q.offer)) for q in body]
    for command in commands:
        call.engine.operate(command)


@routes.add("POST", "/v1/halt")
def halt(call: Call, body: Underlying) -> None:
    """Halts an underlying: its quotes are cancelled, and its orders rest."""
    call.engine.operate(Halt(check_underlying(body.underlying)))


@routes.add("POST", "/v1/resume")
def resume(call: Call, body: Underlying) -> None:
    """Reopens a halted underlying."""
    call.engine.operate(Resume(check_underlying(body.underlying)))


def _side(text: str | None) -> int | None:
    price = price_in(text)
    if price is not None and not 0 <= price <= MAX_PRICE:
        raise ValueError(f"the price {text} is not from 0 to {format_price(MAX_PRICE)}")
    return price
