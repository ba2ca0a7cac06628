"""The targets. Each compares figures of the same round, so that a machine's moods cancel out."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

Figure = tuple[str, str]  # a measure, and one of its figures
RATE, COST = "per second", "processor µs"


@dataclass(frozen=True)
class Target:
    name: str  # for --only
    title: str
    figure: Figure
    against: Figure | None
    must: float | None  # None: it is only reported
    aim: float | None
    unit: str = "x"
    compare: Callable[[float, float], float] = operator.truediv

    @property
    def figures(self) -> list[Figure]:
        return [self.figure] if self.against is None else [self.figure, self.against]

    def verdict(self, value: float) -> str:
        if self.must is None or self.aim is None:
            return ""
        sign = 1 if self.aim > self.must else -1
        return (
            "aim met"
            if sign * value >= sign * self.aim
            else "met"
            if sign * value >= sign * self.must
            else "MISSED"
        )


def _rate(name: str, title: str, must: float | None = None, aim: float | None = None) -> Target:
    return Target(name, f"{title} per second, to ordermatch's", (name, RATE), ("ordermatch", RATE), must, aim)


def _scale(name: str, what: str, few: int) -> Target:
    title = f"cost per request with {10 * few:,} {what}, to that with {few:,}"
    return Target(name, title, (f"{name}-{10 * few}", COST), (f"{name}-{few}", COST), 1.5, 1.1)


def _memory(measure: str, figure: str, must: float) -> Target:
    return Target(measure, f"memory: {figure}", (measure, figure), None, must, must / 2, unit="")


TARGETS: Final = (
    _rate("binary", "binary requests", 5, 10),
    _rate("binary-pro-rata", "binary requests, allocated pro-rata,"),
    _rate("fix", "FIX requests", 1.5, 3),
    _rate("fix-pro-rata", "FIX requests, allocated pro-rata,"),
    _rate("complex", "complex orders, a third of them trading,", 2, 4),
    Target(
        "quotes",
        "quote sides per second, to the floor's messages",
        ("quotes", RATE),
        ("floor", RATE),
        0.1,
        0.2,
    ),
    Target(
        "round-trip",
        "median round trip, to the floor's",
        ("round-trip", "round trip µs"),
        ("floor", "round trip µs"),
        1.6,
        1.2,
    ),
    Target(
        "auctions",
        "auctions that ended early, of 1,000 running at half the top rate",
        ("auctions", "early"),
        None,
        0,
        0,
        "",
    ),
    Target(
        "auctions",
        "their p99 lateness, less a bare timer's",
        ("auctions", "p99 ms"),
        ("bare-timer", "p99 ms"),
        1,
        0.2,
        " ms",
        operator.sub,
    ),
    _scale("series", "series", 100),
    _scale("strategies", "strategies", 25),
    _scale("resting", "resting orders", 5000),
    _memory("order-memory", "bytes a resting order", 1000),
    _memory("order-memory", "bytes a finished order", 50),
    _memory("series-memory", "MB with 100,000 series", 400),
    Target(
        "generator",
        "the load generator's processor time per request, to the engine's",
        ("generator", "its processor µs"),
        ("generator", "the engine's processor µs"),
        0.5,
        0.25,
    ),
)
