"""The Risk Protection Monitor: a member's FIX orders, or the contracts they traded, in a moving window."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Final

import msgspec

from emerald_protocol import ctd
from emerald_protocol.fix.codec import encode
from emerald_server.clearing.register import Register
from emerald_server.config.members import Login, Member
from emerald_server.config.risk import Monitor
from emerald_server.core.core import Core
from emerald_server.core.hours import MILLISECOND_NS, SECOND_NS
from emerald_server.core.wire import MAX_U32
from emerald_server.fix.lines import ORDERS, Lines
from emerald_server.fix.reports import mpid_header
from emerald_server.market.terms import Reason, Refusal

WARNING_PERCENT: Final = 80
PULSE_NS: Final = SECOND_NS

_METRICS: Final = {"orders": "O", "contracts": "C"}
_ACTIONS: Final = {"warn": "W", "block": "B", "block-and-cancel": "M"}


class Meter:
    """One monitor's count. It holds one entry for each millisecond of the window in which something came."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.count = 0
        self.peak = 0  # since the last pulse
        self.is_warned = False
        self.is_triggered = False
        self.is_paused = False
        self.recent: deque[list[int]] = deque()  # the millisecond, and how many

    @property
    def blocks(self) -> bool:
        return self.is_triggered and not self.is_paused and self.monitor.action != "warn"

    def add(self, now_ns: int, amount: int) -> None:
        now_ms, recent, monitor = now_ns // MILLISECOND_NS, self.recent, self.monitor
        while recent and recent[0][0] <= now_ms - monitor.window_ms:
            self.count -= recent.popleft()[1]
        # What has fallen back can be told again; a block lasts until it is reset.
        self.is_warned &= self.count * 100 >= WARNING_PERCENT * monitor.threshold
        self.is_triggered &= monitor.action != "warn" or self.count > monitor.threshold
        if amount:
            if not recent or recent[-1][0] != now_ms:
                recent.append([now_ms, 0])
            recent[-1][1] += amount
            self.count += amount
            self.peak = max(self.peak, self.count)

    def clear(self) -> None:
        self.recent.clear()
        self.count, self.is_warned, self.is_triggered = 0, False, False


class Monitors:
    """Each event goes to the member's order lines as a UserNotification, and to its Clearing Trade Drop."""

    def __init__(self, core: Core, lines: Lines, cancel_day_orders: Callable[[Login], None]) -> None:
        self.by_member: dict[str, list[Meter]] = {}  # only those with a monitor
        self._core = core
        self._lines = lines
        self._cancel_day_orders = cancel_day_orders
        self._replaced: dict[str, list[Monitor]] = {}  # where the operator has overruled the configuration
        self._events = 0
        self._pulsed_ns = 0

    # Counting

    def admit(self, member: Member) -> None:
        """Count a new order or a replace, and refuse it if the member is blocked, or now becomes so."""
        meters = self.by_member.get(member.name, ())
        if not any(meter.blocks for meter in meters):
            self._count(member, "orders", 1)
        for meter in meters:
            if meter.blocks:
                monitor = meter.monitor
                text = f"over {monitor.threshold} {monitor.metric} in {monitor.window_ms} ms"
                raise Refusal(
                    Reason.RISK_LIMIT, f"{member.name} is blocked until its monitor is reset: {text}"
                )

    def traded(self, mpid: str, contracts: int) -> None:
        if (member := self._core.directory.by_mpid.get(mpid)) is not None:
            self._count(member, "contracts", contracts)

    def _count(self, member: Member, metric: str, amount: int) -> None:
        for meter in self.by_member.get(member.name, ()):
            monitor = meter.monitor
            if monitor.metric != metric or meter.is_paused:
                continue
            meter.add(self._core.now_ns, amount)
            if meter.is_triggered:
                continue
            if meter.count > monitor.threshold:
                meter.is_triggered = meter.is_warned = True
                self._notify(member, meter, "T")
                if monitor.action == "block-and-cancel":
                    self._core.afterwards.append(lambda: self._cancel(member))
            elif meter.count * 100 >= WARNING_PERCENT * monitor.threshold and not meter.is_warned:
                meter.is_warned = True
                self._notify(member, meter, "W")

    def _cancel(self, member: Member) -> None:
        for login in self._logins(member):
            self._cancel_day_orders(login)

    def is_pulse_due(self, now_ns: int) -> bool:
        is_busy = any(meter.peak for meters in self.by_member.values() for meter in meters)
        return is_busy and now_ns >= self._pulsed_ns + PULSE_NS

    def pulse(self) -> None:
        """A status for each monitor that has counted anything since its last."""
        self._pulsed_ns = self._core.now_ns
        for name, meters in self.by_member.items():
            for meter in meters:
                if meter.peak:
                    self._notify(self._core.directory.members[name], meter, "S")
                    meter.peak = 0

    # The operator's part

    def replace(self, member: Member, monitors: list[Monitor]) -> None:
        """One that is there already keeps its count."""
        before = self.by_member.get(member.name, [])
        self._replaced[member.name] = monitors
        self._install(member.name, monitors, before)
        after = self.by_member.get(member.name, [])
        for meters, others, event in ((before, after, "D"), (after, before, "A")):
            for meter in meters:
                if meter not in others:
                    self._notify(member, meter, event)

    def operate(self, member: Member, action: str) -> None:
        for meter in self.by_member.get(member.name, ()):
            if action == "reset":
                meter.clear()
            else:
                meter.is_paused = action == "pause"
            self._notify(member, meter, {"reset": "R", "pause": "P", "resume": "U"}[action])

    # Sessions and checkpoints

    def start_session(self, reset: bool) -> None:
        replaced = {} if reset else msgspec.to_builtins(self._replaced)
        self.restore({"replaced": replaced, "meters": {}, "events": 0, "pulsed_ns": self._core.now_ns})

    def snapshot(self) -> dict[str, Any]:
        meters = {name: [_saved(meter) for meter in meters] for name, meters in self.by_member.items()}
        state = {
            "replaced": self._replaced,
            "meters": meters,
            "events": self._events,
            "pulsed_ns": self._pulsed_ns,
        }
        return dict(msgspec.to_builtins(state))

    def restore(self, state: dict[str, Any]) -> None:
        self._replaced = msgspec.convert(state["replaced"], dict[str, list[Monitor]])
        self._events, self._pulsed_ns = state["events"], state["pulsed_ns"]
        self.by_member.clear()
        for name, member in self._core.directory.members.items():
            saved = [_restored(values) for values in state["meters"].get(name, ())]
            self._install(name, self._replaced.get(name, member.risk.monitors), saved)

    def _install(self, name: str, monitors: Sequence[Monitor], existing: list[Meter]) -> None:
        known = {meter.monitor: meter for meter in existing}
        self.by_member.pop(name, None)
        if monitors:
            self.by_member[name] = [
                known.get(monitor) or Meter(monitor) for monitor in dict.fromkeys(monitors)
            ]

    # Telling

    def _logins(self, member: Member) -> list[Login]:
        return [login for login in self._core.directory.fix.values() if login.member is member]

    def _notify(self, member: Member, meter: Meter, event: str) -> None:
        core, monitor = self._core, meter.monitor
        meter.add(core.now_ns, 0)
        self._events += event != "S"
        notice = ctd.RiskNotification(
            time=core.time_of_day_ns,
            mpid_group_id=member.name,
            metric_id=f"{monitor.metric}-{monitor.window_ms}ms",
            route_id=member.name,
            metric_type=_METRICS[monitor.metric],
            protection_type=_ACTIONS[monitor.action],
            event_type=event,
            event_id=0 if event == "S" else self._events,
            counting_period=monitor.window_ms,
            max_quantity=monitor.threshold,
            current_quantity=min(meter.count, MAX_U32),
            peak_quantity=min(meter.peak, MAX_U32),
            percentage_level=min(meter.count * 100 // monitor.threshold, 255),
        )
        core.adapter(Register).drop.notify(member.name, notice)
        header = mpid_header(next(iter(member.mpids.values())))
        for login in self._logins(member):
            self._lines.send(
                ORDERS, login.id, "CB", header + _fields(notice, login, self._lines.transact_time())
            )


def _fields(notice: ctd.RiskNotification, login: Login, time: str) -> str:
    return encode(
        UserStatus=0,
        TransactTime=time,
        MPIDGroupID=notice.mpid_group_id,
        MetricID=notice.metric_id,
        RouteID=login.name,
        MetricType=notice.metric_type,
        RiskEventType=notice.event_type,
        RiskEventID=notice.event_id,
        CountingPeriod=notice.counting_period,
        MaxQuantity=notice.max_quantity,
        CurrentQuantity=notice.current_quantity,
        PeakQuantity=notice.peak_quantity,
        PercentageLevel=notice.percentage_level,
        ProtectionType=notice.protection_type,
    )


def _saved(meter: Meter) -> dict[str, Any]:
    names = "monitor", "count", "peak", "is_warned", "is_triggered", "is_paused"
    return {name: getattr(meter, name) for name in names} | {"recent": list(meter.recent)}


def _restored(values: dict[str, Any]) -> Meter:
    meter = Meter(msgspec.convert(values["monitor"], Monitor))
    meter.count, meter.peak, meter.recent = (
        values["count"],
        values["peak"],
        deque(map(list, values["recent"])),
    )
    meter.is_warned, meter.is_triggered = values["is_warned"], values["is_triggered"]
    meter.is_paused = values["is_paused"]
    return meter
