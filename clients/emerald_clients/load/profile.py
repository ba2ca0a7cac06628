"""What the load consists of: a built-in profile, or one in a TOML file."""

import re
import tomllib
import unicodedata
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Final, Literal

import msgspec
from msgspec import Meta

from emerald_protocol.text import read_text

MOST_RATE: Final = 10_000_000
MOST_SECONDS: Final = 86_400

Fraction = Annotated[float, Meta(ge=0, le=1)]
Seconds = Annotated[float, Meta(gt=0, le=MOST_SECONDS)]
Name = Annotated[str, Meta(pattern=r"^[A-Z0-9]{1,4}\Z")]


class _Table(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    pass


class Flow(_Table, frozen=True, kw_only=True):
    share: Annotated[float, Meta(ge=0.001, le=1e6)] = 1  # of the requests, against the other flows' shares
    logins: tuple[Name, ...] = ()  # in place of the built-in members; each is its own MPID and comp id


class _Trading(Flow, frozen=True, kw_only=True):
    cancels: Annotated[float, Meta(ge=0, le=0.5)] = 0.3
    marketable: Annotated[float, Meta(ge=0, le=0.5)] = 0.1

    def __post_init__(self) -> None:
        if 2 * (self.cancels + self.marketable) > 1 + 1e-9:
            raise ValueError("cancels and marketable add up to more than 0.5, so too few orders would rest")


class Orders(_Trading, frozen=True, kw_only=True):
    series: Annotated[int, Meta(ge=1, le=2000)] = 4  # for each member
    origin: Literal["priority-customer", "broker-dealer"] = "priority-customer"


class Complex(_Trading, frozen=True, kw_only=True):
    cancels: Annotated[float, Meta(ge=0, le=0.5)] = 0.15
    marketable: Annotated[float, Meta(ge=0, le=0.5)] = 0.3
    legging: Fraction = 0.25
    strategies: Annotated[int, Meta(ge=1, le=2000)] = 9  # for each member


class Quotes(Flow, frozen=True, kw_only=True):
    series: Annotated[int, Meta(ge=25, le=100_000)] = 100  # which all the Market Makers quote
    sides: Annotated[int, Meta(ge=1, le=50)] = 50


class Auctions(Flow, frozen=True, kw_only=True):
    series: Annotated[int, Meta(ge=1, le=100_000)] = 100  # at least; the rate may call for more


class Opening(_Table, frozen=True, kw_only=True):
    """The load's underlying is halted at first. Its books open with what they have gathered."""

    after_s: Seconds = 1
    surge: Annotated[float, Meta(ge=1, le=1000)] = 5  # times the rate, from the opening on
    surge_s: Seconds = 1


class Profile(_Table, frozen=True, kw_only=True):
    rate: Annotated[float, Meta(ge=1, le=MOST_RATE)] = 2000
    duration_s: Seconds = 10
    members: Annotated[int, Meta(ge=1, le=240)] = 8
    seed: int = 1
    orders: Orders | None = None
    quotes: Quotes | None = None
    complex: Complex | None = None
    auctions: Auctions | None = None
    opening: Opening | None = None

    def __post_init__(self) -> None:
        if not self.flows:
            raise ValueError("a profile needs one of [orders], [quotes], [complex] and [auctions]")
        if self.opening and (self.quotes or self.auctions):
            raise ValueError("[opening] starts with a halt, which takes neither [quotes] nor [auctions]")
        logins = [name for flow in self.flows for name in flow.logins]
        for name in {name for name in logins if logins.count(name) > 1}:
            raise ValueError(f"the login {name} is named twice")

    @property
    def flows(self) -> list[Flow]:
        return [flow for flow in (self.orders, self.quotes, self.complex, self.auctions) if flow]


BUILT_IN: Final = {
    "orders": Profile(orders=Orders()),
    "quotes": Profile(quotes=Quotes(), rate=200),
    "complex": Profile(complex=Complex(), rate=1000),
    "auctions": Profile(auctions=Auctions(series=2000), rate=1000),
    "opening": Profile(orders=Orders(series=25), opening=Opening(), rate=1000),
    "mix": Profile(
        orders=Orders(share=65),
        quotes=Quotes(share=15, sides=10),
        complex=Complex(share=17),
        auctions=Auctions(share=3),
    ),
}
_TABLES: Final = {
    "orders": Orders,
    "quotes": Quotes,
    "complex": Complex,
    "auctions": Auctions,
    "opening": Opening,
}


def find_profile(name: str) -> Profile:
    """A `ValueError` names the file, the line and the cause."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    if not Path(name).exists() and not Path(name).suffix:
        raise ValueError(f"there is no profile {name!r}{suggest(name, list(BUILT_IN))}, or give a TOML file")
    text = read_text(Path(name))
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        lines, place = text.split("\n"), re.search(r"at line (\d+)", str(error))
        number = int(place[1]) if place else len(lines)
        odd = re.search(r"[^\t -~]", lines[number - 1].partition("#")[0])  # as a word processor leaves
        hint = f"; replace the {unicodedata.name(odd[0], 'odd character').lower()}" if odd else ""
        raise ValueError(f"{name}:{number}: {error}{hint}") from None
    except RecursionError:
        raise ValueError(f"{name}: its values are nested too deeply") from None
    try:
        return msgspec.convert(values, Profile, strict=False)
    except msgspec.ValidationError as error:
        keys, cause = _explain(str(error))
        raise ValueError(f"{name}:{_line_of(keys, text)}: {cause}") from None


def suggest(word: str, known: list[str]) -> str:
    return "; try " + ", ".join(get_close_matches(word.lower(), known, n=1) or known)


def _explain(error: str) -> tuple[list[str], str]:
    cause, _, place = error.partition(" - at `$")
    keys = re.findall(r"\.(\w+)", place)
    if unknown := re.fullmatch("Object contains unknown field `(.*)`", cause, re.DOTALL):
        known = (_TABLES[keys[0]] if keys else Profile).__struct_fields__
        keys.append(unknown[1])
        return keys, f"there is no key {'.'.join(keys)!r}{suggest(unknown[1], list(known))}"
    if keys[-1:] == ["origin"]:
        cause = "it is priority-customer or broker-dealer"
    elif keys[-1:] == ["logins"]:
        cause = 'it is a list of names of up to 4 capitals and digits, like ["BD1", "BD2"]'
    cause = re.sub("`float`|`int`", lambda kind: "a number" if "f" in kind[0] else "a whole number", cause)
    cause = cause[0].lower() + cause[1:].replace("`", "").replace("object | null", "a table")
    return keys, f"{'.'.join(keys)}: {cause}" if keys else cause


def _line_of(keys: list[str], text: str) -> int:
    """tomllib keeps no positions. A key stands at or after its table."""
    at = 0
    for key in keys:
        found = re.compile(rf"^[^#\n]*?(?<!\w){re.escape(key)}[\"']?\s*[].=]", re.MULTILINE).search(text, at)
        at = found.start() if found else at
    return text.count("\n", 0, at) + 1
