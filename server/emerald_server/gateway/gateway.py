"""The order port's adapter: hands each message to its reader, and each event to the right kind of report."""

from typing import Any, ClassVar

from emerald_protocol import mei, orders
from emerald_protocol.layout import DecodeError, Layout, Message, layout_of
from emerald_server.config.members import Login
from emerald_server.core.adapter import Adapter, Handlers
from emerald_server.core.core import Core
from emerald_server.core.notices import DayClosed, DayStarted
from emerald_server.gateway.mei_reports import MeiReports
from emerald_server.gateway.mei_requests import MeiRequests
from emerald_server.gateway.mei_risk import MeiRisk
from emerald_server.gateway.order_reports import OrderReports
from emerald_server.gateway.order_requests import OrderRequests, Reader
from emerald_server.gateway.sessions import Sessions
from emerald_server.gateway.window import Window
from emerald_server.market import events
from emerald_server.market.commands import BulkQuote, Cancel, Disconnect, NewOrder, Replace, Request
from emerald_server.market.terms import Kind, Phase

_Readers = dict[bytes, tuple[Layout, int, Reader]]  # by type code; the size is 0 if it varies


class Gateway(Adapter):
    """Its inputs: "connect" (with the application protocol), "requests", "excess", "disconnect", and
    "dismiss" when it is the exchange that stops, which leaves quotes in the books. The operator's:
    "open-window", "shut-window" and "announce" (with messages for every login).
    """

    name: ClassVar[str] = "orders"

    def __init__(self, core: Core) -> None:
        self._core = core
        self.sessions = Sessions(core)
        self.window = Window(self.sessions)
        self._orders = OrderReports(self.sessions)
        self._mei = MeiReports(self.sessions)
        self._risk = MeiRisk(self.sessions)
        mei_readers = _by_code(
            MeiRequests(self.sessions, self._mei, self.window).readers() | self._risk.readers()
        )
        self._readers = {
            mei.INTERFACE.version: mei_readers,
            orders.INTERFACE.version: mei_readers | _by_code(OrderRequests(self.sessions).readers()),
        }

    def handlers(self) -> Handlers:
        return {
            **self._risk.handlers(),
            DayStarted: self.window.day_started,
            DayClosed: self.window.day_closed,
            events.SeriesListed: self._mei.series_listed,
            events.PhaseChanged: self._phase_changed,
            events.QuotesAnswered: self._mei.quotes_answered,
            events.StrategyDefined: self._orders.strategy_defined,
            events.MassCancelAccepted: self._orders.mass_cancel_accepted,
            events.Accepted: self._accepted,
            events.Rejected: self._rejected,
            events.Replaced: self._replaced,
            events.Cancelled: self._cancelled,
            events.Filled: self._filled,
        }

    def start_session(self, reset: bool) -> None:
        self.sessions.connected.clear()
        self.sessions.attach()
        self.window.start_session()
        if reset:
            self._risk.configure()

    def apply(self, kind: str, login: int, messages: list[bytes]) -> None:
        if kind == "connect":
            self.sessions.connected[login] = messages[0].decode()
            self.sessions.stream(login)
        elif kind == "disconnect":
            self._disconnect(login)
            self._risk.dropped(self._core.directory.logins[login])
        elif kind == "dismiss":
            self._disconnect(login)
        elif kind == "open-window":
            self.window.open()
        elif kind == "shut-window":
            self.window.shut()
        elif kind == "announce":
            self._mei.announce(messages)
        else:
            if self._core.now_ns >= self.window.opens_ns:
                self.window.open()
            self.sessions.over_rate = kind == "excess"
            self._read(self._core.directory.logins[login], messages)

    def restart(self) -> None:
        for login in list(self.sessions.connected):
            self._disconnect(login)

    def snapshot(self) -> Any:
        return {"connected": self.sessions.connected, "window": self.window.snapshot()}

    def restore(self, state: Any) -> None:
        self.sessions.connected = dict(state["connected"])
        self.window.restore(state["window"])
        self.sessions.attach()

    def _disconnect(self, login: int) -> None:
        del self.sessions.connected[login]
        self._core.execute(Disconnect(login))

    def _read(self, login: Login, messages: list[bytes]) -> None:
        protocol = self.sessions.connected[login.id]
        readers = self._readers[protocol]
        for message in messages:
            entry = readers.get(message[:2])
            if entry is None:
                raise DecodeError(f"{protocol} has no request of type {message[:2].decode('latin-1')!a}")
            layout, size, read = entry
            if len(message) != size:
                layout.check_length(message)
            read(login, message)

    def _phase_changed(self, event: events.PhaseChanged) -> None:
        if event.previous is Phase.PRE_OPEN and event.phase is Phase.OPEN:
            self.window.open()
        self._mei.phase_changed(event)

    def _accepted(self, event: events.Accepted) -> None:
        if event.ticket.kind is Kind.EQUOTE:
            self._mei.equote_accepted(event.ticket, event.order_id)
        else:
            self._orders.accepted(event)

    def _rejected(self, event: events.Rejected) -> None:
        if _is_mei_request(event.request):
            self._mei.rejected(event)
        else:
            self._orders.rejected(event)

    # The login that asked gets the answer. The one that entered the order, if another, is told too.

    def _replaced(self, event: events.Replaced) -> None:
        request, ticket = event.request, event.ticket
        if request.equote:
            self._mei.equote_accepted(request, event.order_id)
            return
        self._orders.replaced(event, request.login, request.client_id)
        if request.login != ticket.login:
            self._orders.replaced(event, ticket.login, 0)

    def _cancelled(self, event: events.Cancelled) -> None:
        request, ticket = event.request, event.ticket
        if request is not None:
            if _is_mei_request(request):
                self._mei.equote_accepted(request, event.order_id)
            else:
                self._orders.cancelled(event, request.login, request.client_id)
        if _is_mei_interest(ticket):
            self._mei.cancelled(event)
        elif request is None or request.login != ticket.login:
            self._orders.cancelled(event, ticket.login, 0)

    def _filled(self, event: events.Filled) -> None:
        if _is_mei_interest(event.ticket):
            self._mei.filled(event)
        else:
            self._orders.filled(event)


def _by_code(readers: dict[type[Message], Reader]) -> _Readers:
    table: _Readers = {}
    for message, reader in readers.items():
        layout = layout_of(message)
        table[layout.code] = layout, 0 if layout.group else layout.struct.size, reader
    return table


def _is_mei_interest(ticket: NewOrder) -> bool:
    """MEI has no complex Standard quote, so that one is reported as an order."""
    return ticket.kind is Kind.EQUOTE or (ticket.kind is Kind.QUOTE and not ticket.is_complex)


def _is_mei_request(request: Request) -> bool:
    if type(request) is Cancel or type(request) is Replace:
        return request.equote
    return isinstance(request, BulkQuote) or (isinstance(request, NewOrder) and request.kind is Kind.EQUOTE)
