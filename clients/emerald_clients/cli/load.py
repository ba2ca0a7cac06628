"""`emerald-sim load`."""

import signal
from contextlib import ExitStack
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import msgspec
import typer
from rich import box
from rich.console import Console
from rich.table import Table

from emerald_clients.cli._exits import CHECK_FAILED, refuse
from emerald_clients.cli._running import Via, printable, run_to_end
from emerald_clients.cli._status import progress_line, stop_on_signal
from emerald_clients.cli.serve import ConfigOption, SetOption
from emerald_clients.errors import ExchangeError
from emerald_clients.load import page, summary
from emerald_clients.load.engines import own_engines
from emerald_clients.load.limits import Limit, parse_duration_us
from emerald_clients.load.messages import FeedMode
from emerald_clients.load.outcome import Outcome, RampStep, duration
from emerald_clients.load.profile import BUILT_IN, Profile, find_profile
from emerald_clients.load.run import Runner
from emerald_clients.load.team import assemble

EXAMPLE = "emerald-sim load orders --rate 10000 --fail-if 'p99>5ms' --html report.html"
_RAMP_STEP_S = 2


class Feeds(StrEnum):
    AUTO = "auto"
    TCP = "tcp"
    NONE = "none"


def command(
    name: Annotated[
        str, typer.Argument(metavar="PROFILE", help=f"{', '.join(BUILT_IN)}, or a TOML file.")
    ] = "mix",
    targets: Annotated[
        list[str] | None,
        typer.Option(
            "--target", metavar="URL", help="An engine's control API; it may repeat. Else it starts its own."
        ),
    ] = None,
    rate: Annotated[float | None, typer.Option(help="Requests per second, in all.")] = None,
    seconds: Annotated[
        float | None, typer.Option("--duration", metavar="SECONDS", help="Of the run, or of a ramp's step.")
    ] = None,
    ramp: Annotated[
        str | None, typer.Option(metavar="P99", help="Find the highest rate that holds this p99, like 5ms.")
    ] = None,
    fail_if: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CONDITION", help="Like 'p99>5ms', 'rate<9000' or 'rejected>1%'. It may repeat."
        ),
    ] = None,
    via: Annotated[
        Via, typer.Option(help="The interface for orders. Quotes are always binary.")
    ] = Via.BINARY,
    members: Annotated[int | None, typer.Option(help="How many log in.")] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed sends the same requests.")] = None,
    processes: Annotated[int, typer.Option(min=1, max=256, help="Of the load generator.")] = 1,
    burst: Annotated[
        int | None,
        typer.Option(min=1, max=100_000, help="Requests due together; by default a millisecond's worth."),
    ] = None,
    feeds: Annotated[Feeds, typer.Option(help="How to read the feeds; auto prefers datagrams.")] = Feeds.AUTO,
    patience: Annotated[
        int, typer.Option(metavar="SECONDS", min=1, help="How long to wait for the last answers.")
    ] = 10,
    json: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the results as JSON.")] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a page with charts.")] = None,
    engines: Annotated[int, typer.Option(min=1, max=64, help="How many to start, without --target.")] = 1,
    config: ConfigOption = None,
    overrides: SetOption = None,
) -> None:
    """Put the exchange under load, and measure it. A gap or an unanswered request fails the run."""
    try:
        seconds = _RAMP_STEP_S if ramp and seconds is None else seconds
        profile = _adjusted(find_profile(name), rate=rate, duration_s=seconds, members=members, seed=seed)
        limits = [Limit.parse(text) for text in fail_if or ()]
        p99_us = None if ramp is None else parse_duration_us(ramp)
        if ramp and profile.opening:
            raise ValueError("--ramp needs a steady rate, and this profile has an opening")
        if targets and (engines != 1 or config or overrides):
            raise ValueError(
                "--engines, --config and --set are for its own server; leave them out with --target"
            )
        for path in filter(None, (json, html)):
            _check_writable(path)
    except ValueError as error:
        refuse(printable(str(error)))

    async def run(urls: list[str]) -> Outcome:
        mode: FeedMode = "datagrams" if feeds is Feeds.AUTO and not (targets or config) else feeds.value
        async with assemble(urls, profile, via.value, processes, mode) as team:
            started, steps = datetime.now().astimezone().isoformat(timespec="seconds"), list[RampStep]()
            with progress_line() as show:
                runner = Runner(team, burst or 0, patience, lambda *now: show(summary.progress(*now)))
                stop_on_signal(runner.stopping)
                if p99_us is None:
                    stage = await runner.stage(profile.rate, profile.duration_s, profile.opening)
                else:
                    stage, steps = await runner.ramp(profile.rate, profile.duration_s, p99_us)
        failures = stage.failures + [failure for limit in limits if (failure := limit.failure(stage))]
        if p99_us is not None and not any(step.held for step in steps):
            failures.append(f"no rate held p99 within {duration(p99_us)}")
        sizes = len(team.seats) // len(urls), len(urls), len(team.pipes)
        title = printable(name)
        return Outcome(
            title, profile.seed, via.value, *sizes, started, not failures, failures, stage, p99_us, steps
        )

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that its own engines are stopped
    with ExitStack() as stack:
        options = [*([f"--config={config}"] if config else []), *(f"--set={one}" for one in overrides or ())]
        try:
            urls = targets or stack.enter_context(own_engines(engines, options))
        except ExchangeError as error:
            refuse(printable(str(error)))
        outcome = run_to_end(run(urls))
    _print(outcome)
    _save(json, msgspec.json.format(msgspec.json.encode(outcome)) + b"\n")
    _save(html, page.render(outcome).encode() if html else b"")
    raise typer.Exit(0 if outcome.passed else CHECK_FAILED)


def _adjusted(profile: Profile, **options: float | None) -> Profile:
    for key, value in options.items():
        if value is not None:
            try:
                profile = msgspec.convert(msgspec.to_builtins(profile) | {key: value}, Profile)
            except msgspec.ValidationError as error:
                bound = str(error).partition(" - at")[0].rpartition("` ")[2]
                raise ValueError(f"--{key.removesuffix('_s')} must be {bound}, not {value:g}") from None
    return profile


def _check_writable(path: Path) -> None:
    """Before the run, so that its results are not lost."""
    existed = path.exists()
    try:
        path.open("a").close()
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None
    if not existed:
        path.unlink()


def _save(path: Path | None, data: bytes) -> None:
    try:
        if path:
            path.write_bytes(data)
    except OSError as error:
        refuse(printable(f"cannot write {path}: {error.strerror}"))


def _print(outcome: Outcome) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    console.print(summary.setting(outcome), style="bold", soft_wrap=True)
    for rows in (summary.ramp_rows(outcome), summary.latency_rows(outcome)):
        if rows[1:]:
            table = Table(rows[0][0], box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
            for heading in rows[0][1:]:
                table.add_column(heading, justify="right", no_wrap=True)
            for row in rows[1:]:
                table.add_row(*row)
            console.print(table)
    for name, text in summary.facts(outcome).items():
        console.print(f"{name:<11}{printable(text)}", soft_wrap=True)
    for warning in outcome.result.warnings:
        console.print(f"warning: {warning}", style="yellow", soft_wrap=True)
    for failure in outcome.failures:
        console.print(f"FAILED: {printable(failure)}", style="bold red", soft_wrap=True)
    if outcome.passed:
        console.print("passed", style="bold green")
