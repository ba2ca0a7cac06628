import pytest

from emerald_protocol import mei, orders, sesm
from tests.transcript import Stage

FIRM = """
[[members]]
name = "BD{n}"
numbers = [2, 99]
role = "broker-dealer"

[[members]]
name = "BD1"
role = "broker-dealer"
logins = [
    {username = "BD1"},
    {username = "BD1B", cancel_on_disconnect = true},
    {username = "BD1P", port_type = "purge"},
]
"""


@pytest.fixture
async def stage(server, connect):
    return await Stage.set(server, connect)


async def test_an_order_and_its_reports_are_these_bytes(stage):
    peer = await stage.peer("BD1")
    order = (
        b"no\7\0\0\0BD1 " + bytes(8) + b"P\1\0\0\0BL" + bytes.fromhex("3075000000000000 0a000000") + b"I2O"
    )
    peer.writer.write(b"\x37\0U" + order + bytes(14))
    accepted, cancelled = await peer.packet(), await peer.packet()
    time = stage.server.engine.core.time_of_day_ns.to_bytes(8, "little")
    assert accepted.message == b"OA" + time + b"\7\0\0\0BD1 \1" + bytes(7)
    assert cancelled.message == b"OC" + time + bytes(4) + b"BD1 \7\0\0\0\0\x0a\0\0\0\x21"
    assert accepted.sequence == cancelled.sequence - 1 == peer.response.highest_sequence + 1


async def test_a_field_that_makes_no_order_is_named(stage):
    await stage.play("""
        BD1 > no id=1 mpid=BD2 security_id=1 side=B price=1 size=1
        BD1 < OJ id=1 mpid=BD2 reason=4 text="BD1 may not act for MPID 'BD2'"
        BD1 > no id=2 origin=4 security_id=1 side=B price=1 size=1
        BD1 < OJ id=2 reason=4 text="a broker-dealer may not use origin 4"
        BD1 > no id=3 security_id=1 side=A price=1 size=1
        BD1 < OJ id=3 reason=5 text="side is 'A', not one of B S"
        BD1 > no id=4 security_id=1 side=B price=1 size=1 time_in_force=Q
        BD1 < OJ id=4 reason=4
        BD1 > no id=5 security_id=1 side=B price=1 size=1 flags=2048
        BD1 < OJ id=5 reason=5
        BD1 > ds id=6 underlying_symbol=XYZ [product_id=1 ratio=1 side=S] [product_id=2 ratio=1 side=A]
        BD1 < OJ id=6 reason=8
        BD1 > no id=7 security_id=4294967295 side=B price=1 size=1
        BD1 < OJ id=7 reason=1
        BD1 > no id=8 security_id=1 side=B price=-1 size=1
        BD1 < OJ id=8 reason=6
        BD1 > no id=9 security_id=1 side=B price=1 size=4294967295
        BD1 < OJ id=9 reason=7
    """)


async def test_a_complex_fill_lists_its_legs_and_a_mirrored_strategy_is_inverted(stage):
    await stage.play("""
        MM9 > qq id=1 [product_id=1 side=A price=3.15 size=10] [product_id=1 side=B price=3.00 size=10]
            [product_id=2 side=B price=1.15 size=10] [product_id=2 side=A price=1.25 size=10]
        BD1 > ds id=1 underlying_symbol=XYZ [product_id=1 ratio=1 side=B] [product_id=2 ratio=1 side=A]
        BD1 < DS id=1 strategy_id=1 inverted=N
        BD1 > ds id=2 underlying_symbol=XYZ [product_id=2 ratio=1 side=B] [product_id=1 ratio=1 side=A]
        BD1 < DS id=2 strategy_id=1 inverted=Y
        BD1 > no id=3 scope=S security_id=1 side=B price=2.00 size=3
        BD1 < OA id=3
        BD1 < OF target_message_id=3 price=2.00 size=3 size_left=0
            [product_id=1 side=B price=3.15 size=3] [product_id=2 side=S price=1.15 size=3]
    """)


async def test_a_pair_s_fills_name_their_parts(stage):
    await stage.play("""
        BD1 > po id=1 security_id=1 cross_type=C side=B price=3.00 size=5 origin=0 [size=5 origin=0]
        BD1 < OA id=1 order_id=1
        BD1 < OF target_message_id=1 part=0 size=5
        BD1 < OF target_message_id=1 part=1 size=5
    """)


async def test_another_login_of_the_firm_may_cancel_and_both_are_told(start_server, connect):
    stage = await Stage.set(await start_server(config=FIRM), connect)
    await stage.play("""
        BD1 > no id=1 security_id=1 side=B price=1 size=5
        BD1 < OA id=1
        BD1B > ro id=2 mpid=BD1 target_message_id=1 price=1 size=4
        BD1B < OR id=2 target_message_id=1 size_left=4
        BD1 < OR id=0 target_message_id=1 size_left=4
        BD2 > co id=1 target_message_id=1
        BD2 < OJ id=1 reason=2
        BD1P > no id=3 mpid=BD1 security_id=1 side=B price=1 size=5
        BD1P < OJ id=3 reason=4
        BD1P > mo id=4 mpid=BD1
        BD1P < OM id=4 order_count=1
        BD1P < OC target_message_id=1 size=4
        BD1 < OC id=0 target_message_id=1 size=4
    """)


async def test_only_orders_that_ask_are_cancelled_on_disconnect_and_the_replay_says_so(stage, connect):
    await stage.play("""
        BD1 > no id=1 security_id=1 side=B price=1 size=5
        BD1 > no id=2 security_id=1 side=B price=1 size=6 flags=128
        BD1 drops
    """)
    peer = await connect(stage.server, "BD1", sequence=1)
    cancelled = await peer.expect(orders.OrderCancelled)
    assert (cancelled.target_message_id, orders.REASONS[cancelled.reason]) == (2, "disconnect")
    assert await peer.packet() == sesm.Synchronised()


async def test_a_login_may_have_all_its_day_orders_cancelled_on_disconnect(start_server, connect):
    stage = await Stage.set(await start_server(config=FIRM), connect)
    await stage.play("""
        BD1B > no id=1 mpid=BD1 security_id=1 side=B price=1 size=5 time_in_force=G
        mor < F order_id=1
        BD1B > no id=2 mpid=BD1 security_id=1 side=B price=1 size=5
        mor < F order_id=2
        BD1B drops
        mor < x order_id=2
    """)


async def test_an_mei_login_sees_no_order_message_and_may_send_none(stage, connect):
    await stage.play("MM1 > no id=1 security_id=1 side=B price=1 size=5\nMM1 drops")
    peer = await connect(stage.server, "MM1", protocol="MEI2.3", sequence=1)
    await peer.expect(sesm.Synchronised)
    replay = [mei.INTERFACE.decode(message) for message in peer.sequenced.values()]
    assert list(peer.sequenced) == list(range(1, peer.response.highest_sequence + 1))
    assert {one.version for one in replay if isinstance(one, mei.SystemState)} == {"MEI2.3"}
    peer.send(orders.MassCancelOrders(2, "MM1", ""))
    assert await peer.rest() == [sesm.Goodbye("B", "MEI2.3 has no request of type 'mo'")]


async def test_a_short_message_gets_a_goodbye_after_the_answers_to_those_before_it(stage):
    peer, request = await stage.peer("BD1"), orders.MassCancelOrders(1, "BD1", "").encode()
    peer.writer.write(sesm.frame_unsequenced(request) + sesm.frame_unsequenced(request[:-1]))
    answer, goodbye = await peer.rest()
    assert answer.message[:2] == b"OM"
    assert goodbye == sesm.Goodbye("B", "message mo (mass_cancel_orders) has 20 bytes, but needs 21")
