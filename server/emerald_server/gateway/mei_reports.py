"""Events about quotes and eQuotes, and what every login is told, made into MEI's messages."""

from typing import Final

from msgspec.structs import replace

from emerald_protocol import mei, mei_reasons
from emerald_protocol.layout import layout_of
from emerald_server.core.wire import (
    CONDITION_CODES,
    MAX_U32,
    alpha,
    execution_id,
    series_fields,
    trading_status,
    wire_mpid,
)
from emerald_server.gateway.sessions import Sessions
from emerald_server.market.commands import BulkQuote, NewOrder, Request
from emerald_server.market.events import (
    Cancelled,
    Filled,
    PhaseChanged,
    QuotesAnswered,
    Rejected,
    SeriesListed,
)
from emerald_server.market.instruments import STOCK
from emerald_server.market.terms import BUY, SELL, Kind, Reason

_SERIES: Final = layout_of(mei.SeriesUpdate).struct
_STATUS: Final = layout_of(mei.UnderlyingTradingStatus).struct
_QUOTES_ANSWER: Final = layout_of(mei.BulkQuoteResponse).struct
_QUOTE_RESULT: Final = layout_of(mei.QuoteResult).struct
_EQUOTE_ANSWER: Final = layout_of(mei.EquoteResponse).struct  # CR is laid out as ER is
_CANCEL: Final = layout_of(mei.CancelNotification).struct
_EXECUTION: Final = layout_of(mei.Execution).struct
_STOCK_EXECUTION: Final = layout_of(mei.StockLegExecution).struct

# The only cancels of a Standard quote that are told one by one; a purge, a halt or the close takes them all.
_QUOTE_CANCEL_REASONS: Final = {
    Reason.REQUESTED: b"C",
    Reason.BAD_ORDER: b"A",
    Reason.POST_ONLY: b"P",
    Reason.SINGLE_SIDE: b"B",
}


class MeiReports:
    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self._core = sessions.core
        # What the answer to the request in hand needs, and its command does not carry.
        self.equote_is_complex = False
        self.quote_statuses: list[bytes] = []

    # To every login

    def announce(self, messages: list[bytes]) -> None:
        """The operator's messages, given the time."""
        time = self._core.time_of_day_ns
        for message in map(mei.INTERFACE.decode, messages):
            times = {name: time for name in ("time", "expected_time") if hasattr(message, name)}
            self._sessions.broadcast(replace(message, **times).encode())

    def series_listed(self, event: SeriesListed) -> None:
        core = self._core
        self._sessions.broadcast(_SERIES.pack(b"SU", core.time_of_day_ns, *series_fields(core, event)))

    def phase_changed(self, event: PhaseChanged) -> None:
        if codes := trading_status(event):
            time, (status, reason) = self._core.time_of_day_ns, codes
            expected = time if status in b"OR" else 0
            underlying = alpha(event.underlying, 11)
            self._sessions.broadcast(_STATUS.pack(b"UN", time, underlying, status, reason, expected))

    # Answers

    def answer_quotes(
        self,
        login: int,
        client_id: int,
        mpid: bytes,
        statuses: list[bytes],
        ids: list[int],
        block: bytes = b" ",
    ) -> None:
        count, time = len(statuses), self._core.time_of_day_ns
        parts = [
            _QUOTES_ANSWER.pack(b"QR", client_id, mpid, block, count, count - statuses.count(b" "), time)
        ]
        parts += [
            _QUOTE_RESULT.pack(b"", status, ids[at] if ids else 0) for at, status in enumerate(statuses)
        ]
        self._sessions.send_unsequenced(login, b"".join(parts))

    def quotes_answered(self, event: QuotesAnswered) -> None:
        request, statuses = event.request, self.quote_statuses
        ids = [0] * len(statuses)
        for quote, result in zip(request.quotes, event.results, strict=True):
            if isinstance(result, int):
                ids[quote.index] = result
            elif statuses[quote.index] == b" ":
                statuses[quote.index] = mei_reasons.QUOTE_STATUS.get(result.value, mei_reasons.OTHER).encode()
        self.answer_quotes(request.login, request.client_id, wire_mpid(request.mpid), statuses, ids)

    def answer_equote(self, login: int, client_id: int, mpid: bytes, equote_id: int, status: bytes) -> None:
        code = b"CR" if self.equote_is_complex else b"ER"
        self._sessions.send(login, _EQUOTE_ANSWER.pack(code, client_id, mpid, equote_id, status))

    def equote_accepted(self, request: Request, equote_id: int) -> None:
        self.answer_equote(request.login, request.client_id, wire_mpid(request.mpid), equote_id, b" ")

    def rejected(self, event: Rejected) -> None:
        request = event.request
        if isinstance(request, BulkQuote):
            self.quotes_answered(QuotesAnswered(request, [event.reason] * len(request.quotes)))
        else:
            status = mei_reasons.EQUOTE_STATUS.get(event.reason.value, mei_reasons.OTHER).encode()
            self.answer_equote(request.login, request.client_id, wire_mpid(request.mpid), 0, status)

    # Notifications

    def cancelled(self, event: Cancelled) -> None:
        ticket = event.ticket
        if ticket.kind is Kind.EQUOTE:
            report = self._cancel(event, event.size, _equote_cancel_reason(event))
            for stream in self._sessions.audience(ticket.login):
                stream.append(report)
        elif reason := _QUOTE_CANCEL_REASONS.get(event.reason):
            report = self._cancel(event, 0, reason)
            for stream in self._sessions.audience(ticket.login):
                stream.append_unsequenced(report)

    def filled(self, event: Filled) -> None:
        ticket, time = event.ticket, self._core.time_of_day_ns
        mpid, liquidity_type = wire_mpid(ticket.mpid), _liquidity_type(ticket)
        audience = self._sessions.audience(ticket.login)
        if not audience:
            return
        for trade in event.trades:
            bought = trade.buyer_order_id == event.order_id
            ids = event.event_id, trade.trade_id, execution_id(trade.trade_id, BUY if bought else SELL)
            terms = b"E", trade.price, b"B" if bought else b"S"
            if trade.product_id == STOCK:
                named = alpha(trade.underlying, 11), liquidity_type, ticket.client_id
                sell_short, shares = b" " if bought else ticket.sell_short.encode(), min(trade.size, MAX_U32)
                report = _STOCK_EXECUTION.pack(b"ST", time, mpid, *named, *ids, *terms, sell_short, shares)
            else:
                quote = trade.product_id, liquidity_type, ticket.client_id, ticket.part
                report = _EXECUTION.pack(b"EN", time, mpid, *quote, *ids, *terms, trade.size)
            for stream in audience:
                stream.append(report)

    def _cancel(self, event: Cancelled, size: int, reason: bytes) -> bytes:
        ticket = event.ticket
        return _CANCEL.pack(
            b"XN",
            self._core.time_of_day_ns,
            wire_mpid(ticket.mpid),
            ticket.security_id,
            _liquidity_type(ticket),
            ticket.client_id,
            ticket.part,
            b"B" if ticket.side == BUY else b"A",
            size,
            event.order_id,
            reason,
        )


def _liquidity_type(ticket: NewOrder) -> bytes:
    if ticket.kind is Kind.QUOTE:
        return b"Q"
    return b"C" if ticket.is_complex else b"E"


def _equote_cancel_reason(event: Cancelled) -> bytes:
    if event.reason in (Reason.POST_ONLY, Reason.SINGLE_SIDE):
        return _QUOTE_CANCEL_REASONS[event.reason]
    condition = CONDITION_CODES[event.condition].decode() if event.reason is Reason.IOC else ""
    return mei_reasons.IOC_BY_CONDITION.get(condition, mei_reasons.EQUOTE_REST).encode()
