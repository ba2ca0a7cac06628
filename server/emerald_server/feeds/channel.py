"""One feed's stream, and the latest message of each kind, which a refresh repeats."""

from collections.abc import Iterator
from typing import Any, Final

from emerald_protocol import feed_common
from emerald_protocol.feeds import FEEDS
from emerald_protocol.layout import layout_of
from emerald_server.core.core import Core
from emerald_server.core.streams import Stream

_TIME: Final = layout_of(feed_common.SystemTime).struct

Numbered = tuple[int, bytes]


class Channel:
    def __init__(self, core: Core, name: str, session: int) -> None:
        self.name = name
        self.session = session
        self.stream: Stream = core.stream(name)
        self._core = core
        self._second = -1
        self._time_sequence = 0
        # By refresh type, then by what the message is about. Only sequences: the stream has the messages.
        self._latest: dict[str, dict[int | str, int]] = {"P": {}, "C": {}, "U": {}, "S": {}}

    def send(self, message: bytes) -> None:
        if self._second != self._core.second:
            self._second = self._core.second
            self.stream.append(_TIME.pack(b"1", self._second))
            self._time_sequence = self.stream.last
        self.stream.append(message)

    def send_latest(self, refresh_type: str, subject: int | str, message: bytes) -> None:
        self.send(message)
        self._latest[refresh_type][subject] = self.stream.last

    def system_time(self) -> Numbered:
        return self._time_sequence, _TIME.pack(b"1", self._second)

    def latest(self, refresh_type: str) -> Iterator[Numbered]:
        """As things stand now, however late it is read."""
        return _read(self.stream, sorted(self._latest[refresh_type].values()))

    def renew(self) -> Stream:
        """Start a session of its own, with the series, strategies and status. Returns the old stream."""
        core, old, latest = self._core, self.stream, self._latest
        del core.streams[self.name]
        self.stream, self.session, self._second = core.stream(self.name), core.next_session(), -1
        self._latest = {kind: {} for kind in latest}
        version = FEEDS[self.name].version
        self.send_latest("S", 0, feed_common.SystemState(core.nanos, version, self.session, "S").encode())
        for kind in "PCU":
            subjects = {sequence: subject for subject, sequence in latest[kind].items()}
            for sequence, message in _read(old, sorted(subjects)):
                self.send_latest(kind, subjects[sequence], self.restamped(message))
        return old

    def restamped(self, message: bytes) -> bytes:
        return message[:1] + self._core.nanos.to_bytes(4, "little") + message[5:]

    def snapshot(self) -> dict[str, Any]:
        return {
            "session": self.session,
            "second": self._second,
            "time_sequence": self._time_sequence,
            "latest": self._latest,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.session = state["session"]
        self._second, self._time_sequence = state["second"], state["time_sequence"]
        self._latest = {kind: dict(sequences) for kind, sequences in state["latest"].items()}


def _read(stream: Stream, sequences: list[int]) -> Iterator[Numbered]:
    first = 0
    messages: list[bytes] = []
    for sequence in sequences:
        if sequence >= first + len(messages):
            first, messages = sequence, stream.read(sequence, sequences[-1])
        yield sequence, messages[sequence - first]
