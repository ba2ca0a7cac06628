"""A data directory of each format that has been released still opens, and goes on."""

import json
import shutil

import pytest
from msgspec import inspect

from emerald_clients import Member
from emerald_clients.member.fix import FixTransport
from emerald_server.journal.records import FORMAT
from emerald_server.journal.rerun import Rerun
from emerald_server.market.events import Trade
from tests.harness import Control
from tests.server.shapes import shape, stored_types
from tests.server.write_fixture import checksums, folder, resting_orders

pytestmark = pytest.mark.parametrize("number", range(1, FORMAT + 1))


async def test_it_resumes_with_its_orders_messages_and_auctions(start_server, tmp_path, number):
    expected = json.loads((folder(number) / "expected.json").read_text())
    server = await start_server(data=shutil.copytree(folder(number), tmp_path / "data"))
    control = Control(server.info)
    assert await resting_orders(server.info) == expected["orders"]
    assert await checksums(server.info, expected["streams"]) == expected["streams"]
    assert (await control.get("/v1/settings"))["mpc"] == "0.50"
    assert server.engine.core.exchange.census().auctions == 2
    await control.post("/v1/clock/advance", {"ms": 200})
    async with Member("PC2", FixTransport(server.info["fix"]), server.info["orders"]) as member:
        bought = await member.buy(member.series("XYZ", "2099-03-20", "C", "55"), 7, "3.00")
        assert (await member.finished(bought)).filled == 7
    trades = await control.get("/v1/trades")
    assert [(trade["price"], trade["size"]) for trade in trades] == [("2.05", 2), ("2.50", 10), ("3.00", 7)]


def test_what_it_stores_has_only_gained_values_and_last_fields_with_defaults(number):
    stored = stored_types()
    for name, released in json.loads((folder(number) / "shapes.json").read_text()).items():
        kind = stored[name]
        now = shape(kind)
        if not isinstance(kind, inspect.StructType):
            assert set(released) <= set(now), name
            continue
        kept = now[: len(released)] if kind.array_like else [one for one in now if one in released]
        assert kept == released, name
        assert {field.encode_name for field in kind.fields if field.required} <= set(released), name


def test_its_journal_reruns(number):
    """A corrected rule may make it diverge, but never unreadable."""
    trades = []
    Rerun(folder(number)).run(lambda _, events: trades.extend(e for e in events if isinstance(e, Trade)))
    assert [(trade.price, trade.size, trade.seller.mpid) for trade in trades] == [(20_000, 2, "BD2")]


async def test_orders_and_trades_of_members_that_are_gone_harm_nobody(start_server, tmp_path, number):
    data = shutil.copytree(folder(number), tmp_path / "data")
    for _ in range(2):  # from the checkpoint, and then as that start left it
        server = await start_server("members=[{name='NEW', role='broker-dealer'}]", data=data)
        control = Control(server.info)
        await control.post("/v1/clock/advance", {"ms": 200})
        async with Member("NEW", server.info["orders"]) as member:
            for strike, side, price in (("55", "buy", "3.00"), ("55", "sell", "2.00"), ("45", "buy", "7.00")):
                order = await member.order(side, member.series("XYZ", "2099-03-20", "C", strike), 1, price)
                assert (await member.finished(order)).filled == 1
        await control.post(f"/v1/trades/{order.fills[0].trade_id - 2}/bust")
        await server.stop()
    control = Control((await start_server("members=[{name='NEW', role='broker-dealer'}]", data=data)).info)
    for step in ("close", "next-day", "open"):
        await control.post(f"/v1/{step}")
    assert [bid["mpid"] for bid in (await control.get("/v1/books/series/3"))["bids"]] == ["PC1"]
