"""Whole runs, with real workers. None asserts that anything is fast."""

import asyncio
import json
import os
import signal
import subprocess
import time

import msgspec
import pytest
from hdrh.histogram import HdrHistogram

from emerald_clients.errors import ExchangeError
from emerald_clients.load.limits import Limit
from emerald_clients.load.messages import Sample
from emerald_clients.load.outcome import Tally
from emerald_clients.load.profile import BUILT_IN, Auctions, Opening, Orders, Profile
from emerald_clients.load.run import Runner
from emerald_clients.load.team import assemble
from tests.harness import EMERALD_SIM, PATIENCE_S, Control, run_command

ORDERS = Profile(orders=Orders(), members=2)
MS = 1_000_000


@pytest.fixture
async def server(start_server):
    return await start_server(clock="real")


def tally(*samples, rate=100):
    total = Tally(0, 250 * MS)
    total.add(list(samples))
    return total.close(rate, 1, 0)


async def test_a_server_frozen_for_200_ms_shows_in_the_percentiles(spawn_server):
    server = spawn_server()
    frozen = []

    def freeze_once(*_):
        if not frozen:
            os.kill(server.process.pid, signal.SIGSTOP)
            frozen.append(time.sleep(0.2))
            os.kill(server.process.pid, signal.SIGCONT)

    async with assemble([server.info["control"]], ORDERS, feeds="datagrams") as team:
        runner = Runner(team, patience_s=PATIENCE_S, on_progress=freeze_once)
        stage = await runner.stage(500, 1.5)
    # 100 of the 750 fell due in the freeze. A closed loop would have seen one.
    assert stage.failures == []
    assert stage.latency["answer"].us["p99"] >= 180_000
    assert stage.latency["answer"].us["p90"] >= 45_000
    assert stage.latency["feed"].us["p99"] >= 150_000


async def test_the_mix_runs_clean_twice_over_and_leaves_no_order_behind(server):
    for via, feeds in (("binary", "auto"), ("fix", "tcp")):
        profile = msgspec.structs.replace(BUILT_IN["mix"], members=4)
        async with assemble([server.info["control"]], profile, via, feeds=feeds) as team:
            stage = await Runner(team, patience_s=PATIENCE_S).stage(600, 0.5)
        assert (stage.failures, stage.rejections, stage.early_auctions) == ([], {}, 0)
        assert stage.requests == pytest.approx(300, abs=4)
        assert stage.latency["answer"].count == stage.requests
        assert stage.latency["auction"].count == 9
        assert stage.latency["feed"].count > 0
        assert stage.feeds_by == {"auto": "datagrams", "tcp": "TCP"}[feeds]
    assert server.engine.core.exchange.census().open_orders == 0


async def test_auctions_that_start_after_the_end_are_waited_for(start_server):
    server = await start_server("rules.prime_ms=400", clock="real")
    control, profile = Control(server.info), Profile(auctions=Auctions(), members=1)
    async with assemble([control.url], profile, feeds="tcp") as team:
        # Until after the lead-in, the run and the auctions' time
        await control.post(
            "/v1/faults", {"kind": "stall", "member": "BD51", "port": "orders", "for_ms": 1800}
        )
        stage = await Runner(team, patience_s=PATIENCE_S).stage(20, 0.25)
    assert (stage.failures, stage.latency["auction"].count) == ([], 5)


async def test_only_a_loss_on_both_lines_is_a_gap_and_an_unanswered_request_fails(server, control):
    async with assemble([server.info["control"]], ORDERS, feeds="datagrams") as team:
        runner = Runner(team, patience_s=PATIENCE_S)
        await control.post("/v1/faults", {"kind": "drop", "feed": "tom", "line": "a"})
        await control.post("/v1/faults", {"kind": "drop", "feed": "mor", "count": 2})
        stage = await runner.stage(400, 0.25)
        assert list(stage.missed) == ["mor"]
        assert stage.failures == [f"mor has a gap: {stage.missed['mor']} messages never came"]

        await control.post("/v1/faults", {"kind": "stall", "member": "PC52"})
        runner.patience_s = 2
        stage = await runner.stage(400, 0.25)
        assert stage.failures == ["50 of 100 requests were not answered"]
        assert stage.latency["answer"].us["p90"] >= 2_000_000
        await control.delete("/v1/faults")


async def test_the_opening_halts_surges_and_reopens_and_a_reset_ends_a_run(server, control):
    async with assemble([server.info["control"]], ORDERS, feeds="none") as team:
        runner = Runner(team, patience_s=PATIENCE_S)
        stage = await runner.stage(200, 0.75, Opening(after_s=0.25, surge=4, surge_s=0.25))
        assert stage.requests == 50 + 200 + 50
        assert server.engine.core.exchange.phases()["LOAD"].value == "open"

        runner.on_progress = lambda *_: server.engine.reset()
        stage = await runner.stage(200, PATIENCE_S)
        assert "the exchange was reset" in stage.failures[0]


async def test_a_login_in_use_and_a_manual_clock_are_named(server, start_server, connect):
    await connect(server, "PC52")
    for target, cause in (
        (server, "PC52's login was refused: already"),
        (await start_server(), "manual clock"),
    ):
        with pytest.raises(ExchangeError, match=cause):
            async with assemble([target.info["control"]], ORDERS, feeds="none"):
                pass


async def test_the_ramp_closes_in_on_the_highest_rate_that_holds():
    class Modelled(Runner):
        async def stage(self, rate, seconds, **_):
            return tally(Sample(due=100, answered=100, answers=[(int(rate) * 1000, 100)]), rate=rate)

    for start in (1000, 50_000):
        best, steps = await Modelled(None).ramp(start, 1, p99_us=7300)
        assert 7300 / 1.07 <= best.asked_rate <= 7300
        assert all(step.held == (step.asked_rate <= 7300) for step in steps)


def test_it_warns_when_it_is_itself_the_limit():
    quick, slow = [(MS // 10, 100)], [(20 * MS, 100)]
    assert tally(Sample(due=100, answered=100, answers=slow, lags=quick)).warnings == []
    assert "20 ms late" in tally(Sample(due=100, answered=100, answers=slow, lags=slow)).warnings[0]
    assert "95% busy" in tally(Sample(due=100, answered=100, processor_s=0.95)).warnings[0]


def test_a_condition_fails_when_it_is_met_or_was_not_measured():
    stage = tally(Sample(due=100, answered=100, answers=[(MS, 98), (9 * MS, 2)]))
    assert Limit.parse("p90>5ms").failure(stage) is None
    assert Limit.parse("p99>5ms").failure(stage) == "p99>5ms: answer.p99 was 9 ms"
    assert Limit.parse("rate<101").failure(stage) == "rate<101: rate was 100"
    assert "did not measure" in Limit.parse("auction.p99>1s").failure(stage)


def test_the_command_runs_its_own_engines_and_writes_its_reports_when_a_condition_fails(tmp_path):
    (profile := tmp_path / "<b>.toml").write_text("rate = 400\nduration_s = 0.5\nmembers = 2\n[orders]\n")
    options = "--engines", 2, "--processes", 2, "--patience", PATIENCE_S, "--fail-if", "p50>1us"
    done = run_command(
        "load", profile, *options, "--json", tmp_path / "r.json", "--html", tmp_path / "r.html"
    )
    assert done.returncode == 1, done.stderr
    report, page = json.loads((tmp_path / "r.json").read_text()), (tmp_path / "r.html").read_text()
    assert [failure.partition(":")[0] for failure in report["failures"]] == ["p50>1us"]
    assert "FAILED: p50>1us" in done.stdout
    assert (report["engines"], report["processes"], report["result"]["requests"]) == (2, 2, 200)
    assert HdrHistogram.decode(report["result"]["latency"]["answer"]["hdr"]).get_total_count() == 200
    assert "Latency by percentile" in page and "Requests per second" in page
    assert "&lt;b&gt;.toml" in page and "<b>" not in page
    assert "http" not in page and "<script" not in page


async def test_sigterm_ends_a_run_with_its_report(server):
    command = *EMERALD_SIM, "load", "orders", "--members=1", "--rate=100", "--duration=100", "--feeds=none"
    process = await asyncio.create_subprocess_exec(
        *command, "--target", server.info["control"], stdout=subprocess.PIPE
    )
    async with asyncio.timeout(2 * PATIENCE_S):
        while not server.engine.core.exchange.census().open_orders:
            await asyncio.sleep(0.02)
        process.terminate()
        output, _ = await process.communicate()
    assert process.returncode == 0
    assert b"all answered" in output


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--rate", "0"], "--rate must be >= 1"),
        (["--json", "/no/such/r.json"], "cannot write /no/such/r.json"),
    ],
)
def test_bad_usage_gets_one_line(options, complaint):
    done = run_command("load", *options)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert complaint in done.stderr


async def test_the_firehose_sends_the_messages_asked_for(server):
    control = Control(server.info)
    options = "--rate", 400, "--duration", 1.5, "--target", control.url
    done = await asyncio.to_thread(run_command, "firehose", "tom", *options)
    told = float(done.stdout.partition("tom ")[2].split()[0])
    quotes = sum(server.engine.meter.requests["binary"].counts)  # each changes one series' top
    assert 200 <= quotes <= 600 * 1.3, done.stdout  # a starved engine gets fewer, and the status says so
    assert told <= quotes
    assert done.returncode == (told < 360) or told == 360  # which is rounded from either side
