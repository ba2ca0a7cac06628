"""When to collect garbage in full, for a process that is there to run an engine.

A full collection stops matching for 50 ms or more. Matching leaves no cycles behind, though connections and
resets do, so it can nearly always wait for a quiet moment.
"""

import asyncio
import gc
from typing import Final

from emerald_server.core.core import Core
from emerald_server.market.terms import NEVER

# In young collections since the last full one. Each stands for some hundreds of objects that stayed.
WHEN_QUIET: Final = 100
AT_LATEST: Final = 1000

_QUIET_S: Final = 0.25
_OFF: Final = 1 << 30


class Collector:
    """Inside `async with`, Python collects only the youngest generation by itself."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._exchange = core.exchange
        self._last_input_ns = core.now_ns
        self._earlier = 0  # young collections in this exchange's life, before the last full one

    async def __aenter__(self) -> None:
        self._thresholds = gc.get_threshold()
        gc.set_threshold(self._thresholds[0], _OFF, _OFF)
        self._task = asyncio.create_task(self._run())

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        gc.set_threshold(*self._thresholds)

    def is_due(self, young: int) -> bool:
        core = self._core
        is_quiet = core.now_ns == self._last_input_ns and core.exchange.next_deadline_ns == NEVER
        due = young >= (WHEN_QUIET if is_quiet else AT_LATEST)
        if core.exchange is not self._exchange:  # a reset, and the old books are one great cycle
            due = self._earlier + young >= WHEN_QUIET
            self._earlier = 0
        elif due:
            self._earlier += young
        self._exchange, self._last_input_ns = core.exchange, core.now_ns
        return due

    async def _run(self) -> None:
        while True:
            await asyncio.sleep(_QUIET_S)
            if self.is_due(gc.get_count()[1]):
                gc.collect()
