"""Holds a feed at a message rate, by steering the requests that cause its messages.

The messages are a real market's, so a handler's books, refreshes and gap fills all stay true.
"""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

from emerald_clients.control import Marks
from emerald_clients.load.messages import Pace
from emerald_clients.load.profile import Auctions, Complex, Orders, Profile, Quotes
from emerald_clients.load.run import SECOND_NS, Runner

_CATCH_UP: Final = 0.25  # the most by which the rate is raised or lowered to make up a difference


@dataclass(frozen=True)
class Flow:
    profile: Profile
    messages: float  # for each request: a first guess


@dataclass(frozen=True)
class Delivery:
    seconds: float
    messages: dict[str, int]  # by feed
    troubles: list[str]


def flow_for(feed: str, rate: float) -> Flow:
    """One member for each kind of request. Quotes come singly at low rates, so that they come evenly."""
    sides = min(50, 2 * int(rate // 1000) + 2)
    auctions = Auctions(series=min(100_000, int(rate) // 2 + 1))
    flows = {
        "tom": Flow(Profile(quotes=Quotes(sides=sides), members=1), sides / 2),
        "mor": Flow(Profile(orders=Orders(series=25), members=1), 1.25),
        "ctom": Flow(Profile(complex=Complex(), members=1), 1.5),
        "ais": Flow(Profile(auctions=auctions, members=1), 1),
    }
    return flows[feed]


async def pour(
    runner: Runner,
    feed: str,
    guess: float,
    rate: float,
    seconds: float,
    on_progress: Callable[[Delivery], None],
) -> Delivery:
    """`rate` counts all of the feed's messages, over all engines, whoever causes them."""
    team, origin = runner.team, await runner.team.marks()
    start_ns, interval_ns = await runner.begin(rate / guess, 0)
    end_ns = start_ns + int(min(seconds, 1e9) * SECOND_NS)
    planned_ns = min(end_ns, start_ns + 2 * interval_ns)  # the workers are kept one interval ahead
    team.tell(Pace(start_ns, planned_ns, rate / guess))
    answered, troubles = 0, []
    while True:
        samples = await team.samples()
        answered += sum(sample.answered for sample in samples)
        waiting = sum(sample.waiting for sample in samples)
        troubles += [trouble for sample in samples for trouble in sample.troubles]
        if troubles:
            return Delivery(0, {}, troubles)
        counts, now_ns = _since(origin, await team.marks()), time.monotonic_ns()
        delivery = Delivery((min(now_ns, end_ns) - start_ns) / SECOND_NS, counts, troubles)
        if runner.stopping.is_set() or now_ns >= end_ns:
            late_s = max(0, now_ns - end_ns) / SECOND_NS if waiting else 0
            rejections = sum((sample.rejections for sample in await runner.finish(troubles)), Counter[str]())
            if rejections.total() > answered / 2:
                troubles.append(f"most requests were rejected: {rejections.most_common(1)[0][0]}")
            return Delivery(delivery.seconds + late_s, counts, troubles)
        on_progress(delivery)
        each = counts[feed] / answered if answered and counts[feed] else guess
        owed = rate * delivery.seconds - counts[feed] - waiting * each
        wanted = rate + max(-_CATCH_UP * rate, min(_CATCH_UP * rate, owed))
        begin_ns = max(planned_ns, now_ns)
        planned_ns = min(end_ns, max(begin_ns, now_ns + 2 * interval_ns))
        # An engine that has fallen behind gets a rest, so that its backlog stays bounded.
        if begin_ns < planned_ns and waiting * each < rate * interval_ns / SECOND_NS + each:
            team.tell(Pace(begin_ns, planned_ns, wanted / each))


def _since(origin: list[Marks], marks: list[Marks]) -> dict[str, int]:
    pairs = list(zip(origin, marks, strict=True))
    return {feed: sum(now.feeds[feed] - then.feeds[feed] for then, now in pairs) for feed in origin[0].feeds}
