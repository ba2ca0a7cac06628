import asyncio
import os
import sys
from typing import Annotated, Final

import msgspec
import typer

from emerald_clients.cli._exits import refuse
from emerald_clients.cli._running import TargetsOption, printable, run_to_end, until_stopped
from emerald_clients.control import DEFAULT_URL
from emerald_clients.exchange import Exchange
from emerald_clients.feeds.handler import Feeds
from emerald_clients.feeds.printing import as_json, as_line, instrument_of
from emerald_clients.feeds.updates import Update
from emerald_clients.scenario.words import suggestion
from emerald_clients.waiting import cancel_all
from emerald_protocol import feed_common
from emerald_protocol.feeds import FEEDS

EXAMPLE: Final = "emerald-sim watch ais ctom --underlying XYZ"

_OUTAGE_CHECK_S: Final = 1


def command(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[FEED]...", help="tom, ctom, ais or mor. By default, all.")
    ] = None,
    targets: TargetsOption = None,
    underlying: Annotated[str | None, typer.Option(metavar="SYMBOL", help="Show only this one.")] = None,
    json: Annotated[bool, typer.Option("--json", help="One JSON object a line, with every field.")] = False,
    past: Annotated[
        bool, typer.Option("--past", help="Start with the listing and the books as they are.")
    ] = False,
    count: Annotated[int | None, typer.Option(min=1, metavar="N", help="End after so many lines.")] = None,
    tcp: Annotated[bool, typer.Option("--tcp", help="Take the feeds from their recovery ports.")] = False,
    interface: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="The local address on which to receive multicast.")
    ] = None,
    username: Annotated[str, typer.Option(metavar="LOGIN", help="For the recovery ports.")] = "BD1",
    computer_id: Annotated[str, typer.Option(metavar="ID", help="For the recovery ports.")] = "SIM",
) -> None:
    """Print the feeds, with symbols and decimal prices, until Ctrl-C."""
    chosen = list(dict.fromkeys(name.lower() for name in names or FEEDS))
    for name in chosen:
        if name not in FEEDS:
            refuse(f"there is no feed {name!r}{suggestion(name, FEEDS)}")
    printer = _Printer(json, past, underlying and underlying.upper(), count)

    async def watch() -> None:
        async with Exchange(targets or [DEFAULT_URL]) as exchange:
            feeds = Feeds(
                exchange.engines,
                *chosen,
                tcp=tcp,
                interface=interface,
                username=username,
                computer_id=computer_id,
            )
            feeds.listen(printer.show)
            await exchange.attach(feeds)
            listed = {series.underlying for series in feeds.series.values()}
            if underlying and listed and underlying.upper() not in listed:
                _note(f"{underlying} is not listed now{suggestion(underlying, sorted(listed))}")
            ways = (f"{name} ({' and '.join(map(str.upper, feeds.lines(name))) or 'TCP'})" for name in chosen)
            _note(f"watching {', '.join(ways)}")
            outages = asyncio.create_task(_tell_outages(feeds, chosen))
            try:
                await printer.done.wait()
            finally:
                await cancel_all([outages])

    run_to_end(until_stopped(watch()))
    if printer.failure:
        refuse(f"cannot write the output: {printer.failure}")


class _Printer:
    """It writes once for each turn of the loop."""

    def __init__(self, json: bool, past: bool, underlying: str | None, count: int | None) -> None:
        self.done = asyncio.Event()
        self.failure: str | None = None
        self._json = json
        self._past = past
        self._underlying = underlying
        self._left = count or sys.maxsize
        self._lines: list[str] = []

    def show(self, update: Update) -> None:
        if (update.is_past and not self._past) or isinstance(update.message, feed_common.SystemTime):
            return
        instrument = instrument_of(update)
        about = instrument.underlying if instrument else getattr(update.message, "underlying_symbol", None)
        if not self._left or (self._underlying and about not in (None, self._underlying)):
            return
        if not self._lines:
            asyncio.get_running_loop().call_soon(self._write)
        self._left -= 1
        self._lines.append(
            msgspec.json.encode(as_json(update)).decode() if self._json else printable(as_line(update))
        )

    def _write(self) -> None:
        try:
            print("\n".join(self._lines), flush=True)
        except OSError as error:
            if not isinstance(error, BrokenPipeError):  # that is the proper end after `| head`
                self.failure = error.strerror
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            self._left = 0
        self._lines.clear()
        if not self._left:
            self.done.set()


async def _tell_outages(feeds: Feeds, names: list[str]) -> None:
    misses, in_datagrams = 0, [name for name in names if feeds.lines(name)]
    while True:
        await asyncio.sleep(_OUTAGE_CHECK_S)
        if in_datagrams and not any(map(feeds.lines, in_datagrams)):
            in_datagrams = []
            _note("no datagrams arrive, so taking the feeds over TCP; see emerald-sim doctor")
        if feeds.synchronised and misses > 1:
            _note("synchronised again")
        misses = 0 if feeds.synchronised else misses + 1
        if misses == 2:
            _note("the feeds are silent, or have a gap; trying to recover")


def _note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)
