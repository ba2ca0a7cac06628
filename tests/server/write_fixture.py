"""Writes the data directory that every later release must open: `python -m tests.server.write_fixture`.

Run it once for each new format. The fixture of a format that has been released is never written again.
"""

import asyncio
import contextlib
import json
import shutil
import tempfile
from pathlib import Path
from zlib import crc32

from emerald_clients import Exchange, Member
from emerald_clients.member.fix import FixTransport
from emerald_protocol import sesm
from emerald_protocol.feeds import FEEDS
from emerald_server import Server, load_config
from emerald_server.journal.records import CHECKPOINT, FORMAT, JOURNAL, MESSAGES
from tests.harness import Control, Peer
from tests.server.shapes import shape, stored_types

LISTING = "symbol\n" + "".join(f"XYZ   990320C000{strike}000\n" for strike in (45, 50, 55))
STREAMS = (("orders", "MM1"), ("orders", "PC1"), ("clearing", "BD2"), *((feed, "BD1") for feed in FEEDS))


def folder(number):
    return Path(__file__).parent / f"format_{number}"


async def checksums(info, lasts=None):
    """For each stream, its last sequence number and the CRC-32 of its messages up to there."""
    found = {}
    for port, username in STREAMS:
        with contextlib.closing(await Peer.open(info, port)) as peer:
            await peer.log_in(username, sequence=1)
            await peer.expect(sesm.Synchronised)
        name = f"{port}:{username}"
        last = lasts[name][0] if lasts else max(peer.sequenced)
        found[name] = [last, crc32(b"".join(peer.sequenced[at] for at in range(1, last + 1)))]
    return found


async def resting_orders(info):
    control = Control(info)
    books = [f"series/{number}" for number in (1, 2, 3)] + ["strategies/1"]
    books = [await control.get(f"/v1/books/{book}") for book in books]
    fields = "order_id", "mpid", "price", "size_left"
    return [[order[name] for name in fields] for book in books for order in book["bids"] + book["offers"]]


async def trade(exchange):
    """It leaves quotes, orders by both interfaces, a corrected trade, and two auctions running."""
    maker, customer, broker = [await exchange.member(mpid) for mpid in ("MM1", "PC1", "BD1")]
    low, middle, high = sorted(maker.listing, key=lambda series: series.strike)
    await exchange.control.settings(mpc="0.50")
    await exchange.control.set_markets({low: ("5.90", "7.10")})
    await maker.quote(low, (20, "6.00"), (20, "7.00"))
    await maker.quote(middle, (20, "4.00"), (20, "5.00"))
    for _ in range(260):  # enough for some messages to be on disk
        await customer.cancel(await customer.buy(high, 1, "1.00"))
    await customer.buy(high, 5, "2.00", time_in_force="gtc")
    async with Member("BD2", FixTransport(exchange.info.fix)) as by_fix:
        await by_fix.sell(high, 2, "2.00")
        await by_fix.sell(high, 7, "3.00")
    await exchange.control.call("POST", "/v1/trades/1/correct", {"price": "2.05", "size": 2})
    spread = await broker.strategy((1, low), (-1, middle))
    await broker.sell(spread, 3, "2.90")
    await broker.buy(spread, 10, "2.50", auction=True)
    await broker.pair("prime", "buy", high, 10, "2.50")


async def write(target):
    with tempfile.TemporaryDirectory() as scratch:
        (series := Path(scratch, "series.csv")).write_text(LISTING)
        config = load_config(None, [f"series={series}", "feeds.mode=tcp"])
        options = {"data": scratch, "clock": "manual", "free_ports": True}
        async with Server(config, **options) as server, Exchange(server.info["control"]) as exchange:
            await trade(exchange)
            orders = await resting_orders(server.info)
            await server.stop()
        target.mkdir(exist_ok=True)
        for name in (JOURNAL, CHECKPOINT, MESSAGES):
            shutil.copyfile(Path(scratch, name), target / name)
        async with Server(config, **options) as server:
            streams = await checksums(server.info)
    (target / "expected.json").write_text(json.dumps({"streams": streams, "orders": orders}) + "\n")
    write_shapes(target)


def write_shapes(target):
    rows = (f'  "{name}": {json.dumps(shape(kind))}' for name, kind in stored_types().items())
    (target / "shapes.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    asyncio.run(write(folder(FORMAT)))
