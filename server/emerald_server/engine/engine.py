"""Stamps inputs with the time, gives them to the core, and sends what they caused once it is journaled."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, Protocol

from emerald_protocol.layout import DecodeError
from emerald_server.config.schema import Config
from emerald_server.core.core import OPERATOR, Core, Input, encode_command
from emerald_server.core.hours import MILLISECOND_NS, next_step, phase_at
from emerald_server.core.streams import Output
from emerald_server.engine.clock import Clock, ManualClock
from emerald_server.engine.port import Port, Tap
from emerald_server.engine.rates import Rates
from emerald_server.errors import ServerError
from emerald_server.faults.faults import Faults
from emerald_server.logs import log
from emerald_server.market.commands import (
    Close,
    Command,
    ListSeries,
    Open,
    ScheduleClose,
    SetLimits,
    StartDay,
    Tick,
)
from emerald_server.market.terms import NEVER, Phase, Reason, Refusal
from emerald_server.metrics import Meter

if TYPE_CHECKING:
    from emerald_server.engine.connection import Connection

_FORK_NS: Final = 20 * MILLISECOND_NS  # starting a checkpoint can stop matching for this long


class Recorder(Protocol):
    """The journal. It may raise `OSError`."""

    directory: Path
    resumable: bool

    def begin(self) -> None: ...

    def record(self, inputs: list[Input], outputs: list[Output]) -> None: ...

    def poll(self, now_ns: int, is_pressed: bool) -> None: ...


def _ignore(*_: object) -> None:
    pass


class Engine:
    """It opens no socket and sets no timer: its owner connects the hooks, so it can run in memory too."""

    def __init__(
        self,
        config: Config,
        core: Core,
        clock: Clock,
        journal: Recorder,
        monotonic_ns: Callable[[], int] = time.monotonic_ns,
    ) -> None:
        self.config = config
        self.core = core
        self.clock = clock
        self.journal = journal
        self.monotonic_ns = monotonic_ns  # for heartbeats and time-outs, whatever the market's clock
        self.rates = Rates(config.limits.messages_per_second, monotonic_ns)
        self.meter = Meter(core)
        self.faults = Faults(self)
        self.ports: list[Port] = []
        self.taps: list[Tap] = []
        self.connections: dict[Connection, None] = {}  # in order of arrival
        self.pending_logins: dict[Connection, int] = {}  # and when each arrived
        self.is_suspended = False  # it has stopped, and the session will go on after a restart
        self.failure: ServerError | None = None
        # Hooks
        self.set_timer: Callable[[int], None] = _ignore  # call `catch_up` at that time of the clock
        self.send_datagram: Callable[[str, str, bytes], None] = _ignore  # feed, line, datagram
        self.on_failure: Callable[[], None] = _ignore
        self._inputs: list[Input] = []
        self._taken_ns = 0  # when the first of them was
        self._timer_ns = NEVER
        self._step_ns, self._step_phase = NEVER, Phase.OPEN  # the next change that the hours bring

    def start(self) -> None:
        """Begin the first session, or go on with the one that the core holds."""
        try:
            self.journal.begin()
        except OSError as error:
            raise self._cannot_write(error) from None
        if not self.core.session:
            self.reset()
            return
        self._plan_step(self.core.now_ns)
        for port in self.ports:
            port.start_session()
        self._apply(OPERATOR, "restart", 0, [])
        self.operate(self._limits())
        self._warn_of_changes()
        self.catch_up()

    def stop(self) -> None:
        """If the session can be resumed, nobody is told that it has ended."""
        self.faults.lift_all()
        if self.journal.resumable:
            self.is_suspended = True
            self._end_connections(lambda connection: connection.dismiss("the exchange is shutting down"))
        else:
            self._end_session("the exchange is shutting down")

    # Inputs. Nothing is sent until `flush`.

    def submit(self, adapter: str, kind: str, login: int, messages: list[bytes]) -> None:
        """Have the adapter `apply` this. A `DecodeError` from it comes through."""
        if self._step_ns != NEVER and self.clock.now_ns() >= self._step_ns:
            session = self.core.session
            self._take_due_steps()
            if self.core.session != session:  # and the sender's connection has been ended
                return
        self._apply(adapter, kind, login, messages)

    def operate(self, command: Command) -> None:
        """An operator's command. A `Refusal` comes through."""
        self._apply(OPERATOR, "command", 0, [encode_command(command)])

    def flush(self) -> None:
        """Journal the inputs so far, and then send all that they caused."""
        if not self._inputs or self.failure:
            return
        inputs, self._inputs = self._inputs, []
        outputs = self.core.collect()
        try:
            self.journal.record(inputs, outputs)
            for output in outputs:
                output[0].release()
        except OSError as error:
            raise self._cannot_write(error) from None
        for stream, first, messages, asides in outputs:
            for listener in stream.listeners.copy():
                listener(first, messages, asides)
        self.meter.sent(inputs, self.monotonic_ns() - self._taken_ns)
        deadline_ns = self.next_deadline_ns
        if deadline_ns != self._timer_ns:
            self._timer_ns = deadline_ns
            self.set_timer(deadline_ns)

    def flush_if_due(self) -> None:
        """Call it between the slices of a long read: an auction's end does not wait for the rest."""
        if self.core.now_ns >= self._timer_ns:
            self.flush()

    def fail(self, error: ServerError) -> ServerError:
        """Take no more input. The journal still holds all that members were told, and no more."""
        if self.failure is None:
            self.failure = error
            self.on_failure()
        return error

    # Time

    @property
    def next_deadline_ns(self) -> int:
        return min(self.core.exchange.next_deadline_ns, self._step_ns)

    def catch_up(self) -> None:
        """Do all that is due by now."""
        self._take_due_steps()
        if self.core.exchange.next_deadline_ns <= self.clock.now_ns():
            self.operate(Tick())
        self.flush()

    def advance(self, span_ns: int) -> None:
        """Move the manual clock from deadline to deadline, so that each is met at its own time."""
        if not isinstance(self.clock, ManualClock):
            raise Refusal(Reason.NOT_PERMITTED, "the clock is real; start the server with --clock manual")
        end_ns = self.clock.now_ns() + span_ns
        while self.next_deadline_ns <= end_ns:
            self.clock.move_to(self.next_deadline_ns)
            self.catch_up()
        self.clock.move_to(end_ns)
        self.operate(Tick())  # so that a restart finds the clock here
        self.flush()

    def poll(self) -> None:
        """Heartbeats and time-outs. Call it several times a second."""
        now_ns = self.monotonic_ns()
        for connection in list(self.connections):
            connection.poll(now_ns)
        for port in self.ports:
            port.poll(now_ns)
        self.faults.lift_spent()
        self.flush()
        if not self._inputs and self.failure is None:
            wait_ns = self.core.exchange.next_deadline_ns - self.clock.now_ns()
            self.journal.poll(now_ns, wait_ns < _FORK_NS)

    def sync(self) -> dict[str, Any]:
        self.catch_up()
        positions: dict[str, Any] = {"session": self.core.session}
        for port in self.ports:
            positions |= port.positions()
        return positions

    # Sessions and the day

    def reset(self, bare: bool = False) -> None:
        self.faults.lift_all()
        self._end_session("the exchange was reset")
        self.rates.clear()
        hours, now_ns = None if bare else self.config.session, self.clock.now_ns()
        phase = Phase.OPEN if hours is None else phase_at(hours, now_ns)
        commands: list[Command] = [self._limits()]
        if not bare:
            commands += self.config.settings, ListSeries(self.config.listing)
        messages = [phase.value.encode(), *map(encode_command, commands)]
        self._apply(OPERATOR, "bare-reset" if bare else "reset", 0, messages)
        self._plan_step(now_ns)
        self._start_session()

    def next_day(self) -> None:
        if self.core.exchange.phase is not Phase.CLOSED:
            raise Refusal(Reason.NOT_PERMITTED, "the next day can only follow a close")
        self._end_session("the trading day is over")
        self.operate(StartDay())
        self._start_session()

    def _start_session(self) -> None:
        for port in self.ports:
            port.start_session()
        if self.core.exchange.phase is not Phase.CLOSED and (hours := self.core.hours):
            self.operate(ScheduleClose(next_step(hours, self.clock.now_ns(), Phase.CLOSED)[0]))
        self.flush()
        log.debug("session started", session=self.core.session, phase=self.core.exchange.phase.value)

    def _end_session(self, text: str) -> None:
        if self.core.session:
            self._end_connections(lambda connection: connection.end_session(text))
            for port in self.ports:
                port.end_session()

    def _end_connections(self, end: Callable[["Connection"], None]) -> None:
        self.flush()
        for connection in list(self.connections):
            if not connection.ended:
                end(connection)
        self.flush()

    def _warn_of_changes(self) -> None:
        exchange, config = self.core.exchange, self.config
        unlisted = [series for series in config.listing if config.series and not exchange.product_id(series)]
        if unlisted or exchange.settings != config.settings:
            log.warning(
                "the journal's listing and rules differ from those configured, and hold until a reset"
            )

    def _limits(self) -> SetLimits:
        return SetLimits(self.config.limits.open_orders, self.config.limits.strategies)

    def _cannot_write(self, error: OSError) -> ServerError:
        text = f"cannot write to the data directory {self.journal.directory}: {error.strerror}"
        return self.fail(ServerError(text))

    def _plan_step(self, after_ns: int) -> None:
        hours = self.core.hours
        self._step_ns, self._step_phase = (NEVER, Phase.OPEN) if hours is None else next_step(hours, after_ns)

    def _take_due_steps(self) -> None:
        """The operator may have taken a step already, so each does only what is still missing."""
        while self._step_ns <= self.clock.now_ns():
            step_ns, goal, self._step_ns = self._step_ns, self._step_phase, NEVER
            phase = self.core.exchange.phase
            if phase is not goal:
                if phase is Phase.OPEN or goal is Phase.CLOSED:
                    self.operate(Close())
                if goal is not Phase.CLOSED and phase is not Phase.PRE_OPEN:
                    self.next_day()
                if goal is Phase.OPEN:
                    self.operate(Open())
                log.info("the day moved on", phase=goal.value, session=self.core.session)
            self._plan_step(step_ns)
            self.operate(Tick())  # so that a restart does not take the step again

    def _apply(self, adapter: str, kind: str, login: int, messages: list[bytes]) -> None:
        if self.failure is not None:
            raise self.failure
        if not self._inputs:
            self._taken_ns = self.monotonic_ns()
        entry = self.clock.now_ns(), adapter, kind, login, messages
        try:
            self.core.apply(entry)
        except DecodeError:
            self._inputs.append(entry)  # the messages before the bad one have had their effect
            raise
        except Refusal:
            raise
        except Exception as error:
            # The core may be half way through a change, so going on could tell members anything.
            log.exception("internal error", adapter=adapter, kind=kind, login=login)
            raise self.fail(ServerError(f"internal error: {error!r}")) from error
        self._inputs.append(entry)
