"""Sharing a quantity among tiers of orders. The books and every auction allocate with this."""

from collections.abc import Collection

from emerald_server.market import notes
from emerald_server.market.ledger import Ledger
from emerald_server.market.order import Order
from emerald_server.market.prices import UNBOUNDED
from emerald_server.market.terms import TimeInForce


class Tier:
    def __init__(self, name: str, orders: Collection[Order], pro_rata: bool) -> None:
        self.name = name
        self.orders = orders  # earliest first
        self.pro_rata = pro_rata  # otherwise by time


class Allocation:
    """It only decides: the caller executes the shares."""

    def __init__(self, ledger: Ledger, rule: str, quantity: int, taker: Order | None = None) -> None:
        self.left = quantity
        self.shares: dict[Order, int] = {}
        self._ledger = ledger
        self._rule = rule
        self._taker = taker

    def serve(self, tiers: list[Tier], response_cap: int = UNBOUNDED, most: int = UNBOUNDED) -> None:
        """Fill the tiers in turn, each with at most `most`. A response counts for at most `response_cap`."""
        for tier in tiers:
            if not tier.orders:
                continue
            quantity = min(self.left, most)
            told = self._sizes(tier, response_cap) if self._ledger.explaining else None
            if quantity and tier.pro_rata:
                self._pro_rata(tier, quantity, response_cap)
            elif quantity:
                self._by_time(tier, quantity, response_cap)
            if told is not None:
                rows = [(order, size, self.shares.get(order, 0) - had) for order, size, had in told]
                notes.allocated(self._ledger, self._rule, tier.name, tier.pro_rata, rows, self._taker)

    def size_of(self, order: Order, response_cap: int) -> int:
        size = order.left - self.shares.get(order, 0)
        return min(size, response_cap) if order.time_in_force is TimeInForce.AOC else size

    def _by_time(self, tier: Tier, quantity: int, response_cap: int) -> None:
        for order in tier.orders:
            share = min(quantity, self.size_of(order, response_cap))
            self._give(order, share)
            quantity -= share
            if quantity == 0:
                return

    def _pro_rata(self, tier: Tier, quantity: int, response_cap: int) -> None:
        """Each gets its part, rounded down; the rest goes one each by larger size, then earlier time (1)."""
        orders = list(tier.orders)
        sizes = [self.size_of(order, response_cap) for order in orders]
        total = sum(sizes)
        shares = sizes
        if total > quantity:
            shares = [quantity * size // total for size in sizes]
            odd = quantity - sum(shares)
            if odd:
                # The sort is stable, so equal sizes stay in order of time.
                for index in sorted(range(len(sizes)), key=sizes.__getitem__, reverse=True)[:odd]:
                    shares[index] += 1
        for index, order in enumerate(orders):
            self._give(order, shares[index])

    def _give(self, order: Order, share: int) -> None:
        if share:
            self.shares[order] = self.shares.get(order, 0) + share
            self.left -= share

    def _sizes(self, tier: Tier, response_cap: int) -> list[tuple[Order, int, int]]:
        return [
            (order, self.size_of(order, response_cap), self.shares.get(order, 0)) for order in tier.orders
        ]


def pair_off(one: Allocation, other: Allocation) -> list[tuple[Order, Order, int]]:
    """Who trades how much with whom, when both sides of a trade were allocated."""
    pairs: list[tuple[Order, Order, int]] = []
    others = list(other.shares.items())
    index = taken = 0
    for order, wanted in one.shares.items():
        while wanted:
            contra, share = others[index]
            size = min(wanted, share - taken)
            pairs.append((order, contra, size))
            wanted -= size
            taken += size
            if taken == share:
                index, taken = index + 1, 0
    return pairs
