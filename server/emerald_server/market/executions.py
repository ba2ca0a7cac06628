"""Making trades: the events, and what they take off the orders. A price is signed for the first order."""

from emerald_server.market.events import Filled, StrategyTrade, Trade
from emerald_server.market.order import Order
from emerald_server.market.prices import signed
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import BUY, Kind, TradeType


def trade_series(
    order: Order, contra: Order, price: int, size: int, kind: TradeType, taker_side: int = 0
) -> None:
    price = signed(order.side, price)
    trade = print_trade(order, contra, order.side, order.book.id, price, size, kind, taker_side)
    trades = (trade,)
    fill(order, trade.trade_id, price, size, trades)
    fill(contra, trade.trade_id, price, size, trades)


def trade_strategy(
    book: StrategyBook,
    order: Order,
    contra: Order,
    price: int,
    size: int,
    leg_prices: list[int],
    kind: TradeType,
    taker_side: int = 0,
) -> None:
    """Complex against complex. A simulated broker fills the stock leg at once (4)."""
    price = signed(order.side, price)
    trade_id = print_strategy_trade(book, price, size, False)
    trades: list[Trade] = []
    for index, leg in enumerate(book.strategy.legs):
        side, taker = signed(leg.side, order.side), signed(leg.side, taker_side)
        trades.append(
            print_trade(
                order, contra, side, leg.product_id, leg_prices[index], size * leg.ratio, kind, taker, book
            )
        )
    legs = tuple(trades)
    fill(order, trade_id, price, size, legs)
    fill(contra, trade_id, price, size, legs)


def print_trade(
    order: Order,
    contra: Order,
    side: int,
    product_id: int,
    plain_price: int,
    size: int,
    kind: TradeType,
    taker_side: int,
    strategy: StrategyBook | None = None,
) -> Trade:
    """`side` is what `order` does in this series."""
    buyer, seller = (order, contra) if side == BUY else (contra, order)
    book = order.book
    ledger = book.ledger
    trade = Trade(
        ledger.trade_ids.take(),
        book.shard.underlying,
        product_id,
        plain_price,
        size,
        kind,
        buyer.ticket,
        buyer.id,
        seller.ticket,
        seller.id,
        taker_side,
        ledger.event_id,
        0 if strategy is None else strategy.id,
        strategy is not None and strategy.strategy.shares > 0,
    )
    ledger.events.append(trade)
    return trade


def print_strategy_trade(book: StrategyBook, plain_price: int, size: int, legged: bool) -> int:
    trade_id = book.ledger.strategy_trade_ids.take()
    book.ledger.events.append(StrategyTrade(trade_id, book.id, plain_price, size, legged))
    return trade_id


def fill(order: Order, trade_id: int, plain_price: int, size: int, trades: tuple[Trade, ...]) -> None:
    ledger = order.book.ledger
    order.book.reduce(order, size)
    ledger.events.append(
        Filled(order.ticket, order.id, trade_id, ledger.event_id, plain_price, size, order.left, trades)
    )
    if order.account.limits is not None and (order.kind is Kind.QUOTE or order.kind is Kind.EQUOTE):
        ledger.quote_fills.append((order, size, order.left == 0))
