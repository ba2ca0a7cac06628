"""The load's view of every engine's feeds: gaps, the time from request to feed, and auctions' lateness."""

import select
import struct
from collections import ChainMap
from functools import partial
from typing import Final

from emerald_clients.control import Marks
from emerald_clients.errors import Disconnected
from emerald_clients.load.feed_readers import DatagramReader, Reader, StreamReader
from emerald_clients.load.messages import FeedMode, Sample, Timings
from emerald_clients.load.seats import Venue
from emerald_protocol import ais, feed_common, mor, tom

_HEARTBEAT_WAIT_S: Final = 2
_SECOND_NS: Final = 1_000_000_000
_TIME, _STARTED, _TRADED = (
    feed_common.SystemTime.code[0],
    ais.SimpleLiquidityEvent.code[0],
    tom.LastSale.code[0],
)
_POSTED: Final = mor.SimpleOrder.code + mor.ComplexOrder.code
_SECOND: Final = struct.Struct("<xI").unpack_from
_NANOS_AND_PRODUCT: Final = struct.Struct("<xII").unpack_from
_ORDER_ID: Final = struct.Struct("<10xQ").unpack_from


class _Auctions:
    """An auction runs from its notice on AIS to its trade on ToM, each as the exchange stamped it."""

    def __init__(self, venue: Venue) -> None:
        self._venue = venue
        self._seconds = {"ais": 0, "tom": 0}
        self._events: list[tuple[int, bool, int]] = []  # the time, whether it is a start, and the series
        self._starts: dict[int, int] = {}

    def inspect(self, feed: str, data: bytes, at: int, _: int) -> None:
        kind = data[at]
        if kind == _TIME:
            self._seconds[feed] = _SECOND(data, at)[0]
        elif kind == (_STARTED if feed == "ais" else _TRADED) and self._seconds[feed]:
            nanos, product_id = _NANOS_AND_PRODUCT(data, at)
            if product_id in self._venue.auction_ids:
                self._events.append((self._seconds[feed] * _SECOND_NS + nanos, feed == "ais", product_id))

    def lateness(self) -> Timings:
        timings = []
        for time_ns, is_start, product_id in sorted(self._events):
            if is_start:
                self._starts[product_id] = time_ns
            elif self._starts.get(product_id, time_ns) < time_ns:
                timings.append((time_ns - self._starts.pop(product_id) - self._venue.prime_ms * 1_000_000, 1))
        self._events.clear()
        return timings


class FeedWatch:
    """A clue from an answer is looked up one sample later, when its feed messages have had time to come."""

    def __init__(self, venues: list[Venue], mode: FeedMode, username: str, by_order_id: bool) -> None:
        self.clues: list[tuple[int, Timings]] = []  # each with the due times of the requests that it is for
        self._venues = venues
        self._username = username
        self._by_order_id = by_order_id
        self._arrivals: dict[int, int] = {}
        self._earlier_arrivals: list[dict[int, int]] = [{}, {}]
        self._earlier_clues: list[tuple[int, Timings]] = []
        self._auctions = [_Auctions(venue) for venue in venues]
        self._readers = [[] if mode == "tcp" else self._lines(venue, mode == "auto") for venue in venues]

    @property
    def readers(self) -> list[Reader]:
        return [reader for readers in self._readers for reader in readers]

    def begin(self, marks: list[Marks]) -> None:
        for venue, readers, mark, auctions in zip(
            self._venues, self._readers, marks, self._auctions, strict=True
        ):
            readers += [
                StreamReader(feed, self._arrivals, addresses.recovery, self._username, mark.feeds[feed])
                for feed, addresses in ({} if readers else venue.info.feeds).items()
            ]
            for reader in readers:
                reader.begin(mark.feeds[reader.feed])
                if reader.feed in ("ais", "tom") and venue.auction_ids:
                    reader.inspect = partial(auctions.inspect, reader.feed)
                elif reader.feed == "mor" and self._by_order_id:
                    reader.inspect = self._note_order

    def add_to(self, sample: Sample) -> None:
        arrivals = ChainMap(*self._earlier_arrivals, self._arrivals)  # an order's first message counts
        for clue, dues in self._earlier_clues + (self.clues if sample.is_last else []):
            if arrival_ns := arrivals.get(clue):
                sample.feed += [(arrival_ns - due_ns, count) for due_ns, count in dues]
        self._earlier_clues, self.clues = [] if sample.is_last else self.clues, []
        self._earlier_arrivals = [self._earlier_arrivals[-1], self._arrivals.copy()]
        self._arrivals.clear()
        for auctions in self._auctions:
            sample.auctions += auctions.lateness()
        for reader in self.readers:
            sample.feed_messages += reader.messages
            reader.messages = 0

    def is_whole(self, marks: list[Marks]) -> bool:
        return not any(count for _, count in self._missed(marks))

    def conclude(self, sample: Sample, marks: list[Marks]) -> None:
        for feed, count in self._missed(marks):
            sample.missed[feed] += count
        sample.overflows = sum(reader.overflows() for reader in self.readers)
        ways = {"TCP" if isinstance(reader, StreamReader) else "datagrams" for reader in self.readers}
        sample.feeds_by = " and ".join(sorted(ways))

    def _missed(self, marks: list[Marks]) -> list[tuple[str, int]]:
        pairs = zip(self._readers, marks, strict=False)  # there are no marks if the exchange is gone
        return [(one.feed, one.missed(mark.feeds[one.feed])) for readers, mark in pairs for one in readers]

    def _note_order(self, data: bytes, at: int, now_ns: int) -> None:
        if data[at] in _POSTED:  # negative, to be told from a nanosecond stamp
            self._arrivals.setdefault(-_ORDER_ID(data, at)[0], now_ns)

    def _lines(self, venue: Venue, must_hear: bool) -> list[Reader]:
        """None, if the engine sends no datagrams, another program has the ports, or none arrives."""
        readers: list[Reader] = []
        try:
            for feed, addresses in venue.info.feeds.items():
                if addresses.a and addresses.b:
                    readers.append(
                        DatagramReader(feed, self._arrivals, [addresses.a, addresses.b], addresses.recovery)
                    )
            lines = [line for reader in readers for line in reader.sockets]
            if lines and (not must_hear or select.select(lines, [], [], _HEARTBEAT_WAIT_S)[0]):
                return readers
        except Disconnected:
            pass
        for reader in readers:
            for line in reader.sockets:
                line.close()
        return []
