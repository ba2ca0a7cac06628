import asyncio
import json
from contextlib import closing
from pathlib import Path

import pytest

import emerald_clients
from emerald_clients.scenario.parser import load
from emerald_clients.scenario.runner import run
from emerald_server.explain import archive, stories
from emerald_server.explain.answers import Question, Unanswered
from emerald_server.explain.explainer import Explainer
from emerald_server.explain.follower import Follower
from tests.fix_harness import FixPeer, list_series, single
from tests.harness import Control, run_command
from tests.stories import SPREAD, run_text

SCENARIOS = Path(emerald_clients.__file__).parent / "scenarios"


@pytest.fixture
def follower(server):
    with closing(Follower(server.engine.journal.directory)) as follower:
        yield follower


def ask(follower, *question, **names):
    follower.catch_up(60)
    return follower.answer(Question(*question, **names))


def texts(story, **wanted):
    return [step["text"] for step in story["steps"] if step.items() >= wanted.items()]


def tiers(story):
    return [
        (step["text"], [(share["mpid"], share["counted"], share["allocated"]) for share in step["shares"]])
        for step in story["steps"]
        if step["shares"]
    ]


async def play(name, exchange):
    result = await run(load(SCENARIOS / f"{name}.scn"), exchange)
    assert result.passed, result.report()


async def test_example_1b_of_2019_27_has_the_filings_numbers_and_reasons(exchange, control):
    await play("auctions/2019-27-example-1b", exchange)
    story = await control.get("/v1/explanations/auctions/1")
    assert story["steps"][0]["markets"] == {
        "icebbo": {"bid": "1.75", "offer": "2.00"},
        "dcebbo": {"bid": "1.75", "offer": "2.00"},
        "cnbbo": {"bid": "1.85", "offer": "1.95"},
    }
    co1, co2, co3 = (" ".join(texts(story, mpid=mpid)) for mpid in ("BD1", "MM1", "MM2"))
    assert "auction on arrival" in co1 and "collar is 2.00, the cNBBO offer plus 0.05" in co1
    assert "sell 10 at 1.80" in co2 and "joins auction 1" in co2 and "sell 10 at 1.00" in co3
    for seller in (co2, co3):
        assert "collar is 1.80, the cNBBO bid less 0.05. Its working price is 1.80" in seller
    reason, shares = tiers(story)[-1]
    assert "working price of 1.80" in reason and "pro-rata" in reason
    assert shares == [("MM1", 10, 5), ("MM2", 10, 5)]
    assert texts(story, kind="filled") == [
        "It buys 5 at 1.80 from MM1, and has 5 left.",
        "It buys 5 at 1.80 from MM2, and is filled.",
    ]
    assert "rests with 5 at 1.80" in co2
    rule = next(step["rule"] for step in story["steps"] if step["text"] == reason)
    assert (rule["paragraph"], rule["assumed"]) == ("7.5", False) and "SR-EMERALD-2019-27" in rule["source"]


async def test_iso_prime_example_4_has_the_filings_numbers_and_reasons(exchange, control):
    await play("prime/2022-25-example-4", exchange)
    story = await control.get("/v1/explanations/auctions/1")
    assert story["title"].endswith("buy 40 at 1.20")
    assert story["steps"][0]["markets"] == {"nbbo": {"bid": "1.15", "offer": "1.17"}}
    start_ns = story["steps"][0]["time_ns"]
    arrivals = [step for step in story["steps"] if step["kind"] in ("accepted", "ended")][2:]
    assert [(step["mpid"], (step["time_ns"] - start_ns) // 1_000_000) for step in arrivals] == [
        *(("MM1", 10), ("BD4", 30), ("PC1", 40), ("MM3", 65), (None, 100))
    ]
    assert any("ISO PRIME" in text and "sweeps" in text for text in texts(story, mpid="BD1"))
    (_, swept), (customers, first), (makers, second), (others, last) = tiers(story)
    assert (swept, first, second) == ([("MM3", 10, 10)], [("PC1", 15, 15)], [("MM3", 20, 20)])
    assert last == [("MM1", 20, 3), ("BD4", 20, 2)]
    assert "Priority Customers" in customers and "swept" in makers and "pro-rata" in others
    assert [text.partition(",")[0] for text in texts(story, kind="filled")] == [
        "It buys 10 at 1.17 from MM3",
        *(f"It buys {n} at 1.18 from {who}" for n, who in ((15, "PC1"), (20, "MM3"), (3, "MM1"), (2, "BD4"))),
    ]
    assert texts(story, mpid="BD1", kind="cancelled")[0].startswith("Its last 50 are cancelled")

    (summary,) = (await control.get("/v1/explanations/auctions"))["auctions"]
    assert (summary["type"], summary["traded"], summary["trade_prices"]) == ("prime", 40, ["1.18"])
    responder = await control.get(f"/v1/explanations/orders/{arrivals[1]['order_id']}")
    assert tiers(responder) == tiers(story)[1:]  # who came before it
    assert texts(responder, kind="filled") == ["It sells 2 at 1.18 to BD1, and has 18 left."]


async def test_every_trade_and_auction_of_the_bundled_auctions_is_explained(exchange, control, follower):
    for path in sorted((SCENARIOS / "auctions").glob("*.scn"))[::3] + sorted(
        SCENARIOS.glob("stock-*/a*.scn")
    ):
        assert (await run(load(path), exchange)).passed
        for trade in await control.get("/v1/trades"):
            steps = ask(follower, "trade", trade["trade_id"]).steps
            accepted = {step.order_id for step in steps if step.kind == "accepted"}
            assert accepted == {trade["buyer"]["order_id"], trade["seller"]["order_id"]}, path
            sales = {(one.trade_id, one.price, one.size) for step in steps for one in step.trades}
            assert (trade["trade_id"], trade["price"], trade["size"]) in sales
        auctions = ask(follower, "auctions", 10).auctions
        assert auctions
        for auction in auctions:
            steps = ask(follower, "auction", auction.event_id).steps
            given = sum(
                share.allocated for s in steps if s.event_id == auction.event_id for share in s.shares
            )
            assert bool(given) == bool(auction.traded), path


async def test_a_rejected_order_is_found_by_its_name_and_in_the_list(exchange, follower):
    assert (await run_text(SPREAD + "o: BD1 buy 1 S @ 4.71\nexpect reject o cmom\n", exchange)).passed
    (listed,) = ask(follower, "rejections", 10).rejections
    (step,) = ask(follower, "name", mpid="BD1", name=listed.name).steps
    assert step.kind == "rejected" and "buy 1 of strategy 1" in step.text and "(cmom)" in step.text
    assert step.markets["cnbbo"].offer == "2.20" and "CMOM" in step.rule.title.upper()
    assert ask(follower, "rejection", listed.number).steps == [step]


async def test_fix_orders_are_found_by_each_clordid_even_if_sent_together(server, control, follower):
    await control.post("/v1/reset", {"bare": True})
    await control.post(
        "/v1/series", [{"underlying": "XYZ", "expiry": "2030-03-15", "right": "C", "strike": "50"}]
    )
    peer = await FixPeer.open(server.info, "BD1")
    await peer.log_on()
    for name, changes in (("a/1", ""), ("b", "59=3|38=7"), ("c", "202=51"), ("a/1", "")):
        peer.request("D", single(name, changes))
    peer.request("F", single("d", "41=a/1|40=|44=|59=|204=|77="))
    await peer.drain()
    peer.close()

    def kinds(name):
        return [s.kind for s in ask(follower, "name", mpid="BD1", name=name).steps if s.kind != "decision"]

    assert kinds("a/1") == ["accepted", "rejected", "cancelled"]
    assert (kinds("b"), kinds("c"), kinds("d")) == (
        ["accepted", "cancelled"],
        ["rejected"],
        kinds("a/1")[::2],
    )
    assert "to buy 7 " in ask(follower, "name", mpid="BD1", name="b").title


async def test_each_input_is_rerun_once_and_a_reset_forgets_all(exchange, control, follower, monkeypatch):
    await run_text(SPREAD + "BD1 buy 1 A @ 3.05\n", exchange)
    assert [step.kind for step in ask(follower, "order", 5).steps] == ["accepted", "decision"]
    played, play = [], follower._play
    monkeypatch.setattr(follower, "_play", lambda record: (played.append(record), play(record)))
    await (await exchange.member("BD1")).cancel((await exchange.member("BD1")).open_orders[0])
    for _ in range(3):
        assert ask(follower, "order", 5).steps[-1].kind == "cancelled"
    assert len(played) == 1
    await control.post("/v1/reset")
    with pytest.raises(Unanswered, match="no order 5 since the last reset"):
        ask(follower, "order", 5)


async def test_a_question_ahead_of_the_rerun_says_how_far_it_is(exchange, follower):
    await run_text(SPREAD + "BD1 buy 1 A @ 3.05\n", exchange)
    follower.catch_up(0)
    with pytest.raises(Unanswered, match="% of the journal has been rerun") as caught:
        follower.answer(Question("order", 5))
    assert caught.value.status == 503 and not follower.is_ready_for(Question("order", 5))


async def test_a_finished_auction_is_told_without_waiting_for_the_rest_of_the_journal(exchange, follower):
    await play("prime/2022-25-example-4", exchange)
    await exchange.advance(1)
    while not follower.is_ready_for(question := Question("auction", 1)) or not follower._played:
        follower.catch_up(0)
    story = follower.answer(question)
    assert follower.progress < 1 and "may go on" in story.caveats[0]
    assert story.steps == ask(follower, "auction", 1).steps


async def test_stories_outlive_a_restart_and_the_next_day(start_server, tmp_path):
    ticket = {"mpid": "BD1", "side": "buy", "size": 3, "price": "0.05", "product_id": 1}
    first = await start_server(data=tmp_path)
    await Control(first.info).post("/v1/orders", ticket | {"time_in_force": "gtc"})
    await first.stop()
    control = Control((await start_server("limits.open_orders=50", data=tmp_path)).info)
    for step in ("close", "next-day", "open"):
        await control.post(f"/v1/{step}")
    await control.post("/v1/orders", ticket | {"mpid": "BD2", "side": "sell"})
    await control.post("/v1/trades/1/bust")
    with closing(Follower(tmp_path)) as follower:
        kinds = [step.kind for step in ask(follower, "order", 1).steps if step.kind != "decision"]
    assert kinds == ["accepted", "allocation", "filled", "amended"]


async def test_the_archive_and_each_story_keep_to_their_bounds(exchange, follower, monkeypatch):
    monkeypatch.setattr(archive, "MOST_BYTES", 1)
    monkeypatch.setattr(stories, "MOST_STEPS", 10)
    await run_text(SPREAD, exchange)
    member = await exchange.member("BD1")
    series = (await exchange.control.series())[0]
    order = await member.buy(series, 1, "3.05")
    await asyncio.gather(*(member.replace(order, size, "3.05") for size in range(2, 300)))
    with pytest.raises(Unanswered, match="among those still kept"):
        ask(follower, "order", 1)
    story = ask(follower, "order", order.order_id)
    assert len(story.steps) == 10 and "left out" in story.caveats[0]


async def test_the_command_explains_from_a_server_or_from_its_data(server, exchange):
    await play("prime/2022-25-example-4", exchange)
    target, data = ("--target", server.info["control"]), ("--data", server.engine.journal.directory)
    told, stored, missing = await asyncio.gather(
        asyncio.to_thread(run_command, "explain", "auction", 1, *target),
        asyncio.to_thread(run_command, "explain", "trade", 5, "--json", *data),
        asyncio.to_thread(run_command, "explain", "order", 99, *target),
    )
    assert "All others: 5 of 40, pro-rata. [9.5]" in told.stdout and "BD4 #6 gets 2 of its 20" in told.stdout
    assert "[9.9] ISO PRIME: SR-EMERALD-2022-25" in told.stdout
    assert json.loads(stored.stdout)["title"].endswith("from BD4 at 1.18")
    assert (missing.returncode, missing.stderr) == (
        2,
        "emerald-sim: there is no order 99 since the last reset\n",
    )


async def test_an_abandoned_question_or_a_lost_process_does_not_spoil_the_next(server, exchange):
    await run_text(SPREAD, exchange)
    explainer = Explainer(server.engine.journal.directory)
    try:
        abandoned = asyncio.create_task(explainer.ask(Question("order", 1)))
        await asyncio.sleep(0)
        abandoned.cancel()
        assert json.loads(await explainer.ask(Question("order", 2)))["title"].startswith("Order 2:")
        explainer._process.kill()
        with pytest.raises(Unanswered, match="has stopped"):
            await explainer.ask(Question("order", 3))
        assert json.loads(await explainer.ask(Question("order", 4)))["title"].startswith("Order 4:")
    finally:
        await explainer.close()


async def test_the_command_takes_a_clordid_as_replay_does(server):
    await list_series(server)
    firm = await FixPeer.open(server.info, "BD1")
    await firm.log_on()
    await firm.ask("D", single("a:1"))
    firm.close()
    found, unknown, unprintable = await asyncio.gather(
        *(
            asyncio.to_thread(
                run_command, "explain", "order", name, "--data", server.engine.journal.directory
            )
            for name in ("bd1:a:1", "BD1:b", "BD1:\udcff")
        )
    )
    assert found.stdout.startswith("Order 1: BD1's order to buy 10")
    assert unknown.returncode == 2 and "35=j" in unknown.stderr
    assert unprintable.returncode == 2 and unprintable.stderr.count("\n") == 1
