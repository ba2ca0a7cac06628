"""The day's used-up ClOrdIDs and CrossIDs, at little more than their own length each."""

from typing import Final
from zlib import crc32

_BUCKETS: Final = 1 << 15


class Names:
    """A hash table whose buckets are runs of bytes: a dict would take four times the room.

    A name has a space in it and a note has none, and neither holds the FIX delimiter, which parts them.
    """

    def __init__(self, state: dict[int, bytes] | None = None) -> None:
        self._buckets = {number: bytearray(entries) for number, entries in (state or {}).items()}

    def add(self, name: str, note: str = "") -> None:
        key = f"\x01{name}\x01".encode("latin-1")
        number = crc32(key) % _BUCKETS
        bucket = self._buckets.get(number)
        if bucket is None:
            bucket = self._buckets[number] = bytearray()
        bucket += key + note.encode()

    def note(self, name: str) -> str | None:
        """What was added with the name; None if it is unused."""
        key = f"\x01{name}\x01".encode("latin-1")
        bucket = self._buckets.get(crc32(key) % _BUCKETS)
        if bucket is None or (at := bucket.find(key)) < 0:
            return None
        return bucket[at + len(key) :].partition(b"\x01")[0].decode()

    def snapshot(self) -> dict[int, bytes]:
        return {number: bytes(entries) for number, entries in self._buckets.items()}
