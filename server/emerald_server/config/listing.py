"""The built-in listing: a few invented underlyings, with chains centred on each one's price."""

from datetime import date, timedelta
from typing import Final, Literal, NamedTuple

from emerald_protocol.prices import DOLLAR
from emerald_server.market.instruments import Series


class _Chain(NamedTuple):
    underlying: str
    price: int
    strike_step: int
    strikes_each_side: int
    months: int
    increment: Literal["P", "N", "D"] = "P"
    european: bool = False
    mini: bool = False


_CHAINS: Final = (
    _Chain("XYZ", 50 * DOLLAR, 5 * DOLLAR // 2, 5, 3),
    _Chain("ACME", 142 * DOLLAR, 2 * DOLLAR, 5, 3, increment="N"),
    _Chain("BOLT", 18 * DOLLAR, DOLLAR, 4, 2),
    _Chain("IDX", 2400 * DOLLAR, 25 * DOLLAR, 4, 3, increment="D", european=True),
    _Chain("XYZ", 50 * DOLLAR, 5 * DOLLAR, 2, 1, mini=True),
)
_RIGHTS: Final[tuple[Literal["C", "P"], ...]] = ("C", "P")


def built_in_listing(today: date) -> tuple[Series, ...]:
    expiries = _monthly_expiries(today + timedelta(days=7))
    return tuple(
        Series(c.underlying, expiry, right, c.price + step * c.strike_step, c.european, c.mini, c.increment)
        for c in _CHAINS
        for expiry in expiries[: c.months]
        for step in range(-c.strikes_each_side, c.strikes_each_side + 1)
        for right in _RIGHTS
    )


def _monthly_expiries(earliest: date) -> list[date]:
    """Third Fridays."""
    days = (earliest + timedelta(days=ahead) for ahead in range(130))
    return [day for day in days if day.weekday() == 4 and 15 <= day.day <= 21]
