"""The market's decisions, put into words where they are made. Call these only while the ledger is explaining.

Nothing here decides anything: each function is handed the figures that a rule has just used.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from emerald_server.market.auction_price import Match
from emerald_server.market.book import Book
from emerald_server.market.events import AuctionStarted, Note, Share
from emerald_server.market.order import Order, by_time
from emerald_server.market.paragraphs import paragraph_of
from emerald_server.market.prices import NO_BID, UNBOUNDED, Market, signed, spell
from emerald_server.market.terms import BUY, SELL, AuctionType, Condition, Kind, Phase, Refusal, TimeInForce

if TYPE_CHECKING:
    from emerald_server.market.ledger import Ledger

_AUCTIONS: Final = {
    AuctionType.COMPLEX: ("7.1", "Complex Auction"),
    AuctionType.CLEP: ("8.1", "cLEP"),
    AuctionType.PRIME: ("9.1", "PRIME"),
    AuctionType.CPRIME: ("9.1", "cPRIME"),
}
_SUSPENSIONS: Final = {
    Condition.NOT_OPEN: "the market is not open",
    Condition.WIDE_MARKET: "a leg's market is wide or has no offer",
    Condition.LEG_AUCTION: "a PRIME runs in a leg",
}


def tell(order: Order, rule: str, text: str, with_markets: bool = False) -> None:
    _note(order.book, rule, text, [order], with_markets)


def rejected(ledger: Ledger, refusal: Refusal, book: Book | None) -> None:
    """It follows the `Rejected`, which has the sentence, and names no order."""
    rule = paragraph_of(refusal, book is not None and book.is_complex)
    ledger.events.append(Note(rule, "", (), 0, {} if book is None else book.markets_by_name()))


def arrived(order: Order, rule: str) -> None:
    verb = "buy" if order.side == BUY else "sell"
    price = "the market" if order.limit == UNBOUNDED else _price(order, order.limit)
    what = {Kind.QUOTE: "quote", Kind.EQUOTE: "eQuote", Kind.AGENCY: "agency order"}.get(order.kind, "order")
    tell(order, rule, f"{order.account.mpid}'s {what} to {verb} {order.left} at {price} arrives.", True)


def protected(order: Order, ixabbo: int, working: int, awaits_collar: bool) -> None:
    if order.spread_limit < order.limit:
        tell(order, "6.3", f"The spread's worth protects it at {_price(order, order.spread_limit)}.")
    if ixabbo != UNBOUNDED:
        tell(order, "6.4", f"The ixABBO protects it at {_price(order, ixabbo)}.")
    if awaits_collar:
        collar = "It gets its collar when the strategy next trades freely"
    elif order.collar == UNBOUNDED:
        collar = "It has no collar"
    else:
        mpc, market = spell(order.book.shard.settings.mpc), "offer plus" if order.side == BUY else "bid less"
        collar = f"Its collar is {_price(order, order.collar)}, the cNBBO {market} {mpc}"
    tell(order, "6.1", f"{collar}. Its working price is {_price(order, working)}.")


def waits(order: Order) -> None:
    auction = order.book.auction
    if auction is None:
        tell(order, "11.4", "It waits, undisplayed, for the opening.")
    elif order.time_in_force is TimeInForce.AOC:
        rule = "9.4" if auction.type in (AuctionType.PRIME, AuctionType.CPRIME) else "7.2"
        tell(order, rule, f"It answers auction {auction.event_id}, and is not displayed.")
    else:
        tell(order, "7.3", f"It joins auction {auction.event_id}, undisplayed until the end.")


def rests_in_series(order: Order, booked: int, displayed: int) -> None:
    if displayed == booked:
        why = "nothing on the book reaches that" if order.book.shard.phase is Phase.OPEN else "it is not open"
        tell(order, "2.1", f"It rests with {order.left} at {_price(order, booked)}: {why}.")
        return
    shown = "not displayed" if displayed == NO_BID else f"displayed at {_price(order, displayed)}"
    text = f"It would lock or cross the away market, so {order.left} are booked at {_price(order, booked)}"
    tell(order, "2.3", f"{text} and {shown}.", True)


def rests_in_strategy(order: Order, working: int, booked: int, suspension: Condition) -> None:
    text = f"It rests with {order.left} at {_price(order, booked)}"
    if booked != working:
        tell(
            order,
            "5.6",
            f"{text}, managed: its working price {_price(order, working)} reaches the icEBBO.",
            True,
        )
    elif suspension is Condition.REGULAR:
        tell(order, "5.7", f"{text}, its working price.")
    if suspension is not Condition.REGULAR:
        tell(order, "11.1", f"{text}, and cannot trade: {_SUSPENSIONS[suspension]}.")


def legs(order: Order, units: int, net: int) -> None:
    tell(
        order,
        "5.4",
        f"It legs {units} whole unit{'' if units == 1 else 's'} at the icEBBO, {spell(net)}.",
        True,
    )


def cannot_leg(order: Order, may_leg: bool) -> None:
    why = (
        "the legs hold no whole unit at or inside their NBBOs" if may_leg else "it is of a kind that may not"
    )
    tell(order, "5.4", f"It reaches the icEBBO but does not leg: {why}.", True)


def no_leg_prices(order: Order, price: int) -> None:
    tell(
        order,
        "4",
        f"The interest at {_price(order, price)} is skipped: no leg prices are allowed there.",
        True,
    )


def auction_on_arrival(
    order: Order, working: int, urip: int | None, far_enough: bool, improves: bool, in_time: bool
) -> None:
    price = f"Its working price {_price(order, working)}"
    threshold = f"the URIP, {urip}% of the way across the dcEBBO"
    if urip is None:
        text = "It starts no auction: auctions on arrival are switched off"
    elif not far_enough:
        text = f"{price} is short of {threshold}, so it starts no auction"
    elif not improves:
        text = f"{price} is no better than a resting order on its side, so it starts no auction"
    elif not in_time:
        text = "It starts no auction: the close is less than two seconds away"
    else:
        text = f"{price} reaches {threshold}, and improves its side of the book"
    tell(order, "5.2", f"{text}.", True)


def auction_on_evaluation(order: Order, working: int, percent: int, before: Market | None) -> None:
    text = f"It is the best order, and {_price(order, working)} reaches {percent}% of the dcEBBO's width"
    if before is None:
        tell(order, "11.4", f"{text} at the opening.", True)
    else:
        tell(order, "5.8", f"{text}. It was short of that when the dcEBBO was {before}.", True)


def exposed(order: Order, has_clep: bool) -> None:
    outcome = "exposed there" if has_clep else "cancelled, as before SR-EMERALD-2019-14"
    tell(
        order,
        "5.7",
        f"Only its collar {_price(order, order.collar)} holds it back, so it is {outcome}.",
        True,
    )


def collar_moved(order: Order) -> None:
    tell(
        order, "8.3", f"Its collar still holds it after the cLEP, and moves to {_price(order, order.collar)}."
    )


def temporary_collar(order: Order, collar: int) -> None:
    tell(
        order,
        "6.2",
        f"It has no collar, so in this auction it works at no more than {_price(order, collar)}.",
    )


def auction_started(order: Order, start: AuctionStarted) -> None:
    rule, name = _AUCTIONS[start.type]
    span_ms = (start.deadline_ns - order.book.ledger.now_ns) // 1_000_000
    text = f"{name} {start.event_id} is announced at {spell(start.price)}, for {span_ms} ms."
    _note(order.book, rule, text, [order], True, start.event_id)


def ended_in_suspension(book: Book, suspension: Condition) -> None:
    text = f"The auction ends without trading: {_SUSPENSIONS[suspension]}."
    _note(book, "11.2", text, book.waiting_orders(), True)


def auction_price(
    book: Book,
    working: dict[int, dict[Order, int]],
    boundary: Market,
    match: Match,
    midpoint: int,
    price: int | None,
) -> None:
    orders = sorted([*working[BUY], *working[SELL]], key=by_time)
    if match.quantity == 0:
        text = f"No buy and sell cross within the boundary {boundary}, one increment inside the icEBBO."
        _note(book, "7.4", text, orders or book.waiting_orders(), True)
        return
    text = f"Within the boundary {boundary}, one increment inside the icEBBO, {_range(match)}"
    text += f" Its midpoint, rounded toward the dcEBBO's, is {spell(midpoint)}."
    if price is None:
        text += " No price in the range has leg prices, so nothing trades."
    elif price != midpoint:
        text += f" That has no leg prices; the nearest that has is {spell(price)}."
    _note(book, "7.4", text, orders, True)


def series_opens(book: Book, orders: list[Order], match: Match, price: int) -> None:
    _note(book, "11.4", f"At the opening {_range(match)} The series opens at {spell(price)}.", orders, True)


def second_step(book: Book, orders: list[Order], price: int) -> None:
    _note(
        book, "7.6", f"What is left on the initiating side reaches the icEBBO, {spell(price)}.", orders, True
    )


def ranked_at(side: int, price: int, by_limit: bool) -> str:
    """The end of a tier's name."""
    at = "the market" if price == UNBOUNDED else spell(signed(side, price))
    verb, basis = "buying" if side == BUY else "selling", "limit" if by_limit else "working price"
    return f", {verb} with a {basis} of {at}"


def prime_level(agency: Order, price: int, offered: int, auto_matched: bool, is_last: bool) -> None:
    text = f"The agency order has {agency.left} left, and others offer {offered} at {_price(agency, price)}"
    if not auto_matched:
        tell(agency, "9.5", f"{text}{', the start price' if is_last else ''}.")
    elif is_last:
        tell(agency, "9.8", f"{text}. With the auto-match that is enough, so this level is the last.")
    else:
        tell(agency, "9.8", f"{text}. The contra order matches that size.")


def guarantee(agency: Order, size: int, percent: int, base: int, rivals: int) -> None:
    others = "one other member" if rivals == 1 else f"{rivals} other members"
    tell(
        agency,
        "9.6",
        f"With {others} at this price, the contra order is guaranteed {size}: {percent}% of {base}.",
    )


def allocated(
    ledger: Ledger,
    rule: str,
    tier: str,
    pro_rata: bool,
    rows: list[tuple[Order, int, int]],
    taker: Order | None,
) -> None:
    """Each row is an order, the size that it counted for, and what it got."""
    shares = tuple([Share(order.id, order.account.mpid, counted, got) for order, counted, got in rows])
    total, offered = sum([share.allocated for share in shares]), sum([share.counted for share in shares])
    how = "nothing is left" if total == 0 else f"{total} of {offered}"
    if 0 < total < offered and len(shares) > 1:
        how += ", pro-rata" if pro_rata else ", by time"
    ids = tuple(([] if taker is None else [taker.id]) + [share.order_id for share in shares])
    ledger.events.append(Note(rule, f"{tier[0].upper()}{tier[1:]}: {how}.", ids, ledger.event_id, {}, shares))


def _range(match: Match) -> str:
    low = "the worst sell that executes" if match.low == match.worst_sell else "the best buy with size left"
    high = "the worst buy that executes" if match.high == match.worst_buy else "the best sell with size left"
    ends = f"from {spell(match.low)} ({low}) to {spell(match.high)} ({high})"
    return f"{match.quantity} can trade. The range runs {ends}."


def _price(order: Order, price: int) -> str:
    return spell(signed(order.side, price))


def _note(
    book: Book, rule: str, text: str, orders: list[Order], with_markets: bool, event_id: int = 0
) -> None:
    ledger, auction = book.ledger, book.auction
    event_id = (
        event_id or ledger.event_id or (auction.event_id if auction and orders[0].id in book.waiting else 0)
    )
    markets = book.markets_by_name() if with_markets else {}
    ledger.events.append(Note(rule, text, tuple([order.id for order in orders]), event_id, markets))
