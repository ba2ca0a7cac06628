"""Top-of-market messages, for ToM and cToM alike."""

from collections.abc import Iterator
from typing import Any, Final

from emerald_protocol import ctom, tom
from emerald_protocol.layout import layout_of
from emerald_protocol.prices import CENT
from emerald_server.core.wire import CONDITION_CODES, MAX_U32
from emerald_server.feeds.channel import Channel, Numbered
from emerald_server.market.events import Top, TopChanged
from emerald_server.market.terms import BUY, SELL

_Side = tuple[int, int, int, bytes]  # price, size, customer size, condition
_Book = tuple[int, int, _Side, _Side]  # the sequence and nanos of its last change, bid, offer

_EMPTY: Final[_Side] = (0, 0, 0, b"A")
_UNTOLD: Final[_Book] = (0, 0, _EMPTY, _EMPTY)
_MAX_U16: Final = 0xFFFF


class Tops:
    def __init__(self, channel: Channel, is_complex: bool) -> None:
        self._channel = channel
        self._books: dict[int, _Book] = {}
        feed = ctom if is_complex else tom
        self._compact = layout_of(feed.BidCompact).struct
        self._wide = layout_of(feed.BidWide).struct
        self._both_compact = layout_of(feed.BothCompact).struct
        self._both_wide = layout_of(feed.BothWide).struct
        # Type codes, compact and wide.
        self._both = feed.BothCompact.code, feed.BothWide.code
        self._bid = self._customer_bid = feed.BidCompact.code, feed.BidWide.code
        self._offer = self._customer_offer = feed.OfferCompact.code, feed.OfferWide.code
        if not is_complex:
            self._customer_bid = tom.CustomerBidCompact.code, tom.CustomerBidWide.code
            self._customer_offer = tom.CustomerOfferCompact.code, tom.CustomerOfferWide.code
        self._lowest: int = -0x8000 * CENT if is_complex else 0
        self._highest: int = self._lowest + _MAX_U16 * CENT

    def changed(self, event: TopChanged, nanos: int) -> None:
        security_id, new_bid, new_offer = event.security_id, event.bid, event.offer
        _, _, bid, offer = self._books.get(security_id, _UNTOLD)
        if new_bid is not None:
            bid = _side(new_bid)
        if new_offer is not None:
            offer = _side(new_offer)
        if new_offer is None:
            codes = self._customer_bid if event.customer_side == BUY else self._bid
            message = self._one_side(codes, nanos, security_id, bid)
        elif new_bid is None:
            codes = self._customer_offer if event.customer_side == SELL else self._offer
            message = self._one_side(codes, nanos, security_id, offer)
        else:
            message = self._both_sides(nanos, security_id, bid, offer)
        self._channel.send(message)
        self._books[security_id] = self._channel.stream.last, nanos, bid, offer

    def latest(self) -> Iterator[Numbered]:
        """Both sides of every book that has had a top, as they stand now."""
        books = sorted(self._books.items(), key=lambda item: item[1][0])
        return ((book[0], self._both_sides(book[1], key, book[2], book[3])) for key, book in books)

    def repeat(self, nanos: int) -> None:
        """Say every top again."""
        for security_id, (_, _, bid, offer) in self._books.items():
            self._channel.send(self._both_sides(nanos, security_id, bid, offer))
            self._books[security_id] = self._channel.stream.last, nanos, bid, offer

    def snapshot(self) -> dict[int, _Book]:
        return self._books

    def restore(self, state: dict[int, Any]) -> None:
        self._books = {key: (at, ns, tuple(bid), tuple(offer)) for key, (at, ns, bid, offer) in state.items()}

    def _fits_compact(self, side: _Side) -> bool:
        price = side[0]
        return side[1] <= _MAX_U16 and self._lowest <= price <= self._highest and price % CENT == 0

    def _one_side(self, codes: tuple[bytes, bytes], nanos: int, security_id: int, side: _Side) -> bytes:
        price, size, customer_size, condition = side
        if self._fits_compact(side):
            return self._compact.pack(
                codes[0], nanos, security_id, price // CENT, size, customer_size, condition
            )
        return self._wide.pack(codes[1], nanos, security_id, price, size, customer_size, condition)

    def _both_sides(self, nanos: int, security_id: int, bid: _Side, offer: _Side) -> bytes:
        if self._fits_compact(bid) and self._fits_compact(offer):
            sides = bid[0] // CENT, bid[1], bid[2], bid[3], offer[0] // CENT, offer[1], offer[2], offer[3]
            return self._both_compact.pack(self._both[0], nanos, security_id, *sides)
        return self._both_wide.pack(self._both[1], nanos, security_id, *bid, *offer)


def _side(top: Top) -> _Side:
    size, customer_size = top.size, top.customer_size
    if size > MAX_U32:
        size, customer_size = MAX_U32, min(customer_size, MAX_U32)
    return top.price, size, customer_size, CONDITION_CODES[top.condition]
