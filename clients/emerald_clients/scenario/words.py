"""One line of a scenario, read from left to right. Spacing and case do not matter. It raises `ValueError`."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches
from typing import Any, Final, NoReturn, TypeVar

from emerald_clients.scenario.statements import Level, Market
from emerald_protocol import parse_price

_Word = TypeVar("_Word", bound=str)

NAME: Final = r"\d*[^\W\d]\w*(-[^\W\d]\w*)*"  # a digit after a hyphen starts a strategy's next leg
LABEL: Final = r"\w[\w-]*"
_KEYWORD: Final = r"[^\W\d][\w-]*"
# What word processors make of a minus, an x and nothing at all.
_TYPOGRAPHY: Final = str.maketrans(
    "\u2010\u2011\u2012\u2013\u2014\u2212\u00d7", "------x", "\u200b\ufeff\u00ad"
)
_MOST_LISTED: Final = 24


def suggestion(word: str, known: Iterable[str]) -> str:
    by_case = {name.casefold(): name for name in known}
    if nearest := get_close_matches(word.casefold(), by_case, n=1):
        return f"; did you mean {by_case[nearest[0]]}?"
    return f"; there are {', '.join(by_case.values())}" if 0 < len(by_case) <= _MOST_LISTED else ""


class Words:
    def __init__(self, line: str) -> None:
        self.rest = unicodedata.normalize("NFKC", line).translate(_TYPOGRAPHY).strip()

    def maybe(self, pattern: str) -> str:
        """Take what matches, if anything does."""
        match = re.match(pattern, self.rest, re.IGNORECASE)
        if match is None:
            return ""
        self.rest = self.rest[match.end() :].lstrip()
        return match[0].strip()

    def take(self, pattern: str, what: str) -> str:
        return self.maybe(pattern) or self.miss(what)

    def miss(self, what: str) -> NoReturn:
        found = repr(self.rest.split()[0][:40]) if self.rest else "the end of the line"
        raise ValueError(f"expected {what}, not {found}")

    def end(self) -> None:
        if self.rest:
            self.miss("the end of the line")

    def keyword(self, known: Collection[_Word], what: str) -> _Word:
        word = self.take(_KEYWORD, f"{what} ({', '.join(known)})")
        for choice in known:
            if choice.casefold() == word.casefold().replace("_", "-"):
                return choice
        raise ValueError(f"{word!r} is not {what}{suggestion(word, known)}")

    def number(self, what: str = "a size") -> int:
        digits = self.take(r"([0-9]{1,3}(,[0-9]{3}){1,3}|[0-9]{1,12})(?![0-9]|[.,][0-9])", what)
        return int(digits.replace(",", ""))

    def signed(self, what: str) -> int:
        return -self.number(what) if self.maybe("[+-]") == "-" else self.number(what)

    def price(self) -> int:
        sign = self.maybe("[+-]")
        self.maybe(r"\$")
        text = self.take(r"[0-9]*([.,][0-9]+)+|[0-9]+\.?", "a price such as 2.10")
        if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
            whole, decimal = text.replace(",", ""), text.replace(",", ".")
            raise ValueError(f"the price {text} is ambiguous; write {whole} or {decimal}")
        return parse_price(sign + text.replace(",", "" if re.fullmatch(r".*,[0-9]{3}\..*", text) else "."))

    def at(self) -> None:
        self.take("@", "@ and a price")

    def level(self) -> Level:
        size = self.number()
        self.at()
        return Level(size, self.price())

    def market(self) -> Market:
        bid = None if self.maybe("none") else self.level()
        self.take("x", "x between the bid and the offer")
        return Market(bid, None if self.maybe("none") else self.level())

    def options(self, **readers: Callable[["Words"], object] | None) -> dict[str, Any]:
        """NAME=VALUE to the end of the line, in any order. A name with no reader takes no value."""
        options: dict[str, Any] = {}
        while self.rest:
            name = self.keyword(readers, "an option here")
            if name in options:
                raise ValueError(f"{name} is given twice")
            if (reader := readers[name]) is None:
                options[name] = True
            else:
                self.take("=", f"= and a value after {name}")
                options[name] = reader(self)
        return options

    def underlying(self) -> str:
        return self.take(r"[A-Z0-9][A-Z0-9./]*", "an underlying such as XYZ").upper()
