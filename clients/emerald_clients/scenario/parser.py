"""Reads scenarios, and finds every mistake that can be found without an exchange."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, Final, get_args

from emerald_clients.feeds.updates import AuctionType
from emerald_clients.instruments import OPPOSITE
from emerald_clients.member.orders import CrossType
from emerald_clients.scenario import statements as s
from emerald_clients.scenario.faults import read_fault
from emerald_clients.scenario.statements import Scenario, ScenarioError, Statement, Step
from emerald_clients.scenario.words import LABEL, NAME, Words, suggestion
from emerald_protocol import orders
from emerald_protocol.spellings import DateReader
from emerald_protocol.text import read_text

BUNDLED: Final = Path(__file__).parent.parent / "scenarios"

TIMES_IN_FORCE: Final = ("day", "gtc", "ioc", "fok", "aoc", "opening")
ORDER_FLAGS: Final = (
    *TIMES_IN_FORCE,
    *("iso", "post-only", "attributable", "aoa", "aoao", "ixabbo", "no-leg", "equote", "standard"),
)
PAIR_FLAGS: Final = ("iso", "last-priority", "attributable", "auto-match", "contras", "post-only", "ixabbo")
VERBS: Final = ("buy", "sell", "quote", *get_args(CrossType), "purge", "reset")
REASONS: Final = (*orders.REASONS.values(), "single-side")

LOOK: Final = s.Wait(0)  # does nothing, so its outcome is what has happened meanwhile

_MEMBER: Final = re.compile(r"(MM|PC|BD)[1-9][0-9]?")
_PERCENTAGES: Final = ("urip", "iip", "rip", "prime_guarantee")
_MAX_LINE: Final = 2000
_Labelled = s.Define | s.Quote | s.Enter | s.EnterPair | s.Protect


def find(paths: Iterable[Path]) -> Iterator[Path]:
    """The files named, and the scenarios in the folders named."""
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        # A name that starts with a dot is an editor's lock, or the metadata that macOS leaves in archives.
        found = [one for one in path.rglob("*.[sS][cC][nN]") if one.name[0] != "." and not one.is_dir()]
        if not found:
            raise ScenarioError(f"{path}: there is no .scn file in this folder")
        yield from sorted(found)


def load(path: Path) -> Scenario:
    try:
        return parse(read_text(path), str(path))
    except ValueError as error:
        raise ScenarioError(str(error)) from None


def parse(text: str, path: str = "<scenario>", parser: "Parser | None" = None) -> Scenario:
    """Given a `parser`, the text goes on with that one's story, so it may start with expect lines."""
    goes_on, parser = parser is not None, parser or Parser()
    steps: list[Step] = []
    captions: dict[str, str] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            statement = parser.read(line)
            if isinstance(statement, s.Expectation) and not steps:
                if not goes_on:
                    raise ValueError("an expect line must follow the statement that causes it")
                steps.append(Step(number, LOOK))
        except ValueError as error:
            raise ScenarioError(f"{path}:{number}: {error}") from None
        if isinstance(statement, s.Caption):
            captions[statement.kind] = statement.text
        elif isinstance(statement, s.Action):
            steps.append(Step(number, statement))
        elif statement is not None:
            steps[-1] = replace(steps[-1], expected=(*steps[-1].expected, (number, statement)))
    if not steps:
        raise ScenarioError(f"{path}:1: the scenario has no statement that acts")
    return Scenario(path, tuple(steps), **captions)


def sides_of(action: s.Action) -> tuple[str, ...]:
    """What follows a label in the names of the orders that it stands for."""
    if isinstance(action, s.Quote):
        return ".bid", ".ask"
    if isinstance(action, s.EnterPair):
        return ".agency", ".contra"
    return ("",) if isinstance(action, s.Enter) else ()


class Parser:
    """Reads line after line. A name comes out as its definition spelled it.

    `members` are MPIDs that may act besides the built-in ones.
    """

    def __init__(self, members: Iterable[str] = ()) -> None:
        self.instruments: dict[str, s.ListSeries | s.ListStock | s.Define] = {}  # by folded name
        self.labels: dict[str, _Labelled] = {}
        self._shadowed: dict[str, _Labelled] = {}  # what a label stood for before its latest use
        self._members = {member.upper() for member in members}
        self.statements: dict[str, Callable[[Words], Statement]] = {
            "set": self._set,
            "series": self._series,
            "stock": lambda w: s.ListStock(self._new_name(w), w.underlying(), w.market()),
            "strategy": self._strategy,
            "away": self._away,
            "cancel": lambda w: s.Cancel(self._order(w, whole=True)),
            "replace": lambda w: s.Replace(self._order(w), w.level()),
            "wait": lambda w: s.Wait(_milliseconds(w)),
            "close-in": lambda w: s.CloseIn(_milliseconds(w)),
            "halt": lambda w: s.Halt(w.underlying()),
            "resume": lambda w: s.Resume(w.underlying()),
            "close": lambda w: s.Day("close"),
            "next-day": lambda w: s.Day("next-day"),
            "open": lambda w: s.Day("open"),
            "fault": lambda w: read_fault(w, lambda w: self._member(w.take(LABEL, "a member"))),
            "expect": lambda w: self.expectations[w.keyword(self.expectations, "an expectation")](w),
        }
        self.expectations: dict[str, Callable[[Words], s.Expectation]] = {
            "fill": lambda w: s.ExpectFill(self._order(w), w.level()),
            "trade": lambda w: s.ExpectTrade(self._order(w), self._order(w), w.level()),
            "auction": self._auction,
            "reject": lambda w: s.ExpectReject(self._label(w), w.keyword(REASONS, "a reason")),
            "cancel": lambda w: s.ExpectCancel(self._order(w), w.number(), w.keyword(REASONS, "a reason")),
            "top": lambda w: s.ExpectTop(self._book(w), w.market(), **w.options(condition=_capital)),
            "open": lambda w: s.ExpectOpen(self._order(w), w.number(), **w.options(mpid=_mpid)),
            "legs": self._legs,
            "print": lambda w: s.ExpectPrint(self._book(w), w.level(), **w.options(condition=_letter)),
        }

    def read(self, line: str) -> Statement | None:
        """None for a blank line or a comment. A `ValueError` says what is wrong, and defines nothing."""
        line = line.partition("#")[0].strip()
        if caption := re.match(r"(title|source)(\s+(?!:)|$)", line, re.IGNORECASE):
            return s.Caption(
                "title" if caption[1].lower() == "title" else "source",
                " ".join(line[caption.end() :].split()),
            )
        if len(line) > _MAX_LINE:
            raise ValueError(f"the line is longer than {_MAX_LINE} characters")
        words = Words(line)
        if not words.rest:
            return None
        label = words.maybe(rf"{LABEL}\s*:").rstrip(":").strip()
        statement = self._statement(words)
        words.end()
        if label:
            statement = self.label(statement, label)
        if isinstance(statement, s.ListSeries | s.ListStock | s.Define):
            self.instruments[statement.name.casefold()] = statement
        return statement

    def forget(self, *statements: Statement | None) -> None:
        """Take back the names that these statements defined."""
        self.instruments = {key: one for key, one in self.instruments.items() if one not in statements}
        for key in [key for key, one in self.labels.items() if one in statements]:
            del self.labels[key]
            if key in self._shadowed:
                self.labels[key] = self._shadowed.pop(key)

    def _statement(self, words: Words) -> Statement:
        first = words.take(LABEL, "a statement")
        if first.lower() in self.statements:
            return self.statements[first.lower()](words)
        if (
            _MEMBER.fullmatch(first.upper())
            or first.upper() in self._members
            or words.rest.lower().startswith(VERBS)
        ):
            return self._request(self._member(first), words)
        if _MEMBER.match(words.rest.upper()):
            raise ValueError(f"{first!r} is not a statement; did you mean the label {first}:?")
        raise ValueError(
            f"{first!r} is not a statement{suggestion(first, ['title', 'source', *self.statements])}"
        )

    def label(self, statement: Statement, label: str) -> s.Action:
        if not isinstance(statement, _Labelled):
            raise ValueError("only an order, a quote or a strategy takes a label")
        earlier = self.labels.get(label.casefold())
        if earlier is not None:
            self._shadowed[label.casefold()] = earlier
            label = earlier.label
        self.labels[label.casefold()] = labelled = replace(statement, label=label)
        return labelled

    # Setting up

    def _set(self, words: Words) -> s.Set:
        name = words.take(LABEL, "a setting").lower().replace("-", "_")
        words.maybe("=")
        value = words.take(r"[^%]+", f"a value for {name}")
        if name in _PERCENTAGES:
            words.maybe("%")
        return s.Set(name, re.sub(r"^([0-9]*),([0-9]{1,2}|0[0-9]{2,3})$", r"\1.\2", value))

    def _series(self, words: Words) -> s.ListSeries:
        name, underlying = self._new_name(words), words.underlying()
        if occ := words.maybe(r"[0-9]{6}[CP][0-9]{8}\b"):
            expiry, right, strike = _date(f"20{occ[:6]}"), occ[6], int(occ[7:]) * 10
        else:
            right_and_strike = r"(call|put|c|p)\s*\$?[0-9.]"
            expiry = _date(words.take(rf".+?(?=\s{right_and_strike})", "an expiry, C or P, and a strike"))
            right, strike = words.take("call|put|c|p", "C or P")[0], words.price()
        style = words.options(european=None, mini=None, increment=lambda w: w.keyword("PND", "an increment"))
        return s.ListSeries(name, underlying, expiry, right.upper(), strike, **style)

    def _strategy(self, words: Words) -> s.Define:
        name = self._new_name(words)
        legs: list[tuple[int, str]] = []
        while words.rest or not legs:
            legs.append((words.signed("a leg such as +1 A"), self._leg(words)))
            words.maybe("[,;]")
        return s.Define(name, tuple(legs))

    def _away(self, words: Words) -> s.Away:
        return s.Away(
            self._leg(words), words.market(), **words.options(venue=lambda w: w.take(LABEL, "a venue"))
        )

    # Acting

    def _request(self, member: str, words: Words) -> s.Action:
        verb: Any = words.keyword(VERBS, "something that a member does")
        if verb in ("purge", "reset"):
            return s.Protect(member, verb, words.underlying())
        if verb == "quote":
            return s.Quote(member, self._instrument(words, "a series", s.ListSeries), words.market())
        side = verb if verb in OPPOSITE else words.keyword(OPPOSITE, "a side")
        size, name = words.number(), self._book(words)
        words.at()
        if verb in OPPOSITE:
            price = None if words.maybe("market") else words.price()
            return s.Enter(member, side, size, name, price, _order_flags(words, price))
        pair = s.EnterPair(member, verb, side, size, name, words.price())
        while words.rest:
            flag = words.keyword(PAIR_FLAGS, "a paired order's flag")
            if flag == "contras":
                sizes = words.take(r"=\s*[0-9]{1,9}(\s*[,;]\s*[0-9]{1,9})*", "sizes, as in contras=600,400")
                pair = replace(pair, contras=tuple(map(int, re.findall("[0-9]+", sizes))))
            elif flag == "auto-match" and words.maybe("="):
                pair = replace(pair, auto_match_limit=words.price())
            else:
                pair = replace(pair, flags=(*pair.flags, flag))
        return pair

    # Expecting

    def _auction(self, words: Words) -> s.ExpectAuction:
        kind = words.keyword(get_args(AuctionType), "a type of auction")
        name, side = self._book(words), words.keyword(OPPOSITE, "a side")
        words.at()
        price = words.price()
        options = words.options(matched=Words.number, imbalance=lambda w: w.signed("a size"), mpid=_mpid)
        return s.ExpectAuction(kind, name, side, price, **options)

    def _legs(self, words: Words) -> s.ExpectLegs:
        order = self._order(words)
        prices: list[tuple[str, int]] = []
        while words.rest or not prices:
            name = self._leg(words)
            words.at()
            prices.append((name, words.price()))
            words.maybe("[,;]")
        return s.ExpectLegs(order, tuple(prices))

    # Names

    def _member(self, word: str) -> str:
        if _MEMBER.fullmatch(word.upper()) or word.upper() in self._members:
            return word.upper()
        raise ValueError(f"{word!r} is not a member; there are MM1 to MM99, PC1 to PC99 and BD1 to BD99")

    def _new_name(self, words: Words) -> str:
        name = words.take(NAME, "a name such as A")
        if earlier := self.instruments.get(name.casefold()):
            raise ValueError(f"the name {name} is taken, by '{earlier}'; choose another")
        return name

    def _instrument(self, words: Words, what: str, *kinds: type) -> str:
        name = words.take(NAME, f"the name of {what}")
        found = self.instruments.get(name.casefold())
        if found is None or not isinstance(found, kinds):
            known = [one.name for one in self.instruments.values() if isinstance(one, kinds)]
            raise ValueError(f"{name} is not {what}{suggestion(name, known) or '; define it first'}")
        return found.name

    def _book(self, words: Words) -> str:
        return self._instrument(words, "a series or strategy", s.ListSeries, s.Define)

    def _leg(self, words: Words) -> str:
        return self._instrument(words, "a series or stock", s.ListSeries, s.ListStock)

    def _label(self, words: Words) -> str:
        return self._order(words, whole=True, of_strategy=True).partition(".")[0]

    def _order(self, words: Words, whole: bool = False, of_strategy: bool = False) -> str:
        """`whole`: a label may stand for both sides of a quote or pair."""
        name = words.take(rf"{LABEL}(\.\w+)?", "a label")
        label, dot, side = name.casefold().partition(".")
        found = self.labels.get(label)
        if found is None:
            known = [one.label for one in self.labels.values()]
            hint = suggestion(label, known) or f"; start the order's line with {label}:"
            raise ValueError(f"there is no label {name.partition('.')[0]}{hint}")
        sides = sides_of(found)
        if dot + side in sides or (whole and not dot and (sides or of_strategy)):
            return found.label + dot + side
        choices = " or ".join(found.label + side for side in sides)
        raise ValueError(f"{name} is not an order" + (f"; did you mean {choices}?" if sides else ""))


def _order_flags(words: Words, price: int | None) -> tuple[str, ...]:
    flags = tuple(words.options(**dict.fromkeys(ORDER_FLAGS)))
    lives = [flag for flag in flags if flag in TIMES_IN_FORCE]
    if len(exclusive := lives + ["standard"] * ("standard" in flags)) > 1:
        raise ValueError(f"an order cannot be both {exclusive[0]} and {exclusive[1]}")
    if "equote" in flags and (price is None or lives not in (["aoc"], ["ioc"], ["opening"])):
        raise ValueError("an equote needs a price, and one of aoc, ioc and opening")
    return flags


def _date(text: str) -> date:
    return DateReader([text]).parse(text)


def _milliseconds(words: Words) -> int:
    ms = words.number("a whole number of milliseconds")
    words.maybe(r"ms\b")
    return ms


def _mpid(words: Words) -> str:
    mpid = words.take(r"\w+", "an MPID, or none").upper()
    return "" if mpid == "NONE" else mpid


def _letter(words: Words) -> str:
    return words.take(r"[A-Z]\b", "a condition's letter")


def _capital(words: Words) -> str:
    return _letter(words).upper()
