"""What could hold up an auction's end: a long read, and the garbage collector."""

import asyncio
import gc
import time
import weakref

import pytest

from emerald_protocol import orders, sesm
from emerald_server.core.hours import MILLISECOND_NS
from emerald_server.engine import collector
from emerald_server.engine.collector import AT_LATEST, WHEN_QUIET, Collector
from emerald_server.journal.records import CHECKPOINT
from emerald_server.market.events import Accepted, AuctionEnded
from tests.harness import until
from tests.server.requests import auction_order, enter, open_legs, order


async def test_an_auction_that_falls_due_in_a_long_read_is_reported_before_the_rest_is_read(server, connect):
    engine, peer = server.engine, await connect(server, "BD1")
    await enter(peer, auction_order("BD1", 10, await open_legs(peer, "BD1")))
    stream, deadline_ns = engine.core.stream("orders:BD1"), engine.next_deadline_ns
    accepted, ends = [], []

    def observe(events):
        engine.clock.move_to(deadline_ns)  # while the read's first order is being handled
        for event in events:
            if isinstance(event, Accepted):
                accepted.append(stream.released)
            elif isinstance(event, AuctionEnded):
                ends.append((len(accepted), stream.last))

    engine.core.observers.append(observe)
    (connection,) = engine.connections
    requests = [order("BD1", client_id, price="0.05") for client_id in range(100, 300)]
    connection.data_received(b"".join(sesm.frame_unsequenced(request.encode()) for request in requests))
    ((orders_before, last_report),) = ends
    assert len(accepted) == 200 and 0 < orders_before < 50
    assert accepted[100] >= last_report
    await peer.expect(orders.OrderAccepted)


async def test_a_full_collection_waits_for_a_quiet_moment_but_not_for_ever(server, connect):
    watch, peer = Collector(server.engine.core), await connect(server, "BD1")
    assert not watch.is_due(WHEN_QUIET - 1) and watch.is_due(WHEN_QUIET)
    for young, due in ((AT_LATEST - 1, False), (AT_LATEST, True)):
        server.engine.advance(1)
        assert watch.is_due(young) is due
    await enter(peer, auction_order("BD1", 10, await open_legs(peer, "BD1")))
    assert not watch.is_due(AT_LATEST - 1)  # no input, but an auction runs


async def test_a_reset_is_followed_by_a_full_collection_only_if_the_books_were_large(server):
    engine, watch = server.engine, Collector(server.engine.core)
    assert watch.is_due(WHEN_QUIET)
    engine.reset()
    assert watch.is_due(0)
    engine.reset()
    assert not watch.is_due(0)


async def test_the_collector_frees_old_cycles_and_gives_python_its_thresholds_back(server, monkeypatch):
    monkeypatch.setattr(collector, "WHEN_QUIET", 0)
    before = gc.get_threshold()
    async with Collector(server.engine.core):
        assert gc.get_threshold() != before
        cycle = asyncio.Event()
        cycle.itself, alive = cycle, weakref.ref(cycle)
        gc.collect()  # which makes it old
        del cycle
        await until(lambda: alive() is None)
    assert gc.get_threshold() == before


@pytest.mark.parametrize(
    ("work_ms", "wait_ms", "forks"), [(1000, 50, True), (4999, 1, False), (5000, 1, True)]
)
async def test_a_checkpoint_gives_way_to_an_auction_s_end_for_a_time(
    start_server, connect, tmp_path, monkeypatch, work_ms, wait_ms, forks
):
    monkeypatch.setattr(time, "thread_time_ns", lambda: 0)
    server = await start_server("rules.complex_auction_ms=100", data=tmp_path)
    engine, peer = server.engine, await connect(server, "BD1")
    await enter(peer, auction_order("BD1", 10, await open_legs(peer, "BD1")))
    engine.clock.move_to(engine.next_deadline_ns - wait_ms * MILLISECOND_NS)
    monkeypatch.setattr(time, "thread_time_ns", lambda: work_ms * MILLISECOND_NS)
    engine.poll()
    assert any(tmp_path.glob(f"{CHECKPOINT}*")) is forks
