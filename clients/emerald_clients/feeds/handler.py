"""The market, as the feeds tell it."""

import asyncio
import contextlib
import socket
from collections import ChainMap, Counter
from collections.abc import Callable, Mapping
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

    A feed comes in datagrams where it can. It comes over TCP if `tcp` is set, if the exchange sends none, or
    if another program holds its unicast ports. Multicast is received on `interface`, by default the one that
    leads to the exchange. `tap` gets the feed's name, the line's and each datagram, before arbitration.
    """

    def __init__(
        self,
        info: Info,
        *names: str,
        tcp: bool = False,
        interface: str | None = None,
        username: str = "BD1",
        computer_id: str = "SIM",
        tap: Callable[[str, str, bytes], None] | None = None,
    ) -> None:
        for name in names:
            if name not in FEEDS:
                raise ValueError(f"there is no feed {name!r}; there are {', '.join(FEEDS)}")
        self._info = info
        self._tcp = tcp
        self._interface = interface
        self._login = username, computer_id
        self._tap = tap
        self._updates: Broadcast[Update] = Broadcast()
        self._auctions: Broadcast[Auction] = Broadcast()
        self._books = {name: FeedBook(name, self._on_update) for name in names or FEEDS}
        self._receivers: dict[str, Receiver] = {}

    async def __aenter__(self) -> Self:
        try:
            for name, book in self._books.items():
                addresses, interface = self._info.feeds[name], FEEDS[name]
                who = Credentials(addresses.recovery, self._login[0], interface.version, self._login[1])
                tap = partial(self._tap, name) if self._tap else None
                self._receivers[name] = Receiver(Channel(interface, book), who, self._lines(addresses), tap)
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
        return ChainMap(*(book.series for book in self._books.values()))

    @property
    def strategies(self) -> Mapping[int, Strategy]:
        return ChainMap(*(book.strategies for book in self._books.values()))

    @property
    def orders(self) -> Mapping[int, OpenOrder]:
        """The orders that are open on MOR, by order id."""
        return self._book("mor").orders

    def top(self, instrument: Instrument) -> Top:
        is_complex, security_id = book_key(instrument)
        top = self._book("ctom" if is_complex else "tom").tops.get(security_id) or Top(instrument)
        if isinstance(instrument, Strategy) and instrument.inverted:
            bid, offer = (replace(best, price=-best.price) for best in (top.offer, top.bid))
            return Top(instrument, bid, offer)
        return top

    def lines(self, name: str) -> list[str]:
        """The lines on which a feed is received: "a" and "b", or none if it comes over TCP."""
        return list(self._receivers[name].lines)

    def counts(self, name: str) -> Counter[str]:
        """A feed's "gap fills", "refreshes", "bad datagrams" and "unreadable messages" so far."""
        return self._receivers[name].channel.counts + Counter(
            {"unreadable messages": self._books[name].unreadable}
        )

    def updates(self) -> Stream[Update]:
        """Every message from now on, once and in order, for `async for`."""
        return self._updates.stream()

    def auctions(self) -> Stream[Auction]:
        """The auctions that start from now on, for `async for`."""
        self._book("ais")
        return self._auctions.stream()

    def listen(self, listener: Callable[[Update], object]) -> Callable[[], None]:
        """Call `listener` with each update from now on. The result, when called, stops that."""
        return self._updates.listen(listener)

    async def catch_up(self, marks: Marks) -> None:
        """Wait for every message that the exchange had sent when `Control.sync` gave those marks."""
        for name, receiver in self._receivers.items():
            await receiver.reach(marks.session, marks.feeds[name])

    def _book(self, name: str) -> FeedBook:
        if name not in self._books:
            raise LookupError(f"that is on the feed {name}, which this handler does not receive")
        return self._books[name]

    def _lines(self, addresses: FeedAddresses) -> dict[str, socket.socket]:
        lines = {}
        if not self._tcp and (addresses.a or addresses.b):
            interface = self._interface or interface_toward(addresses.recovery)
            for name, address in (("a", addresses.a), ("b", addresses.b)):
                with contextlib.suppress(Disconnected):
                    if address is not None:
                        lines[name] = open_line(address, interface)
        return lines

    def _on_update(self, update: Update) -> None:
        self._updates.publish(update)
        if isinstance(update.event, Auction) and not update.is_past:
            self._auctions.publish(update.event)
