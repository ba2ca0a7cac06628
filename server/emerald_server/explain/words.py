"""Instruments, orders and outcomes, as a person would say them."""

from typing import Final

from emerald_protocol.prices import format_price
from emerald_server.market import terms
from emerald_server.market.commands import NewOrder, PairedOrder
from emerald_server.market.exchange import Exchange
from emerald_server.market.terms import BUY, AuctionType, CrossType, Kind, Origin, Reason, TimeInForce

AUCTIONS: Final = {
    AuctionType.COMPLEX: "Complex Auction",
    AuctionType.CLEP: "cLEP",
    AuctionType.PRIME: "PRIME",
    AuctionType.CPRIME: "cPRIME",
}
_KINDS: Final = {
    Kind.ORDER: "order",
    Kind.QUOTE: "quote",
    Kind.EQUOTE: "eQuote",
    Kind.AGENCY: "agency order",
    Kind.CONTRA: "contra order",
}
_CROSSES: Final = {CrossType.PRIME: "PRIME", CrossType.CUSTOMER_CROSS: "customer cross", CrossType.QCC: "QCC"}
_ORIGINS: Final = {
    Origin.PRIORITY_CUSTOMER: "Priority Customer",
    Origin.MARKET_MAKER: "Market Maker",
    Origin.AWAY_MARKET_MAKER: "non-member market maker",
    Origin.CUSTOMER: "non-priority customer",
}
_INSTRUCTIONS: Final = {
    terms.ISO: "ISO",
    terms.POST_ONLY: "Post-Only",
    terms.ATTRIBUTABLE: "attributable",
    terms.AUCTION_ON_ARRIVAL: "auction on arrival",
    terms.AUCTION_ON_ARRIVAL_ONLY: "auction on arrival only",
    terms.IXABBO: "ixABBO protection",
    terms.DO_NOT_LEG: "do not leg",
    terms.CANCEL_ON_DISCONNECT: "cancel on disconnect",
    terms.LAST_PRIORITY: "last priority",
    terms.AUTO_MATCH: "auto-match",
}
_CANCELLATIONS: Final = {
    Reason.REQUESTED: "the member cancelled or replaced it",
    Reason.IOC: "it may not rest",
    Reason.EXPIRED: "the auction or opening that it was for is over",
    Reason.AUCTION_ONLY: "it was for an auction only",
    Reason.NOT_EXECUTABLE: "it cannot trade within the rules",
    Reason.POST_ONLY: "it would take liquidity",
    Reason.COLLAR: "its collar holds it back",
    Reason.HALTED: "the underlying is halted",
    Reason.SESSION_END: "the market has closed",
    Reason.DISCONNECT: "the member's connection ended",
    Reason.RISK_LIMIT: "a purge or a risk limit took it",
    Reason.SINGLE_SIDE: "Single Side Protection took it",
    Reason.BAD_ORDER: "its replacement was rejected",
}


def instrument(exchange: Exchange, is_complex: bool, security_id: int) -> str:
    if not is_complex:
        return str(exchange.series.get(security_id, f"series {security_id}"))
    return f"strategy {security_id} ({legs(exchange, security_id) or 'unknown'})"


def legs(exchange: Exchange, strategy_id: int) -> str:
    """Like "XYZ +1 2030-03-15 C 50.00, -1 C 55.00"."""
    if (strategy := exchange.strategy(strategy_id)) is None:
        return ""
    parts, expiry = [], None
    for leg in strategy.legs:
        what = "shares"
        if series := exchange.series.get(leg.product_id):
            what = f"{series.right} {format_price(series.strike)}{' mini' * series.mini}"
            what, expiry = what if series.expiry == expiry else f"{series.expiry} {what}", series.expiry
        parts.append(f"{leg.side * leg.ratio:+} {what}")
    return f"{strategy.underlying} {', '.join(parts)}"


def price(value: int | None) -> str:
    return "the market" if value is None else format_price(value)


def order(ticket: NewOrder | PairedOrder, instrument: str) -> str:
    """Like "BD1's order to buy 10 XYZ 2030-03-15 C 50.00 at 2.00"."""
    what = _KINDS[ticket.kind] if isinstance(ticket, NewOrder) else _CROSSES[ticket.cross_type]
    verb = "buy" if ticket.side == BUY else "sell"
    of = f"{'of ' * ticket.is_complex}{instrument} " if instrument else ""
    return f"{ticket.mpid}'s {what} to {verb} {ticket.size} {of}at {price(ticket.price)}"


def instructions(ticket: NewOrder) -> str:
    lasts = ticket.time_in_force
    life = lasts.value if lasts in (TimeInForce.DAY, TimeInForce.OPENING) else lasts.value.upper()
    return ", ".join(
        [
            _ORIGINS.get(ticket.origin, ticket.origin.value),
            *([] if ticket.kind in (Kind.AGENCY, Kind.CONTRA) else [life]),
            *(name for flag, name in _INSTRUCTIONS.items() if ticket.flags & flag),
        ]
    )


def cancellation(size: int, reason: Reason) -> str:
    why = _CANCELLATIONS.get(reason, "the exchange cancelled it")
    return f"Its last {size} {'is' if size == 1 else 'are'} cancelled ({reason.value}): {why}."
