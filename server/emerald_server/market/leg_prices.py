"""The leg prices of a trade between two complex orders (4). All prices here are plain.

The option legs' prices, in cents, are the unknowns of a knapsack. One more unknown is their net, which the
stock leg allows some play.
"""

from typing import Final

from emerald_protocol.prices import CENT
from emerald_server.market.knapsack import Unknown, distance, improve, solve
from emerald_server.market.markets import StrategyMarkets
from emerald_server.market.prices import UNBOUNDED, Market, round_down, signed
from emerald_server.market.terms import BUY, MAX_PRICE

_MAX_REMEMBERED: Final = 256

Box = list[Unknown]  # a range for each option leg


def leg_prices(markets: StrategyMarkets, net: int) -> list[int] | None:
    """A price for each leg of the strategy, or None if the rules allow no trade at this net price."""
    found = markets.found
    if net not in found:
        if len(found) >= _MAX_REMEMBERED:
            found.clear()
        found[net] = _search(markets, _boxes(markets, markets.strategy.is_conforming), net)
    return found[net]


def qcc_leg_prices(markets: StrategyMarkets, net: int) -> list[int] | None:
    """A cQCC's legs obey what a non-conforming strategy's do (10.2)."""
    return _search(markets, _boxes(markets, False), net)


def nearest_with_leg_prices(markets: StrategyMarkets, net: int, low: int, high: int) -> list[int]:
    """The net prices from `low` to `high` that have leg prices and are nearest `net`: none, one or two."""
    if leg_prices(markets, net) is not None:
        return [net]
    boxes, increment = _boxes(markets, markets.strategy.is_conforming), markets.increment
    low, high = -round_down(-low, increment), round_down(high, increment)
    if not _any_between(markets, boxes, low, high):
        return []
    too_near, far_enough = 0, max(net - low, high - net) // increment
    while far_enough - too_near > 1:
        steps = (too_near + far_enough) // 2
        if _any_between(
            markets, boxes, max(low, net - steps * increment), min(high, net + steps * increment)
        ):
            far_enough = steps
        else:
            too_near = steps
    prices = [net - far_enough * increment, net + far_enough * increment]
    return [price for price in prices if low <= price <= high and leg_prices(markets, price) is not None]


def _boxes(markets: StrategyMarkets, conforming: bool) -> list[Box]:
    """Leg prices are allowed if they lie in any one of these."""
    weight = max(markets.strategy.shares, 1) ** 2  # so that a cent counts alike in an option and in the stock
    at_or_inside: Box = []  # 4.1
    clear_of_customers: Box = []
    for index, option in enumerate(markets.strategy.options):
        leg = markets.legs[index]
        bid, offer = leg.booked.bid // CENT, min(leg.booked.offer, MAX_PRICE) // CENT
        price = Unknown(
            signed(option.side, option.ratio), max(bid, 1), offer, _twice_mid(leg.nbbo) // CENT, weight
        )
        at_or_inside.append(price)
        price = price.within(bid + 1 if leg.customer_bid else bid, offer - 1 if leg.customer_offer else offer)
        if not conforming:  # 4.3
            price = price.within(leg.nbbo.bid // CENT, leg.nbbo.offer // CENT)
        clear_of_customers.append(price)
    boxes = [clear_of_customers]
    if conforming and any(leg.customer_bid or leg.customer_offer for leg in markets.legs):  # 4.2
        for index, leg in enumerate(markets.legs):
            box = at_or_inside.copy()
            box[index] = box[index].within(leg.booked.bid // CENT + 1, leg.booked.offer // CENT - 1)
            boxes.append(box)
    return boxes


def _search(markets: StrategyMarkets, boxes: list[Box], net: int) -> list[int] | None:
    strategy = markets.strategy
    for buffer in (0, markets.settings.stock_buffer) if strategy.shares else (0,):
        stock = _stock_range(markets, buffer)
        options_net = _options_net(markets, stock, net, net, 1)
        best: list[int] | None = None
        least = 0
        for box in boxes:
            unknowns = [*box, options_net]
            cents = solve(unknowns)
            if cents is not None:
                improve(unknowns, cents)
                far = distance(unknowns, cents) if len(boxes) > 1 else 0
                if best is None or far < least:
                    best, least = cents, far
        if best is not None:
            rest = signed(strategy.stock_side, net - best.pop() * CENT)
            prices = [price * CENT for price in best]
            if strategy.shares:
                rounded = (200 * rest + strategy.shares) // (2 * strategy.shares)
                prices.insert(strategy.stock_index, min(rounded, stock.offer))
            return prices
    return None


def _any_between(markets: StrategyMarkets, boxes: list[Box], low: int, high: int) -> bool:
    stock = _stock_range(markets, markets.settings.stock_buffer)
    options_net = _options_net(markets, stock, low, high, markets.increment)
    return low <= high and any(solve([*box, options_net]) is not None for box in boxes)


def _stock_range(markets: StrategyMarkets, buffer: int) -> Market:
    """4.4. A stock with no offer has no price."""
    stock = markets.stock
    return Market(max(stock.bid - buffer, 1), 0 if stock.offer == UNBOUNDED else stock.offer + buffer)


def _options_net(markets: StrategyMarkets, stock: Market, low: int, high: int, increment: int) -> Unknown:
    """What the options must add up to, in cents, for a net price on the increment from `low` to `high`."""
    shares, side = markets.strategy.shares, markets.strategy.stock_side
    least = most = twice_ideal = 0  # of the stock's part of the net price
    if shares:
        # Half a step of the stock's price may be lost in rounding, either way.
        least = -round_down(-shares * (2 * stock.bid - 1) // 200, increment)
        most = round_down(shares * (2 * stock.offer + 1) // 200, increment)
        if least > most or stock.bid > stock.offer:
            return Unknown(-1, 1, 0)
        if side != BUY:
            least, most = -most, -least
        twice_ideal = signed(side, shares * _twice_mid(markets.stock) // 100)
    return Unknown(
        -1, -((most - low) // CENT), (high - least) // CENT, (low + high - twice_ideal) // CENT, 100**2
    )


def _twice_mid(market: Market) -> int:
    return market.bid + (market.bid if market.offer == UNBOUNDED else market.offer)
