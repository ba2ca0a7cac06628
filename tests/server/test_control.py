import json
import re

import pytest

from emerald_protocol import orders
from emerald_server import ServerError
from emerald_server.control.app import ROUTES
from tests.harness import Control
from tests.server.requests import auction_order, enter, open_legs, order

SERIES = {"underlying": "NEW", "expiry": "2030-03-15", "right": "C", "strike": "50"}


async def test_info_is_the_ready_file_which_goes_with_the_server(start_server, tmp_path):
    ready = tmp_path / "ready.json"
    server = await start_server(ready_file=ready)
    assert await Control(server.info).get("/v1/info") == json.loads(ready.read_text())
    await server.stop()
    assert not ready.exists()


async def test_sync_gives_the_last_sequence_of_every_feed_and_login(server, control, connect):
    peer = await connect(server, "BD1")
    await enter(peer, order("BD1", 1))
    marks = await control.post("/v1/sync")
    assert marks["logins"] == {"BD1": max(peer.sequenced)}
    for feed, last in marks["feeds"].items():
        assert (await connect(server, "BD1", port=feed)).response.highest_sequence == last


async def test_the_manual_clock_ends_an_auction_at_its_millisecond(server, control, connect):
    peer = await connect(server, "BD1")
    strategy_id = await open_legs(peer, "BD1")
    await enter(peer, auction_order("BD1", 10, strategy_id))
    await control.post("/v1/clock/advance", {"ms": 199})
    assert (await control.get(f"/v1/books/strategies/{strategy_id}"))["auction"]["side"] == "buy"
    await control.post("/v1/clock/advance", {"ms": 1})
    book = await control.get(f"/v1/books/strategies/{strategy_id}")
    assert (book["auction"], book["bid"]["price"]) == (None, "2.50")


async def test_a_real_clock_cannot_be_advanced(start_server):
    control = Control((await start_server(clock="real")).info)
    status, answer = await control.call("POST", "/v1/clock/advance", {"ms": 1})
    assert status == 409 and "--clock manual" in answer["error"]


async def test_a_reset_brings_back_the_configured_listing_and_settings(control):
    before = await control.get("/v1/series"), await control.get("/v1/settings")
    await control.post("/v1/series", [SERIES])
    assert (await control.patch("/v1/settings", {"mpc": "0.05"}))["mpc"] == "0.05"
    assert (await control.post("/v1/reset"))["session"] == 2
    assert (await control.get("/v1/series"), await control.get("/v1/settings")) == before


async def test_a_gtc_order_lives_into_the_next_day_and_a_day_order_does_not(server, control, connect):
    await enter(await connect(server, "BD1"), order("BD1", 1), order("BD1", 2, time_in_force="G"))
    for step in ("close", "next-day", "open"):
        await control.post(f"/v1/{step}")
    assert [bid["client_id"] for bid in (await control.get("/v1/books/series/1"))["bids"]] == [2]


async def test_hours_close_the_market_and_start_a_session_each_day(start_server, connect):
    hours = "session.open=00:00", "session.close=23:59:59", "session.days=Mon,Tue,Wed,Thu,Fri,Sat,Sun"
    server = await start_server(*hours)
    server.engine.advance(2_000_000_000 if server.engine.core.time_of_day_ns > 86_397e9 else 0)
    session, peer = server.info["session"], await connect(server, "BD1")
    await enter(peer, order("BD1", 1))
    await Control(server.info).post("/v1/clock/advance", {"ms": 86_400_000})
    assert orders.REASONS[(await peer.expect(orders.OrderCancelled)).reason] == "session-end"
    assert server.info["session"] == session + 1


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "text"),
    [
        ("GET", "/v1/nothing", None, 404, "see /openapi.json"),
        ("GET", "/v1/reset", None, 405, "there is no GET '/v1/reset'; use POST"),
        ("GET", "/v1/info/", None, 404, "did you mean /v1/info?"),
        ("POST", "/v1/close", {"underlying": "XYZ"}, 400, "takes no body"),
        ("DELETE", "/v1/faults", {"id": 1}, 400, "takes no body"),
        ("GET", "/v1/books/series/99999", None, 404, "no series 99999"),
        ("GET", "/v1/books/series/x", None, 400, "id cannot be 'x'"),
        ("GET", "/v1/settings?underlyng=XYZ", None, 400, "no parameter 'underlyng'"),
        ("POST", "/v1/clock/advance", {"ms": -1}, 400, "$.ms"),
        ("POST", "/v1/clock/advance", {"sec": 1}, 400, "unknown field sec"),
        ("POST", "/v1/series", [SERIES, SERIES | {"strike": "0"}], 400, "the strike 0"),
        ("POST", "/v1/series", [SERIES, SERIES | {"european": True}], 409, "with other terms"),
        ("POST", "/v1/away", [{"product_id": 1, "bid": "1.0.0"}], 400, "1.0.0"),
        ("POST", "/v1/away", [{"product_id": 1 << 70}], 404, "no series"),
        ("PATCH", "/v1/settings", {"mcp": "0.05"}, 400, "did you mean mpc?"),
        ("POST", "/v1/halt", {"underlying": "NONE"}, 404, "NONE"),
        ("POST", "/v1/next-day", None, 409, "follow a close"),
    ],
)
async def test_a_wrong_call_is_told_why_and_changes_nothing(control, method, path, body, status, text):
    before = await control.post("/v1/sync")
    got, answer = await control.call(method, path, body)
    assert got == status and text in answer["error"]
    assert await control.post("/v1/sync") == before


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Host": "elsewhere.example"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
async def test_a_request_that_a_foreign_page_could_make_is_refused(server, control, headers):
    assert (await control.call("POST", "/v1/reset", headers=headers))[0] == 403
    assert server.info["session"] == 1


@pytest.mark.parametrize("wrong", [{"bid": "5", "offer": "4"}, {"bid": "0"}, {"offer": "100000"}])
@pytest.mark.parametrize(("path", "name"), [("away", {"product_id": 1}), ("stocks", {"underlying": "XYZ"})])
async def test_a_list_of_markets_with_one_wrong_is_refused_whole(server, control, path, name, wrong):
    before = server.engine.core.exchange.snapshot()
    status, _ = await control.call("POST", f"/v1/{path}", [name | {"bid": "1.00"}, name | wrong])
    assert status == 400 and server.engine.core.exchange.snapshot() == before
    await control.post(f"/v1/{path}", [name | {"bid": "1.00"}])
    assert server.engine.core.exchange.snapshot() != before


async def test_a_body_may_start_with_a_byte_order_mark(control):
    status, answer = await control.call("PATCH", "/v1/settings", data='{"mpc": "0.05"}'.encode("utf-8-sig"))
    assert (status, answer["mpc"]) == (200, "0.05")


async def test_the_servers_own_page_may_call_it(control):
    assert (await control.call("POST", "/v1/sync", headers={"Origin": control.url}))[0] == 200


async def test_a_token_is_asked_of_every_call_but_health(start_server):
    control = Control((await start_server("listen.token=s3cret")).info)
    offers = {}, {"Authorization": "Bearer wrong"}, {"Authorization": "Bearer s3cret"}
    assert [(await control.call("GET", "/v1/info", headers=offer))[0] for offer in offers] == [401, 401, 200]
    assert await control.get("/health") == {"status": "ok"}


async def test_the_control_api_will_not_listen_beyond_loopback_without_a_token(start_server):
    with pytest.raises(ServerError, match="needs a token to listen on"):
        await start_server("listen.control=0.0.0.0:0")


async def test_openapi_describes_every_route_and_each_reference_resolves(control):
    described = await control.get("/openapi.json")
    operations = {
        (method.upper(), path) for path, methods in described["paths"].items() for method in methods
    }
    assert operations == {(route.method, route.path) for route in ROUTES}
    named = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(described)))
    assert named and named <= described["components"]["schemas"].keys()


async def test_engines_split_the_underlyings_and_never_give_out_the_same_id(start_server, connect):
    servers = [await start_server(f"engine.index={index}", "engine.count=2") for index in (0, 1)]
    assert [server.info["engine"] for server in servers] == [
        {"index": 0, "count": 2, "underlyings": ["ACME", "IDX"]},
        {"index": 1, "count": 2, "underlyings": ["BOLT", "XYZ"]},
    ]
    ids = []
    for server in servers:
        products = list(server.engine.core.exchange.series)
        peer = await connect(server, "BD1")
        peer.send(*(order("BD1", n, security_id=products[0]) for n in range(1, 6)))
        accepted = [await peer.expect(orders.OrderAccepted) for _ in range(5)]
        ids.append({*(("product", n) for n in products), *(("order", one.order_id) for one in accepted)})
    assert not ids[0] & ids[1]
    refused = await Control(servers[0].info).call("POST", "/v1/series", [SERIES | {"underlying": "XYZ"}])
    assert refused == (409, {"error": "XYZ belongs to another engine"})
    assert await Control(servers[0].info).call("POST", "/v1/stocks", [{"underlying": "XYZ"}]) == refused
