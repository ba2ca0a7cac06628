"""The server and the bundled clients, joined in memory. One seed picks the workload, faults and crashes.

EMERALD_SOAK_SEEDS=N runs N seeds, from EMERALD_SOAK_FIRST. A failure's name ends with its seed.
"""

import asyncio
import contextlib
import os
import random
from typing import get_args

import msgspec
import pytest

from emerald_clients import Feeds
from emerald_protocol import mach
from emerald_protocol.feeds import FEEDS
from emerald_server import ServerError, load_config
from emerald_server.faults import kinds
from emerald_server.market.terms import Refusal
from tests.end_to_end.simulated import Loop, SimulatedExchange
from tests.end_to_end.workload import LISTING, MEMBERS, Trader, Truth, join

_FIRST = int(os.environ.get("EMERALD_SOAK_FIRST", 0))
SEEDS = range(_FIRST, _FIRST + int(os.environ.get("EMERALD_SOAK_SEEDS", 3)))
KINDS = get_args(kinds.AnyFault)


class Watcher:
    """A feed handler, which must never call itself synchronised while it lacks a message it knows of."""

    def __init__(self, exchange, tcp):
        self.feeds = Feeds(exchange.info, tcp=tcp, sockets=False, tap=self._saw)
        if not tcp:
            exchange.handlers.append(self.feeds)
        self.feeds.listen(self._delivered)
        self._last = {}  # the session and sequence, by feed
        self._newest = dict.fromkeys(FEEDS, 0)  # sessions; what a past one lacks is no gap

    def _delivered(self, update):
        session, sequence = self._last.get(update.feed, (0, 0))
        assert update.is_past or session != update.session or update.sequence == sequence + 1
        if not update.is_past:
            self._last[update.feed] = update.session, update.sequence

    def _saw(self, feed, _, datagram):
        packet = mach.decode(datagram)[-1]
        self._newest[feed] = max(self._newest[feed], packet.session)
        asyncio.get_running_loop().call_soon(self._check, feed, packet)

    def _check(self, feed, packet):
        session, sequence = self._last.get(feed, (0, 0))
        if self.feeds.synchronised and packet.session == self._newest[feed]:
            assert session != packet.session or sequence >= packet.sequence


def random_fault(kind, chance):
    choices = {
        "feed": chance.choice(list(FEEDS)),
        "line": chance.choice(["a", "b", "both", "both"]),
        "rate": chance.choice([0.1, 0.5, 1.0]),
        "member": chance.choice(MEMBERS),
        "ms": chance.choice([5, 80, 700]),
        "for_ms": chance.choice([50, 1000, 4500]),
        "seed": chance.randrange(1000),
    }
    return kind(**{name: value for name, value in choices.items() if name in kind.__struct_fields__})


async def inject(exchange, fault):
    with contextlib.suppress(Refusal, ServerError):
        injected = exchange.engine.faults.inject(fault)
        exchange.engine.flush()
        return injected


async def crash(exchange, chance):
    if chance.random() < 0.2:
        exchange.stop()
    else:
        exchange.crash_in_next_record(chance.choice([0, chance.random(), 1]))
    while exchange.engine is not None:
        await asyncio.sleep(0.01)
    await asyncio.sleep(chance.choice([0.01, 0.3, 4]))
    exchange.start()


async def live_through(exchange, directory, chance, trouble):
    exchange.start()
    async with contextlib.AsyncExitStack() as clients, asyncio.timeout(600):
        members = [join(mpid, exchange.info) for mpid in MEMBERS]
        watchers = [Watcher(exchange, tcp).feeds for tcp in (False, True)]
        for client in (*members, *watchers):
            await clients.enter_async_context(client)
        traders = [Trader(member, random.Random(chance.random())) for member in members]
        trading = asyncio.gather(*(trader.trade(pause_s=0.25) for trader in traders))
        await asyncio.sleep(0.5)
        await trouble()
        watchers.append(await clients.enter_async_context(Watcher(exchange, tcp=False).feeds))
        for trader in traders:
            trader.stopping = True
        await trading
        await asyncio.sleep(12)  # the faults expire, and the clients catch up with no help
        truth = Truth(directory)
        truth.check_traders(traders)
        for feeds in watchers:
            truth.check_feeds(feeds)
        assert truth.books[0] == exchange.engine.core.exchange.book(False, 1) and truth.fills
    exchange.stop()


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    def run(seed, make_trouble):
        chance = random.Random(seed)
        random.seed(seed)  # the clients' pauses between attempts
        (tmp_path / "series.csv").write_text(LISTING)
        checkpoints = f"journal.checkpoint_bytes={chance.choice([2000, 20_000, 1 << 30])}"
        config = load_config(None, [f"series={tmp_path / 'series.csv'}", checkpoints])
        with monkeypatch.context() as patch, contextlib.closing(Loop(chance, patch)) as loop:
            exchange = SimulatedExchange(loop, config, tmp_path / "data")
            life = live_through(exchange, tmp_path / "data", chance, lambda: make_trouble(exchange, chance))
            try:
                loop.run_until_complete(life)
            finally:
                for error in loop.errors[:1]:
                    raise AssertionError(f"seed {seed}: {error}") from error.get("exception")

    return run


@pytest.mark.parametrize("seed", SEEDS)
def test_clients_end_with_the_servers_state_after_random_faults_and_crashes(simulate, seed):
    async def trouble(exchange, chance):
        for _ in range(25):
            if chance.random() < 0.2:
                await crash(exchange, chance)
            else:
                await inject(exchange, random_fault(chance.choice(KINDS), chance))
            await asyncio.sleep(chance.uniform(0, 1))

    simulate(seed, trouble)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__struct_config__.tag)
def test_clients_come_through(simulate, kind):
    async def trouble(exchange, chance):
        faults = []
        for feed, member in zip(FEEDS, MEMBERS, strict=True):
            aims = {"feed": feed, "member": member, "line": "both", "for_ms": 4000, "rate": 0.5}
            aims = {name: value for name, value in aims.items() if name in kind.__struct_fields__}
            faults.append(await inject(exchange, msgspec.structs.replace(random_fault(kind, chance), **aims)))
        await asyncio.sleep(4.5)
        assert kind is kinds.NewSession or any(fault and fault.hits for fault in faults)

    simulate(0, trouble)
