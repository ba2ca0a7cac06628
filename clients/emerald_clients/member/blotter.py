"""A member's open orders and unanswered requests. Transports tell it what the exchange said; it does no I/O.

Sides and prices here are the member's own, whichever way round the exchange lists a strategy. An answer to a
request that is not pending, or news of an order that is not open, is from before this client's time or has
been told already, and is ignored.
"""

from collections.abc import Callable, Iterable
from typing import Final

from emerald_clients.instruments import Series, Side, Strategy
from emerald_clients.member.orders import Cancelled, Fill, Order, Protection, Rejected, Report
from emerald_clients.member.requests import (
    Cancel,
    DefineStrategy,
    EnterQuotes,
    Entry,
    Replace,
    Request,
)

REQUESTED: Final = ("requested",)


class Blotter:
    def __init__(self, mpid: str, on_report: Callable[[Report], None], first_id: int = 1) -> None:
        self.mpid = mpid
        self.series: dict[int, Series] = {}
        self.orders: dict[tuple[int, int], Order] = {}  # by client id and part
        self.pending: dict[int, Request] = {}  # by client id
        self._on_report = on_report
        self._next_id = first_id
        self._quotes: dict[tuple[Series, Side], list[Order]] = {}  # open sides, oldest first

    def submit(self, request: Request) -> None:
        """Number a request, and hold it until it is answered."""
        request.client_id = self._next_id
        self._next_id += 1
        self.pending[request.client_id] = request
        if isinstance(request, Entry):
            for part, order in enumerate(request.entered):
                order.client_id, order.part, order.left = request.client_id, part, order.size
                if order.size:
                    self.orders[order.client_id, part] = order
                    if order.kind == "quote" and isinstance(order.instrument, Series):
                        self._quotes.setdefault((order.instrument, order.side), []).append(order)

    def saw_id(self, client_id: int) -> None:
        """An id is unique for the MPID and day, so those that a replay shows are taken."""
        self._next_id = max(self._next_id, client_id + 1)

    # Answers

    def accepted(self, client_id: int, order_id: int = 0) -> None:
        """Yes to any request. A cancel or replace that no report has applied yet is applied now."""
        match self.pending.get(client_id):
            case Entry(entered=orders):
                for order in orders:
                    order.order_id = order_id + order.part
            case Cancel(order=order):
                self.cancelled(order, order.left, REQUESTED)
            case Replace(order=order) as request:
                self._replace(order, request)
        self._answer(client_id, None)

    def defined(self, client_id: int, strategy_id: int, inverted: bool) -> None:
        if isinstance(request := self.pending.get(client_id), DefineStrategy):
            request.strategy = Strategy(strategy_id, request.legs, inverted)
            self._answer(client_id, None)

    def quotes_answered(self, client_id: int, results: Iterable[int | Rejected]) -> None:
        """For each side, its id or its rejection. Either way the side before it is gone."""
        if isinstance(request := self.pending.get(client_id), EnterQuotes):
            for order, result in zip(request.entered, results, strict=False):
                assert isinstance(order.instrument, Series)
                for earlier in list(self._quotes.get((order.instrument, order.side), ())):
                    if (earlier.client_id, earlier.part) < (order.client_id, order.part):
                        self._finish(earlier)
                if isinstance(result, Rejected):
                    result.orders, order.rejection = (order,), result
                    self._finish(order)
                else:
                    order.order_id = result
            self._answer(client_id, None)

    def rejected(self, client_id: int, reasons: tuple[str, ...], text: str) -> None:
        if (request := self.pending.get(client_id)) is not None:
            rejection = Rejected(reasons, text, request.orders)
            if isinstance(request, Entry):
                for order in request.entered:
                    order.rejection = rejection
            self.failed(client_id, rejection)

    def failed(self, client_id: int, error: Exception) -> None:
        """The request had no effect."""
        if isinstance(request := self.pending.get(client_id), Entry):
            for order in request.entered:
                self._finish(order)
        self._answer(client_id, error)

    def unanswered(self, client_id: int, error: Exception) -> None:
        """Nobody can tell whether the request arrived, so it is not called failed."""
        self._answer(client_id, error)

    # News

    def filled(self, fill: Fill) -> None:
        order = fill.order
        order.fills.append(fill)
        order.left -= fill.size
        if order.left <= 0:
            self._finish(order)
        self._on_report(fill)

    def cancelled(self, order: Order, size: int, reasons: tuple[str, ...]) -> None:
        if self.is_open(order):
            order.cancellation = Cancelled(order, size, reasons)
            self._finish(order)
            self._on_report(order.cancellation)

    def protected(self, protection: Protection, reasons: tuple[str, ...]) -> None:
        """A purge tells of no single quote that it removes."""
        if not protection.is_complex:
            self.quotes_removed(protection.underlying, reasons)
        self._on_report(protection)

    def quotes_removed(self, underlying: str, reasons: tuple[str, ...]) -> None:
        """In one underlying, or with "" in all."""
        for order in self._answered_quotes():
            if underlying in ("", order.instrument.underlying):
                self.cancelled(order, order.left, reasons)

    def quoted_underlyings(self) -> list[str]:
        return list(dict.fromkeys(order.instrument.underlying for order in self._answered_quotes()))

    def session_ended(self) -> None:
        """Only GTC orders outlive a trading session."""
        self.series.clear()
        for order in list(self.orders.values()):
            if order.time_in_force != "gtc" and order.client_id not in self.pending:
                self.cancelled(order, order.left, ("session-end",))

    def is_open(self, order: Order) -> bool:
        return self.orders.get((order.client_id, order.part)) is order

    def _answered_quotes(self) -> list[Order]:
        return [
            side for sides in self._quotes.values() for side in sides if side.client_id not in self.pending
        ]

    def _replace(self, order: Order, request: Replace) -> None:
        filled = order.size - order.left
        if request.size <= filled:
            self.cancelled(order, order.left, REQUESTED)
        elif self.is_open(order):
            order.size, order.price, order.left = request.size, request.price, request.size - filled
            if order.kind == "equote":  # MEI names it by the replace from now on
                del self.orders[order.client_id, order.part]
                order.client_id = request.client_id
                self.orders[order.client_id, order.part] = order

    def _finish(self, order: Order) -> None:
        order.left = 0
        if self.is_open(order):
            del self.orders[order.client_id, order.part]
            if order.kind == "quote" and isinstance(order.instrument, Series):
                self._quotes[order.instrument, order.side].remove(order)

    def _answer(self, client_id: int, error: Exception | None) -> None:
        request = self.pending.pop(client_id, None)
        if request is not None and request.on_answer is not None:
            request.on_answer(error)
