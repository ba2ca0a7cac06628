"""What a strategy's legs make of it: whether it is valid, conforms, may leg, and has a spread limit (3)."""

from collections.abc import Mapping
from math import gcd
from typing import Final

from emerald_protocol.prices import CENT
from emerald_server.market.instruments import STOCK, Leg, Series
from emerald_server.market.prices import NO_BID, UNBOUNDED, Market
from emerald_server.market.settings import Settings
from emerald_server.market.terms import BUY, SELL, Reason, Refusal

MAX_LEGS: Final = 8
MAX_RATIO: Final = 65_535

Key = tuple[tuple[int, int], ...]


class OptionLeg:
    def __init__(self, leg: Leg, series: Series) -> None:
        self.product_id = leg.product_id
        self.side = leg.side
        self.ratio = leg.ratio
        self.series = series


class Strategy:
    def __init__(self, legs: tuple[Leg, ...], listing: Mapping[int, Series]) -> None:
        """The legs have passed `check_legs`."""
        self.legs = legs
        self.options = [OptionLeg(leg, listing[leg.product_id]) for leg in legs if leg.product_id != STOCK]
        self.shares = 0
        self.stock_side = 0
        self.stock_index = 0  # its place among the legs
        for index, leg in enumerate(legs):
            if leg.product_id == STOCK:
                self.shares, self.stock_side, self.stock_index = leg.ratio, leg.side, index
        self.smallest_ratio = min([option.ratio for option in self.options])
        self.largest_ratio = max([option.ratio for option in self.options])
        if self.shares:  # 3.2
            units = sum([option.ratio * option.series.shares for option in self.options])
            self.is_conforming = units <= 8 * self.shares
        else:
            self.is_conforming = self.largest_ratio <= 3 * self.smallest_ratio
        self._may_leg = not self.shares and not _is_one_sided(self.options)

    def increment(self, settings: Settings) -> int:
        if self.shares and settings.provisions().sub_penny_stock_strategies:
            return settings.stock_increment
        return CENT

    def may_leg(self, max_legs: int) -> bool:
        """5.4"""
        return self._may_leg and len(self.options) <= max_legs

    def spread_range(self, settings: Settings) -> Market:
        """What a one-to-one vertical or calendar spread can be worth, with the variance (6.3)."""
        if self.shares or len(self.options) != 2 or self.largest_ratio != 1:
            return Market(NO_BID, UNBOUNDED)
        first, second = self.options
        if first.side == second.side or first.series.right != second.series.right:
            return Market(NO_BID, UNBOUNDED)
        long, short = (first.series, second.series) if first.side == BUY else (second.series, first.series)
        variance = settings.spread_variance
        if long.expiry == short.expiry:
            distance = short.strike - long.strike if long.right == "C" else long.strike - short.strike
            return Market(min(distance, 0) - variance, max(distance, 0) + variance)
        exempt = (long.european or short.european) and settings.provisions().european_calendars_exempt
        if long.strike != short.strike or exempt:
            return Market(NO_BID, UNBOUNDED)
        return Market(-variance, UNBOUNDED) if long.expiry > short.expiry else Market(NO_BID, variance)


def _is_one_sided(options: list[OptionLeg]) -> bool:
    """Two calls or two puts, or any three legs, that are all bought or all sold."""
    if len({option.side for option in options}) > 1:
        return False
    return len(options) > 2 or len({option.series.right for option in options}) == 1


def key_of(legs: tuple[Leg, ...], side: int) -> Key:
    """The same for the same legs in any order. With SELL it is the mirror image's."""
    return tuple(sorted([(leg.product_id, side * leg.side * leg.ratio) for leg in legs]))


def check_legs(underlying: str, legs: tuple[Leg, ...], listing: Mapping[int, Series]) -> None:
    """3.1"""
    if not 2 <= len(legs) <= MAX_LEGS:
        raise _bad(f"a strategy has 2 to {MAX_LEGS} legs, not {len(legs)}")
    if len({leg.product_id for leg in legs}) < len(legs):
        raise _bad("a strategy cannot have the same series, or the stock, twice")
    minis: set[bool] = set()
    for leg in legs:
        if leg.side not in (BUY, SELL) or not 1 <= leg.ratio <= MAX_RATIO:
            raise _bad(f"a leg is bought or sold in a ratio of 1 to {MAX_RATIO}, not {leg.ratio}")
        if leg.product_id == STOCK:
            continue
        series = listing.get(leg.product_id)
        if series is None:
            raise Refusal(Reason.UNKNOWN_INSTRUMENT, f"there is no series {leg.product_id}")
        if series.underlying != underlying:
            raise _bad(f"{series} is not an option on {underlying!a}")
        minis.add(series.mini)
    if len(minis) > 1:
        raise _bad("minis go only with minis")
    factor = gcd(*[leg.ratio for leg in legs])
    if factor > 1:
        raise _bad(f"the ratios are not in lowest terms: divide them by {factor}")


def _bad(text: str) -> Refusal:
    return Refusal(Reason.BAD_STRATEGY, text)
