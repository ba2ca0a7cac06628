import asyncio
import contextlib
import os
import sys
import threading
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Annotated, Final

import typer
from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.history import FileHistory, History, InMemoryHistory

from emerald_clients.cli._exits import BAD_INPUT
from emerald_clients.cli._running import Via, exchange_at, printable, run_to_end
from emerald_clients.cli.serve import Clock
from emerald_clients.errors import ExchangeError
from emerald_clients.exchange import Exchange
from emerald_clients.scenario.completion import next_words
from emerald_clients.scenario.stage import Stage
from emerald_clients.scenario.story import Story
from emerald_protocol.text import decode_text, read_text

EXAMPLE: Final = "emerald-sim shell"

_COMMANDS: Final = ["save", "load", "list", "help", "quit"]
_HELP: Final = """\
Type a scenario's statements, and see what each one causes. Tab completes. For example:

  series A XYZ 2030-03-15 C 50
  series B XYZ 2030-03-15 C 55
  MM1 quote A 10 @ 3.00 x 10 @ 3.20
  MM1 quote B 10 @ 1.00 x 10 @ 1.20
  strategy S +1 A -1 B
  BD1 buy 10 S @ 2.10 aoa
  BD2 sell 10 S @ 2.05 aoc
  wait 200

  save FILE          writes the story so far as a scenario, with what it caused as its expectations
  load FILE          plays a file's lines, to go on from there
  list UNDERLYING    shows the series that the exchange lists
  quit               or Ctrl-D

An empty line shows what has happened meanwhile."""


def command(
    target: Annotated[
        str | None, typer.Option(metavar="URL", help="A running exchange's control API. It is not reset.")
    ] = None,
    via: Annotated[Via, typer.Option(help="How the members send orders.")] = Via.BINARY,
    clock: Annotated[
        Clock | None, typer.Option(help="The clock of its own server. By default, manual.")
    ] = None,
) -> None:
    """The scenario language at a prompt, on an empty exchange of its own unless given a target."""

    async def converse() -> int:
        async with exchange_at(target, clock, via) as exchange:
            if target is None:
                await exchange.reset(bare=True)
            stage = Stage(exchange)
            await stage.open(tcp=True)
            shell = _Shell(exchange, Story(stage), list(await exchange.control.settings()))
            return await shell.converse()

    if run_to_end(converse()) and not sys.stdin.isatty():
        raise typer.Exit(BAD_INPUT)


class _Shell(Completer):
    def __init__(self, exchange: Exchange, story: Story, settings: list[str]) -> None:
        self._exchange = exchange
        self._story = story
        self._settings = settings
        self._saved: set[Path] = set()

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterator[Completion]:
        typed = document.get_word_before_cursor(WORD=True)
        before = document.text_before_cursor.removesuffix(typed)
        for word in next_words(before, self._story.parser, _COMMANDS, self._settings):
            if word.lower().startswith(typed.lower()):
                yield Completion(word, -len(typed))

    async def converse(self) -> int:
        """The result is the number of lines that failed."""
        failures = number = 0
        async for line in self._typed() if sys.stdin.isatty() else _piped():
            number += 1
            if line.strip().lower() in ("quit", "exit"):
                break
            try:
                await self._obey(line)
            except (ValueError, ExchangeError) as error:
                failures += 1
                place = "" if sys.stdin.isatty() else f"<stdin>:{number}: "
                typer.secho(printable(f"{place}{error}"), fg="red", err=True)
        return failures

    async def _typed(self) -> AsyncIterator[str]:
        info, url = self._exchange.info, self._exchange.control.url
        print(f"Orders {info.orders}, FIX {info.fix}, control {url}; the clock is {info.clock}. Try help.")
        prompt = PromptSession[str]("> ", completer=self, history=_history(), complete_while_typing=False)
        while True:
            try:
                for line in (await prompt.prompt_async()).split("\n"):  # a paste may hold several
                    yield line
            except KeyboardInterrupt:
                continue
            except EOFError:
                return

    async def _obey(self, line: str) -> None:
        word, _, rest = " ".join(line.split(maxsplit=1)).strip().partition(" ")
        if word.lower() not in _COMMANDS or rest.startswith(":"):
            await self._tell(line)
        elif word.lower() == "help":
            print(_HELP)
        elif word.lower() == "list":
            listing = await self._exchange.control.series()
            chosen = [str(series) for series in listing if series.underlying == rest.upper()]
            print(
                "\n".join(chosen or sorted({series.underlying for series in listing})) or "nothing is listed"
            )
        elif not rest:
            raise ValueError(f"write {word.lower()} FILE")
        else:
            path = Path(os.path.expanduser(rest.strip("\"'")))  # Path's own raises for an unknown user
            await self._load(path) if word.lower() == "load" else self._save(path)

    async def _tell(self, line: str) -> None:
        for said in await self._story.tell(line):
            print(f"  {printable(said)}", flush=True)

    async def _load(self, path: Path) -> None:
        for number, line in enumerate(read_text(path).split("\n"), start=1):
            if line.partition("#")[0].strip():
                print(printable(line))
                try:
                    await self._tell(line)
                except (ValueError, ExchangeError) as error:
                    raise ValueError(f"{path}:{number}: {error}") from None

    def _save(self, path: Path) -> None:
        scenario = self._story.scenario
        if not scenario.steps:
            raise ValueError("there is nothing to save yet")
        try:
            with path.open("w" if path in self._saved else "x", encoding="utf-8") as file:
                file.write(str(scenario))
        except FileExistsError:
            raise ValueError(f"{path} exists already; choose another name") from None
        except OSError as error:
            raise ValueError(f"cannot write {path}: {error.strerror}") from None
        self._saved.add(path)
        print(f"  saved {len(scenario.steps)} statements in {printable(str(path))}", flush=True)


async def _piped() -> AsyncIterator[str]:
    """Read in a thread that cannot hold up the exit, since the connections need the loop meanwhile."""
    loop = asyncio.get_running_loop()

    def read(line: asyncio.Future[bytes]) -> None:
        loop.call_soon_threadsafe(line.set_result, unbuffered.readline())

    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as unbuffered:
        while True:
            threading.Thread(target=read, args=[line := loop.create_future()], daemon=True).start()
            if not (data := await asyncio.shield(line)):
                return
            try:
                yield decode_text(data)
            except ValueError as error:
                raise ExchangeError(f"<stdin>: {error}") from None


def _history() -> History:
    with contextlib.suppress(OSError, RuntimeError):
        path = Path.home() / ".emerald_sim_history"
        path.touch(0o600)
        return FileHistory(path)
    return InMemoryHistory()
