"""Who goes before whom at one price, as tiers for an allocation."""

from typing import Final

from emerald_server.market.allocation import Tier
from emerald_server.market.book import Level
from emerald_server.market.order import Order, by_time
from emerald_server.market.series_book import SeriesBook

CUSTOMERS: Final = "Priority Customers"


def customer_tier(level: Level) -> Tier:
    return Tier(CUSTOMERS, level.customers().values(), False)


def level_tiers(book: SeriesBook, level: Level, quantity: int) -> list[Tier]:
    """`series_tiers` for a whole level. It does not sort out tiers that the quantity cannot reach."""
    tiers = [customer_tier(level)]
    if quantity > level.customer_size:
        tiers += series_tiers(book, level.professionals())
    return tiers


def series_tiers(book: SeriesBook, orders: list[Order]) -> list[Tier]:
    """2.1"""
    customers: list[Order] = []
    quotes: list[Order] = []
    others: list[Order] = []
    for order in orders:
        (customers if order.is_customer else quotes if book.is_priority_quote(order) else others).append(
            order
        )
    return [
        Tier(CUSTOMERS, customers, False),
        Tier("priority quotes", quotes, True),
        Tier("all others", others, True),
    ]


def complex_tiers(orders: list[Order], priority_interest: set[str]) -> list[Tier]:
    """5.3, and tiers (ii) to (v) of 7.5, Rule 518(d)(7)."""
    customers: list[Order] = []
    priority: list[Order] = []
    market_makers: list[Order] = []
    others: list[Order] = []
    for order in orders:
        if order.is_market_maker:
            (priority if order.account.mpid in priority_interest else market_makers).append(order)
        else:
            (customers if order.is_customer else others).append(order)
    return [
        Tier(CUSTOMERS, customers, False),
        Tier("Priority Interest for Complex", priority, True),
        Tier("other Market Maker interest", market_makers, True),
        Tier("other professional interest", others, True),
    ]


def by_price(prices: dict[Order, int]) -> list[tuple[int, list[Order]]]:
    """The orders at each signed price, best price first, and earliest first within it."""
    levels: dict[int, list[Order]] = {}
    for order in sorted(prices, key=by_time):
        levels.setdefault(prices[order], []).append(order)
    return [(price, levels[price]) for price in sorted(levels, reverse=True)]


def in_turn(prices: dict[Order, int]) -> list[Order]:
    """The turn in which resting orders act: by price, Priority Customer, time (5.8)."""
    ranked: list[Order] = []
    for _, orders in by_price(prices):
        ranked += [order for order in orders if order.is_customer]
        ranked += [order for order in orders if not order.is_customer]
    return ranked
