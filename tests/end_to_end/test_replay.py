"""`emerald-sim replay`, on the journals of servers that have traded."""

import asyncio
import contextlib
import json
import random
import re

import pytest
import typer
from typer.testing import CliRunner

from emerald_clients import Exchange
from emerald_clients.cli import replay as replay_command
from emerald_clients.scenario import parser, runner
from emerald_protocol import orders
from emerald_server.feeds import feeds
from tests import compiled
from tests import fix_harness as fix
from tests.end_to_end.workload import LISTING, MEMBERS, Trader, join
from tests.harness import Control, until
from tests.server.requests import auction_order, cancel, enter, open_legs, order


def replay(*arguments):
    app = typer.Typer()
    app.command()(replay_command.command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
async def data(start_server, connect, tmp_path):
    """BD1 makes markets and auctions a spread; a minute later BD2 sells it, and BD1 cancels a bid."""
    server = await start_server(data=tmp_path)
    first, second = await connect(server, "BD1"), await connect(server, "BD2")
    strategy_id = await open_legs(first, "BD1")
    await enter(first, auction_order("BD1", 10, strategy_id))
    server.engine.advance(60 * 10**9)
    await enter(second, order("BD2", 1, "S", 4, "2.50", strategy_id, scope="S"))
    second.send(order("\x1b[2J", 2))
    await second.expect(orders.RequestRejected)
    first.send(cancel("BD1", 11, 1))
    await first.expect(orders.OrderCancelled)
    return tmp_path


def kinds(data, *filters):
    done = replay(data, "--json", *filters)
    assert done.exit_code == 0, done.output
    return [json.loads(line)["event"] for line in done.stdout.splitlines()]


async def test_events_are_printed_with_symbols_and_decimal_prices_and_a_members_text_is_quoted(data):
    done = replay(data)
    assert done.exit_code == 0 and "gave the same messages" in done.stderr
    assert re.search(r"Accepted ticket=\(BD1:1 buy 10 XYZ \S+ C 37.50 @ 4.00 day\) order_id=1\n", done.stdout)
    assert "\x1b" not in done.stdout and r'mpid="\u001b[2J"' in done.stdout


async def test_filters_pick_a_member_an_order_a_strategy_and_a_time(data):
    assert kinds(data, "--member", "bd2") == ["Accepted", "Trade", "Trade", "Filled"]
    assert kinds(data, "--order", "BD1:1") == ["Accepted", "OrderPosted", "Cancelled"]
    assert kinds(data, "--order", "1") == ["Accepted", "OrderPosted", "Cancelled", "OrderClosed"]
    assert {"AuctionStarted", "StrategyTrade"} < set(kinds(data, "--strategy", "1"))
    assert kinds(data, "--strategy", "1", "--order", "1") == kinds(data, "--strategy", "2") == []
    sold_at = " ".join(replay(data, "--member", "BD2").stdout.split()[:2])
    assert kinds(data, "--member", "BD1", "--since", sold_at)[:3] == ["Trade", "Trade", "Filled"]
    assert kinds(data, "--until", sold_at) == kinds(data) and not kinds(data, "--until", "2020-01-01")


async def test_a_fix_order_is_picked_by_the_names_that_its_firm_gave_it(start_server, tmp_path):
    server = await start_server(data=tmp_path)
    await fix.list_series(server)
    peers = firm, other = [await fix.FixPeer.open(server.info, name) for name in ("BD1", "BD2")]
    for peer in peers:
        await peer.log_on()
    firm.request_many("D", [fix.single("a:1"), fix.single("7", "44=1.00"), fix.single("bad", "38=0")])
    await firm.drain()
    await firm.ask("G", fix.single("b", "41=a:1|38=20"))
    other.request("D", fix.single("a:1", "54=2|38=20"))
    await other.drain()
    firm.request("s", fix.cross("x", "549=4", [fix.allocation(50, 0, "77=O")]))
    await firm.drain()
    for peer in peers:
        peer.close()
    await Control(server.info).post("/v1/reset")
    await fix.list_series(server)
    later = await fix.FixPeer.open(server.info, "BD2")
    await later.log_on()
    await later.ask("D", fix.single("first"))  # which has order id 1 again
    later.close()

    whole = kinds(tmp_path, "--order", "bd1:a:1")
    assert whole == ["Accepted", "OrderPosted", "Replaced", "OrderPosted", "Trade", "Filled", "OrderClosed"]
    assert kinds(tmp_path, "--order", "BD1:b") == whole[2:]
    assert kinds(tmp_path, "--order", "BD1:7") == ["Accepted", "OrderPosted"]
    assert kinds(tmp_path, "--order", "BD1:bad") == ["Rejected"]
    assert kinds(tmp_path, "--order", "BD1:xc") == ["Accepted", "Trade", "Filled", "Filled"]
    assert kinds(tmp_path, "--order", "BD1:A:1") == []


@compiled.patches(feeds)
async def test_a_release_that_answers_otherwise_fails_the_check(data, monkeypatch):
    monkeypatch.setattr(feeds, "ORIGIN_CODES", dict.fromkeys(feeds.ORIGIN_CODES, b"9"))
    done = replay(data, "--quiet")
    assert (done.exit_code, done.stdout) == (1, "") and "gives other messages at" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (("--since", "noon"), "'noon' is not a time"),
        (("--order", "x"), "'x' is not an order"),
        (("--scenario", "XYZ", "--member", "BD1"), "takes only --until"),
        (("--scenario", "ACME"), "no order or quote in 'ACME'"),
    ],
)
async def test_bad_usage_gets_one_line_and_status_2(data, arguments, text):
    done = replay(data, *arguments)
    assert done.exit_code == 2 and text in done.stderr and done.stderr.count("\n") == 1


def test_a_directory_with_no_journal_gets_status_2(tmp_path):
    done = replay(tmp_path)
    assert done.exit_code == 2 and "No such file" in done.stderr and not list(tmp_path.iterdir())


async def retell(data, server):
    """Cuts the story out, and runs it."""
    done = replay(data, "--scenario", "xyz")
    assert done.exit_code == 0 and "not the journal's" not in done.stderr, done.output
    async with Exchange(server.info["control"]) as exchange:
        result = await runner.run(parser.parse(done.stdout), exchange)
    assert result.passed, result.report() + "\n" + done.stdout
    return done.stdout


async def test_a_story_is_the_scenario_that_one_would_write(data, server):
    lines = (await retell(data, server)).splitlines()
    assert lines[lines.index("strategy S1 +1 C1 -1 C2") :] == [
        "strategy S1 +1 C1 -1 C2",
        "o5: BD1 buy 10 S1 @ 2.50 aoa",
        "expect auction complex S1 buy @ 2.50",
        "wait 200",
        "wait 59800",
        "o6: BD2 sell 4 S1 @ 2.50",
        "expect fill o6 4 @ 2.50",
        "expect fill o5 4 @ 2.50",
        "cancel o1",
        "expect auction complex S1 buy @ 2.50",
    ]


STORIES = ("auctions/allocation-tiers", "prime/auto-match", "protections/halt", "stock-option/auction")


@pytest.mark.parametrize("name", STORIES)
async def test_a_scenarios_journal_retells_it(start_server, tmp_path, name):
    server = await start_server(data=tmp_path)
    async with Exchange(server.info["control"]) as exchange:
        assert (await runner.run(parser.load(parser.BUNDLED / f"{name}.scn"), exchange)).passed
    assert "expect " in await retell(tmp_path, server)


async def test_strategies_are_retold_in_order_of_creation(start_server, server, tmp_path):
    live = await start_server(data=tmp_path)
    async with Exchange(live.info["control"]) as exchange:
        scenario = parser.load(parser.BUNDLED / "books/evaluation-order.scn")
        assert (await runner.run(scenario, exchange)).passed
    assert "expect fill" in await retell(tmp_path, server)


async def test_random_trading_retells_with_the_same_fills(start_server, server, tmp_path):
    """On the manual clock: a scenario counts in milliseconds, so a real clock's story may rightly differ."""
    (tmp_path / "series.csv").write_text(LISTING)
    settings = f"series={tmp_path / 'series.csv'}", "rules.complex_auction_ms=10"
    live = await start_server(*settings, data=tmp_path / "data")
    async with Exchange(live.info["control"]) as exchange, contextlib.AsyncExitStack() as logins:
        members = [await logins.enter_async_context(join(mpid, exchange.info)) for mpid in MEMBERS]
        traders = [Trader(member, random.Random(seed)) for seed, member in enumerate(members)]
        trading = asyncio.gather(*(trader.trade(pause_s=0.01) for trader in traders))
        for least in range(2, 101, 2):
            await until(lambda least=least: sum(len(trader.orders) for trader in traders) > least)
            await exchange.control.advance(3)
        for trader in traders:
            trader.stopping = True
        await trading
    assert "expect fill" in await retell(tmp_path / "data", server)
