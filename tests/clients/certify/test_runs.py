"""Whole runs: the reference member, and a firm that acts by the control API's JSON and bare sockets."""

import asyncio
import json
import re
from functools import partial
from pathlib import Path
from typing import get_args
from xml.etree import ElementTree

import pytest

from emerald_clients.certify.profiles import PROFILES
from emerald_clients.certify.reference import ReferenceMember
from emerald_clients.certify.report import write_report
from emerald_clients.errors import ExchangeError
from emerald_clients.member import fix_requests
from emerald_protocol import orders
from emerald_protocol.certification import Action, Question
from emerald_protocol.fix.codec import encode
from emerald_server.certification import board
from tests.certifying import certify, not_passed, running
from tests.harness import PATIENCE_S, Control, until

NOT_OVER = {
    ("order-entry", "binary"): ["fix-gap"],
    ("drop-copy", "binary"): ["fix-gap"],
    ("complex-orders", "fix"): ["define-strategy"],
}
WAYS = [(name, "binary") for name in PROFILES]
WAYS += [(name, "fix") for name in PROFILES if name not in ("market-maker", "feed-handler")]


async def checklist_when(control, holds):
    checklist = await control.get("/v1/certification")
    async with asyncio.timeout(PATIENCE_S):
        while not holds(checklist):
            checklist = await control.get(f"/v1/certification?after={checklist['version']}")
    return checklist


async def instruction(control, action, after=0):
    def is_given(checklist):
        given = checklist["instruction"]
        return given and given["action"] == action and given["id"] > after

    return (await checklist_when(control, is_given))["instruction"]


def new_order(client_id, terms, **changes):
    fields = {
        "client_message_id": client_id,
        "mpid": "BD1",
        "client_send_time": 0,
        "scope": "P" if "series" in terms else "S",
        "security_id": terms["series"]["product_id"] if "series" in terms else terms["strategy_id"],
        "side": terms["side"][0].upper(),
        "order_type": "L",
        "price": int(terms["price"].replace(".", "")) * 100,
        "size": terms["size"],
        "time_in_force": terms["time_in_force"][0].upper(),
        "origin": "2",
        "open_close": "O",
        "flags": 0,
        "event_id": terms.get("event_id", 0),
    }
    return orders.NewOrder(**fields | changes)


@pytest.mark.parametrize(("profile", "via"), WAYS)
async def test_the_reference_member_passes_every_test(server, profile, via):
    report = await certify(server, profile, via=via)
    assert not_passed(report) == {}
    assert report.passed
    assert [test.name for test in report.tests if test.verdict != "passed"] == NOT_OVER.get(
        (profile, via), []
    )
    assert all(any(step.message for step in test.steps) for test in report.tests if test.verdict == "passed")
    if profile == "market-maker":
        assert report.interfaces == ["MEI2.3"]


@pytest.mark.parametrize("via", ["binary", "fix"])
async def test_price_protection_is_the_firms_own_choice(server, via):
    class Careful(ReferenceMember):
        async def log_in(self, ports, info):
            await super().log_in(ports, info)
            self.member.order = partial(self.member.order, ixabbo=True)

    report = await certify(server, "complex-orders", Careful, via=via)
    assert report.passed, not_passed(report)


async def test_a_mass_cancel_may_be_for_the_whole_firm(server, monkeypatch):
    def cancel_all(_, name, time):
        return "F", encode(ClOrdID=name, RequestType=37, TransactTime=time)

    monkeypatch.setattr(fix_requests, "cancel_all", cancel_all)
    report = await certify(server, "order-entry", via="fix", only=["mass-cancel"])
    assert report.passed, not_passed(report)


async def test_a_feed_handler_passes_where_the_feeds_come_over_tcp(start_server):
    only = ["duplicates", "gap-on-both-lines"]
    report = await certify(await start_server("feeds.mode=tcp"), "feed-handler", only=only)
    assert [test.verdict for test in report.tests] == ["passed", "not-applicable", "passed"]


async def test_a_target_keeps_its_own_books_and_settings_and_can_certify_again(start_server, connect):
    server = await start_server("rules.mpc=0.01", "rules.urip=off")
    control, other = Control(server.info), await connect(server, "BD99")
    other.send(
        new_order(
            1,
            {"series": {"product_id": 1}, "side": "buy", "price": "1.00", "size": 5, "time_in_force": "day"},
            mpid="BD99",
        )
    )
    for _ in range(2):
        assert (await certify(server, "complex-orders", only=["auction-on-arrival"])).passed
    assert list((await control.get("/v1/books"))["series"]) == ["1"]
    assert (await control.get("/v1/settings"))["mpc"] == "0.01"


async def test_an_auction_waits_for_a_person_on_the_real_clock(start_server, connect):
    server = await start_server(clock="real")
    control, firm = Control(server.info), await connect(server, "BD1")
    async with running(server, "complex-orders", only=["auction-response"]) as (run, task):
        terms = await instruction(control, "order")
        await asyncio.sleep(0.4)  # twice the auction's length
        firm.send(new_order(1, terms))
        question = await instruction(control, "answer")
        size = (await control.get("/v1/trades"))[0]["size"]
        await control.post("/v1/certification/answer", {"instruction": question["id"], "answer": size})
        await task
    assert run.report.passed
    assert (await control.get("/v1/clock"))["clock"] == "real"


async def test_an_answer_that_misses_the_auction_fails(start_server):
    class Slow(ReferenceMember):
        async def _stand_by(self, terms):
            await self._say(terms, "ready")

    report = await certify(await start_server(clock="real"), "market-maker", Slow, only=["answer-in-time"])
    assert not_passed(report) == {"answer-in-time": "no answer came in the auction's 500 ms"}


async def test_a_failed_test_is_retried_alone_on_a_clean_book(server, control, connect):
    firm = await connect(server, "BD1")
    async with running(server, "order-entry", only=["gtc-order"], waits=True) as (run, task):
        first = await instruction(control, "order")
        firm.send(new_order(1, first, time_in_force="D", size=99))
        checklist = await checklist_when(control, lambda checklist: checklist["state"] == "waiting")
        assert checklist["tests"][1]["detail"] == (
            f"size was 99, but must be {first['size']}; "
            "time_in_force was D (day), but must be G (good till cancelled)"
        )
        await control.post("/v1/certification/tests/gtc-order/retry")
        second = await instruction(control, "order", after=first["id"])
        assert (await control.get("/v1/books"))["series"] == {}
        firm.send(new_order(2, second))
        await task
    checklist = await control.get("/v1/certification")
    assert (checklist["state"], checklist["passed"]) == ("finished", True)
    assert [test["attempts"] for test in checklist["tests"]] == [1, 2]
    assert run.report.tests[1].earlier[0].startswith("size was 99")


async def test_only_a_skipped_test_that_is_required_fails_the_run(server):
    def skipping(name):
        class Member(ReferenceMember):
            async def follow(self, terms):
                if terms.test != name:
                    return await super().follow(terms)
                return await self._control.call("POST", f"/v1/certification/tests/{name}/skip")

        return Member

    for name, passed in (("auto-match", True), ("prime", False)):
        report = await certify(server, "paired-orders", skipping(name))
        assert (not_passed(report), report.passed) == ({name: "the firm skipped it"}, passed)


async def test_a_mistyped_answer_is_refused_and_does_not_count(server, control, connect):
    firm = await connect(server, "BD1")
    async with running(server, "order-entry", only=["post-only"]) as (run, task):
        firm.send(new_order(1, await instruction(control, "order"), flags=orders.Flag.POST_ONLY))
        number = (await instruction(control, "answer"))["id"]
        for body, status in (({"answer": "canceled?"}, 400), ({"instruction": number - 1}, 409), ({}, 200)):
            answer = {"instruction": number, "answer": " Cancelled "} | body
            assert (await control.call("POST", "/v1/certification/answer", answer))[0] == status
        await task
    assert run.report.passed
    assert (await control.call("POST", "/v1/certification/finish"))[0] == 409


async def test_a_refusal_by_the_exchange_fails_the_test_and_a_firms_text_stays_text(
    server, control, connect, tmp_path
):
    firm = await connect(server, "BD1")
    async with running(server, "order-entry", only=["gtc-order", "limit-order"]) as (run, task):
        first = await instruction(control, "order")
        firm.send(new_order(1, first, origin="4"))
        firm.send(new_order(2, await instruction(control, "order", after=first["id"]), mpid="<b>\x07"))
        await task
    assert not_passed(run.report)["limit-order"].startswith("the exchange refused the request: not-permitted")
    write_report(run.report, tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "<i>mpid=</i>&lt;b&gt;\ufffd</mark>" in page
    assert "not the exchange&#39;s approval" in page
    (mismatch,) = json.loads((tmp_path / "report.json").read_text())["tests"][2]["mismatches"]
    assert mismatch == {"field": "mpid", "sent": "<b>\x07", "wanted": "BD1", "tag": 0, "place": ""}
    cases = ElementTree.parse(tmp_path / "junit.xml").findall(".//testcase")
    assert [case.find("failure") is not None for case in cases] == [False, True, True]


async def test_a_firm_that_cannot_log_in_is_told_why_and_fails_at_once(server, control, connect):
    async with running(server, "order-entry") as (run, task):
        await instruction(control, "log-in")
        await connect(server, "BD1", protocol="MEI2.3")
        await connect(server, "NOONE")
        await until(lambda: sum(step.kind == "note" for step in run.report.tests[0].steps) == 2)
        run.timeout_s = 0
        await task
    login, *others = run.report.tests
    assert sorted(step.text for step in login.steps if step.kind == "note") == [
        "A login to orders was refused: bad username or computer id.",
        "A login to orders with MEI2.3 is of no use to this profile.",
    ]
    assert login.detail.startswith("BD1 did not log in within 0 s; a login to orders")
    assert {(test.verdict, test.attempts) for test in others} == {("skipped", 0)}
    assert not run.report.passed


async def test_one_run_goes_at_a_time(server, control):
    async with running(server, "order-entry"):
        await instruction(control, "log-in")
        with pytest.raises(ExchangeError, match="BD1 is being certified here"):
            await certify(server, "order-entry", firm="BD2")


async def test_a_runner_that_dies_does_not_leave_the_clock_held(start_server, monkeypatch):
    control = Control((await start_server(clock="real")).info)
    body = {"underlying": "XYZ", "checklist": {"state": "running", "firm": "BD1"}}
    path = f"/v1/certification/runs/{(await control.post('/v1/certification/runs', body))['run']}"
    await control.call("PUT", f"{path}/clock", {"held": True})
    assert (await control.get("/v1/clock"))["clock"] == "held"
    monkeypatch.setattr(board, "LEASE_S", 0)
    await control.call("PUT", f"{path}/clock", {"held": True})
    await checklist_when(control, lambda checklist: checklist["state"] == "abandoned")
    assert (await control.get("/v1/clock"))["clock"] == "real"


def test_the_manual_names_every_test_action_and_question():
    manual = (Path(__file__).parents[3] / "docs" / "certification.md").read_text()
    for profile in PROFILES.values():
        row = next(line for line in manual.splitlines() if line.startswith(f"| `{profile.name}`"))
        required, optional = (re.findall("`(.+?)`", cell) for cell in row.split("|")[-3:-1])
        assert required == [test.name for test in profile.tests if test.required]
        assert optional == [test.name for test in profile.tests if not test.required]
    assert [word for word in (*get_args(Action), *get_args(Question)) if f"`{word}`" not in manual] == []
