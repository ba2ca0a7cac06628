"""MEI's purges, resets and risk settings, made into commands; and the market's answers and notices."""

from collections.abc import Callable
from typing import Any, Final

from emerald_protocol import mei
from emerald_protocol.layout import Message
from emerald_server.config.members import Login, Member
from emerald_server.core.adapter import Handlers
from emerald_server.core.wire import BID_OR_ASK, alpha
from emerald_server.gateway.order_requests import Reader
from emerald_server.gateway.sessions import ANY_PORT, ANY_SERVICE, Sessions
from emerald_server.market import risk_messages as risk
from emerald_server.market.risk_messages import Cause, Outcome, Threshold
from emerald_server.market.terms import BUY

_STATUSES: Final = {
    Outcome.DONE: " ",
    Outcome.NOT_ASKED: "Q",
    Outcome.BAD_UNDERLYING: "U",
    Outcome.BAD_SECURITY: "I",
    Outcome.BAD_AMOUNT: "P",
    Outcome.BAD_PERIOD: "D",
    Outcome.NO_SUCH_SETTING: "N",
    Outcome.NOT_SWITCHED_ON: "E",
    Outcome.ALREADY_PURGED: "N",
    Outcome.CLOSED: "C",
    Outcome.ARM2_HOLDS_UNDERLYING: "A",
    Outcome.ARM2_HOLDS_FIRM: "F",
}
_REASONS: Final = {
    Cause.FIRM: "U",
    Cause.EXCHANGE: "E",
    Cause.ARM: "R",
    Cause.HALT: "T",
    Cause.ARM2_FIRM: "F",
}

Named = tuple[int, str, int]  # a request's login, MPID and client id
Translation = risk.RiskRequest | str  # or the status of a message that makes no command


def _arm(named: Named, message: mei.ArmSettingsRequest | mei.Arm2SettingsRequest) -> Translation:
    if message.action not in "SD":
        return "A"
    amount = (
        message.engagement_percentage
        if isinstance(message, mei.ArmSettingsRequest)
        else message.threshold_count
    )
    threshold = Threshold(amount, message.counting_period) if message.action == "S" else None
    return risk.SetArm(
        *named, message.underlying_symbol, threshold, isinstance(message, mei.Arm2SettingsRequest)
    )


def _purge_quotes(named: Named, message: mei.MassQuoteCancel) -> Translation:
    return risk.Purge(*named, message.underlying_symbol, True, True, False)


def _purge(named: Named, message: mei.MassLiquidityCancel) -> Translation:
    simple, strategies = message.simple, message.complex
    if simple not in "YQN" or strategies not in "YN" or simple == strategies == "N":
        return "J"
    if simple == "Q" and not message.underlying_symbol:
        return "U"
    return risk.Purge(*named, message.underlying_symbol, simple != "N", simple == "Y", strategies == "Y")


def _reset_quotes(named: Named, message: mei.QuoteProtectionReset) -> Translation:
    return risk.ResetProtection(*named, message.underlying_symbol, True, False)


def _reset(named: Named, message: mei.LiquidityProtectionReset) -> Translation:
    if message.simple + message.complex not in ("YY", "YN", "NY"):
        return "J"
    return risk.ResetProtection(
        *named, message.underlying_symbol, message.simple == "Y", message.complex == "Y"
    )


def _reset_side(named: Named, message: mei.SingleSideReset) -> Translation:
    if message.scope not in "PS":
        return "C"
    if message.side not in ("BA" if message.security_id else "N"):
        return "S"
    side = BID_OR_ASK.get(message.side.encode(), 0)
    return risk.ResetSide(*named, message.scope == "S", message.security_id, side)


# Each request's translation and response.
_REQUESTS: Final[dict[type[Message], tuple[Callable[[Named, Any], Translation], type[Message]]]] = {
    mei.ArmSettingsRequest: (_arm, mei.ArmSettingsResponse),
    mei.Arm2SettingsRequest: (_arm, mei.Arm2SettingsResponse),
    mei.MassQuoteCancel: (_purge_quotes, mei.MassQuoteCancelResponse),
    mei.MassLiquidityCancel: (_purge, mei.MassLiquidityCancelResponse),
    mei.QuoteProtectionReset: (_reset_quotes, mei.QuoteProtectionResetResponse),
    mei.LiquidityProtectionReset: (_reset, mei.LiquidityProtectionResetResponse),
    mei.SingleSideReset: (_reset_side, mei.SingleSideResetResponse),
}


class MeiRisk:
    def __init__(self, sessions: Sessions) -> None:
        self._sessions = sessions
        self._core = sessions.core
        self._in_hand: Any = None  # the message being answered

    def readers(self) -> dict[type[Message], Reader]:
        return dict.fromkeys(_REQUESTS, self._read)

    def handlers(self) -> Handlers:
        return {
            risk.RiskAnswered: self._answered,
            risk.ProtectionEngaged: self._protection_engaged,
            risk.ArmChanged: self._arm_changed,
            risk.Arm2Changed: self._arm2_changed,
            risk.SideProtected: self._side_protected,
        }

    def configure(self) -> None:
        """Give a new market the limits that the configuration sets."""
        for member in self._core.directory.members.values():
            limits = member.risk
            arm = Threshold(limits.arm.percent, limits.arm.window_ms) if limits.arm else None
            arm2, firm = (
                Threshold(one.trips, one.window_ms) if one else None
                for one in (limits.arm2, limits.arm2_firm)
            )
            if arm or arm2 or firm or limits.single_side:
                self._core.execute(risk.SetFirmRisk(_mpids(member), arm, arm2, firm, limits.single_side))

    def dropped(self, login: Login) -> None:
        """Cancel on disconnect, if that was the firm's last Full Service connection."""
        member, sessions = login.member, self._sessions
        if login.port_type == "full" and member.is_market_maker and member.risk.purge_on_disconnect:
            others = [port for port in sessions.ports[member] if port.id in sessions.connected]
            if not any(port.port_type == "full" for port in others):
                self._core.execute(risk.PurgeFirm(_mpids(member)))

    def _read(self, login: Login, data: bytes) -> None:
        message: Any = mei.INTERFACE.decode(data)
        self._in_hand, sessions = message, self._sessions
        is_purge = isinstance(message, mei.MassQuoteCancel | mei.MassLiquidityCancel)
        mpid = alpha(message.mpid, 4)
        outcome: Translation = sessions.forbidden(
            login, mpid, ANY_PORT if is_purge else ANY_SERVICE, b"M"
        ).decode()
        if outcome == "X" and isinstance(message, mei.SingleSideReset):  # its response has no such status
            outcome = "Z" if mpid in login.member.mpids else "M"
        elif sessions.over_rate and not is_purge:  # a firm can always get out
            outcome = outcome or "Z"
        translate, _ = _REQUESTS[type(message)]
        outcome = outcome or translate((login.id, message.mpid, message.client_message_id), message)
        if isinstance(outcome, str):
            self._respond(login.id, outcome, outcome)
        else:
            self._core.execute(outcome)

    def _answered(self, event: risk.RiskAnswered) -> None:
        if event.request.login:  # otherwise the operator asked
            self._respond(event.request.login, _STATUSES[event.outcome], _STATUSES[event.complex_outcome])

    def _respond(self, login: int, status: str, complex_status: str) -> None:
        """A response's other fields echo the request's."""
        request = self._in_hand
        _, response = _REQUESTS[type(request)]
        statuses = {"status": status, "simple_status": status, "complex_status": complex_status}
        values = [statuses.get(name) or getattr(request, name) for name in response.__struct_fields__]
        self._sessions.send_unsequenced(login, response(*values).encode())

    def _protection_engaged(self, event: risk.ProtectionEngaged) -> None:
        trigger = mei.ComplexProtectionTrigger if event.is_complex else mei.QuoteProtectionTrigger
        notice = trigger(self._core.time_of_day_ns, event.mpid, event.underlying, _REASONS[event.cause])
        self._sessions.tell_firm(event.mpid, notice)

    def _arm_changed(self, event: risk.ArmChanged) -> None:
        time, mpid, action = self._core.time_of_day_ns, event.mpid, "D" if event.deleted else "S"
        terms = event.underlying, event.threshold.amount, event.threshold.period_ms
        if event.is_arm2:
            self._sessions.tell_firm(mpid, mei.Arm2SettingsNotification(time, mpid, action, *terms))
        else:
            source = "T" if event.by_firm else "E"
            self._sessions.tell_firm(mpid, mei.ArmSettingsNotification(time, mpid, *terms, action, source))

    def _arm2_changed(self, event: risk.Arm2Changed) -> None:
        time, kind = self._core.time_of_day_ns, "T" if event.tripped else "R"
        terms = event.threshold.amount, event.threshold.period_ms
        if event.underlying:
            notice = mei.Arm2UnderlyingProtection(time, event.mpid, event.underlying, kind, *terms)
            self._sessions.tell_firm(event.mpid, notice)
        else:
            self._sessions.tell_firm(event.mpid, mei.Arm2FirmProtection(time, *terms, kind))

    def _side_protected(self, event: risk.SideProtected) -> None:
        ticket = event.ticket
        book = "S" if ticket.is_complex else "P", ticket.security_id, "B" if ticket.side == BUY else "A"
        notice = mei.SingleSideTrigger(
            self._core.time_of_day_ns, ticket.mpid, *book, ticket.client_id, ticket.part
        )
        self._sessions.tell_firm(ticket.mpid, notice)


def _mpids(member: Member) -> tuple[str, ...]:
    return tuple(member.mpids.values())
