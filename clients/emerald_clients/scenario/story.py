"""A scenario that is told line by line, and written down with what each line caused. The shell's heart."""

from dataclasses import replace

from emerald_clients.instruments import Stock
from emerald_clients.scenario import statements as s
from emerald_clients.scenario.judge import brief, judge, told
from emerald_clients.scenario.parser import LOOK, Parser
from emerald_clients.scenario.stage import Stage
from emerald_clients.scenario.witness import Outcome

_EMPTY = s.Market(None, None)


class Story:
    def __init__(self, stage: Stage) -> None:
        self.parser = Parser()
        self.stage = stage
        self._steps: list[s.Step] = []
        self._captions: dict[str, str] = {}
        self._tops: dict[str, s.ExpectTop] = {}
        self._outcome = Outcome()

    @property
    def scenario(self) -> s.Scenario:
        return s.Scenario("", tuple(self._steps), **self._captions)

    async def tell(self, line: str) -> list[str]:
        """What the line caused. One that raises `ValueError` or `ExchangeError` is left out of the story."""
        statement = self.parser.read(line)
        if isinstance(statement, s.Caption):
            self._captions[statement.kind] = statement.text
            return []
        if isinstance(statement, s.Expectation):
            return self._check(statement)
        action, said = statement or LOOK, []
        # Only what has a label can be expected, cancelled or replaced.
        label = f"L{len(self._steps) + 1}"
        unlabelled = action if getattr(action, "label", None) == "" else None
        if unlabelled is not None:
            while label.casefold() in self.parser.labels:
                label += "a"
            action = self.parser.label(unlabelled, label)
        try:
            self._outcome = outcome = await self.stage.play(action)
        except Exception:
            self.parser.forget(statement, action)
            raise
        if isinstance(action, s.Define | s.Protect) and unlabelled is not None and not outcome.events:
            self.parser.forget(action)
            action = unlabelled
        elif unlabelled is not None:
            said.append(f"labelled {label}")
        tops = self._changed_tops()
        expected = [*(event.line for event in outcome.events if event.must_be_named), *tops]
        if statement is not None or expected:
            self._steps.append(s.Step(0, action, tuple((0, line) for line in expected)))
        legs = [s.ExpectLegs(order, tuple(prices)) for order, prices in outcome.legs.items() if prices]
        return [*said, *map(told, outcome.events), *map(brief, [*legs, *tops]), *outcome.breaches]

    def _check(self, line: s.Expectation) -> list[str]:
        if not self._steps:
            raise ValueError("an expect line must follow the statement that causes it")
        last = self._steps[-1]
        problems = judge(s.Step(0, last.action, ((1, line),)), self._outcome, self.stage.witness)
        if failed := [problem.text for problem in problems if problem.line]:
            raise ValueError("\n".join(failed))
        if isinstance(line, s.ExpectTop | s.ExpectOpen | s.ExpectLegs | s.ExpectPrint):  # events are there
            self._steps[-1] = replace(last, expected=tuple(dict.fromkeys([*last.expected, (0, line)])))
        return ["as expected"]

    def _changed_tops(self) -> list[s.ExpectTop]:
        changed = []
        for name, instrument in self.stage.names.instruments.items():
            if not isinstance(instrument, Stock):
                top = self.stage.witness.top(name)[0]
                if top != self._tops.get(name, s.ExpectTop(name, _EMPTY, "A")):
                    changed.append(replace(top, condition=None) if top.condition == "A" else top)
                self._tops[name] = top
        return changed
