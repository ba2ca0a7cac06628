from typing import Annotated, Final

import typer

from emerald_clients.cli._running import TargetsOption, run_to_end, until_stopped
from emerald_clients.control import DEFAULT_URL
from emerald_clients.crowd.crowd import BROKER, CUSTOMERS, MAKERS, keep_crowd

EXAMPLE: Final = "emerald-sim crowd --target http://127.0.0.1:8080 --pace 10"

MEMBERS: Final = ", ".join((*MAKERS, *CUSTOMERS, BROKER))
SeedOption = Annotated[int, typer.Option("--seed", help="The same seed gives the same prices and orders.")]
PaceOption = Annotated[float, typer.Option("--pace", min=0.01, max=1000, help="The crowd's orders a second.")]


def command(targets: TargetsOption = None, seed: SeedOption = 1, pace: PaceOption = 4) -> None:
    """Bring the demo's crowd to a running exchange, until Ctrl-C or SIGTERM."""
    urls = targets or [DEFAULT_URL]

    def tell() -> None:
        print(f"The crowd ({MEMBERS}) is trading at {', '.join(urls)}.", flush=True)

    run_to_end(until_stopped(keep_crowd(urls, seed, pace, tell)))
