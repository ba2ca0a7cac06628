"""Series and strategies."""

from datetime import date
from typing import Any, Final, Literal

import msgspec

from emerald_protocol.prices import format_price, parse_price
from emerald_server.config.series import check_strike, check_underlying
from emerald_server.console.publication import side
from emerald_server.control.routing import ApiError, Body, Call, Price, Routes
from emerald_server.market.commands import ListSeries
from emerald_server.market.instruments import Series

routes: Final = Routes()


class NewSeries(Body, frozen=True):
    underlying: str
    expiry: date
    right: Literal["C", "P"]
    strike: Price
    european: bool = False
    mini: bool = False
    increment: Literal["P", "N", "D"] = "P"


class ListedSeries(NewSeries, frozen=True, kw_only=True):
    product_id: int
    symbol: str


class StrategyLeg(msgspec.Struct):
    product_id: int
    side: Literal["buy", "sell"]
    ratio: int


class Strategy(msgspec.Struct):
    strategy_id: int
    underlying: str
    legs: list[StrategyLeg]


@routes.add("GET", "/v1/series")
def series(call: Call) -> list[ListedSeries]:
    """Every series."""
    return [_listed(product_id, one) for product_id, one in call.exchange.series.items()]


@routes.add("POST", "/v1/series")
def list_series(call: Call, body: list[NewSeries]) -> list[ListedSeries]:
    """Lists series: all of them, or none. One that is listed already keeps its product id."""
    exchange = call.exchange
    wanted = [_series(new) for new in body]
    firsts: dict[object, Series] = {}
    for one in wanted:
        if not call.engine.config.engine.holds(one.underlying):
            raise ApiError(409, f"{one.underlying} belongs to another engine")
        listed = exchange.series.get(exchange.product_id(one) or 0, one)
        if firsts.setdefault(one.contract, listed) != one:
            raise ApiError(409, f"{one} is listed already, with other terms")
    call.engine.operate(ListSeries(tuple(firsts.values())))
    return [_listed(exchange.product_id(one) or 0, one) for one in wanted]


@routes.add("GET", "/v1/strategies")
def strategies(call: Call) -> list[Strategy]:
    """Every strategy that members have defined. Product id 0 is the stock."""
    return [
        Strategy(
            one.strategy_id,
            one.underlying,
            [StrategyLeg(leg.product_id, side(leg.side), leg.ratio) for leg in one.legs],
        )
        for one in call.exchange.strategies()
    ]


def _series(new: NewSeries) -> Series:
    underlying, strike = check_underlying(new.underlying), check_strike(parse_price(new.strike))
    return Series(underlying, new.expiry, new.right, strike, new.european, new.mini, new.increment)


def _listed(product_id: int, one: Series) -> ListedSeries:
    fields: dict[str, Any] = msgspec.structs.asdict(one) | {"strike": format_price(one.strike)}
    return ListedSeries(**fields, product_id=product_id, symbol=one.symbol)
