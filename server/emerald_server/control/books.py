"""The books, with their hidden orders and the markets around them."""

from collections.abc import Iterable
from typing import Final, Literal

import msgspec

from emerald_protocol.prices import format_price
from emerald_server.console.publication import side
from emerald_server.control.routing import ApiError, Call, Price, Routes, price_out
from emerald_server.core.wire import CONDITION_CODES
from emerald_server.market.events import AuctionStarted, Top
from emerald_server.market.terms import AuctionType, Condition, Kind, Origin, TimeInForce
from emerald_server.market.views import BookView, RestingOrder

routes: Final = Routes()


class Best(msgspec.Struct):
    price: Price
    size: int
    customer_size: int


class Tops(msgspec.Struct):
    bid: Best | None
    offer: Best | None


class AllTops(msgspec.Struct):
    series: dict[int, Tops]
    strategies: dict[int, Tops]


class Order(msgspec.Struct):
    order_id: int
    mpid: str
    client_id: int
    kind: Kind
    origin: Origin
    time_in_force: TimeInForce
    limit: Price | None
    price: Price  # as booked
    displayed_price: Price | None
    size: int
    size_left: int
    posted: bool  # open on MOR


class Market(msgspec.Struct):
    bid: Price | None
    offer: Price | None


class Auction(msgspec.Struct):
    type: AuctionType
    event_id: int
    side: Literal["buy", "sell"]
    price: Price
    matched: int
    imbalance: int
    deadline_ns: int


class Book(Tops):
    condition: str  # as on ToM or cToM
    bids: list[Order]
    offers: list[Order]
    markets: dict[str, Market]
    auction: Auction | None


@routes.add("GET", "/v1/books")
def all_tops(call: Call) -> AllTops:
    """The top of every book that displays anything."""
    strategy_ids = (strategy.strategy_id for strategy in call.exchange.strategies())
    return AllTops(_tops(call, False, call.exchange.series), _tops(call, True, strategy_ids))


@routes.add("GET", "/v1/books/series/{id}")
def series_book(call: Call, id: int) -> Book:
    """A series' book, best first, with its NBBO."""
    return _book(call, False, id)


@routes.add("GET", "/v1/books/strategies/{id}")
def strategy_book(call: Call, id: int) -> Book:
    """A Strategy Book, best first, with its dcEBBO, icEBBO and cNBBO."""
    return _book(call, True, id)


def _tops(call: Call, is_complex: bool, ids: Iterable[int]) -> dict[int, Tops]:
    views = (call.exchange.book(is_complex, security_id) for security_id in ids)
    shown = (view for view in views if view and view.bid.size + view.offer.size)
    return {view.security_id: Tops(best(view.bid), best(view.offer)) for view in shown}


def _book(call: Call, is_complex: bool, security_id: int) -> Book:
    view = call.exchange.book(is_complex, security_id)
    if view is None:
        raise ApiError(404, f"there is no {'strategy' if is_complex else 'series'} {security_id}")
    return Book(
        best(view.bid),
        best(view.offer),
        CONDITION_CODES[condition(view)].decode(),
        [_order(order) for order in view.bids],
        [_order(order) for order in view.offers],
        markets(view),
        None if view.auction is None else _auction(view.auction),
    )


def best(top: Top) -> Best | None:
    return Best(format_price(top.price), top.size, top.customer_size) if top.size else None


def condition(view: BookView) -> Condition:
    return view.offer.condition if view.bid.condition is Condition.REGULAR else view.bid.condition


def markets(view: BookView) -> dict[str, Market]:
    return {name: Market(price_out(bid), price_out(offer)) for name, (bid, offer) in view.markets.items()}


def _order(order: RestingOrder) -> Order:
    ticket = order.ticket
    return Order(
        order.order_id,
        ticket.mpid,
        ticket.client_id,
        ticket.kind,
        ticket.origin,
        ticket.time_in_force,
        price_out(ticket.price),
        format_price(order.booked_price),
        price_out(order.displayed_price),
        ticket.size,
        order.size_left,
        order.posted,
    )


def _auction(start: AuctionStarted) -> Auction:
    terms = side(start.side), format_price(start.price), start.matched, start.imbalance
    return Auction(start.type, start.event_id, *terms, start.deadline_ns)
