"""Most drop copies are never read, so that of a binary fill is kept as a record, and written when it is sent.

A fill takes a place in the stream for each of its reports: the record, then a pointer back for each leg.
"""

from typing import Final

import msgspec

from emerald_protocol.fix.codec import encode
from emerald_protocol.fix.line import Line
from emerald_protocol.fix.times import format_timestamp
from emerald_server.fix import reports, terms
from emerald_server.fix.records import BinaryFill, Order, OrderLeg
from emerald_server.market.commands import NewOrder
from emerald_server.market.events import Filled
from emerald_server.market.exchange import Exchange
from emerald_server.market.instruments import STOCK
from emerald_server.market.terms import BUY, SELL, Kind, TimeInForce

SIDES: Final = {BUY: "1", SELL: "2"}
NO_AVERAGE: Final = "6=0\x01"  # the drop copy's AvgPx
_SHORT_SIDES: Final = {"Y": "5", "E": "6"}
_ORIGIN_ECHOES: Final = {origin: encode(CustomerOrFirm=code) for code, origin in terms.ORIGINS.items()}
_TIMES_IN_FORCE: Final = {known: code for code, known in terms.TIMES_IN_FORCE.items()} | {
    TimeInForce.FOK: "3"
}
_MOST_KEPT: Final = 16
_POINTERS: Final = [b"<%d" % back for back in range(_MOST_KEPT)]
_encode: Final = msgspec.msgpack.Encoder().encode
_decode: Final = msgspec.msgpack.Decoder(BinaryFill).decode


def keep(line: Line, event: Filled, ticket: msgspec.Raw, sending_ns: int, time_ns: int) -> None:
    """The record has the fields of a `BinaryFill`."""
    store, legs = line.store, reports.leg_trades(event)
    fill = (
        line.last + 1,
        sending_ns,
        time_ns,
        ticket,
        event.order_id,
        event.trade_id,
        event.event_id,
        event.price,
        event.size,
        event.size_left,
        legs,
    )
    store.append(_encode(fill))
    for back in range(1, len(legs) + 1):
        store.append(_POINTERS[back] if back < _MOST_KEPT else b"<%d" % back)


class Copies:
    """A drop-copy line's store, with every message written out. `exchange` is its trading session's."""

    def __init__(self, line: Line, exchange: Exchange) -> None:
        self._line = line
        self._exchange = exchange

    @property
    def last(self) -> int:
        return self._line.store.last

    def append(self, message: bytes) -> None:
        self._line.store.append(message)

    def read(self, first: int, last: int) -> list[bytes]:
        return self.written(first, self._line.store.read(first, last))

    def written(self, first: int, entries: list[bytes]) -> list[bytes]:
        """The messages for the entries that start at that place, one for one."""
        messages: list[bytes] = []
        fill: list[bytes] = []  # the latest one's reports
        for entry in entries:
            if not entry or entry.startswith(b"8="):
                messages.append(entry)
            elif entry.startswith(b"<"):
                back = int(entry[1:])
                fill = fill or self._write(self._line.store.read(first - back, first - back)[0])
                messages.append(fill[back])
            else:
                fill = self._write(entry)
                messages.append(fill[0])
        return messages

    def _write(self, record: bytes) -> list[bytes]:
        fill: BinaryFill = _decode(record)
        event = Filled(
            fill.ticket,
            fill.order_id,
            fill.trade_id,
            fill.event_id,
            fill.price,
            fill.size,
            fill.size_left,
            (),
        )
        order, sent = _as_order(self._exchange, fill), format_timestamp(fill.sending_ns)
        written = reports.fill_reports(order, event, fill.leg_trades, format_timestamp(fill.time_ns))
        return [
            self._line.compose("8", fill.sequence + at, fields + NO_AVERAGE, sent)
            for at, (fields, _) in enumerate(written)
        ]


def _as_order(exchange: Exchange, fill: BinaryFill) -> Order:
    """Its client message id stands for the ClOrdID, and a strategy is shown as it is listed."""
    ticket = fill.ticket
    side, open_close = SIDES[ticket.side], open_or_close(ticket)
    legs: list[OrderLeg] = []
    if ticket.is_complex:
        strategy = exchange.strategy(ticket.security_id)
        assert strategy is not None
        subject = reports.strategy_subject(strategy.underlying, side)
        for number, leg in enumerate(strategy.legs, start=1):
            leg_side = leg.side * ticket.side
            code, position = SIDES[leg_side], open_close
            if leg.product_id == STOCK:
                code = _SHORT_SIDES.get(ticket.sell_short, code) if leg_side == SELL else code
                own, position = reports.stock_subject(strategy.underlying, code, None), ""
            else:
                own = reports.series_subject(exchange.series[leg.product_id], code)
            legs.append(OrderLeg(leg.product_id, leg_side * leg.ratio, str(number), position, own))
    else:
        subject = reports.series_subject(exchange.series[ticket.security_id], side)
    is_pair = ticket.kind is Kind.AGENCY or ticket.kind is Kind.CONTRA
    time_in_force = None if is_pair else _TIMES_IN_FORCE[ticket.time_in_force]
    return Order(
        ticket.login,
        ticket.mpid,
        str(ticket.client_id),
        ticket.size,
        reports.mpid_header(ticket.mpid),
        subject,
        terms.written_terms(
            "1" if ticket.price is None else "2", time_in_force, None if legs else open_close
        ),
        "" if ticket.price is None else f"44={reports.format_price(ticket.price)}\x01",
        _ORIGIN_ECHOES[ticket.origin],
        legs=tuple(legs),
        order_id=fill.order_id,
        status=reports.PARTLY_FILLED if fill.size_left else reports.FILLED,
        filled=ticket.size - fill.size_left,
    )


def open_or_close(ticket: NewOrder) -> str:
    return "O" if ticket.opens_position else "C"
