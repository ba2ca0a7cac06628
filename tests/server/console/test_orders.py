import pytest

from emerald_protocol import ctd
from emerald_server.control import overview
from emerald_server.journal.rerun import Rerun
from tests.fix_harness import FixPeer
from tests.stories import list_spread


def ticket(**terms):
    return {"mpid": "BD1", "side": "buy", "size": 10, "price": "0.01", "product_id": 1} | terms


async def test_an_order_trades_clears_and_is_journaled_but_its_members_session_hears_nothing(
    server, exchange, control, connect
):
    low, _, _ = await list_spread(exchange)
    member, clearing = await exchange.member("BD1"), await connect(server, "BD1", port="clearing")
    drop = await FixPeer.open(server.info, "BD1", "drop_copy")
    await drop.log_on()
    before = (await control.post("/v1/sync"))["logins"]["BD1"]
    receipt = await control.post("/v1/orders", ticket(product_id=low.product_id, price=None))
    (trade,) = await control.get("/v1/tape")
    assert (trade["instrument"], trade["price"]) == ("XYZ 2030-03-15 C 50.00", "3.20")
    assert trade["buyer"] == {
        "mpid": "BD1",
        "client_id": receipt["client_id"],
        "order_id": receipt["order_id"],
    }
    assert (await clearing.expect(ctd.Trade)).trade_id == trade["trade_id"]
    assert (await control.post("/v1/sync"))["logins"]["BD1"] == before
    assert (await member.buy(low, 1, "3.01")).order_id == receipt["order_id"] + 1
    drop.close()
    (rerun := Rerun(server.engine.journal.directory)).run(lambda *_: None)
    assert rerun.divergence is None


async def test_only_orders_entered_this_way_can_be_cancelled(exchange, control):
    low, _, _ = await list_spread(exchange)
    theirs = await (await exchange.member("BD1")).buy(low, 1, "3.01")
    own = await control.post("/v1/orders", ticket(product_id=low.product_id))
    await control.delete(f"/v1/orders/BD1/{own['client_id']}")
    for client_id in (own["client_id"], theirs.client_id):
        assert (await control.call("DELETE", f"/v1/orders/BD1/{client_id}"))[0] == 404
    assert [order["mpid"] for order in (await exchange.control.book(low))["bids"]] == ["BD1", "MM9"]


async def test_a_prime_shows_in_the_status_and_the_chain_while_it_runs(exchange, control):
    low, _, spread = await list_spread(exchange)
    await control.post("/v1/orders", ticket(product_id=low.product_id, price="3.10", prime=True))
    (auction,) = (await control.get("/v1/status"))["auctions"]
    assert (auction["type"], auction["price"], auction["size"]) == ("prime", "3.10", 10)
    chain = await control.get("/v1/chains/XYZ?expiry=2030-03-15")
    assert [(row["strike"], row["event_id"]) for row in chain["series"]] == [("50.00", 1), ("55.00", None)]
    (strategy,) = chain["strategies"]
    assert (strategy["id"], strategy["markets"]["dcebbo"]) == (
        spread.strategy_id,
        {"bid": "1.80", "offer": "2.20"},
    )
    await exchange.advance(100)
    assert (await control.get("/v1/status"))["auctions"] == []


async def test_a_chain_keeps_to_the_newest_strategies_and_the_one_named(control, monkeypatch):
    monkeypatch.setattr(overview, "MOST_ROWS", 2)
    first, *others = [row["product_id"] for row in await control.get("/v1/series") if row["symbol"] == "XYZ"]
    for other in others[:4]:
        legs = [{"product_id": first, "side": "buy"}, {"product_id": other, "side": "sell"}]
        await control.post("/v1/strategies", {"mpid": "BD1", "underlying": "XYZ", "legs": legs})
        chain = await control.get("/v1/chains/XYZ?strategy_id=1")
    assert [row["id"] for row in chain["strategies"]] == [1, 3, 4]
    await control.post("/v1/reset", {"bare": True})
    assert (await control.get("/v1/chains/XYZ"))["series"] == []


@pytest.mark.parametrize(
    ("terms", "status", "words"),
    [
        ({"size": 1_000_000}, 200, "size 1000000 is not from"),
        ({"price": "99999999999999"}, 200, "is not from 0.01"),
        ({"price": "-1", "prime": True}, 200, "is not from 0.01"),
        ({"product_id": 0}, 200, "there is no series 0"),
        ({"instructions": ["aoa"]}, 200, "cannot be auction on arrival"),
        ({"mpid": "<b>"}, 404, "there is no MPID"),
        ({"strategy_id": 1}, 400, "either product_id or strategy_id"),
        ({"price": "1,5"}, 400, "is not a price"),
        ({"mpid": "MM1", "prime": True}, 400, "a broker-dealer"),
    ],
)
async def test_a_bad_ticket_is_told_why(control, terms, status, words):
    given, answer = await control.call("POST", "/v1/orders", ticket(**terms))
    assert given == status and words in (answer.get("error") or answer["text"])
