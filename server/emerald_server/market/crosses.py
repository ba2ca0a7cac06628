"""Customer crosses and Qualified Contingent Crosses: they trade on entry or not at all (2.6, 10)."""

from emerald_protocol.prices import CENT
from emerald_server.market import notes
from emerald_server.market.commands import PairedOrder
from emerald_server.market.executions import trade_series, trade_strategy
from emerald_server.market.leg_prices import leg_prices, qcc_leg_prices
from emerald_server.market.order import Order
from emerald_server.market.prices import Market, signed, spell
from emerald_server.market.protections import collar_now
from emerald_server.market.series_book import SeriesBook
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import BUY, SELL, CrossType, Reason, TradeType


def cross_series(book: SeriesBook, pair: PairedOrder, agency: Order, contras: list[Order]) -> None:
    nbbo = book.markets().nbbo
    if not nbbo.bid <= pair.price <= nbbo.offer:
        _cancel(agency, contras, "2.6", f"it is outside the NBBO {nbbo}")
    elif _has_customer_at(book, pair.price):
        _cancel(agency, contras, "2.6", "a Priority Customer rests at that price")
    else:
        kind = TradeType.QCC if pair.cross_type is CrossType.QCC else TradeType.CUSTOMER_CROSS
        for contra in contras:
            trade_series(agency, contra, agency.limit, contra.left, kind)


def cross_strategy(book: StrategyBook, pair: PairedOrder, agency: Order, contras: list[Order]) -> None:
    markets, price, is_qcc = book.markets(), pair.price, pair.cross_type is CrossType.QCC
    rule = "10.2" if is_qcc else "10.1"
    collars = Market(-collar_now(book, SELL), collar_now(book, BUY))
    best = Market(max(markets.icebbo.bid, book.bids.best), min(markets.icebbo.offer, -book.offers.best))
    legs = qcc_leg_prices(markets, price) if is_qcc else leg_prices(markets, price)
    if book.trades_freely() and not collars.bid <= price <= collars.offer:
        _cancel(agency, contras, "6.1", f"it is outside the collars {collars}")
    elif not is_qcc and not best.bid + CENT <= price <= best.offer - CENT:
        _cancel(agency, contras, rule, f"it is not 0.01 inside the icEBBO and the Strategy Book, {best}")
    elif legs is None:
        _cancel(agency, contras, rule, "the legs' markets allow no leg prices for it")
    else:
        kind = TradeType.COMPLEX_QCC if is_qcc else TradeType.COMPLEX_CUSTOMER_CROSS
        for contra in contras:
            trade_strategy(book, agency, contra, agency.limit, contra.left, legs, kind)


def _has_customer_at(book: SeriesBook, price: int) -> bool:
    """Booked there, or displayed there."""
    for side in (book.bids, book.offers):
        for booked in side.prices[-2:]:
            prices = (booked, book.displayed_price(side, booked))
            if side.levels[booked].customer_size and signed(side.side, price) in prices:
                return True
    return False


def _cancel(agency: Order, contras: list[Order], rule: str, why: str) -> None:
    ledger = agency.book.ledger
    if ledger.explaining:
        notes.tell(
            agency, rule, f"The cross cannot trade at {spell(signed(agency.side, agency.limit))}: {why}."
        )
    for order in [agency, *contras]:
        ledger.cancel(order, Reason.NOT_EXECUTABLE)
