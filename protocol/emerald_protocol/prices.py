"""Prices are integers in 0.0001 everywhere but in text."""

import re
from decimal import Decimal
from typing import Final

DOLLAR: Final = 10_000
CENT: Final = 100

_DECIMAL: Final = re.compile(r"([+-]?)([0-9]{0,14})(?:\.([0-9]*))?")


def parse_price(price: str | Decimal) -> int:
    """Turn "2.10" into 21000, exactly or not at all."""
    text = format(price, "f") if isinstance(price, Decimal) else price.strip()
    match = _DECIMAL.fullmatch(text)
    if match is None or not (match[2] or match[3]):
        raise ValueError(f"{text!r} is not a price; write it like 2.10")
    fraction = (match[3] or "").rstrip("0")
    if len(fraction) > 4:
        raise ValueError(f"the price {text} has more than four decimals")
    value = int(match[2] or "0") * DOLLAR + int(fraction.ljust(4, "0"))
    return -value if match[1] == "-" else value


def format_price(price: int) -> str:
    """Two decimals for whole cents, otherwise four."""
    dollars, fraction = divmod(abs(price), DOLLAR)
    sign = "-" if price < 0 else ""
    if fraction % CENT:
        return f"{sign}{dollars}.{fraction:04d}"
    return f"{sign}{dollars}.{fraction // CENT:02d}"
