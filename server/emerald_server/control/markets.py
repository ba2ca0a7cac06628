"""The world outside the exchange: away markets, stock quotes and halts."""

from collections.abc import Sequence
from typing import Annotated, Final

import msgspec

from emerald_server.config.series import check_underlying
from emerald_server.control.routing import ApiError, Body, Call, Price, Routes, price_in
from emerald_server.market.commands import Command, Halt, Resume, SetAwayMarket, SetStockQuote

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
    commands = [
        SetAwayMarket(m.product_id, m.venue.upper(), price_in(m.bid), price_in(m.offer)) for m in body
    ]
    _operate_all(call, commands)


@routes.add("POST", "/v1/stocks")
def set_stock_quotes(call: Call, body: list[StockQuote]) -> None:
    """Sets stocks' national best bids and offers."""
    commands = [
        SetStockQuote(check_underlying(q.underlying), price_in(q.bid), price_in(q.offer)) for q in body
    ]
    for command in commands:
        if not call.engine.config.engine.holds(command.underlying):
            raise ApiError(409, f"{command.underlying} belongs to another engine")
    _operate_all(call, commands)


@routes.add("POST", "/v1/halt")
def halt(call: Call, body: Underlying) -> None:
    """Halts an underlying: its quotes are cancelled, and its orders rest."""
    call.engine.operate(Halt(check_underlying(body.underlying)))


@routes.add("POST", "/v1/resume")
def resume(call: Call, body: Underlying) -> None:
    """Reopens a halted underlying."""
    call.engine.operate(Resume(check_underlying(body.underlying)))


def _operate_all(call: Call, commands: Sequence[Command]) -> None:
    """All of them, or none."""
    for command in commands:
        call.exchange.check(command)
    for command in commands:
        call.engine.operate(command)
