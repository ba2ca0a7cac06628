"""The latest state, a screenful at a time: what one answer costs does not grow with the rate of trading."""

from collections import defaultdict
from datetime import date
from typing import Annotated, Final, Literal

import msgspec
from aiohttp import web

from emerald_protocol.prices import format_price
from emerald_server.clearing import records
from emerald_server.console.publication import side
from emerald_server.control import trades
from emerald_server.control.books import Best, Market, best, condition, markets
from emerald_server.control.routing import Call, Price, Routes
from emerald_server.explain import words
from emerald_server.market.exchange import Exchange
from emerald_server.market.terms import AuctionType, Condition, Phase

routes: Final = Routes()

MOST_ROWS: Final = 300  # of each kind


class Index:
    """The listing by underlying, made again only when it has changed."""

    def __init__(self) -> None:
        self.series: dict[str, dict[date, list[int]]] = {}
        self.strategies: dict[str, list[int]] = {}
        self._seen: tuple[Exchange | None, int, int, int] = None, 0, 0, 0

    def refresh(self, exchange: Exchange, session: int) -> None:
        census = exchange.census()
        seen, self._seen = self._seen, (exchange, session, census.series, census.strategies)
        if seen[:3] != self._seen[:3]:
            self.series = defaultdict(lambda: defaultdict(list))
            for product_id, one in sorted(exchange.series.items(), key=lambda p: (p[1].mini, p[1].strike)):
                self.series[one.underlying][one.expiry].append(product_id)
        if seen != self._seen:
            self.strategies = defaultdict(list)
            for strategy in exchange.strategies():
                self.strategies[strategy.underlying].append(strategy.strategy_id)


INDEX: Final = web.AppKey("index", Index)


class RunningAuction(msgspec.Struct):
    event_id: int
    type: AuctionType
    security_id: int
    instrument: str
    side: str
    price: Price
    size: int
    deadline_ns: int


class Status(msgspec.Struct):
    now_ns: int
    clock: str
    session: int
    phase: Phase
    underlyings: dict[str, Phase]
    auctions: list[RunningAuction]


class Quotation(msgspec.Struct):
    id: int
    name: str
    bid: Best | None
    offer: Best | None
    condition: Condition
    markets: dict[str, Market]
    event_id: int | None  # of its running auction


class SeriesQuotation(Quotation):
    right: Literal["C", "P"]
    strike: Price
    mini: bool


class Chain(msgspec.Struct):
    underlying: str
    expiries: list[date]
    expiry: date | None
    series: list[SeriesQuotation]
    strategies: list[Quotation]
    omitted: int  # series and strategies beyond the most that are shown


class Print(trades.Trade):
    instrument: str


@routes.add("GET", "/v1/status")
def status(call: Call) -> Status:
    """The time, each underlying's phase, and the auctions that are running."""
    exchange, clock = call.exchange, call.engine.clock
    auctions = [
        RunningAuction(
            one.event_id,
            one.type,
            one.security_id,
            words.instrument(exchange, one.type is not AuctionType.PRIME, one.security_id),
            side(one.side),
            format_price(one.price),
            one.matched + one.imbalance,
            one.deadline_ns,
        )
        for one in exchange.auctions()[-MOST_ROWS:]
    ]
    session = call.engine.core.session
    return Status(clock.now_ns(), clock.name, session, exchange.phase, exchange.phases(), auctions)


@routes.add("GET", "/v1/chains/{underlying}")
def chain(call: Call, underlying: str, expiry: date | None = None, strategy_id: int | None = None) -> Chain:
    """The markets in an underlying's series of one expiry, by default the first; and in its newest
    strategies, with the one named.
    """
    exchange, index = call.exchange, call.request.app[INDEX]
    index.refresh(exchange, call.engine.core.session)
    by_expiry, strategy_ids = index.series.get(underlying, {}), index.strategies.get(underlying, [])
    expiry = expiry if expiry in by_expiry else min(by_expiry, default=None)
    product_ids = by_expiry[expiry] if expiry else []
    series = []
    for product_id in product_ids[:MOST_ROWS]:
        one, row = (
            exchange.series[product_id],
            msgspec.structs.asdict(_quotation(exchange, False, product_id)),
        )
        series.append(SeriesQuotation(**row, right=one.right, strike=format_price(one.strike), mini=one.mini))
    shown_ids = strategy_ids[-MOST_ROWS:]
    if strategy_id is not None and strategy_id in strategy_ids[:-MOST_ROWS]:
        shown_ids.insert(0, strategy_id)
    strategies = [_quotation(exchange, True, one) for one in shown_ids]
    omitted = len(product_ids) - len(series) + len(strategy_ids) - len(strategies)
    return Chain(underlying, sorted(by_expiry), expiry, series, strategies, omitted)


@routes.add("GET", "/v1/tape")
def tape(call: Call, limit: Annotated[int, msgspec.Meta(ge=1, le=1000)] = 100) -> list[Print]:
    """The latest trades, newest first."""
    stream = call.engine.core.stream("trades")
    if not stream.last:
        return []
    first = max(1, stream.last - limit + 1)
    after = records.decode(stream.read(first, first)[0]).trade.trade_id - 1
    return [
        Print(
            **msgspec.structs.asdict(one),
            instrument=str(call.exchange.series.get(one.product_id, f"{one.underlying} shares")),
        )
        for one in reversed(trades.trades(call, after, limit))
    ]


def _quotation(exchange: Exchange, is_complex: bool, security_id: int) -> Quotation:
    view = exchange.book(is_complex, security_id, with_orders=False)
    assert view is not None
    return Quotation(
        security_id,
        words.legs(exchange, security_id) if is_complex else str(exchange.series[security_id]),
        best(view.bid),
        best(view.offer),
        condition(view),
        markets(view),
        view.auction.event_id if view.auction else None,
    )
