"""One underlying as the crowd sees it: a wandering stock price, and what its options are worth."""

import math
from collections.abc import Sequence
from datetime import date
from random import Random
from statistics import NormalDist, median_low
from typing import Final

from emerald_clients.instruments import SHARES_PER_PRICE, Instrument, Series, Stock
from emerald_protocol.prices import CENT, DOLLAR

MOST_QUOTED: Final = 120  # series of one underlying, nearest the money first
_LARGEST_STEP: Final = 0.0003  # of the stock's price
_PULL: Final = 0.002  # toward where it began, so that it stays among the strikes
_INCREMENTS: Final = {"P": (CENT, CENT), "N": (CENT, 5 * CENT), "D": (5 * CENT, 10 * CENT)}
_NORMAL: Final = NormalDist()


def on_increment(series: Series, price: float, up: bool) -> int:
    increment = _INCREMENTS[series.increment][price > 3 * DOLLAR]
    return (math.ceil if up else math.floor)(price / increment) * increment


class Chain:
    """The stock starts at the middle strike, so any listing will do."""

    def __init__(self, series: Sequence[Series], today: date, random: Random) -> None:
        self.stock = Stock(series[0].underlying)
        self.spot = self._home = float(median_low(one.strike for one in series))
        nearest = sorted(series, key=lambda one: (abs(one.strike - self.spot), one.expiry, one.product_id))
        self.series = nearest[:MOST_QUOTED]
        self._today = today
        self.is_index = self.spot >= 1000 * DOLLAR
        self._volatility = 0.15 if self.is_index else random.uniform(0.22, 0.45)
        self._largest_step = min(_LARGEST_STEP * self.spot, 20 * CENT)

    def move(self, random: Random) -> None:
        step = random.uniform(-1, 1) * self._largest_step + _PULL * (self._home - self.spot)
        self.spot += max(-self._largest_step, min(step, self._largest_step))

    def value(self, instrument: Instrument | Stock) -> float:
        """Black-Scholes with no interest, and a smile."""
        if isinstance(instrument, Stock):
            return self.spot
        if not isinstance(instrument, Series):
            return sum(
                leg.ratio
                * self.value(leg.instrument)
                / (SHARES_PER_PRICE if leg.instrument == self.stock else 1)
                for leg in instrument.legs
            )
        years = max((instrument.expiry - self._today).days, 1) / 365
        moneyness = math.log(self.spot / instrument.strike)
        spread = self._volatility * (1 + 0.3 * math.tanh(moneyness) + min(moneyness**2, 1)) * math.sqrt(years)
        upper = moneyness / spread + spread / 2
        call = self.spot * _NORMAL.cdf(upper) - instrument.strike * _NORMAL.cdf(upper - spread)
        return call if instrument.right == "C" else call - self.spot + instrument.strike

    def market(self, instrument: Series | Stock, wider: int = 0) -> tuple[int | None, int]:
        """A bid and offer far enough apart that no step makes them cross the ones before."""
        if isinstance(instrument, Stock):
            bid = int(self.spot) // CENT * CENT
            return bid, bid + CENT
        value = max(self.value(instrument), 0)
        half = max(3 * CENT, 1.5 * self._largest_step, min(0.02 * value, 60 * CENT)) + wider
        bid = on_increment(instrument, value - half, up=False)
        return bid if bid > 0 else None, on_increment(instrument, value + half, up=True)

    def near_the_money(self, random: Random) -> Series:
        return random.choice([one for one in self.series[:24] if one.symbol == self.series[0].symbol])

    def relative(self, series: Series, strikes: int = 0, expiries: int = 0, flip: bool = False) -> Series:
        """The series so many strikes higher or expiries later. A `LookupError` if the crowd quotes none."""
        right = {"C": "P", "P": "C"}[series.right] if flip else series.right
        kin = {(s.expiry, s.strike): s for s in self.series if (s.symbol, s.right) == (series.symbol, right)}
        later = sorted({expiry for expiry, _ in kin if expiry >= series.expiry})
        higher = sorted({strike for _, strike in kin if strike >= series.strike})
        return kin[later[expiries], higher[strikes]]
