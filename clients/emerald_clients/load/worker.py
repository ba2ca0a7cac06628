"""One process of the load generator. It keeps to the schedule, and sends its timings to the coordinator.

It has a loop of its own because asyncio's timers count in milliseconds, and `select`'s in microseconds.
"""

import gc
import heapq
import select
import signal
import socket
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Final

from emerald_clients.errors import ExchangeError
from emerald_clients.load.feed_watch import FeedWatch
from emerald_clients.load.messages import Begin, Finish, Job, Pace, Sample, Stop
from emerald_clients.load.sender import Sender
from emerald_clients.sesm_client import describe

_NEVER: Final = 1 << 62
_SWEEP_NS: Final = 5_000_000  # between readings of the feeds; twice that if no burst wakes the worker
_KEEP_ALIVE_NS: Final = 500_000_000
_FEED_PATIENCE_NS: Final = 2_000_000_000
_BURSTS_A_TURN: Final = 256


def work(pipe: Connection) -> None:
    """It answers its `Job` with None when it is ready, or with why it cannot be. It ends with the pipe."""
    for number in (signal.SIGINT, signal.SIGTERM):  # the coordinator gets them too, and winds the run down
        signal.signal(number, signal.SIG_IGN)
    with suppress(EOFError, ConnectionError):
        try:
            worker = _Worker(pipe, pipe.recv())
        except ExchangeError as error:
            pipe.send(str(error))
            return
        pipe.send(None)
        gc.freeze()
        try:
            worker.run()
        finally:
            worker.leave()


class _Worker:
    """The schedule counts in requests: a sender's next burst has a position, which the pace makes a time."""

    def __init__(self, pipe: Connection, job: Job) -> None:
        self._pipe = pipe
        self._watch: FeedWatch | None = None
        self._senders: list[Sender] = []
        self._handlers: dict[int, Callable[[int], None]] = {pipe.fileno(): self._obey}
        self._lines: dict[int, Callable[[int], None]] = {}  # those that can wait for a sweep
        self._blocked: dict[int, Sender] = {}
        self._sample = Sample()
        self._troubles: list[str] = []
        self._paces: deque[Pace] = deque()
        self._position = 0.0  # at the start of the first pace
        self._schedule: list[tuple[float, int]] = []  # a heap of positions, each with its sender's index
        self._sample_ns = self._finish_ns = _NEVER
        self._interval_ns = self._sweep_ns = self._keep_alive_ns = 0
        self._finish = Finish([])
        self._processor_s = 0.0
        if job.feeds != "none":
            is_fix = any(seat.is_fix for _, seat in job.seats)
            self._watch = FeedWatch(job.venues, job.feeds, job.seats[0][1].name, is_fix)
        wires = [seat.wire() for _, seat in job.seats]  # first, since a login may not be silent for long
        for (turn, seat), wire in zip(job.seats, wires, strict=True):
            self._senders.append(sender := Sender(seat, turn, wire))
            self._handlers[sender.socket.fileno()] = partial(self._receive, sender)
            self._keep_alive(time.monotonic_ns())

    def run(self) -> None:
        clock, handlers, blocked = time.monotonic_ns, self._handlers, self._blocked
        due_ns = 0
        while True:
            now_ns = clock()
            if now_ns >= due_ns or due_ns == _NEVER:
                due_ns = self._send_due(now_ns)
                now_ns = clock()
            if now_ns >= self._sweep_ns:
                self._sweep(now_ns)
            wait_s = max(0, min(due_ns, self._sweep_ns + _SWEEP_NS) - now_ns) / 1e9
            readable, writable, _ = select.select(handlers, blocked, (), wait_s)
            for descriptor in readable:
                try:
                    if handler := handlers.get(descriptor):
                        handler(clock())
                except (ExchangeError, OSError) as error:
                    if descriptor == self._pipe.fileno():
                        raise
                    self._drop(descriptor, error)
            for descriptor in writable:
                if descriptor in blocked:
                    self._send(blocked.pop(descriptor))

    def leave(self) -> None:
        """Wait a moment for the exchange to close, so that the next run finds the logins free."""
        deadline = time.monotonic() + 2
        for sender in self._senders:
            with suppress(OSError):
                sender.log_out()
                sender.socket.shutdown(socket.SHUT_WR)
        for sender in self._senders:
            with suppress(OSError), sender.socket as connection:
                while (left := deadline - time.monotonic()) > 0:
                    connection.settimeout(left)
                    if not connection.recv(1 << 16):
                        break

    def _send_due(self, now_ns: int) -> int:
        """It gives the time of the next burst."""
        schedule, paces, sample = self._schedule, self._paces, self._sample
        senders: list[Sender] = []
        due_ns = _NEVER
        while paces and len(senders) < _BURSTS_A_TURN:
            pace, (position, index) = paces[0], schedule[0]
            due_ns = pace.start_ns + int((position - self._position) * 1e9 / pace.rate)
            if due_ns >= pace.end_ns:
                self._position += (pace.end_ns - pace.start_ns) * pace.rate / 1e9
                paces.popleft()
                due_ns = _NEVER
            elif due_ns > now_ns:
                break
            else:
                senders.append(sender := self._senders[index])
                sender.fall_due(due_ns)
                heapq.heapreplace(schedule, (position + sender.burst / sender.seat.weight, index))
                sample.due += sender.burst
                sample.lags.append((now_ns - due_ns, sender.burst))
        for sender in dict.fromkeys(senders):
            self._send(sender)
        return due_ns

    def _send(self, sender: Sender) -> None:
        descriptor = sender.socket.fileno()
        if descriptor in self._handlers and descriptor not in self._blocked:
            try:
                if sender.send():
                    self._blocked[descriptor] = sender
            except (ExchangeError, OSError) as error:
                self._drop(descriptor, error)

    def _receive(self, sender: Sender, now_ns: int) -> None:
        if dues := sender.receive():
            sample = self._sample
            sample.last_answer_ns = now_ns
            for due_ns, count in dues:
                sample.answers.append((now_ns - due_ns, count))
                sample.answered += count
            if self._watch and sender.wire.clue:
                self._watch.clues.append((sender.wire.clue, dues))

    def _drop(self, descriptor: int, error: Exception) -> None:
        self._blocked.pop(descriptor, None)
        if self._handlers.pop(descriptor, None):
            cause = f"a connection was lost: {describe(error)}" if isinstance(error, OSError) else str(error)
            self._troubles.append(cause)

    def _sweep(self, now_ns: int) -> None:
        self._sweep_ns = now_ns + _SWEEP_NS
        if self._lines:
            for descriptor in select.select(self._lines, (), (), 0)[0]:
                self._lines[descriptor](now_ns)
        self._keep_alive(now_ns)
        if self._finish_ns != _NEVER:
            if now_ns >= self._finish_ns or not self._watch or self._watch.is_whole(self._finish.marks):
                self._conclude(now_ns)
        elif now_ns >= self._sample_ns:
            self._sample_ns += self._interval_ns
            self._report()

    def _keep_alive(self, now_ns: int) -> None:
        if now_ns >= self._keep_alive_ns:
            self._keep_alive_ns = now_ns + _KEEP_ALIVE_NS
            for sender in self._senders:
                sender.keep_alive()
                self._send(sender)
            for reader in self._watch.readers if self._watch else ():
                reader.keep_alive()

    def _obey(self, now_ns: int) -> None:
        match self._pipe.recv():
            case Begin() as begin:
                self._begin(begin)
            case Pace() as pace:
                self._paces.append(pace)
            case Stop():
                self._paces.clear()
            case Finish() as finish:
                self._paces.clear()
                self._finish, self._finish_ns = finish, now_ns + _FEED_PATIENCE_NS

    def _begin(self, begin: Begin) -> None:
        self._interval_ns, self._sample_ns = begin.interval_ns, begin.start_ns + begin.interval_ns
        self._sample, self._position, self._processor_s = Sample(), 0, time.process_time()
        for sender in self._senders:
            sender.burst = max(1, begin.burst // sender.seat.cost)
        self._schedule = sorted(
            (one.turn * one.burst / one.seat.weight, at) for at, one in enumerate(self._senders)
        )
        if self._watch:
            try:
                self._watch.begin(begin.marks)
            except ExchangeError as error:
                self._troubles.append(str(error))
            for reader in self._watch.readers:
                handlers = self._handlers if reader.is_urgent else self._lines
                handlers |= {line.fileno(): partial(reader.read, line) for line in reader.sockets}

    def _conclude(self, now_ns: int) -> None:
        sample = self._sample
        sample.is_last, self._sample_ns, self._finish_ns = True, _NEVER, _NEVER
        for sender in self._senders:
            # What was never answered took at least this long.
            sample.answers += [(now_ns - due_ns, count) for due_ns, count in sender.settle(sender.due)]
            sample.answered -= sender.wire.passed_over
            sample.rejections += sender.wire.rejections
            sender.wire.passed_over = 0
            sender.wire.rejections.clear()
        if self._watch:
            self._watch.conclude(sample, self._finish.marks)
        self._report()

    def _report(self) -> None:
        sample, self._sample = self._sample, Sample()
        if self._watch:
            self._watch.add_to(sample)
        sample.waiting = sum(sender.due - sender.timed for sender in self._senders)
        sample.troubles, self._troubles = self._troubles, []
        before, self._processor_s = self._processor_s, time.process_time()
        sample.processor_s = self._processor_s - before
        self._pipe.send(sample)
