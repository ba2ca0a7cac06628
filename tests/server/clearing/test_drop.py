import gc
import tracemalloc

import pytest

from emerald_protocol import ctd, orders, sesm
from tests.fix_harness import FixPeer, single
from tests.transcript import Stage

SPREAD = """
    MM9 > qq id=1 [product_id=1 side=B price=3.00 size=10] [product_id=1 side=A price=3.15 size=10]
        [product_id=2 side=B price=1.15 size=10] [product_id=2 side=A price=1.25 size=10]
    BD1 > ds id=1 underlying_symbol=XYZ [product_id=1 ratio=1 side=B] [product_id=2 ratio=1 side=A]
"""


@pytest.fixture
async def stage(server, connect):
    return await Stage.set(server, connect)


def crossing(first_id, count, mpid="BD1"):
    """Orders that make `count` trades of one contract in series 1."""
    return [
        orders.NewOrder(first_id + at, mpid, 0, "P", 1, "BS"[at % 2], "L", 10_000, 1, "D", "2", "O", 0, 0)
        for at in range(2 * count)
    ]


async def trade(stage, count, first_id=1):
    peer = await stage.peer("BD1")
    peer.send(*crossing(first_id, count))
    for _ in range(2 * count):
        await peer.expect(orders.OrderFilled)
    peer.sequenced.clear()


async def test_a_trade_is_told_in_full_to_each_side_and_to_no_other_firm(stage):
    bystander, buyer = await stage.peer("BD2/ctd"), await stage.peer("PC1/ctd")
    await stage.play("""
        MM1 > qq id=7 [product_id=2 side=B price=1.00 size=1] [product_id=1 side=A price=3.20 size=10]
        PC1 > no id=9 security_id=1 side=B price=3.25 size=4 open_close=C
        MM1/ctd < T side=S execution_id=3 client_message_id=7 bulk_quote_index=1 fix_order_id="" order_date=0
            liquidity_type=Q contra_liquidity_type=O liquidity_indicator=A member_type=M
            origin=M contra_origin=C
    """)
    core = stage.server.engine.core
    time, today = core.time_of_day_ns.to_bytes(8, "little"), int(f"{core.today:%Y%m%d}").to_bytes(4, "little")
    one, zero = b"\1\0\0\0", bytes(4)
    assert (await buyer.packet()).message == b"".join(
        [
            b"T" + time + time + zero + b"NA" + one + b"\2" + bytes(7) + b"\0" + one,
            bytes(8 + 4 + 1) + b"1" + zero + zero + bytes(12),
            one + b"XYZ        EXYZ   " + bytes.fromhex("1bc23501 20a10700") + b"C" + bytes(8),
            b"B" + bytes.fromhex("007d0000 04000000") + b"I" + bytes(8),
            b"MP " + zero + b"  T N   Q" + bytes(12),
            b"PC1 " + today + b"9".ljust(30) + zero + b"\0CO R 0PC1 " + b" " * 7 + zero,
            b"PC1 EC" + zero + zero + b" " * 32 + zero + b" " + bytes(7),
            b"MM1 MM" + zero + zero + b"0   " + bytes(12),
        ]
    )
    assert bystander.response.highest_sequence == 0
    assert (await stage.control.post("/v1/sync"))["clearing"] == {"BD2": 0, "PC1": 1, "MM1": 1}


async def test_an_auction_is_told_leg_by_leg_with_each_side_s_role(stage):
    await stage.play(f"""{SPREAD}
    BD1 > no id=2 scope=S security_id=1 side=B price=1.95 size=10 flags=8
    MM1 > ce id=1 strategy_id=1 equote_type=A event_id=1 side=A price=1.95 size=10
    POST /v1/clock/advance {{"ms": 200}}
    BD1/ctd < T product_id=1 side=B strategy_id=1 event_id=1 transaction_id=1 strategy_state=A
        liquidity_type=C strategy_auction_type=U strategy_timer_role=I
        contra_strategy_timer_role=R contra_liquidity_type=D
    BD1/ctd < T product_id=2 side=S trade_id=2 transaction_id=1 trade_condition=f contra_time_in_force=9
    BD1 > no id=3 scope=S security_id=1 side=B price=2.00 size=1
    BD1/ctd < T product_id=1 price=3.15 trade_id=3 transaction_id=3 trade_condition=j strategy_state=F
    BD1/ctd < T product_id=2 price=1.15 trade_id=4 transaction_id=3 event_id=0 strategy_timer_role=" "
    """)


async def test_a_prime_names_the_agency_and_contra_orders_and_a_cross_its_customers(stage):
    await stage.play(f"""{SPREAD}
    BD1 > po id=2 security_id=1 cross_type=P side=B price=3.10 size=10 origin=0 [size=10 origin=1]
    POST /v1/clock/advance {{"ms": 100}}
    BD1/ctd < T side=B market_state=A auction_type=6 liquidity_timer_role=I contra_liquidity_timer_role=K
    BD1/ctd < T side=S origin=F trade_condition=a liquidity_indicator=" " strategy_state=" "
    BD1 > po id=3 scope=S security_id=1 cross_type=C side=B price=1.90 size=1 origin=0 [size=1 origin=0]
    BD1/ctd < T strategy_state=X strategy_timer_role=P liquidity_timer_role=" " trade_condition=h
    BD1/ctd < T
    BD1/ctd < T
    BD1/ctd < T
    """)


async def test_a_stock_leg_has_no_series_and_reaches_no_feed_when_busted(stage):
    await stage.play(f"""{SPREAD}
    POST /v1/stocks [{{"underlying": "XYZ", "bid": "50.00", "offer": "50.10"}}]
    BD1 > ds id=2 underlying_symbol=XYZ [product_id=0 ratio=100 side=B] [product_id=1 ratio=1 side=A]
    BD1 > no id=3 scope=S security_id=2 side=B price=47.00 size=2
    MM1 > ce id=1 strategy_id=2 equote_type=I side=A price=47.00 size=2 sell_short=Y
    MM1/ctd < T product_id=0 security_symbol="" side=S size=200 sell_short=Y execution_exchange=-
        order_capacity=P contra_order_capacity=A member_type=" " trade_condition=n
        stock_execution_destination=1
    MM1/ctd < T product_id=1 side=B size=2 sell_short=" "
    MM1 < CR status=" "
    MM1 < ST underlying_symbol=XYZ liquidity_type=C id=1 side=S sell_short=Y size=200
    MM1 < EN product_id=1 liquidity_type=C id=1 side=B size=2
    """)
    before = (await stage.control.post("/v1/sync"))["feeds"]
    (stock,) = [one for one in await stage.control.get("/v1/trades") if one["product_id"] == 0]
    await stage.play(f"POST /v1/trades/{stock['trade_id']}/bust\nMM1/ctd < T trade_action=X product_id=0")
    assert (await stage.control.post("/v1/sync"))["feeds"] == before


async def test_a_fix_order_s_clearing_details_reach_the_drop_and_its_corrections(stage):
    firm = await FixPeer.open(stage.server.info, "BD1", "fix")
    await firm.log_on()
    await firm.ask("D", single("mine", "1=ACCT7|439=551|440=SUB|58=hello|9449=BD3|77=C"))
    await stage.play("""
        BD2 > no id=1 security_id=1 side=S price=2.00 size=4
        BD1/ctd < T fix_order_id=mine account_id=ACCT7 cmta=551 multi_account=SUB supplementary_id=hello
            billing_mpid=BD3 open_close=C client_message_id=0
        BD2/ctd < T fix_order_id=1 account_id="" contra_cmta=551
        BD1 > mo id=1
        BD1 < OM order_count=1
        BD1 < OC target_message_id=0 size=6
        POST /v1/trades/1/correct {"size": 3}
        BD1/ctd < T trade_action=C fix_order_id=mine account_id=ACCT7
        BD2/ctd < T trade_action=C
    """)
    firm.close()


async def test_a_late_login_replays_from_any_sequence_and_old_trades_are_found(stage, connect):
    await trade(stage, 700)
    drop = await connect(stage.server, "bd1", "clearing", sequence=1021)
    assert drop.response.highest_sequence == 1400
    sides = [await drop.expect(ctd.Trade) for _ in range(380)]
    assert [(one.trade_id, one.side) for one in sides] == [(n, s) for n in range(511, 701) for s in "BS"]
    assert await drop.packet() == sesm.Synchronised()
    listed = await stage.control.get("/v1/trades?after=510&limit=4")
    assert [(one["trade_id"], one["buyer"]["client_id"]) for one in listed] == [
        (n, 2 * n - 1) for n in range(511, 515)
    ]
    assert (await connect(stage.server, "BD1", "clearing")).response.status == "L"


async def test_a_bust_tells_where_the_trade_stood_among_those_that_stand(stage):
    await trade(stage, 4)
    await stage.play("""
        POST /v1/trades/2/bust
        tom < X trade_id=2 trade_condition=A
        POST /v1/trades/4/bust
        tom < X trade_id=4 trade_condition=C
        POST /v1/trades/1/bust
        tom < X trade_id=1 trade_condition=E
        POST /v1/trades/3/bust
        tom < X trade_id=3 trade_condition=G
    """)


async def test_a_wrong_amendment_is_refused_with_its_cause_and_changes_nothing(stage):
    await trade(stage, 2)
    await stage.control.post("/v1/trades/2/bust")
    before = await stage.control.post("/v1/sync"), await stage.control.get("/v1/trades")
    for path, body, status, cause in [
        ("3/bust", None, 404, "no trade 3"),
        ("0/bust", None, 404, "no trade 0"),
        ("x/bust", None, 400, "trade_id cannot be 'x'"),
        ("2/bust", None, 409, "has been busted"),
        ("2/correct", {"size": 2}, 409, "has been busted"),
        ("1/correct", {}, 400, "give a new price"),
        ("1/correct", {"size": 1}, 409, "already"),
        ("1/correct", {"size": 0}, 400, "size must be 1 to 999999"),
        ("1/correct", {"price": "-1"}, 400, "price must be above 0"),
        ("1/correct", {"price": "1,5"}, 400, "not a price"),
    ]:
        answer = await stage.control.call("POST", f"/v1/trades/{path}", body)
        assert answer[0] == status and cause in answer[1]["error"], (path, answer)
    assert (await stage.control.post("/v1/sync"), await stage.control.get("/v1/trades")) == before
    await stage.control.post("/v1/close")
    assert (await stage.control.call("POST", "/v1/trades/1/bust"))[0] == 409


async def test_trades_and_amendments_outlive_a_restart(start_server, connect, tmp_path):
    stage = await Stage.set(await start_server(data=tmp_path), connect)
    await trade(stage, 600)
    await stage.play('POST /v1/trades/1/bust\nPOST /v1/trades/2/correct {"price": "1.01"}')
    before = await stage.control.get("/v1/trades")
    await stage.server.stop()
    stage = Stage(await start_server(data=tmp_path), connect)
    assert await stage.control.get("/v1/trades") == before
    await stage.play(
        "POST /v1/trades/2/bust\ntom < X trade_id=2 correction_number=1 price=1.01 trade_condition=E"
    )
    assert (await connect(stage.server, "BD1", "clearing")).response.highest_sequence == 1206


async def test_the_register_keeps_no_trade_in_memory(stage):
    await trade(stage, 512)
    tracemalloc.start()
    try:
        await trade(stage, 2048, first_id=2000)
        gc.collect()
        held = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, "*/clearing/*.py")])
    finally:
        tracemalloc.stop()
    assert sum(trace.size for trace in held.traces) < 4 * 2048
