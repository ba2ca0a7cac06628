"""Every bundled scenario: as written, mirrored, and over each interface."""

import re
from dataclasses import replace

import pytest

from emerald_clients.exchange import VIA
from emerald_clients.instruments import OPPOSITE
from emerald_clients.scenario import statements as s
from emerald_clients.scenario.parser import BUNDLED, find, load, parse
from emerald_clients.testing import Simulator

PATHS = {str(path.relative_to(BUNDLED)): path for path in find([BUNDLED])}
SYMMETRIC = [
    name
    for name, path in PATHS.items()
    if re.search(r"^(\w+: )?strategy ", text := path.read_text("utf-8"), re.M)
    and "# Not symmetric" not in text
]


@pytest.fixture(scope="module")
def simulator(request):
    simulator = Simulator(None, getattr(request, "param", "binary"))
    yield simulator
    simulator.close()


def mirrored(scenario):
    """Each strategy's legs reversed, and in it the sides swapped and the prices negated."""
    strategies, labels = set(), set()

    def negated(price):
        return None if price is None else -price

    def level(side):
        return side and s.Level(side.size, -side.price)

    def mirror(line):
        if isinstance(line, s.Define):
            strategies.add(line.name)
            return replace(line, legs=tuple((-ratio, name) for ratio, name in line.legs))
        if isinstance(line, s.ExpectTrade) and line.buyer.partition(".")[0] in labels:
            return s.ExpectTrade(line.seller, line.buyer, level(line.level))
        if isinstance(line, s.Replace | s.ExpectFill) and line.order.partition(".")[0] in labels:
            return replace(line, level=level(line.level))
        if getattr(line, "name", None) not in strategies:
            return line
        if isinstance(line, s.ExpectTop):
            return replace(line, market=s.Market(level(line.market.offer), level(line.market.bid)))
        if isinstance(line, s.ExpectPrint):
            return replace(line, level=level(line.level))
        labels.add(getattr(line, "label", ""))
        if isinstance(line, s.EnterPair):
            line = replace(line, auto_match_limit=negated(line.auto_match_limit))
        return replace(line, side=OPPOSITE[line.side], price=negated(line.price))

    steps = [
        s.Step(step.line, mirror(step.action), tuple((at, mirror(line)) for at, line in step.expected))
        for step in scenario.steps
    ]
    return replace(scenario, steps=tuple(steps))


def test_mirroring_turns_strategies_round_and_leaves_series_alone():
    series = "series A XYZ 2030-03-15 C 50.00\nseries B XYZ 2030-03-15 C 55.00\nBD2 buy 1 A @ 1.00\n"
    story = "strategy S +1 A -2 B\no: BD1 buy 5 S @ 2.10\nexpect top S 5 @ 2.10 x none\n"
    image = "strategy S -1 A +2 B\no: BD1 sell 5 S @ -2.10\nexpect top S none x 5 @ -2.10\n"
    assert str(mirrored(parse(series + story))) == series + image


@pytest.mark.parametrize("name", PATHS)
@pytest.mark.parametrize("simulator", VIA, indirect=True)
def test_the_scenario_passes(simulator, name):
    assert simulator.run(load(PATHS[name])).report() == ""


@pytest.mark.parametrize("name", SYMMETRIC)
def test_the_scenario_passes_mirrored(simulator, name):
    assert simulator.run(mirrored(load(PATHS[name]))).report() == ""
