"""The market's time, in nanoseconds since the epoch. It never goes back."""

import time
from typing import Protocol


class Clock(Protocol):
    name: str

    def now_ns(self) -> int: ...


class RealClock:
    """The wall clock is read once; from then on the monotonic clock counts, whatever the wall clock does."""

    name = "real"

    def __init__(self, not_before_ns: int = 0) -> None:
        self.offset_ns = max(time.time_ns(), not_before_ns) - time.monotonic_ns()

    def now_ns(self) -> int:
        return time.monotonic_ns() + self.offset_ns


class ManualClock:
    name = "manual"

    def __init__(self, start_ns: int) -> None:
        self._now_ns = start_ns

    def now_ns(self) -> int:
        return self._now_ns

    def move_to(self, now_ns: int) -> None:
        self._now_ns = max(self._now_ns, now_ns)
