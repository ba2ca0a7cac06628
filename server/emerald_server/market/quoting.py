"""Market Makers' Standard quotes in series, which come in bulk and replace one another (2)."""

from emerald_server.market import simple_orders
from emerald_server.market.accounts import Account
from emerald_server.market.checks import check_not_closed, check_series_price, check_size
from emerald_server.market.commands import BulkQuote, NewOrder, Quote
from emerald_server.market.events import QuotesAnswered
from emerald_server.market.ledger import Ledger
from emerald_server.market.order import Order
from emerald_server.market.order_entry import end_prime_before
from emerald_server.market.prices import signed
from emerald_server.market.risk import check_quoting
from emerald_server.market.series_book import SeriesBook
from emerald_server.market.terms import BUY, POST_ONLY, SELL, Kind, Origin, Reason, Refusal, TimeInForce


def bulk_quote(ledger: Ledger, books: dict[int, SeriesBook], request: BulkQuote) -> None:
    """Each side stands or falls alone. Strategies see only the outcome of them all."""
    account, quotes = ledger.account(request.mpid), request.quotes
    results = [_judge(books.get(quote.product_id), account, quote) for quote in quotes]
    ledger.events.append(QuotesAnswered(request, results))
    if ledger.auctions:
        for index, quote in enumerate(quotes):
            if isinstance(results[index], int) and quote.size:
                end_prime_before(books[quote.product_id], quote.side, signed(quote.side, quote.price))
    for index, quote in enumerate(quotes):
        book, result = books.get(quote.product_id), results[index]
        if book is None or (quote.side != BUY and quote.side != SELL):
            continue
        last = book.own(quote.side).quotes.get(account.mpid)
        if isinstance(result, Reason):
            if last is not None:
                ledger.cancel(last, Reason.BAD_ORDER)
            continue
        if last is not None:
            book.reduce(last, last.left)
        if quote.size:
            _enter(book, account, request, quote, result)


def _judge(book: SeriesBook | None, account: Account, quote: Quote) -> int | Reason:
    if book is None:
        return Reason.UNKNOWN_INSTRUMENT
    side, price, size = quote.side, quote.price, quote.size
    if side != BUY and side != SELL:
        return Reason.BAD_ORDER
    try:
        check_not_closed(book)
        if price or size:
            check_size(size)
            check_series_price(book, price, False)
            check_quoting(book, account, side, Kind.QUOTE)
    except Refusal as refusal:
        return refusal.reason
    last = book.own(side).quotes.get(account.mpid)
    if size and last is not None and quote.post_only != (last.flags & POST_ONLY != 0):
        return Reason.BAD_ORDER  # a replacement may not change that
    return book.ledger.order_ids.take()


def _enter(book: SeriesBook, account: Account, request: BulkQuote, quote: Quote, order_id: int) -> None:
    ledger, side = book.ledger, quote.side
    ticket = NewOrder(
        request.login,
        account.mpid,
        request.client_id,
        False,
        book.id,
        side,
        quote.price,
        quote.size,
        TimeInForce.DAY,
        Origin.MARKET_MAKER,
        Kind.QUOTE,
        POST_ONLY if quote.post_only else 0,
        0,
        True,
        quote.index,
    )
    order = Order(ticket, order_id, book, account, ledger.next_arrival())
    other = book.opposite(side).quotes.get(account.mpid)
    if other is not None:
        other.changed = order.time  # a new quote changes both of its sides (7.5)
        if order.limit >= -other.limit:
            ledger.cancel(other, Reason.REQUESTED)
    book.own(side).quotes[account.mpid] = order
    simple_orders.arrive(book, order)
