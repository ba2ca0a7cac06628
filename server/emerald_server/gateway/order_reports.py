"""Events about orders, made into the order messages' reports."""

from typing import Final

from emerald_protocol import orders
from emerald_protocol.layout import layout_of
from emerald_server.core.wire import MAX_U32, alpha, wire_mpid
from emerald_server.gateway.sessions import Sessions
from emerald_server.market.events import (
    Accepted,
    Cancelled,
    Filled,
    MassCancelAccepted,
    Rejected,
    Replaced,
    StrategyDefined,
)
from emerald_server.market.terms import Reason

_DEFINED: Final = layout_of(orders.StrategyDefined).struct
_ACCEPTED: Final = layout_of(orders.OrderAccepted).struct
_REJECTED: Final = layout_of(orders.RequestRejected).struct
_REPLACED: Final = layout_of(orders.OrderReplaced).struct
_CANCELLED: Final = layout_of(orders.OrderCancelled).struct
_MASS_CANCELLED: Final = layout_of(orders.MassCancelAccepted).struct
_FILLED: Final = layout_of(orders.OrderFilled).struct
_LEG_FILL: Final = layout_of(orders.LegFill).struct

_REASON_NUMBERS: Final = {Reason(name): number for number, name in orders.REASONS.items()}
_LEG_FILL_SIZE: Final[int] = _LEG_FILL.size
_TEXT_SIZE: Final = 64


class OrderReports:
    """Each method first looks for the login's stream: a FIX login has none, and its ids do not fit here."""

    def __init__(self, sessions: Sessions) -> None:
        self._stream = sessions.stream
        self._core = sessions.core

    def strategy_defined(self, event: StrategyDefined) -> None:
        request, time = event.request, self._core.time_of_day_ns
        if stream := self._stream(request.login):
            mpid, inverted = wire_mpid(request.mpid), b"Y" if event.inverted else b"N"
            stream.append(_DEFINED.pack(b"DS", time, request.client_id, mpid, event.strategy_id, inverted))

    def accepted(self, event: Accepted) -> None:
        ticket, time = event.ticket, self._core.time_of_day_ns
        if stream := self._stream(ticket.login):
            stream.append(
                _ACCEPTED.pack(b"OA", time, ticket.client_id, wire_mpid(ticket.mpid), event.order_id)
            )

    def rejected(self, event: Rejected) -> None:
        request, time = event.request, self._core.time_of_day_ns
        if stream := self._stream(request.login):
            text = (
                event.text if event.text.isascii() and event.text.isprintable() else ascii(event.text)[1:-1]
            )
            if len(text) > _TEXT_SIZE:
                text = text[: _TEXT_SIZE - 3] + "..."
            mpid, reason = wire_mpid(request.mpid), _REASON_NUMBERS[event.reason]
            stream.append(
                _REJECTED.pack(b"OJ", time, request.client_id, mpid, reason, alpha(text, _TEXT_SIZE))
            )

    def mass_cancel_accepted(self, event: MassCancelAccepted) -> None:
        request, time = event.request, self._core.time_of_day_ns
        if stream := self._stream(request.login):
            mpid = wire_mpid(request.mpid)
            stream.append(_MASS_CANCELLED.pack(b"OM", time, request.client_id, mpid, event.order_count))

    def replaced(self, event: Replaced, login: int, request_id: int) -> None:
        ticket, time = event.ticket, self._core.time_of_day_ns
        if stream := self._stream(login):
            mpid, price = wire_mpid(ticket.mpid), ticket.price or 0
            stream.append(
                _REPLACED.pack(b"OR", time, request_id, mpid, ticket.client_id, price, event.size_left)
            )

    def cancelled(self, event: Cancelled, login: int, request_id: int) -> None:
        ticket, time = event.ticket, self._core.time_of_day_ns
        if stream := self._stream(login):
            mpid, reason = wire_mpid(ticket.mpid), _REASON_NUMBERS[event.reason]
            target_id = (
                ticket.client_id if ticket.client_id <= MAX_U32 else 0
            )  # a mass cancel took a FIX order
            stream.append(
                _CANCELLED.pack(b"OC", time, request_id, mpid, target_id, ticket.part, event.size, reason)
            )

    def filled(self, event: Filled) -> None:
        ticket = event.ticket
        stream = self._stream(ticket.login)
        if stream is None:
            return
        legs = _leg_fills(event) if ticket.is_complex else b""
        report = _FILLED.pack(
            b"OF",
            self._core.time_of_day_ns,
            ticket.client_id,
            wire_mpid(ticket.mpid),
            ticket.part,
            event.trade_id,
            event.event_id,
            event.price,
            event.size,
            event.size_left,
            len(legs) // _LEG_FILL_SIZE,
        )
        stream.append(report + legs)


def _leg_fills(event: Filled) -> bytes:
    """One entry a leg, however many resting orders it took. A leg's trades are together, and at one price."""
    order_id = event.order_id
    entries: list[bytes] = []
    last_product_id, size = -1, 0
    for trade in event.trades:
        product_id = trade.product_id
        if product_id == last_product_id:
            entries.pop()
            size += trade.size
        else:
            last_product_id, size = product_id, trade.size
        side = b"B" if trade.buyer_order_id == order_id else b"S"
        entries.append(_LEG_FILL.pack(b"", product_id, side, trade.price, min(size, MAX_U32)))
    return b"".join(entries)
