"""Input past each bound, against a real process with a cap on its memory and its processor time."""

import asyncio
import contextlib
import random
import resource
import socket
from pathlib import Path

import pytest

from emerald_clients.scenario.parser import BUNDLED
from emerald_protocol import mei, orders, sesm
from emerald_server.control import listener
from tests.fix_harness import write as fix_message
from tests.harness import Control, Peer, ServerProcess, address, run_command, until
from tests.server.heartbeat_clock import pass_time
from tests.server.requests import cancel, enter, order, reason_of, spread

LIMITS = {
    "connections": 40,
    "pending_logins": 10,
    "messages_per_second": 1000,
    "open_orders": 50,
    "strategies": 2,
    "request_body_bytes": 4096,
}


def cap():
    resource.setrlimit(resource.RLIMIT_DATA, (300 << 20, 300 << 20))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


@pytest.fixture(scope="module")
def process(tmp_path_factory):
    limits = [f"--set=limits.{name}={value}" for name, value in LIMITS.items()]
    server = ServerProcess(tmp_path_factory.mktemp("server"), "--free-ports", *limits, preexec_fn=cap)
    yield server
    server.kill()


@pytest.fixture
async def capped(process):
    await Control(process.info).post("/v1/reset")
    yield process
    assert await Control(process.info).get("/health") == {"status": "ok"}


async def test_a_packet_that_is_too_long_is_refused_by_its_length_alone(capped, connect):
    peer = await connect(capped, "BD1")
    peer.writer.write(b"\xff\xff")
    assert await peer.rest() == [sesm.Goodbye("B", "a packet's length is 65535, not 1 to 8192")]


async def test_a_fix_message_that_is_too_long_ends_the_connection(capped):
    reader, writer = await asyncio.open_connection(*address(capped.info, "fix"))
    with contextlib.closing(writer), contextlib.suppress(ConnectionError):
        writer.write(b"8=FIX.4.2\x019=999999999\x0135=A\x01" + b"x" * 200_000)
        await asyncio.wait_for(reader.read(), 5)  # sooner than the time-out for a logon


async def test_a_fix_gap_that_is_never_filled_ends_in_a_logout(capped):
    reader, writer = await asyncio.open_connection(*address(capped.info, "fix"))
    with contextlib.closing(writer):
        writer.write(fix_message("A", 1, "98=0|108=30"))
        writer.writelines(fix_message("D", sequence, "58=" + "x" * 1000) for sequence in range(3, 5000))
        answers = await asyncio.wait_for(reader.read(), 30)
    assert b"message 2 never came, and over 4194304 bytes wait" in answers.partition(b"\x0135=5\x01")[2]


async def test_a_connection_too_many_is_refused(capped, connect):
    peers = [await connect(capped, f"BD{n}") for n in range(1, 41)]
    assert await (await connect(capped)).rest() == [
        sesm.Goodbye("A", "too many connections: the limit is 40")
    ]
    await enter(peers[0], order("BD1", 1))


async def test_a_pending_login_too_many_is_refused(capped, connect):
    peers = [await connect(capped) for _ in range(11)]
    endings = [asyncio.create_task(peer.rest()) for peer in peers]
    assert await next(asyncio.as_completed(endings)) == [
        sesm.Goodbye("A", "too many logins pending: the limit is 10")
    ]
    assert sum(ending.cancel() for ending in endings) == 10


async def test_idle_connections_cannot_keep_a_member_from_logging_in(start_server, connect):
    server = await start_server("limits.pending_logins=1")
    idle = await connect(server)
    await until(lambda: server.engine.pending_logins)
    pass_time(server, 1)
    assert (await connect(server, "BD1")).response.status == " "
    assert "too many logins pending" in (await idle.rest())[0].text


async def test_messages_past_the_rate_are_rejected_one_by_one_and_only_that_members(capped, connect):
    peer = await connect(capped, "BD1")
    peer.send(*(cancel("BD1", n, 0) for n in range(1, 3001)))
    reasons = [await reason_of(peer) for _ in range(3000)]
    assert reasons[:1000] == ["unknown-order"] * 1000 and "risk-limit" in reasons
    await enter(await connect(capped, "BD2"), order("BD2", 1))


async def test_an_open_order_too_many_is_rejected_until_one_is_cancelled(capped, connect):
    peer = await connect(capped, "BD1")
    await enter(peer, *(order("BD1", n) for n in range(1, 51)))
    peer.send(order("BD1", 51))
    assert await reason_of(peer) == "risk-limit"
    await enter(peer, cancel("BD1", 52, 1), order("BD1", 53))


async def test_a_strategy_too_many_is_rejected(capped, connect):
    peer = await connect(capped, "BD1")
    peer.send(*(spread("BD1", sold, 1, sold) for sold in (3, 5, 7)))
    rejected = await peer.expect(orders.RequestRejected)
    assert (rejected.client_message_id, orders.REASONS[rejected.reason]) == (7, "risk-limit")


@pytest.mark.parametrize(
    "rest",
    [b"Content-Length: 9999999999\r\n\r\n", b"Transfer-Encoding: chunked\r\n\r\nffffffff\r\n" + b" " * 9000],
    ids=["declared", "chunked"],
)
async def test_a_request_body_too_long_is_refused_before_it_ends(capped, rest):
    reader, writer = await asyncio.open_connection("127.0.0.1", capped.info["control"].rpartition(":")[2])
    with contextlib.closing(writer):
        writer.write(b"POST /v1/series HTTP/1.1\r\nHost: 127.0.0.1\r\n" + rest)
        answer = await asyncio.wait_for(reader.readuntil(b"}\n"), 30)
    assert answer.startswith(b"HTTP/1.1 413") and b"over the limit of 4096 bytes" in answer


async def test_a_control_connection_too_many_is_refused(control, monkeypatch):
    monkeypatch.setattr(listener, "MOST_CONNECTIONS", 0)
    assert await control.call("GET", "/health") == (503, {"error": "too many connections: the limit is 0"})


async def deaf_peer(server, connect):
    """It reads nothing, and the system buffers little for it."""
    peer = await connect(server, "MM1")
    peer.writer.transport.pause_reading()
    peer.writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    (connection,) = server.engine.connections
    connection.transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    return peer


async def test_a_client_that_stops_reading_is_cut_off_and_recovers_by_replay(start_server, connect, caplog):
    server = await start_server("limits.stall_ms=300")
    peer = await deaf_peer(server, connect)
    peer.send(*(cancel("MM1", n, 0) for n in range(1, 10_001)))
    await until(lambda: "it has read nothing for 300 ms" in caplog.text and not server.engine.connections)
    again = await connect(server, "MM1", sequence=peer.response.highest_sequence + 1)
    await again.expect(sesm.Synchronised)
    answers = [orders.INTERFACE.decode(message) for message in again.sequenced.values()]
    ids = [answer.client_message_id for answer in answers if isinstance(answer, orders.RequestRejected)]
    assert len(ids) > 1000 and ids == list(range(1, len(ids) + 1))


async def test_unsequenced_answers_do_not_pile_up_for_a_client_that_stops_reading(
    start_server, connect, caplog
):
    server = await start_server("limits.unsent_bytes=4096")
    peer = await deaf_peer(server, connect)
    quotes = (mei.Quote(999_999, 0, 10_000, 1, "B"),) * 50
    peer.send(*(mei.BulkQuote(n, "MM1", 0, quotes) for n in range(1, 3000)))
    await until(lambda: "more than 4096 bytes of unsequenced messages" in caplog.text)


async def misbehave(info, username, data, reads, sent):
    """Logs in again whenever it is thrown out."""
    while True:
        peer = await Peer.open(info)
        try:
            with contextlib.suppress(ConnectionError):
                await peer.log_in(username)
                ending = asyncio.create_task(_discard(peer.reader) if reads else asyncio.sleep(0.5))
                while not ending.done() and not peer.writer.is_closing():
                    peer.writer.write(data)
                    sent[username] += len(data)
                    await peer.writer.drain()
                    await asyncio.sleep(0)
        finally:
            peer.close()
        await asyncio.sleep(0.005)


async def _discard(reader):
    with contextlib.suppress(ConnectionError):
        while await reader.read(1 << 20):
            pass


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="memory is read from /proc")
async def test_a_stalled_a_flooding_and_a_garbage_client_do_not_spoil_a_scenario(spawn_server):
    server = spawn_server("--clock", "manual", preexec_fn=cap)

    def flood(mpid):
        return b"".join(sesm.frame_unsequenced(cancel(mpid, n, 0).encode()) for n in range(1, 2000))

    def resident_mb():
        return int(Path(f"/proc/{server.process.pid}/statm").read_text().split()[1]) / 256

    inputs = {"BD97": flood("BD97"), "BD98": flood("BD98"), "BD99": random.Random(0).randbytes(50_000)}
    sent = dict.fromkeys(inputs, 0)
    nuisances = [
        asyncio.create_task(misbehave(server.info, name, data, name != "BD97", sent))
        for name, data in inputs.items()
    ]
    try:
        await until(lambda: min(sent.values()) > 1 << 20)
        before = resident_mb()
        arguments = (
            "scenario",
            BUNDLED / "auctions/2019-14-clep-example-1.scn",
            "--target",
            server.info["control"],
        )
        done = await asyncio.to_thread(run_command, *arguments)
        assert done.returncode == 0, done.stdout + done.stderr
        assert not any(nuisance.done() for nuisance in nuisances) and resident_mb() - before < 15
    finally:
        for nuisance in nuisances:
            nuisance.cancel()
