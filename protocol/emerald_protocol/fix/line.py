"""The sending half of a line, which outlives its connections: a pair of comp ids and the messages sent."""

from collections import deque
from itertools import islice
from typing import Protocol

from emerald_protocol.fix.codec import frame


class Store(Protocol):
    """Whole messages, numbered from 1."""

    @property
    def last(self) -> int:
        """The number of the latest; 0 before the first."""

    def append(self, message: bytes) -> None: ...

    def read(self, first: int, last: int) -> list[bytes]:
        """Messages from `first` toward `last`, at least one. One that is not kept is empty."""


class MemoryStore:
    """Keeps the latest `limit` messages. A resend fills the gap over older ones."""

    def __init__(self, limit: int = 100_000) -> None:
        self.last = 0
        self._messages: deque[bytes] = deque(maxlen=limit)

    def append(self, message: bytes) -> None:
        self._messages.append(message)
        self.last += 1

    def restart_after(self, last: int) -> None:
        self._messages.clear()
        self.last = last

    def read(self, first: int, last: int) -> list[bytes]:
        lost = self.last - len(self._messages)
        if first <= lost:
            return [b""] * (min(last, lost) - first + 1)
        return list(islice(self._messages, first - lost - 1, last - lost))


class Line:
    """A reset leaves the store alone: sequence number 1 is then the message after `base`."""

    def __init__(self, sender: str, target: str, store: Store, base: int = 0) -> None:
        self.sender = sender  # this end's comp id
        self.target = target
        self.store = store
        self.base = base
        self._comp_ids = f"\x0149={sender}\x0156={target}\x0134="

    @property
    def last(self) -> int:
        """The latest sequence number given out."""
        return self.store.last - self.base

    def stamp(self, type: str, fields: str, sending_time: str) -> bytes:
        """Number a message and keep it. With no connection, that is all: the peer will ask for it.

        `fields` holds any further header fields, then the body.
        """
        message = self.compose(type, self.store.last - self.base + 1, fields, sending_time)
        self.store.append(message)
        return message

    def compose(self, type: str, sequence: int, fields: str, sending_time: str) -> bytes:
        return frame(f"35={type}{self._comp_ids}{sequence}\x0152={sending_time}\x01{fields}")

    def reset(self) -> None:
        self.base = self.store.last
