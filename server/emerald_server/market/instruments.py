"""What is traded: series, and the legs of strategies."""

from datetime import date
from typing import Final, Literal

import msgspec

from emerald_protocol.prices import CENT, DOLLAR, format_price

STOCK: Final = 0  # the product id of a strategy's stock leg
_BREAK: Final = 3 * DOLLAR
_INCREMENTS: Final = {"P": (CENT, CENT), "N": (CENT, 5 * CENT), "D": (5 * CENT, 10 * CENT)}


class Series(msgspec.Struct, frozen=True, gc=False):
    """One option contract. Two series are the same contract if their `contract` keys are equal."""

    underlying: str
    expiry: date
    right: Literal["C", "P"]
    strike: int
    european: bool = False
    mini: bool = False
    increment: Literal["P", "N", "D"] = "P"

    @property
    def symbol(self) -> str:
        """The class symbol. Minis have one of their own."""
        return f"{self.underlying[:5]}7" if self.mini else self.underlying[:6]

    @property
    def contract(self) -> tuple[str, date, str, int]:
        return self.symbol, self.expiry, self.right, self.strike

    @property
    def shares(self) -> int:
        return 10 if self.mini else 100

    def increment_at(self, price: int) -> int:
        small, large = _INCREMENTS[self.increment]
        return small if price <= _BREAK else large

    def __str__(self) -> str:
        return f"{self.symbol} {self.expiry} {self.right} {format_price(self.strike)}"


class Leg(msgspec.Struct, frozen=True, gc=False):
    """What the buyer of one unit of a strategy does in one series, or in the stock."""

    product_id: int
    side: int
    ratio: int  # contracts, or shares
