"""Section 4 by brute force: the slow twin that the leg-price search is held to."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import product


@dataclass
class LegMarket:
    """An option leg. Prices are in 0.0001."""

    ratio: int  # negative if it is sold
    bid: int
    offer: int
    national_bid: int
    national_offer: int
    customer_prices: set


def allowed(legs, prices, conforming):
    if not all(
        price > 0 and price % 100 == 0 and leg.bid <= price <= leg.offer
        for leg, price in zip(legs, prices, strict=True)
    ):
        return False
    at_customer = any(price in leg.customer_prices for leg, price in zip(legs, prices, strict=True))
    if conforming:
        return not at_customer or any(
            leg.bid < price < leg.offer for leg, price in zip(legs, prices, strict=True)
        )
    national = all(
        leg.national_bid <= price <= leg.national_offer for leg, price in zip(legs, prices, strict=True)
    )
    return national and not at_customer


def solutions(legs, net, conforming, shares=0, stock_low=0, stock_high=0):
    """Every allowed tuple of option prices. `shares` is negative if the stock is sold."""
    for prices in product(*[range(leg.bid, leg.offer + 1, 100) for leg in legs]):
        rest = net - sum(leg.ratio * price for leg, price in zip(legs, prices, strict=True))
        if shares:
            fits = (
                max(stock_low, 1) - Fraction(1, 2)
                <= Fraction(100 * rest, shares)
                <= stock_high + Fraction(1, 2)
            )
        else:
            fits = rest == 0
        if fits and allowed(legs, prices, conforming):
            yield prices


def is_conforming(option_ratios, shares):
    ratios = [abs(ratio) for ratio in option_ratios]
    return 100 * sum(ratios) <= 8 * abs(shares) if shares else max(ratios) <= 3 * min(ratios)
