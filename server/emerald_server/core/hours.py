"""New York time: the time of day on the wire, and the steps of a day with `[session]` hours."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Final
from zoneinfo import ZoneInfo

from emerald_server.config.schema import DAYS, SessionHours, parse_time_of_day
from emerald_server.market.terms import Phase

SECOND_NS: Final = 1_000_000_000
MILLISECOND_NS: Final = 1_000_000
NEW_YORK: Final = ZoneInfo("America/New_York")


def new_york(now_ns: int) -> datetime:
    return datetime.fromtimestamp(now_ns // SECOND_NS, NEW_YORK)


def clock_time(text: str) -> time:
    minutes, second = divmod(parse_time_of_day(text), 60)
    return time(minutes // 60, minutes % 60, second)


def phase_at(hours: SessionHours, now_ns: int) -> Phase:
    return [phase for at_ns, phase in _steps(hours, new_york(now_ns).date()) if at_ns <= now_ns][-1]


def next_step(hours: SessionHours, now_ns: int, phase: Phase | None = None) -> tuple[int, Phase]:
    """The first change after `now_ns`, or the first to `phase`. Of two at one time, the later counts."""
    steps = dict(_steps(hours, new_york(now_ns).date()))
    return next((at_ns, to) for at_ns, to in steps.items() if at_ns > now_ns and phase in (None, to))


def _steps(hours: SessionHours, today: date) -> Iterator[tuple[int, Phase]]:
    """From a week before to a week after."""
    times = ((hours.start, Phase.PRE_OPEN), (hours.open, Phase.OPEN), (hours.close, Phase.CLOSED))
    for day in (today + timedelta(days=ahead) for ahead in range(-7, 8)):
        if DAYS[day.weekday()] in hours.days:
            for text, phase in times:
                yield int(datetime.combine(day, clock_time(text), NEW_YORK).timestamp()) * SECOND_NS, phase
