"""What firms and the exchange's staff do to the Market Makers' protections: purge, reset, set and lift."""

from typing import Final

from emerald_server.market import risk_messages as messages
from emerald_server.market.accounts import Account
from emerald_server.market.ledger import Ledger
from emerald_server.market.risk import is_firm_held, liquidity_of, protection_of, purge
from emerald_server.market.risk_messages import (
    Arm2Changed,
    ArmChanged,
    Cause,
    Outcome,
    RiskAnswered,
    Threshold,
)
from emerald_server.market.risk_state import FirmLimits, Limits
from emerald_server.market.shard import Shard
from emerald_server.market.terms import Phase, Reason, Refusal

_ARM_PERCENTAGES: Final = range(1, 65_536)
_ARM_PERIODS_MS: Final = range(100, 15_001, 100)
_ARM2_COUNTS: Final = range(3, 100)
_ARM2_PERIODS_MS: Final = range(1000, 24_300_001, 1000)


def answer(ledger: Ledger, request: messages.RiskRequest, is_listed: bool) -> None:
    """`is_listed` tells whether the series or strategy that a `ResetSide` names exists."""
    account = ledger.account(request.mpid)
    if isinstance(request, messages.Purge):
        _purge(ledger, account, request)
    elif isinstance(request, messages.ResetProtection):
        _reset(ledger, account, request)
    elif isinstance(request, messages.ResetSide):
        ledger.events.append(RiskAnswered(request, _reset_side(account, request, is_listed)))
    else:
        assert isinstance(request, messages.SetArm)
        _set_arm(ledger, account, request)


def set_firm_risk(ledger: Ledger, command: messages.SetFirmRisk) -> None:
    firm = None if command.arm2_firm is None else FirmLimits(command.mpids, command.arm2_firm)
    for mpid in command.mpids:
        limits = _limits_of(ledger.account(mpid))
        limits.firm, limits.single_side = firm, command.single_side
        for is_arm2, threshold in ((False, command.arm), (True, command.arm2)):
            if threshold is not None:
                (limits.arm2 if is_arm2 else limits.arm)[""] = threshold
                ledger.events.append(ArmChanged(mpid, "", is_arm2, threshold, False, False))


def purge_firm(ledger: Ledger, command: messages.PurgeFirm) -> None:
    for shard in ledger.shards.values():
        for mpid in command.mpids:
            if mpid in shard.protections and liquidity_of(shard, ledger.account(mpid)):
                purge(shard, ledger.account(mpid), Cause.EXCHANGE, True, True, True)


def check_lift(ledger: Ledger, command: messages.LiftArm2) -> None:
    if command.underlying:
        shard = ledger.shards.get(command.underlying)
        state = None if shard is None else shard.protections.get(command.mpid)
        is_held = state is not None and state.held_by is not None
    else:
        is_held = command.mpid in ledger.accounts and is_firm_held(ledger.accounts[command.mpid])
    if not is_held:
        where = f"in {command.underlying!a}" if command.underlying else "at its firm's level"
        raise Refusal(Reason.NOT_PERMITTED, f"ARM2 does not hold {command.mpid!a} {where}")


def lift(ledger: Ledger, command: messages.LiftArm2) -> None:
    if command.underlying:
        state = ledger.shards[command.underlying].protections[command.mpid]
        threshold, state.held_by = state.held_by, None
    else:
        firm = _limits_of(ledger.accounts[command.mpid]).firm
        assert firm is not None
        threshold, firm.is_held = firm.threshold, False
    assert threshold is not None
    ledger.events.append(Arm2Changed(command.mpid, command.underlying, threshold, False))


def start_day(ledger: Ledger) -> None:
    """Settings carry over, and are announced again. Nothing that was engaged or counted does."""
    for shard in ledger.shards.values():
        shard.protections = {}
    for mpid, account in ledger.accounts.items():
        limits = account.limits
        if limits is None:
            continue
        limits.protected_sides = set()
        if limits.firm is not None:
            limits.firm.trips, limits.firm.is_held = {}, False
        for is_arm2, thresholds in ((False, limits.arm), (True, limits.arm2)):
            for underlying, threshold in thresholds.items():
                ledger.events.append(ArmChanged(mpid, underlying, is_arm2, threshold, False, False))


def _limits_of(account: Account) -> Limits:
    if account.limits is None:
        account.limits = Limits()
    return account.limits


def _named(ledger: Ledger, underlying: str) -> list[Shard]:
    return [shard for name, shard in ledger.shards.items() if shard.series and underlying in ("", name)]


def _fault(shards: list[Shard]) -> Outcome | None:
    if not shards:
        return Outcome.BAD_UNDERLYING
    return Outcome.CLOSED if shards[0].phase is Phase.CLOSED else None


def _purge(ledger: Ledger, account: Account, request: messages.Purge) -> None:
    shards = _named(ledger, request.underlying)
    fault = _fault(shards)
    work: list[tuple[Shard, bool, bool, bool]] = []  # what is not purged already
    for shard in [] if fault else shards:
        state = protection_of(shard, account.mpid)
        quotes, equotes = request.quotes and not state.quotes, request.equotes and not state.equotes
        work.append((shard, quotes, equotes, request.complex and not state.complex))
    simple = Outcome.DONE if any(parts[1] or parts[2] for parts in work) else Outcome.ALREADY_PURGED
    strategies = Outcome.DONE if any(parts[3] for parts in work) else Outcome.ALREADY_PURGED
    ledger.events.append(
        RiskAnswered(
            request,
            fault or simple if request.quotes or request.equotes else Outcome.NOT_ASKED,
            fault or strategies if request.complex else Outcome.NOT_ASKED,
        )
    )
    for shard, quotes, equotes, is_complex in work:
        purge(shard, account, Cause.FIRM, quotes, equotes, is_complex)


def _reset(ledger: Ledger, account: Account, request: messages.ResetProtection) -> None:
    shards = _named(ledger, request.underlying) if request.underlying else []
    simple = strategies = _fault(shards) or (
        Outcome.ARM2_HOLDS_FIRM if is_firm_held(account) else Outcome.DONE
    )
    if simple is Outcome.DONE:
        state = protection_of(shards[0], account.mpid)
        if state.held_by is not None:
            simple = strategies = Outcome.ARM2_HOLDS_UNDERLYING
        else:
            if request.simple:
                state.quotes = state.equotes = False
            if request.complex:
                state.complex = False
    unasked = Outcome.NOT_ASKED
    ledger.events.append(
        RiskAnswered(
            request, simple if request.simple else unasked, strategies if request.complex else unasked
        )
    )


def _reset_side(account: Account, request: messages.ResetSide, is_listed: bool) -> Outcome:
    limits = account.limits
    if limits is None or not limits.single_side:
        return Outcome.NOT_SWITCHED_ON
    if request.security_id == 0:
        limits.protected_sides = {key for key in limits.protected_sides if key[0] != request.is_complex}
    elif is_listed:
        limits.protected_sides.discard((request.is_complex, request.security_id, request.side))
    else:
        return Outcome.BAD_SECURITY
    return Outcome.DONE


def _set_arm(ledger: Ledger, account: Account, request: messages.SetArm) -> None:
    limits, underlying = _limits_of(account), request.underlying
    thresholds = limits.arm2 if request.is_arm2 else limits.arm
    threshold = request.threshold or thresholds.get(underlying)
    if underlying and not _named(ledger, underlying):
        outcome = Outcome.BAD_UNDERLYING
    elif threshold is None:
        outcome = Outcome.NO_SUCH_SETTING
    else:
        outcome = Outcome.DONE if request.threshold is None else _judge(threshold, request.is_arm2)
    ledger.events.append(RiskAnswered(request, outcome))
    if outcome is Outcome.DONE and threshold is not None:
        deleted = request.threshold is None
        if deleted:
            del thresholds[underlying]
        else:
            thresholds[underlying] = threshold
        ledger.events.append(ArmChanged(account.mpid, underlying, request.is_arm2, threshold, deleted, True))


def _judge(threshold: Threshold, is_arm2: bool) -> Outcome:
    if threshold.amount not in (_ARM2_COUNTS if is_arm2 else _ARM_PERCENTAGES):
        return Outcome.BAD_AMOUNT
    if threshold.period_ms not in (_ARM2_PERIODS_MS if is_arm2 else _ARM_PERIODS_MS):
        return Outcome.BAD_PERIOD
    return Outcome.DONE
