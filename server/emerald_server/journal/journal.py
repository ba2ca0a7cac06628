"""A server's hold on its data directory: it resumes from the journal, and then appends to it."""

import fcntl
import gc
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Final
from zlib import crc32

from emerald_server.config.schema import Config
from emerald_server.core.core import Input
from emerald_server.core.hours import MILLISECOND_NS, SECOND_NS
from emerald_server.core.setup import Setup
from emerald_server.core.streams import Output, Spool, digest
from emerald_server.errors import ServerError
from emerald_server.journal.checkpoints import Checkpoints, sync_directory
from emerald_server.journal.records import (
    HEADING,
    JOURNAL,
    MESSAGES,
    RELEASE,
    Batch,
    Checkpoint,
    Reader,
    Start,
    Stop,
    frame,
    write_all,
)
from emerald_server.journal.rerun import Player
from emerald_server.logs import log

_LOCK: Final = "emerald.lock"
_CHECKPOINT_AGE_NS: Final = 60 * SECOND_NS  # a quiet server gets one too
_MOST_PATIENCE: Final = 5


class Journal:
    """Opening it locks the directory and rebuilds `core`. What cannot be trusted raises `ServerError`.

    One that is not `resumable` is thrown away at the end, and so takes no checkpoints.
    """

    def __init__(self, directory: Path, config: Config, resumable: bool = True, forks: bool = True) -> None:
        self.directory = directory
        self.resumable = resumable
        self._path = directory / JOURNAL
        self._options = config.journal
        self._forks = forks
        self._start = Start(RELEASE, Setup.of(config))
        self._size = self._checksum = 0  # of the whole file
        self._checkpoint_size = 0
        self._checkpoint_work_ns = time.thread_time_ns()
        self._checkpoint_ns: int | None = None
        with ExitStack() as opened, _without_collector():
            self._files = opened
            try:
                self._open()
                self._resume()
            except OSError as error:
                raise ServerError(f"cannot use the data directory {directory}: {_cause(error)}") from None
            self._files = opened.pop_all()

    def begin(self) -> None:
        """Call it once, before the first `record`."""
        self._append((b"" if self._size else HEADING) + frame(self._start))
        if self._options.sync:
            sync_directory(self.directory)

    def record(self, inputs: list[Input], outputs: list[Output]) -> None:
        self._append(frame(Batch(inputs, digest(outputs))))

    def poll(self, now_ns: int, is_pressed: bool = False) -> None:
        """Takes a checkpoint when one is due. All that the core has taken in must have been recorded.

        While an auction is about to end it `is_pressed`, and lets several times as much work go by.
        """
        behind = self._size - self._checkpoint_size
        work_ns = time.thread_time_ns()
        if self._checkpoint_ns is None or not behind:
            self._checkpoint_ns = now_ns
        if not self.resumable or self._checkpoints.is_busy() or not behind:
            return
        most_work_ms = self._options.checkpoint_work_ms * (_MOST_PATIENCE if is_pressed else 1)
        if (
            behind >= self._options.checkpoint_bytes
            or work_ns - self._checkpoint_work_ns >= most_work_ms * MILLISECOND_NS
            or now_ns - self._checkpoint_ns >= _CHECKPOINT_AGE_NS
        ):
            self._checkpoint_size, self._checkpoint_ns, self._checkpoint_work_ns = self._size, now_ns, work_ns
            self._checkpoints.write(self._checkpoint, self._forks)

    def finish(self) -> None:
        """A clean stop, after which the next start reruns nothing."""
        if self.resumable:
            with _without_collector():
                self._checkpoints.write(self._checkpoint, in_background=False)
            with suppress(OSError):
                self._append(frame(Stop()))

    def close(self) -> None:
        self._checkpoints.abandon()
        self._files.close()

    def _append(self, data: bytes) -> None:
        write_all(self._descriptor, data)
        if self._options.sync:
            os.fsync(self._descriptor)
        self._size += len(data)
        self._checksum = crc32(data, self._checksum)

    def _checkpoint(self) -> Checkpoint:
        return Checkpoint(self._start, self._size, self._checksum, self._spool.size, self.core.snapshot())

    # Opening

    def _open(self) -> None:
        self.directory.mkdir(parents=True, exist_ok=True)
        lock = self._open_file(_LOCK)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ServerError(f"another server is using the data directory {self.directory}") from None
        if not self._path.exists() and (self.directory / MESSAGES).exists():
            raise ServerError(f"{self._path} is missing; to start afresh, name an empty directory")
        self._descriptor = self._open_file(JOURNAL, os.O_APPEND)
        self._spool_descriptor = self._open_file(MESSAGES)
        self._spool = Spool(self._spool_descriptor, str(self.directory / MESSAGES))
        sources = self._descriptor, self._spool_descriptor
        self._checkpoints = Checkpoints(self.directory, sources, self._options.sync)

    def _open_file(self, name: str, flags: int = 0) -> int:
        descriptor = os.open(self.directory / name, os.O_RDWR | os.O_CREAT | flags, 0o666)
        self._files.callback(os.close, descriptor)
        return descriptor

    def _resume(self) -> None:
        started = time.monotonic()
        player = Player(self._path, self._spool)
        with self._path.open("rb") as file:
            reader = Reader(self._path, file)
            if checkpoint := self._checkpoints.read():
                self._restore(checkpoint, reader, player)
            for record in reader:
                if divergence := player.play(record):
                    remedy = f"start {divergence.release} on it once and stop it, which writes a checkpoint"
                    raise ServerError(f"{divergence}; {remedy}")
            self._size = reader.offset
            self._checksum = reader.checksum(self._checkpoint_size, self._size, self._checksum)
        player.play(self._start)
        self.core = player.core
        if reader.offset < reader.size:
            self._drop_torn_end(reader.size - reader.offset)
        if self.core.session:
            seconds = round(time.monotonic() - started, 2)
            log.info("resumed", data=str(self.directory), commands_rerun=player.commands, seconds=seconds)

    def _restore(self, checkpoint: Checkpoint, reader: Reader, player: Player) -> None:
        size, remedy = checkpoint.journal_size, self._checkpoints.remedy
        if reader.size < size or reader.checksum(0, size) != checkpoint.journal_checksum:
            for _ in reader:  # it names the place of any damage
                pass
            raise ServerError(f"{self._path} is cut short, or is not the journal of its checkpoint; {remedy}")
        reader.offset = self._checkpoint_size = size
        self._checksum = checkpoint.journal_checksum
        self._spool.size = checkpoint.spool_size
        player.restore(checkpoint.start, checkpoint.core)
        try:
            self._spool.verify({chunk for stream in player.core.streams.values() for chunk in stream.chunks})
        except ServerError as error:
            raise ServerError(f"{error}; {remedy}") from None

    def _drop_torn_end(self, length: int) -> None:
        kept = self.directory / f"{JOURNAL}.torn-{self._size}"
        with kept.open("ab") as file:
            for at in range(self._size, self._size + length, 1 << 20):
                file.write(os.pread(self._descriptor, 1 << 20, at))
        os.ftruncate(self._descriptor, self._size)
        log.warning("dropped a torn last record", journal=str(self._path), bytes=length, kept_in=kept.name)


def _cause(error: OSError) -> str | None:
    return "it is a file" if isinstance(error, FileExistsError) else error.strerror


@contextmanager
def _without_collector() -> Iterator[None]:
    """Making millions of objects that all stay would set it off again and again, for nothing."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # this makes them all old, without a walk over them
            gc.freeze()
            gc.unfreeze()
        if was_on:
            gc.enable()
