"""What a member trades."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Final, Literal, Self

import msgspec

from emerald_protocol import feed_common, mei
from emerald_protocol.prices import format_price, parse_price

Side = Literal["buy", "sell"]
# "2.10" or Decimal("2.10"). An int counts 0.0001, as every price that the clients give back does.
PriceLike = str | Decimal | int

OPPOSITE: Final[dict[Side, Side]] = {"buy": "sell", "sell": "buy"}
SHARES_PER_PRICE: Final = 100  # a stock leg counts shares / 100 in a net price


def to_price(price: PriceLike) -> int:
    if isinstance(price, int):
        return price
    if isinstance(price, str | Decimal):
        return parse_price(price)
    raise TypeError(f'a price must be exact: write "{price}", not {price!r}')


class Series(msgspec.Struct, frozen=True):
    product_id: int
    underlying: str
    symbol: str
    expiry: date
    right: str
    strike: int
    increment: str = "P"

    @classmethod
    def announced(cls, update: feed_common.SeriesUpdate | mei.SeriesUpdate) -> Self:
        return cls(
            update.product_id,
            update.underlying_symbol,
            update.security_symbol,
            date.fromisoformat(update.expiration_date),
            update.call_or_put,
            update.strike_price,
            update.acceptance_increment,
        )

    def __str__(self) -> str:
        return f"{self.symbol} {self.expiry} {self.right} {format_price(self.strike)}"


class Stock(msgspec.Struct, frozen=True):
    """An underlying's stock. It trades only as a leg."""

    underlying: str

    @property
    def product_id(self) -> int:
        return 0

    def __str__(self) -> str:
        return f"{self.underlying} stock"


class Leg(msgspec.Struct, frozen=True):
    instrument: Series | Stock
    ratio: int  # contracts or shares that the strategy's buyer buys; negative if it sells them


class Strategy(msgspec.Struct, frozen=True):
    """Legs as their definer wrote them. If the exchange lists their mirror image, the clients translate."""

    strategy_id: int
    legs: tuple[Leg, ...]
    inverted: bool = False

    @property
    def underlying(self) -> str:
        return self.legs[0].instrument.underlying

    def net_hundredths(self, prices: Mapping[int, int]) -> int:
        """100 times the net price, which is exact, from the legs' prices by product id."""
        return sum(
            leg.ratio * prices[leg.instrument.product_id] * (1 if isinstance(leg.instrument, Stock) else 100)
            for leg in self.legs
        )

    def __str__(self) -> str:
        return ", ".join(f"{leg.ratio:+d} {leg.instrument}" for leg in self.legs)


Instrument = Series | Strategy
BookKey = tuple[bool, int]  # whether it is a strategy's book, and the id


def book_key(instrument: Instrument) -> BookKey:
    if isinstance(instrument, Strategy):
        return True, instrument.strategy_id
    return False, instrument.product_id


def as_listed(instrument: Instrument, side: Side, price: int) -> tuple[Side, int]:
    """A side and price as the exchange lists the instrument. The same call translates them back."""
    if isinstance(instrument, Strategy) and instrument.inverted:
        return OPPOSITE[side], -price
    return side, price
