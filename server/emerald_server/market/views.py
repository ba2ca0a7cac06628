"""Read-only pictures of the books, for the control API and for tests."""

import msgspec

from emerald_server.market.commands import NewOrder
from emerald_server.market.events import AuctionStarted, Top


class RestingOrder(msgspec.Struct, frozen=True):
    ticket: NewOrder
    order_id: int
    booked_price: int
    displayed_price: int | None  # None: not displayed
    size_left: int
    posted: bool  # open on MOR


class BookView(msgspec.Struct, frozen=True):
    is_complex: bool
    security_id: int
    bid: Top  # as last published
    offer: Top
    bids: list[RestingOrder]  # best first
    offers: list[RestingOrder]
    # Bid and offer by name: "nbbo" for a series; "dcebbo", "icebbo" and "cnbbo" for a strategy.
    markets: dict[str, tuple[int | None, int | None]]
    auction: AuctionStarted | None


class Census(msgspec.Struct, frozen=True):
    series: int
    strategies: int
    open_orders: int  # quotes in series aside
    auctions: int
