"""Where the runner posts its checklist, and the firm leaves its answers."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Final

from emerald_protocol.certification import Checklist, Wish
from emerald_server.market.terms import Reason, Refusal

LEASE_S: Final = 20  # a runner that is silent for so long has gone
_MOST_WISHES: Final = 256


class Board:
    """It holds one run at a time, and the last one's checklist until the next."""

    def __init__(self) -> None:
        self.checklist = Checklist()
        self.run = 0
        self.mpids: tuple[str, ...] = ()  # the firm's and the house's
        self.underlying = ""
        self.wishes: list[Wish] = []
        self.answered = 0  # the last instruction that was
        self._changed = asyncio.Event()
        self._lease: asyncio.TimerHandle | None = None
        self._on_end: Callable[[], None] | None = None

    @property
    def is_live(self) -> bool:
        return self.checklist.state in ("running", "waiting")

    def open(self, checklist: Checklist, on_end: Callable[[], None]) -> None:
        self.run += 1
        self.wishes, self.answered, self._on_end = [], 0, on_end
        self.post(checklist)

    def post(self, checklist: Checklist) -> None:
        checklist.version = self.checklist.version + 1
        self.checklist = checklist
        self.renew()
        if not self.is_live and self._on_end is not None:
            on_end, self._on_end = self._on_end, None
            on_end()
        self._notify()

    def renew(self) -> None:
        if self._lease is not None:
            self._lease.cancel()
        self._lease = asyncio.get_running_loop().call_later(LEASE_S, self.abandon) if self.is_live else None

    def abandon(self) -> None:
        self.checklist.state, self.checklist.instruction = "abandoned", None
        self.post(self.checklist)

    def leave(self, wish: Wish) -> None:
        if len(self.wishes) >= _MOST_WISHES:
            raise Refusal(Reason.RISK_LIMIT, f"{_MOST_WISHES} requests wait for the runner already")
        self.wishes.append(wish)
        self._notify()

    async def until(self, holds: Callable[[], object], most_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(most_s):
                while not holds():
                    await self._changed.wait()

    def _notify(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()
