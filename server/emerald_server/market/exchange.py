"""The market's one door: a command and the time go in, and events come out."""

from typing import Any, Final, cast

from emerald_server.market import checkpoint, notes, operations, order_entry, risk_controls
from emerald_server.market.book import Book, Side
from emerald_server.market.commands import (
    BulkQuote,
    Cancel,
    Command,
    DefineStrategy,
    MassCancel,
    NewOrder,
    PairedOrder,
    Replace,
    Request,
    SetSettings,
)
from emerald_server.market.day import end_auction
from emerald_server.market.events import AuctionStarted, Event, Rejected, StrategyListed
from emerald_server.market.instruments import Series
from emerald_server.market.ledger import Ledger
from emerald_server.market.listing import Listing
from emerald_server.market.order import Order
from emerald_server.market.prices import NO_BID, UNBOUNDED, signed
from emerald_server.market.quoting import bulk_quote
from emerald_server.market.risk_messages import ResetSide, RiskRequest
from emerald_server.market.series_book import SeriesBook
from emerald_server.market.settling import settle
from emerald_server.market.terms import Phase, Reason, Refusal
from emerald_server.market.views import BookView, Census, RestingOrder

# `isinstance` is slow for a Struct of another type, so the hot path compares types.
_COMMON_REQUESTS: Final = frozenset([NewOrder, Cancel, BulkQuote, Replace])


class Exchange:
    """One engine's shards. The same commands at the same times give the same events."""

    def __init__(self, phase: Phase = Phase.OPEN, engine_index: int = 0, engine_count: int = 1) -> None:
        self._ledger = Ledger(engine_index, engine_count)
        self._listing = Listing(self._ledger, phase)

    def handle(self, command: Command, now_ns: int) -> list[Event]:
        """Due auctions end first. An operator's command may raise `Refusal`, with nothing changed."""
        ledger = self._ledger
        is_request = type(command) in _COMMON_REQUESTS or isinstance(command, Request)
        if not is_request:
            self.check(command)
        events: list[Event] = []
        ledger.events = events
        ledger.now_ns = now_ns
        while ledger.next_deadline_ns <= now_ns:
            end_auction(ledger.next_auction())
            settle(ledger)
        if is_request:
            request = cast(Request, command)
            try:
                self._answer(request)
            except Refusal as refusal:
                self._reject(request, refusal)
        else:
            operations.carry_out(self._listing, command)
        settle(ledger)
        return events

    def check(self, command: Command) -> None:
        """Raise the `Refusal` that an operator's command would get, and change nothing."""
        operations.check(self._listing, command)

    def _answer(self, request: Request) -> None:
        ledger, listing = self._ledger, self._listing
        account = ledger.account(request.mpid)
        if type(request) is NewOrder:
            order_entry.new_order(self._book(request.is_complex, request.security_id), account, request)
        elif type(request) is Cancel:
            order_entry.cancel(account, request)
        elif type(request) is BulkQuote:
            bulk_quote(ledger, listing.series_books, request)
        elif type(request) is Replace:
            order_entry.replace(account, request)
        elif type(request) is DefineStrategy:
            listing.define_strategy(account, request, ledger.max_strategies)
        elif isinstance(request, PairedOrder):
            order_entry.paired_order(self._book(request.is_complex, request.security_id), account, request)
        elif isinstance(request, MassCancel):
            if request.underlying and request.underlying not in ledger.shards:
                raise Refusal(Reason.UNKNOWN_INSTRUMENT, f"there is no underlying {request.underlying!a}")
            order_entry.mass_cancel(ledger, account, request)
        else:
            assert isinstance(request, RiskRequest)
            book = (
                listing.book(request.is_complex, request.security_id)
                if isinstance(request, ResetSide)
                else None
            )
            risk_controls.answer(ledger, request, book is not None)

    def _reject(self, request: Request, refusal: Refusal) -> None:
        self._ledger.events.append(Rejected(request, refusal.reason, refusal.text))
        if self._ledger.explaining:
            book = None
            if isinstance(request, (NewOrder, PairedOrder)):
                book = self._listing.book(request.is_complex, request.security_id)
            notes.rejected(self._ledger, refusal, book)

    def _book(self, is_complex: bool, security_id: int) -> Book:
        book = self._listing.book(is_complex, security_id)
        if book is None:
            what = "strategy" if is_complex else "series"
            raise Refusal(Reason.UNKNOWN_INSTRUMENT, f"there is no {what} {security_id}")
        return book

    @property
    def explaining(self) -> bool:
        """Whether decisions are told as `Note` events. It changes no other event."""
        return self._ledger.explaining

    @explaining.setter
    def explaining(self, explaining: bool) -> None:
        self._ledger.explaining = explaining

    def snapshot(self) -> dict[str, Any]:
        """The whole state, as plain data."""
        return checkpoint.save(self._listing)

    @staticmethod
    def restore(state: dict[str, Any]) -> "Exchange":
        exchange = Exchange()
        checkpoint.load(exchange._listing, state)
        return exchange

    # Questions, which change nothing

    @property
    def next_deadline_ns(self) -> int:
        return self._ledger.next_deadline_ns

    @property
    def phase(self) -> Phase:
        return self._listing.phase

    @property
    def settings(self) -> SetSettings:
        return self._listing.settings

    @property
    def series(self) -> dict[int, Series]:
        return self._listing.series

    def product_id(self, series: Series) -> int | None:
        return self._listing.product_ids.get(series.contract)

    def strategies(self) -> list[StrategyListed]:
        return [book.listed() for book in self._listing.strategy_books.values()]

    def strategy(self, strategy_id: int) -> StrategyListed | None:
        book = self._listing.strategy_books.get(strategy_id)
        return None if book is None else book.listed()

    def phases(self) -> dict[str, Phase]:
        return {underlying: shard.phase for underlying, shard in self._ledger.shards.items()}

    def census(self) -> Census:
        listing, ledger = self._listing, self._ledger
        open_orders = sum([len(account.orders) for account in ledger.accounts.values()])
        return Census(len(listing.series), len(listing.strategy_books), open_orders, len(ledger.auctions))

    def auctions(self) -> list[AuctionStarted]:
        return [auction.announcement for auction in self._ledger.auctions.values()]

    def book(self, is_complex: bool, security_id: int, with_orders: bool = True) -> BookView | None:
        book = self._listing.book(is_complex, security_id)
        if book is None:
            return None
        bids, offers = [_views(book, side) if with_orders else [] for side in (book.bids, book.offers)]
        auction = None if book.auction is None else book.auction.announcement
        tops = book.bids.top, book.offers.top
        return BookView(is_complex, security_id, *tops, bids, offers, book.markets_by_name(), auction)

    def order(self, mpid: str, client_id: int) -> RestingOrder | None:
        account = self._ledger.accounts.get(mpid)
        order = None if account is None else account.orders.get(client_id)
        return None if order is None else _view(order)


def _views(book: Book, side: Side) -> list[RestingOrder]:
    return [_view(o) for o in side.orders_from(NO_BID) + book.waiting_orders() if o.side == side.side]


def _view(order: Order) -> RestingOrder:
    book, level, side = order.book, order.level, order.side
    if level is None:
        booked, displayed = min(order.limit, order.collar, order.spread_limit), NO_BID
    elif isinstance(book, SeriesBook):
        booked, displayed = level.price, book.displayed_price(book.own(side), level.price)
    else:
        booked = displayed = level.price
    return RestingOrder(
        order.ticket,
        order.id,
        0 if booked == UNBOUNDED else signed(side, booked),
        None if displayed == NO_BID else signed(side, displayed),
        order.left,
        order.posted,
    )
