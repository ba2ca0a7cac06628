"""The load's own series, so that it leaves every other book alone."""

from collections.abc import Iterator
from itertools import product
from string import ascii_uppercase
from typing import Any, Final

import msgspec

from emerald_clients.control import Control
from emerald_clients.errors import ControlError
from emerald_clients.instruments import Series
from emerald_protocol import parse_price

_STRIKES: Final = 2000  # for each expiry
_AT_ONCE: Final = 10_000
_ELSEWHERE: Final = 409


async def choose_underlying(control: Control) -> str:
    """LOAD or, among several engines, the first name like it that this one takes."""
    held = (await control.call("GET", "/v1/info"))["engine"]["underlyings"]
    for name in _names():
        try:
            await list_series(control, name, 1)
        except ControlError as error:
            if error.status != _ELSEWHERE:
                raise
        else:
            return name
    if not held:
        raise ControlError(
            f"{control.url} takes only the underlyings named to it, and lists none", _ELSEWHERE
        )
    return str(held[0])


def is_load_underlying(name: str) -> bool:
    return name in _names()


async def list_series(control: Control, underlying: str, count: int) -> list[Series]:
    """Calls, far in the future, in rising order of strike within each expiry."""
    listed: list[Series] = []
    for first in range(0, count, _AT_ONCE):
        wanted = [_terms(underlying, number) for number in range(first, min(count, first + _AT_ONCE))]
        for row in await control.call("POST", "/v1/series", wanted):
            listed.append(msgspec.convert(row | {"strike": parse_price(row["strike"])}, Series))
    return listed


def aligned(first: int, count: int) -> int:
    """Where `count` series from `first` on can all have one expiry, as the legs of a vertical spread must."""
    return first if first % _STRIKES + count <= _STRIKES else first + -first % _STRIKES


def _names() -> Iterator[str]:
    yield "LOAD"
    for letters in product(ascii_uppercase[:10], ascii_uppercase):
        yield "LOAD" + "".join(letters)


def _terms(underlying: str, number: int) -> dict[str, Any]:
    expiry, strike = divmod(number, _STRIKES)
    day = f"{2080 + expiry // 12}-{expiry % 12 + 1:02d}-15"
    return {"underlying": underlying, "expiry": day, "right": "C", "strike": str(5 * (strike + 1))}
