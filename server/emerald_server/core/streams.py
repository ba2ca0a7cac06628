"""Numbered messages, kept for replay: the latest in memory, the rest on disk."""

import os
import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterable
from typing import Any, Final

import msgspec

from emerald_server.errors import ServerError

CHUNK_MESSAGES: Final = 512

Chunk = tuple[int, int, int, int]  # first sequence, offset in the spool, length, checksum
Aside = tuple[int, bytes]  # an unsequenced message, and the sequence that it follows
Output = tuple["Stream", int, list[bytes], list[Aside]]
Listener = Callable[[int, list[bytes], list[Aside]], None]  # the first message's sequence comes first

_encode: Final = msgspec.msgpack.Encoder().encode
_decode: Final = msgspec.msgpack.Decoder(list[bytes]).decode


class Spool:
    """One file that holds the chunks of every stream."""

    def __init__(self, descriptor: int, name: str, size: int = 0) -> None:
        self.size = size
        self._descriptor = descriptor
        self._name = name

    def write(self, first: int, messages: list[bytes]) -> Chunk:
        data = _encode(messages)
        written = 0
        while written < len(data):
            written += os.pwrite(self._descriptor, data[written:], self.size + written)
        self.size += written
        return first, self.size - written, written, zlib.crc32(data)

    def read(self, chunk: Chunk) -> list[bytes]:
        return _decode(self._checked(chunk))

    def verify(self, chunks: Iterable[Chunk]) -> None:
        for chunk in sorted(chunks, key=lambda chunk: chunk[1]):
            self._checked(chunk)

    def _checked(self, chunk: Chunk) -> bytes:
        _, offset, length, checksum = chunk
        data = os.pread(self._descriptor, length, offset)
        if zlib.crc32(data) != checksum:
            raise ServerError(f"{self._name} is damaged between bytes {offset} and {offset + length}")
        return data


class Stream:
    """One login's or feed's messages, numbered from 1, without their framing.

    Nobody hears of a message, or can read it back, until the engine has journaled its cause.
    """

    def __init__(self, name: str, spool: Spool, changed: list["Stream"]) -> None:
        self.name = name
        self.key = zlib.crc32(name.encode())  # for digests
        self.last = 0  # the last sequence given out
        self.released = 0  # the last that may be sent
        self.listeners: list[Listener] = []
        self._spool = spool
        self._changed = changed
        self._is_changed = False
        self.chunks: list[Chunk] = []
        self._tail: list[bytes] = []  # all that follows the chunks
        self._asides: list[Aside] = []

    def append(self, message: bytes) -> None:
        if not self._is_changed:
            self._mark()
        self._tail.append(message)
        self.last += 1

    def append_unsequenced(self, message: bytes) -> None:
        """It keeps its place among the others for those who listen now, and is never replayed."""
        if not self._is_changed:
            self._mark()
        self._asides.append((self.last, message))

    def start_from(self, other: "Stream") -> None:
        """Begin with all that `other` holds, sharing its chunks."""
        self.chunks, self._tail = other.chunks.copy(), other._tail.copy()
        self.last, self.released = other.last, other.released
        self._mark()

    def collect(self) -> Output:
        """What is new since the last release, as a `Listener` takes it."""
        tail, asides = self._tail, self._asides
        self._asides, self._is_changed = [], False
        return self, self.released + 1, tail[len(tail) - (self.last - self.released) :], asides

    def release(self) -> None:
        """What was collected is journaled."""
        self.released, tail = self.last, self._tail
        if len(tail) >= CHUNK_MESSAGES:
            start = self.last - len(tail) + 1
            whole = len(tail) - len(tail) % CHUNK_MESSAGES
            for at in range(0, whole, CHUNK_MESSAGES):
                self.chunks.append(self._spool.write(start + at, tail[at : at + CHUNK_MESSAGES]))
            del tail[:whole]

    def read(self, first: int, last: int) -> list[bytes]:
        """Messages from `first`, which must exist, toward `last`: at least one, at most a chunk."""
        start, messages = self.last - len(self._tail) + 1, self._tail
        if first < start:
            chunk = self.chunks[bisect_right(self.chunks, first, key=lambda chunk: chunk[0]) - 1]
            start, messages = chunk[0], self._spool.read(chunk)
        return messages[first - start : min(last + 1, first + CHUNK_MESSAGES) - start]

    def snapshot(self) -> dict[str, Any]:
        return {"last": self.last, "chunks": self.chunks, "tail": self._tail}

    def restore(self, state: dict[str, Any]) -> None:
        self.last = self.released = state["last"]
        self.chunks = [tuple(chunk) for chunk in state["chunks"]]
        self._tail = list(state["tail"])

    def _mark(self) -> None:
        self._is_changed = True
        self._changed.append(self)


def digest(outputs: list[Output]) -> int:
    """A sum, because the order of the streams means nothing."""
    total = 0
    for stream, first, messages, asides in outputs:
        if messages:
            total += zlib.crc32(b"".join(messages), stream.key + first)
        for after, message in asides:
            total += zlib.crc32(message, stream.key + after)
    return total
