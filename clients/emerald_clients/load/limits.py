"""`--fail-if`: conditions such as p99>5ms, feed.max>=20ms, rate<10000 and rejected>1%."""

import operator
import re
from dataclasses import dataclass
from typing import Final

from emerald_clients.load.outcome import PERCENTILES, Stage, duration
from emerald_clients.load.profile import suggest

_COMPARISONS: Final = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
_MICROSECONDS: Final = {"us": 1, "µs": 1, "μs": 1, "ms": 1e3, "s": 1e6}
_NUMBER: Final = r"[0-9]+\.?[0-9]*|\.[0-9]+"
_LATENCIES: Final = [
    f"{kind}.{name}" for kind in ("answer", "feed", "auction") for name in (*PERCENTILES, "max")
]
_COUNTS: Final = {"rate": "", "rejected": "%", "early": ""}  # with their units


def parse_duration_us(text: str) -> float:
    found = re.fullmatch(rf"({_NUMBER})({'|'.join(_MICROSECONDS)})", text.replace(" ", "").lower())
    if found is None:
        raise ValueError(f"{text!r} is not a time with its unit, like 500us, 5ms or 1s")
    return float(found[1]) * _MICROSECONDS[found[2]]


@dataclass(frozen=True)
class Limit:
    text: str
    measure: str
    comparison: str
    value: float

    @classmethod
    def parse(cls, text: str) -> "Limit":
        found = re.fullmatch(r"([a-z0-9.]+)([<>]=?)(.+)", text.replace(" ", "").lower())
        if found is None:
            raise ValueError(f"{text!r} is not a condition; write it in quotes, like 'p99>5ms'")
        measure, comparison, value = found.groups()
        if measure in _COUNTS:
            number = re.fullmatch(rf"({_NUMBER}){_COUNTS[measure]}|(0)", value)
            if number is None:
                raise ValueError(f"{text!r} needs a number, like {measure}{comparison}1{_COUNTS[measure]}")
            return cls(text, measure, comparison, float(number[1] or 0))
        if f"answer.{measure}" in _LATENCIES:
            measure = f"answer.{measure}"
        if measure not in _LATENCIES:
            known = [*PERCENTILES, "max", "feed.p99", "auction.p99", *_COUNTS]
            raise ValueError(f"there is no measure {measure!r}{suggest(measure, known)}")
        return cls(text, measure, comparison, parse_duration_us(value))

    def failure(self, stage: Stage) -> str | None:
        """What was not measured cannot pass."""
        kind, _, name = self.measure.partition(".")
        if not name:
            value = {"rate": stage.rate, "rejected": stage.rejected_percent, "early": stage.early_auctions}[
                kind
            ]
            told = f"{round(value, 3):,g}{_COUNTS[kind]}"
        elif kind in stage.latency:
            value = stage.latency[kind].us[name]
            told = duration(value)
        else:
            return f"{self.text}: this run did not measure {self.measure}"
        is_met = _COMPARISONS[self.comparison](value, self.value)
        return f"{self.text}: {self.measure} was {told}" if is_met else None
