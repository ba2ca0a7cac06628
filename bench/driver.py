"""Drives one connection as fast as it answers, with bytes that were encoded beforehand."""

import math
import socket
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from statistics import median
from typing import Final

from emerald_clients.load.sockets import READ_BYTES
from emerald_clients.load.wire import Wire

BATCH: Final = 256  # requests in a write, and four writes in flight, as the floor has
_IN_FLIGHT: Final = 4
_PATIENCE_S: Final = 30


class BenchError(Exception):
    """The figure would mean nothing."""


@dataclass(frozen=True)
class Timing:
    requests: int
    seconds: float
    processor_seconds: float


def processor_seconds(pid: int) -> float:
    """User and system time of all of a process's threads. The clock id is clock_getcpuclockid's, on Linux."""
    return time.clock_gettime(~pid << 3 | 2)


def check(wire: Wire) -> None:
    if wire.answered != wire.sent or wire.passed_over:
        raise BenchError(f"{wire.sent - wire.answered + wire.passed_over} requests were not answered")
    if wire.rejections:
        raise BenchError(f"requests were rejected: {dict(wire.rejections)}")


def pipelined(connection: socket.socket, wire: Wire, pid: int, count: int, batch: int = BATCH) -> Timing:
    first = wire.sent
    writes = [wire.take(min(batch, count - at)) for at in range(0, count, batch)]
    receive = _blocking(connection)
    written, started, used = 0, time.perf_counter(), processor_seconds(pid)
    while wire.answered < wire.sent:
        while written < len(writes) and first + (written + 1 - _IN_FLIGHT) * batch <= wire.answered:
            connection.sendall(writes[written])
            written += 1
        wire.read(receive())
    timing = Timing(count, time.perf_counter() - started, processor_seconds(pid) - used)
    check(wire)
    return timing


def for_about(seconds: float, connection: socket.socket, wire: Wire, pid: int, batch: int = BATCH) -> Timing:
    """Whole laps, after one to warm up, whose pace tells how many to encode."""
    laps = math.ceil(seconds / pipelined(connection, wire, pid, len(wire.lap), batch).seconds)
    return pipelined(connection, wire, pid, laps * len(wire.lap), batch)


def round_trip_us(connection: socket.socket, wire: Wire, count: int) -> float:
    """The median, from the write to the first bytes of the answer, with one request in flight."""
    receive, samples = _blocking(connection), []
    for _ in range(count):
        request = wire.take(1)
        started = time.perf_counter_ns()
        connection.sendall(request)
        answer = receive()
        samples.append(time.perf_counter_ns() - started)
        wire.read(answer)
        while wire.answered < wire.sent:
            wire.read(receive())
    check(wire)
    return median(samples[count // 10 :]) / 1000


def _blocking(connection: socket.socket) -> Callable[[], bytes]:
    """With the kernel's time-outs, since Python's own add a poll to every call."""
    connection.settimeout(None)
    for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):
        connection.setsockopt(socket.SOL_SOCKET, option, struct.pack("ll", _PATIENCE_S, 0))

    def receive() -> bytes:
        with suppress(BlockingIOError):
            if data := connection.recv(READ_BYTES):
                return data
        raise BenchError("the server closed the connection, or stopped answering")

    return receive
