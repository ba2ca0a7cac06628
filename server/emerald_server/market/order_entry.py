"""Members' orders come in, are replaced and are cancelled. A `Refusal` from here has changed nothing."""

from msgspec.structs import replace as amended

from emerald_server.market import complex_orders, notes, prime_allocation, simple_orders
from emerald_server.market.accounts import Account
from emerald_server.market.book import Book
from emerald_server.market.checks import check_complex_order, check_not_closed, check_pair, check_simple_order
from emerald_server.market.commands import Cancel, MassCancel, NewOrder, PairedOrder, Replace
from emerald_server.market.crosses import cross_series, cross_strategy
from emerald_server.market.events import Accepted, MassCancelAccepted, Replaced
from emerald_server.market.ledger import Ledger
from emerald_server.market.order import Order
from emerald_server.market.prime import Prime, is_ended_by, start_cprime, start_prime
from emerald_server.market.protections import protect
from emerald_server.market.risk import check_quoting
from emerald_server.market.series_book import SeriesBook
from emerald_server.market.settling import settle
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import (
    CANCEL_ON_DISCONNECT,
    Condition,
    CrossType,
    Kind,
    Reason,
    Refusal,
    TimeInForce,
)


def new_order(book: Book, account: Account, ticket: NewOrder) -> None:
    ledger = book.ledger
    _check_unused(account, ticket.client_id)
    _check(book, account, ticket)
    if len(account.orders) >= ledger.max_open_orders:
        raise Refusal(
            Reason.RISK_LIMIT, f"{account.mpid} has reached its {ledger.max_open_orders} open orders"
        )
    order = ledger.new_order(ticket, book, account)
    account.add(order)
    ledger.events.append(Accepted(ticket, order.id))
    _arrive(order)


def paired_order(book: Book, account: Account, pair: PairedOrder) -> None:
    ledger = book.ledger
    _check_unused(account, pair.client_id)
    check_pair(book, pair)
    flags = pair.flags & ~CANCEL_ON_DISCONNECT  # a stopped order cannot be withdrawn
    names = pair.login, pair.mpid, pair.client_id, pair.is_complex, pair.security_id
    ticket = NewOrder(
        *names, pair.side, pair.price, pair.size, origin=pair.origin, kind=Kind.AGENCY, flags=flags
    )
    agency = ledger.new_order(ticket, book, account)
    contras: list[Order] = []
    for part, contra in enumerate(pair.contras, 1):
        terms = amended(
            ticket, side=-pair.side, size=contra.size, origin=contra.origin, kind=Kind.CONTRA, part=part
        )
        contras.append(ledger.new_order(terms, book, account))
    account.add(agency)
    ledger.events.append(Accepted(ticket, agency.id))
    is_prime = pair.cross_type is CrossType.PRIME
    if ledger.explaining:
        notes.arrived(agency, "9.1" if is_prime else "10" if book.is_complex else "2.6")
    if isinstance(book, StrategyBook):
        (start_cprime if is_prime else cross_strategy)(book, pair, agency, contras)
    else:
        assert isinstance(book, SeriesBook)
        (start_prime if is_prime else cross_series)(book, pair, agency, contras)


def cancel(account: Account, request: Cancel) -> None:
    order = _target(account, request.target_id, request.equote)
    order.book.ledger.cancel(order, Reason.REQUESTED, request)


def replace(account: Account, request: Replace) -> None:
    order = _target(account, request.target_id, request.equote)
    book, old = order.book, order.ticket
    ledger, filled = book.ledger, old.size - order.left
    if request.equote:
        _check_unused(account, request.client_id)
    if request.size <= filled:
        ledger.cancel(order, Reason.REQUESTED, request)
        return
    ticket = amended(
        old,
        client_id=request.client_id if request.equote else old.client_id,
        price=request.price,
        size=request.size,
        event_id=old.event_id if request.event_id is None else request.event_id,
        time_in_force=request.time_in_force or old.time_in_force,
    )
    keeps_priority = ticket.size < old.size and _terms(ticket) == _terms(old)  # 2.5
    if keeps_priority:
        check_not_closed(book)
    else:
        _check(book, account, ticket)
    if request.equote:
        account.rename(order, request.client_id)
    ledger.events.append(Replaced(request, ticket, order.id, ticket.size - filled))
    if keeps_priority:
        order.ticket = ticket
        book.reduce(order, old.size - ticket.size)
    else:
        book.lift(order)
        order.renew(ticket, ledger.next_arrival())
        _arrive(order)
        ledger.touch(order)


def mass_cancel(ledger: Ledger, account: Account, request: MassCancel) -> None:
    orders = [
        order
        for order in account.open_orders()
        if order.kind in (Kind.ORDER, Kind.QUOTE)
        and request.underlying in ("", order.book.shard.underlying)
        and request.time_in_force in (None, order.time_in_force)
        and (order.ticket.login == request.login or not request.this_login_only)
    ]
    ledger.events.append(MassCancelAccepted(request, len(orders)))
    for order in orders:
        ledger.cancel(order, Reason.REQUESTED, request)


def disconnect(ledger: Ledger, login: int) -> None:
    orders = {
        order.id: order
        for account in ledger.accounts.values()
        for order in account.tied_to_login.values()
        if order.ticket.login == login and order.time_in_force is not TimeInForce.GTC
    }
    for order_id in sorted(orders):
        ledger.cancel(orders[order_id], Reason.DISCONNECT)


def end_prime_before(book: Book, side: int, price: int) -> None:
    """The auction's end is an event of its own, and the unrelated order comes after it (9.10)."""
    auction = book.auction
    if isinstance(auction, Prime) and is_ended_by(auction, side, price):
        prime_allocation.end(auction, "an unrelated order or quote arrived that could not wait for it")
        # No purge may come between a quote's acceptance and its arrival.
        settle(book.ledger, with_risk=False)


def _arrive(order: Order) -> None:
    book = order.book
    if isinstance(book, SeriesBook):
        if book.auction is not None and order.time_in_force is not TimeInForce.AOC:
            end_prime_before(book, order.side, order.limit)
        simple_orders.arrive(book, order)
        return
    assert isinstance(book, StrategyBook)
    if book.ledger.explaining:
        notes.arrived(order, "5.1")
    if isinstance(book.auction, Prime) and order.time_in_force is not TimeInForce.AOC:
        book.uncollared.pop(order.id, None)  # a replaced order is not yet back among those to re-enter
        end_prime_before(book, order.side, order.limit)
    if order.kind is Kind.QUOTE:
        quotes = book.own(order.side).quotes
        last = quotes.get(order.account.mpid, order)
        if last is not order:
            book.ledger.cancel(last, Reason.REQUESTED)
        quotes[order.account.mpid] = order
    book.watch()
    auction = book.auction
    began_wide = isinstance(auction, Prime) and auction.began_wide  # 6.2
    protect(book, order, book.suspension() is Condition.REGULAR and not began_wide)
    complex_orders.arrive(book, order)
    book.both_changed()


def _check(book: Book, account: Account, ticket: NewOrder) -> None:
    if isinstance(book, SeriesBook):
        check_simple_order(book, ticket)
    else:
        assert isinstance(book, StrategyBook)
        check_complex_order(book, ticket)
    if ticket.kind is not Kind.ORDER:
        check_quoting(book, account, ticket.side, ticket.kind)


def _check_unused(account: Account, client_id: int) -> None:
    if account.has_used(client_id):
        raise Refusal(Reason.DUPLICATE_ID, f"{account.mpid} has already used the id {client_id} today")


def _target(account: Account, client_id: int, equote: bool) -> Order:
    order = account.orders.get(client_id)
    if order is None or (equote and order.kind is not Kind.EQUOTE):
        what = "eQuote" if equote else "order"
        raise Refusal(Reason.UNKNOWN_ORDER, f"{account.mpid} has no open {what} with the id {client_id}")
    if order.kind is Kind.AGENCY:
        raise Refusal(Reason.AUCTION_RUNNING, "a paired order cannot be changed or cancelled")
    return order


def _terms(ticket: NewOrder) -> tuple[int | None, int, TimeInForce]:
    return ticket.price, ticket.event_id, ticket.time_in_force
