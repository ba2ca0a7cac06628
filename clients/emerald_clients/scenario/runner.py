"""Runs a scenario to its end, or to its first step that fails."""

import asyncio
import time
from dataclasses import dataclass
from typing import Final

from emerald_clients.errors import ControlError, ExchangeError
from emerald_clients.exchange import Exchange
from emerald_clients.scenario.judge import Problem, judge
from emerald_clients.scenario.stage import Stage
from emerald_clients.scenario.statements import Scenario, ScenarioError, Step, Wait

_STEP_TIMEOUT_S: Final = 60
_NOTABLE_LAG_MS: Final = 50


@dataclass(frozen=True)
class Result:
    scenario: Scenario
    seconds: float
    step: Step | None = None  # the one that failed
    problems: tuple[Problem, ...] = ()
    is_mistake: bool = False  # the fault is the file's: the step could not be carried out
    was_late: bool = False  # the real clock had run well ahead of the scenario

    @property
    def passed(self) -> bool:
        return not self.problems

    def report(self) -> str:
        """The step that failed, and each problem at its FILE:LINE."""
        if self.step is None:  # it passed, or its file could not be read
            return "".join(problem.text for problem in self.problems)
        path = self.scenario.path
        lines = [] if self.is_mistake else [f"{path}:{self.step.line}: after: {self.step.action}"]
        for problem in self.problems:
            place = f"{path}:{problem.line}: "
            lines.append(place + problem.text.replace("\n", "\n" + " " * len(place)))
        return "\n".join(lines)


def unreadable(path: str, error: ScenarioError) -> Result:
    return Result(Scenario(path, ()), 0, problems=(Problem(0, str(error)),), is_mistake=True)


async def run(scenario: Scenario, exchange: Exchange) -> Result:
    """On an empty exchange: this resets it first."""
    await exchange.reset(bare=True)
    stage = Stage(exchange)
    await stage.open()
    return await play(scenario, stage)


async def play(scenario: Scenario, stage: Stage) -> Result:
    """On a stage that is open, whatever its exchange holds."""
    start = time.monotonic()
    for step in scenario.steps:
        is_mistake = False
        try:
            async with asyncio.timeout(None if isinstance(step.action, Wait) else _STEP_TIMEOUT_S):
                problems = judge(step, await stage.play(step.action, step.line), stage.witness)
        except TimeoutError:
            problems = [Problem(step.line, f"the exchange did not answer within {_STEP_TIMEOUT_S} s")]
        except (ValueError, ExchangeError) as error:
            is_mistake = isinstance(error, ValueError) or (
                isinstance(error, ControlError) and error.status < 500
            )
            problems = [Problem(step.line, str(error))]
        if problems:
            was_late = stage.exchange.info.clock == "real" and stage.lag_ms >= _NOTABLE_LAG_MS
            if was_late and not is_mistake:
                problems.append(
                    Problem(step.line, f"the real clock ran up to {stage.lag_ms} ms ahead of the scenario")
                )
            return Result(scenario, time.monotonic() - start, step, tuple(problems), is_mistake, was_late)
    return Result(scenario, time.monotonic() - start)
