"""The Market Makers' protections at work: what trips them, and what they cancel and reject."""

from typing import Final

from emerald_server.market.accounts import Account
from emerald_server.market.book import Book
from emerald_server.market.ledger import Ledger
from emerald_server.market.order import Order, by_time
from emerald_server.market.risk_messages import Arm2Changed, Cause, ProtectionEngaged, SideProtected
from emerald_server.market.risk_state import FirmLimits, Limits, Protection, Window
from emerald_server.market.shard import Shard
from emerald_server.market.terms import Kind, Phase, Reason, Refusal

_WHOLE_QUOTE: Final = 1_000_000


def check_quoting(book: Book, account: Account, side: int, kind: Kind) -> None:
    shard, limits = book.shard, account.limits
    state = shard.protections.get(account.mpid)
    if state is None:
        # Whoever quotes an underlying is known there, and is told of its halts.
        engaged = shard.phase is Phase.HALTED or is_firm_held(account)
        if not engaged:
            shard.protections[account.mpid] = Protection()
    else:
        engaged = state.complex if book.is_complex else state.quotes if kind is Kind.QUOTE else state.equotes
    if engaged:
        reason = Reason.HALTED if shard.phase is Phase.HALTED else Reason.RISK_LIMIT
        raise Refusal(reason, f"{account.mpid} must reset its quote protection in {shard.underlying}")
    if (
        limits is not None
        and _is_mei(book, kind)
        and (book.is_complex, book.id, side) in limits.protected_sides
    ):
        raise Refusal(Reason.SINGLE_SIDE, f"{account.mpid} must reset its Single Side Protection")


def is_firm_held(account: Account) -> bool:
    limits = account.limits
    return limits is not None and limits.firm is not None and limits.firm.is_held


def protection_of(shard: Shard, mpid: str) -> Protection:
    if mpid not in shard.protections:
        shard.protections[mpid] = Protection()
    return shard.protections[mpid]


def liquidity_of(shard: Shard, account: Account) -> list[Order]:
    """The MPID's quotes and eQuotes in this underlying."""
    kinds = Kind.QUOTE, Kind.EQUOTE
    orders = list(
        {order for order in account.orders.values() if order.kind in kinds and order.book.shard is shard}
    )
    for book in shard.series.values():
        orders += [
            side.quotes[account.mpid] for side in (book.bids, book.offers) if account.mpid in side.quotes
        ]
    return sorted(orders, key=by_time)


def purge(
    shard: Shard, account: Account, cause: Cause, quotes: bool, equotes: bool, strategies: bool
) -> None:
    ledger, state = shard.ledger, protection_of(shard, account.mpid)
    for order in liquidity_of(shard, account):
        if strategies if order.book.is_complex else quotes if order.kind is Kind.QUOTE else equotes:
            ledger.cancel(order, Reason.DISCONNECT if cause is Cause.EXCHANGE else Reason.RISK_LIMIT)
    _engage(shard, account.mpid, state, cause, quotes, equotes, strategies)


def protect_for_halt(shard: Shard) -> None:
    for mpid, state in shard.protections.items():
        _engage(shard, mpid, state, Cause.HALT, True, True, True)


def count_fills(ledger: Ledger) -> None:
    """The order that caused them has run its course, so a trip never cuts a trade short."""
    fills, ledger.quote_fills = ledger.quote_fills, []
    for order, size, used_up in fills:
        limits = order.account.limits
        assert limits is not None
        if used_up and limits.single_side and _is_mei(order.book, order.kind):
            _protect_side(order, limits)
        if order.kind is Kind.QUOTE and not order.book.is_complex:
            _count_for_arm(order, size, limits)


def _is_mei(book: Book, kind: Kind) -> bool:
    """MEI has no complex Standard quote, so Single Side Protection leaves those alone."""
    return kind is Kind.EQUOTE or not book.is_complex


def _engage(
    shard: Shard, mpid: str, state: Protection, cause: Cause, quotes: bool, equotes: bool, strategies: bool
) -> None:
    state.quotes |= quotes
    state.equotes |= equotes
    state.complex |= strategies
    if quotes or equotes:
        state.fills = Window()
        shard.ledger.events.append(ProtectionEngaged(mpid, shard.underlying, False, cause))
    if strategies:
        shard.ledger.events.append(ProtectionEngaged(mpid, shard.underlying, True, cause))


def _protect_side(used_up: Order, limits: Limits) -> None:
    book, side, account = used_up.book, used_up.side, used_up.account
    key = book.is_complex, book.id, side
    if key in limits.protected_sides:
        return
    limits.protected_sides.add(key)
    book.ledger.events.append(SideProtected(used_up.ticket))
    orders = [
        o for o in book.waiting_orders() if o.account is account and o.side == side and o.kind is Kind.EQUOTE
    ]
    if not book.is_complex and account.mpid in book.own(side).quotes:
        orders.append(book.own(side).quotes[account.mpid])
    for order in orders:
        book.ledger.cancel(order, Reason.SINGLE_SIDE)


def _count_for_arm(quote: Order, size: int, limits: Limits) -> None:
    shard, account = quote.book.shard, quote.account
    ledger, state = shard.ledger, protection_of(shard, account.mpid)
    arm = limits.arm.get(shard.underlying) or limits.arm.get("")
    if arm is None or state.quotes:
        return
    state.fills.add(ledger.now_ns, -(-size * _WHOLE_QUOTE // quote.ticket.size), arm.period_ms)
    if 100 * state.fills.total < arm.amount * _WHOLE_QUOTE:
        return
    purge(shard, account, Cause.ARM, True, True, False)
    arm2 = limits.arm2.get(shard.underlying) or limits.arm2.get("")
    if arm2 is not None:
        state.trips.add(ledger.now_ns, 1, arm2.period_ms)
        if state.trips.total >= arm2.amount:
            state.trips, state.held_by = Window(), arm2
            ledger.events.append(Arm2Changed(account.mpid, shard.underlying, arm2, True))
    if limits.firm is not None:
        _count_for_firm(shard, account.mpid, limits.firm)


def _count_for_firm(tripped: Shard, mpid: str, firm: FirmLimits) -> None:
    ledger = tripped.ledger
    since_ns = ledger.now_ns - firm.threshold.period_ms * 1_000_000
    firm.trips = {underlying: at_ns for underlying, at_ns in firm.trips.items() if at_ns > since_ns}
    firm.trips[tripped.underlying] = ledger.now_ns
    if len(firm.trips) < firm.threshold.amount:
        return
    firm.trips, firm.is_held = {}, True
    ledger.events.append(Arm2Changed(mpid, "", firm.threshold, True))
    for shard in ledger.shards.values():
        for member in firm.mpids:
            if member in shard.protections:
                purge(shard, ledger.account(member), Cause.ARM2_FIRM, True, True, True)
