"""The series file: CSV as people and spreadsheets save it. What could be read two ways is refused."""

import csv
import io
import re
from collections.abc import Iterator
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Final, Literal, TypeVar

from emerald_protocol.prices import format_price
from emerald_protocol.spellings import DateReader, parse_amount
from emerald_protocol.text import read_text
from emerald_server.errors import ServerError
from emerald_server.market.instruments import Series
from emerald_server.market.terms import MAX_PRICE

_T = TypeVar("_T")
_Row = tuple[int, list[str]]  # with its line number

# Each column's headings, in small letters and with nothing between the words.
_HEADINGS: Final = {
    heading: column
    for column, headings in {
        "underlying": "underlying underlyingsymbol ticker root",
        "symbol": "symbol occ occsymbol osi osisymbol optionsymbol series",
        "expiry": "expiry expiration expirydate expirationdate maturity",
        "right": "right type callput putcall callorput cp optiontype",
        "strike": "strike strikeprice",
        "european": "european style exercisestyle exercise",
        "mini": "mini",
        "increment": "increment",
    }.items()
    for heading in headings.split()
}
_CONTRACT: Final = ("underlying", "expiry", "right", "strike")
_OCC: Final = re.compile(r"([A-Z][A-Z0-9.]{0,5}) *([0-9]{2})([0-9]{2})([0-9]{2})([CP])([0-9]{8})")
_YES_OR_NO: Final = dict.fromkeys(("true", "yes", "y", "1", "x"), True) | dict.fromkeys(
    ("false", "no", "n", "0", ""), False
)
_STYLES: Final = _YES_OR_NO | {"european": True, "e": True, "american": False, "a": False}
_RIGHTS: Final[dict[str, Literal["C", "P"]]] = {"c": "C", "call": "C", "p": "P", "put": "P"}
_INCREMENTS: Final[dict[str, Literal["P", "N", "D"]]] = {"p": "P", "n": "N", "d": "D", "": "P"}


def check_underlying(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9]([A-Za-z0-9./_-]{0,9}[A-Za-z0-9])?", text):
        raise ValueError(f"the underlying {text!r} must be 1 to 11 letters or digits")
    return text.upper()


def check_strike(strike: int) -> int:
    if not 0 < strike <= MAX_PRICE:
        raise ValueError(f"the strike {format_price(strike)} is not from 0.0001 to {format_price(MAX_PRICE)}")
    return strike


def read_series(path: Path) -> tuple[Series, ...]:
    try:
        text = read_text(path)
    except ValueError as error:
        raise ServerError(str(error)) from None
    return parse_series(text, str(path))


def parse_series(text: str, name: str) -> tuple[Series, ...]:
    line = 1
    listed: dict[object, tuple[int, Series]] = {}
    try:
        delimiter, line, headings, rows = _find_table(text)
        columns = _columns(headings)
        records = [(n, cells) for n, cells in rows if any(cells) and cells != headings]
        at = columns.get("expiry", len(headings))
        dates = DateReader(cells[at] for _, cells in records if at < len(cells))
        for line, cells in records:
            if any(cells[len(headings) :]):
                raise ValueError(f"the row has {len(cells)} values, but there are {len(headings)} headings")
            values = {column: cells[at] if at < len(cells) else "" for column, at in columns.items()}
            series = _series(values, dates, delimiter)
            first_line, first = listed.setdefault(series.contract, (line, series))
            if first != series:
                raise ValueError(f"{series} is on line {first_line} too, with other terms")
    except (ValueError, csv.Error) as error:
        raise ServerError(f"{name}:{line}: {error}") from None
    return tuple(series for _, series in listed.values())


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        # A spreadsheet keeps a value as text by writing 'value or ="value".
        cells = [re.sub(r"""^'|^="(.*)"$""", r"\1", " ".join(cell.split())) for cell in cells]
        if cells and not cells[0].startswith("#"):
            yield reader.line_num, cells


def _find_table(text: str) -> tuple[str, int, list[str], Iterator[_Row]]:
    """The delimiter, the headings and their line, and the rows. Titles above the headings are passed over."""
    top = "\n".join(text.split("\n", 100)[:100])
    best, found = 0, None
    for delimiter in ",;\t|":
        for line, cells in _rows(top, delimiter):
            if _OCC.fullmatch(cells[0].upper()):
                if not best and not any(cells[1:]):  # a bare list of OCC symbols
                    best, found = 1, (delimiter, line - 1, ["symbol"])
                break
            if (known := sum(_plain(cell) in _HEADINGS for cell in cells)) > best:
                best, found = known, (delimiter, line, cells)
    if found is None:
        raise ValueError(f"no row has the headings {', '.join(_CONTRACT)}, or symbol for OCC symbols")
    delimiter, start, headings = found
    return delimiter, start, headings, (row for row in _rows(text, delimiter) if row[0] > start)


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def _columns(headings: list[str]) -> dict[str, int]:
    """Where each column is. Other columns are ignored, unless the heading looks like a slip."""
    columns: dict[str, int] = {}
    for at, heading in enumerate(headings):
        column = _HEADINGS.get(_plain(heading))
        if column and columns.setdefault(column, at) != at:
            raise ValueError(f"both {headings[columns[column]]!r} and {heading!r} give the {column}")
    absent = sorted(set(_HEADINGS.values()) - columns.keys())
    for heading in headings:
        if _plain(heading) not in _HEADINGS and (near := get_close_matches(_plain(heading), absent, 1, 0.8)):
            raise ValueError(f"there is no column {heading!r}; did you mean {near[0]}?")
    if "symbol" not in columns and (missing := [name for name in _CONTRACT if name not in columns]):
        raise ValueError(f"the column {missing[0]} is missing")
    return columns


def _series(values: dict[str, str], dates: DateReader, delimiter: str) -> Series:
    symbol = values.get("symbol", "").upper()
    underlying = values.get("underlying", "")
    mini = _choose("mini", values, _YES_OR_NO, "true or false")
    if occ := _OCC.fullmatch(symbol):
        if re.fullmatch(r"[A-Z]+7", occ[1]) and underlying.upper() != occ[1]:  # a mini's class symbol
            mini, underlying = True, underlying or occ[1][:-1]
        underlying = underlying or occ[1]
        try:
            expiry = date(2000 + int(occ[2]), int(occ[3]), int(occ[4]))
        except ValueError:
            raise ValueError(f"the OCC symbol {symbol!r} holds no date") from None
        right, strike = _RIGHTS[occ[5].lower()], int(occ[6]) * 10
        if (
            (values.get("expiry") and not dates.could_be(values["expiry"], expiry))
            or (values.get("right") and _RIGHTS.get(values["right"].lower()) != right)
            or (values.get("strike") and parse_amount(values["strike"], delimiter) != strike)
        ):
            raise ValueError(f"the OCC symbol {symbol!r} disagrees with the row's other values")
    elif missing := [name for name in _CONTRACT[1:] if not values.get(name)]:
        if symbol and len(missing) == 3:
            raise ValueError(f"{symbol!r} is not an OCC symbol; write it like 'XYZ   300315C00050000'")
        raise ValueError(f"the {missing[0]} is missing")
    else:
        underlying = underlying or symbol
        expiry, strike = dates.parse(values["expiry"]), parse_amount(values["strike"], delimiter)
        right = _choose("right", values, _RIGHTS, "C, P, call or put")
    european = _choose("european", values, _STYLES, "true or false")
    increment = _choose("increment", values, _INCREMENTS, "P, N or D")
    return Series(
        check_underlying(underlying), expiry, right, check_strike(strike), european, mini, increment
    )


def _choose(column: str, values: dict[str, str], choices: dict[str, _T], hint: str) -> _T:
    text = values.get(column, "")
    if text.lower() not in choices:
        raise ValueError(f"{column} must be {hint}, not {text!r}")
    return choices[text.lower()]
