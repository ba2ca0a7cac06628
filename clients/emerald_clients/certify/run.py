"""A run: the tests in their order, the checklist that the firm reads, and the firm's retries and skips."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Sequence
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, Final

import msgspec
from msgspec.structs import replace

from emerald_clients.certify.house import House
from emerald_clients.certify.instructions import UNDERLYING
from emerald_clients.certify.login import login_test, serves
from emerald_clients.certify.profiles.profile import Profile, Test
from emerald_clients.certify.records import Record, Report, Step
from emerald_clients.certify.transcript import Field, Packet, Transcript
from emerald_clients.certify.trial import Failed, Skipped, TimedOut, Trial
from emerald_clients.control import Control
from emerald_clients.errors import Disconnected, ExchangeError
from emerald_clients.feeds.printing import as_json, instrument_of
from emerald_clients.feeds.updates import Update
from emerald_clients.waiting import Changes, cancel_all
from emerald_protocol.certification import Checklist, Entry, Instruction, Opening, State, Wish
from emerald_protocol.feeds import FEEDS

_FIX_SALE: Final = " Over FIX, one sells a strategy by reversing each leg and making the price negative."
_TIDY_S: Final = 5
_RECOVERY_S: Final = 1


class Watcher:
    """Is told how a run goes."""

    def started(self, test: Record) -> None:
        pass

    def stepped(self, step: Step) -> None:
        pass

    def ended(self, test: Record) -> None:
        pass

    def waiting(self) -> None:
        """The tests have run, and some could be retried."""


class Run:
    """`only` names the tests to run after the login. With `waits`, a run in which a test has not passed
    stays open for retries. `report` is good at any moment, also after `run` has raised.
    """

    house: House
    transcript: Transcript

    def __init__(
        self,
        control: Control,
        firm: str,
        profile: Profile,
        *,
        timeout_s: float,
        only: Sequence[str] = (),
        waits: bool = False,
        watcher: Watcher | None = None,
    ) -> None:
        self.timeout_s = timeout_s
        self.answers: dict[int, str] = {}
        self.instruction: Instruction | None = None
        self.is_over = False
        self._control = control
        self._profile = profile
        self._waits = waits
        self._watcher = watcher or Watcher()
        tests = [login_test(profile), *(test for test in profile.tests if not only or test.name in only)]
        self._tests = {test.name: test for test in tests}
        self._records = {test.name: Record(test.name, test.title, test.rule, test.required) for test in tests}
        self.report = Report(
            simulator=f"emerald-sim {version('emerald-sim')}",
            firm=firm,
            profile=profile.name,
            started=datetime.now(UTC).isoformat(timespec="seconds"),
            whole_profile=not only,
            tests=list(self._records.values()),
        )
        self._queue = list(self._tests)
        self._skips: set[str] = set()
        self._ending = ""  # why the tests that are left will not run
        self._current = ""
        self._trial: Trial | None = None
        self._last_instruction = 0
        self._uses: set[str] = set()  # the ports that the firm has logged in to
        self._changes = Changes()
        self._tasks: list[asyncio.Task[None]] = []

    async def run(self, alongside: Callable[[Opening], Coroutine[Any, Any, None]] | None = None) -> None:
        """`alongside` starts with the first test, and should end with the run. Its error is the run's."""
        start = time.monotonic()
        body = {"underlying": UNDERLYING, "checklist": msgspec.to_builtins(self._checklist("running"))}
        opening = msgspec.convert(await self._control.call("POST", "/v1/certification/runs", body), Opening)
        self._path = f"/v1/certification/runs/{opening.run}"
        self.house = House(self._control, opening)
        self.transcript = Transcript(self._control, opening.firm.member)
        async with AsyncExitStack() as stack:
            self._tasks.append(asyncio.create_task(self._collect()))
            stack.push_async_callback(self._close, start)
            self._check_firm(opening)
            await self.transcript.open()
            await self.house.open(stack, self._profile.feeds)
            stack.push_async_callback(self._tidy)
            self.house.feeds.listen(self._hear)
            if alongside is not None:
                self._tasks.append(asyncio.create_task(alongside(opening)))
                await asyncio.sleep(0)  # so that it has the first word
            while name := await self._next():
                await self._attempt(self._tests[name], self._records[name])

    # For a trial

    async def instruct(self, instruction: Instruction) -> Instruction:
        self._last_instruction += 1
        is_fix_sale = "fix" in self._uses and instruction.action == "order" and instruction.side == "sell"
        self.instruction = instruction = replace(
            instruction,
            id=self._last_instruction,
            test=self._current,
            underlying=UNDERLYING,
            text=instruction.text + _FIX_SALE * bool(is_fix_sale and instruction.legs),
        )
        await self._publish("running")
        return instruction

    def show(self, step: Step) -> None:
        self._watcher.stepped(step)

    def check_wanted(self) -> None:
        for task in self._tasks:
            if task.done():
                task.result()
        if self._ending or self._current in self._skips:
            raise Skipped

    # The tests

    async def _next(self) -> str:
        if not (self._queue or self._ending) and self._waits and self._could_do_better():
            await self._publish("waiting")
            self._watcher.waiting()
            with suppress(TimeoutError):
                async with asyncio.timeout(self.timeout_s):
                    await self._changes.until(lambda: self._queue or self._ending)
        return self._queue.pop(0) if self._queue and not self._ending else ""

    async def _attempt(self, test: Test, record: Record) -> None:
        if record.attempts and record.verdict != "passed":
            record.earlier = [*record.earlier, record.detail]
        record.verdict, record.detail, record.steps, record.mismatches = "running", "", [], []
        record.attempts += 1
        self._current, start = test.name, time.monotonic()
        self._watcher.started(record)
        try:
            self.check_wanted()
            if lack := await self._lack(test):
                record.verdict, record.detail = "not-applicable", lack
            else:
                await self._play(test, record)
                record.verdict = "passed"
        except Skipped:
            record.verdict, record.detail = "skipped", self._ending or "the firm skipped it"
        except Failed as failure:
            record.verdict, record.detail = "failed", str(failure)
            if isinstance(failure, TimedOut) and not await self._is_firm_there():
                self._ending = "the firm is not logged in"
        except Disconnected:
            raise
        except ExchangeError as error:
            record.verdict, record.detail = "failed", f"the simulator could not play its own part: {error}"
        if test.name == "login" and record.verdict != "passed":
            self._ending = "the firm is not logged in"
        await self._is_firm_there()
        self._skips.discard(test.name)
        self._trial, self.instruction, record.seconds = None, None, round(time.monotonic() - start, 3)
        self._watcher.ended(record)
        await self._publish("running")

    async def _play(self, test: Test, record: Record) -> None:
        await self.house.clear()
        if test.name != "login":
            await self.transcript.read()  # what is left of the last test
        self._trial = trial = Trial(self, record, self._profile.ports)
        await test.story(trial)
        await trial.read()
        if test.name != "login":
            trial.check_nothing_else()

    async def _lack(self, test: Test) -> str:
        if test.needs == "lines":
            return "the firm takes ToM over TCP" * await self._takes_tcp("tom")
        if not test.needs or test.needs in self._uses:
            return ""
        return f"the firm does not use {'the order messages' if test.needs == 'orders' else 'FIX'}"

    async def _takes_tcp(self, feed: str) -> bool:
        """A connection that only recovers is soon over."""

        async def connections() -> set[int]:
            return {one.id for one in await self.transcript.sessions() if one.port == feed and one.connected}

        if self.house.info.feeds[feed].a is None:
            return True
        if before := await connections():
            await asyncio.sleep(_RECOVERY_S)
        return bool(before & await connections())

    async def _is_firm_there(self) -> bool:
        """It also notes what the firm uses."""
        sessions = [one for one in await self.transcript.sessions() if serves(one, self._profile)]
        self._uses |= {session.port for session in sessions}
        self.report.interfaces = sorted({*self.report.interfaces, *(one.protocol for one in sessions)})
        return bool(sessions)

    def _check_firm(self, opening: Opening) -> None:
        firm, profile = opening.firm, self._profile
        if profile.role not in ("", firm.role):
            example = "MM1" if profile.role == "market-maker" else "BD1"
            raise ExchangeError(
                f"{firm.mpid} is a {firm.role}, but {profile.name} is for a {profile.role}, like {example}"
            )
        if not firm.username and (profile.ports[0] in FEEDS or len(profile.ports) == 1):
            raise ExchangeError(f"the profile {profile.name} needs a SesM login, and {firm.mpid} has none")

    def _hear(self, update: Update) -> None:
        """What the feeds say of the tests' instruments is evidence too."""
        instrument = instrument_of(update)
        underlying = instrument.underlying if instrument else getattr(update.message, "underlying_symbol", "")
        if self._trial is not None and underlying == UNDERLYING and not update.is_past:
            told = as_json(update)
            own = list(told.items())[list(told).index("type") + 1 :]
            fields = [Field(name, value if isinstance(value, int) else str(value)) for name, value in own]
            code, raw = update.message.code.decode(), update.message.encode().hex()
            self._trial.hear(
                Packet(update.time_ns, update.feed, "out", code, told["type"], fields, raw, update.sequence)
            )

    def _could_do_better(self) -> bool:
        return any(record.verdict in ("failed", "skipped") for record in self._records.values())

    # The control API

    async def _collect(self) -> None:
        while not self.is_over:
            for wish in msgspec.convert(
                await self._control.call("POST", f"{self._path}/collect"), list[Wish]
            ):
                if wish.kind == "answer":
                    self.answers[wish.instruction] = wish.answer
                elif wish.kind == "skip":
                    self._skips.add(wish.test)
                elif wish.kind == "finish":
                    self._ending = "the firm ended the run"
                elif wish.test not in self._queue:
                    self._skips.discard(wish.test)
                    self._queue.insert(0, wish.test)
            self._changes.notify()

    def _checklist(self, state: State) -> Checklist:
        entries = [
            Entry(*(getattr(test, name) for name in Entry.__struct_fields__)) for test in self.report.tests
        ]
        passed = self.report.passed if state == "finished" else None
        return Checklist(0, state, self.report.firm, self._profile.name, passed, entries, self.instruction)

    async def _publish(self, state: State) -> None:
        await self._control.call("PUT", self._path, msgspec.to_builtins(self._checklist(state)))

    async def _tidy(self) -> None:
        with suppress(ExchangeError, TimeoutError):
            async with asyncio.timeout(_TIDY_S):
                await self.house.clear()

    async def _close(self, start: float) -> None:
        report, self.instruction = self.report, None
        for record in report.tests:
            if record.verdict in ("pending", "running"):
                record.verdict, record.detail = "skipped", self._ending or "the run was stopped"
        report.passed = all(test.verdict == "passed" for test in report.tests if report.counts(test))
        report.seconds = round(time.monotonic() - start, 3)
        self.is_over = True
        try:
            with suppress(ExchangeError):
                await self._publish("finished")
                await asyncio.wait(self._tasks, timeout=_TIDY_S)
        finally:
            await cancel_all(self._tasks)
