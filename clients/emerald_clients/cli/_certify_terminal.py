"""A certification on the terminal: what is going on, and what a person types."""

import asyncio
import os
import sys
from contextlib import suppress
from typing import Final

import typer

from emerald_clients.certify.records import Record, Step
from emerald_clients.certify.run import Run, Watcher
from emerald_clients.cli._running import printable
from emerald_clients.control import Control
from emerald_clients.errors import ControlError

_VERDICTS: Final = {
    "passed": ("pass", "green"),
    "failed": ("FAIL", "red"),
    "skipped": ("skip", "yellow"),
    "not-applicable": ("n/a ", None),
}
_MOST_READ: Final = 4096
_MOST_LINES: Final = 64  # that wait their turn; more are dropped
_LOOK_S: Final = 0.2


class Terminal(Watcher):
    """If it is `brief`, it shows only the verdicts."""

    def __init__(self, brief: bool) -> None:
        self._brief = brief
        self._test = ""

    def started(self, test: Record) -> None:
        self._test = test.name
        if not self._brief:
            typer.echo(
                f"\n{typer.style(test.name, bold=True)}: {test.title}" + " (optional)" * (not test.required)
            )

    def stepped(self, step: Step) -> None:
        if not self._brief:
            mark = {"instruction": ">", "answer": "="}.get(step.kind, " ")
            typer.echo(f"  {mark} {printable(step.text)}")

    def ended(self, test: Record) -> None:
        word, colour = _VERDICTS[test.verdict]
        cause = f": {printable(test.detail)}" * bool(test.detail)
        typer.echo(f"{typer.style(word, fg=colour)}  {test.name}{cause}")

    def waiting(self) -> None:
        typer.echo("\nNot every test has passed. Type retry TEST to run one again, or finish for the report.")

    async def take_commands(self, run: Run, control: Control) -> None:
        """Until the run is over. They go by the control API, as the console's do."""
        typer.echo("Type your answers here; or skip, retry TEST or finish.")
        loop, keyboard = asyncio.get_running_loop(), sys.stdin.fileno()
        lines: asyncio.Queue[str] = asyncio.Queue(_MOST_LINES)

        def read() -> None:
            """A terminal gives whole lines."""
            if not (data := os.read(keyboard, _MOST_READ)):
                loop.remove_reader(keyboard)
            for line in data.decode(errors="replace").splitlines():
                with suppress(asyncio.QueueFull):
                    lines.put_nowait(line)

        loop.add_reader(keyboard, read)
        try:
            while not run.is_over:
                try:
                    async with asyncio.timeout(_LOOK_S):
                        line = await lines.get()
                except TimeoutError:
                    continue
                try:
                    await self._obey(line.split(), run, control)
                except ControlError as error:
                    typer.echo(f"  ! {printable(str(error))}")
        finally:
            loop.remove_reader(keyboard)

    async def _obey(self, words: list[str], run: Run, control: Control) -> None:
        names = [test.name for test in run.report.tests]
        match [word.lower() for word in words]:
            case []:
                pass
            case ["finish"]:
                await control.call("POST", "/v1/certification/finish")
            case ["skip"]:
                await control.call("POST", f"/v1/certification/tests/{self._test}/skip")
            case ["skip" | "retry" as verb, name] if name in names:
                await control.call("POST", f"/v1/certification/tests/{name}/{verb}")
            case ["skip" | "retry", *_]:
                typer.echo(f"  ! name one of the tests: {', '.join(names)}")
            case _ if run.instruction is not None and run.instruction.question is not None:
                answer = {"instruction": run.instruction.id, "answer": " ".join(words)}
                await control.call("POST", "/v1/certification/answer", answer)
            case _:
                typer.echo("  ! no question is open; type skip, retry TEST or finish")
