import asyncio
from contextlib import suppress
from functools import cache
from typing import Any, Final

from emerald_clients.cli import serve
from emerald_clients.cli._exits import refuse
from emerald_clients.cli.crowd import MEMBERS, PaceOption, SeedOption
from emerald_clients.control import DEFAULT_URL, Control
from emerald_clients.crowd.crowd import keep_crowd
from emerald_clients.errors import ExchangeError

EXAMPLE: Final = "emerald-sim demo --seed 7"

_PORTS: Final = {
    "orders": "binary orders and MEI, over SesM: username BD1, computer id SIM",
    "fix": "FIX 4.2: SenderCompID BD1, TargetCompID MIAX",
    "drop_copy": "FIX drop copy",
    "clearing": "Clearing Trade Drop",
    "control": "the console, and the control API (/openapi.json)",
}


def command(
    config: serve.ConfigOption = None,
    overrides: serve.SetOption = None,
    data: serve.DataOption = None,
    feeds: serve.FeedsOption = None,
    free_ports: serve.FreePortsOption = False,
    ready_file: serve.ReadyFileOption = None,
    pcap: serve.PcapOption = None,
    log_level: serve.LogLevelOption = serve.LogLevel.WARNING,
    seed: SeedOption = 1,
    pace: PaceOption = 4,
) -> None:
    """Run the exchange with a simulated crowd that quotes, trades and starts auctions."""
    from emerald_server import Server

    read_config = cache(lambda: serve.read_config(config, overrides, feeds))

    def make_server() -> Server:
        return Server(read_config(), data=data, free_ports=free_ports, ready_file=ready_file, pcap=pcap)

    async def crowd(server: Server) -> None:
        url, token = server.info["control"], read_config().control_token
        asking = asyncio.create_task(_start_explaining(url, token))
        try:
            await keep_crowd([url], seed, pace, lambda: print(_welcome(server.info), flush=True), token)
        finally:
            asking.cancel()

    try:
        serve.run_server(make_server, crowd, log_level)
    except ExchangeError as error:
        refuse(f"the crowd ({MEMBERS}) cannot trade: {error}")


async def _start_explaining(url: str, token: str) -> None:
    """Any question sets the server following its journal, so that a later one need not wait for it all."""
    with suppress(ExchangeError):
        async with Control(url, token) as control:
            await control.call("GET", "/v1/explanations/auctions")


def _welcome(info: dict[str, Any]) -> str:
    target = "" if info["control"] == DEFAULT_URL else f" --target {info['control']}"
    rows = [(name.replace("_", " "), info[name], what) for name, what in _PORTS.items() if name in info]
    for name, feed in info["feeds"].items():
        lines = f"A {feed['a']}, B {feed['b']}" if feed["a"] else "the whole feed, over TCP"
        rows.append((name, feed["recovery"], f"recovery; {lines}"))
    return "\n".join(
        [
            f"The exchange is open, and a crowd is trading {', '.join(info['engine']['underlyings'][:8])}.",
            "",
            *(f"  {name:<10} {address:<23} {what}" for name, address, what in rows),
            "",
            "Log in as MM1, PC1 or BD1 (or any number up to 90). In a second terminal, try:",
            "",
            f"  emerald-sim watch ais ctom{target}   # auctions, and the strategies' markets",
            f"  emerald-sim shell --target {info['control']}   # send orders at a prompt",
            "",
            "Ctrl-C stops it.",
        ]
    )
