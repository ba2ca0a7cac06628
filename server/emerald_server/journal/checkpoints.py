"""Reads the checkpoint, and writes it: at once, or in a forked process while matching goes on."""

import errno
import gc
import os
import signal
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NoReturn

from emerald_server.errors import ServerError
from emerald_server.journal.records import CHECKPOINT, HEADING, Checkpoint, Reader, frame, write_all
from emerald_server.logs import log


def sync_directory(directory: Path) -> None:
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class Checkpoints:
    """One that fails costs only time at the next start, so it is a warning."""

    def __init__(self, directory: Path, sources: Sequence[int], sync: bool) -> None:
        """`sources` are the files that a checkpoint points into, which must reach the disk before it."""
        self.path = directory / CHECKPOINT
        self.remedy = f"move {self.path} away to rebuild the state from the journal"
        self._draft = directory / f"{CHECKPOINT}.draft"
        self._sources = sources
        self._sync = sync
        self._child = 0

    def read(self) -> Checkpoint | None:
        if not self.path.exists():
            return None
        with self.path.open("rb") as file:
            checkpoint = next(iter(Reader(self.path, file)), None)
        if not isinstance(checkpoint, Checkpoint):
            raise ServerError(f"{self.path} is damaged; {self.remedy}")
        return checkpoint

    def write(self, take: Callable[[], Checkpoint], in_background: bool) -> None:
        self.abandon()
        try:
            # A new file, since the child of a server that was killed may still be writing the old one.
            draft = os.open(self._draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
            try:
                if in_background and self._fork(draft, take):
                    return
                self._fill(draft, take(), self._sync)
            finally:
                os.close(draft)
            self._draft.replace(self.path)
        except OSError as error:
            self._give_up(error.strerror)

    def is_busy(self) -> bool:
        """It also puts the checkpoint in place once the child has finished."""
        if self._child:
            try:
                ended, status = os.waitpid(self._child, os.WNOHANG)
                if not ended:
                    return True
                self._child = 0
                if code := os.waitstatus_to_exitcode(status):
                    self._give_up(os.strerror(code) if code > 0 else signal.strsignal(-code))
                else:
                    self._draft.replace(self.path)
            except OSError as error:
                self._child = 0
                self._give_up(error.strerror)
        return False

    def abandon(self) -> None:
        with suppress(OSError):
            if child := self._child:
                self._child = 0
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
        with suppress(OSError):
            self._draft.unlink()

    def _fork(self, draft: int, take: Callable[[], Checkpoint]) -> bool:
        # The child takes no lock that another thread could be holding, which is what Python warns of.
        with suppress(OSError), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._child = os.fork()
            if not self._child:
                self._be_child(draft, take)
        return bool(self._child)

    def _be_child(self, draft: int, take: Callable[[], Checkpoint]) -> NoReturn:
        status = errno.EINVAL
        try:
            gc.disable()
            os.nice(10)  # where cores are few, matching goes first
            signal.set_wakeup_fd(-1)
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.SIG_DFL)
            # It must not keep the sockets or the directory's lock alive after the server.
            kept = sorted([-1, draft, *self._sources, os.sysconf("SC_OPEN_MAX")])
            for below, above in pairwise(kept):
                if above > below + 1:
                    os.closerange(below + 1, above)
            self._fill(draft, take(), sync=True)
            status = 0
        except OSError as error:
            status = error.errno or status
        finally:
            os._exit(status)

    def _fill(self, draft: int, checkpoint: Checkpoint, sync: bool) -> None:
        write_all(draft, HEADING)
        write_all(draft, frame(checkpoint))
        for descriptor in (*self._sources, draft) if sync else ():
            os.fsync(descriptor)

    def _give_up(self, reason: str | None) -> None:
        log.warning("no checkpoint was written", path=str(self.path), reason=reason)
        self.abandon()
