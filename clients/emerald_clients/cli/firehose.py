"""`emerald-sim firehose`."""

import math
from enum import StrEnum
from typing import Annotated, Final

import typer

from emerald_clients.cli._exits import CHECK_FAILED, refuse
from emerald_clients.cli._running import TargetsOption, printable, run_to_end
from emerald_clients.cli._status import progress_line, stop_on_signal
from emerald_clients.control import DEFAULT_URL
from emerald_clients.load.firehose import Delivery, flow_for, pour
from emerald_clients.load.profile import MOST_RATE
from emerald_clients.load.run import Runner
from emerald_clients.load.team import assemble

EXAMPLE = "emerald-sim firehose tom --rate 50000 --duration 60"
_ENOUGH: Final = 0.9


class Feed(StrEnum):
    TOM = "tom"
    CTOM = "ctom"
    AIS = "ais"
    MOR = "mor"


def command(
    feed: Annotated[Feed, typer.Argument(help="The feed to hold at the rate.")] = Feed.TOM,
    rate: Annotated[
        int, typer.Option(min=10, max=MOST_RATE, help="Messages per second, on each line.")
    ] = 10_000,
    seconds: Annotated[
        float, typer.Option("--duration", metavar="SECONDS", help="Else until Ctrl-C.", show_default=False)
    ] = math.inf,
    targets: TargetsOption = None,
) -> None:
    """Drive a running exchange's feed at a message rate, to load-test a feed handler."""
    if not seconds > 0:
        refuse(f"--duration must be > 0, not {seconds:g}")
    flow = flow_for(feed.value, rate)

    async def run() -> Delivery:
        async with assemble(targets or [DEFAULT_URL], flow.profile, feeds="none") as team:
            stop_on_signal((runner := Runner(team)).stopping)
            with progress_line() as show:
                return await pour(
                    runner, feed.value, flow.messages, rate, seconds, lambda now: show(_rates(now))
                )

    delivery = run_to_end(run())
    failures = delivery.troubles[:1]
    if delivery.messages:
        print(_rates(delivery))
        if (reached := delivery.messages[feed] / delivery.seconds) < _ENOUGH * rate:
            failures.append(f"{feed} reached {reached:,.0f} a second, not {rate:,}; add engines for more")
    for failure in failures:
        print(f"FAILED: {printable(failure)}")
    raise typer.Exit(CHECK_FAILED if failures else 0)


def _rates(delivery: Delivery) -> str:
    rates = "  ".join(f"{feed} {count / delivery.seconds:,.0f}" for feed, count in delivery.messages.items())
    return f"{delivery.seconds:.1f} s  messages a second: {rates}"
