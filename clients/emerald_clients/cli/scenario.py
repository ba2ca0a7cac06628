import logging
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Final

import typer

from emerald_clients.cli._exits import BAD_INPUT, CHECK_FAILED, refuse
from emerald_clients.cli._running import Via, exchange_at, printable, run_to_end
from emerald_clients.cli.serve import Clock
from emerald_clients.errors import ExchangeError
from emerald_clients.scenario.junit import junit_xml
from emerald_clients.scenario.parser import BUNDLED, find, load
from emerald_clients.scenario.runner import Result, run, unreadable
from emerald_clients.scenario.statements import Scenario, ScenarioError

EXAMPLE: Final = "emerald-sim scenario my-scenarios/ --junit results.xml"


def command(
    paths: Annotated[
        list[Path] | None, typer.Argument(help="Files and folders. By default, the bundled scenarios.")
    ] = None,
    via: Annotated[Via, typer.Option(help="How the members send orders.")] = Via.BINARY,
    clock: Annotated[
        Clock | None, typer.Option(help="The clock of its own server. By default, manual.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="URL", help="A running exchange's control API. It will be reset.")
    ] = None,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the results as JUnit XML.")
    ] = None,
) -> None:
    """Run scenarios over real sockets, on a server of its own unless given a target."""
    try:
        scenarios, mistakes = _load_all(paths or [BUNDLED])
    except ScenarioError as error:
        refuse(printable(str(error)))
    if len(mistakes) == 1 and not scenarios:
        refuse(printable(mistakes[0].report()))
    if not paths:
        scenarios = [replace(one, path=str(Path(one.path).relative_to(BUNDLED))) for one in scenarios]
    if junit is not None and (junit.is_dir() or junit.suffix.lower() == ".scn"):
        refuse(f"--junit {junit} is a folder or a scenario; name the XML file to write")
    # If its own server fails, this is where the cause shows.
    logging.basicConfig(level=logging.ERROR)
    results = run_to_end(_run_all(scenarios, target, clock, via))
    for mistake in mistakes:
        _show(mistake)
    results += mistakes
    failed = sum(not result.passed for result in results)
    print(f"{len(results) - failed} passed, {failed} failed")
    if junit is not None:
        try:
            junit.parent.mkdir(parents=True, exist_ok=True)
            junit.write_bytes(junit_xml(results))
        except OSError as error:
            refuse(f"cannot write {junit}: {error.strerror}")
    if failed:
        raise typer.Exit(BAD_INPUT if any(result.is_mistake for result in results) else CHECK_FAILED)


def _load_all(paths: list[Path]) -> tuple[list[Scenario], list[Result]]:
    """One file that cannot be read does not keep the others from running."""
    scenarios, mistakes = [], []
    for path in find(paths):
        try:
            scenarios.append(load(path))
        except ScenarioError as error:
            mistakes.append(unreadable(str(path), error))
    return scenarios, mistakes


async def _run_all(
    scenarios: list[Scenario], target: str | None, clock: Clock | None, via: Via
) -> list[Result]:
    results: list[Result] = []
    while len(results) < len(scenarios):
        done = len(results)
        async with exchange_at(target, clock, via) as exchange:
            try:
                for scenario in scenarios[done:]:
                    results.append(await run(scenario, exchange))
                    _show(results[-1])
                if target is not None:
                    await exchange.reset()  # it gets its own listing and settings back
            except ExchangeError:
                # A server of its own that a scenario has brought down is replaced, for the rest.
                if target is not None or len(results) == done:
                    raise
    return results


def _show(result: Result) -> None:
    verdict = typer.style("pass", fg="green") if result.passed else typer.style("FAIL", fg="red", bold=True)
    typer.echo(f"{verdict}  {printable(f'{result.scenario.path}  {result.scenario.title}').rstrip()}")
    if not result.passed:
        print(printable(result.report()), file=sys.stderr if result.is_mistake else sys.stdout, flush=True)
