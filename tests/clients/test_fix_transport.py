import asyncio

import pytest

from emerald_clients import (
    Disconnected,
    DropCopy,
    Exchange,
    FixTransport,
    LoginRefused,
    Member,
    Rejected,
    Strategy,
)
from emerald_clients.instruments import Leg
from emerald_protocol import parse_price
from tests.fix_harness import list_series
from tests.harness import until


@pytest.fixture
async def exchange(server):
    await list_series(server)
    async with Exchange(server.info["control"], via="fix") as exchange:
        yield exchange


@pytest.fixture
async def calls(exchange):
    maker = await exchange.member("MM1")
    low, high = (maker.series("XYZ", "2030-03-15", "C", strike) for strike in ("50", "55"))
    await maker.quote(low, (100, "3.00"), (100, "3.20"))
    await maker.quote(high, (100, "1.50"), (100, "1.70"))
    return low, high


async def sent_by_fix(exchange, name):
    return (await exchange.settle()).fix[name]


async def test_orders_go_by_fix_and_what_it_cannot_express_by_the_binary_connection(exchange, calls):
    firm = await exchange.member("BD1")
    before = await sent_by_fix(exchange, "BD1")
    spread = await firm.strategy((1, calls[0]), (-1, calls[1]))
    assert (await firm.finished(await firm.buy(calls[0], 5, "3.20", time_in_force="fok"))).filled == 5
    with pytest.raises(Rejected, match="bad-order"):
        await firm.buy(spread, 5, "1.50", post_only=True)
    await firm.cancel(await firm.buy(calls[0], 5, "2.00", post_only=True, time_in_force="gtc"))
    await firm.pair("prime", "buy", calls[1], 50, "1.60", auto_match_limit="1.60")
    await exchange.control.advance(200)
    assert await sent_by_fix(exchange, "BD1") == before
    order = await firm.buy(spread, 5, "1.50")
    assert await sent_by_fix(exchange, "BD1") == before + 1
    await firm.cancel_all()
    assert (await firm.finished(order)).cancellation.reason == "requested"


async def test_a_member_with_fix_alone_sells_a_strategy_that_nobody_has_defined(exchange, calls):
    spread = Strategy(0, (Leg(calls[0], 1), Leg(calls[1], -1)))
    async with Member("BD1", FixTransport(exchange.info.fix)) as firm:
        (fill,) = (await firm.finished(await firm.sell(spread, 5, "1.25"))).fills
        assert (fill.size, fill.price) == (5, parse_price("1.30"))
        assert [(leg.side, leg.price) for leg in fill.legs] == [("sell", 30_000), ("buy", 17_000)]
        resting = await firm.sell(spread, 5, "1.60")
        await firm.cancel_all("XYZ")
        assert resting.cancellation.size == 5
        with pytest.raises(ValueError, match="none of BD1's connections"):
            await firm.buy(calls[0], 1, "3.20", time_in_force="fok")


async def test_changes_may_overlap(exchange, calls):
    firm = await exchange.member("BD1")
    order = await firm.buy(calls[0], 5, "3.05")
    changes = [
        firm.replace(order, 6, "3.06"),
        firm.replace(order, 7, "3.065"),
        firm.replace(order, 8, "3.07"),
    ]
    results = await asyncio.gather(*changes, firm.cancel(order), firm.cancel(order), return_exceptions=True)
    assert [getattr(result, "reason", None) for result in results] == [
        None,
        "bad-price",
        None,
        None,
        "unknown-order",
    ]
    assert order.cancellation.size == 8


@pytest.mark.parametrize("fault", ["cut", "skip-sequence", "split"])
async def test_it_comes_through_a_fault_with_nothing_lost_or_doubled(exchange, calls, fault):
    firm, other = await exchange.member("BD1"), await exchange.member("BD2")
    resting = await firm.buy(calls[0], 10, "3.10")
    stall = await exchange.control.inject("stall", member="BD1", port="fix")
    await other.sell(calls[0], 4, "3.10")
    sending = asyncio.gather(*(firm.buy(calls[1], 1, "1.70") for _ in range(20)))
    await exchange.control.inject(fault, member="BD1", port="fix")
    await exchange.control.lift(stall)
    orders = await sending
    await exchange.settle()
    assert [order.filled for order in (resting, *orders)] == [4] + [1] * 20
    assert len(await exchange.control.trades()) == 21


@pytest.mark.parametrize("earlier_orders", [0, 3])
async def test_after_a_reset_it_starts_afresh_and_sends_no_old_order_again(
    server, exchange, calls, earlier_orders
):
    firm = await exchange.member("BD1")
    orders = [await firm.buy(calls[0], 1, "3.05") for _ in range(earlier_orders)]
    line = next(one for one in server.engine.connections if one.port == "fix" and one.login.name == "BD1")
    await exchange.control.reset()
    await list_series(server)
    await until(lambda: line.ended and server.engine.sync()["fix"].get("BD1", 0) >= 4)
    await exchange.settle()
    assert [order.cancellation.reason for order in orders] == ["session-end"] * earlier_orders
    await firm.buy(calls[0], 7, "3.05")
    assert [order["size_left"] for order in (await exchange.control.book(calls[0]))["bids"]] == [7]


async def test_a_later_program_may_use_the_same_line_and_client_ids(exchange, calls):
    for _ in range(2):
        async with Member("BD1", FixTransport(exchange.info.fix)) as firm:
            assert (await firm.buy(calls[0], 1, "3.05")).client_id == 1


async def test_a_logon_that_fails_says_why(exchange, calls):
    with pytest.raises(LoginRefused, match="tag 49"):
        await Member("WHO", FixTransport(exchange.info.fix)).__aenter__()
    with pytest.raises(Disconnected, match="may be in use"):
        await Member("MM1", FixTransport(exchange.info.fix)).__aenter__()


async def test_it_gives_up_when_the_exchange_stays_away(server, exchange, calls):
    async with Member("BD1", FixTransport(exchange.info.fix, patience_s=0.1)) as firm:
        order = await firm.buy(calls[0], 1, "3.05")
        await server.stop()
        with pytest.raises(Disconnected, match="lost its FIX connection"):
            await firm.finished(order)


async def test_both_drops_stream_a_firms_fills_as_they_come(exchange, calls):
    copies, clearing = (
        (await exchange.drop_copy("BD1")).messages(),
        (await exchange.clearing("BD1")).messages(),
    )
    await (await exchange.member("BD1")).buy(calls[0], 3, "3.20")
    await exchange.settle()
    await exchange.disconnect()
    assert [(copy["LastShares"], copy["LastPx"]) async for copy in copies] == [("3", "3.20")]
    assert [(trade.size, trade.price) async for trade in clearing] == [(3, 32_000)]


async def test_each_new_drop_copy_reader_gets_the_whole_day_as_it_now_stands(exchange, calls):
    firm = await exchange.member("BD1")
    first, second, third = [
        (await firm.finished(await firm.buy(calls[0], n, "3.20"))).fills[0] for n in (1, 2, 3)
    ]
    await exchange.control.bust(first.trade_id)
    await exchange.control.correct(second.trade_id, price="3.15")
    for _ in range(2):
        async with DropCopy("BD1", exchange.info.drop_copy) as drop:
            standing = [
                (int(fill["TradeID"]), fill["LastPx"], fill["LastShares"]) for fill in drop.fills.values()
            ]
        assert standing == [(second.trade_id, "3.15", "2"), (third.trade_id, "3.20", "3")]
