"""Each application message of the order interface: who may send it, and the answer if it is refused."""

from collections.abc import Callable
from typing import Final

from emerald_protocol.fix import fields
from emerald_protocol.fix.codec import encode
from emerald_protocol.fix.dictionary import Message
from emerald_protocol.fix.session import business_reject
from emerald_server.config.members import Login
from emerald_server.core.core import Core
from emerald_server.fix import reports
from emerald_server.fix.changes import IDENTITY, Changes
from emerald_server.fix.desk import Desk, MarketRefusal
from emerald_server.fix.entry import Entry, cross_sides
from emerald_server.fix.instruments import Instruments
from emerald_server.fix.lines import ORDERS, Lines
from emerald_server.fix.monitor import Monitors
from emerald_server.fix.orders import FIRST_CLIENT_ID, Orders
from emerald_server.fix.terms import Missing, Unsupported, Values, refusal
from emerald_server.market.commands import Request
from emerald_server.market.events import Rejected
from emerald_server.market.terms import Reason, Refusal

_UNSUPPORTED_CHARACTERISTIC: Final = 11  # for tag 103
_CROSSES: Final = ("s", "As")
_CHANGES: Final = ("F", "G", "AC")


class Requests:
    def __init__(self, core: Core, lines: Lines, orders: Orders, desk: Desk, monitors: Monitors) -> None:
        instruments = Instruments(core)
        self.in_hand: Message | None = None  # the one whose commands are being executed
        self._core = core
        self._lines = lines
        self._orders = orders
        self._desk = desk
        self._monitors = monitors
        self._changes = Changes(desk, orders, instruments, lines)
        entry = self.entry = Entry(desk, orders, instruments)
        self._readers: dict[str, Callable[[Login, str, Message, int], None]] = {
            "D": entry.single,
            "AB": entry.multileg,
            "s": entry.cross,
            "As": entry.cross,
            "F": self._changes.cancel,
            "G": self._changes.replace,
            "AC": self._changes.replace,
        }

    def read(self, login: Login, messages: list[Message], flags: int, over_rate: bool) -> None:
        """`flags` are added to each order."""
        mpids = set(login.member.mpids.values())
        for message in messages:
            self.in_hand = message
            values, type = message.fields, message.type
            try:
                mpid = values.get("SenderSubID")
                if mpid is None:
                    raise Missing("SenderSubID", "on every application message: it is the MPID")
                if mpid not in mpids:
                    raise Refusal(Reason.NOT_PERMITTED, f"{login.name} may not act for MPID {mpid!a}")
                if over_rate:
                    raise Refusal(Reason.RISK_LIMIT, "over the member's limit of messages per second")
                if type == "H":
                    self._status(login, mpid, values)
                    continue
                if type in _CROSSES:
                    self._check_cross_names(login, mpid, message)
                elif self._orders.is_used(mpid, values["ClOrdID"]):
                    raise _duplicate("ClOrdID", values)
                if self._monitors.by_member and type != "F":
                    self._monitors.admit(login.member)
                self._readers[type](login, mpid, message, flags)
                if type in _CROSSES:
                    self._orders.use_up(_cross_owner(login), values["CrossID"])
            except Missing as missing:
                reject = business_reject(values, type, fields.CONDITIONAL_TAG_MISSING, str(missing))
                self._lines.send(ORDERS, login.id, "j", reject)
            except Refusal as refused:
                self._refuse(login, message, refused, values["SenderSubID"] in mpids)
        self.in_hand = None

    def _check_cross_names(self, login: Login, mpid: str, message: Message) -> None:
        if self._orders.is_used(_cross_owner(login), message.fields["CrossID"]):
            raise _duplicate("CrossID", message.fields)
        seen: set[str] = set()
        for side in cross_sides(message):
            name = side.fields["ClOrdID"]
            if name in seen or self._orders.is_used(mpid, name):
                raise _duplicate("ClOrdID", side.fields)
            seen.add(name)

    def _status(self, login: Login, mpid: str, values: Values) -> None:
        name = f"{mpid} {values['ClOrdID']}"
        if (order := self._orders.by_name.get(name)) is not None:
            if not order.legs:
                self._changes.check_identity(order.subject, values)
            self._desk.report(login.id, order, order.status, kind="3")
        elif (report := self._orders.last_report(name)) is not None:
            if report["OrderID"] != "0" and "MultiLegReportingType" not in report:
                self._changes.check_identity(encode(**{tag: report[tag] for tag in IDENTITY}), values)
            status = reports.status_from(report, self._desk.exec_id(), self._lines.transact_time())
            self._lines.send(ORDERS, login.id, "8", reports.header_for(values) + status)
        else:
            raise Refusal(Reason.UNKNOWN_ORDER, f"{mpid} has had no order {values['ClOrdID']!a} today")

    # Refusals

    def _refuse(self, login: Login, message: Message, refused: Refusal, is_own: bool) -> None:
        """A refused request uses its names up too, if the MPID `is_own`."""
        values, type = message.fields, message.type
        if type == "H":
            self._reject(login, values, refused, ExecTransType=3)
            return
        if not isinstance(refused, MarketRefusal):
            request = Request(login.id, values["SenderSubID"] if is_own else "", FIRST_CLIENT_ID)
            self._core.publish([Rejected(request, refused.reason, refused.text)])
        if type in _CHANGES:
            self._reject_change(login, message, refused, is_own)
            return
        if legs := message.groups.get("NoLegs"):
            values = values | {"Symbol": legs[0].fields["LegSymbol"]}
        sides = [values]
        if type in _CROSSES:
            entries = cross_sides(message)[:2]
            sides = [values | {"Side": str(at)} | side.fields for at, side in enumerate(entries, start=1)]
            sides = sides or [values | {"ClOrdID": values["CrossID"]}]
            if is_own:
                self._orders.use_up(_cross_owner(login), values["CrossID"])
        for side in sides:
            place = self._reject(login, side, refused)
            if is_own:
                self._orders.use_up(values["SenderSubID"], side["ClOrdID"], login.id, place)

    def _reject(self, login: Login, values: Values, refused: Refusal, **more: object) -> int:
        is_unsupported = isinstance(refused, Unsupported)
        report = reports.orderless_report(
            values,
            self._desk.exec_id(),
            reports.REJECTED,
            self._lines.transact_time(),
            OrdRejReason=_UNSUPPORTED_CHARACTERISTIC
            if is_unsupported
            else reports.reject_code(refused.reason),
            Text=reports.explain(refused.reason, refused.text),
            **more,
        )
        return self._lines.send(ORDERS, login.id, "8", report)

    def _reject_change(self, login: Login, message: Message, refused: Refusal, is_own: bool) -> None:
        values, status = message.fields, reports.REJECTED
        if is_own:
            target = f"{values['SenderSubID']} {values.get('OrigClOrdID', '')}"
            if (order := self._orders.by_name.get(target)) is not None:
                status = order.status
            elif (report := self._orders.last_report(target)) is not None:
                status = report["OrdStatus"]
            self._orders.use_up(values["SenderSubID"], values["ClOrdID"])
        reject = reports.cancel_reject(values, message.type != "F", status, refused.reason, refused.text)
        self._lines.send(ORDERS, login.id, "9", reject)


def _cross_owner(login: Login) -> str:
    return f"+{login.member.name}"  # CrossIDs are the firm's, and no MPID has a plus in it


def _duplicate(name: str, values: Values) -> Refusal:
    return refusal(name, f"{values[name]!a} has been used today", Reason.DUPLICATE_ID)
