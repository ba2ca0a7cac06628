"""What the commands that talk to an exchange share: their loop, their exchange and their output."""

import asyncio
import re
import signal
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Final, TypeVar

import typer
import uvloop

from emerald_clients.cli._exits import refuse
from emerald_clients.cli.serve import Clock
from emerald_clients.control import DEFAULT_URL
from emerald_clients.errors import ExchangeError
from emerald_clients.exchange import Exchange

T = TypeVar("T")

INTERRUPTED: Final = 130

TargetsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--target",
        metavar="URL",
        help=f"The control API, by default {DEFAULT_URL}. Repeat it for each engine.",
    ),
]


class Via(StrEnum):
    BINARY = "binary"
    FIX = "fix"


def run_to_end(work: Coroutine[Any, Any, T]) -> T:
    """An exchange that cannot be reached, or that refuses, ends the command with one line."""
    try:
        return uvloop.run(work)
    except ExchangeError as error:
        refuse(printable(str(error)))
    except KeyboardInterrupt:
        raise typer.Exit(INTERRUPTED) from None


async def until_stopped(work: Coroutine[Any, Any, None]) -> bool:
    """Ctrl-C and SIGTERM end the work properly. True if it came to its own end."""
    task = asyncio.create_task(work)
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    with suppress(asyncio.CancelledError):
        await task
    return not task.cancelled()


@asynccontextmanager
async def own_server(clock: Clock, config_file: Path | None = None) -> AsyncIterator[str]:
    """A server in this process, on free ports with unicast feeds. It gives the control URL."""
    from emerald_server import Server, ServerError, load_config

    try:
        config = load_config(config_file, ["feeds.mode=unicast"])
        async with Server(config, clock=clock.value, free_ports=True) as server:
            yield server.info["control"]
    except ServerError as error:
        raise ExchangeError(str(error)) from None


@asynccontextmanager
async def exchange_at(target: str | None, clock: Clock | None, via: Via) -> AsyncIterator[Exchange]:
    """With no target, a server of its own, by default on the manual clock."""
    async with AsyncExitStack() as stack:
        url = target or await stack.enter_async_context(own_server(clock or Clock.MANUAL))
        exchange = await stack.enter_async_context(Exchange(url, via=via.value))
        if clock not in (None, exchange.info.clock):
            raise ExchangeError(f"{url} runs on the {exchange.info.clock} clock; leave out --clock")
        yield exchange


def printable(text: str) -> str:
    """Text from a file or a member, made unable to steer the terminal."""
    return re.sub("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], text)
