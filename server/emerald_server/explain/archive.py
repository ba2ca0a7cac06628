"""What each command did, on disk, to be found by order, trade, auction or name."""

import sqlite3
import zlib
from collections.abc import Iterable
from enum import IntEnum
from typing import Final, TypeVar

import msgspec

from emerald_server.explain.answers import StepKind
from emerald_server.market.commands import NewOrder
from emerald_server.market.events import Share

_T = TypeVar("_T")

MOST_BYTES: Final = 1 << 30  # then the oldest quarter is forgotten
_PAGE_BYTES: Final = 4096
_LAST: Final = (1 << 63) - 1

_TABLES: Final = f"""
    PRAGMA page_size = {_PAGE_BYTES};
    PRAGMA journal_mode = OFF;
    PRAGMA synchronous = OFF;
    CREATE TABLE moments (place INTEGER PRIMARY KEY, body);
    CREATE TABLE mentions (subject, id, place, PRIMARY KEY (subject, id, place)) WITHOUT ROWID;
    CREATE TABLE names (mpid, name, day, place, PRIMARY KEY (mpid, name, day, place)) WITHOUT ROWID;
    CREATE TABLE summaries (subject, id, place, body, PRIMARY KEY (subject, id)) WITHOUT ROWID;
"""


class Subject(IntEnum):
    ORDER = 1
    TRADE = 2
    AUCTION = 3
    REJECTION = 4


class Print(msgspec.Struct, array_like=True, gc=False):
    trade_id: int
    instrument: str
    price: int
    size: int
    buyer: str
    seller: str


class Entry(msgspec.Struct, array_like=True, gc=False):
    """A `Note`, or another event in words."""

    kind: StepKind
    text: str
    order_ids: tuple[int, ...] = ()
    event_id: int = 0
    rule: str = ""
    markets: dict[str, tuple[int | None, int | None]] = {}
    shares: tuple[Share, ...] = ()
    prints: tuple[Print, ...] = ()
    ticket: NewOrder | None = None  # of an order that is accepted; `text` is then only its instrument


class Moment(msgspec.Struct, array_like=True, gc=False):
    """One command's entries."""

    time_ns: int
    entries: list[Entry]
    named_ids: list[int]  # the orders that the command entered or replaced


_encode: Final = msgspec.msgpack.Encoder().encode
_decode: Final = msgspec.msgpack.Decoder(Moment).decode


class Archive:
    """A temporary file, which goes with it. A place is a moment's number."""

    def __init__(self) -> None:
        self.first = 1  # the oldest place that is kept
        self.last = 0
        self._db = sqlite3.connect("")
        self._db.executescript(_TABLES)

    def close(self) -> None:
        self._db.close()

    def add(self, moment: Moment, mentions: Iterable[tuple[int, int]]) -> None:
        self.last = place = self.last + 1
        self._db.execute("INSERT INTO moments VALUES (?, ?)", (place, zlib.compress(_encode(moment), 1)))
        self._db.executemany("INSERT INTO mentions VALUES (?, ?, ?)", [(*one, place) for one in mentions])
        if place % 256 == 0:
            self._keep_in_bounds()

    def name(self, mpid: str, name: str, day: int) -> None:
        """What a member called the request of the last moment."""
        self._db.execute("INSERT OR IGNORE INTO names VALUES (?, ?, ?, ?)", (mpid, name, day, self.last))

    def summarise(self, subject: Subject, id: int, summary: object) -> None:
        row = subject, id, self.last, _encode(summary)
        self._db.execute("INSERT OR REPLACE INTO summaries VALUES (?, ?, ?, ?)", row)

    def moment(self, place: int) -> Moment:
        (body,) = self._db.execute("SELECT body FROM moments WHERE place = ?", (place,)).fetchone()
        return _decode(zlib.decompress(body))

    def places(self, subject: Subject, id: int, first: int = 0, last: int = _LAST) -> list[int]:
        query = "SELECT place FROM mentions WHERE subject = ? AND id = ? AND place BETWEEN ? AND ? ORDER BY 1"
        return [place for (place,) in self._db.execute(query, (subject, id, first, last))]

    def places_named(self, mpid: str, name: str) -> list[int]:
        """On the latest day that has the name, since each day may use it again."""
        query = "SELECT day, place FROM names WHERE mpid = ? AND name = ? ORDER BY day, place"
        rows = self._db.execute(query, (mpid, name)).fetchall()
        return [place for day, place in rows if day == rows[-1][0]]

    def summaries(self, subject: Subject, kind: type[_T], count: int, last_id: int = _LAST) -> list[_T]:
        query = "SELECT body FROM summaries WHERE subject = ? AND id <= ? ORDER BY id DESC LIMIT ?"
        rows = self._db.execute(query, (subject, last_id, count))
        return [msgspec.msgpack.decode(body, type=kind) for (body,) in rows]

    def _keep_in_bounds(self) -> None:
        pages, free = (self._db.execute(f"PRAGMA {n}_count").fetchone()[0] for n in ("page", "freelist"))
        if (pages - free) * _PAGE_BYTES > MOST_BYTES:
            self.first += (self.last - self.first) // 4
            for table in ("moments", "mentions", "names", "summaries"):
                self._db.execute(f"DELETE FROM {table} WHERE place < ?", (self.first,))
