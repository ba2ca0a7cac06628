"""A real process, killed for real."""

import asyncio
import contextlib
import json
import multiprocessing
import random

import pytest

from emerald_clients import Exchange
from emerald_clients.cli import serve
from tests.end_to_end.workload import LISTING, MEMBERS, Trader, Truth, join
from tests.harness import own_host, same_ports, until


class Victim:
    """`emerald-sim serve`, forked from a process that has done the imports, so that 21 starts are quick."""

    def __init__(self, folder):
        self.data, self._ready = folder / "data", folder / "ready.json"
        (folder / "series.csv").write_text(LISTING)
        self._settings = [f"series={folder / 'series.csv'}", "journal.checkpoint_bytes=30000", *own_host(2)]
        self._ports = []  # those of the first start
        self._context = multiprocessing.get_context("forkserver")
        self._context.set_forkserver_preload(["pytest", "emerald_server", serve.__name__])

    async def start(self):
        self._ready.unlink(missing_ok=True)
        options = {"data": self.data, "ready_file": self._ready, "feeds": serve.FeedMode.UNICAST}
        options |= {"overrides": self._settings + self._ports, "free_ports": not self._ports}
        self._process = self._context.Process(target=serve.command, kwargs=options)
        self._process.start()
        await until(lambda: self._ready.exists() or not self._process.is_alive())
        info = json.loads(self._ready.read_text())
        self._ports = same_ports(info)
        return info

    def kill(self):
        self._process.kill()
        self._process.join()


@pytest.fixture
def victim(tmp_path):
    yield (server := Victim(tmp_path))
    server.kill()


async def test_sigkill_at_20_random_moments_loses_and_doubles_nothing(victim):
    chance, info = random.Random(20), await victim.start()
    async with Exchange(info["control"]) as exchange, contextlib.AsyncExitStack() as logins:
        feeds = await exchange.feeds()
        members = [await logins.enter_async_context(join(mpid, exchange.info)) for mpid in MEMBERS]
        traders = [Trader(member, random.Random(chance.random())) for member in members]
        trading = asyncio.gather(*(trader.trade(pause_s=0, at_once=10) for trader in traders))

        def entered():
            return sum(len(trader.orders) for trader in traders)

        for _ in range(20):
            goal = entered() + chance.randint(20, 200)
            await until(lambda goal=goal: entered() >= goal or trading.done())
            victim.kill()
            await victim.start()
        for trader in traders:
            trader.stopping = True
        await asyncio.wait_for(trading, 60)
        await exchange.control.halt("XYZ")  # so that no auction is still to end
        marks = await exchange.settle()
        await asyncio.wait_for(asyncio.gather(*(member.catch_up(marks) for member in members)), 60)
        truth = Truth(victim.data)
        truth.check_traders(traders)
        truth.check_feeds(feeds)
    assert entered() > 1500 and len(truth.fills) > 300 and not truth.duplicates
