"""What a member sends, as a lap of steps that leaves its books as it found them, and so can repeat."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import isqrt
from random import Random
from typing import Final, NamedTuple

from emerald_clients.instruments import OPPOSITE, Instrument, Leg, Series, Side, Strategy
from emerald_protocol.prices import CENT, DOLLAR

LAP: Final = 2048
_SIDES: Final[tuple[Side, ...]] = ("buy", "sell")
_AWAY: Final[dict[Side, int]] = {"buy": -CENT, "sell": CENT}  # one tick further from trading
_MID: Final = DOLLAR  # of every book but a long leg's
_LEVELS: Final = 5
_LEG_TICKS: Final = 10  # from a leg's mid to its bid and offer
_LEG_SIZE: Final = 999_999


class Enter(NamedTuple):
    """A day limit order."""

    instrument: Instrument
    side: Side
    price: int
    size: int


class Cancel(NamedTuple):
    target: int  # the place in the lap of the step that entered it


class Quotes(NamedTuple):
    sides: tuple[Enter, ...]


class Prime(NamedTuple):
    agency: Enter


Step = Enter | Cancel | Quotes | Prime


@dataclass
class _Level:
    size: int = 0
    untouched: list[int] = field(default_factory=list)


class _Books:
    """Only an order whose level has not traded since it came is cancelled. So the sizes at each price are the
    same however trades are allocated, and no cancel comes too late.
    """

    def __init__(self, instruments: Sequence[Instrument], random: Random, steps: list[Step]) -> None:
        self._random = random
        self._steps = steps
        self._sides = [
            (one, side, [_Level() for _ in range(_LEVELS)]) for one in instruments for side in _SIDES
        ]
        self._cancellable: dict[int, tuple[_Level, int]] = {}

    def rest(self) -> bool:
        instrument, side, levels = self._random.choice(self._sides)
        depth, size = self._random.randrange(_LEVELS), self._random.randint(1, 20)
        level = levels[depth]
        level.size += size
        level.untouched.append(len(self._steps))
        self._cancellable[len(self._steps)] = level, size
        self._steps.append(Enter(instrument, side, _MID + (depth + 1) * _AWAY[side], size))
        return True

    def cancel(self) -> bool:
        if not self._cancellable:
            return False
        target = self._random.choice(list(self._cancellable))
        level, size = self._cancellable.pop(target)
        level.size -= size
        level.untouched.remove(target)
        self._steps.append(Cancel(target))
        return True

    def take(self, legging: float) -> bool:
        """A share of what rests, which keeps the book shallow."""
        instrument, side, levels = self._random.choice(self._sides)
        total = sum(level.size for level in levels)
        if self._random.random() < legging:
            self._remove(levels, total)
            price = _MID + 2 * _LEG_TICKS * _AWAY[side]
            self._steps.append(Enter(instrument, OPPOSITE[side], price, total + self._random.randint(1, 10)))
        elif total:
            self._sweep(instrument, side, levels, max(1, round(total * self._random.uniform(0.2, 0.6))))
        else:
            return False
        return True

    def empty(self) -> None:
        for instrument, side, levels in self._sides:
            if total := sum(level.size for level in levels):
                self._sweep(instrument, side, levels, total)

    def _sweep(self, instrument: Instrument, side: Side, levels: list[_Level], size: int) -> None:
        price = _MID + self._remove(levels, size) * _AWAY[side]
        self._steps.append(Enter(instrument, OPPOSITE[side], price, size))

    def _remove(self, levels: list[_Level], size: int) -> int:
        """Gives the number of levels reached."""
        reached = 0
        while size:
            level = levels[reached]
            taken = min(size, level.size)
            level.size, size, reached = level.size - taken, size - taken, reached + 1
            while level.untouched:
                del self._cancellable[level.untouched.pop()]
        return reached


def _trading(
    steps: list[Step],
    instruments: Sequence[Instrument],
    random: Random,
    shares: tuple[float, float, float],
    length: int,
) -> None:
    cancels, marketable, legging = shares
    books = _Books(instruments, random, steps)
    owed_cancels = owed_takes = 0  # drawn when the books could not bear them
    for _ in range(max(length, 64 * len(instruments))):
        draw = random.random()
        owed_cancels += draw < cancels
        owed_takes += cancels <= draw < cancels + marketable
        if owed_cancels and books.cancel():
            owed_cancels -= 1
        elif owed_takes and books.take(legging):
            owed_takes -= 1
        else:
            books.rest()
    books.empty()


def simple_orders(
    series: Sequence[Series], random: Random, cancels: float, marketable: float, length: int = LAP
) -> list[Step]:
    steps: list[Step] = []
    _trading(steps, series, random, (cancels, marketable, 0), length)
    return steps


def legs_needed(strategies: int) -> int:
    return 2 * (isqrt(strategies - 1) + 1)


def complex_orders(
    series: Sequence[Series],
    random: Random,
    strategies: int,
    cancels: float,
    marketable: float,
    legging: float,
    length: int = LAP,
) -> list[Step]:
    """Call spreads that share their legs, in which the member keeps markets. `legging` is the share of the
    marketable orders that go through the Strategy Book and on into the legs.
    """
    longs, shorts = series[: len(series) // 2], series[len(series) // 2 :]
    steps: list[Step] = [
        Enter(leg, side, mid + _LEG_TICKS * _AWAY[side], _LEG_SIZE)
        for legs, mid in ((longs, 2 * _MID), (shorts, _MID))
        for leg in legs
        for side in _SIDES
    ]
    markets = len(steps)
    spreads = [Strategy(0, (Leg(long, 1), Leg(short, -1))) for long, short in product(longs, shorts)]
    _trading(steps, spreads[:strategies], random, (cancels, marketable, legging), length)
    return steps + [Cancel(place) for place in range(markets)]


def bulk_quotes(series: Sequence[Series], random: Random, sides: int) -> list[Step]:
    """No Market Maker's bid reaches another's offer, so they can all quote the same series."""

    def quotes() -> Iterator[Enter]:
        while True:
            for one, side in product(series, _SIDES):
                price = _MID + random.randint(1, _LEVELS) * _AWAY[side]
                yield Enter(one, side, price, random.randint(10, 200))

    source = quotes()
    count = max(LAP // 16, 8 * len(series) // sides)
    return [Quotes(tuple(next(source) for _ in range(sides))) for _ in range(count)]


def auctions(series: Sequence[Series], random: Random) -> list[Step]:
    """A PRIME in each series in turn. One that comes round before the last has ended is rejected."""
    return [Prime(Enter(one, random.choice(_SIDES), _MID, random.randint(50, 500))) for one in series]
