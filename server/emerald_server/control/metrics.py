"""/metrics, in Prometheus's text format."""

import fcntl
import struct
import termios
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import accumulate
from typing import Final

from aiohttp import web
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.metrics_core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from emerald_protocol.feeds import FEEDS
from emerald_server.control.routing import Call, Routes
from emerald_server.core.hours import SECOND_NS
from emerald_server.engine.connection import Connection
from emerald_server.engine.engine import Engine
from emerald_server.metrics import BOUNDS_NS, Durations

routes: Final = Routes()

_BOUNDS: Final = (*(f"{bound / SECOND_NS:g}" for bound in BOUNDS_NS), "+Inf")
_CONTENT_TYPE: Final = "text/plain; version=0.0.4; charset=utf-8"


@routes.add("GET", "/metrics")
def metrics(call: Call) -> web.Response:
    """Rates, latencies, auction lateness, backlog and book sizes, for Prometheus."""
    registry = CollectorRegistry()
    registry.register(_EngineCollector(call.engine))
    ProcessCollector(registry=registry)
    return web.Response(body=generate_latest(registry), headers={"Content-Type": _CONTENT_TYPE})


class _EngineCollector(Collector):
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def collect(self) -> Iterator[Metric]:
        engine = self._engine
        core, meter, census = engine.core, engine.meter, engine.core.exchange.census()
        requests = {interface: sum(times.counts) for interface, times in meter.requests.items()}
        yield _counter("requests", "Requests taken. A bulk quote is one.", "interface", requests)
        yield _counter("rejections", "Requests rejected.", "reason", meter.rejections)
        yield _counter("auctions", "Auctions started.", "type", meter.auctions)
        feeds = {feed: core.stream(feed).last for feed in FEEDS}
        yield _counter("feed_messages", "Messages on each feed in this session.", "feed", feeds)
        yield CounterMetricFamily("emerald_trades", "Trades in this session.", core.stream("trades").last)
        latency = HistogramMetricFamily(
            "emerald_request_seconds",
            "From taking a request to sending all that its batch caused.",
            labels=["interface"],
        )
        for interface, times in meter.requests.items():
            latency.add_metric([interface], *_buckets(times))
        yield latency
        lateness = HistogramMetricFamily(
            "emerald_auction_lateness_seconds", "From an auction's deadline to its end.", labels=[]
        )
        lateness.add_metric([], *_buckets(meter.lateness))
        yield lateness
        live = [one for one in engine.connections if not one.ended]
        ports = {name: 0 for port in engine.ports for name in port.listeners()}
        yield _gauge("connections", "Open connections.", "port", ports | Counter(one.port for one in live))
        backlog = {
            "in": sum(map(_unread, live)),
            "out": sum(one.transport.get_write_buffer_size() for one in live),
        }
        yield _gauge(
            "backlog_bytes", "Waiting to be read from members, or sent to them.", "direction", backlog
        )
        for name, text, value in (
            ("connections_behind", "Those that read too slowly.", sum(one.is_behind for one in live)),
            ("series", "Series listed.", census.series),
            ("strategies", "Strategies defined.", census.strategies),
            ("open_orders", "Orders on the books, but for quotes in series.", census.open_orders),
            ("auctions_running", "Auctions running.", census.auctions),
        ):
            yield GaugeMetricFamily(f"emerald_{name}", text, value)


def _counter(name: str, text: str, label: str, values: Mapping[str, int]) -> Metric:
    return _fill(CounterMetricFamily(f"emerald_{name}", text, labels=[label]), values)


def _gauge(name: str, text: str, label: str, values: Mapping[str, int]) -> Metric:
    return _fill(GaugeMetricFamily(f"emerald_{name}", text, labels=[label]), values)


def _fill(family: CounterMetricFamily | GaugeMetricFamily, values: Mapping[str, int]) -> Metric:
    for label, value in sorted(values.items()):
        family.add_metric([label], value)
    return family


def _buckets(durations: Durations) -> tuple[list[tuple[str, float]], float]:
    return list(zip(_BOUNDS, accumulate(durations.counts), strict=True)), durations.total_ns / SECOND_NS


def _unread(connection: Connection) -> int:
    """Bytes that the system holds for us."""
    if (socket := connection.transport.get_extra_info("socket")) is not None:
        with suppress(OSError, ValueError):  # it has just closed
            return int(struct.unpack("i", fcntl.ioctl(socket.fileno(), termios.FIONREAD, bytes(4)))[0])
    return 0
