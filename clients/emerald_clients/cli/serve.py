"""`emerald-sim serve`, and what other commands that run a server in the foreground share with it."""

import asyncio
import os
import signal
from collections.abc import Callable, Coroutine
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
import uvloop

from emerald_clients.cli._exits import refuse

if TYPE_CHECKING:
    from emerald_server import Config, Server

EXAMPLE = "emerald-sim serve --data ./day1 --set rules.mpc=0.05"

Companion = Callable[["Server"], Coroutine[Any, Any, None]]


class Clock(StrEnum):
    REAL = "real"
    MANUAL = "manual"


class FeedMode(StrEnum):
    MULTICAST = "multicast"
    UNICAST = "unicast"
    TCP = "tcp"


class LogLevel(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


ConfigOption = Annotated[Path | None, typer.Option("--config", metavar="FILE", help="A TOML configuration.")]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override one key. It may repeat.")
]
DataOption = Annotated[
    Path | None, typer.Option("--data", metavar="DIR", help="Keep the journal here, and resume from it.")
]
ClockOption = Annotated[Clock, typer.Option("--clock", help="A manual clock moves by the control API.")]
FeedsOption = Annotated[
    FeedMode | None, typer.Option("--feeds", help="How the feeds travel; multicast unless configured.")
]
FreePortsOption = Annotated[bool, typer.Option("--free-ports", help="Pick unused ports.")]
ReadyFileOption = Annotated[
    Path | None, typer.Option("--ready-file", metavar="FILE", help="Write the addresses here once ready.")
]
PcapOption = Annotated[
    Path | None, typer.Option("--pcap", metavar="FILE", help="Record all traffic for Wireshark.")
]
LogLevelOption = Annotated[LogLevel, typer.Option("--log-level", help="Debug adds logins and logouts.")]


def command(
    config: ConfigOption = None,
    overrides: SetOption = None,
    data: DataOption = None,
    clock: ClockOption = Clock.REAL,
    feeds: FeedsOption = None,
    free_ports: FreePortsOption = False,
    ready_file: ReadyFileOption = None,
    pcap: PcapOption = None,
    log_level: LogLevelOption = LogLevel.INFO,
) -> None:
    """Run the exchange, until Ctrl-C or SIGTERM."""
    from emerald_server import Server

    run_server(
        lambda: Server(
            read_config(config, overrides, feeds),
            data=data,
            clock=clock.value,
            free_ports=free_ports,
            ready_file=ready_file,
            pcap=pcap,
        ),
        log_level=log_level,
    )


def read_config(path: Path | None, overrides: list[str] | None, feeds: FeedMode | None) -> "Config":
    from emerald_server import load_config

    mode = [] if feeds is None else [f"feeds.mode={feeds}"]
    return load_config(path, [*(overrides or ()), *mode], os.environ)


def run_server(
    make_server: Callable[[], "Server"], alongside: Companion | None = None, log_level: str = "info"
) -> None:
    """Serve until a signal comes, or `alongside` ends. That is cancelled before the server stops."""
    from emerald_server import ServerError, configure_logging

    configure_logging(log_level)
    try:
        uvloop.run(_serve(make_server(), alongside))
    except ServerError as error:
        refuse(error)


async def _serve(server: "Server", alongside: Companion | None) -> None:
    from emerald_server.engine.collector import Collector

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # a closed terminal, but for under nohup
        numbers.append(signal.SIGHUP)
    for number in numbers:
        asyncio.get_running_loop().add_signal_handler(number, server.request_stop)
    async with server, Collector(server.engine.core):
        if alongside is None:
            await server.wait()
            return
        companion = asyncio.create_task(alongside(server))
        companion.add_done_callback(lambda _: server.request_stop())
        try:
            await server.wait()
        finally:
            companion.cancel()
            await asyncio.wait([companion])
        if not companion.cancelled():
            companion.result()
