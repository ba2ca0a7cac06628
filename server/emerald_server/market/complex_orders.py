"""A complex order arrives, trades and rests (5, Rule 518(c))."""

from emerald_server.market import notes
from emerald_server.market.allocation import Allocation
from emerald_server.market.auction_starts import expose, start_on_arrival
from emerald_server.market.book import Level
from emerald_server.market.executions import trade_strategy
from emerald_server.market.interest import contenders
from emerald_server.market.leg_prices import leg_prices
from emerald_server.market.legging import LegOffer, may_leg
from emerald_server.market.order import Order, by_time
from emerald_server.market.prices import UNBOUNDED, signed
from emerald_server.market.priority import complex_tiers, customer_tier
from emerald_server.market.protections import assign_collars, book_price, is_held_by_collar, working_price
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import (
    AUCTION_ON_ARRIVAL,
    AUCTION_ON_ARRIVAL_ONLY,
    BUY,
    SELL,
    AuctionType,
    Condition,
    Kind,
    Reason,
    TimeInForce,
    TradeType,
)


def arrive(book: StrategyBook, order: Order) -> None:
    """The order has its protected price (5.1)."""
    time_in_force = order.time_in_force
    if _joins(book, order) or time_in_force is TimeInForce.AOC or time_in_force is TimeInForce.OPENING:
        book.hold(order)
        if book.ledger.explaining:
            notes.waits(order)
        return
    if order.flags & (AUCTION_ON_ARRIVAL | AUCTION_ON_ARRIVAL_ONLY):
        if book.trades_freely() and start_on_arrival(book, order):
            return
        if order.flags & AUCTION_ON_ARRIVAL_ONLY:
            if book.ledger.explaining:
                notes.tell(order, "5.2", "It is for an auction only and starts none, so it is cancelled.")
            book.ledger.cancel(order, Reason.AUCTION_ONLY)
            return
    _enter(book, order)


def re_enter(book: StrategyBook) -> None:
    """Orders go through 5.3 again, in order of arrival, each meeting only earlier ones (7.7).

    Those that reach nothing would only land where they are, so they stay.
    """
    if not book.trades_freely():
        book.interrupted = True
        for order in book.waiting_orders():
            rest(book, order)
        return
    book.interrupted = False
    movers = assign_collars(book) + book.waiting_orders()
    for side in (BUY, SELL):
        movers += [*contenders(book, side), *book.own(side).managed.values()]
    movers = sorted(set(movers), key=by_time)
    for order in movers:
        book.lift(order)
    for index, order in enumerate(movers):
        _enter(book, order)
        if book.auction is not None:  # it started a cLEP, and all that came later joins that
            for later in movers[index + 1 :] + [other for other in book.orders() if other.time > order.time]:
                book.hold(later)
            return


def trade(book: StrategyBook, order: Order) -> None:
    """Best price first up to the working price; at an equal price the book goes before the legs (5.3)."""
    side, working = order.side, working_price(book, order)
    while book.trades_freely():
        icebbo = book.markets().icebbo
        offer = icebbo.offer_for(side)
        _take_book(book, order, icebbo.bid_for(side), min(working, offer))
        if order.left == 0 or working < offer:
            return
        legs = LegOffer(book, side)
        units = min(order.left, legs.units()) if may_leg(book, order) else 0
        if units == 0:
            if book.ledger.explaining and order.level is None:
                notes.cannot_leg(order, may_leg(book, order))
            return
        legs.take(order, units)


def rest(book: StrategyBook, order: Order) -> None:
    """Book an order, or move it, to where it belongs now (5.6, 5.7)."""
    ledger, working = book.ledger, working_price(book, order)
    if order.kind is Kind.QUOTE and working >= book.markets().icebbo.offer_for(order.side):
        if ledger.explaining:
            notes.tell(
                order, "5.6", "A Standard quote that reaches the icEBBO is cancelled.", with_markets=True
            )
        ledger.cancel(order, Reason.NOT_EXECUTABLE)
        return
    price = book_price(book, order.side, working)
    if price == UNBOUNDED:  # a market order, in a suspension, with no offer to be shown at
        book.hold(order)
    elif order.level is None or order.level.price != price:
        book.place(order, price)
        if ledger.explaining:
            notes.rests_in_strategy(order, working, price, book.suspension())


def _joins(book: StrategyBook, order: Order) -> bool:
    """7.3. A suspension turns a cAOAO order away (11.1), but it does not affect a cPRIME (9.3)."""
    auction = book.auction
    if auction is None or order.time_in_force is TimeInForce.IOC:
        return False
    if order.flags & AUCTION_ON_ARRIVAL_ONLY and auction.type is not AuctionType.CPRIME:
        return book.suspension() is Condition.REGULAR
    return True


def _enter(book: StrategyBook, order: Order) -> None:
    trade(book, order)
    if order.left == 0:
        return
    if order.time_in_force is TimeInForce.IOC:
        if book.ledger.explaining:
            notes.tell(
                order, "5.5", f"It cannot rest, so the {order.left} that it could not fill are cancelled."
            )
        condition = book.suspension() if book.auction is None else book.condition()
        book.ledger.cancel(order, Reason.IOC, condition=condition)
        return
    rest(book, order)
    if not book.trades_freely():
        book.interrupted = True
    elif order.left and is_held_by_collar(book, order):
        expose(book, order)


def _take_book(book: StrategyBook, order: Order, lowest: int, highest: int) -> None:
    opposite = book.opposite(order.side)
    index = len(opposite.prices) - 1
    while order.left and index >= 0 and -opposite.prices[index] <= highest:
        level = opposite.levels[opposite.prices[index]]
        if -level.price >= lowest:
            _take_level(book, order, level)
        index -= 1


def _take_level(book: StrategyBook, order: Order, level: Level) -> None:
    """Each pair trades at the earlier order's price (5.8), unless there are no leg prices for it (4)."""
    markets, side = book.markets(), order.side
    their_price = -level.price
    own_price = their_price if order.level is None else max(their_price, order.level.price)
    their_legs = leg_prices(markets, signed(side, their_price))
    own_legs = leg_prices(markets, signed(side, own_price))
    if their_legs is None and own_legs is None:
        if book.ledger.explaining and order.level is None:
            notes.no_leg_prices(order, their_price)
        return
    if their_legs is not None and own_legs is not None and order.left <= level.customer_size:
        tiers = [customer_tier(level)]
    else:
        able = [o for o in level.orders() if (their_legs if o.time < order.time else own_legs) is not None]
        tiers = complex_tiers(able, book.priority_interest(-side))
    allocation = Allocation(book.ledger, "5.3", order.left, order)
    allocation.serve(tiers)
    for resting, size in allocation.shares.items():
        price, legs = (their_price, their_legs) if resting.time < order.time else (own_price, own_legs)
        assert legs is not None
        trade_strategy(book, order, resting, price, size, legs, TradeType.COMPLEX, side)
