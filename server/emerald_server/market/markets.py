"""Pictures of the prices around a series and a strategy (1). One never changes; a new one replaces it."""

from emerald_server.market.prices import NO_BID, UNBOUNDED, Market, round_down
from emerald_server.market.settings import Settings
from emerald_server.market.strategy import Strategy
from emerald_server.market.terms import BUY, SELL, Condition


class SeriesMarkets:
    def __init__(
        self,
        booked: Market,
        ebbo: Market,
        nbbo: Market,
        customer_bid: bool,
        customer_offer: bool,
        suspension: Condition,
    ) -> None:
        self.booked = booked  # the EBBO with its hidden prices
        self.ebbo = ebbo
        self.nbbo = nbbo
        self.customer_bid = customer_bid  # a Priority Customer is at the booked bid
        self.customer_offer = customer_offer
        self.suspension = suspension  # what it does to its strategies

    def same(self, other: "SeriesMarkets") -> bool:
        return (
            self.booked.same(other.booked)
            and self.ebbo.same(other.ebbo)
            and self.nbbo.same(other.nbbo)
            and self.customer_bid == other.customer_bid
            and self.customer_offer == other.customer_offer
            and self.suspension is other.suspension
        )


class StrategyMarkets:
    def __init__(
        self, strategy: Strategy, legs: list[SeriesMarkets], stock: Market, settings: Settings
    ) -> None:
        self.strategy = strategy
        self.legs = legs  # one for each option leg
        self.stock = stock
        self.settings = settings
        self.increment = strategy.increment(settings)
        self.icebbo = net_market(strategy, [leg.booked for leg in legs], stock)
        self.dcebbo = net_market(strategy, [leg.ebbo for leg in legs], stock)
        self.cnbbo = net_market(strategy, [leg.nbbo for leg in legs], stock)
        self.suspension = Condition.REGULAR
        if strategy.shares and stock.offer == UNBOUNDED:
            self.suspension = Condition.WIDE_MARKET
        for leg in legs:
            if leg.suspension is not Condition.REGULAR and self.suspension is not Condition.LEG_AUCTION:
                self.suspension = leg.suspension
        self.found: dict[int, list[int] | None] = {}  # leg prices by net price, as far as they were sought

    def boundary(self, side: int) -> int:
        """One increment inside the opposite icEBBO, signed (7.4)."""
        offer = self.icebbo.offer_for(side)
        return offer if offer == UNBOUNDED else round_down(offer, self.increment) - self.increment

    def has_customer_offer(self, side: int) -> bool:
        """Whether a Priority Customer is part of the opposite icEBBO."""
        for index, option in enumerate(self.strategy.options):
            leg = self.legs[index]
            if leg.customer_offer if option.side == side else leg.customer_bid:
                return True
        return False


def net_market(strategy: Strategy, legs: list[Market], stock: Market) -> Market:
    """The stock's part may have six decimals. It is rounded inward, to the prices that can be paid."""
    offer = _net_offer(strategy, legs, stock, BUY)
    bid = _net_offer(strategy, legs, stock, SELL)
    return Market(NO_BID if bid == UNBOUNDED else -bid, offer)


def _net_offer(strategy: Strategy, legs: list[Market], stock: Market, side: int) -> int:
    paid = received = 0
    for index, option in enumerate(strategy.options):
        market = legs[index]
        if option.side != side:
            received += option.ratio * market.bid
        elif market.offer == UNBOUNDED:
            return UNBOUNDED
        else:
            paid += option.ratio * market.offer
    if strategy.shares:
        price = stock.offer_for(BUY if strategy.stock_side == side else SELL)
        if price == UNBOUNDED:
            return UNBOUNDED
        paid += strategy.shares * price // 100
    return paid - received
