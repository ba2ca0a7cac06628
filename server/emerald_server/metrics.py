"""What must be counted as it happens: once for each read, auction or rejection, and never for each message.

The rest of /metrics is read from the engine when it is asked for.
"""

from bisect import bisect_left
from collections import Counter
from typing import Final

from emerald_server.core.core import Core, Input
from emerald_server.core.notices import DayStarted
from emerald_server.market.events import AuctionEnded, AuctionStarted, Rejected

BOUNDS_NS: Final = tuple(step * 10**power for power in range(3, 9) for step in (10, 25, 50))
# By adapter: the interface, and how many of an input's messages are not requests.
_INTERFACES: Final = {"orders": ("binary", 0), "fix": ("fix", 1)}


class Durations:
    """A histogram. Unlike the library's, it takes many equal values at once, and no lock."""

    def __init__(self) -> None:
        self.counts = [0] * (len(BOUNDS_NS) + 1)
        self.total_ns = 0

    def add(self, duration_ns: int, count: int = 1) -> None:
        self.counts[bisect_left(BOUNDS_NS, duration_ns)] += count
        self.total_ns += duration_ns * count


class Meter:
    """It counts from the start of the process, through resets."""

    def __init__(self, core: Core) -> None:
        self.requests = {interface: Durations() for interface, _ in _INTERFACES.values()}
        self.lateness = Durations()
        self.rejections: Counter[str] = Counter()
        self.auctions: Counter[str] = Counter()
        self._core = core
        self._deadlines: dict[int, int] = {}  # of the running auctions
        core.watch(DayStarted, self._day_started)
        core.watch(Rejected, self._rejected)
        core.watch(AuctionStarted, self._auction_started)
        core.watch(AuctionEnded, self._auction_ended)

    def sent(self, inputs: list[Input], duration_ns: int) -> None:
        """All that these inputs caused has been sent, this long after the first was taken."""
        for _, adapter, kind, _, messages in inputs:
            if (kind == "requests" or kind == "excess") and adapter in _INTERFACES:
                interface, others = _INTERFACES[adapter]
                self.requests[interface].add(duration_ns, len(messages) - others)

    def _day_started(self, _: DayStarted) -> None:
        self._deadlines.clear()  # a reset drops the auctions that ran

    def _rejected(self, event: Rejected) -> None:
        self.rejections[event.reason.value] += 1

    def _auction_started(self, event: AuctionStarted) -> None:
        self._deadlines[event.event_id] = event.deadline_ns
        self.auctions[event.type.value] += 1

    def _auction_ended(self, event: AuctionEnded) -> None:
        deadline_ns = self._deadlines.pop(event.event_id, None)
        if deadline_ns is not None and deadline_ns <= self._core.now_ns:  # else a rule ended it early
            self.lateness.add(self._core.now_ns - deadline_ns)
