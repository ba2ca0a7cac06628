"""`emerald-sim replay`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from emerald_clients.cli._exits import CHECK_FAILED, refuse

EXAMPLE = "emerald-sim replay ./day1 --member BD1 --since 09:30 --until 09:31"


def command(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="A server's data directory.")],
    member: Annotated[str | None, typer.Option(metavar="NAME", help="A member, or one MPID.")] = None,
    order: Annotated[
        str | None,
        typer.Option(metavar="ID", help="An order id, or MPID:ID with a ClOrdID or client message id."),
    ] = None,
    strategy: Annotated[int | None, typer.Option(metavar="ID", help="A strategy id.")] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="In New York: 09:30:00.25.")] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Or with a date: 2030-03-15T16:00.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON lines.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Only check.")] = False,
    scenario: Annotated[
        str | None, typer.Option(metavar="UNDERLYING", help="Print its story as a scenario, up to --until.")
    ] = None,
) -> None:
    """Rerun a journal, print its events, and check that they are those that members were told."""
    from emerald_server import ServerError
    from emerald_server.journal.replay import cut_story, transcribe
    from emerald_server.journal.rerun import Rerun
    from emerald_server.journal.transcript import Filter, Moment

    if scenario is not None and (member or order or since or json or quiet or strategy is not None):
        refuse("--scenario takes only --until: a story needs every order, from its start")
    try:
        wanted = Filter(member, order, strategy, *(Moment(text) if text else None for text in (since, until)))
    except ValueError as error:
        refuse(error)
    rerun, shown = Rerun(directory), ""
    try:
        if scenario is not None:
            story = cut_story(rerun, scenario.upper(), wanted.until)
            print(story.text(), end="")
            if story.differs_at:
                _say(
                    f"from {story.differs_at} the scenario's fills are not the journal's; a comment marks it"
                )
        elif quiet:
            rerun.run(lambda *_: None)
        else:
            shown = f"{transcribe(rerun, wanted, json, print)} events shown; "
        sys.stdout.flush()
    except BrokenPipeError:  # as from `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return
    except (ServerError, OSError) as error:
        refuse(error)
    if rerun.torn_bytes:
        _say(f"the last {rerun.torn_bytes} bytes are not a whole record, and were left out")
    if rerun.divergence is not None:
        _say(str(rerun.divergence))
        raise typer.Exit(CHECK_FAILED)
    _say(f"{shown}{rerun.commands} commands gave the same messages as they did at the time")


def _say(text: str) -> None:
    print(f"emerald-sim: {text}", file=sys.stderr)
