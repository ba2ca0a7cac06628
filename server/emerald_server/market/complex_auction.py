"""The end of a Complex Auction or a cLEP, and a strategy's opening cross (7, 8, Rule 518(d) and (e))."""

from emerald_protocol.prices import CENT
from emerald_server.market import notes
from emerald_server.market.allocation import Allocation, Tier, pair_off
from emerald_server.market.auction import Auction, expire_responses
from emerald_server.market.auction_price import Match, within
from emerald_server.market.complex_orders import re_enter
from emerald_server.market.executions import trade_strategy
from emerald_server.market.interest import contenders, interest_from, total_size
from emerald_server.market.leg_prices import leg_prices, nearest_with_leg_prices
from emerald_server.market.legging import LegOffer, may_leg
from emerald_server.market.order import Order, by_time
from emerald_server.market.prices import UNBOUNDED, Market, round_down, signed
from emerald_server.market.priority import by_price, complex_tiers
from emerald_server.market.protections import is_held_by_collar
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import BUY, SELL, AuctionType, Condition, TradeType


def end(book: StrategyBook, auction: Auction) -> None:
    auction.end()
    suspension = book.suspension()
    if suspension is Condition.REGULAR:
        cross = Cross(book, auction)
        cross.at_one_price()
        cross.at_the_icebbo(auction)
    elif book.ledger.explaining:
        notes.ended_in_suspension(book, suspension)
    expire_responses(book)
    if auction.type is AuctionType.CLEP and suspension is Condition.REGULAR:
        _move_collars(book, auction.side)
    re_enter(book)


def _move_collars(book: StrategyBook, side: int) -> None:
    """8.3"""
    markets = book.markets()
    step = max(markets.settings.mpc, CENT)
    for order in sorted([*book.own(side).managed.values(), *book.waiting.values()], key=by_time):
        if order.side == side and is_held_by_collar(book, order):
            order.collar = round_down(order.collar + step, markets.increment)
            if book.ledger.explaining:
                notes.collar_moved(order)


class Cross:
    """The interest at the end of an auction or, with none, at the opening."""

    def __init__(self, book: StrategyBook, auction: Auction | None) -> None:
        self._book = book
        self._markets = book.markets()
        self._working = {BUY: contenders(book, BUY), SELL: contenders(book, SELL)}
        self._response_caps = {BUY: UNBOUNDED, SELL: UNBOUNDED}
        self._by_limit = False
        self._rule = "7.5"
        if auction is None:
            self._priority = {BUY: book.priority_interest(BUY), SELL: book.priority_interest(SELL)}
            return
        self._priority = auction.priority
        for prices in self._working.values():
            for order in prices:
                prices[order] = min(prices[order], auction.temporary_collar(book, order))
        initiating = interest_from(book, auction.side, auction.initiating_price)
        self._response_caps[-auction.side] = total_size(initiating)
        self._by_limit = not book.shard.provisions.allocation_by_protected_price
        if auction.type is AuctionType.CLEP:  # 8.2; the initiator's collar caps its whole side
            self._working[auction.side] = within(self._working[auction.side], auction.price)
            self._by_limit = True
            self._rule = "8.2"

    def at_one_price(self) -> None:
        """7.4 and 7.5"""
        book, markets = self._book, self._markets
        buys = within(self._working[BUY], markets.boundary(BUY))
        sells = within(self._working[SELL], markets.boundary(SELL))
        match = Match(buys, sells)
        midpoint = match.midpoint(markets.increment, markets.dcebbo) if match.quantity else 0
        price = self._nearest_with_leg_prices(match, midpoint) if match.quantity else None
        if book.ledger.explaining:
            boundary = Market(-markets.boundary(SELL), markets.boundary(BUY))
            notes.auction_price(book, self._working, boundary, match, midpoint, price)
        if price is not None:
            self._execute(
                self._allocate(BUY, price, match.quantity),
                self._allocate(SELL, -price, match.quantity),
                price,
            )

    def at_the_icebbo(self, auction: Auction) -> None:
        """What is left on the initiating side trades at the legs' price, tier by tier (7.6)."""
        book, side = self._book, auction.side
        legs = LegOffer(book, side)
        if not self._reaching(side, legs.price):
            return
        if book.ledger.explaining:
            notes.second_step(book, self._reaching(side, legs.price), signed(side, legs.price))
        self._take_legs(legs, auction, legs.units(auction.started))
        self._take_orders(side, legs.price, self._response_caps[-side])
        self._take_legs(legs, auction, legs.units())
        self._take_orders(side, legs.price, UNBOUNDED)

    def _nearest_with_leg_prices(self, match: Match, midpoint: int) -> int | None:
        dcebbo = self._markets.dcebbo
        prices = nearest_with_leg_prices(self._markets, midpoint, match.low, match.high)
        prices = [price for price in prices if match.low <= price <= match.high]
        if not prices:
            return None
        return prices[0] if 2 * midpoint > dcebbo.bid + dcebbo.offer else prices[-1]

    def _take_legs(self, legs: LegOffer, auction: Auction, units: int) -> None:
        takers = [order for order in self._reaching(auction.side, legs.price) if may_leg(self._book, order)]
        if units and takers:
            allocation = Allocation(self._book.ledger, "7.6", units)
            allocation.serve(self._tiers(auction.side, takers))
            for order, size in allocation.shares.items():
                legs.take(order, size, auction.started)

    def _take_orders(self, side: int, price: int, response_cap: int) -> None:
        book, plain = self._book, signed(side, price)
        if price % self._markets.increment or leg_prices(book.markets(), plain) is None:
            return
        for tier in self._tiers(-side, self._reaching(-side, -price)):
            wanted = sum([order.left for order in self._reaching(side, price)])
            if wanted and tier.orders:
                offered = Allocation(book.ledger, "7.6", wanted)
                offered.serve([tier], response_cap)
                if offered.shares:
                    self._execute(self._allocate(side, price, wanted - offered.left), offered, price)

    def _allocate(self, side: int, price: int, quantity: int) -> Allocation:
        allocation = Allocation(self._book.ledger, self._rule, quantity)
        tiers = self._tiers(side, self._reaching(side, price))
        allocation.serve(tiers, self._response_caps[side])
        if allocation.left:
            allocation.serve(tiers)
        return allocation

    def _execute(self, one: Allocation, other: Allocation, price: int) -> None:
        """The price is signed for the first side."""
        book = self._book
        for order, contra, size in pair_off(one, other):
            legs = leg_prices(book.markets(), signed(order.side, price))
            assert legs is not None
            trade_strategy(book, order, contra, price, size, legs, TradeType.COMPLEX)

    def _reaching(self, side: int, price: int) -> list[Order]:
        return [order for order, working in self._working[side].items() if working >= price and order.left]

    def _tiers(self, side: int, orders: list[Order]) -> list[Tier]:
        """By working price or, in a cLEP, by original limit; then by who the order is for."""
        working = self._working[side]
        tiers: list[Tier] = []
        for price, level in by_price({o: o.limit if self._by_limit else working[o] for o in orders}):
            for tier in complex_tiers(level, self._priority[side]):
                if self._book.ledger.explaining:
                    tier.name += notes.ranked_at(side, price, self._by_limit)
                tiers.append(tier)
        return tiers
