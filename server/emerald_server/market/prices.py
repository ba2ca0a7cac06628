"""Signed prices and two-sided markets.

Inside the market a sell's price is negated. Higher is then more aggressive on both sides, and every rule is
written once, for a buy. Commands, events and a `Market` hold plain prices.
"""

from typing import Final

from emerald_protocol.prices import format_price
from emerald_server.market.terms import BUY

UNBOUNDED: Final = 1 << 60  # a market order's limit, or a missing offer
NO_BID: Final = -UNBOUNDED


def signed(side: int, price: int) -> int:
    """From a plain price to a signed one, or back."""
    return price if side == BUY else -price


def round_down(price: int, increment: int) -> int:
    """To the less aggressive side (5.6)."""
    return price if price == UNBOUNDED else price - price % increment


def spell(price: int) -> str:
    """A plain price, for a sentence."""
    return "none" if abs(price) >= UNBOUNDED else format_price(price)


class Market:
    def __init__(self, bid: int, offer: int) -> None:
        self.bid = bid
        self.offer = offer

    def bid_for(self, side: int) -> int:
        """The order's own side of the market, signed."""
        return self.bid if side == BUY else -self.offer

    def offer_for(self, side: int) -> int:
        """The opposite side, signed for the order: what it must reach to trade."""
        return self.offer if side == BUY else -self.bid

    def same(self, other: "Market") -> bool:
        return self.bid == other.bid and self.offer == other.offer

    def sides(self) -> tuple[int | None, int | None]:
        return None if self.bid == NO_BID else self.bid, None if self.offer == UNBOUNDED else self.offer

    def __str__(self) -> str:
        return f"{spell(self.bid)} x {spell(self.offer)}"
