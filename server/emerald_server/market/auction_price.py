"""The one price at which an auction or an opening trades (7.4, Rule 518(d)(6)). Results are plain prices."""

from emerald_server.market.order import Order
from emerald_server.market.prices import NO_BID, UNBOUNDED, Market, round_down


class Match:
    """Best against best while they cross. The prices given are signed, and within the boundary."""

    def __init__(self, buys: dict[Order, int], sells: dict[Order, int]) -> None:
        bids, offers = _depth(buys), _depth(sells)
        self.quantity = 0
        self.worst_buy = UNBOUNDED
        self.worst_sell = NO_BID
        while bids and offers and bids[-1][0] >= -offers[-1][0]:
            size = min(bids[-1][1], offers[-1][1])
            self.quantity += size
            self.worst_buy, self.worst_sell = bids[-1][0], -offers[-1][0]
            _take(bids, size)
            _take(offers, size)
        self.best_buy_left = bids[-1][0] if bids else NO_BID
        self.best_sell_left = -offers[-1][0] if offers else UNBOUNDED
        self.low = max(self.worst_sell, self.best_buy_left)
        self.high = min(self.worst_buy, self.best_sell_left)

    def midpoint(self, increment: int, toward: Market | None) -> int:
        """Rounded toward that market's midpoint; up if it is that midpoint, or if there is no such market."""
        twice = self.low + self.high
        if toward is not None and twice > toward.bid + toward.offer:
            return round_down(twice // 2, increment)
        return -round_down(-twice // 2, increment)


def within(prices: dict[Order, int], boundary: int) -> dict[Order, int]:
    return {order: min(price, boundary) for order, price in prices.items()}


def _depth(prices: dict[Order, int]) -> list[tuple[int, int]]:
    return sorted([(price, order.left) for order, price in prices.items()])


def _take(depth: list[tuple[int, int]], size: int) -> None:
    price, left = depth.pop()
    if left > size:
        depth.append((price, left - size))
