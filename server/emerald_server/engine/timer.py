"""The one timer that ends auctions. It never fires before its deadline on the monotonic clock.

The loop's own timers count in whole milliseconds and are often early. Linux has a timerfd, which is neither.
"""

import asyncio
import ctypes
import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Final, Protocol

from emerald_server.core.hours import SECOND_NS

_ABSOLUTE: Final = 1  # TFD_TIMER_ABSTIME


class Timer(Protocol):
    def set(self, deadline_ns: int) -> None:
        """Replaces the deadline before."""

    def close(self) -> None: ...


def make_timer(callback: Callable[[], None]) -> Timer:
    try:
        return KernelTimer(callback)
    except (AttributeError, OSError):
        return LoopTimer(callback)


class KernelTimer:
    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback
        libc = ctypes.CDLL(None, use_errno=True)  # os.timerfd_create needs Python 3.13
        self._settime = libc.timerfd_settime
        self._descriptor = libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        if self._descriptor < 0:
            raise OSError(ctypes.get_errno(), "timerfd_create failed")
        self._times = (ctypes.c_long * 4)()  # struct itimerspec: an interval, and then the deadline
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self._descriptor, self._fire)

    def set(self, deadline_ns: int) -> None:
        self._times[2], self._times[3] = divmod(max(deadline_ns, 1), SECOND_NS)  # 0 would disarm it
        self._settime(self._descriptor, _ABSOLUTE, self._times, None)

    def close(self) -> None:
        self._loop.remove_reader(self._descriptor)
        os.close(self._descriptor)

    def _fire(self) -> None:
        with suppress(BlockingIOError):  # it was set again since the loop looked
            os.read(self._descriptor, 8)
            self._callback()


class LoopTimer:
    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._handle: asyncio.TimerHandle | None = None

    def set(self, deadline_ns: int) -> None:
        self.close()
        wait = min(max(deadline_ns - time.monotonic_ns(), 0) / SECOND_NS, 3600)
        self._handle = asyncio.get_running_loop().call_later(wait, self._fire, deadline_ns)

    def close(self) -> None:
        if self._handle is not None:
            self._handle.cancel()

    def _fire(self, deadline_ns: int) -> None:
        if time.monotonic_ns() < deadline_ns:
            self.set(deadline_ns)
        else:
            self._callback()
