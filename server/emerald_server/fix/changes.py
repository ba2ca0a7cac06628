"""Cancels, mass cancels and replaces (F, G and AC), made into commands."""

from typing import Final

from msgspec.structs import replace

from emerald_protocol.fix.codec import decode
from emerald_protocol.fix.dictionary import Message
from emerald_server.config.members import Login
from emerald_server.fix import reports, terms
from emerald_server.fix.desk import Change, Desk
from emerald_server.fix.entry import simple_limit
from emerald_server.fix.instruments import Instruments
from emerald_server.fix.lines import ORDERS, Lines
from emerald_server.fix.orders import Orders
from emerald_server.fix.records import Order, OrderLeg
from emerald_server.fix.terms import Values, refusal
from emerald_server.market.commands import Cancel, MassCancel, Replace
from emerald_server.market.events import MassCancelAccepted
from emerald_server.market.terms import Reason, Refusal, TimeInForce

_MASS_TIMES_IN_FORCE: Final = (None, TimeInForce.GTC, TimeInForce.DAY)  # for RequestType 31, 32, 33; 34 on
_WHOLE_FIRM: Final = 37
_LASTING: Final = ("0", "1", "2")  # the times in force among which a replace may move
IDENTITY: Final = ("Side", *reports.SERIES_FIELDS)
_UNCHANGING: Final = ("CustomerOrFirm", "Account", "ExecInst", "ExecBroker")
_REMEMBERED_MATCHES: Final = 16_384


class Changes:
    def __init__(self, desk: Desk, orders: Orders, instruments: Instruments, lines: Lines) -> None:
        self._desk = desk
        self._orders = orders
        self._instruments = instruments
        self._lines = lines
        self._matches: set[tuple[str | None, ...]] = set()  # subjects, with what was found to name them

    def cancel(self, login: Login, mpid: str, message: Message, _: int) -> None:
        values = message.fields
        if values.get("RequestType", "0") != "0":
            self._cancel_many(login, mpid, values)
            return
        order = self._target(mpid, terms.need(values, "OrigClOrdID", "to cancel one order"))
        if not order.legs:
            self.check_identity(order.subject, values)
        change = Change(login.id, order, values["ClOrdID"], reports.header_for(values))
        self._desk.ask(Cancel(login.id, mpid, self._orders.next_client_id(mpid), order.client_id), (), change)

    def replace(self, login: Login, mpid: str, message: Message, _: int) -> None:
        values, is_complex = message.fields, message.type == "AC"
        terms.insist(values, "SecurityType", "MLEG" if is_complex else "OPT")
        order = self._target(mpid, values["OrigClOrdID"])
        if is_complex != bool(order.legs):
            raise refusal("MsgType", "must be G for a simple order, and AC for a complex one")
        before = decode(order.terms + order.echo)
        change = Change(login.id, order, values["ClOrdID"], reports.header_for(values))
        _check_unchanged(before, values)
        if is_complex:
            change.legs = self._legs_after(order, message)
            price = terms.limit(values)
        else:
            self._check_same(order, before, values)
            price = simple_limit(values)
        change.terms = terms.written_terms(values["OrdType"], values["TimeInForce"], values.get("OpenClose"))
        change.price, change.clearing = terms.written_price(values), _clearing_after(order, values)
        time_in_force = None
        if (old := before.get("TimeInForce")) not in (None, values["TimeInForce"]):
            if old not in _LASTING or values["TimeInForce"] not in _LASTING:
                raise refusal("TimeInForce", "may change only among 0, 1 and 2")
            time_in_force = terms.time_in_force(values)
        size = terms.quantity(values, "OrderQty")
        request = Replace(
            *(login.id, mpid, self._orders.next_client_id(mpid), order.client_id),
            *(None if price is None else order.sign * price, size),
            time_in_force=time_in_force,
        )
        self._desk.ask(request, (), change)

    def check_identity(self, subject: str, values: Values) -> None:
        """Those of a simple order's side and series that are given must be right."""
        key = (subject, *map(values.get, IDENTITY))
        if key in self._matches:
            return
        own = decode(subject)
        for name in IDENTITY:
            given = values.get(name, own[name])
            if name == "StrikePrice":
                is_same = terms.price(given, name) == terms.price(own[name])
            else:
                is_same = (given.zfill(2) if name == "MaturityDay" else given) == own[name]
            if not is_same:
                raise refusal(name, f"must be the order's, {own[name]}")
        if len(self._matches) >= _REMEMBERED_MATCHES:
            self._matches.clear()
        self._matches.add(key)

    def _target(self, mpid: str, name: str) -> Order:
        order = self._orders.by_name.get(f"{mpid} {name}")
        if order is None:
            raise Refusal(Reason.UNKNOWN_ORDER, f"{mpid} has no open order {name!a}")
        if order.name != name:
            raise refusal(
                "OrigClOrdID", f"must be the order's latest ClOrdID, {order.name!a}", Reason.UNKNOWN_ORDER
            )
        return order

    def _check_same(self, order: Order, before: Values, values: Values) -> None:
        self.check_identity(order.subject, values)
        if before.get("ExecBroker") == "PO":
            terms.check_post_only(values)
        terms.opens_position(values)
        clearing = order.clearing or {}
        if "CoveredOrUncovered" in clearing:
            terms.need(values, "CoveredOrUncovered", "since the order had it")
        for name in ("ClearingAccount", "ClientID"):
            if name in values and values[name] != clearing.get(name):
                raise refusal(name, "must be the order's")

    def _legs_after(self, order: Order, message: Message) -> tuple[OrderLeg, ...]:
        """The order's own, with the LegRefIDs and the positions that the replace gives them."""
        entries = message.groups["NoLegs"]
        legs = self._instruments.legs(entries, None).legs
        given, own = [sorted((leg.product_id, leg.ratio) for leg in some) for some in (legs, order.legs)]
        if given != own:
            raise refusal("NoLegs", "must give the order's own legs", Reason.BAD_STRATEGY)
        written = {leg.product_id: entry.fields for leg, entry in zip(legs, entries, strict=True)}
        after = []
        for leg in order.legs:
            values, side = written[leg.product_id], decode(leg.subject)["Side"]
            if values["LegSide"] != side:  # as from a short sale to a long one
                raise refusal("LegSide", f"must be the order's, {side}", Reason.BAD_STRATEGY)
            open_close = leg.open_close and values.get("LegPositionEffect", leg.open_close)
            after.append(replace(leg, ref_id=values["LegRefID"], open_close=open_close))
        return tuple(after)

    def _cancel_many(self, login: Login, mpid: str, values: Values) -> None:
        kind = int(values["RequestType"])
        underlying = ""
        if 34 <= kind < _WHOLE_FIRM:
            underlying = self._instruments.underlying(terms.need(values, "Symbol", "to cancel in one class"))
        count, time_in_force = 0, _MASS_TIMES_IN_FORCE[(kind - 31) % 3]
        for each in login.member.mpids.values() if kind == _WHOLE_FIRM else [mpid]:
            client_id = self._orders.next_client_id(each)
            answer = self._desk.ask(MassCancel(login.id, each, client_id, underlying, True, time_in_force))
            assert isinstance(answer, MassCancelAccepted)
            count += answer.order_count
        self._orders.use_up(mpid, values["ClOrdID"])
        text = reports.explain(Reason.REQUESTED, f"the mass cancel is complete; orders cancelled: {count}")
        exec_id, time = self._desk.exec_id(), self._lines.transact_time()
        report = reports.orderless_report(values, exec_id, reports.CANCELLED, time, Text=text)
        self._lines.send(ORDERS, login.id, "8", report)


def _check_unchanged(before: Values, values: Values) -> None:
    """To pass over another value would leave the firm believing that it had changed the order."""
    for name in _UNCHANGING:
        given, own = values.get(name), before.get(name, "")
        if given is not None and given != own and sorted(given.split()) != sorted(own.split()):
            raise refusal(name, f"must be the order's, {own!a}" if own else "was not on the order")


def _clearing_after(order: Order, values: Values) -> Values | None:
    """The CMTA number and the clearing text last only if a replace repeats them, where it can."""
    dropped = ("Text",) if order.legs else ("Text", "ClearingFirm")
    kept = {name: value for name, value in (order.clearing or {}).items() if name not in dropped}
    return kept | (terms.clearing(values) or {}) or None
