"""The rulebook's settings (12), and the market as it was before each filing."""

from collections.abc import Mapping
from decimal import Decimal
from difflib import get_close_matches
from typing import Any, Final

import msgspec

from emerald_protocol.prices import CENT, DOLLAR, format_price, parse_price
from emerald_server.market.terms import MAX_PRICE


class Provisions(msgspec.Struct, frozen=True, gc=False):
    """What the filings brought. The matching code asks for a provision, never for a filing."""

    clep: bool = True
    temporary_collar: bool = True
    auctions_until_the_close: bool = True
    european_calendars_exempt: bool = True
    allocation_by_protected_price: bool = True
    sub_penny_stock_strategies: bool = True
    auction_only_orders: bool = True
    attributable_complex_orders: bool = True
    iso_prime: bool = True
    cprime_last_priority: bool = True
    cprime_exempt_from_collar: bool = True
    non_conforming_stock_strategies: bool = True


FILINGS: Final = {
    "SR-EMERALD-2019-14": (
        "clep",
        "temporary_collar",
        "auctions_until_the_close",
        "european_calendars_exempt",
    ),
    "SR-EMERALD-2019-27": ("allocation_by_protected_price",),
    "SR-EMERALD-2022-23": ("sub_penny_stock_strategies",),
    "SR-EMERALD-2022-25": (
        "auction_only_orders",
        "attributable_complex_orders",
        "iso_prime",
        "cprime_last_priority",
        "cprime_exempt_from_collar",
    ),
    "SR-MIAX-2023-20": ("non_conforming_stock_strategies",),
}


class Settings(msgspec.Struct, frozen=True):
    complex_auction_ms: int = 200
    clep_ms: int = 200
    prime_ms: int = 100
    mpc: int = 25 * CENT
    urip: int | None = 60
    iip: int | None = 60
    rip: int | None = 80
    wide_market: int = 5 * DOLLAR
    spread_variance: int = 10 * CENT
    cmom: int = 250 * CENT
    stock_increment: int = 1
    stock_buffer: int = 5 * CENT
    legging_max_legs: int = 3
    priority_quote_width: int = 50 * CENT
    prime_guarantee: int = 40
    without: tuple[str, ...] = ()

    def provisions(self) -> Provisions:
        return Provisions(**{name: False for filing in self.without for name in FILINGS[filing]})

    def changed(self, changes: Mapping[str, object]) -> "Settings":
        """Apply settings as people write them ("0.05", 200, "off"). A `ValueError` names what is wrong."""
        values: dict[str, Any] = {name: _parse(name, value) for name, value in changes.items()}
        return msgspec.structs.replace(self, **values)

    def written(self) -> dict[str, object]:
        """The settings in the form that `changed` takes."""
        values: dict[str, object] = msgspec.structs.asdict(self)
        values |= {name: format_price(getattr(self, name)) for name in _PRICES}
        values |= {name: "off" for name in _PERCENTAGES if values[name] is None}
        return values | {"without": list(self.without)}


_PERCENTAGES: Final = ("urip", "iip", "rip")
_WHOLE_NUMBERS: Final = {
    "complex_auction_ms": (1, 500),
    "clep_ms": (100, 5000),
    "prime_ms": (100, 1000),
    "legging_max_legs": (2, 3),
    "prime_guarantee": (0, 40),
} | dict.fromkeys(_PERCENTAGES, (0, 100))
_PRICES: Final = {
    "mpc": (0, DOLLAR),
    "wide_market": (1, MAX_PRICE),
    "spread_variance": (0, DOLLAR),
    "cmom": (1, MAX_PRICE),
    "stock_increment": (1, CENT),
    "stock_buffer": (0, MAX_PRICE),
    "priority_quote_width": (1, MAX_PRICE),
}


def _parse(name: str, value: object) -> object:
    text = str(value).strip()
    if name == "without":
        return _parse_filings(value)
    if name in _PRICES:
        return _parse_price_setting(name, format(value, "f") if isinstance(value, Decimal) else text)
    if name not in _WHOLE_NUMBERS:
        raise ValueError(f"there is no setting {name!r}{_suggest(name, Settings.__struct_fields__)}")
    if name in _PERCENTAGES and text.lower() == "off":
        return None
    low, high = _WHOLE_NUMBERS[name]
    if not (text.isascii() and text.isdigit() and len(text) < 10 and low <= int(text) <= high):
        off = ", or off" if name in _PERCENTAGES else ""
        raise ValueError(f"{name} must be a whole number from {low} to {high}{off}, not {text!r}")
    return int(text)


def _parse_price_setting(name: str, text: str) -> int:
    try:
        price = parse_price(text)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    if name == "stock_increment" and price not in (1, 10, CENT):
        raise ValueError(f"stock_increment must be 0.0001, 0.001 or 0.01, not {text}")
    low, high = _PRICES[name]
    if not low <= price <= high:
        raise ValueError(f"{name} must be from {format_price(low)} to {format_price(high)}, not {text}")
    return price


def _parse_filings(value: object) -> tuple[str, ...]:
    names = value if isinstance(value, list | tuple) else str(value).replace(",", " ").split()
    filings = {str(name).upper() for name in names} - {"NONE"}
    for filing in sorted(filings - FILINGS.keys()):
        raise ValueError(f"without: there is no filing {filing!r}{_suggest(filing, tuple(FILINGS))}")
    return tuple(sorted(filings))


def _suggest(word: str, known: tuple[str, ...]) -> str:
    nearest = get_close_matches(word, known, n=1)
    return f"; did you mean {nearest[0]}?" if nearest else f"; there are {', '.join(known)}"
