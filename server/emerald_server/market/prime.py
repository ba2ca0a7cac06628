"""PRIME, ISO PRIME and cPRIME: how they start, and what ends them early (9, Rule 515A)."""

from typing import Final

from emerald_protocol.prices import CENT
from emerald_server.market import notes
from emerald_server.market.auction import Auction, announce
from emerald_server.market.book import Book
from emerald_server.market.commands import PairedOrder
from emerald_server.market.events import AuctionStarted
from emerald_server.market.interest import best_working_price
from emerald_server.market.leg_prices import leg_prices
from emerald_server.market.markets import StrategyMarkets
from emerald_server.market.order import Order
from emerald_server.market.prices import UNBOUNDED, Market, signed, spell
from emerald_server.market.protections import collar_now
from emerald_server.market.series_book import SeriesBook
from emerald_server.market.simple_orders import take
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import ISO, AuctionType, Condition, Kind, Reason, Refusal, TradeType

_SMALL_ORDER: Final = 50


class Prime(Auction):
    def __init__(
        self, book: Book, announcement: AuctionStarted, started: int, agency: Order, contras: list[Order]
    ) -> None:
        super().__init__(book, announcement, started)
        self.agency = agency
        self.contras = contras
        self.size = announcement.matched  # what is auctioned
        self.auto_match_limit = UNBOUNDED  # signed for the contra side
        # In a series
        self.displayed_offer = UNBOUNDED  # the exchange's, at the start (9.7)
        self.swept: set[str] = set()  # Market Makers with priority, in an ISO PRIME's first group (9.9)
        self.at_start_price: set[str] = set()  # and in its second
        # In a strategy
        self.began_wide = False
        self.markets: StrategyMarkets | None = None  # the last in which the start price could trade


def check_prime(book: SeriesBook, pair: PairedOrder) -> None:
    """9.2. An ISO PRIME ignores away prices, but for the width of the NBBO (9.9)."""
    markets, side, start = book.markets(), pair.side, signed(pair.side, pair.price)
    nbbo = markets.nbbo
    if pair.flags & ISO:
        if start < markets.ebbo.bid_for(side):
            raise _stop(pair, f"is through its own side of the EBBO {markets.ebbo}")
    elif not nbbo.bid <= pair.price <= nbbo.offer:
        raise _stop(pair, f"is outside the NBBO {nbbo}")
    if any(order.kind is not Kind.QUOTE for order in book.own(side).orders_from(start)):
        raise _stop(pair, "does not improve on a resting order")
    if pair.size < _SMALL_ORDER and nbbo.offer - nbbo.bid == CENT:
        raise Refusal(Reason.PENNY_WIDE, f"{pair.size} contracts are under 50, and the NBBO is {nbbo}")


def check_cprime(book: StrategyBook, pair: PairedOrder) -> None:
    """9.3"""
    markets, resting = book.markets(), Market(book.bids.best, -book.offers.best)
    if not markets.icebbo.bid < pair.price < markets.icebbo.offer:
        raise _stop(pair, f"is not inside the icEBBO {markets.icebbo}")
    if not resting.bid < pair.price < resting.offer:
        raise _stop(pair, f"is not inside the Strategy Book {resting}")
    if leg_prices(markets, pair.price) is None:
        raise _stop(pair, "has no leg prices that the legs' markets allow")
    collar = collar_now(book, pair.side)
    if signed(pair.side, pair.price) > collar and not book.shard.provisions.cprime_exempt_from_collar:
        text = f"start price {spell(pair.price)} is beyond the collar {spell(signed(pair.side, collar))}"
        raise Refusal(Reason.COLLAR, text)


def start_prime(book: SeriesBook, pair: PairedOrder, agency: Order, contras: list[Order]) -> None:
    quotes = book.opposite(agency.side).quotes
    prices = {
        mpid: -quote.level.price
        for mpid, quote in quotes.items()
        if quote.level is not None and book.has_priority_quote(mpid)
    }
    sizes = {mpid: quotes[mpid].left for mpid in prices}
    if agency.flags & ISO:
        if book.ledger.explaining:
            notes.tell(agency, "9.9", "As an ISO PRIME it first sweeps the book's better prices.")
        take(book, agency, agency.limit - 1, TradeType.SWEEP)
        if agency.left == 0:
            for contra in contras:
                book.ledger.cancel(contra, Reason.EXPIRED)
            return
    prime = _new(AuctionType.PRIME, pair, agency, contras)
    prime.priority[-agency.side] = set(prices)
    if agency.flags & ISO:
        prime.swept = {mpid for mpid, size in sizes.items() if mpid not in quotes or quotes[mpid].left < size}
        prime.at_start_price = {mpid for mpid, price in prices.items() if price == prime.price}
    else:
        prime.displayed_offer = book.markets().ebbo.offer_for(agency.side)
    _begin(prime)


def start_cprime(book: StrategyBook, pair: PairedOrder, agency: Order, contras: list[Order]) -> None:
    book.watch()
    prime = _new(AuctionType.CPRIME, pair, agency, contras)
    prime.priority[-agency.side] = book.priority_interest(-agency.side)
    prime.markets = book.markets()
    prime.began_wide = book.suspension() is Condition.WIDE_MARKET
    _begin(prime)


def is_ended_by(prime: Prime, side: int, price: int) -> bool:
    """Whether an unrelated order or quote at this signed price ends it first (9.10)."""
    book = prime.book
    if side == prime.side:
        return price >= prime.price
    if isinstance(book, StrategyBook):
        offer = min(book.markets().icebbo.offer_for(side), -best_working_price(book, prime.side))
    else:
        assert isinstance(book, SeriesBook)
        markets = book.markets()
        offer = min(markets.nbbo.offer_for(side), markets.booked.offer_for(side))
        if offer == 0:  # there is no bid to sell to
            return False
    return offer != UNBOUNDED and price >= offer


def survives(prime: Prime, markets: StrategyMarkets) -> bool:
    """Whether a cPRIME's start price can still trade after a change in its legs (9.10)."""
    start = signed(prime.side, prime.price)
    return markets.icebbo.bid < start < markets.icebbo.offer and leg_prices(markets, start) is not None


def _new(kind: AuctionType, pair: PairedOrder, agency: Order, contras: list[Order]) -> Prime:
    book = agency.book
    announcement = announce(kind, agency, agency.limit, agency.left, 0, book.shard.settings.prime_ms)
    prime = Prime(book, announcement, book.ledger.arrivals, agency, contras)
    if pair.auto_match_limit is not None:
        prime.auto_match_limit = signed(-pair.side, pair.auto_match_limit)
    return prime


def _begin(prime: Prime) -> None:
    prime.begin()
    if prime.book.ledger.explaining:
        notes.auction_started(prime.agency, prime.announcement)


def _stop(pair: PairedOrder, fault: str) -> Refusal:
    return Refusal(Reason.STOP_PRICE, f"start price {spell(pair.price)} {fault}")
