"""A new day that begins between two turns of the timer, so that a member's own input finds it due."""

import pytest

from emerald_protocol import sesm
from emerald_server.core.hours import next_step
from emerald_server.gateway.gateway import Gateway
from emerald_server.market.terms import Phase
from tests.fix_harness import FixPeer, check, single, write
from tests.harness import until
from tests.server.requests import order


@pytest.fixture
async def server(start_server):
    return await start_server("session.open=09:30", "limits.messages_per_second=1")


def reach_the_next_day(server):
    engine = server.engine
    engine.clock.move_to(next_step(engine.core.hours, engine.clock.now_ns(), Phase.PRE_OPEN)[0])


async def assert_the_member_can_come_back(server, connect):
    await until(lambda: not server.engine.connections)
    assert server.engine.failure is None and not server.engine.core.adapter(Gateway).sessions.connected
    assert (await connect(server, "BD1")).response.session == 2


async def test_a_login_gets_a_goodbye(server, connect):
    reach_the_next_day(server)
    peer = await connect(server, "BD1")
    assert peer.response == sesm.Goodbye("A", "the trading day is over")
    peer.close()
    await assert_the_member_can_come_back(server, connect)


async def test_requests_get_the_end_of_the_session_even_past_the_rate(server, connect):
    peer = await connect(server, "BD1")
    reach_the_next_day(server)
    peer.send(order("BD1", 1), order("BD1", 2))
    assert (await peer.rest())[-2:] == [sesm.EndOfSession(), sesm.Goodbye("A", "the trading day is over")]
    peer.close()
    await assert_the_member_can_come_back(server, connect)


async def test_a_member_that_drops_is_not_connected_in_the_new_day(server, connect):
    peer = await connect(server, "BD1")
    reach_the_next_day(server)
    peer.close()
    await assert_the_member_can_come_back(server, connect)


async def test_a_fix_line_starts_again_at_1(server):
    peer = await FixPeer.open(server.info, "BD1")
    await peer.log_on()
    reach_the_next_day(server)
    peer.writer.write(write("D", 2, "50=BD1|" + single("a")) + write("1", 3, "112=behind the order"))
    await peer.expect("35=5|58=the trading day is over")
    peer.close()
    peer = await FixPeer.open(server.info, "BD1")
    check(await peer.log_on(), "35=A|34=1")
    peer.close()
