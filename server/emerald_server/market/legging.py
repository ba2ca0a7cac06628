"""A complex order trades with the books of its legs (5.4)."""

from emerald_server.market import notes
from emerald_server.market.allocation import Allocation
from emerald_server.market.book import Level
from emerald_server.market.events import Trade
from emerald_server.market.executions import fill, print_strategy_trade, print_trade
from emerald_server.market.order import Order
from emerald_server.market.prices import signed
from emerald_server.market.priority import level_tiers, series_tiers
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import DO_NOT_LEG, Kind, TimeInForce, TradeType


def may_leg(book: StrategyBook, order: Order) -> bool:
    return (
        order.kind is Kind.ORDER
        and order.time_in_force is not TimeInForce.AOC
        and not order.flags & DO_NOT_LEG
        and book.strategy.may_leg(book.shard.settings.legging_max_legs)
    )


class LegOffer:
    """The legs' best levels opposite one side of a strategy: one icEBBO, until a level is used up."""

    def __init__(self, book: StrategyBook, side: int) -> None:
        self.price = book.markets().icebbo.offer_for(side)
        self._book = book
        self._side = side
        self._levels: list[Level] = []
        for index, option in enumerate(book.strategy.options):
            series, leg_side = book.legs[index], signed(option.side, side)
            opposite = series.opposite(leg_side)
            if not opposite.prices or -opposite.best > series.own(leg_side).away_offer:  # through the NBBO
                self._levels = []
                break
            self._levels.append(opposite.levels[opposite.best])

    def units(self, unchanged_since: int = 0) -> int:
        """The whole units on offer; with a time, only from orders and quotes unchanged since then."""
        units: list[int] = []
        for index, level in enumerate(self._levels):
            size = level.size
            if unchanged_since:
                size = sum([order.left for order in level.orders() if order.changed <= unchanged_since])
            units.append(size // self._book.strategy.options[index].ratio)
        return min(units) if units else 0

    def take(self, order: Order, units: int, unchanged_since: int = 0) -> None:
        """All legs or none. With a time, unchanged orders go before even a new Priority Customer (7.6)."""
        book, ledger = self._book, self._book.ledger
        net = signed(self._side, self.price)
        if ledger.explaining:
            notes.legs(order, units, net)
        strategy_trade_id = print_strategy_trade(book, net, units, True)
        trades: list[Trade] = []
        for index, level in enumerate(self._levels):
            option, series = book.strategy.options[index], book.legs[index]
            allocation = Allocation(ledger, "7.6" if unchanged_since else "2.1", units * option.ratio, order)
            if unchanged_since:
                orders = level.orders()
                allocation.serve(series_tiers(series, [o for o in orders if o.changed <= unchanged_since]))
                allocation.serve(series_tiers(series, [o for o in orders if o.changed > unchanged_since]))
            else:
                allocation.serve(level_tiers(series, level, allocation.left))
            side, price = signed(option.side, self._side), abs(level.price)
            taker_side = 0 if ledger.event_id else side
            for resting, size in allocation.shares.items():
                trade = print_trade(
                    order, resting, side, series.id, price, size, TradeType.LEGGED, taker_side, book
                )
                fill(resting, trade.trade_id, price, size, (trade,))
                trades.append(trade)
        fill(order, strategy_trade_id, net, units, tuple(trades))
