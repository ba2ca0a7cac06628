"""Saving the market between two commands, and loading it so that it goes on exactly as it would have."""

from typing import Any

from emerald_server.market import checkpoint_format as saved
from emerald_server.market.accounts import Account
from emerald_server.market.auction import Auction
from emerald_server.market.book import Book
from emerald_server.market.ledger import Ids, Ledger
from emerald_server.market.listing import Listing
from emerald_server.market.order import Order
from emerald_server.market.prices import UNBOUNDED
from emerald_server.market.prime import Prime
from emerald_server.market.risk_state import FirmLimits, Limits, Protection, Window
from emerald_server.market.series_book import SeriesBook
from emerald_server.market.shard import Shard
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import AuctionType, Kind


def save(listing: Listing) -> dict[str, Any]:
    ledger = listing.ledger
    market = saved.SavedMarket(
        listing.phase,
        listing.settings,
        ledger.close_ns,
        ledger.arrivals,
        ledger.max_open_orders,
        ledger.max_strategies,
        [(ids.next, ids.step) for ids in _ids(ledger)],
        [_save_account(account) for account in ledger.accounts.values()],
        [_save_shard(shard) for shard in ledger.shards.values()],
        [_save_series(book) for book in listing.series_books.values()],
        [
            saved.SavedStrategy(book.shard.underlying, book.strategy.legs, book.interrupted, _save_book(book))
            for book in listing.strategy_books.values()
        ],
        [_save_auction(auction) for auction in ledger.auctions.values()],
    )
    return {"format": 1, "market": saved.encode(market)}


def load(listing: Listing, state: dict[str, Any]) -> None:
    """The listing is new and empty."""
    ledger, market = listing.ledger, saved.decode(state["market"])
    listing.phase, listing.settings = market.phase, market.settings
    ledger.close_ns, ledger.arrivals = market.close_ns, market.arrivals
    ledger.max_open_orders, ledger.max_strategies = market.max_open_orders, market.max_strategies
    for index, ids in enumerate(_ids(ledger)):
        ids.next, ids.step = market.ids[index]
    firms: dict[tuple[str, ...], FirmLimits] = {}
    for account in market.accounts:
        _load_account(ledger, account, firms)
    for shard in market.shards:
        _load_shard(listing.shard(shard.underlying), shard)
    for series in market.series:
        series_book = listing.add_series(series.book.id, series.series)
        for venue, bid, offer in series.away:
            series_book.set_away(venue, bid, offer)
        _load_book(series_book, series.book)
    for strategy in market.strategies:
        book = listing.add_strategy(strategy.book.id, strategy.underlying, strategy.legs)
        book.interrupted = strategy.interrupted
        _load_book(book, strategy.book)
    for auction in market.auctions:
        _load_auction(listing, auction)
    _come_to_rest(listing)


def _come_to_rest(listing: Listing) -> None:
    """Work out what follows from the rest, and forget that loading looked like a change."""
    ledger = listing.ledger
    for book in listing.strategy_books.values():
        if book.holds_orders():
            book.watch()
            book.priced = book.markets()
        if isinstance(book.auction, Prime):
            book.auction.markets = book.markets()
        for leg in book.legs:
            leg.suspension = leg.markets().suspension
    for changed in ledger.changed_books:
        changed.changed = changed.bids.changed = changed.offers.changed = False
    for leg in ledger.moved_legs:
        leg.moved = False
    for order in ledger.touched_orders:
        order.touched = False
    ledger.changed_books, ledger.moved_legs, ledger.touched_orders, ledger.events = [], [], [], []


def _ids(ledger: Ledger) -> list[Ids]:
    named = [ledger.order_ids, ledger.product_ids, ledger.strategy_ids, ledger.event_ids]
    return [*named, ledger.trade_ids, ledger.strategy_trade_ids]


def _bound(price: int) -> int | None:
    return None if price == UNBOUNDED else price


def _price(bound: int | None) -> int:
    return UNBOUNDED if bound is None else bound


def _save_order(order: Order) -> saved.SavedOrder:
    book, level = order.book, order.level
    return saved.SavedOrder(
        order.ticket,
        order.id,
        order.first_client_id,
        order.left,
        order.time,
        order.changed,
        None if level is None else level.price,
        order.posted,
        _bound(order.posted_price),
        _bound(order.collar),
        _bound(order.spread_limit),
        isinstance(book, StrategyBook) and order.id in book.uncollared,
    )


def _load_order(book: Book, record: saved.SavedOrder) -> Order:
    ticket = record.ticket
    account = book.ledger.account(ticket.mpid)
    order = Order(ticket, record.id, book, account, record.time)
    order.first_client_id = record.first_client_id
    order.left, order.changed, order.posted = record.left, record.changed, record.posted
    order.posted_price = _price(record.posted_price)
    order.collar, order.spread_limit = _price(record.collar), _price(record.spread_limit)
    if order.kind is Kind.QUOTE:
        book.own(order.side).quotes[account.mpid] = order
    if order.kind is not Kind.CONTRA and (book.is_complex or order.kind is not Kind.QUOTE):
        account.add(order)
        account.orders[ticket.client_id] = order
    if record.awaits_collar and isinstance(book, StrategyBook):
        book.uncollared[order.id] = order
    return order


def _save_book(book: Book) -> saved.SavedBook:
    return saved.SavedBook(book.id, book.bids.top, book.offers.top, [_save_order(o) for o in book.orders()])


def _load_book(book: Book, record: saved.SavedBook) -> None:
    book.bids.top, book.offers.top = record.bid, record.offer
    for entry in record.orders:
        order, booked = _load_order(book, entry), entry.booked
        if booked is None:
            book.hold(order)
        else:
            book.place(order, booked)


def _save_series(book: SeriesBook) -> saved.SavedSeries:
    away = [(venue, market.bid or None, _bound(market.offer)) for venue, market in book.away.items()]
    return saved.SavedSeries(book.series, away, _save_book(book))


def _save_auction(auction: Auction) -> saved.SavedAuction:
    pair = None
    if isinstance(auction, Prime):
        pair = saved.SavedPair(
            _save_order(auction.agency),
            [_save_order(contra) for contra in auction.contras],
            _bound(auction.auto_match_limit),
            _bound(auction.displayed_offer),
            sorted(auction.swept),
            sorted(auction.at_start_price),
            auction.began_wide,
        )
    priority = [(side, sorted(mpids)) for side, mpids in auction.priority.items()]
    return saved.SavedAuction(auction.announcement, auction.started, auction.initiating_price, priority, pair)


def _load_auction(listing: Listing, record: saved.SavedAuction) -> None:
    announcement, pair = record.announcement, record.pair
    book = listing.book(announcement.type is not AuctionType.PRIME, announcement.security_id)
    assert book is not None
    auction = Auction(book, announcement, record.started)
    if pair is not None:
        contras = [_load_order(book, contra) for contra in pair.contras]
        prime = Prime(book, announcement, record.started, _load_order(book, pair.agency), contras)
        prime.auto_match_limit, prime.displayed_offer = (
            _price(pair.auto_match_limit),
            _price(pair.displayed_offer),
        )
        prime.swept, prime.at_start_price = set(pair.swept), set(pair.at_start_price)
        prime.began_wide = pair.began_wide
        auction = prime
    auction.initiating_price = record.initiating_price
    auction.priority = {side: set(mpids) for side, mpids in record.priority}
    auction.begin()


def _save_shard(shard: Shard) -> saved.SavedShard:
    protections = [
        saved.SavedProtection(
            mpid, p.quotes, p.equotes, p.complex, list(p.fills.entries), list(p.trips.entries), p.held_by
        )
        for mpid, p in shard.protections.items()
    ]
    stock = shard.stock.bid or None, _bound(shard.stock.offer)
    return saved.SavedShard(shard.underlying, shard.phase, stock, protections)


def _load_shard(shard: Shard, record: saved.SavedShard) -> None:
    shard.phase = record.phase
    shard.set_stock(*record.stock)
    for entry in record.protections:
        state = Protection()
        state.quotes, state.equotes, state.complex = entry.quotes, entry.equotes, entry.complex
        state.fills, state.trips, state.held_by = _window(entry.fills), _window(entry.trips), entry.held_by
        shard.protections[entry.mpid] = state


def _window(entries: list[tuple[int, int]]) -> Window:
    window = Window()
    window.entries.extend(entries)
    window.total = sum([amount for _, amount in entries])
    return window


def _save_account(account: Account) -> saved.SavedAccount:
    limits, record = account.limits, None
    if limits is not None:
        firm = limits.firm
        record = saved.SavedLimits(
            limits.arm,
            limits.arm2,
            None if firm is None else saved.SavedFirm(firm.mpids, firm.threshold, firm.trips, firm.is_held),
            limits.single_side,
            sorted(limits.protected_sides),
        )
    return saved.SavedAccount(account.mpid, sorted(account.used_ids.items()), account.strategies, record)


def _load_account(
    ledger: Ledger, record: saved.SavedAccount, firms: dict[tuple[str, ...], FirmLimits]
) -> None:
    account, entry = ledger.account(record.mpid), record.limits
    account.used_ids, account.strategies = dict(record.used_ids), record.strategies
    if entry is None:
        return
    limits = Limits()
    limits.arm, limits.arm2, limits.single_side = entry.arm, entry.arm2, entry.single_side
    limits.protected_sides = set(entry.protected_sides)
    if entry.firm is not None:
        firm = firms.setdefault(entry.firm.mpids, FirmLimits(entry.firm.mpids, entry.firm.threshold))
        firm.trips, firm.is_held = entry.firm.trips, entry.firm.is_held
        limits.firm = firm
    account.limits = limits
