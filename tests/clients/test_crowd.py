import asyncio
from datetime import date, timedelta
from itertools import product

import pytest

from emerald_clients import Auction, Sale, Top
from emerald_clients.crowd.crowd import Crowd, keep_crowd
from tests.harness import until


@pytest.fixture
async def server(start_server, tmp_path):
    """Short chains, which are quick to quote."""
    expiries = [date.today() + timedelta(days) for days in (30, 60)]
    chains = [("XYZ", expiries, (45, 50, 55)), ("BOLT", expiries[:1], (17, 18, 19))]
    rows = [
        f"{underlying},{expiry},{right},{strike}"
        for underlying, days, strikes in chains
        for expiry, right, strike in product(days, "CP", strikes)
    ]
    (path := tmp_path / "series.csv").write_text("\n".join(["underlying,expiry,right,strike", *rows]))
    return await start_server(f"series={path}")


async def live(exchange, seed, steps):
    """On the manual clock: each step, its responses, and then 100 ms."""
    crowd, events = Crowd(exchange, seed), []
    (await exchange.feeds("tom", "ctom", "ais")).listen(lambda update: events.append(update.event))
    await crowd.gather()
    auctions = []
    crowd.feeds.listen(lambda update: isinstance(update.event, Auction) and auctions.append(update.event))
    for _ in range(steps):
        await crowd.step()
        await exchange.settle()
        while auctions:
            await crowd.answer(auctions.pop(0))
        await exchange.advance(100)
    return crowd, events


async def test_the_crowd_uses_every_mechanism_and_is_seldom_rejected(exchange):
    crowd, events = await live(exchange, seed=1, steps=150)
    assert {event.type for event in events if isinstance(event, Auction)} == {
        "complex",
        "clep",
        "prime",
        "cprime",
    }
    # Simple, PRIME, ISO PRIME, cross, complex, cPRIME, complex cross, legged, and with stock.
    assert {event.condition for event in events if isinstance(event, Sale)} >= set("Iabcfghjn")
    assert {event.offer.condition for event in events if isinstance(event, Top)} >= set("ACSTW")
    assert crowd.rejections.total() < 25, crowd.rejections


async def test_the_crowd_keeps_out_of_the_books_of_certification_and_load(exchange):
    terms = {"expiry": "2080-01-15", "right": "C", "strike": "50"}
    await exchange.control.call("POST", "/v1/series", [terms | {"underlying": u} for u in ("CERT", "LOAD")])
    _, events = await live(exchange, seed=1, steps=3)
    assert {event.instrument.underlying for event in events if isinstance(event, Top)} == {"XYZ", "BOLT"}


async def test_the_same_seed_gives_the_same_trades(exchange):
    runs = []
    for seed in (5, 5, 6):
        await exchange.reset()
        _, events = await live(exchange, seed, steps=12)
        runs.append(sorted((e.trade_id, e.size, e.price) for e in events if isinstance(e, Sale)))
    assert runs[0] and runs[0] == runs[1] != runs[2]


async def test_a_new_crowd_gathers_after_a_reset_and_leaves_no_order_behind(exchange, monkeypatch):
    monkeypatch.setattr("emerald_clients.crowd.crowd._RETRY_S", 0.01)
    feeds = await exchange.feeds("mor")
    crowd = asyncio.create_task(keep_crowd([exchange.control.url], 1, 100, lambda: None))
    await until(lambda: feeds.orders)
    await exchange.control.reset()
    await exchange.settle()
    await until(lambda: feeds.orders)
    crowd.cancel()
    await asyncio.wait([crowd])
    await exchange.settle()
    assert crowd.cancelled() and not feeds.orders
