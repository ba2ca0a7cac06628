"""The order port and the recovery ports, as a bare SesM peer meets them."""

import asyncio
import socket
import time

import pytest

from emerald_protocol import feed_common, mei, orders, sesm, tom
from emerald_server.core.streams import CHUNK_MESSAGES
from emerald_server.engine import timer
from emerald_server.market.events import AuctionEnded, AuctionStarted
from tests.harness import until
from tests.server.heartbeat_clock import pass_time, stop_time
from tests.server.requests import auction_order, cancel, enter, open_legs, order, reason_of


async def test_a_login_from_1_replays_the_listing_and_then_says_synchronised(server, connect):
    peer = await connect(server, "bd1", sequence=1)
    await peer.expect(sesm.Synchronised)
    assert list(peer.sequenced) == list(range(1, peer.response.highest_sequence + 1))
    listed = [message for message in peer.sequenced.values() if message.startswith(mei.SeriesUpdate.code)]
    assert len(listed) == len(server.engine.config.listing)


async def test_a_login_replays_byte_for_byte_from_any_sequence_on_disk_or_in_memory(server, connect):
    first = await connect(server, "BD1", sequence=1)
    await enter(first, *(order("BD1", n) for n in range(1, 3 * CHUNK_MESSAGES)))
    last = max(first.sequenced)
    first.close()
    for start in (1, CHUNK_MESSAGES, CHUNK_MESSAGES + 1, last - 1, last, last + 1):
        await until(lambda: not server.engine.connections)
        again = await connect(server, "BD1", sequence=start)
        await again.expect(sesm.Synchronised)
        assert again.sequenced == {at: first.sequenced[at] for at in range(start, last + 1)}
        again.close()


async def test_a_fill_made_while_its_member_was_away_comes_in_the_replay(server, connect):
    buyer = await connect(server, "BD1")
    await enter(buyer, order("BD1", 1))
    buyer.close()
    await until(lambda: not server.engine.connections)
    await enter(await connect(server, "BD2"), order("BD2", 1, "S"))
    again = await connect(server, "BD1", sequence=max(buyer.sequenced) + 1)
    assert (await again.expect(orders.OrderFilled)).size == 10


@pytest.mark.parametrize(
    ("username", "login", "status"),
    [
        ("NOONE", {}, "X"),
        ("BD2", {"computer_id": "OTHER"}, "X"),
        ("BD2", {"session": 7}, "S"),
        ("BD2", {"sequence": 1_000_000}, "N"),
        ("BD2", {"version": "9.9"}, "I"),
        ("BD2", {"protocol": "TOM1.0"}, "A"),
        ("BD1", {}, "L"),
    ],
)
async def test_a_wrong_login_gets_its_status_and_disturbs_nobody(server, connect, username, login, status):
    other = await connect(server, "BD1")
    peer = await connect(server, username, **login)
    assert (peer.response.status, await peer.rest()) == (status, [])
    await enter(other, order("BD1", 1))


async def test_an_idle_second_brings_a_heartbeat_and_three_silent_ones_a_goodbye(server, connect):
    stop_time(server)
    peer = await connect(server, "BD1")
    peer.fall_silent()
    pass_time(server, 1)
    assert await asyncio.wait_for(peer.reader.readexactly(3), 30) == sesm.frame(sesm.ServerHeartbeat())
    pass_time(server, 2)
    assert await peer.rest() == [sesm.Goodbye("A", "no heartbeat for 3 s")]


@pytest.mark.parametrize(("port", "seconds"), [("orders", 30), ("ctom", 2)])
async def test_a_connection_that_never_logs_in_is_timed_out(server, connect, port, seconds):
    peer = await connect(server, port=port)
    await until(lambda: server.engine.connections)
    pass_time(server, seconds)
    assert await peer.rest() == [sesm.Goodbye("L", f"no login within {seconds} s")]


async def test_a_member_acts_only_for_its_own_mpids_origins_and_orders(server, connect):
    await enter(await connect(server, "BD2"), order("BD2", 1))
    peer = await connect(server, "BD1")
    peer.send(order("BD2", 2), order("BD1", 1, origin="4"), cancel("BD2", 3, 1), cancel("BD1", 4, 1))
    assert [await reason_of(peer) for _ in range(4)] == [*["not-permitted"] * 3, "unknown-order"]
    assert server.engine.core.exchange.order("BD2", 1).size_left == 10


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (b"\x00\x00", "length is 0"),
        (b"\x01\x00?", "no packet of type '?'"),
        (sesm.frame(sesm.Synchronised()), "may not send packet C"),
        (sesm.frame_unsequenced(b"zz"), "no request of type 'zz'"),
        (sesm.frame_unsequenced(b""), "no request of type ''"),
        (sesm.frame_unsequenced(order("BD1", 2).encode()[:-1]), "(new_order) has"),
        (sesm.frame(sesm.Retransmit(5, 2)), "cannot retransmit 5 to 2"),
    ],
)
async def test_a_malformed_packet_gets_a_goodbye_after_the_answers_before_it(server, connect, data, text):
    other, peer = await connect(server, "BD2"), await connect(server, "BD1")
    good, unread = (sesm.frame_unsequenced(order("BD1", n).encode()) for n in (1, 3))
    peer.writer.write(good + data + unread)
    accepted, goodbye = await peer.rest()
    assert accepted.message.startswith(orders.OrderAccepted.code)
    assert goodbye.reason == "B" and text in goodbye.text
    other.send(order("BD2", 1, "S", 20))
    assert (await other.expect(orders.OrderFilled)).size_left == 10


async def test_requests_cut_at_every_byte_are_all_answered(server, connect):
    stop_time(server)
    peer = await connect(server, "BD1")
    peer.fall_silent()
    for byte in b"".join(sesm.frame_unsequenced(order("BD1", n).encode()) for n in (1, 2)):
        peer.writer.write(bytes([byte]))
        await asyncio.sleep(0)
    assert [(await peer.expect(orders.OrderAccepted)).client_message_id for _ in range(2)] == [1, 2]


async def test_reports_are_not_held_back_by_nagles_algorithm(server, connect):
    await connect(server, "BD1")
    (connection,) = server.engine.connections
    assert connection.transport.get_extra_info("socket").getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


async def test_a_reset_ends_every_session_and_the_number_goes_from_255_to_1(start_server, connect):
    server = await start_server()
    peer = await connect(server, "BD1")
    await enter(peer, order("BD1", 1))
    server.engine.reset()
    assert await peer.rest() == [sesm.EndOfSession(), sesm.Goodbye("A", "the exchange was reset")]
    assert server.engine.core.exchange.order("BD1", 1) is None
    numbers = [server.engine.reset(bare=True) or server.info["session"] for _ in range(254)]
    assert numbers == [*range(3, 256), 1]


# The recovery ports


async def test_a_feed_comes_live_over_tcp_and_a_gap_fill_gives_the_same_bytes(server, connect):
    live = await connect(server, "BD1", port="tom", sequence=1)
    await enter(await connect(server, "BD1"), order("BD1", 1))
    assert (await live.expect(tom.BidCompact)).size == 10
    filler = await connect(server, "BD1", port="tom")
    filler.writer.write(sesm.frame(sesm.Retransmit(3, 1_000_000)))
    assert isinstance((await filler.rest())[-1], sesm.Goodbye)
    assert filler.sequenced == {at: message for at, message in live.sequenced.items() if at >= 3}


async def test_a_refresh_gives_the_time_and_then_only_the_latest_top(server, connect):
    await enter(await connect(server, "BD1"), order("BD1", 1), order("BD1", 2, price="1.05"))
    peer = await connect(server, "BD1", port="tom")
    peer.writer.write(sesm.frame_unsequenced(b"RQ"))
    *answers, end, goodbye = await peer.rest()
    clock, top = (tom.INTERFACE.decode(answer.message[9:]) for answer in answers)
    assert isinstance(clock, feed_common.SystemTime) and (top.product_id, top.bid_price) == (1, 105)
    assert (end.message, goodbye.reason) == (b"EQ", "A")


async def test_a_refresh_of_an_unknown_type_gets_a_goodbye_that_names_the_known(server, connect):
    peer = await connect(server, "BD1", port="tom")
    peer.writer.write(sesm.frame_unsequenced(b"R?"))
    (goodbye,) = await peer.rest()
    assert goodbye.reason == "B" and " ".join(tom.INTERFACE.refresh_types) in goodbye.text


# The real clock


@pytest.mark.parametrize("kernel_timer", [True, False])
async def test_none_of_200_auctions_ends_early(start_server, connect, monkeypatch, kernel_timer):
    if not kernel_timer:
        monkeypatch.setattr(timer, "KernelTimer", timer.LoopTimer)
    server = await start_server("rules.complex_auction_ms=3", clock="real")
    peer = await connect(server, "BD1")
    strategy_id = await open_legs(peer, "BD1")
    deadlines, lateness = {}, []

    def observe(events):
        for event in events:
            if isinstance(event, AuctionStarted):
                deadlines[event.event_id] = event.deadline_ns
            elif isinstance(event, AuctionEnded):
                lateness.append(server.engine.clock.now_ns() - deadlines[event.event_id])

    server.engine.core.observers.append(observe)
    waits = []
    for client_id in range(10, 210):
        sent_ns = time.monotonic_ns()
        flags = int(orders.Flag.AUCTION_ON_ARRIVAL_ONLY)
        peer.send(order("BD1", client_id, price="2.50", security_id=strategy_id, scope="S", flags=flags))
        await peer.expect(orders.OrderCancelled)
        waits.append(time.monotonic_ns() - sent_ns)
    assert len(lateness) == 200 and min(lateness) >= 0 and min(waits) >= 3_000_000


async def test_a_request_after_the_deadline_comes_after_the_auction_though_no_timer_fired(server, connect):
    peer = await connect(server, "BD1")
    strategy_id = await open_legs(peer, "BD1")
    await enter(peer, auction_order("BD1", 10, strategy_id))
    server.engine.clock.move_to(server.engine.next_deadline_ns)
    seller = await connect(server, "BD2")
    seller.send(order("BD2", 1, "S", price="2.40", security_id=strategy_id, scope="S"))
    assert (await seller.expect(orders.OrderFilled)).event_id == 0
