"""What a run measured. The JSON report is these structures."""

from collections import Counter
from typing import Final

import msgspec
from hdrh.histogram import HdrHistogram  # type: ignore[import-untyped]

from emerald_clients.load.messages import Sample, Timings

PERCENTILES: Final = {"p50": 50, "p90": 90, "p99": 99, "p99.9": 99.9, "p99.99": 99.99}
_CURVE: Final = [100 - 100 / 10 ** (step / 10) for step in range(51)]  # up to 99.999
_LONGEST_US: Final = 3_600_000_000
_BUSY: Final = 0.85
_LAG_US: Final = 1000


class Latency(msgspec.Struct, frozen=True):
    count: int
    us: dict[str, int]  # by percentile, and "max"
    curve: list[tuple[float, int]]  # percentile and microseconds
    hdr: str  # the histogram, in HdrHistogram's compressed form


class Point(msgspec.Struct, frozen=True):
    """One interval. Its rates are per second."""

    seconds: float
    due: float
    answered: float
    feed_messages: float
    waiting: int
    p50_us: int | None
    p99_us: int | None


class Stage(msgspec.Struct, frozen=True):
    asked_rate: float
    rate: float  # of answers
    seconds: float
    requests: int
    unanswered: int
    rejected_percent: float
    rejections: dict[str, int]
    feeds_by: str  # empty if they were not read
    feed_messages: int
    missed: dict[str, int]
    early_auctions: int
    latency: dict[str, Latency]  # "answer", "feed", "auction" and "generator", where there were any
    generator_us_per_request: float
    failures: list[str]
    warnings: list[str]
    timeline: list[Point]


class RampStep(msgspec.Struct, frozen=True):
    asked_rate: float
    rate: float
    p99_us: int
    held: bool
    generator_limited: bool


class Outcome(msgspec.Struct, frozen=True):
    profile: str
    seed: int
    via: str
    members: int
    engines: int
    processes: int
    started: str
    passed: bool
    failures: list[str]
    result: Stage  # of a ramp, the fastest step that held, or else the last
    ramp_p99_us: float | None = None
    ramp: list[RampStep] = []


class Tally:
    """Adds up the samples of one stage."""

    def __init__(self, start_ns: int, interval_ns: int) -> None:
        self.timeline: list[Point] = []
        self.total = Sample()
        self._start_ns = start_ns
        self._interval_s = interval_ns / 1e9
        self._histograms = {
            name: HdrHistogram(1, _LONGEST_US, 3) for name in ("answer", "feed", "auction", "generator")
        }
        self._longest = Counter[str]()
        self._early = 0
        self._busiest = 0.0  # the most processor time that one worker used in one interval, summed

    def add(self, samples: list[Sample]) -> None:
        total = self.total
        for sample in samples:
            timings = sample.answers, sample.feed, sample.auctions, sample.lags
            for name, these in zip(self._histograms, timings, strict=True):
                self._record(name, these)
            self._early += sum(count for lateness_ns, count in sample.auctions if lateness_ns < 0)
            for name in (
                "due",
                "answered",
                "feed_messages",
                "processor_s",
                "rejections",
                "missed",
                "overflows",
                "troubles",
            ):
                setattr(total, name, getattr(total, name) + getattr(sample, name))
            total.last_answer_ns = max(total.last_answer_ns, sample.last_answer_ns)
            total.feeds_by = total.feeds_by or sample.feeds_by
        total.waiting = sum(sample.waiting for sample in samples)
        self._busiest += max(sample.processor_s for sample in samples)

    def plot(self, samples: list[Sample]) -> Point:
        """For samples that cover a whole interval."""
        answers = sorted(timing for sample in samples for timing in sample.answers)
        counts = [(sample.due, sample.answered, sample.feed_messages) for sample in samples]
        due, answered, feed_messages = (
            sum(column) / self._interval_s for column in zip(*counts, strict=True)
        )
        seconds = (len(self.timeline) + 1) * self._interval_s
        percentiles = _percentile_us(answers, 50), _percentile_us(answers, 99)
        self.timeline.append(Point(seconds, due, answered, feed_messages, self.total.waiting, *percentiles))
        return self.timeline[-1]

    def close(self, asked_rate: float, seconds: float, coordinator_s: float) -> Stage:
        total = self.total
        elapsed = max(seconds, (total.last_answer_ns - self._start_ns) / 1e9, 1e-3)
        latency = {name: self._latency(name) for name, one in self._histograms.items() if one.total_count}
        return Stage(
            asked_rate=asked_rate,
            rate=round(total.answered / elapsed, 1),
            seconds=round(seconds, 3),
            requests=total.due,
            unanswered=total.due - total.answered,
            rejected_percent=100 * total.rejections.total() / max(1, total.due),
            rejections=dict(total.rejections.most_common()),
            feeds_by=total.feeds_by,
            feed_messages=total.feed_messages,
            missed=dict(total.missed),
            early_auctions=self._early,
            latency=latency,
            generator_us_per_request=round(1e6 * (total.processor_s + coordinator_s) / max(1, total.due), 2),
            failures=self._failures(),
            warnings=self._warnings(latency, max(elapsed, len(self.timeline) * self._interval_s)),
            timeline=self.timeline,
        )

    def _record(self, name: str, timings: Timings) -> None:
        if timings:
            counts: dict[int, int] = {}
            for duration_ns, count in timings:
                counts[duration_ns // 1000] = counts.get(duration_ns // 1000, 0) + count
            record = self._histograms[name].record_value
            for duration_us, count in counts.items():
                record(min(max(duration_us, 0), _LONGEST_US), count)
            self._longest[name] = max(self._longest[name], *counts)

    def _latency(self, name: str) -> Latency:
        histogram, longest = self._histograms[name], self._longest[name]
        known = [one for one in _CURVE if histogram.total_count * (100 - one) >= 99.999]
        found = histogram.get_percentile_to_value_dict([*known, *PERCENTILES.values()])
        named = {label: min(found[percentile], longest) for label, percentile in PERCENTILES.items()}
        curve = [(round(one, 5), min(found[one], longest)) for one in known if one in found]
        return Latency(histogram.total_count, named | {"max": longest}, curve, histogram.encode().decode())

    def _failures(self) -> list[str]:
        total = self.total
        failures = list(dict.fromkeys(total.troubles))[:3]
        if total.due != total.answered:
            failures.append(f"{total.due - total.answered:,} of {total.due:,} requests were not answered")
        elif not total.due:
            failures.append("no request fell due; raise the rate or the duration")
        return failures + [
            f"{feed} has a gap: {count:,} messages never came" for feed, count in total.missed.items()
        ]

    def _warnings(self, latency: dict[str, Latency], elapsed: float) -> list[str]:
        causes, busy, overflows = [], self._busiest / elapsed, self.total.overflows
        lag, p99 = (latency[name].us["p99"] if name in latency else 0 for name in ("generator", "answer"))
        if busy > _BUSY:
            causes.append(f"a process was {busy:.0%} busy; add --processes")
        elif lag > max(_LAG_US, p99 / 2):
            causes.append(f"it sent {duration(lag)} late at p99; give it a core of its own")
        if overflows and self.total.missed:
            remedy = "raise net.core.rmem_max, or use --feeds tcp"
            causes.append(f"its sockets had no room for {overflows:,} datagrams; {remedy}")
        return [f"the load generator is the limit: {cause}" for cause in causes]


def duration(us: float) -> str:
    if us < 999.5:
        return f"{us:.0f} µs"
    return f"{us / 1e3:.3g} ms" if us < 999_500 else f"{us / 1e6:.3g} s"


def _percentile_us(ranked: Timings, percentile: float) -> int | None:
    left = sum(count for _, count in ranked) * percentile / 100
    for duration_ns, count in ranked:
        left -= count
        if left <= 0:
            return duration_ns // 1000
    return None
