"""Resuming from a data directory. A copy taken of a running server's is what kill -9 would leave."""

import logging
import shutil

import pytest

from emerald_protocol import mei, orders, sesm
from emerald_protocol.feeds import FEEDS
from emerald_server import ServerError
from emerald_server.feeds import feeds as feeds_module
from emerald_server.journal import records
from emerald_server.journal.checkpoints import Checkpoints
from emerald_server.journal.records import CHECKPOINT, JOURNAL, MESSAGES
from emerald_server.journal.rerun import Rerun
from emerald_server.market.events import Trade
from tests import compiled
from tests.harness import Control, until
from tests.server.requests import auction_order, enter, open_legs, order

PORTS = ("orders", *FEEDS)


@pytest.fixture
async def busy(start_server, connect, tmp_path):
    """A server that has traded, and has sent enough for some of it to be on disk."""
    server = await start_server("journal.checkpoint_work_ms=1000000", data=tmp_path / "live")
    peer = await connect(server, "BD1")
    await enter(peer, *(order("BD1", n, "BS"[n % 3 == 0], size=1) for n in range(1, 900)))
    await enter(peer, order("BD1", 900, price="0.50"))
    peer.close()
    await until(lambda: not server.engine.connections)
    return server


@pytest.fixture
def killed(busy, tmp_path):
    return copy_of(busy, tmp_path / "killed")


@pytest.fixture
async def stopped(busy):
    await busy.stop()
    return busy.engine.journal.directory


def copy_of(server, directory):
    return shutil.copytree(
        server.engine.journal.directory, directory, ignore=lambda *_: [f"{CHECKPOINT}.draft"]
    )


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def flip(path, at):
    data = bytearray(path.read_bytes())
    data[at] ^= 0x40
    path.write_bytes(data)


async def all_that_was_told(server, connect):
    told = {}
    for port in PORTS:
        peer = await connect(server, "BD1", port=port, sequence=1)
        await peer.expect(sesm.Synchronised)
        told[port] = peer.response, peer.sequenced
        peer.close()
    await until(lambda: not server.engine.connections)
    return told, await Control(server.info).get("/v1/books/series/1")


async def assert_refused(start_server, directory, text, *overrides):
    before = contents(directory)
    with pytest.raises(ServerError, match=text):
        await start_server(*overrides, data=directory)
    assert contents(directory) == before


@pytest.mark.parametrize("ending", ["killed", "stopped", "stopped, checkpoint removed"])
async def test_a_restart_has_the_same_books_ids_and_messages(busy, start_server, connect, tmp_path, ending):
    before = await all_that_was_told(busy, connect)
    if ending != "killed":
        await busy.stop()
    directory = copy_of(busy, tmp_path / "copy")
    if ending.endswith("removed"):
        (directory / CHECKPOINT).unlink()
    again = await start_server(data=directory)
    assert await all_that_was_told(again, connect) == before
    peer = await connect(again, "BD1")
    peer.send(order("BD1", 3), order("BD1", 901))
    assert orders.REASONS[(await peer.expect(orders.RequestRejected)).reason] == "duplicate-id"
    assert (await peer.expect(orders.OrderAccepted)).order_id == before[1]["bids"][-1]["order_id"] + 1


@pytest.mark.parametrize("often", ["journal.checkpoint_bytes=1", "journal.checkpoint_work_ms=1"])
async def test_a_checkpoint_taken_meanwhile_leaves_only_the_rest_to_rerun(
    start_server, connect, tmp_path, caplog, often
):
    server = await start_server(often, data=tmp_path / "live")
    await enter(peer := await connect(server, "BD1"), *(order("BD1", n) for n in range(1, 1001)))
    size, checkpoints = (
        (tmp_path / "live" / JOURNAL).stat().st_size,
        Checkpoints(tmp_path / "live", (), False),
    )
    await until(lambda: (latest := checkpoints.read()) and latest.journal_size == size)
    await enter(peer, order("BD1", 1001))
    with caplog.at_level(logging.INFO):
        again = await start_server(data=copy_of(server, tmp_path / "killed"))
    (resumed,) = (record.msg for record in caplog.records if "commands_rerun" in record.msg)
    assert resumed["commands_rerun"] <= 1
    assert len(again.engine.core.exchange.book(False, 1).bids) == 1001


async def test_a_stop_that_can_be_resumed_does_not_end_the_session(start_server, connect, tmp_path):
    server = await start_server("journal.sync=true", data=tmp_path)
    peer = await connect(server, "BD1")
    await server.stop()
    assert await peer.rest() == [sesm.Goodbye("A", "the exchange is shutting down")]


async def test_an_auction_whose_deadline_passed_meanwhile_ends_at_once(start_server, connect, tmp_path):
    server = await start_server("rules.complex_auction_ms=1", data=tmp_path)
    peer = await connect(server, "BD1")
    strategy_id = await open_legs(peer, "BD1")
    await enter(peer, auction_order("BD1", 10, strategy_id))
    await server.stop()
    assert server.engine.core.exchange.book(True, strategy_id).auction is not None
    again = await start_server(data=tmp_path, clock="real")
    assert again.engine.core.exchange.book(True, strategy_id).auction is None


async def test_a_restart_cancels_the_orders_that_asked_for_it_on_disconnect(start_server, connect, tmp_path):
    server = await start_server(data=tmp_path / "live")
    flags = int(orders.Flag.CANCEL_ON_DISCONNECT)
    await enter(await connect(server, "BD1"), order("BD1", 1, flags=flags), order("BD1", 2))
    again = await start_server(data=copy_of(server, tmp_path / "killed"))
    assert [bid.ticket.client_id for bid in again.engine.core.exchange.book(False, 1).bids] == [2]


async def test_quotes_outlive_a_stop_as_they_do_a_crash(start_server, connect, tmp_path):
    server = await start_server(data=tmp_path / "live")
    maker = await connect(server, "MM1")
    maker.send(mei.BulkQuote(1, "MM1", 0, (mei.Quote(1, 0, 10_000, 7, "B"),)))
    await maker.expect(mei.BulkQuoteResponse)
    killed = copy_of(server, tmp_path / "killed")
    await server.stop()
    for directory in (killed, tmp_path / "live"):
        assert (await start_server(data=directory)).engine.core.exchange.book(False, 1).bid.size == 7


async def test_the_journals_listing_and_settings_hold_until_a_reset(stopped, start_server, caplog):
    control = Control((await start_server("rules.mpc=0.07", data=stopped)).info)
    assert (await control.get("/v1/settings"))["mpc"] == "0.25" and "until a reset" in caplog.text
    await control.post("/v1/reset")
    assert (await control.get("/v1/settings"))["mpc"] == "0.07"


async def test_members_can_change_at_a_restart_and_keep_their_orders(killed, start_server, connect):
    members = "members=[{name='NEW', role='broker-dealer'}, {name='BD1', role='broker-dealer'}]"
    server = await start_server(members, data=killed)
    old = await connect(server, "BD1")
    await enter(await connect(server, "NEW"), order("NEW", 1, "S"))
    assert (await old.expect(orders.OrderFilled)).mpid == "BD1"
    rerun = Rerun(killed)
    rerun.run(lambda *_: None)
    assert rerun.divergence is None


@pytest.mark.parametrize("tear", [lambda d: d[:-1], lambda d: d + b"\xe5", lambda d: d + bytes(5000)])
async def test_a_torn_last_record_is_dropped_with_a_warning(killed, start_server, caplog, tear):
    torn = tear((killed / JOURNAL).read_bytes())
    (killed / JOURNAL).write_bytes(torn)
    server = await start_server(data=killed)
    assert "dropped a torn last record" in caplog.text and server.engine.core.exchange.order("BD1", 900)
    (kept,) = killed.glob("*.torn-*")
    assert torn[int(kept.name.rpartition("-")[2]) :] == kept.read_bytes()
    await server.stop()
    await start_server(data=killed)


@pytest.mark.parametrize("at", [14, 17, 30, 20_000])  # a length, low and high, and two bodies
async def test_damage_before_the_end_stops_the_server(killed, stopped, start_server, at):
    for directory in (killed, stopped):
        flip(directory / JOURNAL, at)
        await assert_refused(start_server, directory, f"{JOURNAL} is damaged in the record at byte")


@pytest.mark.parametrize("name", [CHECKPOINT, MESSAGES])
async def test_a_damaged_side_file_is_named_with_a_remedy_that_works(stopped, start_server, name):
    flip(stopped / name, 1000)
    await assert_refused(start_server, stopped, f"{name} is damaged.*; move .*{CHECKPOINT} away")
    (stopped / CHECKPOINT).unlink()
    assert (await start_server(data=stopped)).engine.core.exchange.order("BD1", 900)


async def test_a_journal_that_is_cut_short_or_gone_stops_the_server(stopped, start_server):
    (stopped / JOURNAL).write_bytes((stopped / JOURNAL).read_bytes()[:20_000])
    await assert_refused(start_server, stopped, "is cut short")
    (stopped / JOURNAL).unlink()
    await assert_refused(start_server, stopped, "is missing")


async def test_a_newer_format_stops_the_server(killed, start_server):
    flip(killed / JOURNAL, 8)
    await assert_refused(start_server, killed, "format 65, which is newer")


async def test_a_second_server_on_the_directory_is_refused(busy, start_server):
    await assert_refused(start_server, busy.engine.journal.directory, "another server is using")


async def test_another_share_of_the_underlyings_is_refused(stopped, start_server):
    await assert_refused(start_server, stopped, r"another \[engine\]", "engine.count=2")


@compiled.patches(feeds_module)
async def test_a_corrected_release_never_rewrites_what_was_told(
    busy, killed, start_server, connect, monkeypatch
):
    before = await all_that_was_told(busy, connect)
    await busy.stop()
    monkeypatch.setattr(feeds_module, "ORIGIN_CODES", dict.fromkeys(feeds_module.ORIGIN_CODES, b"9"))
    upgraded = await start_server(data=busy.engine.journal.directory)
    assert await all_that_was_told(upgraded, connect) == before
    with pytest.raises(ServerError, match=f"gives other messages .* start {records.RELEASE} on it once"):
        await start_server(data=killed)


async def test_a_live_journal_can_be_rerun_through_a_reset(busy, connect):
    busy.engine.reset()
    await enter(await connect(busy, "BD1"), order("BD1", 1), order("BD1", 2, "S"))
    trades, rerun = [], Rerun(busy.engine.journal.directory)
    rerun.run(lambda at, events: trades.extend(at for event in events if isinstance(event, Trade)))
    assert (len(trades), trades[-1], rerun.divergence) == (300, busy.engine.clock.now_ns(), None)
