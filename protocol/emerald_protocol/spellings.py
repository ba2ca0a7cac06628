"""Dates and amounts as people write them. A `ValueError` names one that could be read two ways."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from typing import Final

from emerald_protocol.prices import parse_price

_MONTHS: Final = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_TIME: Final = re.compile(r"[ t]+[0-9]{1,2}:[0-9]{2}(:[0-9.]+)? ?([ap]m)? ?(z|[+-][0-9:]+)?$")
_WEEKDAY: Final = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")


class DateReader:
    """Reads one column. 03/04/2030 is taken only if the column's other dates settle the order."""

    def __init__(self, column: Iterable[str]) -> None:
        self._readings = {text: _readings(text) for text in set(column)}
        self._orders = {"mdy", "dmy", "ymd"}
        for text, readings in self._readings.items():
            if readings and not re.match(r"[0-9]{4}|.*[A-Za-z]{3}", text):
                self._orders &= readings.keys()

    def could_be(self, text: str, day: date) -> bool:
        return day in self._readings[text].values()

    def parse(self, text: str) -> date:
        readings = self._readings[text]
        days = {day for order, day in readings.items() if order in self._orders} or set(readings.values())
        if not days:
            raise ValueError(f"{text!r} is not a date; write it like 2030-03-15")
        if len(days) > 1:
            choices = " or ".join(sorted(day.isoformat() for day in days))
            raise ValueError(f"the date {text!r} is ambiguous; write {choices}")
        return days.pop()


def _readings(text: str) -> dict[str, date]:
    """What the text means in each order of year, month and day that makes a date of it."""
    text = _WEEKDAY.sub("", _TIME.sub("", text.lower()))
    if compact := re.fullmatch(r"([0-9]{4})([0-9]{2})([0-9]{2})", text):
        parts = list(compact.groups())
    else:
        parts = re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", text))
    if len(parts) != 3 or any(len(part) > 9 for part in parts):
        return {}
    # Nobody puts a two-digit year first, but with dashes and numbers alone.
    year_first = len(parts[0]) == 4 or re.fullmatch(r"[0-9]{2}-[0-9]{2}-[0-9]{2}", text)
    readings = {}
    for order in ("mdy", "dmy", "ymd") if year_first else ("mdy", "dmy"):
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        named = [n for n, name in enumerate(_MONTHS, start=1) if len(month) >= 3 and name.startswith(month)]
        with suppress(ValueError):
            number = int(year) + (2000 if len(year) == 2 else 0)
            if number >= 1970:
                readings[order] = date(number, named[0] if named else int(month), int(day))
    return readings


def parse_amount(text: str, delimiter: str) -> int:
    """A price with a decimal point or comma, and perhaps a dollar sign and marks between thousands."""
    number = re.sub(r"[$\s'\u2019]|USD", "", text)
    # One mark before exactly three digits may be either kind. Files with commas write decimal points.
    if re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", number) and not (delimiter == "," and "." in number):
        whole, decimal = re.sub("[.,]", "", number), number.replace(",", ".") + "0"
        raise ValueError(f"the number {text!r} is ambiguous; write {whole} or {decimal}")
    if re.fullmatch(r"[0-9]{1,3}(,[0-9]{3})+\.[0-9]*", number):
        number = number.replace(",", "")
    elif re.fullmatch(r"[0-9]{1,3}(\.[0-9]{3})+,[0-9]*", number):
        number = number.replace(".", "")
    return parse_price(number.replace(",", "."))
