"""Reruns a journal from its last reset with the market explaining, and keeps up with it as it grows."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from emerald_server.core.streams import Spool
from emerald_server.errors import ServerError
from emerald_server.explain.answers import (
    Auctions,
    AuctionSummary,
    Explanation,
    Question,
    Rejections,
    RejectionSummary,
    Unanswered,
)
from emerald_server.explain.archive import Archive, Subject
from emerald_server.explain.scribe import Scribe
from emerald_server.explain.stories import Stories
from emerald_server.journal.records import JOURNAL, RELEASE, Batch, Reader, Record, Start
from emerald_server.journal.rerun import Player, is_reset


class Follower:
    """It takes no lock and writes nothing in the directory. Each input is rerun once."""

    def __init__(self, directory: Path) -> None:
        self._path = directory / JOURNAL
        self._start: Start | None = None  # the latest that has been scanned
        self._scanned = 0  # offsets in the journal
        self._reset = 0
        self._played = 0
        self._files = ExitStack()
        self._begin()

    def close(self) -> None:
        self._files.close()

    @property
    def progress(self) -> float:
        """Of what the journal held when it was last looked at."""
        behind = self._scanned - self._played
        return 1 - behind / (self._scanned - self._reset) if behind else 1

    def catch_up(self, seconds: float) -> None:
        """Rerun what is new, for about that long at most."""
        self._scan()
        deadline = time.monotonic() + seconds
        for record, end in self._records(self._played):
            if end > self._scanned:
                break
            self._play(record)
            self._played = end
            if time.monotonic() > deadline:
                break

    def is_ready_for(self, question: Question) -> bool:
        """Only an order's story, or a running auction's, needs the very end of the journal."""
        archive, number = self._archive, question.number
        if self.progress == 1 or question.topic in ("auctions", "rejections"):
            return True
        if question.topic == "auction":
            latest = archive.summaries(Subject.AUCTION, AuctionSummary, 1, number)
            return any(one.event_id == number and one.ended_ns for one in latest)
        subject = {"trade": Subject.TRADE, "rejection": Subject.REJECTION}.get(question.topic)
        return subject is not None and bool(archive.places(subject, number))

    def answer(self, question: Question) -> Explanation | Auctions | Rejections:
        archive, progress, number = self._archive, self.progress, question.number
        if question.topic == "auctions":
            return Auctions(progress, archive.summaries(Subject.AUCTION, AuctionSummary, number))
        if question.topic == "rejections":
            return Rejections(progress, archive.summaries(Subject.REJECTION, RejectionSummary, number))
        lag = f"{int(progress * 100)}% of the journal has been rerun so far"
        try:
            story = self._story(question)
        except Unanswered:
            if progress < 1:
                raise Unanswered(503, f"only {lag}; ask again") from None
            raise
        story.caveats += [f"Only {lag}, so the story may go on."] * (progress < 1)
        story.caveats += [
            f"Release {release} wrote part of this journal, and may have decided otherwise than {RELEASE}."
            for release in sorted(self._releases - {RELEASE})
        ]
        return story

    def _story(self, question: Question) -> Explanation:
        stories = Stories(self._archive)
        if question.topic == "name":
            return stories.named(question.mpid.upper(), question.name)
        tellers = {"order": stories.order, "trade": stories.trade, "auction": stories.auction}
        return tellers.get(question.topic, stories.rejection)(question.number)

    def _scan(self) -> None:
        """Nothing before a reset matters, so it is passed over."""
        before = self._reset
        start = self._start
        for record, end in self._records(self._scanned):
            if isinstance(record, Start):
                self._start = record
            elif isinstance(record, Batch) and any(map(is_reset, record.inputs)):
                self._reset, start = self._scanned, self._start
            self._scanned = end
        if self._reset != before and start is not None:
            self._begin()
            self._play(start)
            self._played = self._reset

    def _begin(self) -> None:
        self._files.close()
        self._archive = Archive()
        self._files.callback(self._archive.close)
        self._scribe = Scribe(self._archive)
        file = self._files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._player = Player(self._path, Spool(file.fileno(), "a temporary file"), self._scribe.attach)
        self._releases: set[str] = set()

    def _play(self, record: Record) -> None:
        if isinstance(record, Start):
            self._releases.add(record.release)
            self._player.play(record)
        elif isinstance(record, Batch):
            for entry in record.inputs:
                self._player.play(Batch([entry], 0))  # the digest cannot agree: the session number differs

    def _records(self, offset: int) -> Iterator[tuple[Record, int]]:
        try:
            with self._path.open("rb") as file:
                reader = Reader(self._path, file)
                reader.offset = offset or reader.offset
                for record in reader:
                    yield record, reader.offset
        except OSError as error:
            raise ServerError(f"cannot read {self._path}: {error.strerror}") from None
