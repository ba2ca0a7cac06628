"""Whole numbers, each within a range, whose weighted sum is exactly zero.

The work grows with the sum of the coefficients and the logarithm of the widest range, never with the number
of combinations.
"""

from math import gcd
from typing import Final

_MAX_ROUNDS: Final = 64


class Unknown:
    def __init__(self, coefficient: int, low: int, high: int, twice_ideal: int = 0, weight: int = 1) -> None:
        self.coefficient = coefficient
        self.low = low
        self.high = high
        self.twice_ideal = twice_ideal  # doubled, so that a midpoint is whole
        self.weight = weight

    def within(self, low: int, high: int) -> "Unknown":
        return Unknown(
            self.coefficient, max(self.low, low), min(self.high, high), self.twice_ideal, self.weight
        )


def solve(unknowns: list[Unknown]) -> list[int] | None:
    """Some solution, if there is any."""
    # Count steps from the end of each range that makes the sum smallest. Every coefficient is then positive.
    starts = [u.low if u.coefficient > 0 else u.high for u in unknowns]
    sizes = [abs(u.coefficient) for u in unknowns]
    widths = [u.high - u.low for u in unknowns]
    total = most = 0
    for index, unknown in enumerate(unknowns):
        if widths[index] < 0:
            return None
        total -= unknown.coefficient * starts[index]
        most += sizes[index] * widths[index]
    if not 0 <= total <= most:
        return None
    steps = _greedy(sizes, widths, total) or _by_binary_digits(sizes, widths, total)
    if steps is None:
        return None
    return [
        starts[i] + steps[i] if u.coefficient > 0 else starts[i] - steps[i] for i, u in enumerate(unknowns)
    ]


def improve(unknowns: list[Unknown], values: list[int]) -> None:
    """Bring a solution nearer the ideals, two values at a time, until no such move lowers its `distance`."""
    free = [index for index, unknown in enumerate(unknowns) if unknown.low < unknown.high]
    for _ in range(_MAX_ROUNDS):
        moved = False
        for place, i in enumerate(free):
            for j in free[place + 1 :]:
                moved = _exchange(unknowns, values, i, j) or moved
        if not moved or len(free) == 2:
            return


def distance(unknowns: list[Unknown], values: list[int]) -> int:
    """The weighted sum of squares."""
    return sum([u.weight * (2 * values[index] - u.twice_ideal) ** 2 for index, u in enumerate(unknowns)])


def _exchange(unknowns: list[Unknown], values: list[int], i: int, j: int) -> bool:
    a, b = unknowns[i], unknowns[j]
    factor = gcd(a.coefficient, b.coefficient)
    step_a, step_b = b.coefficient // factor, -a.coefficient // factor
    pull = a.weight * step_a * (a.twice_ideal - 2 * values[i]) + b.weight * step_b * (
        b.twice_ideal - 2 * values[j]
    )
    if pull < 0:
        pull, step_a, step_b = -pull, -step_a, -step_b
    stiffness = a.weight * step_a * step_a + b.weight * step_b * step_b
    # The nearest whole number of steps to pull / (2 * stiffness). At a tie it takes the fewer.
    count = min(
        (pull + stiffness - 1) // (2 * stiffness), _room(a, values[i], step_a), _room(b, values[j], step_b)
    )
    values[i] += count * step_a
    values[j] += count * step_b
    return count > 0


def _room(unknown: Unknown, value: int, step: int) -> int:
    return (unknown.high - value) // step if step > 0 else (value - unknown.low) // -step


def _greedy(sizes: list[int], widths: list[int], total: int) -> list[int] | None:
    """Largest first. It nearly always works when one of the sizes is 1."""
    steps = [0] * len(sizes)
    for index in sorted(range(len(sizes)), key=sizes.__getitem__, reverse=True):
        steps[index] = min(widths[index], total // sizes[index])
        total -= steps[index] * sizes[index]
    return None if total else steps


def _by_binary_digits(sizes: list[int], widths: list[int], total: int) -> list[int] | None:
    """Exact. Each width is split into powers of two, one or two of each, and the largest are decided first.

    What is still missing from the total, counted in the current power, can only be made up later if it is at
    most twice the sum of the sizes. The set of those shortfalls is kept as the bits of one integer.
    """
    owners = _split(widths)
    mask = (2 << 2 * sum(sizes)) - 1
    shortfalls = 1 << (total >> len(owners))
    before = [0] * len(owners)
    for power in reversed(range(len(owners))):
        # Reading binary digits in base 4 doubles every shortfall.
        shortfalls = int(format(shortfalls, "b"), 4) << (total >> power & 1)
        before[power] = shortfalls
        for index in owners[power]:
            shortfalls |= shortfalls >> sizes[index]
        shortfalls &= mask
    if not shortfalls & 1:
        return None
    steps = [0] * len(sizes)
    missing = 0
    for power, indexes in enumerate(owners):
        stages = [before[power]]
        for index in indexes[:-1]:
            stages.append(stages[-1] | stages[-1] >> sizes[index])
        for index in reversed(indexes):
            if not stages.pop() >> missing & 1:
                missing += sizes[index]
                steps[index] += 1 << power
        missing >>= 1
    return steps


def _split(widths: list[int]) -> list[list[int]]:
    """For each power of two, whose pieces have that size. Pieces add up to any number up to the width."""
    owners: list[list[int]] = []
    for index, width in enumerate(widths):
        power = 0
        while width:
            pieces = 2 - width % 2
            if power == len(owners):
                owners.append([])
            owners[power] += [index] * pieces
            width, power = (width - pieces) // 2, power + 1
    return owners
