"""The market, as the feeds tell it."""

import asyncio
import contextlib
import socket
from collections import ChainMap, Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Self

from msgspec.structs import replace

from emerald_clients.broadcast import Broadcast, Stream
from emerald_clients.control import FeedAddresses, Info, Marks
from emerald_clients.errors import Disconnected
from emerald_clients.feeds.book import FeedBook
from emerald_clients.feeds.channel import Channel
from emerald_clients.feeds.receiver import Receiver, interface_toward, open_line
from emerald_clients.feeds.updates import Auction, OpenOrder, Top, Update
from emerald_clients.instruments import Instrument, Series, Strategy, book_key
from emerald_clients.sesm_client import Credentials
from emerald_protocol.feeds import FEEDS


class Feeds:
    """Keeps the books of the named feeds (none: all four). Entering it waits until they are synchronised.

    `info` is one engine's, or a list of several. A feed comes in datagrams where it can. It comes over TCP
    if `tcp` is set, if the exchange sends none, if none ever arrives, or if another program holds its unicast
    ports. Multicast is received on `interface`, by default the one that leads to the exchange. With
    `sockets=False` the owner receives the datagrams, and passes them to `deliver`. `tap` gets the feed's
    name, the line's and each datagram, before arbitration.
    """

    def __init__(
        self,
        info: Info | Sequence[Info],
        *names: str,
        tcp: bool = False,
        interface: str | None = None,
        sockets: bool = True,
        username: str = "BD1",
        computer_id: str = "SIM",
        tap: Callable[[str, str, bytes], None] | None = None,
    ) -> None:
        for name in names:
            if name not in FEEDS:
                raise ValueError(f"there is no feed {name!r}; there are {', '.join(FEEDS)}")
        self._engines = [info] if isinstance(info, Info) else list(info)
        self._tcp = tcp
        self._interface = interface
        self._sockets = sockets
        self._login = username, computer_id
        self._tap = tap
        self._updates: Broadcast[Update] = Broadcast()
        self._auctions: Broadcast[Auction] = Broadcast()
        # By feed, then by engine. Ids are unique across engines.
        self._books = {
            name: [FeedBook(name, self._on_update) for _ in self._engines] for name in names or FEEDS
        }
        self._receivers: dict[tuple[str, int], Receiver] = {}

    async def __aenter__(self) -> Self:
        try:
            for name, books in self._books.items():
                for engine, book in enumerate(books):
                    self._receivers[name, engine] = self._receiver(
                        name, self._engines[engine].feeds[name], book
                    )
            openings = [receiver.open() for receiver in self._receivers.values()]
            for outcome in await asyncio.gather(*openings, return_exceptions=True):
                if outcome is not None:
                    raise outcome
        except BaseException:
            await self.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        for receiver in self._receivers.values():
            await receiver.close()
        self._updates.close()
        self._auctions.close()

    @property
    def synchronised(self) -> bool:
        """False while any feed has a gap open, is joining, or has been silent for too long."""
        return bool(self._receivers) and all(each.channel.synchronised for each in self._receivers.values())

    @property
    def series(self) -> Mapping[int, Series]:
        return ChainMap(*(book.series for books in self._books.values() for book in books))

    @property
    def strategies(self) -> Mapping[int, Strategy]:
        return ChainMap(*(book.strategies for books in self._books.values() for book in books))

    @property
    def orders(self) -> Mapping[int, OpenOrder]:
        """The orders that are open on MOR, by order id."""
        return ChainMap(*(book.orders for book in self._books_of("mor")))

    def top(self, instrument: Instrument) -> Top:
        is_complex, security_id = book_key(instrument)
        books = self._books_of("ctom" if is_complex else "tom")
        top = next((book.tops[security_id] for book in books if security_id in book.tops), Top(instrument))
        if isinstance(instrument, Strategy) and instrument.inverted:
            bid, offer = (replace(best, price=-best.price) for best in (top.offer, top.bid))
            return Top(instrument, bid, offer)
        return top

    def lines(self, name: str, engine: int = 0) -> list[str]:
        """The lines on which a feed is received: "a" and "b", or none if it comes over TCP."""
        return list(self._receivers[name, engine].lines)

    def counts(self, name: str) -> Counter[str]:
        """A feed's "gap fills", "refreshes", "bad datagrams" and "unreadable messages" so far."""
        counts: Counter[str] = Counter()
        for engine, book in enumerate(self._books_of(name)):
            counts += self._receivers[name, engine].channel.counts
            counts["unreadable messages"] += book.unreadable
        return +counts

    def deliver(self, name: str, line: str, datagram: bytes, engine: int = 0) -> None:
        """Take a datagram that the owner has received on line "a" or "b"."""
        if receiver := self._receivers.get((name, engine)):
            receiver.deliver(line, datagram)

    def updates(self) -> Stream[Update]:
        """Every message from now on, once and in order, for `async for`."""
        return self._updates.stream()

    def auctions(self) -> Stream[Auction]:
        """The auctions that start from now on, for `async for`."""
        self._books_of("ais")
        return self._auctions.stream()

    def listen(self, listener: Callable[[Update], object]) -> Callable[[], None]:
        """Call `listener` with each update from now on. The result, when called, stops that."""
        return self._updates.listen(listener)

    async def catch_up(self, *marks: Marks) -> None:
        """Wait for all that had been sent when `Control.sync` gave those marks, one for each engine."""
        await asyncio.gather(
            *(
                receiver.reach(marks[at].feed_session(name), marks[at].feeds[name])
                for (name, at), receiver in self._receivers.items()
            )
        )

    def _books_of(self, name: str) -> list[FeedBook]:
        if name not in self._books:
            raise LookupError(f"that is on the feed {name}, which this handler does not receive")
        return self._books[name]

    def _receiver(self, name: str, addresses: FeedAddresses, book: FeedBook) -> Receiver:
        lines: dict[str, socket.socket | None] = {}
        for line, address in () if self._tcp else (("a", addresses.a), ("b", addresses.b)):
            if address is not None and self._sockets:
                with contextlib.suppress(*() if self._interface else (Disconnected,)):
                    lines[line] = open_line(address, self._interface or interface_toward(addresses.recovery))
            elif address is not None:
                lines[line] = None
        who = Credentials(addresses.recovery, self._login[0], FEEDS[name].version, self._login[1])
        return Receiver(Channel(FEEDS[name], book), who, lines, self._tap and partial(self._tap, name))

    def _on_update(self, update: Update) -> None:
        self._updates.publish(update)
        if isinstance(update.event, Auction) and not update.is_past:
            self._auctions.publish(update.event)
