import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emerald_clients.scenario.parser import BUNDLED, Parser, find, load, parse
from emerald_clients.scenario.statements import ScenarioError
from tests.stories import SPREAD

EVERY_STATEMENT = """\
title Café spread
source rulebook 7
set mpc 0.05
series A XYZ 2030-03-15 C 50.00
series B XYZ 2030-03-15 P 52.50 european mini increment=N
stock X XYZ 100 @ 20.00 x 100 @ 20.01
d: strategy S +1 A -2 B +47 X
away A none x 10 @ 4.15 venue=Y
q: MM1 quote A 10 @ 4.00 x none
o: BD1 buy 10 S @ -0.2501 gtc aoa no-leg
expect auction complex S buy @ -0.25 matched=0 imbalance=-10 mpid=none
PC1 sell 1000 A @ market opening
p: BD2 qcc sell 1000 S @ 1.00 iso auto-match=1.05 contras=600,400
expect trade p.contra p.agency 1000 @ 1.00
expect fill q.bid 1 @ 4.00
expect reject d bad-strategy
expect cancel o 3 ioc
expect top S none x 5 @ 0.00 condition=C
expect open o 6 mpid=BD1
expect legs o A @ 1.00, X @ 20.0125
expect print A 5 @ 1.00 condition=a
replace o 5 @ 2.00
cancel q
wait 200
halt XYZ
resume XYZ
MM1 purge XYZ
MM1 reset XYZ
close-in 1500
close
next-day
open
fault drop ctom line=a rate=0.5 seed=3 for-ms=100
fault split BD1 most-bytes=3 port=orders
fault off
"""


def test_every_statement_is_written_as_it_is_read():
    assert str(parse(EVERY_STATEMENT)) == EVERY_STATEMENT


def test_every_bundled_scenario_survives_being_written_out():
    for path in find([BUNDLED]):
        scenario = load(path)
        actions = [step.action for step in scenario.steps]
        assert [step.action for step in parse(str(scenario)).steps] == actions, path


SAVED_AS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows-1252 and crlf": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "tabs and no-break spaces": lambda text: text.replace(" @ ", "\t@\u00a0").encode(),
    "no spaces around signs": lambda text: (
        re.sub(r" ?([@:]) ?", r"\1", text).replace("0 x 1", "0x1").encode()
    ),
    "spaces around signs": lambda text: re.sub("([=:])", r" \1 ", text).encode(),
    "decimal commas": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", text).encode(),
    "typographic signs": lambda text: text.replace(" -", " \u2212").replace(" x ", " \u00d7 ").encode(),
    "blank lines and comments": lambda text: text.replace("\n", "  # why\n \n").encode(),
    "american dates": lambda text: text.replace("2030-03-15", "3/15/2030").encode(),
    "dates in words": lambda text: text.replace("2030-03-15", "Mar 15, 2030").encode(),
    "rights in words": lambda text: text.replace(" C 50", " Call 50").replace(" P 52", " PUT 52").encode(),
    "an occ symbol": lambda text: text.replace(" 2030-03-15 C 50.00", "   300315C00050000").encode(),
    "thousands marked": lambda text: text.replace(" 1000 ", " 1,000 ").encode(),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_means_the_same_however_it_is_saved(way, tmp_path):
    (path := tmp_path / "story.scn").write_bytes(SAVED_AS[way](EVERY_STATEMENT))
    assert str(load(path)) == EVERY_STATEMENT


def test_letter_case_does_not_matter():
    shouted = parse(SPREAD + "o1: bd1 BUY 5 s @ MARKET IOC\nEXPECT FILL QA.Ask 5 @ 3.20")
    assert str(shouted).endswith("o1: BD1 buy 5 S @ market ioc\nexpect fill qa.ask 5 @ 3.20\n")


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("set urip 70 %", "set urip 70"),
        ("BD1 buy 5 S @ 2.00 DAY", "BD1 buy 5 S @ 2.00 day"),
        ("strategy buy-both+1A-2B", "strategy buy-both +1 A -2 B"),
        ("series 60C XYZ 2030-03-15 C 60\nstrategy T +1 A -1 60c", "strategy T +1 A -1 60C"),
    ],
)
def test_a_natural_spelling_is_understood(text, meaning):
    assert str(parse(SPREAD + text).steps[-1].action) == meaning


def test_a_label_that_is_taken_back_names_its_earlier_order_again():
    parser = Parser()
    parse(SPREAD, parser=parser)
    parser.forget(parser.read("qa: BD1 buy 5 S @ 2.00"))
    assert str(parser.read("cancel qa.bid")) == "cancel qa.bid"


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("expct top S none x none", "did you mean expect?"),
        ("expect tpo S none x none", "did you mean top?"),
        ("BD1 by 5 S @ 2.00", "did you mean buy?"),
        ("XX1 buy 5 S @ 2.00", "'XX1' is not a member"),
        ("o1 BD1 buy 5 S @ 2.00", "did you mean the label o1:?"),
        ("BD1 buy 5 T @ 2.00", "T is not a series or strategy; there are A, B, S"),
        ("BD1 buy 5 S 2.00", "expected @ and a price, not '2.00'"),
        ("BD1 buy 5.5 S @ 2.00", "expected a size, not '5.5'"),
        ("BD1 buy 5 S @ 2.00001", "more than four decimals"),
        ("BD1 buy 5 S @ 1,250", "ambiguous; write 1250 or 1.250"),
        ("BD1 buy 5 S @ 2.00 atributable", "did you mean attributable?"),
        ("BD1 buy 5 S @ 2.00 ioc gtc", "cannot be both ioc and gtc"),
        ("MM1 buy 5 S @ 2.00 equote", "one of aoc, ioc and opening"),
        ("MM1 quote S 1 @ 1.00 x none", "S is not a series"),
        ("set mpc 5%", "expected the end of the line, not '%'"),
        ("series a XYZ 2030-03-15 C 60", "the name a is taken"),
        ("series C XYZ 03/04/2030 C 60", "'03/04/2030' is ambiguous"),
        ("expect fill qa 5 @ 2.00", "did you mean qa.bid or qa.ask?"),
        ("expect reject qa bad-prize", "did you mean bad-price?"),
        ("cancel qaa", "did you mean qa?"),
        ("w: wait 5", "only an order, a quote or a strategy takes a label"),
        ("wait 5 s", "expected the end of the line, not 's'"),
        ("fault delay ctom", "needs its time"),
        ("fault drop cton", "did you mean ctom?"),
    ],
)
def test_a_mistake_gets_its_line_and_advice(line, advice):
    with pytest.raises(ScenarioError, match=rf"^story.scn:6: .*{re.escape(advice)}"):
        parse(SPREAD + line, "story.scn")


@pytest.mark.parametrize("text", ["", "title nothing happens"])
def test_a_scenario_that_does_nothing_is_a_mistake(text):
    with pytest.raises(ScenarioError, match="no statement that acts"):
        parse(text)


_LINES = EVERY_STATEMENT.splitlines()
_PIECES = st.sampled_from(sorted(set(EVERY_STATEMENT.split()))) | st.text(max_size=6) | st.integers().map(str)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(at=st.integers(0, len(_LINES) - 1), start=st.integers(0, 60), cut=st.integers(0, 9), piece=_PIECES)
def test_a_damaged_file_gives_a_scenario_or_a_named_error(at, start, cut, piece):
    start %= len(_LINES[at]) + 1
    damaged = [*_LINES[:at], _LINES[at][:start] + piece + _LINES[at][start + cut :], *_LINES[at + 1 :]]
    try:
        written = str(parse("\n".join(damaged), "story.scn"))
    except ScenarioError as error:
        assert re.match(r"story.scn:\d+: \S", str(error))
    else:
        assert str(parse(written)) == written
