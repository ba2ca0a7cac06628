import asyncio
import logging
import os
import re
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Final

import msgspec
import typer

from emerald_clients.certify.profiles import PROFILES
from emerald_clients.certify.profiles.profile import Profile
from emerald_clients.certify.records import Report
from emerald_clients.certify.reference import ReferenceMember
from emerald_clients.certify.report import FILES, write_report
from emerald_clients.certify.run import Run
from emerald_clients.cli import serve
from emerald_clients.cli._certify_terminal import Terminal
from emerald_clients.cli._exits import CHECK_FAILED, refuse
from emerald_clients.cli._running import INTERRUPTED, Via, printable, run_to_end, until_stopped
from emerald_clients.control import Control
from emerald_clients.errors import ExchangeError
from emerald_clients.scenario.words import suggestion
from emerald_protocol.certification import Opening

if TYPE_CHECKING:
    from emerald_server import Config, Server

EXAMPLE: Final = "emerald-sim certify --firm BD1 --profile order-entry --report reports/"

_LONGEST_TIMEOUT_S: Final = 86_400
_FAREWELL_S: Final = 1  # for a harness to read the last checklist before its own server goes


def command(
    firm: Annotated[str, typer.Option(metavar="MPID", help="The firm that is certified.")],
    profile: Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(PROFILES)}.")],
    report: Annotated[Path, typer.Option(metavar="DIR", help=f"The folder for {', '.join(FILES)}.")] = Path(
        "certification"
    ),
    timeout: Annotated[
        float, typer.Option(metavar="S", help="How long the firm has to log in, and for each step.")
    ] = 300,
    only: Annotated[
        list[str] | None, typer.Option(metavar="TEST", help="Run just this test. It may repeat.")
    ] = None,
    reference_member: Annotated[
        bool, typer.Option("--reference-member", help="Have the bundled clients play the firm.")
    ] = False,
    via: Annotated[Via | None, typer.Option(help="How the reference member connects.")] = None,
    wait: Annotated[
        bool | None, typer.Option(help="Wait for retries at the end. By default, only on a terminal.")
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="URL", help="A running exchange's control API. It is not reset.")
    ] = None,
    config: serve.ConfigOption = None,
    overrides: serve.SetOption = None,
    feeds: serve.FeedsOption = None,
    free_ports: serve.FreePortsOption = False,
    ready_file: serve.ReadyFileOption = None,
) -> None:
    """Certify a firm's software, on a server of its own unless given a target."""
    mpid, names = firm.strip().upper(), [name.strip().lower() for name in only or ()]
    chosen = PROFILES[_one_of("profile", profile.strip().lower(), list(PROFILES))]
    for name in names:
        _one_of(f"{chosen.name} test", name, ["login", *(test.name for test in chosen.tests)])
    if not re.fullmatch("[A-Z0-9_.-]{1,4}", mpid):
        refuse(f"--firm {firm!a} is not an MPID, which is 1 to 4 letters or digits")
    if not 0 < timeout <= _LONGEST_TIMEOUT_S:
        refuse(f"--timeout must be above 0 and at most {_LONGEST_TIMEOUT_S} seconds")
    if via is not None and not reference_member:
        refuse("--via is for --reference-member; a firm connects as it likes")
    if via is Via.FIX and not {"fix", "drop_copy"} & set(chosen.ports):
        refuse(f"the profile {chosen.name} does not go over FIX")
    if target is not None and (config or overrides or feeds or free_ports or ready_file):
        refuse("--config, --set, --feeds, --free-ports and --ready-file are for its own server, not a target")
    _make_folder(report)
    logging.basicConfig(level=logging.ERROR)  # if its own server fails, this is where the cause shows

    def make_server() -> "Server":
        from emerald_server import Server

        mode = feeds or (serve.FeedMode.UNICAST if reference_member else None)
        loaded = _with_firm(serve.read_config(config, overrides, mode), mpid, chosen)
        return Server(loaded, free_ports=free_ports or reference_member, ready_file=ready_file)

    is_typed = not reference_member and sys.stdin is not None and sys.stdin.isatty()
    terminal, waits = Terminal(brief=reference_member), is_typed if wait is None else wait

    async def certify() -> bool:
        async with _control(target, make_server, 0 if reference_member else _FAREWELL_S) as control:
            run = Run(control, mpid, chosen, timeout_s=timeout, only=names, waits=waits, watcher=terminal)
            run.report.reference_member = reference_member

            async def alongside(opening: Opening) -> None:
                typer.echo(f"Certifying {mpid} for {chosen.name}. The console is at {control.url}")
                if reference_member:
                    await ReferenceMember(control, opening, "fix" if via is Via.FIX else "binary").run()
                elif is_typed:
                    await terminal.take_commands(run, control)

            try:
                is_whole = await until_stopped(run.run(alongside))
            finally:
                if any(test.attempts for test in run.report.tests):
                    _conclude(run.report, report)
            if not is_whole:
                raise typer.Exit(INTERRUPTED)
            return run.report.passed

    if not run_to_end(certify()):
        raise typer.Exit(CHECK_FAILED)


def _one_of(what: str, name: str, known: list[str]) -> str:
    if name not in known:
        refuse(f"there is no {what} {name!a}{suggestion(name, known)}")
    return name


def _make_folder(folder: Path) -> None:
    """Before the run, so that an hour's work is not lost at its end."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        refuse(printable(f"--report {folder}: cannot make that folder: {error.strerror}"))
    if not os.access(folder, os.W_OK) or any((folder / name).is_dir() for name in FILES):
        refuse(printable(f"--report {folder}: cannot write the report there"))


def _with_firm(config: "Config", mpid: str, profile: Profile) -> "Config":
    """A firm that the built-in members do not include joins them."""
    from emerald_server.config.members import BUILT_IN_MEMBERS, Directory, MemberEntry

    if config.members != BUILT_IN_MEMBERS or mpid in Directory(config.members).by_mpid:
        return config
    entry = MemberEntry(mpid, "market-maker" if profile.role == "market-maker" else "broker-dealer")
    return msgspec.structs.replace(config, members=(*config.members, entry))


@asynccontextmanager
async def _control(
    target: str | None, make_server: Callable[[], "Server"], farewell_s: float
) -> AsyncIterator[Control]:
    from emerald_server import ServerError

    if target is not None:
        async with Control(target) as control:
            yield control
        return
    try:
        async with (
            make_server() as server,
            Control(server.info["control"], server.engine.config.control_token) as control,
        ):
            yield control
            await asyncio.sleep(farewell_s)
    except ServerError as error:
        raise ExchangeError(str(error)) from None


def _conclude(report: Report, folder: Path) -> None:
    verdict = typer.style("passed", fg="green") if report.passed else typer.style("FAILED", fg="red")
    part = "" if report.whole_profile else "the chosen tests of "
    typer.echo(f"\n{report.firm} {verdict} {part}{report.profile}: {report.tally()}")
    try:
        write_report(report, folder)
    except OSError as error:
        raise ExchangeError(f"cannot write the report in {folder}: {error.strerror}") from None
    print(
        printable(f"The report is {folder / FILES[0]}. It is the simulator's, not the exchange's approval.")
    )
