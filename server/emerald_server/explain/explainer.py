"""The server's end of the process that explains. A thread would have to take turns with matching."""

import asyncio
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from pathlib import Path
from typing import Final

import msgspec

from emerald_server.explain.answers import Question, Unanswered

MOST_WAITING: Final = 32  # questions; more are refused

# Before its slow imports, it lowers its priority and leaves the group that gets the terminal's Ctrl-C.
# It stays in the server's session, since Linux weighs priorities only within one.
_PROGRAM: Final = f"import os; os.setpgid(0, 0); os.nice(5); from {__package__}.worker import main; main()"


class Explainer:
    """The first question starts the process, and so does the first after it has failed."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._process: Process | None = None
        self._turn = asyncio.Lock()
        self._asking: set[asyncio.Task[tuple[int, bytes]]] = set()

    async def ask(self, question: Question) -> bytes:
        """The answer's JSON."""
        if len(self._asking) >= MOST_WAITING:
            raise Unanswered(503, f"{MOST_WAITING} questions are waiting already; ask again")
        task = asyncio.create_task(self._converse(question))
        self._asking.add(task)
        task.add_done_callback(self._asking.discard)
        # An answer that nobody waits for any more must still be read, or the next would get it.
        status, body = await asyncio.shield(task)
        if status != 200:
            raise Unanswered(status, msgspec.json.decode(body))
        return body

    async def close(self) -> None:
        for task in self._asking:
            task.cancel()
        await asyncio.gather(*self._asking, return_exceptions=True)
        await self._stop()

    async def _converse(self, question: Question) -> tuple[int, bytes]:
        async with self._turn:
            try:
                process = self._process = self._process or await self._spawn()
                assert process.stdin is not None and process.stdout is not None
                if process.returncode is None:
                    process.stdin.write(msgspec.json.encode(question) + b"\n")
                status, length = map(int, (await process.stdout.readuntil()).split())
                body = await process.stdout.readexactly(length)
            except (OSError, RuntimeError, asyncio.IncompleteReadError):
                status, body = (
                    500,
                    b'"the process that explains has stopped; the next question starts another"',
                )
            if status == 500:
                await self._stop()
            return status, body

    async def _spawn(self) -> Process:
        command = sys.executable, "-P", "-c", _PROGRAM, self._directory
        return await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE)

    async def _stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()
