"""What the coordinator and its workers tell each other. Times are on the machine's monotonic clock."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from emerald_clients.control import Marks
from emerald_clients.load.seats import Seat, Venue

# "datagrams" is "auto" where they are known to arrive.
FeedMode = Literal["auto", "datagrams", "tcp", "none"]
Timings = list[tuple[int, int]]  # nanoseconds, and how many took that long


@dataclass(frozen=True)
class Job:
    seats: list[tuple[float, Seat]]  # each with its turn among all the seats, from 0 to 1
    venues: list[Venue]
    feeds: FeedMode


@dataclass(frozen=True)
class Begin:
    """A stage begins. The worker sends a `Sample` after each interval, until `Finish`."""

    start_ns: int
    interval_ns: int
    burst: int  # requests that fall due together
    marks: list[Marks]


@dataclass(frozen=True)
class Pace:
    """Requests per second, over all workers. It follows the pace before."""

    start_ns: int
    end_ns: int
    rate: float


@dataclass(frozen=True)
class Stop:
    """Nothing more falls due."""


@dataclass(frozen=True)
class Finish:
    """The feeds must reach these marks. The worker answers with a last sample."""

    marks: list[Marks]


@dataclass
class Sample:
    """What happened since the last one."""

    due: int = 0
    answered: int = 0
    waiting: int = 0  # at this moment
    last_answer_ns: int = 0
    feed_messages: int = 0
    processor_s: float = 0
    answers: Timings = field(default_factory=list)
    feed: Timings = field(default_factory=list)
    auctions: Timings = field(default_factory=list)
    lags: Timings = field(default_factory=list)  # how late the worker itself got to each burst
    # Only in the last
    is_last: bool = False
    rejections: Counter[str] = field(default_factory=Counter)
    missed: Counter[str] = field(default_factory=Counter)  # messages, by feed
    overflows: int = 0  # datagrams that the worker's own sockets had no room for
    feeds_by: str = ""
    troubles: list[str] = field(default_factory=list)
