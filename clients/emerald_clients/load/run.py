"""A stage at one rate, and the ramp, which looks for the highest rate that holds a p99."""

import asyncio
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Final

from emerald_clients.control import Marks
from emerald_clients.errors import ExchangeError
from emerald_clients.load.messages import Begin, Finish, Pace, Sample, Stop
from emerald_clients.load.outcome import Point, RampStep, Stage, Tally
from emerald_clients.load.profile import MOST_RATE, Opening
from emerald_clients.load.team import Team, receive

SECOND_NS: Final = 1_000_000_000
_LEAD_IN_NS: Final = SECOND_NS // 20
_BURST_S: Final = 0.001
_RAMP_STEPS: Final = 24
_RAMP_PRECISION: Final = 1.07


@dataclass
class Runner:
    team: Team
    burst: int = 0  # 0: a millisecond's worth
    patience_s: float = 10  # for answers, after the last request was due
    on_progress: Callable[[float, Point], None] = lambda rate, point: None
    stopping: asyncio.Event = field(default_factory=asyncio.Event)

    async def stage(
        self, rate: float, seconds: float, opening: Opening | None = None, most_waiting: float = math.inf
    ) -> Stage:
        """It ends early if more than `most_waiting` requests wait for their answers."""
        team, used = self.team, time.process_time()
        auction_ns = max(venue.prime_ms * 1_000_000 if venue.auction_ids else 0 for venue in team.venues)
        if opening:
            for control, venue in zip(team.controls, team.venues, strict=True):
                await control.halt(venue.underlying)
        # The feeds tell the second only when it changes, and auctions cannot be timed without it.
        start_ns, interval_ns = await self.begin(rate, seconds, SECOND_NS if auction_ns else _LEAD_IN_NS)
        end_ns, tally = start_ns + int(seconds * SECOND_NS), Tally(start_ns, interval_ns)
        for pace in _paces(start_ns, end_ns, rate, opening):
            team.tell(pace)
        reopening = asyncio.create_task(self._reopen(start_ns, opening))
        try:
            sampled_ns = start_ns
            while sampled_ns < _last_event_ns(end_ns, tally.total, auction_ns) or tally.total.waiting:
                tally.add(samples := await team.samples())
                self.on_progress(rate, tally.plot(samples))
                sampled_ns += interval_ns
                if (self.stopping.is_set() or tally.total.waiting > most_waiting) and sampled_ns < end_ns:
                    team.tell(Stop())
                    end_ns = min(end_ns, time.monotonic_ns())
                if tally.total.troubles or sampled_ns > end_ns + self.patience_s * SECOND_NS:
                    end_ns = min(end_ns, sampled_ns)
                    break
        finally:
            reopening.cancel()
            await asyncio.wait([reopening])
        if not reopening.cancelled() and (error := reopening.exception()):
            tally.total.troubles.append(str(error))
        tally.add(await self.finish(tally.total.troubles))
        return tally.close(rate, (end_ns - start_ns) / SECOND_NS, time.process_time() - used)

    async def ramp(self, rate: float, seconds: float, p99_us: float) -> tuple[Stage, list[RampStep]]:
        """It doubles or halves the rate until one step holds and one does not, and then closes in."""
        steps: list[RampStep] = []
        best: Stage | None = None
        too_fast = 0.0
        while len(steps) < _RAMP_STEPS and 1 <= rate <= MOST_RATE:
            stage = await self.stage(rate, seconds, most_waiting=rate * (1 + 2 * p99_us / 1e6))
            p99 = stage.latency["answer"].us["p99"] if "answer" in stage.latency else 0
            held = not stage.failures and p99 <= p99_us
            if self.stopping.is_set() and steps:  # a step that was cut short proves nothing
                break
            steps.append(RampStep(rate, stage.rate, p99, held, bool(stage.warnings)))
            best, too_fast = (stage, too_fast) if held else (best, rate)
            if stage.unanswered:  # the connections are out of step for good
                return stage, steps
            if self.stopping.is_set() or (
                best and too_fast and too_fast <= best.asked_rate * _RAMP_PRECISION
            ):
                break
            if best is None and rate * seconds < 200:  # too few for a p99
                break
            rate = round(
                rate / 2 if best is None else (best.asked_rate + too_fast) / 2 if too_fast else rate * 2
            )
            if any(step.asked_rate == rate for step in steps):
                break
        return best or stage, steps

    async def begin(self, rate: float, seconds: float, lead_in_ns: int = _LEAD_IN_NS) -> tuple[int, int]:
        """It gives the start, and the interval between samples."""
        marks = await self.team.marks()
        start_ns, interval_ns = time.monotonic_ns() + lead_in_ns, SECOND_NS // (4 if seconds <= 120 else 1)
        burst = self.burst or round(rate * _BURST_S / len(self.team.venues))
        self.team.tell(Begin(start_ns, interval_ns, burst, marks))
        return start_ns, interval_ns

    async def finish(self, troubles: list[str]) -> list[Sample]:
        """Every sample up to each worker's last."""
        self.team.tell(Stop())
        marks: list[Marks] = []
        try:
            marks = await asyncio.wait_for(self.team.marks(), self.patience_s)
        except ExchangeError as error:
            troubles.append(str(error))
        except TimeoutError:
            troubles.append("the control API does not answer, so the feeds were not checked")
        self.team.tell(Finish(marks))
        samples = []
        for pipe in self.team.pipes:
            samples.append(await receive(pipe))
            while not samples[-1].is_last:
                samples.append(await receive(pipe))
        return samples

    async def _reopen(self, start_ns: int, opening: Opening | None) -> None:
        """A run that ends before the opening leaves no halt behind."""
        if opening:
            try:
                await asyncio.sleep((start_ns - time.monotonic_ns()) / SECOND_NS + opening.after_s)
            finally:
                for control, venue in zip(self.team.controls, self.team.venues, strict=True):
                    await control.resume(venue.underlying)


def _last_event_ns(end_ns: int, total: Sample, auction_ns: int) -> int:
    """An auction runs from when its request was answered, which a slow exchange does after the end."""
    return max(end_ns, total.last_answer_ns) + auction_ns if auction_ns else end_ns


def _paces(start_ns: int, end_ns: int, rate: float, opening: Opening | None) -> list[Pace]:
    if opening is None:
        return [Pace(start_ns, end_ns, rate)]
    opens_ns = min(end_ns, start_ns + int(opening.after_s * SECOND_NS))
    calm_ns = min(end_ns, opens_ns + int(opening.surge_s * SECOND_NS))
    return [
        Pace(start_ns, opens_ns, rate),
        Pace(opens_ns, calm_ns, rate * opening.surge),
        Pace(calm_ns, end_ns, rate),
    ]
