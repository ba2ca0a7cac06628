"""Runs a journal's inputs through a core again, and checks that they cause the same messages."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from emerald_protocol.layout import DecodeError
from emerald_server.adapters import make_adapters
from emerald_server.core.core import OPERATOR, RESETS, Core, Input
from emerald_server.core.hours import new_york
from emerald_server.core.setup import Setup
from emerald_server.core.streams import Spool, digest
from emerald_server.errors import ServerError
from emerald_server.journal.records import JOURNAL, RELEASE, Batch, Reader, Record, Start
from emerald_server.market.commands import Command
from emerald_server.market.events import Event

Observer = Callable[[int, list[Event]], None]
CommandObserver = Callable[[int, Command | None, list[Event]], None]


class Divergence(ServerError):
    """This release does not answer the journal's inputs as they were answered at the time."""

    def __init__(self, path: Path, at_ns: int, release: str) -> None:
        when = f"{new_york(at_ns):%Y-%m-%d %H:%M:%S} New York time"
        text = f"emerald-sim {RELEASE} gives other messages at {when} than {release} sent"
        super().__init__(f"{path}: {text}")
        self.release = release


class Player:
    """A core, brought forward record by record."""

    core: Core

    def __init__(self, path: Path, spool: Spool, prepare: Callable[[Core], None] = lambda _: None) -> None:
        self.start: Start | None = None  # the latest
        self.commands = self.resets = 0
        self._path = path
        self._spool = spool
        self._prepare = prepare

    def restore(self, start: Start, snapshot: dict[str, Any] | None) -> None:
        self.start = start
        self.core = Core(start.setup, self._spool, make_adapters, snapshot)
        self._prepare(self.core)

    def play(self, record: Record) -> Divergence | None:
        if isinstance(record, Start):
            if self.start is None or record.setup != self.start.setup:
                self.restore(record, self._carry_over(record.setup))
            self.start = record
        elif isinstance(record, Batch) and record.inputs:
            if self.start is None:
                raise ServerError(f"{self._path} is damaged: its first record is missing")
            if not self._agrees(record):
                return Divergence(self._path, record.inputs[0][0], self.start.release)
        return None

    def _agrees(self, batch: Batch) -> bool:
        core = self.core
        for entry in batch.inputs:
            self.commands += len(entry[4]) or 1
            self.resets += is_reset(entry)
            try:
                with suppress(DecodeError):  # its sender got a goodbye at the time
                    core.apply(entry)
            except (OSError, ServerError):
                raise
            except Exception as error:
                if core.is_observing:
                    raise
                raise ServerError(
                    f"{self._path}: cannot rerun an input of {entry[1]!a}: {error!r}"
                ) from error
        outputs = core.collect()
        for output in outputs:
            output[0].release()
        return digest(outputs) == batch.digest

    def _carry_over(self, setup: Setup) -> dict[str, Any] | None:
        """The state, for a core with other members or hours, as a checkpoint would give it."""
        if self.start is None or not self.core.session:
            return None
        if (was := self.start.setup.engine) != setup.engine:
            terms = f"index {was.index}, count {was.count} and underlyings {list(was.underlyings)}"
            raise ServerError(f"{self._path} was written with another [engine]: {terms}")
        state: dict[str, Any] = msgspec.msgpack.decode(msgspec.msgpack.encode(self.core.snapshot()))
        return state


class Rerun:
    """It takes no lock and writes nothing in the directory, so a server may be running there."""

    def __init__(self, directory: Path) -> None:
        self.divergence: Divergence | None = None  # the first
        self.torn_bytes = 0
        self._path = directory / JOURNAL

    @property
    def core(self) -> Core:
        """The state after the command that the observer is being shown, or after the last."""
        return self._player.core

    @property
    def commands(self) -> int:
        return self._player.commands

    @property
    def resets(self) -> int:
        return self._player.resets

    def run(self, observer: Observer) -> None:
        self.run_commands(lambda now_ns, _, events: observer(now_ns, events))

    def run_commands(self, observer: CommandObserver) -> None:
        """The observer gets each command too, or None with events that are not the market's own."""

        def prepare(core: Core) -> None:
            core.observers.append(lambda events: observer(core.now_ns, core.command, events))

        with tempfile.TemporaryFile() as file:
            self._player = Player(self._path, Spool(file.fileno(), "a temporary file"), prepare)
            for record in self._records():
                divergence = self._player.play(record)
                self.divergence = self.divergence or divergence
        if self._player.start is None:
            raise ServerError(f"{self._path} holds nothing yet")

    def _records(self) -> Iterator[Record]:
        try:
            with self._path.open("rb") as file:
                reader = Reader(self._path, file)
                yield from reader
                self.torn_bytes = reader.size - reader.offset
        except OSError as error:
            raise ServerError(f"cannot read {self._path}: {error.strerror}") from None


def is_reset(entry: Input) -> bool:
    return entry[1] == OPERATOR and entry[2] in RESETS
