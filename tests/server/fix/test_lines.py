"""Logons, recovery, restarts, bounds and faults on the FIX ports."""

import shutil
import time

import pytest

from emerald_protocol.fix.times import SECOND_NS, parse_timestamp
from tests.fix_harness import cancel, check, list_series, make_markets, multileg, single, write
from tests.harness import until


async def hang_up(server, peer):
    peer.close()
    await until(lambda: peer.name not in server.engine.sync()["fix"])


def as_first_sent(message):
    sent = {tag: value for tag, value in message.items() if tag not in (43, 122)}
    return sent | {52: message.get(122, message[52])}


async def test_an_unknown_firm_or_target_is_told_which_tag_is_wrong(server, dial):
    stranger = await dial(server, "WHO", logon=None)
    assert "tag 49" in check(await stranger.log_on(), "35=5|56=WHO")[58]
    assert await stranger.read() is None
    lost = await dial(server, "BD1", logon=None)
    lost.writer.write(write("A", 1, "98=0|108=30", target="NYSE"))
    await lost.expect("35=5|58=tag 56 (TargetCompID) must be MIAX")


async def test_a_second_logon_is_dropped_and_costs_the_first_nothing(server, firm, dial):
    assert await (await dial(server, "BD1", logon=None)).log_on("141=Y") is None
    check(await firm.ask("D", single("a")), "34=2|150=0")


async def test_sequence_numbers_survive_a_reconnect_and_missed_fills_are_resent(server, firm, other, dial):
    ack = await firm.ask("D", single("a"))
    await hang_up(server, firm)
    await other.ask("D", single("x", "54=2"))
    check(
        await (await dial(server, "BD1", logon=None)).log_on(),
        "58=MsgSeqNum too low, expecting 3 but received 1",
    )
    firm = await dial(server, "BD1", after=2)
    check(firm.logon, "34=5")
    firm.send("2", "7=2|16=0")
    again, _, _ = await firm.expect("34=2|43=Y", "34=3|43=Y|11=a|150=2", "35=4|34=4|123=Y|36=6")
    assert as_first_sent(again) == ack


async def test_orders_that_never_arrived_are_asked_for(server, dial):
    firm = await dial(server, "BD1", after=1)
    await firm.expect("35=2|7=1|16=0")
    firm.writer.write(write("D", 1, "43=Y|122=20200101-00:00:00|50=BD1|" + single("a")))
    await firm.expect("11=a|150=0")


async def test_a_reset_restarts_the_numbers_and_keeps_the_orders(server, firm, dial):
    await firm.ask("D", single("a", "59=3"))
    await firm.read()
    await hang_up(server, firm)
    firm = await dial(server, "BD1", logon="141=Y")
    check(firm.logon, "34=1|141=Y")
    check(await firm.ask("H", "11=a|55=XYZ"), "34=2|39=4")
    firm.send("2", "7=1|16=0")
    await firm.expect("35=4|34=1|36=2", "34=2|20=3|43=Y")


async def test_sending_time_is_the_walls_however_far_the_manual_clock_has_gone(firm, control):
    await firm.ask("D", single("a"))
    await control.post("/v1/clock/advance", {"ms": 3_600_000})
    await control.post("/v1/close")
    report = await firm.read()
    assert abs(parse_timestamp(report[52]) - time.time_ns()) < 60 * SECOND_NS
    assert parse_timestamp(report[60]) - time.time_ns() > 3000 * SECOND_NS


@pytest.mark.parametrize(
    ("logon", "cancelled"), [("", {"flagged"}), ("95=1|96=1", {"earlier", "flagged", "day"})]
)
@pytest.mark.parametrize("logs_out", [False, True])
async def test_cancel_on_disconnect_spares_gtc_orders(server, firm, dial, logon, cancelled, logs_out):
    await firm.ask("D", single("earlier"))
    await hang_up(server, firm)
    firm = await dial(server, "BD1", logon=logon, after=firm.sequence)
    for name, changes in [("flagged", "18=o"), ("day", ""), ("gtc", "59=1|18=o")]:
        last = await firm.ask("D", single(name, changes))
    if logs_out:
        firm.send("5")
        await firm.expect("35=5")
    await hang_up(server, firm)
    firm = await dial(server, "BD1", after=firm.sequence)
    firm.send("2", f"7={int(last[34]) + 1}|16=0")
    reports = [message for message in await firm.drain() if message[35] == "8"]
    assert {check(report, "58=disconnect: the connection ended")[11] for report in reports} == cancelled


@pytest.mark.parametrize("checkpoint_bytes", [1, 1 << 30])
@pytest.mark.parametrize("is_killed", [False, True])
async def test_a_restart_keeps_the_numbers_the_names_and_every_message(
    start_server, dial, tmp_path, checkpoint_bytes, is_killed
):
    data = tmp_path / "data"
    server = await start_server(f"journal.checkpoint_bytes={checkpoint_bytes}", data=data, clock="real")
    await list_series(server)
    await make_markets(await dial(server, "MM1"))
    firm = await dial(server, "BD1")
    firm.request("AB", multileg("done", "44=1.70"))
    firm.request("AB", multileg("spread"))
    firm.request("D", single("a", "1=ACCT"))
    firm.request("G", single("b", "41=a|38=5"))
    firm.request_many("D", [single(f"n{number}", "59=3") for number in range(300)])
    before = await firm.drain()
    if is_killed:  # what is on disk at this moment is all that a killed server leaves
        data = shutil.copytree(data, tmp_path / "copy")
    await server.stop()

    server = await start_server(data=data, clock="real")
    firm = await dial(server, "BD1", after=firm.sequence)
    assert int(firm.logon[34]) > int(before[-1][34])
    firm.send("2", "7=1|16=0")
    assert [as_first_sent(message) for message in await firm.drain() if message[35] != "4"] == before
    check(await firm.ask("D", single("n7")), "103=6")
    check(await firm.ask("H", "11=done|55=XYZ"), "39=2|442=3")
    check(await firm.ask("H", "11=a|55=XYZ"), "11=b|38=5|1=ACCT")
    report = check(await firm.ask("F", cancel("c", "spread")), "150=4|442=3")
    assert report[17] not in {message[17] for message in before}


async def test_a_long_resend_to_a_slow_reader_holds_nobody_up_and_keeps_its_order(server, firm, other):
    firm.request_many("D", [single(f"n{number}", "44=1.00") for number in range(3000)] + [single("last")])
    await firm.drain()
    for _ in range(20):
        firm.send("2", "7=2|16=3002")
    connection = next(one for one in server.engine.connections if one.login.name == "BD1")
    await until(lambda: connection.is_behind)
    other.request("D", single("x", "54=2"))
    await other.expect("150=0", "150=2")
    assert connection.is_behind
    received = bytearray()
    while b"\x01150=2\x01" not in received[-70_000:]:
        received += (data := await firm.reader.read(1 << 16))
        assert data, "the connection ended"
    assert received.count(b"\x0143=Y\x01") == 20 * 3001


async def test_resend_requests_do_not_queue_without_end(server, firm):
    firm.request_many("D", [single(f"n{number}") for number in range(2000)])
    await firm.drain()
    firm.writer.write(b"".join(write("2", firm.sequence + at, "7=1|16=0") for at in range(1, 200)))
    await until(lambda: "BD1" not in server.engine.sync()["fix"])


async def test_the_bounds_on_a_message_and_a_gap_end_the_session_with_the_limit_named(start_server, dial):
    server = await start_server("limits.fix_message_bytes=1000", "limits.fix_gap_bytes=5000")
    firm, other = await dial(server, "BD1"), await dial(server, "BD2")
    firm.send("1", "112=" + "x" * 1000)
    assert "the limit is 1000" in check(await firm.read(), "35=5")[58]
    other.sequence += 1
    other.request_many("D", [single("a")] * 50)
    assert "5000 bytes" in (await other.expect("35=2", "35=5"))[1][58]


async def test_a_silent_firm_gets_a_heartbeat_a_test_request_and_a_logout(server, dial):
    clock = [time.monotonic_ns()]
    server.engine.monotonic_ns = lambda: clock[0]
    firm = await dial(server, "BD1", logon="108=10")
    for seconds, expected in [(10, "35=0"), (2, "35=1"), (12, "35=5")]:
        clock[0] += seconds * SECOND_NS
        await firm.expect(expected)
    assert await firm.read() is None


async def test_the_skip_sequence_fault_leaves_a_gap_that_a_resend_fills(firm, control):
    await control.post("/v1/faults", {"kind": "skip-sequence", "member": "BD1", "count": 3})
    await firm.expect("35=0|34=5")
    firm.send("2", "7=2|16=0")
    await firm.expect("35=4|34=2|36=6")


async def test_withheld_heartbeats_leave_even_a_test_request_unanswered(firm, control):
    await control.post("/v1/faults", {"kind": "withhold-heartbeats", "member": "BD1"})
    firm.send("1", "112=hello")
    check(await firm.ask("D", single("a")), "35=8|34=2")
    await control.delete("/v1/faults")
    assert await firm.drain() == []
