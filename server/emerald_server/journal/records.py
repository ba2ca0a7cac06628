"""The form of the journal and the checkpoint: a heading with the format, and then records with checksums."""

import mmap
import os
import struct
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO, Final
from zlib import crc32

import msgspec

from emerald_server.core.core import Input
from emerald_server.core.setup import Setup
from emerald_server.errors import ServerError

FORMAT: Final = 1
RELEASE: Final = version("emerald-sim")

JOURNAL: Final = "emerald.journal"
CHECKPOINT: Final = "emerald.checkpoint"
MESSAGES: Final = "emerald.messages"

_MAGIC: Final = b"EMERALD\n"
HEADING: Final = _MAGIC + FORMAT.to_bytes(4, "little")

_MARK: Final = b"\xe5\x1d"
_FRAME: Final = struct.Struct("<2sII")  # the mark, the body's length, its CRC-32 started from that length


class Record(msgspec.Struct, frozen=True, array_like=True):
    pass


class Start(Record, frozen=True, tag=1):
    """A server took up the journal. The listing and the settings are in the input of each reset."""

    release: str
    setup: Setup


class Batch(Record, frozen=True, tag=2):
    inputs: list[Input]
    digest: int  # of all the messages that they caused


class Stop(Record, frozen=True, tag=3):
    """It stopped cleanly."""


class Checkpoint(Record, frozen=True, tag=4):
    """The state after the journal's first `journal_size` bytes. It is alone in a file of its own."""

    start: Start
    journal_size: int
    journal_checksum: int
    spool_size: int
    core: dict[str, Any]


_encode: Final = msgspec.msgpack.Encoder().encode
_decode: Final = msgspec.msgpack.Decoder(Start | Batch | Stop | Checkpoint).decode


def frame(record: Record) -> bytes:
    body = _encode(record)
    return _FRAME.pack(_MARK, len(body), crc32(body, len(body))) + body


def write_all(descriptor: int, data: bytes) -> None:
    written = os.write(descriptor, data)
    while written < len(data):
        written += os.write(descriptor, data[written:])


class Reader:
    """Reads as much as the file held when it was opened. A torn end stops it short: see `offset`."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path = path
        self.size = os.fstat(file.fileno()).st_size
        self.offset = 0  # the end of the last whole record
        self._file = file
        heading = file.read(len(HEADING))
        if len(heading) < len(HEADING) and HEADING.startswith(heading):
            return
        written_in = int.from_bytes(heading[len(_MAGIC) :], "little")
        if not heading.startswith(_MAGIC) or not written_in:
            raise ServerError(f"{path} is damaged at its start, or is not a file of emerald-sim")
        if written_in > FORMAT:
            text = f"is in format {written_in}, which is newer than the {FORMAT} of emerald-sim {RELEASE}"
            raise ServerError(f"{path} {text}; upgrade to open it")
        self.offset = len(HEADING)

    def __iter__(self) -> Iterator[Record]:
        read = self._file.read
        self._file.seek(self.offset)
        while self.size - self.offset >= _FRAME.size and self.offset:
            mark, length, checksum = _FRAME.unpack(read(_FRAME.size))
            end = self.offset + _FRAME.size + length
            if mark != _MARK or end > self.size or crc32(body := read(length), length) != checksum:
                if self._is_followed(end):
                    raise ServerError(f"{self.path} is damaged in the record at byte {self.offset}")
                return
            try:
                record = _decode(body)
            except (msgspec.DecodeError, ValueError, RecursionError) as error:
                raise ServerError(
                    f"{self.path}: cannot read the record at byte {self.offset}: {error}"
                ) from None
            self.offset = end
            yield record

    def checksum(self, start: int, end: int, value: int = 0) -> int:
        """Of the file's own bytes."""
        for at in range(start, end, 1 << 20):
            value = crc32(os.pread(self._file.fileno(), min(1 << 20, end - at), at), value)
        return value

    def _is_followed(self, end: int) -> bool:
        """Whether another record follows the bad one at `offset`, whose length may be the very damage."""
        with mmap.mmap(self._file.fileno(), self.size, access=mmap.ACCESS_READ) as data:
            if data[end : end + len(_MARK)] == _MARK:
                return True
            at = self.offset
            while 0 < (at := data.find(_MARK, at + 1)) <= self.size - _FRAME.size:
                _, length, checksum = _FRAME.unpack_from(data, at)
                start = at + _FRAME.size
                if start + length <= self.size and self.checksum(start, start + length, length) == checksum:
                    return True
        return False
