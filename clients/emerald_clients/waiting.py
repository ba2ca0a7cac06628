"""Waiting: for state that callbacks change, for a connection to come back, and for tasks to end."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from typing import Any, TypeVar

from emerald_clients.errors import Disconnected, ExchangeError

T = TypeVar("T")


class Changes:
    """Like `asyncio.Condition`, but a callback can notify it, and that costs nothing while nobody waits."""

    def __init__(self) -> None:
        self._waiters: list[asyncio.Future[None]] = []

    def notify(self) -> None:
        while self._waiters:
            if not (waiter := self._waiters.pop()).done():
                waiter.set_result(None)

    async def until(self, holds: Callable[[], object]) -> None:
        while not holds():
            waiter = asyncio.get_running_loop().create_future()
            self._waiters.append(waiter)
            try:
                await waiter
            except asyncio.CancelledError:
                with contextlib.suppress(ValueError):
                    self._waiters.remove(waiter)
                raise


def retry_pauses() -> Iterator[float]:
    """Seconds to wait before each new attempt: short at first, then twice a second."""
    pause = 0.01
    while True:
        yield pause
        pause = min(2 * pause, 0.5)


async def reconnect(log_in: Callable[[], Awaitable[T]], patience_s: float, what: str, cause: str) -> T:
    """Try until the patience is spent. `Disconnected` then tells what happened, and the latest cause."""
    deadline, pauses = time.monotonic() + patience_s, retry_pauses()
    while time.monotonic() < deadline:
        await asyncio.sleep(next(pauses))
        try:
            return await log_in()
        except ExchangeError as error:
            cause = str(error)
    raise Disconnected(f"{what}: {cause}")


async def cancel_all(tasks: Iterable[asyncio.Task[Any]]) -> None:
    """Cancel the tasks and wait until they have ended."""
    running = list(tasks)
    for task in running:
        task.cancel()
    await asyncio.gather(*running, return_exceptions=True)
