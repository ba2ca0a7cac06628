import asyncio

import aiohttp
import pytest

from emerald_server.control import events
from tests.harness import PATIENCE_S, until
from tests.stories import list_spread


@pytest.fixture
async def listen(server):
    async with aiohttp.ClientSession(server.info["control"]) as http:
        yield lambda query="", **options: http.ws_connect(f"/v1/events{query}", **options)


async def read_to(socket, last):
    heard = []
    while not any(event["event"] == last for event in heard):
        heard += await socket.receive_json(timeout=PATIENCE_S)
    return heard


async def test_an_auction_is_told_in_order_with_decimal_prices(exchange, listen):
    _, _, spread = await list_spread(exchange)
    socket = await listen()
    order = await (await exchange.member("BD1")).order("buy", spread, 10, "2.10", auction=True)
    await (await exchange.member("BD2")).sell(spread, 4, "2.05")
    await exchange.advance(200)
    await exchange.control.halt("XYZ")
    heard = [event for event in await read_to(socket, "phase") if event["event"] not in ("top", "cancelled")]
    assert [event["event"] for event in heard] == [
        *("accepted", "auction-started", "accepted", "auction-ended", "trade", "trade", "filled", "filled"),
        "phase",
    ]
    accepted, started, _, ended, *_ = heard
    assert (accepted["order_id"], accepted["side"], accepted["price"]) == (order.order_id, "buy", "2.10")
    assert (started["strategy_id"], started["deadline_ns"]) == (spread.strategy_id, ended["time_ns"])
    fill = next(event for event in heard if event["event"] == "filled" and event["mpid"] == "BD1")
    assert (fill["size"], fill["size_left"]) == (4, 6)
    assert fill["trade_ids"] == [event["trade_id"] for event in heard if event["event"] == "trade"]


async def test_only_what_is_named_comes_and_a_reset_does_not_end_it(server, exchange, control, listen):
    before = list(server.engine.core.observers)
    socket = await listen("?only=session,rejected")
    await list_spread(exchange)
    await control.post("/v1/reset")
    await control.post("/v1/orders", {"mpid": "BD1", "side": "buy", "size": 0, "product_id": 1})
    heard = await read_to(socket, "rejected")
    assert [(event["event"], event.get("reason")) for event in heard] == [
        *(("session", None), ("rejected", "bad-size"))
    ]
    await socket.close()
    await until(lambda: server.engine.core.observers == before)


async def test_a_listener_that_falls_behind_is_closed_and_told_why(exchange, control, listen, monkeypatch):
    monkeypatch.setattr(events, "MOST_WAITING", 1)
    monkeypatch.setattr(events, "_PACE_S", 3600)
    socket = await listen()
    await list_spread(exchange)
    farewell = await socket.receive(PATIENCE_S)
    assert (farewell.data, farewell.extra) == (1013, "more than 1 events waited for you")


async def test_a_stopping_server_says_so(server, listen):
    socket = await listen()
    farewell, _ = await asyncio.gather(socket.receive(PATIENCE_S), server.stop())
    assert (farewell.data, farewell.extra) == (1001, "the exchange is shutting down")


async def test_what_cannot_listen_is_refused(control, listen, monkeypatch):
    assert (await control.call("GET", "/v1/events"))[0] == 426
    assert "there are accepted," in (await control.call("GET", "/v1/events?only=trades"))[1]["error"]
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        await listen(origin="http://elsewhere.example")
    monkeypatch.setattr(events, "MOST_LISTENERS", 1)
    async with listen():
        with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
            await listen()
