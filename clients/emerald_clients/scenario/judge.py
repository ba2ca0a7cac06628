"""Compares what a step expects with what came. Events are exhaustive; states count only where named."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from emerald_clients.scenario import statements as s
from emerald_clients.scenario.statements import Expectation, Level, Step
from emerald_clients.scenario.witness import Event, Outcome, Witness


class Problem(NamedTuple):
    line: int
    text: str


def judge(step: Step, outcome: Outcome, witness: Witness) -> list[Problem]:
    problems = []
    unnamed = list(outcome.events)
    totals = _totals([witness.by_first_name(line) for _, line in step.expected])
    missing: list[tuple[int, Expectation, list[Expectation]]] = []
    found: set[Expectation] = set()
    for number, line in step.expected:
        if (state := _state(line, step, outcome, witness, totals)) is not None:
            holds, came = state
            if not holds:
                problems.append(Problem(number, _mismatch(line, came)))
            continue
        absent = []
        for part in _parts(witness.by_first_name(line)):
            wanted = totals.get(part, part)
            if event := next((event for event in unnamed if _is(event, wanted)), None):
                unnamed.remove(event)
                found.add(wanted)
            elif not (isinstance(wanted, s.ExpectFill) and wanted in found):
                absent.append(wanted)
        if absent:
            missing.append((number, line, absent))
    explained = []
    for number, line, absent in missing:
        instead = [event for event in unnamed if _subject(event.line) in map(_subject, absent)]
        explained += instead
        problems.append(Problem(number, _mismatch(line, [told(event) for event in instead])))
    for event in unnamed:
        if event.must_be_named and event not in explained:
            problems.append(Problem(step.line, f"no line expects: {told(event)}"))
    return sorted(problems) + [Problem(step.line, breach) for breach in outcome.breaches]


def told(event: Event) -> str:
    others = [reason for reason in event.reasons if reason != getattr(event.line, "reason", "")]
    remarks = [event.remark] * bool(event.remark) + [f"or {', '.join(others)}"] * bool(others)
    return brief(event.line) + "".join(f" ({remark})" for remark in remarks)


def brief(line: Expectation) -> str:
    return str(line).removeprefix("expect ")


def _mismatch(line: Expectation, came: list[str]) -> str:
    return f"expected: {brief(line)}\n    came: {'; '.join(came) or 'nothing of the kind'}"


def _parts(line: Expectation) -> list[Expectation]:
    if isinstance(line, s.ExpectTrade):
        return [s.ExpectFill(line.buyer, line.level), s.ExpectFill(line.seller, line.level)]
    return [line]


def _totals(lines: list[Expectation]) -> dict[Expectation, Expectation]:
    """For each fill and print, the one that stands for all that differ from it only in size."""
    sized = [
        part for line in lines for part in _parts(line) if isinstance(part, s.ExpectFill | s.ExpectPrint)
    ]
    sums: Counter[Expectation] = Counter()
    for part in sized:
        sums[_resized(part, 0)] += part.level.size
    return {part: _resized(part, sums[_resized(part, 0)]) for part in sized}


def _resized(line: s.ExpectFill | s.ExpectPrint, size: int) -> Expectation:
    return replace(line, level=Level(size, line.level.price))


def _subject(line: Expectation) -> tuple[type, str]:
    return type(line), getattr(line, "order", "") or getattr(line, "label", "")


def _is(event: Event, wanted: Expectation) -> bool:
    came = event.line
    if isinstance(came, s.ExpectReject | s.ExpectCancel):
        return any(replace(came, reason=reason) == wanted for reason in event.reasons)
    return _fits(came, wanted)


def _fits(came: Expectation, wanted: Expectation) -> bool:
    given = {name: value for name, value in vars(wanted).items() if value is not None}
    return type(came) is type(wanted) and all(getattr(came, name) == value for name, value in given.items())


def _leg_prices(line: s.ExpectLegs, witness: Witness) -> set[tuple[str | None, int]]:
    return {(witness.names.of_instrument(witness.names.leg(name)), price) for name, price in line.prices}


def _state(
    line: Expectation, step: Step, outcome: Outcome, witness: Witness, totals: dict[Expectation, Expectation]
) -> tuple[bool, list[str]] | None:
    """Whether a state holds, and what it is. None for an event."""
    match line:
        case s.ExpectTop():
            tops = witness.top(line.name)
            return any(_fits(top, line) for top in tops), [brief(top) for top in tops]
        case s.ExpectOpen():
            order = witness.open_order(line.order)
            return _fits(order, line), [brief(order)]
        case s.ExpectLegs():
            came = tuple(outcome.legs.get(line.order, ()))
            wanted = _leg_prices(line, witness)
            # An order that was filled at several prices may have a line for each.
            lines = [x for _, x in step.expected if isinstance(x, s.ExpectLegs) and x.order == line.order]
            named = {price for one in lines for price in _leg_prices(one, witness)}
            holds = wanted <= {(name, price) for name, price in came if name in dict(wanted)} <= named
            return holds, [brief(replace(line, prices=came))] * bool(came)
        case s.ExpectPrint():
            total = totals[witness.by_first_name(line)]
            assert isinstance(total, s.ExpectPrint)
            prints = [one for one in outcome.prints if one.name == total.name]
            sizes = [one.level.size for one in prints if _fits(_resized(one, total.level.size), total)]
            return sum(sizes) == total.level.size, [brief(one) for one in prints]
    return None
