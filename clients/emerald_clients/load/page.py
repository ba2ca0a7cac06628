"""The HTML report: one file, with its charts drawn in SVG and no script."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files
from math import ceil, floor, log10
from typing import Final

import jinja2

from emerald_clients.load import summary
from emerald_clients.load.outcome import Outcome, Stage, duration

Points = list[tuple[float, float]]
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 500, 12, 232  # of the plot, in the template's view box
_MOST_POINTS: Final = 600


@dataclass(frozen=True)
class Axis:
    ticks: list[tuple[float, str]]  # the first and the last are its ends
    scale: Callable[[float], float] = float

    def place(self, value: float, start: float, end: float) -> float:
        low, high = self.scale(self.ticks[0][0]), self.scale(self.ticks[-1][0])
        return round(start + (end - start) * (max(low, self.scale(value)) - low) / (high - low), 1)


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    lines: dict[str, Points]

    def across(self, value: float) -> float:
        return self.x.place(value, _LEFT, _RIGHT)

    def up(self, value: float) -> float:
        return self.y.place(value, _BOTTOM, _TOP)

    def path(self, points: Points) -> str:
        """A long line keeps the highest point of each stretch, so that no stall is lost."""
        step = ceil(len(points) / _MOST_POINTS)
        kept = [max(points[at : at + step], key=lambda point: point[1]) for at in range(0, len(points), step)]
        return " ".join(f"{self.across(x)},{self.up(y)}" for x, y in kept)


def render(outcome: Outcome) -> str:
    source = files(__package__).joinpath("page.html").read_text("utf-8")
    template: jinja2.Template = jinja2.Template(
        source, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    return template.render(
        outcome=outcome,
        setting=summary.setting(outcome),
        facts=summary.facts(outcome),
        tables=[rows for rows in (summary.latency_rows(outcome), summary.ramp_rows(outcome)) if rows[1:]],
        charts=[chart for chart in (*_charts(outcome.result), _ramp(outcome)) if chart],
    )


def _charts(stage: Stage) -> list[Chart | None]:
    curves = {
        summary.TITLES[name]: [(p, float(us)) for p, us in one.curve] for name, one in stage.latency.items()
    }
    nines = max([ceil(_nines(p) - 0.01) for curve in curves.values() for p, _ in curve] + [2])
    percentiles = [100 - 100 / 10**count for count in range(nines + 1)]
    by_percentile = Axis([(p, f"{p:g}%") for p in percentiles], _nines)
    timeline = [
        point for point in stage.timeline if point.seconds <= stage.seconds or point.waiting or point.p50_us
    ]
    if len(timeline) > 1 and timeline[-1].seconds > stage.seconds and not timeline[-1].waiting:
        timeline.pop()  # only a part of it had any load
    seconds = _linear([point.seconds for point in timeline], " s")
    rates = {
        "answered": [(point.seconds, point.answered) for point in timeline],
        "due": [(point.seconds, point.due) for point in timeline],
    }
    feeds = {"all four feeds": [(point.seconds, point.feed_messages) for point in timeline if stage.feeds_by]}
    latencies: dict[str, Points] = {
        "p50": [(point.seconds, point.p50_us) for point in timeline if point.p50_us],
        "p99": [(point.seconds, point.p99_us) for point in timeline if point.p99_us],
    }
    return [
        _chart("Latency by percentile", by_percentile, _durations, curves),
        _chart("Requests per second", seconds, _linear, rates),
        _chart("Request to answer, over time", seconds, _durations, latencies),
        _chart("Feed messages per second", seconds, _linear, feeds),
    ]


def _ramp(outcome: Outcome) -> Chart | None:
    steps: Points = sorted((step.asked_rate, step.p99_us) for step in outcome.ramp)
    lines = {"p99": steps, "the limit": [(rate, outcome.ramp_p99_us or 0) for rate, _ in steps]}
    return _chart("p99 by requests per second", _linear([rate for rate, _ in steps]), _durations, lines)


def _chart(title: str, x: Axis, fit: Callable[[list[float]], Axis], lines: dict[str, Points]) -> Chart | None:
    lines = {name: points for name, points in lines.items() if points}
    return Chart(title, x, fit([y for points in lines.values() for _, y in points]), lines) if lines else None


def _nines(percentile: float) -> float:
    return -log10(1 - percentile / 100)


def _linear(values: list[float], unit: str = "") -> Axis:
    most = max([*values, 1])
    power = 10.0 ** floor(log10(most / 5))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor * 5 >= most)
    return Axis([(at * step, f"{at * step:,.10g}{unit}") for at in range(ceil(most / step - 1e-9) + 1)])


def _durations(values: list[float]) -> Axis:
    low = floor(log10(max(10, min(values))))
    high = max(low + 1, ceil(log10(max(10, *values))))
    return Axis(
        [(10**power, duration(10**power)) for power in range(low, high + 1)], lambda us: log10(max(us, 1))
    )
