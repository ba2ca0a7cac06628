"""The guards that a request must pass, in order. Each raises a `Refusal` with the rulebook's reason (13)."""

from typing import Final

from emerald_protocol.prices import CENT
from emerald_server.market.book import Book
from emerald_server.market.commands import NewOrder, PairedOrder
from emerald_server.market.prices import UNBOUNDED, signed, spell
from emerald_server.market.prime import Prime, check_cprime, check_prime
from emerald_server.market.series_book import SeriesBook
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import (
    ATTRIBUTABLE,
    AUCTION_ON_ARRIVAL,
    AUCTION_ON_ARRIVAL_ONLY,
    AUTO_MATCH,
    BUY,
    CANCEL_ON_DISCONNECT,
    DO_NOT_LEG,
    ISO,
    IXABBO,
    LAST_PRIORITY,
    MAX_PRICE,
    MAX_SIZE,
    POST_ONLY,
    SELL,
    CrossType,
    Kind,
    Origin,
    Phase,
    Reason,
    Refusal,
    TimeInForce,
)

_QCC_SIZE: Final = 1000
_MAX_SHARES: Final = 999_999_999
_AUCTION_FLAGS: Final = AUCTION_ON_ARRIVAL | AUCTION_ON_ARRIVAL_ONLY
_COMMON_FLAGS: Final = ATTRIBUTABLE | CANCEL_ON_DISCONNECT
_SIMPLE_FLAGS: Final = _COMMON_FLAGS | ISO | POST_ONLY
_COMPLEX_FLAGS: Final = _COMMON_FLAGS | _AUCTION_FLAGS | IXABBO | DO_NOT_LEG
_PAIR_FLAGS: Final = _COMMON_FLAGS | IXABBO | DO_NOT_LEG  # of which only the first has an effect
_FLAG_NAMES: Final = {
    ISO: "an intermarket sweep",
    POST_ONLY: "Post-Only",
    ATTRIBUTABLE: "attributable",
    AUCTION_ON_ARRIVAL: "auction on arrival",
    AUCTION_ON_ARRIVAL_ONLY: "auction on arrival only",
    IXABBO: "protected by the ixABBO",
    DO_NOT_LEG: "kept from legging",
    LAST_PRIORITY: "given last priority",
    AUTO_MATCH: "auto-matched",
}


def check_simple_order(book: SeriesBook, ticket: NewOrder) -> None:
    price, time_in_force = ticket.price, ticket.time_in_force
    _check_side(ticket.side)
    flags = ticket.flags
    if flags:
        _check_flags(flags, _SIMPLE_FLAGS, "a simple order")
    if flags & ISO and (price is None or time_in_force not in (TimeInForce.DAY, TimeInForce.IOC)):
        raise Refusal(Reason.BAD_ORDER, "an intermarket sweep is a limit order, for the day or IOC", "2.3")
    check_size(ticket.size)
    if price is not None:
        check_series_price(book, price, time_in_force is TimeInForce.AOC and book.auction is not None)
    if ticket.kind is not Kind.ORDER:
        _check_kind(ticket)
    if book.shard.phase is not Phase.OPEN or time_in_force is not TimeInForce.DAY:
        _check_timing(book, ticket)


def check_complex_order(book: StrategyBook, ticket: NewOrder) -> None:
    price, time_in_force, flags = ticket.price, ticket.time_in_force, ticket.flags
    _check_side(ticket.side)
    if flags:
        _check_flags(flags, _COMPLEX_FLAGS, "a complex order")
        _check_provisions(book, flags)
    if time_in_force is TimeInForce.FOK:
        raise Refusal(Reason.BAD_ORDER, "a complex order cannot be fill-or-kill")
    if time_in_force is TimeInForce.AOC and price is None:
        raise Refusal(Reason.BAD_ORDER, "a cAOC order needs a limit price", "7.2")
    if flags & _AUCTION_FLAGS and not (ticket.kind is Kind.ORDER and _rests(time_in_force)):
        raise Refusal(Reason.BAD_ORDER, "only a day or GTC order can be auction on arrival")
    _check_strategy_size(book, ticket.size)
    if price is not None:
        _check_net_price(price, book.markets().increment)
    if ticket.kind is not Kind.ORDER:
        _check_kind(ticket)
    _check_timing(book, ticket)
    if price is not None:
        _check_spread_limit(book, ticket.side, price)
        _check_cmom(book, ticket.side, price)


def check_pair(book: Book, pair: PairedOrder) -> None:
    _check_side(pair.side)
    _check_pair_terms(book, pair)
    if isinstance(book, StrategyBook):
        _check_complex_pair(book, pair)
    else:
        assert isinstance(book, SeriesBook)
        _check_simple_pair(book, pair)


def check_size(size: int) -> None:
    if not 1 <= size <= MAX_SIZE:
        raise Refusal(Reason.BAD_SIZE, f"size {size} is not from 1 to {MAX_SIZE}")


def check_series_price(book: SeriesBook, price: int, in_cents: bool) -> None:
    """2.2. A PRIME and its responses are in cents, whatever the series' increment (9.2)."""
    if not 0 < price <= MAX_PRICE:
        raise Refusal(Reason.BAD_PRICE, f"price {spell(price)} is not from 0.01 to {spell(MAX_PRICE)}")
    if price % CENT if in_cents else not book.is_on_increment(price):
        raise _off_increment(price, CENT if in_cents else book.increment_at(price))


def check_not_closed(book: Book) -> None:
    if book.shard.phase is Phase.CLOSED:
        raise Refusal(Reason.CLOSED, "the market is closed")


def _rests(time_in_force: TimeInForce) -> bool:
    return time_in_force is TimeInForce.DAY or time_in_force is TimeInForce.GTC


def _check_side(side: int) -> None:
    if side != BUY and side != SELL:
        raise Refusal(Reason.BAD_ORDER, "an order must buy or sell")


def _check_flags(flags: int, allowed: int, what: str) -> None:
    if flags & ~allowed:
        names = [name for flag, name in _FLAG_NAMES.items() if flags & ~allowed & flag]
        raise Refusal(Reason.BAD_ORDER, f"{what} cannot be {names[0] if names else f'flagged {flags}'}")


def _check_provisions(book: Book, flags: int) -> None:
    """What a filing brought is not there without it (12)."""
    provisions = book.shard.provisions
    if book.is_complex:
        missing = 0 if provisions.auction_only_orders else AUCTION_ON_ARRIVAL_ONLY
        missing |= 0 if provisions.attributable_complex_orders else ATTRIBUTABLE
        missing |= 0 if provisions.cprime_last_priority else LAST_PRIORITY
    else:
        missing = 0 if provisions.iso_prime else ISO
    _check_flags(flags, ~missing, "before SR-EMERALD-2022-25 it")


def _check_kind(ticket: NewOrder) -> None:
    if ticket.price is None:
        raise Refusal(Reason.BAD_ORDER, "a quote or eQuote needs a price")
    if ticket.kind is Kind.EQUOTE:
        if _rests(ticket.time_in_force):
            raise Refusal(Reason.BAD_ORDER, "an eQuote cannot rest on the book")
    elif (
        ticket.kind is not Kind.QUOTE or not ticket.is_complex or ticket.time_in_force is not TimeInForce.DAY
    ):
        raise Refusal(Reason.BAD_ORDER, "a Standard quote sent as an order is for a strategy and a day")


def _check_strategy_size(book: StrategyBook, size: int) -> None:
    check_size(size)
    contracts, shares = size * book.strategy.largest_ratio, size * book.strategy.shares
    if contracts > MAX_SIZE:
        raise Refusal(Reason.BAD_SIZE, f"size {size} is {contracts} contracts in a leg, over {MAX_SIZE}")
    if shares > _MAX_SHARES:
        raise Refusal(Reason.BAD_SIZE, f"size {size} is {shares} shares, over {_MAX_SHARES}")


def _check_net_price(price: int, increment: int) -> None:
    """3.3"""
    if abs(price) > MAX_PRICE:
        raise Refusal(Reason.BAD_PRICE, f"net price {spell(price)} is beyond {spell(MAX_PRICE)}")
    if price % increment:
        raise _off_increment(price, increment)


def _off_increment(price: int, increment: int) -> Refusal:
    return Refusal(Reason.BAD_PRICE, f"price {spell(price)} is not a multiple of {spell(increment)}")


def _check_timing(book: Book, ticket: NewOrder) -> None:
    check_not_closed(book)
    time_in_force, is_open = ticket.time_in_force, book.shard.phase is Phase.OPEN
    if time_in_force is TimeInForce.OPENING:
        if is_open:
            raise Refusal(
                Reason.BAD_ORDER, f"it is for the opening only, and {book.shard.underlying} is open"
            )
    elif time_in_force is TimeInForce.AOC:
        if is_open or ticket.event_id or book.is_complex:  # otherwise it is for a series' opening
            _check_response(book, ticket)
    elif not _rests(time_in_force) or (ticket.price is None and not book.is_complex):
        _check_open(book)


def _check_open(book: Book) -> None:
    """For immediate and paired orders (11.3, 11.5)."""
    check_not_closed(book)
    if book.shard.phase is not Phase.OPEN:
        state = "halted" if book.shard.phase is Phase.HALTED else "not open yet"
        raise Refusal(Reason.HALTED, f"{book.shard.underlying} is {state}")


def _check_response(book: Book, ticket: NewOrder) -> None:
    auction, price = book.auction, ticket.price
    if auction is None or auction.event_id != ticket.event_id:  # 7.2
        raise Refusal(Reason.NO_AUCTION, f"no auction {ticket.event_id} runs in this instrument")
    if isinstance(auction, Prime):  # 9.4
        if ticket.side == auction.side:
            raise Refusal(Reason.BAD_ORDER, "a response must be opposite the agency order", "9.4")
        if price is not None and signed(auction.side, price) > auction.price:
            start = spell(auction.announcement.price)
            raise Refusal(
                Reason.BAD_ORDER, f"price {spell(price)} is worse than the start price {start}", "9.4"
            )


def _check_spread_limit(book: StrategyBook, side: int, price: int) -> None:
    """6.3"""
    limit = book.spread_range.bid_for(side)
    if signed(side, price) < limit:
        text = f"price {spell(price)} is beyond the spread's limit of {spell(signed(side, limit))}"
        raise Refusal(Reason.SPREAD_LIMIT, text)


def _check_cmom(book: StrategyBook, side: int, price: int) -> None:
    """6.5"""
    markets = book.markets()
    offer, cmom = markets.cnbbo.offer_for(side), markets.settings.cmom
    if offer != UNBOUNDED and signed(side, price) > offer + cmom:
        raise Refusal(
            Reason.CMOM, f"price {spell(price)} is more than {spell(cmom)} through the cNBBO {markets.cnbbo}"
        )


def _check_pair_terms(book: Book, pair: PairedOrder) -> None:
    flags, limit = pair.flags, pair.auto_match_limit
    if pair.cross_type is CrossType.PRIME:
        allowed = _PAIR_FLAGS | LAST_PRIORITY | AUTO_MATCH | (0 if book.is_complex else ISO)
        _check_flags(flags, allowed, "a cPRIME order" if book.is_complex else "a PRIME order")
    else:
        _check_flags(flags, _PAIR_FLAGS, "a cross")
    _check_provisions(book, flags)
    if flags & LAST_PRIORITY and flags & AUTO_MATCH:  # 9.6
        raise Refusal(Reason.BAD_ORDER, "last priority cannot go with auto-match", "9.6")
    if limit is not None and not (
        flags & AUTO_MATCH and signed(pair.side, limit) <= signed(pair.side, pair.price)
    ):
        raise Refusal(Reason.BAD_ORDER, "an auto-match limit must be at the start price or better")
    if limit is not None and abs(limit) > MAX_PRICE:
        raise Refusal(Reason.BAD_PRICE, f"the auto-match limit is beyond {spell(MAX_PRICE)}")
    origins = {pair.origin, *[contra.origin for contra in pair.contras]}
    if pair.cross_type is CrossType.CUSTOMER_CROSS and origins != {Origin.PRIORITY_CUSTOMER}:
        raise Refusal(Reason.BAD_ORDER, "both sides of a customer cross must be Priority Customers")
    check_size(pair.size)
    for contra in pair.contras:
        check_size(contra.size)
    total = sum([contra.size for contra in pair.contras])
    if total != pair.size:
        raise Refusal(Reason.BAD_SIZE, f"the contra orders add up to {total}, not {pair.size}")


def _check_simple_pair(book: SeriesBook, pair: PairedOrder) -> None:
    check_series_price(book, pair.price, pair.cross_type is CrossType.PRIME)
    _check_open(book)
    if pair.cross_type is CrossType.PRIME:
        _check_no_auction(book, "the series", "9.2")
        check_prime(book, pair)
    elif pair.cross_type is CrossType.QCC:
        _check_qcc_size(pair.size)


def _check_complex_pair(book: StrategyBook, pair: PairedOrder) -> None:
    _check_strategy_size(book, pair.size)
    _check_net_price(
        pair.price, CENT if pair.cross_type is CrossType.CUSTOMER_CROSS else book.markets().increment
    )
    _check_open(book)
    if pair.cross_type is CrossType.QCC:
        _check_qcc_size(pair.size * book.strategy.smallest_ratio)
    rule = "9.3" if pair.cross_type is CrossType.PRIME else "10"
    _check_no_auction(book, "the strategy", rule)
    for leg in book.legs:
        _check_no_auction(leg, "a leg", rule)
    _check_spread_limit(book, BUY, pair.price)
    _check_spread_limit(book, SELL, pair.price)
    if pair.cross_type is CrossType.PRIME:
        check_cprime(book, pair)


def _check_no_auction(book: Book, what: str, rule: str) -> None:
    if book.auction is not None:
        raise Refusal(Reason.AUCTION_RUNNING, f"auction {book.auction.event_id} runs in {what}", rule)


def _check_qcc_size(contracts: int) -> None:
    """2.6, 10.2"""
    if contracts < _QCC_SIZE:
        raise Refusal(Reason.TOO_SMALL, f"a QCC needs {_QCC_SIZE} contracts in every series, not {contracts}")
