"""Between FIX orders and the market: it puts requests, and reports what becomes of the orders."""

import re
from collections.abc import Sequence
from typing import Final

from emerald_protocol.fix.codec import encode
from emerald_server.config.members import Login
from emerald_server.core.core import Core
from emerald_server.fix import reports
from emerald_server.fix.drop_copy import DropCopy
from emerald_server.fix.lines import ORDERS, Lines
from emerald_server.fix.monitor import Monitors
from emerald_server.fix.orders import Orders
from emerald_server.fix.records import Order
from emerald_server.market import events
from emerald_server.market.commands import MassCancel, Request
from emerald_server.market.terms import Reason, Refusal, TimeInForce

_CANCELLATIONS: Final = {
    Reason.REQUESTED: "cancelled at the firm's request",
    Reason.IOC: "this much could not trade at once",
    Reason.EXPIRED: "the auction or opening that it was for is over",
    Reason.AUCTION_ONLY: "it was for an auction only",
    Reason.NOT_EXECUTABLE: "it could not trade within the rules",
    Reason.POST_ONLY: "it would have taken liquidity",
    Reason.COLLAR: "it would have traded or rested beyond its collar",
    Reason.HALTED: "the underlying was halted",
    Reason.SESSION_END: "the trading session has ended",
    Reason.DISCONNECT: "the connection ended",
    Reason.RISK_LIMIT: "a risk limit was passed",
}
_CANCELLED_TEXTS: Final = {
    reason: encode(Text=reports.explain(reason, _CANCELLATIONS.get(reason, "cancelled by the exchange")))
    for reason in Reason
}
_PRICE: Final = re.compile(r"[0-9]\.[0-9]{2}")
_MIRRORED: Final = " (in the strategy as it is listed, with each side and sign the opposite of this order's)"


class MarketRefusal(Refusal):
    """The market's own, which every adapter has heard of already."""


class Change:
    """A cancel or replace on its way through the market."""

    def __init__(self, login: int, order: Order, name: str, header: str) -> None:
        self.login = login
        self.order = order
        self.name = name
        self.header = header
        # What a replace makes of the order
        self.terms = order.terms
        self.price = order.price
        self.clearing = order.clearing
        self.legs = order.legs


class Desk:
    def __init__(
        self, core: Core, lines: Lines, orders: Orders, monitors: Monitors, drop_copy: DropCopy
    ) -> None:
        self.reports_sent = 0  # of those that are no fill; it numbers their ExecIDs
        self._core = core
        self._lines = lines
        self._orders = orders
        self._open = orders.by_id
        self._monitors = monitors
        self._drop_copy = drop_copy
        # The request in hand
        self._request: Request | None = None
        self._answer: events.Event | None = None
        self._entering: Sequence[Order] = ()
        self._change: Change | None = None
        self._cause: Reason | None = None  # of a mass cancel that the firm did not ask for

    # Requests

    def ask(self, request: Request, entering: Sequence[Order] = (), change: Change | None = None) -> object:
        """Gives the answer to a DefineStrategy or MassCancel, and raises the market's rejection."""
        self._request, self._entering, self._change = request, entering, change
        self._core.execute(request)
        answer = self._answer
        self._request, self._entering, self._change, self._answer = None, (), None, None
        if isinstance(answer, events.Rejected):
            orders = entering if change is None else [change.order]
            is_mirrored = bool(orders) and orders[0].sign < 0 and _PRICE.search(answer.text) is not None
            raise MarketRefusal(answer.reason, answer.text + _MIRRORED * is_mirrored)
        return answer

    def cancel_day_orders(self, login: Login, cause: Reason) -> None:
        outer, self._cause = self._cause, cause
        for mpid in login.member.mpids.values():
            client_id = self._orders.next_client_id(mpid)
            self._core.execute(MassCancel(login.id, mpid, client_id, "", True, TimeInForce.DAY))
        self._cause = outer

    def exec_id(self) -> str:
        self.reports_sent += 1
        return f"R{self.reports_sent}"

    def report(self, login: int, order: Order, exec_type: str, more: str = "", kind: str = "0") -> int:
        fields = reports.order_report(
            order, self.exec_id(), exec_type, self._lines.transact_time(), more, kind
        )
        return self._lines.send(ORDERS, login, "8", f"{fields}6={reports.average_price(order)}\x01")

    # Events

    def answered(self, event: events.Rejected | events.StrategyDefined | events.MassCancelAccepted) -> None:
        if event.request is self._request:
            self._answer = event

    def accepted(self, event: events.Accepted) -> None:
        if self._entering:
            for part, order in enumerate(self._entering):
                order.client_id, order.order_id = event.ticket.client_id, event.order_id + part
                order.day = self._core.yyyymmdd
                self._orders.add(order)
                self.report(order.login, order, reports.NEW)
            self._entering = ()

    def replaced(self, event: events.Replaced) -> None:
        change = self._change
        if change is not None and event.request is self._request:
            order = change.order
            order.size, order.terms, order.price = event.ticket.size, change.terms, change.price
            order.clearing, order.legs = change.clearing, change.legs
            self._confirm(change, reports.REPLACED, "")

    def cancelled(self, event: events.Cancelled) -> None:
        order, change = self._open.get(event.order_id), self._change
        if order is None:
            return
        order.status = reports.CANCELLED
        reason = self._cause if self._cause is not None and event.request is not None else event.reason
        text = _CANCELLED_TEXTS[reason]
        if change is not None and change.order is order and event.request is self._request:
            place = self._confirm(change, reports.CANCELLED, text)
        else:
            place = self.report(order.login, order, reports.CANCELLED, text)
        self._orders.finish(order, place)

    def filled(self, event: events.Filled) -> None:
        order = self._open.get(event.order_id)
        if order is None:
            self._drop_copy.filled(event)
            return
        order.filled += event.size
        order.notional += order.sign * event.price * event.size
        order.status = reports.PARTLY_FILLED if event.size_left else reports.FILLED
        fills = reports.fill_reports(order, event, reports.leg_trades(event), self._lines.transact_time())
        places = [
            self._lines.send(ORDERS, order.login, "8", f"{fields}6={mean}\x01") for fields, mean in fills
        ]
        self._drop_copy.copy(order.mpid, fills)
        if not event.size_left:
            self._orders.finish(order, places[0])
        if self._monitors.by_member:
            self._monitors.traded(order.mpid, sum([trade.size for trade in event.trades if trade.product_id]))

    def _confirm(self, change: Change, exec_type: str, more: str) -> int:
        """The line that asked gets the answer. The one that entered the order, if another, is told too."""
        order = change.order
        more = f"41={order.name}\x01{more}"
        self._orders.rename(order, change.name)
        if change.login != order.login:
            own, order.header = order.header, change.header
            self.report(change.login, order, exec_type, more)
            order.header = own
        return self.report(order.login, order, exec_type, more)
