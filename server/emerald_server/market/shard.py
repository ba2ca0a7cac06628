"""One underlying: its books, settings and place in the day. No shard ever looks at another's."""

from emerald_server.market.book import Book
from emerald_server.market.instruments import Series
from emerald_server.market.ledger import Ledger
from emerald_server.market.prices import UNBOUNDED, Market
from emerald_server.market.risk_state import Protection
from emerald_server.market.series_book import SeriesBook
from emerald_server.market.settings import Settings
from emerald_server.market.strategy import Key, Strategy, key_of
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import BUY, Phase


class Shard:
    def __init__(self, ledger: Ledger, underlying: str, settings: Settings, phase: Phase) -> None:
        self.ledger = ledger
        self.underlying = underlying
        self.phase = phase
        self.stock = Market(0, UNBOUNDED)  # its NBBO
        self.changes = 0  # counts whatever may have changed a strategy's markets
        self.series: dict[int, SeriesBook] = {}
        self.strategies: dict[Key, StrategyBook] = {}  # in order of creation
        self.protections: dict[str, Protection] = {}  # by MPID
        self.settings = settings
        self.provisions = settings.provisions()
        # Read for every order or quote, so kept at hand.
        self.priority_quote_width = settings.priority_quote_width
        self.wide_market = settings.wide_market

    def books(self) -> list[Book]:
        return [*self.series.values(), *self.strategies.values()]

    def configure(self, settings: Settings) -> None:
        self.settings = settings
        self.provisions = settings.provisions()
        self.priority_quote_width = settings.priority_quote_width
        self.wide_market = settings.wide_market
        for strategy in self.strategies.values():
            strategy.spread_range = strategy.strategy.spread_range(settings)
            for leg in strategy.legs:
                leg.both_changed()

    def set_stock(self, bid: int | None, offer: int | None) -> None:
        self.changes += 1
        before = self.stock
        self.stock = Market(bid or 0, UNBOUNDED if offer is None else offer)
        for strategy in self.strategies.values():
            if strategy.strategy.shares:
                if strategy.watching:
                    self.ledger.queue(strategy)
                elif (before.offer == UNBOUNDED) != (offer is None):
                    strategy.both_changed()

    def add_series(self, product_id: int, series: Series) -> SeriesBook:
        book = SeriesBook(self, product_id, series)
        self.series[product_id] = book
        return book

    def add_strategy(self, strategy_id: int, strategy: Strategy) -> StrategyBook:
        legs = [self.series[option.product_id] for option in strategy.options]
        book = StrategyBook(self, strategy_id, strategy, legs)
        self.strategies[key_of(strategy.legs, BUY)] = book
        for leg in legs:
            leg.strategies.append(book)
            leg.suspension = leg.markets().suspension
        return book

    def remove_strategy(self, book: StrategyBook) -> None:
        del self.strategies[key_of(book.strategy.legs, BUY)]
        for leg in book.legs:
            leg.strategies.remove(book)
