"""The closing tables, in Markdown."""

import os
import platform
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Final

from bench.measures import Effort
from bench.targets import COST, RATE, Figure, Target
from emerald_server.market import exchange

Round = dict[Figure, float]
_ENGINES: Final = 12
_PROJECTED: Final = {
    "binary": "binary requests",
    "fix": "FIX requests",
    "complex": "complex orders",
    "quotes": "quote sides",
}


def report(targets: Sequence[Target], rounds: list[Round], effort: Effort, stolen: float) -> str:
    figures = [[*figure, *_spread([one[figure] for one in rounds])] for figure in rounds[0]]
    parts = [
        _method(len(rounds), effort, stolen),
        _table(["Measure", "Figure", "Median", "Range"], figures),
        _projection(rounds),
        _table(
            ["Target", "Median", "Range", "Must", "Aim", "", "By processor time"],
            [_row(target, rounds) for target in targets],
        ),
    ]
    return "\n\n".join(filter(None, parts))


def ticks() -> tuple[int, int]:
    """The cores' time that a hypervisor has taken so far, and all of their time."""
    counts = [int(count) for count in Path("/proc/stat").read_text().split()[1:9]]
    return counts[7], sum(counts)


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _row(target: Target, rounds: list[Round]) -> list[str]:
    limits = ["" if limit is None else f"{limit:,g}{target.unit}" for limit in (target.must, target.aim)]
    if any(figure not in rounds[0] for figure in target.figures):
        return [target.title, "not measured", "", *limits, "", ""]
    against = target.against
    values = [
        target.compare(one[target.figure], one[against]) if against else one[target.figure] for one in rounds
    ]
    middle, extent = _spread(values)
    steadier = ""  # than rates are, on a busy machine
    if against and against[1] == RATE:
        steadier = number(median(one[against[0], COST] / one[target.figure[0], COST] for one in rounds)) + "x"
    return [target.title, middle + target.unit, extent, *limits, target.verdict(median(values)), steadier]


def _projection(rounds: list[Round]) -> str:
    """Engines share nothing, so each can use one core to the full."""
    costs = {
        what: median(one[name, COST] for one in rounds)
        for name, what in _PROJECTED.items()
        if (name, COST) in rounds[0]
    }
    rows = [[what, number(cost), number(round(_ENGINES * 1e6 / cost, -4))] for what, cost in costs.items()]
    return _table(
        ["Projection, not measured", "Processor µs each", f"Per second on {_ENGINES} engines"], rows
    )


def _spread(values: list[float]) -> list[str]:
    return [number(median(values)), f"{number(min(values))} to {number(max(values))}" if values[1:] else ""]


def _method(rounds: int, effort: Effort, stolen: float) -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    model = next((line.partition(": ")[2] for line in lines if line.startswith("model name")), "")
    build = "interpreted" if exchange.__file__.endswith(".py") else "compiled"
    return (
        f"{len(os.sched_getaffinity(0))} cores of {model or platform.machine()}, {platform.system()} "
        f"{platform.release()}, Python {platform.python_version()}, the engine {build}; load average "
        f"{os.getloadavg()[1]:.1f}; a hypervisor took {stolen:.0%} of the cores' time.\n"
        f"Interleaved rounds: {rounds}, with a new process for each measure, "
        f"and about {effort.seconds:g} s for each rate after a warm-up.\nOne TCP connection on loopback, "
        "with 1,024 requests or quote sides in flight, encoded beforehand; every answer is checked.\n"
        "The engine keeps its journal, and sends all four feeds on lines A and B by unicast. "
        "Ratios are taken within each round."
    )


def _table(heading: list[str], rows: list[list[str]]) -> str:
    if not rows:
        return ""
    widths = [max(3, *map(len, column)) for column in zip(heading, *rows, strict=True)]
    lines = [heading, ["-" * width for width in widths], *rows]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
