import pytest

from emerald_protocol import mei, sesm
from emerald_server.core.hours import MILLISECOND_NS, next_step
from emerald_server.market.terms import Phase
from tests.transcript import Stage, market_maker

QUOTE = "[product_id=1 side=A price=3.20 size=10]"


@pytest.fixture
async def stage(server, connect):
    return await Stage.set(server, connect, "MEI2.3")


async def test_a_day_starts_with_the_state_the_series_and_the_widths(server, connect):
    peer = await connect(server, "MM1", protocol="MEI2.3", sequence=1)
    await peer.expect(sesm.Synchronised)
    day = [mei.INTERFACE.decode(message) for message in peer.sequenced.values()]
    assert [one.code for one in day] == [
        b"SN",
        *[b"SU"] * len(server.engine.core.exchange.series),
        *[b"QW"] * 3,
        b"SN",
    ]
    assert [(one.version, one.system_status) for one in (day[0], day[-1])] == [
        ("MEI2.3", "S"),
        ("MEI2.3", "P"),
    ]


async def test_a_quote_s_response_and_fill_are_these_bytes(stage):
    peer = await stage.peer("MM1")
    await stage.play(f"MM1 > qq id=7 [product_id=9 side=B price=1 size=1] {QUOTE}")
    await stage.play("MM2 > eq id=1 product_id=1 equote_type=I side=B price=3.20 size=4")
    time = stage.server.engine.core.time_of_day_ns.to_bytes(8, "little")
    assert await peer.packet() == sesm.Unsequenced(
        b"QR\7\0\0\0MM1  \2\1" + time + b"O" + bytes(8) + b" \1" + bytes(7)
    )
    fill = bytes.fromhex("07000000 01 00000000 01000000 0300000000000000 00 45 007d0000 53 04000000")
    assert (await peer.packet()).message == b"EN" + time + b"MM1 \1\0\0\0Q" + fill


async def test_each_quote_of_a_bulk_has_its_own_status(stage):
    await stage.play(f"""
    MM1 > qq id=1 {QUOTE} [product_id=2 side=S price=1 size=1]
        [product_id=2 side=B price=1 size=1 parameters=2]
        [product_id=2 side=B price=1.001 size=1] [product_id=2 side=B price=1 size=1000000]
    MM1 <~ QR status=" " invalid_quote_count=4
        [quote_status=" "] [quote_status=S] [quote_status=B] [quote_status=P] [quote_status=Q]
    MM1 > qq id=2
    MM1 <~ QR status=R
    MM1 > qq id=3 mpid=MM2 {QUOTE}
    MM1 <~ QR mpid=MM2 [quote_status=X]
    MM1 > qq id=4 mpid=NOPE {QUOTE}
    MM1 <~ QR [quote_status=U]
    BD1 > qq id=1 {QUOTE}
    BD1 <~ QR [quote_status=X]
    """)


async def test_a_quote_is_taken_away_by_a_rejected_replacement_or_by_its_own_other_side(stage):
    await stage.play(f"""
    MM1 > qq id=1 {QUOTE}
    MM1 <~ QR
    MM1 > qq id=2 [product_id=1 side=A price=3.201 size=10]
    MM1 <~ QR [quote_status=P]
    MM1 <~ XN id=1 liquidity_type=Q side=A size=0 reason=A
    MM1 > qq id=3 {QUOTE}
    MM1 <~ QR
    MM1 > qq id=4 [product_id=1 side=A price=3.20 size=10 parameters=1]
    MM1 <~ QR [quote_status=A]
    MM1 <~ XN id=3 reason=A
    MM1 > qq id=5 {QUOTE}
    MM1 <~ QR
    MM1 > qq id=6 [product_id=1 side=A price=3.20 size=10 parameters=2]
    MM1 <~ QR [quote_status=B]
    MM1 <~ XN id=5 reason=A
    MM1 > qq id=7 {QUOTE}
    MM1 <~ QR
    MM1 > qq id=8 [product_id=1 side=B price=3.25 size=10]
    MM1 <~ QR [quote_status=" "]
    MM1 <~ XN id=7 side=A reason=C
    """)


@pytest.mark.parametrize(
    ("fields", "status"),
    [
        ("action=Z", "B"),
        ("equote_type=P", "T"),
        ("side=S", "S"),
        ("product_id=9", "I"),
        ("size=0", "V"),
        ("price=1.001", "P"),
        ("equote_type=A event_id=5", "A"),
        ("action=C target_message_id=9", "3"),
        ("mpid=NOPE", "U"),
    ],
)
async def test_a_wrong_equote_gets_its_status(stage, fields, status):
    await stage.play(f"""
    MM1 > eq id=1 product_id=1 equote_type=I side=B price=1 size=1 {fields}
    MM1 < ER id=1 equote_id=0 status={status}
    """)


async def test_a_response_may_be_replaced_and_withdrawn_and_a_cioc_meets_the_auction(server, connect):
    await (await Stage.set(server, connect)).play("""
    MM9 > qq id=1 [product_id=1 side=B price=3.00 size=10] [product_id=1 side=A price=3.15 size=10]
        [product_id=2 side=B price=1.15 size=10] [product_id=2 side=A price=1.25 size=10]
    BD1 > ds id=1 underlying_symbol=XYZ [product_id=1 ratio=1 side=B] [product_id=2 ratio=1 side=A]
    BD1 > no id=2 scope=S security_id=1 side=B price=1.95 size=10 flags=8
    MM1 > ce id=1 strategy_id=1 equote_type=A event_id=1 side=A price=1.95 size=10
    MM1 < CR id=1 equote_id=6 status=" "
    MM1 > ce id=1 strategy_id=1 equote_type=A event_id=1 side=A price=1.95 size=10
    MM1 < CR status=4
    MM1 > ce id=2 action=R target_message_id=1 strategy_id=1 equote_type=A event_id=1 side=A price=1.94 size=7
    MM1 < CR id=2 equote_id=6 status=" "
    MM1 > eq id=3 action=C target_message_id=2
    MM1 < ER status=3
    MM1 > ce id=4 action=C target_message_id=2
    MM1 < CR id=4 status=" "
    MM1 < XN id=2 liquidity_type=C security_id=1 size=7 engine_sequence_number=6 reason=S
    MM1 > ce id=5 strategy_id=1 equote_type=I side=A price=1.95 size=10
    MM1 < CR id=5 status=" "
    MM1 < XN id=5 size=10 reason=J
    """)


async def test_each_type_of_port_takes_its_own_requests_and_all_hear_of_fills(start_server, connect):
    stage = await Stage.set(await start_server(config=market_maker()), connect, "MEI2.3")
    await stage.play(f"""
    LTD > qq id=1 mpid=MM1 {QUOTE}
    LTD <~ QR [quote_status=X]
    PURGE > eq id=2 mpid=MM1 product_id=1 equote_type=I side=B price=3.20 size=4
    PURGE < ER status=X
    PURGE > PX id=3 mpid=MM1 underlying_symbol=XYZ
    PURGE <~ PR status=X
    MM2 > qq id=1 {QUOTE}
    LTD > eq id=4 mpid=MM1 product_id=1 equote_type=I side=B price=3.20 size=14
    LTD < ER status=" "
    LTD < EN id=4 liquidity_type=E size=10
    LTD < XN id=4 size=4 reason=S
    MM1 < EN id=4
    MM1 < XN id=4
    PURGE < EN id=4
    PURGE < XN id=4
    """)


async def test_a_firm_may_have_reports_on_the_sending_port_alone(start_server, connect):
    stage = await Stage.set(await start_server(config=market_maker('quote_reports = "own-port"')), connect)
    await stage.play(f"""
    MM1 > qq id=1 {QUOTE}
    MM1 <~ QR
    LTD > eq id=2 mpid=MM1 product_id=2 equote_type=I side=B price=1 size=1
    LTD < ER
    LTD < XN
    BD1 > no id=1 security_id=1 side=B price=3.20 size=1
    MM1 < EN id=1
    """)


@pytest.mark.parametrize(
    ("limit", "protocol", "answered"), [(4, "MEI2.3", 4), (4, "SIM1.0", 6), (0, "MEI2.3", 6)]
)
async def test_a_fifth_request_in_flight_ends_only_a_limited_mei_login(
    start_server, connect, limit, protocol, answered
):
    server = await start_server(config=market_maker(f"risk.requests_in_flight = {limit}"))
    peer, quote = await connect(server, "MM1", protocol=protocol), mei.Quote(1, 0, 10_000, 1, "B")
    for count, answers in ((4, 4), (4, 4), (6, answered)):
        peer.send(*[mei.BulkQuote(number, "MM1", 0, (quote,)) for number in range(count)])
        assert [(await peer.expect(mei.BulkQuoteResponse)).client_message_id for _ in range(answers)] == list(
            range(answers)
        )
    if answered == 4:
        assert await peer.rest() == [
            sesm.Goodbye("B", "more than 4 requests are in flight; wait for each response")
        ]


async def test_before_the_live_quoting_window_quotes_are_only_tests(stage):
    await stage.play(f"""
    PUT /v1/mei/window {{"live": false}}
    MM1 < SN version=MEI2.3 system_status=L
    MM1 > qq id=1 {QUOTE} [product_id=9 side=B price=1 size=1] [product_id=2 side=B price=1.001 size=1]
    MM1 <~ QR [quote_status=T engine_sequence_number=0] [quote_status=O] [quote_status=P]
    MM1 > eq id=2 product_id=1 equote_type=I side=B price=3.20 size=4
    MM1 < ER status=K
    PUT /v1/mei/window {{"live": true}}
    MM1 < SN system_status=P
    MM1 > qq id=3 [product_id=1 side=A price=3.30 size=10]
    MM1 <~ QR [quote_status=" "]
    tom < O price=3.30
    """)


async def test_the_window_opens_at_its_time_of_day(start_server, connect):
    server = await start_server("session.quoting=09:25")
    engine = server.engine
    engine.advance(
        next_step(engine.core.hours, engine.clock.now_ns(), Phase.PRE_OPEN)[0] - engine.clock.now_ns()
    )
    left_ms = (
        next_step(engine.core.hours, engine.clock.now_ns(), Phase.OPEN)[0] - engine.clock.now_ns()
    ) // MILLISECOND_NS
    await Stage(server, connect).play(f"""
    POST /v1/clock/advance {{"ms": {left_ms - 5 * 60_000 - 1}}}
    MM1 > qq id=1 [product_id=1 side=B price=1 size=1]
    MM1 <~ QR [quote_status=T]
    POST /v1/clock/advance {{"ms": 1}}
    MM1 < SN system_status=P time={(9 * 60 + 25) * 60 * 10**9}
    """)


async def test_the_operator_s_notices_reach_every_login(stage):
    await stage.play("""
    POST /v1/mei/opening-widths [{"increment": "P", "low_price": "2.00", "maximum_width": "0.40"}]
    MM1 < QW mpv_class=P low_price=2.00 maximum_width=0.40 long_term_multiplier=1
    POST /v1/mei/width-relief {"underlying": "xyz", "multiplier": "2.5"}
    MM1 < QN underlying_symbol=XYZ multiplier=2.5
    POST /v1/mei/series-status {"product_id": 2, "status": "closing-rotation"}
    MM1 < TN product_id=2 trading_status=C
    """)
    status, answer = await stage.control.call("POST", "/v1/mei/width-relief", {"multiplier": "-1"})
    assert (status, "multiplier" in answer["error"]) == (400, True)
