"""Runs one flow through a server in this process, with no socket in its way, for profiling.

The path is the real one from a connection's bytes to the journal, the reports and the datagrams.
"""

import argparse
import asyncio
import cProfile
import pstats
import time
from contextlib import nullcontext
from typing import Any

import uvloop

from bench.driver import BATCH, BenchError, check
from bench.workloads import WORKLOADS, units
from emerald_clients.control import Control
from emerald_clients.load.listing import list_series
from emerald_clients.load.wire import Wire
from emerald_server import Server, configure_logging, load_config


class _Pipe(asyncio.Transport):
    """Stands for the socket of one logged-in member."""

    def __init__(self, server: Server, wire: Wire) -> None:
        super().__init__()
        self.wire = wire
        self._server = server
        self.written: list[bytes] = []
        listeners = {name: make for port in server.engine.ports for name, make in port.listeners().items()}
        self.connection = listeners[wire.port]()
        self.connection.connection_made(self)
        self._is_paused = False
        wire.open(self._talk)

    async def send(self, writes: list[bytes]) -> None:
        for data in writes:
            self.connection.data_received(data)
            while self._is_paused:
                await asyncio.sleep(0)

    async def check(self) -> None:
        while self.connection.is_behind:
            await asyncio.sleep(0)
        self.wire.read(self._talk(b""))
        check(self.wire)

    def _talk(self, data: bytes) -> bytes:
        if data:
            self.connection.data_received(data)
        answer, self.written = b"".join(self.written), []
        if not answer:
            raise BenchError(f"the server does not answer: {self._server.engine.failure or 'see its log'}")
        return answer

    def write(self, data: Any) -> None:
        self.written.append(data)

    def pause_reading(self) -> None:
        self._is_paused = True

    def resume_reading(self) -> None:
        self._is_paused = False

    def is_closing(self) -> bool:
        return False

    def get_write_buffer_size(self) -> int:
        return 0

    def _ignore(self, *_: Any, **__: Any) -> None:
        pass

    set_write_buffer_limits = write_eof = close = abort = _ignore


async def run(name: str, count: int, batch: int, repeats: int, profile: cProfile.Profile | None) -> None:
    workload = WORKLOADS[name]
    async with Server(load_config(None, ["feeds.mode=unicast"]), free_ports=True) as server:
        server.engine.send_datagram = lambda feed, line, datagram: None
        async with Control(server.info["control"]) as control:
            series = await list_series(control, "LOAD", workload.series)
        if workload.resting:
            ballast = _Pipe(server, workload.ballast(series))
            await ballast.send([ballast.wire.take(workload.resting)])
            await ballast.check()
        pipe = _Pipe(server, wire := workload.wire(series))
        await pipe.send([wire.take(len(wire.lap))])
        each, costs = units(wire), []
        for _ in range(repeats):
            await pipe.check()
            before = wire.sent
            writes = [wire.take(max(1, batch // each)) for _ in range(0, count, max(batch, each))]
            started = time.process_time()
            with profile or nullcontext():
                await pipe.send(writes)
            costs.append(1e6 * (time.process_time() - started) / each / (wire.sent - before))
        await pipe.check()
    print(f"{name}: processor µs each, least first: {' '.join(f'{cost:.2f}' for cost in sorted(costs))}")


def main() -> None:
    parser = argparse.ArgumentParser("python -m bench.inside", description=__doc__)
    parser.add_argument("flows", nargs="+", choices=list(WORKLOADS), metavar="FLOW", help=" ".join(WORKLOADS))
    parser.add_argument("--count", type=int, default=16_384, help="requests, or quote sides, in each repeat")
    parser.add_argument("--batch", type=int, default=BATCH, help="in each read; 1 for the round trip's path")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--profile", nargs="?", const="tottime", metavar="SORT", help="run under cProfile")
    parser.add_argument("--lines", type=int, default=45, help="of the profile")
    options = parser.parse_args()
    configure_logging("warning")
    for name in options.flows:
        profile = cProfile.Profile() if options.profile else None
        uvloop.run(run(name, options.count, options.batch, options.repeats, profile))
        if profile:
            pstats.Stats(profile).strip_dirs().sort_stats(options.profile).print_stats(options.lines)


if __name__ == "__main__":
    main()
