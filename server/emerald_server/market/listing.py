"""The engine's underlyings, series and strategies, and the settings that they trade under."""

from datetime import date

from emerald_server.market.accounts import Account
from emerald_server.market.book import Book
from emerald_server.market.commands import DefineStrategy, SetSettings
from emerald_server.market.events import SeriesListed, StrategyDefined
from emerald_server.market.instruments import Leg, Series
from emerald_server.market.ledger import Ledger
from emerald_server.market.series_book import SeriesBook
from emerald_server.market.settings import Settings
from emerald_server.market.shard import Shard
from emerald_server.market.strategy import Strategy, check_legs, key_of
from emerald_server.market.strategy_book import StrategyBook
from emerald_server.market.terms import BUY, MAX_PRICE, SELL, Phase, Reason, Refusal


class Listing:
    def __init__(self, ledger: Ledger, phase: Phase) -> None:
        self.ledger = ledger
        self.phase = phase  # the day's; an underlying may be halted besides
        self.settings = SetSettings(Settings())
        self.series: dict[int, Series] = {}
        self.series_books: dict[int, SeriesBook] = {}
        self.strategy_books: dict[int, StrategyBook] = {}
        self.product_ids: dict[tuple[str, date, str, int], int] = {}

    def book(self, is_complex: bool, security_id: int) -> Book | None:
        return self.strategy_books.get(security_id) if is_complex else self.series_books.get(security_id)

    def shard(self, underlying: str) -> Shard:
        shards = self.ledger.shards
        if underlying not in shards:
            shards[underlying] = Shard(self.ledger, underlying, self._settings_of(underlying), self.phase)
        return shards[underlying]

    def configure(self, command: SetSettings) -> None:
        self.settings = command
        for underlying, shard in self.ledger.shards.items():
            settings, width = self._settings_of(underlying), shard.priority_quote_width
            if settings != shard.settings:
                shard.configure(settings)
            if settings.priority_quote_width != width:
                for book in shard.series.values():
                    self._announce(book)

    def check_series(self, listing: tuple[Series, ...]) -> None:
        new: dict[tuple[str, date, str, int], Series] = {}
        for series in listing:
            if not 0 < series.strike <= MAX_PRICE:
                raise Refusal(Reason.BAD_PRICE, f"{series} has a strike that is out of range")
            product_id = self.product_ids.get(series.contract)
            known = new.setdefault(series.contract, series) if product_id is None else self.series[product_id]
            if known != series:
                raise Refusal(Reason.DUPLICATE_ID, f"{series} is listed already, on other terms")

    def list_series(self, listing: tuple[Series, ...]) -> None:
        for series in listing:
            if series.contract not in self.product_ids:
                book = self.add_series(self.ledger.product_ids.take(), series)
                self._announce(book)
                if book.shard.phase is not Phase.OPEN:
                    book.both_changed()

    def add_series(self, product_id: int, series: Series) -> SeriesBook:
        book = self.shard(series.underlying).add_series(product_id, series)
        self.series[product_id] = series
        self.series_books[product_id] = book
        self.product_ids[series.contract] = product_id
        return book

    def define_strategy(self, account: Account, request: DefineStrategy, most: int) -> None:
        """The same legs in any order are the same strategy, and so is their mirror image."""
        events, legs = self.ledger.events, request.legs
        shard = self.ledger.shards.get(request.underlying)
        for side in (BUY, SELL):
            known = None if shard is None else shard.strategies.get(key_of(legs, side))
            if known is not None:
                _check_ratio(known.shard, known.strategy)
                events.append(StrategyDefined(request, known.id, side == SELL))
                return
        check_legs(request.underlying, legs, self.series)
        _check_ratio(self.shard(request.underlying), Strategy(legs, self.series))
        if account.strategies >= most:
            raise Refusal(Reason.RISK_LIMIT, f"{account.mpid} has created its {most} strategies for today")
        account.strategies += 1
        book = self.add_strategy(self.ledger.strategy_ids.take(), request.underlying, legs)
        events.append(StrategyDefined(request, book.id, False))
        events.append(book.listed())
        book.both_changed()

    def add_strategy(self, strategy_id: int, underlying: str, legs: tuple[Leg, ...]) -> StrategyBook:
        book = self.shard(underlying).add_strategy(strategy_id, Strategy(legs, self.series))
        self.strategy_books[strategy_id] = book
        return book

    def start_day(self) -> None:
        """Announce everything again. A strategy outlives its day only if it holds orders."""
        for series in self.series_books.values():
            self._announce(series)
        for book in list(self.strategy_books.values()):
            if book.holds_orders():
                self.ledger.events.append(book.listed())
            else:
                book.shard.remove_strategy(book)
                del self.strategy_books[book.id]

    def _settings_of(self, underlying: str) -> Settings:
        return self.settings.overrides.get(underlying, self.settings.defaults)

    def _announce(self, book: SeriesBook) -> None:
        self.ledger.events.append(SeriesListed(book.id, book.series, book.shard.priority_quote_width))


def _check_ratio(shard: Shard, strategy: Strategy) -> None:
    if (
        strategy.shares
        and not strategy.is_conforming
        and not shard.provisions.non_conforming_stock_strategies
    ):
        raise Refusal(
            Reason.BAD_STRATEGY, "before SR-MIAX-2023-20 options and stock may not be beyond 8 to 1"
        )
