"""Each fault does on the wire what it says. tests/end_to_end shows that the clients come through."""

import asyncio
import time

import pytest

from emerald_protocol import mach, orders, sesm
from emerald_protocol.feeds import FEEDS
from emerald_server.engine.port import Tap
from tests.harness import PATIENCE_S, Control, until
from tests.server.heartbeat_clock import pass_time, stop_time
from tests.server.requests import cancel, enter, open_legs, order


class Lines(Tap):
    def __init__(self):
        self.packets = []

    def datagram(self, feed, line, destination, data):
        self.packets += [(feed, line, packet) for packet in mach.decode(data)]

    def on(self, feed, line):
        return [packet for *where, packet in self.packets if where == [feed, line]]

    def bids(self, line):
        """Each bid on ToM, in cents."""
        messages = [packet.message for packet in self.on("tom", line) if packet.message[:1] == b"B"]
        return [FEEDS["tom"].decode(message).price for message in messages]


@pytest.fixture
def lines(server):
    server.engine.taps.append(tap := Lines())
    return tap


@pytest.fixture
async def bid(server, connect):
    """Raises the bid to each number of cents in turn, a datagram for each."""
    peer = await connect(server, "BD1")

    async def raise_bid(*prices):
        for cents in prices:
            await enter(peer, order("BD1", cents, price=f"0.{cents:02}"))

    return raise_bid


@pytest.mark.parametrize(
    ("fault", "seen"),
    [
        ({"kind": "drop", "count": 2}, [3, 4]),
        ({"kind": "duplicate", "count": 1}, [1, 1, 2, 3, 4]),
        ({"kind": "reorder", "ms": 60_000}, [2, 1, 4, 3]),
        ({"kind": "delay", "ms": 60_000, "count": 1}, [2, 3, 4, 1]),
        ({"kind": "silence"}, []),
    ],
)
async def test_a_fault_on_line_a_spares_line_b_and_other_feeds(control, lines, bid, fault, seen):
    await control.post("/v1/faults", fault | {"feed": "tom", "line": "a"})
    await bid(1, 2, 3, 4)
    await control.delete("/v1/faults")
    await bid(5)
    assert (lines.bids("a"), lines.bids("b")) == ([*seen, 5], [1, 2, 3, 4, 5])
    assert lines.on("mor", "a") == lines.on("mor", "b")


@pytest.mark.parametrize("kind", ["delay", "reorder"])
async def test_a_datagram_that_is_held_goes_after_its_time(control, lines, bid, kind):
    await control.post("/v1/faults", {"kind": kind, "feed": "tom", "ms": 50, "count": 1})
    started = time.monotonic()
    await bid(1)
    await until(lambda: lines.bids("a") == lines.bids("b") == [1])
    assert time.monotonic() - started >= 0.049 and await control.get("/v1/faults") == []


async def test_a_seed_picks_the_same_datagrams_again_and_other_ones_on_each_line(
    server, lines, connect, control
):
    runs = []
    for seed in (1, 1, 2):
        await control.post("/v1/reset")
        lines.packets.clear()
        await control.post("/v1/faults", {"kind": "drop", "feed": "tom", "rate": 0.5, "seed": seed})
        peer = await connect(server, "BD1")
        for cents in range(1, 31):
            await enter(peer, order("BD1", cents, price=f"0.{cents:02}"))
        runs.append((lines.bids("a"), lines.bids("b")))
        assert (await control.get("/v1/faults"))[0]["hits"] == 60 - sum(map(len, runs[-1]))
    assert runs[0] == runs[1] != runs[2] and runs[0][0] != runs[0][1]


async def test_a_silence_stops_heartbeats_and_a_drop_does_not(server, control, lines):
    stop_time(server)
    await control.post("/v1/faults", {"kind": "silence", "feed": "tom"})
    await control.post("/v1/faults", {"kind": "drop", "feed": "ais"})
    lines.packets.clear()
    pass_time(server, 1)
    server.engine.poll()
    assert [packet.type for packet in lines.on("ais", "a")] == [mach.HEARTBEAT] and not lines.on("tom", "a")


async def test_a_fault_ends_by_its_time_its_id_or_a_reset(control):
    silence = {"kind": "silence", "feed": "tom"}
    ids = [(await control.post("/v1/faults", silence | more))["id"] for more in ({"for_ms": 1}, {}, {})]
    await control.delete(f"/v1/faults/{ids[1]}")
    await asyncio.sleep(0.01)
    assert [fault["id"] for fault in await control.get("/v1/faults")] == ids[2:]
    await control.post("/v1/reset")
    assert await control.get("/v1/faults") == []


async def test_a_new_feed_session_says_the_state_again_and_outlives_a_restart(
    start_server, connect, tmp_path
):
    server = await start_server(data=tmp_path)
    server.engine.taps.append(lines := Lines())
    control, peer = Control(server.info), await connect(server, "BD1")
    await open_legs(peer, "BD1")
    peer.send(cancel("BD1", 10, 1))
    await peer.expect(orders.OrderCancelled)
    lines.packets.clear()
    await control.post("/v1/faults", {"kind": "new-session", "feed": "mor"})
    end, start, *packets = [packet for packet in lines.on("mor", "a") if packet.type != mach.HEARTBEAT]
    assert (end.type, end.session, start) == (
        mach.END_OF_SESSION,
        1,
        mach.Packet(0, mach.START_OF_SESSION, 2),
    )
    assert [packet.sequence for packet in packets] == list(range(1, len(packets) + 1))
    series = b"P" * len(server.engine.config.listing)
    assert b"".join(packet.message[:1] for packet in packets).replace(b"H", b"") == b"1S" + series + b"CFFF"
    await server.stop()
    control = Control((server := await start_server(data=tmp_path)).info)
    assert (await control.post("/v1/sync"))["feed_sessions"] == {"tom": 1, "ctom": 1, "ais": 1, "mor": 2}
    assert (await connect(server, "BD1", port="mor", session=1)).response == sesm.LoginResponse("S", 2, 0)
    assert (await control.post("/v1/reset"))["session"] == 3


async def test_a_cut_gives_no_goodbye_and_spares_other_members_and_ports(server, control, connect):
    victim, other = await connect(server, "BD1"), await connect(server, "BD2")
    feed = await connect(server, "BD1", port="tom", sequence=1)
    assert (await control.post("/v1/faults", {"kind": "cut", "member": "bd1", "port": "orders"}))["hits"] == 1
    assert await victim.rest() == []
    await enter(other, order("BD2", 1))
    await feed.expect(FEEDS["tom"].layouts[b"B"].record)


async def test_a_stalled_connection_carries_nothing_either_way_until_it_is_lifted(server, control, connect):
    stop_time(server)
    victim, other = await connect(server, "BD1"), await connect(server, "BD2")
    await enter(victim, order("BD1", 1))
    await control.post("/v1/faults", {"kind": "stall", "member": "BD1"})
    victim.send(order("BD1", 2))
    await enter(other, order("BD2", 1, "S"))
    filled = asyncio.create_task(victim.expect(orders.OrderFilled))
    await asyncio.wait([filled], timeout=0.05)
    assert not filled.done() and server.engine.core.exchange.order("BD1", 2) is None
    await control.delete("/v1/faults")
    await filled
    assert (await victim.expect(orders.OrderAccepted)).client_message_id == 2


async def test_delayed_reports_come_late_and_in_order_on_later_connections_too(server, control, connect):
    await control.post("/v1/faults", {"kind": "delay-reports", "member": "BD1", "ms": 50})
    peer = await connect(server, "BD1")
    started = time.monotonic()
    peer.send(order("BD1", 1), cancel("BD1", 2, 1))
    peer.writer.write(b"\x00\x00")
    accepted, cancelled, goodbye = await peer.rest()
    assert time.monotonic() - started >= 0.05
    assert (accepted.message[:2], cancelled.message[:2], goodbye.reason) == (b"OA", b"OC", "B")


async def test_split_writes_arrive_in_pieces_that_make_the_whole(server, control, connect):
    stop_time(server)
    peer = await connect(server, "BD1")
    await control.post("/v1/faults", {"kind": "split", "member": "BD1", "most_bytes": 3})
    peer.send(order("BD1", 1))
    pieces = []
    while sum(map(len, pieces)) < 37:
        pieces.append(await asyncio.wait_for(peer.reader.read(100), PATIENCE_S))
        assert pieces[-1], "the connection ended"
    assert len(pieces[0]) <= 3 and orders.OrderAccepted.decode(b"".join(pieces)[11:37]).client_message_id == 1


async def test_withheld_heartbeats_leave_a_connection_silent(server, control, connect):
    stop_time(server)
    victim, other = await connect(server, "BD1"), await connect(server, "BD2")
    await control.post("/v1/faults", {"kind": "withhold-heartbeats", "member": "BD1"})
    pass_time(server, 1)
    server.engine.poll()
    victim.send(order("BD1", 1))
    assert [(await peer.reader.readexactly(3))[2:] for peer in (victim, other)] == [b"S", b"0"]


@pytest.mark.parametrize(
    ("fault", "status", "text"),
    [
        ({"kind": "dorp", "feed": "tom"}, 400, "dorp"),
        ({"kind": "drop", "feed": "tom", "rate": 2}, 400, "$.rate"),
        ({"kind": "delay", "feed": "tom"}, 400, "missing required field ms"),
        ({"kind": "cut", "member": "NOONE"}, 404, "no member, MPID or login 'NOONE'"),
        ({"kind": "skip-sequence", "member": "BD1"}, 409, "BD1 has no FIX session connected"),
        ({"kind": "drop", "feed": "tom"}, 409, "the feeds send no datagrams"),
    ],
)
async def test_a_fault_that_cannot_be_is_refused(start_server, fault, status, text):
    got, answer = await Control((await start_server("feeds.mode=tcp")).info).call("POST", "/v1/faults", fault)
    assert got == status and text in answer["error"]
