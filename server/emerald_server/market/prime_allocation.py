"""A PRIME or cPRIME ends: the agency order trades level by level (9.4 to 9.11, Rule 515A(a)(2)(iii))."""

from emerald_server.market import notes
from emerald_server.market.allocation import Allocation, Tier
from emerald_server.market.auction import expire_responses
from emerald_server.market.complex_orders import re_enter
from emerald_server.market.executions import trade_series, trade_strategy
from emerald_server.market.interest import interest_from
from emerald_server.market.leg_prices import leg_prices
from emerald_server.market.order import Order
from emerald_server.market.prices import signed
from emerald_server.market.prime import Prime
from emerald_server.market.priority import CUSTOMERS, by_price
from emerald_server.market.series_book import SeriesBook
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import AUTO_MATCH, ISO, LAST_PRIORITY, Kind, Reason, TimeInForce, TradeType


def end(prime: Prime, early: str = "") -> None:
    """It always trades. `early` tells what cut it short."""
    book, agency = prime.book, prime.agency
    prime.end()
    if book.ledger.explaining and early:
        notes.tell(agency, "9.10", f"The auction ends early: {early}.")
    levels = dict(by_price(_interest(prime)))
    levels.setdefault(-prime.price, [])
    for price, orders in levels.items():
        if agency.left:
            _trade_level(prime, -price, orders)
    for contra in prime.contras:
        if contra.left:
            book.ledger.cancel(contra, Reason.EXPIRED)
    expire_responses(book)
    if isinstance(book, StrategyBook):
        re_enter(book)


def _interest(prime: Prime) -> dict[Order, int]:
    """All that is opposite the agency at the start price or better, with its signed trading price."""
    book, side, start = prime.book, -prime.side, -prime.price
    prices: dict[Order, int] = {}
    if isinstance(book, StrategyBook):
        assert prime.markets is not None
        boundary = prime.markets.boundary(side)
        for order, working in interest_from(book, side, start).items():
            prices[order] = min(working, prime.temporary_collar(book, order))
    else:
        assert isinstance(book, SeriesBook)
        markets = book.markets()
        boundary = (markets.ebbo if prime.agency.flags & ISO else markets.nbbo).offer_for(side)
        boundary = boundary or -book.increment_at(0)  # with no bid, the least that can be paid
        for order in book.own(side).orders_from(start) + book.waiting_orders():
            prices[order] = order.limit if order.level is None else order.level.price
    # Interest priced through the agency's side of the market trades there (9.5).
    return {order: min(price, max(boundary, start)) for order, price in prices.items() if price >= start}


def _trade_level(prime: Prime, price: int, orders: list[Order]) -> None:
    book, agency = prime.book, prime.agency
    if isinstance(book, StrategyBook):
        assert prime.markets is not None
        legs = leg_prices(prime.markets, signed(agency.side, price))
        if legs is not None:
            for order, size in _allocate(prime, price, orders).shares.items():
                trade_strategy(book, agency, order, price, size, legs, TradeType.CPRIME)
        elif book.ledger.explaining:
            notes.no_leg_prices(agency, price)
    else:
        kind = TradeType.ISO_PRIME if agency.flags & ISO else TradeType.PRIME
        for order, size in _allocate(prime, price, orders).shares.items():
            trade_series(agency, order, price, size, kind)


def _allocate(prime: Prime, price: int, orders: list[Order]) -> Allocation:
    agency, cap = prime.agency, prime.size  # 9.4
    allocation = Allocation(prime.book.ledger, "9.5", agency.left, agency)
    offered = sum([allocation.size_of(order, cap) for order in orders])
    at_start = price == prime.price
    auto_matched = not at_start and agency.flags & AUTO_MATCH != 0 and -price <= prime.auto_match_limit
    is_last = at_start or (auto_matched and 2 * offered >= agency.left)  # 9.8
    if prime.book.ledger.explaining:
        notes.prime_level(agency, price, offered, auto_matched, is_last)
    professionals = [order for order in orders if not order.is_customer]
    allocation.serve([Tier(CUSTOMERS, [order for order in orders if order.is_customer], False)], cap)
    if is_last and not agency.flags & LAST_PRIORITY:
        guarantee = _guarantee(prime, prime.size if at_start else allocation.left, professionals)
        allocation.serve([Tier("the contra order's guarantee", prime.contras, True)], most=guarantee)
    allocation.serve(_professional_tiers(prime, price, professionals), cap)
    if is_last:
        allocation.serve([Tier("the contra order's remainder", prime.contras, True)])
    elif auto_matched:
        allocation.serve([Tier("the contra order's auto-match", prime.contras, True)], most=offered)
    return allocation


def _guarantee(prime: Prime, size: int, professionals: list[Order]) -> int:
    """9.6"""
    rivals = {order.account.mpid for order in professionals} - {prime.agency.account.mpid}
    percent = 50 if len(rivals) == 1 else prime.book.shard.settings.prime_guarantee
    guarantee = max(size * percent // 100, 1)
    if prime.book.ledger.explaining:
        notes.guarantee(prime.agency, guarantee, percent, size, len(rivals))
    return guarantee


def _professional_tiers(prime: Prime, price: int, orders: list[Order]) -> list[Tier]:
    market_makers = (
        "Priority Interest for Complex" if prime.book.is_complex else "Market Makers with priority quotes"
    )
    tiers: dict[str, list[Order]] = {
        "priority quotes unchanged since the start": [],  # 9.7
        "other interest unchanged since the start": [],
        "Market Makers whose priority quotes were swept": [],  # 9.9
        "Market Makers whose priority quotes are at the start price": [],
        market_makers: [],
        "all others": [],
    }
    rested_quotes, rested, swept, at_start_price, priority, others = tiers.values()
    for order in orders:
        mpid = order.account.mpid
        # In a series, a Market Maker's ordinary orders rank with all others.
        counts = prime.book.is_complex or order.kind is Kind.QUOTE or order.time_in_force is TimeInForce.AOC
        has_priority = counts and order.is_market_maker and mpid in prime.priority[order.side]
        if price == prime.displayed_offer and order.changed <= prime.started:
            (rested_quotes if has_priority else rested).append(order)
        elif not has_priority:
            others.append(order)
        else:
            (
                swept if mpid in prime.swept else at_start_price if mpid in prime.at_start_price else priority
            ).append(order)
    return [Tier(name, members, True) for name, members in tiers.items()]
