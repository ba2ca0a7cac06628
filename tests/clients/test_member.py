import asyncio

import pytest

from emerald_clients import (
    BinaryTransport,
    Cancelled,
    ControlError,
    Disconnected,
    Exchange,
    LoginRefused,
    Member,
    Protection,
    Rejected,
)
from tests.harness import until
from tests.stories import list_spread
from tests.transcript import market_maker


async def test_an_order_is_filled_when_its_auction_ends(exchange, spread):
    low, high, vertical = spread
    auctions = (await exchange.feeds("ais")).auctions()
    buyer, maker = await exchange.member("BD1"), await exchange.member("MM1")
    order = await buyer.buy(vertical, 10, "2.10", auction=True)
    auction = await anext(auctions)
    response = await maker.sell(
        auction.instrument, 10, auction.price, response_to=auction.event_id, kind="equote"
    )
    await exchange.advance(200)
    for done in (await buyer.finished(order), await maker.finished(response)):
        (fill,) = done.fills
        assert (fill.size, fill.price, fill.event_id) == (10, 21_000, auction.event_id)
        assert {leg.instrument for leg in fill.legs} == {low, high}


async def test_a_rejection_is_raised_with_its_reason_and_leaves_nothing_open(exchange, spread):
    member = await exchange.member("BD1")
    with pytest.raises(Rejected) as caught:
        await member.buy(spread[2], 1, "2.005")
    assert caught.value.reason == "bad-price" and member.open_orders == []


async def test_a_float_price_and_an_unknown_option_are_refused(exchange, spread):
    member = await exchange.member("BD1")
    with pytest.raises(TypeError, match=r'write "2\.1"'):
        await member.buy(spread[2], 1, 2.1)
    with pytest.raises(TypeError, match="no option 'auctoin'"):
        await member.buy(spread[2], 1, "2.10", auctoin=True)


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (
            lambda member, call: member.buy(call, 1, "3.05", kind="eQuote"),
            "kind must be one of order, equote",
        ),
        (lambda member, call: member.buy(call, 1, "3.05", time_in_force="gtd"), "time_in_force .* not 'gtd'"),
        (lambda member, call: member.buy(call, 1, "3.05", origin="customer"), "origin must be one of"),
        (lambda member, call: member.order("bid", call, 1, "3.05"), "side must be one of buy, sell"),
        (lambda member, call: member.quote_sides([(call, "bid", 1, "3.05")]), "side must be one of"),
        (lambda member, call: member.reset_side(call, "bid"), "side must be one of"),
        (lambda member, call: member.pair("cprime", "buy", call, 1, "3.05"), "cross_type must be one of"),
        (lambda member, call: member.pair("qcc", "buy", call, 1, "3.05", contra_origin="x"), "contra_origin"),
    ],
)
async def test_a_misspelt_choice_is_refused_with_the_right_ones(call, complaint, exchange, spread):
    member = await exchange.member("MM1")
    with pytest.raises(ValueError, match=complaint):
        await call(member, spread[0])
    assert member.open_orders == []


async def test_a_strategy_is_not_quoted_as_the_series_with_its_id(exchange, spread):
    maker = await exchange.member("MM1")
    with pytest.raises(TypeError, match='kind="quote"'):
        await asyncio.wait_for(maker.quote(spread[2], (1, "1.90"), (1, "2.10")), 5)


async def test_another_members_order_is_not_taken_for_ones_own_with_the_same_id(exchange, spread):
    first, second = await exchange.member("BD1"), await exchange.member("BD2")
    own, foreign = await first.buy(spread[0], 1, "3.05"), await second.buy(spread[0], 1, "3.05")
    for change in (first.cancel, lambda order: first.replace(order, 5, "3.05")):
        with pytest.raises(ValueError, match="is BD2's, not BD1's"):
            await change(foreign)
    assert (own.client_id, own.left) == (foreign.client_id, 1)


async def test_a_login_that_is_given_up_during_its_replay_frees_the_username(server, exchange, monkeypatch):
    monkeypatch.setattr("emerald_clients.sesm_client.Link.reach", lambda *_: asyncio.Event().wait())
    logging_in = asyncio.create_task(exchange.member("BD1"))
    await until(lambda: "BD1" in server.engine.sync()["logins"])
    await exchange.control.sync()
    logging_in.cancel()
    await asyncio.wait([logging_in])
    monkeypatch.undo()
    assert (await exchange.member("BD1")).listing


async def test_a_replace_counts_fills_and_a_cancel_takes_the_rest(exchange, spread):
    buyer, seller = await exchange.member("BD1"), await exchange.member("BD2")
    order = await buyer.buy(spread[0], 10, "3.10")
    await seller.sell(spread[0], 4, "3.10")
    await buyer.replace(order, 7, "3.05")
    assert (order.filled, order.left, order.price) == (4, 3, 30_500)
    await buyer.cancel(order)
    assert (order.left, order.cancellation.size, order.cancellation.reason) == (0, 3, "requested")


async def test_a_fill_that_came_during_a_cut_is_replayed_once(exchange, spread):
    buyer, seller = await exchange.member("BD1"), await exchange.member("BD2")
    order = await buyer.buy(spread[0], 10, "3.10")
    await exchange.control.inject("stall", member="BD1")
    await seller.sell(spread[0], 4, "3.10")
    await exchange.control.inject("cut", member="BD1")
    assert order.filled == 0
    await exchange.control.lift()
    await exchange.settle()
    assert [fill.size for fill in order.fills] == [4] and order.left == 6


@pytest.mark.parametrize(("fault", "terms"), [("stall", {}), ("delay-reports", {"ms": 60_000})])
async def test_an_order_is_entered_once_whether_the_cut_lost_it_or_its_answer(fault, terms, exchange, spread):
    member, control = await exchange.member("BD1"), exchange.control
    await control.inject(fault, member="BD1", **terms)
    entering = asyncio.create_task(member.buy(spread[0], 10, "3.10"))
    await control.sync()
    await control.inject("cut", member="BD1")
    await control.lift()
    assert (await entering).left == 10
    assert (await control.book(spread[0]))["bid"]["size"] == 10


async def test_a_market_maker_is_told_that_a_cut_purged_its_quotes(exchange, spread):
    maker, reports = await exchange.member("MM9"), []
    maker.listen(reports.append)
    await exchange.control.inject("cut", member="MM9")
    await exchange.settle()
    assert [type(report) for report in reports][:5] == [*[Cancelled] * 4, Protection]
    assert (await exchange.control.book(spread[0]))["bid"] is None and maker.open_orders == []


async def test_a_market_maker_is_told_that_the_close_took_its_quotes(exchange, spread):
    await exchange.control.close_market()
    await exchange.settle()
    assert (await exchange.member("MM9")).open_orders == []


async def test_arm_purges_the_quotes_until_they_are_reset(exchange, spread):
    maker = await exchange.member("MM9")
    await maker.set_arm(50)
    await (await exchange.member("BD1")).buy(spread[0], 30, "3.20")
    await exchange.settle()
    assert maker.open_orders == []
    with pytest.raises(Rejected, match="risk-limit"):
        await maker.quote(spread[0], (1, "3.00"), None)
    await maker.reset_protection("XYZ")
    assert (await maker.quote(spread[0], (1, "3.00"), None)).bid.left == 1


async def test_arm2_refuses_the_reset_once_arm_has_tripped_often_enough(exchange, spread):
    maker, taker = await exchange.member("MM1"), await exchange.member("BD1")
    await maker.set_arm(50)
    await maker.set_arm2(3, 15_000)
    for _ in range(3):
        await maker.reset_protection("XYZ")
        await maker.quote(spread[0], None, (10, "3.15"))
        await taker.buy(spread[0], 6, "3.15")
    with pytest.raises(Rejected, match="ARM2"):
        await maker.reset_protection("XYZ")


async def test_a_side_that_was_used_up_is_refused_until_it_is_reset(start_server):
    server = await start_server(config=market_maker("risk.single_side = true"))
    async with Exchange(server.info["control"]) as exchange:
        maker, taker = await exchange.member("MM1"), await exchange.member("BD1")
        series = maker.listing[0]
        await maker.quote(series, None, (10, "3.15"))
        await taker.buy(series, 10, "3.15")
        with pytest.raises(Rejected, match="single-side"):
            await maker.quote(series, None, (10, "3.15"))
        await maker.reset_side(series, "sell")
        assert (await maker.quote(series, None, (10, "3.15"))).offer.left == 10


async def test_only_gtc_orders_are_still_open_the_next_day(exchange, spread):
    member = await exchange.member("BD1")
    await member.buy(spread[0], 1, "3.05")
    lasting = await member.buy(spread[0], 2, "3.05", time_in_force="gtc")
    for step in (exchange.control.close_market, exchange.control.next_day, exchange.control.open_market):
        await step()
        await exchange.settle()
    assert member.open_orders == [lasting]
    await (await exchange.member("BD2")).sell(spread[0], 2, "3.05")
    assert (await member.finished(lasting)).filled == 2


async def test_a_later_login_takes_no_client_id_twice(exchange, spread):
    for _ in range(2):
        async with Member("BD1", exchange.info.orders) as member:
            await member.buy(spread[0], 1, "3.05")
    assert (await exchange.control.book(spread[0]))["bid"]["size"] == 2


async def test_client_ids_start_from_the_first_id(exchange, spread):
    async with Member("BD1", exchange.info.orders, first_id=1000) as member:
        assert (await member.buy(spread[0], 1, "3.05")).client_id == 1000


async def test_an_order_that_asks_for_it_is_cancelled_on_disconnect(exchange, spread):
    member = await exchange.member("BD1")
    staying = await member.buy(spread[0], 1, "3.05")
    leaving = await member.buy(spread[0], 2, "3.05", cancel_on_disconnect=True)
    await exchange.control.inject("cut", member="BD1")
    await exchange.settle()
    assert (member.open_orders, leaving.cancellation.reason) == ([staying], "disconnect")


async def test_a_plain_mei_login_quotes_but_sends_no_orders(exchange, spread):
    async with Member("MM1", BinaryTransport(exchange.info.orders, mei_only=True)) as maker:
        assert (await maker.quote(spread[0], (1, "3.05"), None)).bid.left == 1
        with pytest.raises(ValueError, match="none of MM1's connections"):
            await maker.buy(spread[0], 1, "3.05")


async def test_the_control_token_may_come_from_a_file(start_server, tmp_path, monkeypatch):
    url = (await start_server("listen.token=a-secret-of-this-test")).info["control"]
    with pytest.raises(ControlError, match="EMERALD_TOKEN_FILE"):
        await Exchange(url).__aenter__()
    (tmp_path / "token").write_text("a-secret-of-this-test\n")
    monkeypatch.setenv("EMERALD_TOKEN_FILE", str(tmp_path / "token"))
    async with Exchange(url) as exchange:
        assert exchange.info.session == 1


async def test_a_refused_login_says_why(exchange):
    with pytest.raises(LoginRefused, match="refused NOPE's login"):
        await exchange.member("NOPE")


async def test_a_member_gives_up_once_its_patience_is_spent(server, exchange, spread):
    async with Member("BD1", BinaryTransport(exchange.info.orders, patience_s=0.05)) as member:
        await server.stop()
        with pytest.raises(Disconnected, match="BD1 lost its connection"):
            await member.buy(spread[0], 1, "3.05")


async def test_clients_route_by_underlying_over_several_engines(start_server):
    shares = {"XYZ": 0, "BOLT": 1}
    engines = [
        await start_server("engine.count=2", f"engine.index={index}", f'engine.underlyings=["{name}"]')
        for name, index in shares.items()
    ]
    async with Exchange([engine.info["control"] for engine in engines]) as exchange:
        feeds, member = await exchange.feeds(), await exchange.member("BD1")
        verticals = {name: (await list_spread(exchange, name))[2] for name in shares}
        for name, index in shares.items():
            await member.buy(verticals[name], index + 1, "2.00")
            assert (await exchange.controls[index].book(verticals[name]))["bid"]["size"] == index + 1
        await exchange.settle()
        assert [feeds.top(vertical).bid.size for vertical in verticals.values()] == [1, 2]
        await exchange.controls[0].reset()
        await exchange.settle()
        assert [order.instrument for order in member.open_orders] == [verticals["BOLT"]]
        await member.cancel_all()
        await exchange.settle()
        assert member.open_orders == [] and not feeds.orders
