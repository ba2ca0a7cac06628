import pytest

from emerald_protocol import mei
from tests.transcript import Stage, market_maker


def offer(product_id=1):
    return f"[product_id={product_id} side=A price=3.20 size=10]"


def lift(client_id, size, product_id=1):
    return f"BD1 > no id={client_id} security_id={product_id} side=B price=3.20 size={size} time_in_force=I"


@pytest.fixture
def stage_with(start_server, connect):
    async def make(*keys, **options):
        return await Stage.set(await start_server(config=market_maker(*keys), **options), connect)

    return make


@pytest.fixture
async def stage(stage_with):
    return await stage_with()


async def test_a_purge_takes_one_mpid_s_quotes_in_one_underlying_until_a_reset(stage):
    await stage.play(f"MM1 > qq id=1 {offer()} {offer(3)}\nMM1 > qq id=1 mpid=MM1B {offer(2)}")
    await stage.peers["MM1"].expect(mei.BulkQuoteResponse)
    await stage.play(f"""
    MM1 <~ QR mpid=MM1B
    PURGE > xq id=2 mpid=MM1 underlying_symbol=XYZ
    PURGE <~ XR id=2 mpid=MM1 status=" "
    PURGE <~ QP mpid=MM1 underlying_symbol=XYZ reason=U
    MM1 <~ QP
    tom < O product_id=1 size=0
    MM1 > xq id=3 underlying_symbol=XYZ
    MM1 <~ XR status=N
    MM1 > qq id=4 {offer()} {offer(3)}
    MM1 <~ QR [quote_status=R] [quote_status=" "]
    MM1 > eq id=5 product_id=1 equote_type=I side=B price=1 size=1
    MM1 < ER status=5
    MM1 > PX id=6 underlying_symbol=XYZ
    MM1 <~ PR id=6 status=" "
    MM1 > qq id=7 {offer()}
    MM1 <~ QR [quote_status=" "]
    tom < O product_id=1 size=10
    """)


async def test_simple_and_complex_protection_are_held_apart(stage):
    await stage.play(f"""
    BD1 > ds id=1 underlying_symbol=XYZ [product_id=1 ratio=1 side=B] [product_id=2 ratio=1 side=A]
    MM1 > xk id=1 underlying_symbol=XYZ simple=Q complex=Y
    MM1 <~ XP simple_status=" " complex_status=" "
    MM1 <~ QP reason=U
    MM1 <~ QC reason=U
    MM1 > eq id=2 product_id=1 equote_type=I side=B price=1 size=1
    MM1 < ER status=" "
    MM1 < XN
    MM1 > PC id=3 underlying_symbol=XYZ simple=Y complex=N
    MM1 <~ PK simple_status=" " complex_status=Q
    MM1 > qq id=4 {offer()}
    MM1 <~ QR [quote_status=" "]
    MM1 > ce id=5 strategy_id=1 equote_type=I side=B price=1 size=1
    MM1 < CR status=5
    MM1 > xk id=6 simple=N complex=Y
    MM1 <~ XP simple_status=Q complex_status=" "
    MM1 <~ QC underlying_symbol=ABC
    """)


async def test_a_wrong_risk_request_gets_its_status(stage):
    cases = [
        ("xq underlying_symbol=NOPE", "XR status=U"),
        ("xq mpid=NOPE", "XR mpid=NOPE status=M"),
        ("xq mpid=MM2", "XR status=X"),
        ("xk simple=N complex=N", "XP simple_status=J complex_status=J"),
        ("xk simple=Q complex=N", "XP simple_status=U"),
        ("PX", "PR status=U"),
        ("PC underlying_symbol=XYZ simple=N complex=N", "PK simple_status=J complex_status=J"),
        ("AS action=X", "AA status=A"),
        ("AS action=S engagement_percentage=0 counting_period=100", "AA status=P"),
        ("AS action=S engagement_percentage=50 counting_period=150", "AA status=D"),
        ("AS action=D underlying_symbol=XYZ", "AA underlying_symbol=XYZ status=N"),
        ("2S action=S threshold_count=2 counting_period=1000", "2R status=P"),
        ("2S action=S threshold_count=3 counting_period=1500", "2R status=D"),
        ("SS scope=X side=N", "SR status=C"),
        ("SS security_id=1 side=N", "SR status=S"),
        ("SS security_id=1 side=B", "SR status=E"),
        ("SS mpid=MM2 side=N", "SR status=M"),
    ]
    await stage.play("\n".join(f"MM1 > {request}\nMM1 <~ {response}" for request, response in cases))


async def test_no_limit_holds_until_it_is_set(stage):
    await stage.play(f"""
    MM1 > qq id=1 {offer()} {offer(2)}
    MM1 <~ QR
    {lift(1, 10)}
    {lift(2, 10, 2)}
    MM1 < EN product_id=1
    MM1 < EN product_id=2
    MM1 > qq id=2 {offer()}
    MM1 <~ QR [quote_status=" "]
    """)


async def test_arm_counts_only_the_fills_of_its_period(stage):
    await stage.play(f"""
    MM1 > AS id=1 action=S engagement_percentage=100 counting_period=1000
    MM1 <~ AA id=1 underlying_symbol="" status=" "
    MM1 < AN mpid=MM1 engagement_percentage=100 counting_period=1000 action=S source=T
    MM1 > qq id=2 {offer()} {offer(2)}
    MM1 <~ QR
    {lift(1, 6)}
    POST /v1/clock/advance {{"ms": 1001}}
    {lift(2, 6, 2)}
    {lift(3, 4)}
    MM1 < EN size=6
    MM1 < EN size=6
    MM1 < EN size=4
    MM1 <~ QP underlying_symbol=XYZ reason=R
    MM1 > AS id=3 action=D
    MM1 <~ AA status=" "
    MM1 < AN action=D
    """)


async def test_arm2_holds_an_underlying_until_the_exchange_lifts_it(stage_with, connect):
    stage = await stage_with("risk.arm = {percent = 50}")
    setting = await (await connect(stage.server, "LTD", sequence=1)).expect(mei.ArmSettingsNotification)
    assert (setting.mpid, setting.engagement_percentage, setting.source) == ("MM1", 50, "E")
    await stage.play("""
    MM1 > 2S id=1 action=S underlying_symbol=XYZ threshold_count=3 counting_period=5000
    MM1 <~ 2R status=" "
    MM1 < A2 underlying_symbol=XYZ threshold_count=3 counting_period=5000 action=S
    """)
    for trip in (1, 2, 3):
        await stage.play(f"""
        MM1 > PX underlying_symbol=XYZ
        MM1 <~ PR status=" "
        MM1 > qq {offer()}
        MM1 <~ QR
        {lift(trip, 5)}
        MM1 < EN
        MM1 <~ QP reason=R
        {"MM1 < UP underlying_symbol=XYZ notification_type=T threshold_count=3" if trip == 3 else ""}
        """)
    await stage.play("""
    MM1 > PX underlying_symbol=XYZ
    MM1 <~ PR status=A
    POST /v1/mei/lift-arm2 {"mpid": "mm1", "underlying": "XYZ"}
    MM1 < UP notification_type=R
    MM1 > PX underlying_symbol=XYZ
    MM1 <~ PR status=" "
    """)
    assert (await stage.control.call("POST", "/v1/mei/lift-arm2", {"mpid": "MM1"}))[0] == 409


async def test_arm2_at_the_firm_s_level_purges_everything(stage_with):
    stage = await stage_with("risk.arm = {percent = 50}", "risk.arm2_firm = {trips = 2}")
    await stage.play(f"""
    MM1 > qq id=1 {offer()} {offer(3)}
    MM1 <~ QR
    {lift(1, 5)}
    MM1 < EN
    MM1 <~ QP underlying_symbol=XYZ reason=R
    {lift(2, 5, 3)}
    MM1 < EN
    MM1 <~ QP underlying_symbol=ABC reason=R
    MM1 < FP notification_type=T threshold_count=2 counting_period=1000
    MM1 <~ QP underlying_symbol=XYZ reason=F
    MM1 <~ QC underlying_symbol=XYZ reason=F
    MM1 <~ QP underlying_symbol=ABC reason=F
    MM1 <~ QC underlying_symbol=ABC reason=F
    MM1 > PX mpid=MM1B underlying_symbol=XYZ
    MM1 <~ PR status=F
    POST /v1/mei/lift-arm2 {{"mpid": "MM1"}}
    MM1 < FP notification_type=R
    """)


async def test_single_side_protection_holds_the_side_that_was_used_up(stage_with):
    stage = await stage_with("risk.single_side = true")
    await stage.play(f"""
    MM1 > qq id=1 [product_id=1 side=B price=1 size=10] {offer()}
    MM1 <~ QR
    {lift(1, 10)}
    MM1 < EN
    MM1 < QX scope=P security_id=1 side=A id=1 bulk_quote_index=1
    MM1 > qq id=2 [product_id=1 side=B price=1 size=10] {offer()}
    MM1 <~ QR [quote_status=" "] [quote_status=Y]
    MM1 > eq id=3 product_id=1 equote_type=I side=A price=4 size=1
    MM1 < ER status=Y
    MM1 > SS id=4 security_id=1 side=A
    MM1 <~ SR id=4 status=" "
    MM2 > qq id=1 {offer()}
    MM1 > eq id=5 product_id=1 equote_type=I side=B price=3.20 size=1
    MM1 < ER status=" "
    MM1 < EN
    MM1 < QX side=B id=5
    MM1 <~ XN id=2 liquidity_type=Q side=B reason=B
    """)


async def test_a_halt_engages_protection_until_a_reset(stage):
    await stage.play(f"""
    MM1 > qq id=1 {offer()}
    MM1 <~ QR
    POST /v1/halt {{"underlying": "XYZ"}}
    MM1 < UN underlying_symbol=XYZ trading_status=H event_reason=M expected_time=0
    MM1 <~ QP reason=T
    MM1 <~ QC reason=T
    POST /v1/resume {{"underlying": "XYZ"}}
    MM1 < UN trading_status=R
    MM1 > qq id=2 {offer()}
    MM1 <~ QR [quote_status=R]
    """)


async def test_quotes_go_when_the_last_full_service_connection_drops(stage):
    await stage.play(f"MM1 > qq id=1 {offer()}\nFULL > qq id=1 mpid=MM1B {offer(3)}\nPURGE drops\nMM1 drops")
    await stage.play("""
    FULL drops
    LTD <~ QP mpid=MM1 underlying_symbol=XYZ reason=E
    LTD <~ QC mpid=MM1 reason=E
    LTD <~ QP mpid=MM1B underlying_symbol=ABC reason=E
    LTD <~ QC mpid=MM1B reason=E
    tom < O product_id=1 size=0
    tom < O product_id=3 size=0
    """)
    await stage.play(f"MM1 > qq id=2 {offer()}\nMM1 <~ QR [quote_status=R]")


async def test_a_firm_may_keep_its_quotes_through_a_drop(stage_with):
    stage = await stage_with("risk.purge_on_disconnect = false")
    await stage.play(f"MM1 > qq id=1 {offer()}\nMM1 drops\n{lift(1, 2)}\nLTD < EN size=2")


async def test_quotes_outlive_the_exchange_s_own_restart(stage_with, start_server, connect, tmp_path):
    stage = await stage_with(data=tmp_path)
    await stage.play(f"MM1 > qq id=1 {offer()}")
    await stage.server.stop()
    server = await start_server(config=market_maker(), data=tmp_path)
    await Stage(server, connect).play(f"{lift(1, 2)}\nMM1 < EN size=2")
