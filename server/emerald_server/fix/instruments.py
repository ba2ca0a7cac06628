"""From the names that FIX gives series and legs to the market's ids."""

from operator import itemgetter
from typing import Final, Literal, NamedTuple

from emerald_protocol.fix.dictionary import Block
from emerald_protocol.fix.times import parse_date
from emerald_server.core.core import Core
from emerald_server.fix import reports, terms
from emerald_server.fix.records import OrderLeg
from emerald_server.fix.terms import Values, need, refusal
from emerald_server.market.instruments import STOCK, Series
from emerald_server.market.terms import Reason, Refusal

_SERIES_NAME: Final = itemgetter(*reports.SERIES_FIELDS)
_REMEMBERED_SERIES: Final = 16_384
_MAX_RATIO: Final = 32_767
_RIGHTS: Final[dict[str, Literal["C", "P"]]] = {"OC": "C", "OP": "P", "1": "C", "0": "P"}


class Listed(NamedTuple):
    product_id: int
    series: Series
    subjects: dict[str, str]  # by Side


class Legs(NamedTuple):
    underlying: str
    legs: tuple[OrderLeg, ...]
    sell_short: str  # as MEI writes it

    @property
    def has_stock(self) -> bool:
        return any(leg.product_id == STOCK for leg in self.legs)


class Instruments:
    """It remembers look-ups, and nothing that a restart could not find again."""

    def __init__(self, core: Core) -> None:
        self._core = core
        self._listed: dict[tuple[str, ...], Listed] = {}

    def start_session(self) -> None:
        self._listed.clear()

    def series(self, values: Values) -> Listed:
        name = _SERIES_NAME(values)
        return self._listed.get(name) or self._look_up(name)

    def underlying(self, symbol: str) -> str:
        """Of a class. A symbol that is no class is left for the market to judge."""
        listed = self._core.exchange.phases()
        if symbol in listed:
            return symbol
        return next((name for name in listed if symbol in (name[:6], f"{name[:5]}7")), symbol)

    def legs(self, entries: list[Block], capacity: str | None, contra: bool = False) -> Legs:
        """As written or, for the `contra` side of a cross, the other way round."""
        legs: list[OrderLeg] = []
        underlying, sell_short = "", " "
        for entry in entries:
            values = entry.fields
            side, open_close = values["LegSide"], ""
            if contra:
                short = values.get("ContraSideShortSell", "n")
                side = "1" if side != "1" else "2" if short == "n" else short
            if values["LegCFICode"].startswith("E"):
                product_id, underlying = STOCK, values["LegSymbol"]
                sell_short = {"1": " ", "2": "N", "5": "Y", "6": "E"}[side]
                subject = reports.stock_subject(underlying, side, capacity)
            else:
                product_id, series, subjects = self._option_leg(values)
                underlying = underlying or series.underlying
                open_close = values.get("ContraLegPositionEffect" if contra else "LegPositionEffect", "O")
                if side not in subjects or values["LegSide"] not in subjects:
                    raise terms.Unsupported("LegSide", "must be 1 or 2 for an option")
                subject = subjects[side]
            ratio = terms.quantity(values, "LegRatioQty", Reason.BAD_STRATEGY)
            if not 0 < ratio <= _MAX_RATIO:
                raise refusal("LegRatioQty", f"must be 1 to {_MAX_RATIO}", Reason.BAD_STRATEGY)
            legs.append(
                OrderLeg(
                    product_id, ratio if side == "1" else -ratio, values["LegRefID"], open_close, subject
                )
            )
        return Legs(underlying, tuple(legs), sell_short)

    def _option_leg(self, values: Values) -> Listed:
        right = values["LegCFICode"][:2]
        if right not in ("OC", "OP"):
            raise refusal("LegCFICode", "must begin with OC, OP or E", Reason.BAD_STRATEGY)
        expiry = need(values, "LegMaturityDate", "for an option leg")
        strike = need(values, "LegStrikePrice", "for an option leg")
        terms.price(strike, "LegStrikePrice", Reason.UNKNOWN_INSTRUMENT)  # so that a fault names this tag
        name = values["LegSymbol"], expiry[:6], expiry[6:], right, strike
        return self._listed.get(name) or self._look_up(name)

    def _look_up(self, name: tuple[str, ...]) -> Listed:
        symbol, month, day, right, strike = name
        exchange, expiry = self._core.exchange, parse_date(month + day.zfill(2))
        strike_price = terms.price(strike, "StrikePrice", Reason.UNKNOWN_INSTRUMENT)
        product_id = expiry and exchange.product_id(Series(symbol, expiry, _RIGHTS[right], strike_price))
        if not product_id or exchange.series[product_id].symbol != symbol:
            text = f"{symbol!a} {month}{day.zfill(2)} {_RIGHTS[right]} {strike} is not listed"
            raise Refusal(Reason.UNKNOWN_INSTRUMENT, text)
        if len(self._listed) >= _REMEMBERED_SERIES:
            self._listed.clear()
        series = exchange.series[product_id]
        subjects = {side: reports.series_subject(series, side) for side in "12"}
        listed = self._listed[name] = Listed(product_id, series, subjects)
        return listed
