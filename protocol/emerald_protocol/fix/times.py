"""FIX's dates and UTC timestamps, to and from nanoseconds since the Unix epoch."""

import re
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Final

SECOND_NS: Final = 1_000_000_000
_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
_SECOND: Final = re.compile(r"([0-9]{8})-([01][0-9]|2[0-3]):([0-5][0-9]):([0-5][0-9]|60)")
_FRACTION: Final = re.compile(r"(?:\.(?:[0-9]{3}){1,3})?")
_MILLISECONDS: Final = [f".{count:03d}" for count in range(1000)]


def format_timestamp(time_ns: int) -> str:
    return _format_second(time_ns // SECOND_NS) + _MILLISECONDS[time_ns // 1_000_000 % 1000]


@lru_cache(maxsize=8)
def _format_second(second: int) -> str:
    return f"{_EPOCH + timedelta(seconds=second):%Y%m%d-%H:%M:%S}"


def parse_timestamp(text: str) -> int | None:
    """FIX 4.2 stops at milliseconds, but engines that send micro- or nanoseconds are understood."""
    second = _parse_second(text[:17])
    if second is None or _FRACTION.fullmatch(text, 17) is None:
        return None
    return second * SECOND_NS + int(text[18:].ljust(9, "0"))


@lru_cache(maxsize=64)
def _parse_second(text: str) -> int | None:
    match = _SECOND.fullmatch(text)
    day = None if match is None else parse_date(match[1])
    if match is None or day is None:
        return None
    hours = (day - _EPOCH.date()).days * 24 + int(match[2])
    return (hours * 60 + int(match[3])) * 60 + int(match[4])


def parse_date(text: str) -> date | None:
    try:
        return date.fromisoformat(text) if len(text) == 8 and text.isdigit() else None
    except ValueError:
        return None
