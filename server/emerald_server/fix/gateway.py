"""The FIX ports' adapter. Every message to a firm is numbered and kept here, so a restart loses none."""

import re
from struct import Struct
from typing import Any, Final

import msgspec

from emerald_protocol.fix import interfaces
from emerald_protocol.fix.dictionary import Message, parse
from emerald_server.clearing.records import TradeAmended
from emerald_server.clearing.register import Register
from emerald_server.config.risk import Monitor
from emerald_server.core.adapter import Adapter, Handlers
from emerald_server.core.core import Core
from emerald_server.fix.desk import Desk
from emerald_server.fix.drop_copy import DropCopy
from emerald_server.fix.lines import DROP_COPY, ORDERS, Lines
from emerald_server.fix.monitor import Monitors
from emerald_server.fix.orders import Orders
from emerald_server.fix.requests import Requests
from emerald_server.market import events
from emerald_server.market.commands import Disconnect
from emerald_server.market.terms import CANCEL_ON_DISCONNECT, Reason

# The first message of a connection's input: whether the line is a drop copy, the sequence number that it
# expects next, the wall time, and whether the market's clock is real.
ENVELOPE: Final = Struct("<?Qq?")
_NAME: Final = re.compile(r"\x01(?:11|548)=([^\x01]*)")


class FixGateway(Adapter):
    """A connection's inputs, after the envelope: "requests" and "excess" (sound bodies, in sequence), "send"
    (a session message's type and fields), "connect" (b"1" to cancel on disconnect), "disconnect", "reset",
    "skip" (a count). With no login: "pulse", and "monitors" (a member, an action, perhaps a list in JSON).
    """

    name = "fix"

    def __init__(self, core: Core) -> None:
        self.lines = Lines(core)
        self.monitors = Monitors(
            core, self.lines, lambda login: self._desk.cancel_day_orders(login, Reason.RISK_LIMIT)
        )
        self.parsed: list[Message] | None = None  # the next input's bodies, if its sender has parsed them
        self._core = core
        self._orders = Orders(self.lines)
        self._drop_copy = DropCopy(core, self.lines)
        self._desk: Desk = Desk(core, self.lines, self._orders, self.monitors, self._drop_copy)
        self._requests = Requests(core, self.lines, self._orders, self._desk, self.monitors)
        self._connected: dict[int, bool] = {}  # each order line, and whether it cancels on disconnect

    def handlers(self) -> Handlers:
        desk = self._desk
        return {
            events.Rejected: desk.answered,
            events.StrategyDefined: desk.answered,
            events.MassCancelAccepted: desk.answered,
            events.Accepted: desk.accepted,
            events.Replaced: desk.replaced,
            events.Cancelled: desk.cancelled,
            events.Filled: desk.filled,
            TradeAmended: self._drop_copy.amended,
        }

    def start_session(self, reset: bool) -> None:
        self._core.adapter(Register).describe = self._orders.describe
        self.lines.start_session()
        self.monitors.start_session(reset)
        self._orders.start_session(reset)
        self._requests.entry.start_session()
        self._desk.reports_sent = 0
        self._connected.clear()

    def apply(self, kind: str, login: int, messages: list[bytes]) -> None:
        if kind == "pulse":
            self.monitors.pulse()
        elif kind == "monitors":
            self._operate_monitors(*messages)
        else:
            is_drop_copy, next_in, wall_ns, is_real = ENVELOPE.unpack(messages[0])
            port = DROP_COPY if is_drop_copy else ORDERS
            self.lines.next_in[port, login] = next_in
            self.lines.set_wall(wall_ns, is_real)
            self._converse(kind, port, login, messages[1:])

    def names_in_hand(self) -> list[str]:
        """For an observer: the CrossID and ClOrdIDs of the request at work, which the market never sees."""
        message = self._requests.in_hand
        return [] if message is None else _NAME.findall(message.body)

    def restart(self) -> None:
        for login in list(self._connected):
            self._disconnect(login)

    def snapshot(self) -> Any:
        return {
            "lines": self.lines.snapshot(),
            "orders": self._orders.snapshot(),
            "monitors": self.monitors.snapshot(),
            "reports_sent": self._desk.reports_sent,
            "connected": self._connected,
        }

    def restore(self, state: Any) -> None:
        self._core.adapter(Register).describe = self._orders.describe
        self.lines.restore(state["lines"])
        self._orders.restore(state["orders"])
        self.monitors.restore(state["monitors"])
        self._desk.reports_sent = state["reports_sent"]
        self._connected = dict(state["connected"])

    def _converse(self, kind: str, port: str, login: int, messages: list[bytes]) -> None:
        line = self.lines.line(port, login)
        assert line is not None
        if kind in ("requests", "excess"):
            parsed = [_parse(body) for body in messages] if self.parsed is None else self.parsed
            flags = CANCEL_ON_DISCONNECT if self._connected.get(login) else 0
            self._requests.read(self._core.directory.logins[login], parsed, flags, kind == "excess")
        elif kind == "send":
            self.lines.send(port, login, messages[0].decode(), messages[1].decode("latin-1"))
        elif kind == "reset":
            line.reset()
        elif kind == "skip":
            for _ in range(int(messages[0])):
                line.store.append(b"")
        elif port == ORDERS and kind == "connect":
            self._connected[login] = messages[0] == b"1"
        elif port == ORDERS and login in self._connected:
            self._disconnect(login)

    def _disconnect(self, login_id: int) -> None:
        cancels_all = self._connected.pop(login_id)
        self._core.execute(Disconnect(login_id))
        if cancels_all and (login := self._core.directory.logins.get(login_id)) is not None:
            self._desk.cancel_day_orders(login, Reason.DISCONNECT)  # those from earlier connections

    def _operate_monitors(self, name: bytes, action: bytes, monitors: bytes = b"") -> None:
        member = self._core.directory.members[name.decode()]
        if action == b"replace":
            self.monitors.replace(member, msgspec.json.decode(monitors, type=list[Monitor]))
        else:
            self.monitors.operate(member, action.decode())


def _parse(body: bytes) -> Message:
    return parse(body.decode("latin-1"), interfaces.ORDERS.requests[body[3 : body.index(1)].decode()])
