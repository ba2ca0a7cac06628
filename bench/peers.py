"""What the engine is compared with: the floor, QuickFIX's ordermatch example, and a bare timer."""

import asyncio
import gzip
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import date
from pathlib import Path
from typing import Final

from bench import driver, floor
from bench.driver import BenchError, Timing
from bench.workloads import WORKLOADS
from emerald_clients.instruments import Series
from emerald_clients.load.fix_wire import FixWire
from emerald_clients.load.flows import Cancel, Enter, Step
from emerald_clients.load.sockets import log_in
from emerald_protocol import format_price
from emerald_server.engine.timer import make_timer

ORDERMATCH: Final = Path("/usr/share/doc/libquickfix-doc/examples/ordermatch/.libs/ordermatch.gz")
# Its best case: no data dictionary and no screen log. It always keeps its messages in a file.
_SETTINGS: Final = """\
[DEFAULT]
ConnectionType=acceptor
SocketAcceptPort={port}
SocketNodelay=Y
FileStorePath={folder}
StartTime=00:00:00
EndTime=00:00:00
UseDataDictionary=N
CheckLatency=N
ScreenLogShowIncoming=N
ScreenLogShowOutgoing=N
ScreenLogShowEvents=N
[SESSION]
BeginString=FIX.4.2
SenderCompID=MIAX
TargetCompID=PC1
"""


class _OrdermatchWire(FixWire):
    """The same steps with the few fields that ordermatch reads. Each series is a symbol."""

    def read(self, data: bytes) -> bytes:
        # It answers a cancel under the order's ClOrdID, so answers are counted and not matched.
        data = self._partial + data
        end = data.rfind(b"\x01")
        data, self._partial = data[: end + 1], data[max(end, 0) :]
        self.answered += data.count(b"\x01150=0\x01") + data.count(b"\x01150=4\x01")
        if any(mark in data for mark in (b"\x01150=8\x01", b"\x0135=3\x01", b"\x0135=j\x01")):
            raise BenchError(f"ordermatch rejected a request: {data[:400]!r}")
        return b""

    def _template(self, step: Step) -> str:
        order = self.lap[step.target] if isinstance(step, Cancel) else step
        assert isinstance(order, Enter) and isinstance(order.instrument, Series)
        side = 1 if order.side == "buy" else 2
        fields = f"11={{2}}\x0138={order.size}\x0154={side}\x0155={order.instrument.symbol}\x0160={{1}}\x01"
        if isinstance(step, Cancel):
            return f"{self._header('F')}{fields}41={{3}}\x01"
        return f"{self._header('D')}{fields}21=1\x0140=2\x0144={format_price(order.price)}\x0159=0\x01"


def ordermatch(seconds: float) -> Timing:
    """It binds every address, so call this only inside a network namespace."""
    workload, port = WORKLOADS["fix"], _free_port()
    series = [Series(n, "LOAD", f"LOAD{n}", date.max, "C", n) for n in range(workload.series)]
    wire = _OrdermatchWire(workload.member, "priority-customer", workload.lap(series))
    with tempfile.TemporaryDirectory() as folder:
        binary, settings = Path(folder, "ordermatch"), Path(folder, "settings")
        binary.write_bytes(gzip.decompress(ORDERMATCH.read_bytes()))
        binary.chmod(0o700)
        settings.write_text(_SETTINGS.format(port=port, folder=folder))
        with (
            _listening([str(binary), str(settings)], port) as pid,
            closing(log_in(wire, f"127.0.0.1:{port}")) as connection,
        ):
            return driver.for_about(seconds, connection, wire, pid)


def floor_figures(seconds: float, pings: int) -> tuple[Timing, float]:
    """Its throughput, and its median round trip in microseconds."""
    port = _free_port()
    with _listening([sys.executable, floor.__file__, "serve", str(port)], port) as pid:
        round_trip = floor.measure(port, pings, 1, 1)["rtt_p50_us"]
        with socket.create_connection((floor.HOST, port), timeout=30) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.settimeout(None)  # the server ends by itself
            used = driver.processor_seconds(pid)
            figures = floor.pipelined(connection, int(seconds * 2e6), driver.BATCH)
            used = driver.processor_seconds(pid) - used
    messages = int(figures["messages"])
    return Timing(messages, messages / figures["messages_per_s"], used), round_trip


async def timer_lateness_ns(count: int) -> list[int]:
    """The kernel's timer, once a millisecond, on a loop with nothing else to do."""
    lateness: list[int] = []
    deadline_ns, done = time.monotonic_ns(), asyncio.Event()

    def fire() -> None:
        nonlocal deadline_ns
        lateness.append(time.monotonic_ns() - deadline_ns)
        deadline_ns += 1_000_000
        if len(lateness) < count:
            timer.set(deadline_ns)
        else:
            done.set()

    with closing(timer := make_timer(fire)):
        timer.set(deadline_ns)
        await done.wait()
    return lateness


@contextmanager
def _listening(command: Sequence[str], port: int) -> Iterator[int]:
    # ordermatch spins once its input ends, so it gets a pipe.
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        try:
            deadline = time.monotonic() + 30
            while not _is_listening(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise BenchError(f"{command[0]} did not start")
                time.sleep(0.02)
            yield process.pid
        finally:
            process.kill()


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port: int = probe.getsockname()[1]
        return port
