"""What the load commands share: a progress line, and ending early on a signal."""

import asyncio
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Final

_LOG_EVERY_S: Final = 5


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """On a terminal it is written over and over. In a log there is a line every few seconds."""
    is_live, logged = sys.stderr.isatty(), time.monotonic()

    def show(text: str) -> None:
        nonlocal logged
        if is_live:
            print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)
        elif time.monotonic() - logged >= _LOG_EVERY_S:
            logged = time.monotonic()
            print(text, file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if is_live:
            show("")


def stop_on_signal(stopping: asyncio.Event) -> None:
    """The first Ctrl-C or SIGTERM ends the run with its report. The next gives up."""

    def stop() -> None:
        if stopping.is_set():
            raise KeyboardInterrupt
        stopping.set()

    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop)
