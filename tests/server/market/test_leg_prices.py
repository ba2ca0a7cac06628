import random
import sys
from datetime import date
from fractions import Fraction
from itertools import product
from math import gcd

import pytest

from emerald_server.market import knapsack
from emerald_server.market.instruments import STOCK, Leg, Series
from emerald_server.market.leg_prices import leg_prices, nearest_with_leg_prices
from emerald_server.market.markets import SeriesMarkets, StrategyMarkets
from emerald_server.market.prices import UNBOUNDED, Market
from emerald_server.market.settings import Settings
from emerald_server.market.strategy import Strategy
from emerald_server.market.terms import BUY, SELL, Condition
from tests.server.market import oracle
from tests.server.market.oracle import LegMarket

LISTING = {n: Series("XYZ", date(2030, 3, 15), "C", n * 10_000) for n in range(1, 9)}


def markets_of(legs, shares=0, stock=(0, UNBOUNDED), **settings):
    ratios = {n: leg.ratio for n, leg in enumerate(legs, 1)} | ({STOCK: shares} if shares else {})
    strategy = Strategy(tuple(Leg(n, BUY if r > 0 else SELL, abs(r)) for n, r in ratios.items()), LISTING)
    pictures = []
    for leg in legs:
        booked, national = Market(leg.bid, leg.offer), Market(leg.national_bid, leg.national_offer)
        customers = leg.bid in leg.customer_prices, leg.offer in leg.customer_prices
        pictures.append(SeriesMarkets(booked, booked, national, *customers, Condition.REGULAR))
    return StrategyMarkets(strategy, pictures, Market(*stock), Settings(**settings))


def plain(ratio, bid, offer):
    return LegMarket(ratio, bid, offer, bid, offer, set())


def small_market(rng):
    legs = []
    shares = rng.choice([0, 0, 0, 7, -10, 33, -100, 250])
    for _ in range(rng.randint(1 if shares else 2, 4)):
        bid = 100 * rng.choice([0, 1, 40, 300])
        offer = bid + 100 * rng.randint(1, 4)
        customers = {price for price in (bid, offer) if price and rng.random() < 0.25}
        national = bid + rng.choice([0, 0, 100]), offer - rng.choice([0, 0, 100])
        legs.append(
            LegMarket(
                rng.choice([-1, 1]) * rng.choice([1, 1, 2, 3, 5, 7, 12]), bid, offer, *national, customers
            )
        )
    return legs, shares, rng.choice([0, 30, 500])


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_leg_prices_exactly_where_brute_force_does(seed):
    rng, found = random.Random(seed), 0
    for _ in range(120):
        legs, shares, buffer = small_market(rng)
        markets = markets_of(legs, shares, (200_000, 200_100), stock_buffer=buffer)
        conforming = oracle.is_conforming([leg.ratio for leg in legs], shares)
        for _ in range(8):
            net = rng.randint(markets.icebbo.bid - 200, markets.icebbo.offer + 200)
            net -= net % markets.increment
            every = list(oracle.solutions(legs, net, conforming, shares, 200_000 - buffer, 200_100 + buffer))
            prices = leg_prices(markets, net)
            assert (prices is not None) == bool(every), (legs, shares, buffer, net)
            if prices is None:
                continue
            found += 1
            options = tuple(prices[: len(legs)])
            assert options in every
            if shares:
                total = sum(leg.ratio * price for leg, price in zip(legs, options, strict=True))
                assert abs(total + Fraction(shares * prices[-1], 100) - net) <= Fraction(abs(shares), 200)
                inside = any(oracle.solutions(legs, net, conforming, shares, 200_000, 200_100))
                assert 200_000 - buffer * (not inside) <= prices[-1] <= 200_100 + buffer * (not inside)
            elif len(legs) == 2 or {abs(leg.ratio) for leg in legs} == {1}:
                assert distance(legs, options) == min(distance(legs, other) for other in every)
    assert found > 200


def distance(legs, prices):
    return sum(
        (2 * p - leg.national_bid - leg.national_offer) ** 2 for leg, p in zip(legs, prices, strict=True)
    )


def test_the_nearest_net_price_with_leg_prices_is_the_one_that_a_walk_finds():
    rng, moved = random.Random(1), 0
    for _ in range(400):
        legs, shares, buffer = small_market(rng)
        markets = markets_of(
            legs, shares, (200_000, 200_100), stock_buffer=buffer, stock_increment=rng.choice([10, 100])
        )
        step = markets.increment
        net = rng.randint(markets.icebbo.bid, markets.icebbo.offer) // step * step
        low, high = net - step * rng.randint(0, 12), net + step * rng.randint(0, 12)
        tradable = [price for price in range(low, high + 1, step) if leg_prices(markets, price)]
        nearest = [price for price in tradable if abs(price - net) == min(abs(p - net) for p in tradable)]
        assert nearest_with_leg_prices(markets, net, low, high) == nearest
        moved += bool(nearest) and nearest != [net]
    assert moved > 30


def test_the_knapsack_agrees_with_brute_force_where_greed_fails():
    rng = random.Random(2)
    for _ in range(1500):
        unknowns = [
            knapsack.Unknown(rng.choice([-1, 1]) * rng.randint(2, 40), 0, rng.randint(0, 7)) for _ in range(3)
        ]
        total = rng.randint(-150, 150)
        ranges = [range(unknown.high + 1) for unknown in unknowns]
        every = [
            x
            for x in product(*ranges)
            if sum(u.coefficient * v for u, v in zip(unknowns, x, strict=True)) == total
        ]
        values = knapsack.solve([*unknowns, knapsack.Unknown(-1, total, total)])
        assert tuple(values[:3]) in every if every else values is None


def test_legs_take_the_prices_nearest_their_midpoints():
    markets = markets_of([plain(1, 30_000, 32_000), plain(-1, 10_000, 12_000)])
    assert leg_prices(markets, 20_000) == [31_000, 11_000]
    assert leg_prices(markets, 21_000) == [31_500, 10_500]


@pytest.mark.parametrize("offer", [60_000, UNBOUNDED])
def test_eight_legs_in_huge_ratios_take_a_bounded_number_of_steps(offer):
    """There are 500**8 combinations, or 10**56 with no offers."""
    ratios = [65_534, -65_532, 65_530, -65_526, 65_522, -65_518, 65_516, -65_510]
    assert gcd(*ratios) == 2
    markets = markets_of([plain(ratio, 10_000, offer) for ratio in ratios])
    steps = 0

    def count(*_):
        nonlocal steps
        steps += 1
        assert steps < 200_000
        return count

    tracer = sys.gettrace()
    sys.settrace(count)
    try:
        even, odd = leg_prices(markets, 123_400), leg_prices(markets, 123_500)
    finally:
        sys.settrace(tracer)
    assert sum(ratio * price for ratio, price in zip(ratios, even, strict=True)) == 123_400
    assert odd is None
