"""MEI's requests, made into commands. What cannot be made into one is answered here, with MEI's status."""

from typing import Final

from emerald_protocol import mei, mei_reasons
from emerald_protocol.layout import Message, layout_of
from emerald_server.config.members import Login
from emerald_server.core.wire import BID_OR_ASK
from emerald_server.gateway.mei_reports import MeiReports
from emerald_server.gateway.order_requests import Reader
from emerald_server.gateway.sessions import ANY_SERVICE, FULL_SERVICE, Sessions
from emerald_server.gateway.window import Window
from emerald_server.market.commands import BulkQuote, Cancel, NewOrder, Quote, Replace, Request
from emerald_server.market.terms import ISO, Kind, Origin, TimeInForce

_BULK: Final = layout_of(mei.BulkQuote).struct
_QUOTE: Final = layout_of(mei.Quote).struct
_EQUOTE: Final = layout_of(mei.Equote).struct
_COMPLEX_EQUOTE: Final = layout_of(mei.ComplexEquote).struct

_MAX_QUOTES: Final = 50
_COMPLEX_TYPES: Final = {b"A": TimeInForce.AOC, b"I": TimeInForce.IOC}
_SIMPLE_TYPES: Final = _COMPLEX_TYPES | {b"O": TimeInForce.OPENING, b"S": TimeInForce.IOC}


class MeiRequests:
    def __init__(self, sessions: Sessions, reports: MeiReports, window: Window) -> None:
        self._sessions = sessions
        self._reports = reports
        self._window = window

    def readers(self) -> dict[type[Message], Reader]:
        return {
            mei.BulkQuote: self._bulk_quote,
            mei.Equote: self._simple_equote,
            mei.ComplexEquote: self._complex_equote,
        }

    def _bulk_quote(self, login: Login, message: bytes) -> None:
        _, client_id, wire_mpid, _, count = _BULK.unpack_from(message)
        if not 1 <= count <= _MAX_QUOTES:
            self._reports.answer_quotes(login.id, client_id, wire_mpid, [b"Z"] * count, [], block=b"R")
            return
        if status := self._sessions.forbidden(login, wire_mpid, FULL_SERVICE, b"U"):
            self._reports.answer_quotes(login.id, client_id, wire_mpid, [status] * count, [])
            return
        statuses = [b" "] * count
        quotes: list[Quote] = []
        for index, entry in enumerate(_QUOTE.iter_unpack(message[_BULK.size :])):
            _, product_id, parameters, price, size, wire_side = entry
            side = BID_OR_ASK.get(wire_side)
            if side is None:
                statuses[index] = b"S"
            elif parameters & 2:
                statuses[index] = b"B"
                quotes.append(Quote(product_id, side, price, -1, index=index))  # so that the last one goes
            else:
                quotes.append(Quote(product_id, side, price, size, parameters & 1 == 1, index))
        if self._window.is_testing:
            for quote in [quote for quote in quotes if quote.size >= 0]:
                withdraws = (
                    not quote.price
                    and not quote.size
                    and quote.product_id in self._sessions.core.exchange.series
                )
                fault = (
                    None
                    if withdraws
                    else self._window.fault(False, quote.product_id, quote.price, quote.size)
                )
                statuses[quote.index] = mei_reasons.QUOTE_STATUS[fault.value].encode() if fault else b"T"
            self._reports.answer_quotes(login.id, client_id, wire_mpid, statuses, [])
            return
        self._reports.quote_statuses = statuses
        self._sessions.execute(BulkQuote(login.id, login.member.mpids[wire_mpid], client_id, tuple(quotes)))

    def _simple_equote(self, login: Login, message: bytes) -> None:
        self._equote(login, False, *_EQUOTE.unpack(message)[1:])

    def _complex_equote(self, login: Login, message: bytes) -> None:
        self._equote(login, True, *_COMPLEX_EQUOTE.unpack(message)[1:])

    def _equote(
        self,
        login: Login,
        is_complex: bool,
        client_id: int,
        wire_mpid: bytes,
        _send_time: int,
        security_id: int,
        action: bytes,
        equote_type: bytes,
        event_id: int,
        target_id: int,
        price: int,
        size: int,
        wire_side: bytes,
        sell_short: bytes = b" ",
    ) -> None:
        self._reports.equote_is_complex = is_complex
        mpid = login.member.mpids.get(wire_mpid, "")
        side = BID_OR_ASK.get(wire_side, 0)
        time_in_force = (_COMPLEX_TYPES if is_complex else _SIMPLE_TYPES).get(equote_type)
        target = None if action == b"N" else self._sessions.core.exchange.order(mpid, target_id)
        outcome: Request | bytes
        if status := self._sessions.forbidden(login, wire_mpid, ANY_SERVICE, b"U"):
            outcome = status
        elif action not in b"NCR":
            outcome = b"B"
        elif target is not None and target.ticket.is_complex != is_complex:
            outcome = b"3"
        elif action == b"C":
            outcome = Cancel(login.id, mpid, client_id, target_id, equote=True)
        elif time_in_force is None:
            outcome = b"T"
        elif not side or (target is not None and target.ticket.side != side):
            outcome = b"S"
        elif target is not None and target.ticket.security_id != security_id:
            outcome = b"I"
        elif equote_type == b"O" and event_id:
            outcome = b"A"
        elif sell_short not in b"NYE ":
            outcome = b"8"
        elif self._window.is_testing:
            fault = self._window.fault(is_complex, security_id, price, size)
            outcome = mei_reasons.EQUOTE_STATUS[fault.value].encode() if fault else b"K"
        elif action == b"R":
            outcome = Replace(login.id, mpid, client_id, target_id, price, size, True, event_id)
        else:
            outcome = NewOrder(
                login.id,
                mpid,
                client_id,
                is_complex,
                security_id,
                side,
                price,
                size,
                time_in_force,
                Origin.MARKET_MAKER,
                Kind.EQUOTE,
                flags=ISO if equote_type == b"S" else 0,
                event_id=event_id if equote_type == b"A" else 0,
                sell_short=sell_short.decode(),
            )
        if isinstance(outcome, bytes):
            self._reports.answer_equote(login.id, client_id, wire_mpid, 0, outcome)
        else:
            self._sessions.execute(outcome)
