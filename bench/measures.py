"""Each measure starts what it needs afresh, and gives a few named figures."""

import asyncio
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import quantiles
from typing import Final

import uvloop

from bench import driver, peers
from bench.driver import BenchError, Timing
from bench.workloads import WORKLOADS, Workload, orders, units
from emerald_clients.control import Control
from emerald_clients.instruments import Series
from emerald_clients.load.engines import own_engines
from emerald_clients.load.flows import Enter
from emerald_clients.load.listing import list_series
from emerald_clients.load.outcome import Stage
from emerald_clients.load.profile import Auctions, Orders, Profile
from emerald_clients.load.run import Runner
from emerald_clients.load.sockets import log_in
from emerald_clients.load.team import assemble
from emerald_clients.load.wire import Wire

Figures = dict[str, float]
_MEGABYTE: Final = 1e6


@dataclass(frozen=True)
class Effort:
    seconds: float  # for each throughput
    pings: int
    orders: int  # for the memory figures
    serve_options: tuple[str, ...] = ()


class Engine:
    def __init__(self, url: str, stack: ExitStack) -> None:
        self.url = url
        self._stack = stack

    def list_series(self, count: int) -> list[Series]:
        async def ask() -> list[Series]:
            async with Control(self.url) as control:
                self.info = await control.info()
                return await list_series(control, "LOAD", count)

        return asyncio.run(ask())

    def connect(self, wire: Wire) -> socket.socket:
        return self._stack.enter_context(log_in(wire, getattr(self.info, wire.port)))

    def resident_bytes(self) -> int:
        status = Path(f"/proc/{self.info.pid}/status").read_text()
        return 1024 * int(status.partition("VmRSS:")[2].split()[0])


@contextmanager
def _engine(effort: Effort, *options: str) -> Iterator[Engine]:
    with ExitStack() as stack:
        data = stack.enter_context(tempfile.TemporaryDirectory())
        (url,) = stack.enter_context(own_engines(1, ["--data", data, *options, *effort.serve_options]))
        yield Engine(url, stack)


def _rates(timing: Timing, each: int = 1) -> Figures:
    count = timing.requests * each
    return {"per second": count / timing.seconds, "processor µs": 1e6 * timing.processor_seconds / count}


def _floor(effort: Effort) -> Figures:
    timing, round_trip = peers.floor_figures(effort.seconds, effort.pings)
    return _rates(timing) | {"round trip µs": round_trip}


def _throughput(workload: Workload, effort: Effort) -> Figures:
    with _engine(effort) as engine:
        series = engine.list_series(workload.series)
        if workload.resting:
            ballast = workload.ballast(series)
            driver.pipelined(engine.connect(ballast), ballast, engine.info.pid, workload.resting)
        wire = workload.wire(series)
        batch = driver.BATCH // units(wire)
        timing = driver.for_about(effort.seconds, engine.connect(wire), wire, engine.info.pid, batch)
        return _rates(timing, units(wire))


def _round_trip(effort: Effort) -> Figures:
    with _engine(effort) as engine:
        workload = WORKLOADS["binary"]
        wire = workload.wire(engine.list_series(workload.series))
        return {"round trip µs": driver.round_trip_us(engine.connect(wire), wire, effort.pings)}


def _under_load(effort: Effort, auctions_per_second: int) -> tuple[Stage, float]:
    """`emerald-sim load` at half the top rate, with the engine's processor microseconds per request."""

    async def run(engine: Engine, rate: float) -> tuple[Stage, float]:
        auctions = Auctions(share=auctions_per_second) if auctions_per_second else None
        profile = Profile(
            rate=rate, orders=Orders(share=max(1, rate - auctions_per_second)), auctions=auctions
        )
        async with assemble([engine.url], profile, feeds="datagrams") as team:
            used = driver.processor_seconds(engine.info.pid)
            stage = await Runner(team).stage(rate, 2 * effort.seconds + 1)
            used = driver.processor_seconds(engine.info.pid) - used
        for failure in stage.failures:
            raise BenchError(failure)
        return stage, 1e6 * used / stage.requests

    with _engine(effort, "--set=rules.prime_ms=1000") as engine:
        workload = WORKLOADS["binary"]
        wire = workload.wire(engine.list_series(workload.series))
        with engine.connect(wire) as connection:
            top = driver.for_about(effort.seconds / 2, connection, wire, engine.info.pid)
        return asyncio.run(run(engine, top.requests / top.seconds / 2))


def _generator(effort: Effort) -> Figures:
    stage, engine_us = _under_load(effort, 0)
    return {
        "requests per second": stage.rate,
        "its processor µs": stage.generator_us_per_request,
        "the engine's processor µs": engine_us,
    }


def _auctions(effort: Effort) -> Figures:
    """A thousand a second, each for a second."""
    stage, _ = _under_load(effort, 1000)
    lateness = stage.latency["auction"].us
    return {
        "requests per second": stage.rate,
        "early": stage.early_auctions,
        "p50 ms": lateness["p50"] / 1000,
        "p99 ms": lateness["p99"] / 1000,
    }


def _bare_timer(effort: Effort) -> Figures:
    lateness = quantiles(uvloop.run(peers.timer_lateness_ns(int(1000 * effort.seconds) + 100)), n=100)
    return {"p50 ms": lateness[49] / 1e6, "p99 ms": lateness[98] / 1e6}


def _order_memory(effort: Effort) -> Figures:
    """Growth of the resident set, once a first helping has filled the caches and buffers."""
    workload = Workload("PC1", 100, orders, resting=effort.orders)
    with _engine(effort) as engine:
        series = engine.list_series(workload.series)

        def growth(wire: Wire, first: int, then: int) -> int:
            connection = engine.connect(wire)
            driver.pipelined(connection, wire, engine.info.pid, first)
            before = engine.resident_bytes()
            driver.pipelined(connection, wire, engine.info.pid, then)
            return engine.resident_bytes() - before

        wire = workload.wire(series)
        laps = effort.orders * 2 // len(wire.lap) + 1
        finished = growth(wire, 8 * len(wire.lap), laps * len(wire.lap))
        resting = growth(workload.ballast(series), effort.orders // 5, effort.orders * 4 // 5)
        return {
            "bytes a finished order": finished / laps / sum(isinstance(step, Enter) for step in wire.lap),
            "bytes a resting order": resting / (effort.orders * 4 // 5),
        }


def _series_memory(effort: Effort) -> Figures:
    with _engine(effort) as engine:
        engine.list_series(100_000)
        return {"MB with 100,000 series": engine.resident_bytes() / _MEGABYTE}


MEASURES: Final[dict[str, Callable[[Effort], Figures]]] = {
    "floor": _floor,
    "round-trip": _round_trip,
    "ordermatch": lambda effort: _rates(peers.ordermatch(effort.seconds)),
    **{name: partial(_throughput, workload) for name, workload in WORKLOADS.items()},
    "bare-timer": _bare_timer,
    "auctions": _auctions,
    "generator": _generator,
    "order-memory": _order_memory,
    "series-memory": _series_memory,
}
