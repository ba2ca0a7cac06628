"""The application messages of the FIX order interface."""

import random

import pytest

from tests.fix_harness import (
    LOW,
    STOCK_LEGS,
    TRANSACT_TIME,
    cancel,
    check,
    cross,
    list_series,
    multileg,
    multileg_cross,
    single,
)

TWO_LINES = """
[[members]]
name = "FIRM"
role = "broker-dealer"
mpids = ["ONE", "TWO"]
logins = [{comp_id = "LINE1"}, {comp_id = "LINE2"}]
"""


async def test_an_order_is_acknowledged_with_what_the_firm_wrote(firm):
    firm.send("D", "50=BD1|115=END|116=DESK|" + single("a", "1=ACCT|18=f o|76=DNR|9449=BILL|1090=3"))
    await firm.expect(
        f"35=8|57=BD1|128=END|129=DESK|11=a|20=0|150=0|39=0|54=1|167=OPT|{LOW}.00|38=10|40=2|44=2.00|59=0|77=O"
        "|204=2|1=ACCT|18=f o|76=DNR|9449=BILL|14=0|151=10|6=0|442="
    )


async def test_fills_carry_the_running_totals_and_the_mean_price(firm, other):
    await other.ask("D", single("x", "54=2|38=4|44=1.98"))
    await other.ask("D", single("y", "54=2|38=6|44=1.99"))
    firm.request("D", single("a"))
    reports = await firm.expect(
        "150=0", "150=1|39=1|31=1.98|32=4|14=4|151=6|6=1.98", "150=2|39=2|31=1.99|32=6|14=10|151=0|6=1.9860"
    )
    reports += await other.expect(
        f"11=x|150=2|1003={reports[1][1003]}", f"11=y|150=2|1003={reports[2][1003]}"
    )
    assert len({report[17] for report in reports}) == 5


async def test_the_rest_of_an_ioc_is_cancelled_with_the_reason_and_a_sentence(firm):
    firm.request("D", single("a", "59=3"))
    await firm.expect("150=0", "11=a|41=|150=4|39=4|151=0|58=ioc: this much could not trade at once")


@pytest.mark.parametrize(
    ("changes", "code", "text"),
    [
        ("202=51.25", 1, "unknown-instrument: 'XYZ' 20300315 C 51.25"),
        ("200=203002|205=30", 1, "unknown-instrument"),
        ("44=2.005", 0, "bad-price"),
        ("44=2.00001", 0, "bad-price: tag 44"),
        ("44=10000", 0, "bad-price: tag 44"),
        ("40=1", 0, "bad-price: tag 44"),
        ("38=0", 0, "bad-size"),
        ("38=1.5", 0, "bad-size: tag 38"),
        ("38=-1", 0, "bad-size: tag 38"),
        ("38=99999999999999", 0, "bad-size"),
        ("204=4", 0, "not-permitted"),
        ("54=5", 11, "bad-order: tag 54"),
        ("18=X", 11, "bad-order: tag 18"),
        ("18=fo", 11, "bad-order: tag 18"),
        ("59=A", 11, "bad-order: tag 59"),
        ("59=9|9385=77", 4, "no-auction"),
        ("167=MLEG", 0, "bad-order: tag 167"),
        ("1090=100", 0, "bad-order: tag 1090"),
        ("58=fourteen chars", 0, "bad-order: tag 58"),
        ("440=abc", 0, "bad-order: tag 440"),
        ("439=12x", 0, "bad-order: tag 439"),
    ],
)
async def test_a_bad_order_is_rejected_with_the_reason_and_a_sentence(firm, changes, code, text):
    report = check(await firm.ask("D", single("a", changes)), f"11=a|37=0|150=8|39=8|151=0|103={code}")
    assert report[58].startswith(text)


@pytest.mark.parametrize(
    ("type", "text", "tag"),
    [
        ("D", single("a"), 50),
        ("D", "50=BD1|" + single("a", "44="), 44),
        ("D", "50=BD1|" + single("a", "77="), 77),
        ("D", "50=BD1|" + single("a", "59=9"), 9385),
        ("D", "50=BD1|" + single("a", "204=5"), 440),
        ("AB", "50=BD1|" + multileg("a").replace("|612=55", ""), 612),
        ("AB", "50=BD1|" + multileg("a", legs=STOCK_LEGS), 528),
        ("s", "50=BD1|" + cross("a", "9040=2"), 9044),
        ("F", f"50=BD1|11=a|{TRANSACT_TIME}", 41),
        ("F", f"50=BD1|11=a|9100=34|{TRANSACT_TIME}", 55),
    ],
)
async def test_a_missing_conditional_tag_gets_a_business_reject(firm, type, text, tag):
    firm.send(type, text)
    assert f"tag {tag} " in check(await firm.read(), f"35=j|45=2|372={type}|379=a|380=5")[58]


async def test_a_line_can_neither_act_for_another_firm_nor_learn_of_its_orders(firm, other):
    await other.ask("D", single("theirs"))
    assert (await firm.ask("D", single("a"), "BD2"))[58].startswith("not-permitted")
    check(await firm.ask("F", cancel("b", "theirs"), "BD2"), "35=9|39=8")
    check(await firm.ask("H", "11=theirs|55=XYZ", "BD2"), "150=8|37=0")
    check(await other.ask("D", single("a")), "150=0")


async def test_a_cl_ord_id_is_good_once_a_day_whatever_became_of_it(firm):
    for type, text in [
        ("D", single("open")),
        ("D", single("rejected", "38=0")),
        ("D", single("cancelled")),
        ("F", cancel("cancel", "cancelled")),
        ("F", cancel("failed", "nothing")),
    ]:
        await firm.ask(type, text)
    for name in ("open", "rejected", "cancelled", "cancel", "failed"):
        check(await firm.ask("D", single(name)), f"11={name}|150=8|103=6")
    check(await firm.ask("H", "11=open|55=XYZ"), "39=0")


async def test_a_firms_text_comes_back_as_it_went(firm):
    name = "a=b \xe9\n10=000"
    firm.request("D", single("NAME").replace("NAME", name))
    firm.request("F", cancel("x", name))
    assert [(await firm.read())[tag] for tag in (11, 41)] == [name, name]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        *((same, same) for same in ("1=ACCT", "18=o", "76=PO", "9449=BILL", "77=C", "204=1", "59=1", "54=2")),
        ("115=END", "128=END"),
        ("116=DESK", "129=DESK"),
        *((bad, "150=8") for bad in ("1090=100", "439=x", "440=x", "58=fourteen chars", "167=MLEG", "201=0")),
    ],
)
async def test_an_order_that_differs_from_the_last_in_one_field_is_read_afresh(firm, changes, expected):
    check(await firm.ask("D", single("first", "44=1.00")), "150=0")
    firm.send("D", "50=BD1|" + single("second", changes))
    await firm.expect(expected)


# Replaces, cancels and status


async def test_a_replace_keeps_the_order_id_and_renames_the_order(firm, other):
    order_id = (await firm.ask("D", single("a")))[37]
    replace = single("b", "41=a|38=20|44=2.10|59=1")
    check(await firm.ask("G", replace), f"37={order_id}|11=b|41=a|150=5|39=5|38=20|44=2.10|59=1|151=20")
    await other.ask("D", single("x", "54=2|38=5"))
    await firm.expect("11=b|31=2.10|151=15")
    check(await firm.ask("F", cancel("c", "a")), "35=9|11=c|41=a|39=1|102=2|434=1")
    check(await firm.ask("G", single("d", "41=b|38=5|59=1")), "11=d|41=b|150=4|14=5|151=0")


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ("54=2", "tag 54"),
        ("202=55", "tag 202"),
        ("204=1", "tag 204"),
        ("59=3", "tag 59"),
        ("44=2.005", "bad-price"),
    ],
)
async def test_a_refused_replace_leaves_the_order_as_it_was(firm, changes, text):
    await firm.ask("D", single("a"))
    assert (
        text in check(await firm.ask("G", single("b", f"41=a|{changes}")), "35=9|11=b|39=0|102=2|434=2")[58]
    )
    check(await firm.ask("F", cancel("c", "a", f"54=1|{LOW}")), "11=c|41=a|150=4|44=2.00|38=10|151=0")


async def test_a_cancel_is_too_late_for_a_filled_order_and_unknown_for_no_order(firm, other):
    await other.ask("D", single("x", "54=2"))
    await firm.ask("D", single("a"))
    await firm.expect("150=2")
    check(await firm.ask("F", cancel("b", "a")), "35=9|39=2|102=0")
    check(await firm.ask("F", cancel("c", "never")), "35=9|39=8|102=1")


async def test_a_status_request_tells_of_open_finished_rejected_and_unknown_orders(firm, other):
    await other.ask("D", single("x", "54=2|38=14"))
    for name in ("filled", "open"):
        firm.request("D", single(name))
    firm.request("D", single("rejected", "38=0"))
    for number in range(600):  # so that the first reports are on disk
        firm.request("D", single(f"n{number}", "44=1.00"))
    await firm.drain()
    for name, expected in {
        "open": "39=1|150=1|14=4|151=6|103=",
        "filled": "39=2|150=2|14=10|151=0|6=2.00|31=|1003=",
        "rejected": "39=8|103=0",
        "never": "39=8|103=5",
    }.items():
        check(await firm.ask("H", f"11={name}|55=XYZ"), f"35=8|20=3|11={name}|{expected}")


@pytest.mark.parametrize(
    ("request_type", "cancelled"),
    [
        ("31", "day gtc abc"),
        ("32", "gtc"),
        ("33", "day abc"),
        ("34|55=XYZ", "day gtc"),
        ("35|55=XYZ", "gtc"),
        ("36|55=ABC", "abc"),
        ("37", "day gtc abc two"),
    ],
)
async def test_a_mass_cancel_takes_only_what_it_names_of_its_own_line(
    start_server, dial, request_type, cancelled
):
    server = await start_server(config=TWO_LINES)
    await list_series(server)
    await list_series(server, "ABC")
    line, second = await dial(server, "LINE1"), await dial(server, "LINE2")
    await second.ask("D", single("elsewhere"), "ONE")
    for name, changes, mpid in [
        ("day", "", "ONE"),
        ("gtc", "59=1", "ONE"),
        ("abc", "55=ABC", "ONE"),
        ("two", "", "TWO"),
    ]:
        await line.ask("D", single(name, changes), mpid)
    line.request("F", f"11=all|9100={request_type}|{TRANSACT_TIME}", "ONE")
    *reports, last = await line.drain()
    assert {check(report, "150=4")[11] for report in reports} == set(cancelled.split())
    assert check(last, "11=all|37=0|150=4")[58].endswith(f"orders cancelled: {len(reports)}")
    assert await second.drain() == []


async def test_an_order_may_be_cancelled_from_another_line_and_both_are_told(start_server, dial):
    server = await start_server(config=TWO_LINES)
    await list_series(server)
    line, second = await dial(server, "LINE1"), await dial(server, "LINE2")
    await line.ask("D", single("a"), "ONE")
    check(await second.ask("D", single("a"), "ONE"), "103=6")
    check(await second.ask("F", cancel("b", "a"), "ONE"), "11=b|41=a|150=4")
    await line.expect("11=b|41=a|150=4")


# The day


async def test_a_gtc_order_keeps_its_name_into_the_next_day_and_others_are_free_again(
    server, firm, dial, control
):
    await firm.ask("D", single("day"))
    await firm.ask("D", single("gtc", "59=1"))
    await control.post("/v1/close")
    assert check(await firm.read(), "11=day|150=4")[58].startswith("session-end")
    check(await firm.ask("D", single("late")), "103=2")
    await control.post("/v1/next-day")
    await firm.expect("35=5")
    await control.post("/v1/open")
    firm = await dial(server, "BD1")
    check(await firm.ask("D", single("day")), "34=2|150=0")
    check(await firm.ask("D", single("gtc")), "103=6")
    check(await firm.ask("F", cancel("c", "gtc")), "150=4")


async def test_requests_over_the_rate_limit_are_rejected(start_server, dial):
    server = await start_server("limits.messages_per_second=2")
    await list_series(server)
    firm = await dial(server, "BD1")
    firm.request_many("D", [single(name) for name in "abc"])
    await firm.expect("150=0", "150=0", "150=8|103=3")


@pytest.mark.parametrize("seed", range(3))
async def test_fuzz_every_mangled_request_gets_a_sound_answer(firm, maker, control, seed):
    rng = random.Random(seed)
    values = [
        "0",
        "1",
        "2",
        "4",
        "5",
        "9",
        "-1",
        "0.5",
        ".5",
        "5.",
        "9" * 14,
        "9" * 18,
        "E",
        "OP",
        "Y",
        "\xff",
        " ",
    ]
    added = [18, 41, 44, 58, 77, 439, 440, 528, 1090, 9018, 9040, 9044, 9100, 9385, 9624]
    for number in range(1000):
        name, earlier = f"n{number}", f"n{number - rng.randrange(12)}"
        type, text = rng.choice(
            [
                *[("D", single(name, f"54={rng.choice('12')}|44=3.10")), ("AB", multileg(name))] * 2,
                ("AB", multileg(name, "528=A", STOCK_LEGS)),
                ("G", single(name, f"41={earlier}")),
                ("AC", multileg(name, f"41={earlier}|204=")),
                ("s", cross(name)),
                ("As", multileg_cross(name)),
                ("F", cancel(name, earlier, f"54=1|{LOW}")),
                ("H", f"11={earlier}|55=XYZ"),
            ]
        )
        pairs = text.split("|")
        for _ in range(rng.randrange(3)):
            at, value = rng.randrange(len(pairs)), rng.choice(values)
            same_tag = f"{pairs[at].partition('=')[0]}={value}"
            pairs[at : at + 1] = rng.choice(
                [[same_tag], [same_tag], [pairs[at], f"{rng.choice(added)}={value}"]]
            )
        firm.request(type, "|".join(pairs))
        assert await firm.drain(), pairs
        if number % 50 == 0:
            await control.post("/v1/clock/advance", {"ms": 300})
            await firm.drain()


async def test_a_code_that_is_an_integer_may_have_leading_zeros(firm):
    for name in "ab":  # the second time, the parser remembers the pairs
        check(await firm.ask("D", single(name, "201=01|204=000")), "150=0|201=1|204=0")


async def test_a_logon_may_list_the_message_types_that_the_firm_supports(server, dial):
    firm = await dial(server, "BD1", logon="384=2|372=D|385=S|372=8|385=R")
    check(await firm.ask("D", single("a")), "150=0")


@pytest.mark.parametrize("changes", ["59=1", "40=1|44="])
async def test_post_only_is_for_a_day_limit_order_and_no_replace_gets_round_that(firm, changes):
    assert "tag 76" in check(await firm.ask("D", single("a", f"76=PO|{changes}")), "150=8|103=11")[58]
    await firm.ask("D", single("b", "76=PO"))
    assert "tag 76" in check(await firm.ask("G", single("c", f"41=b|{changes}")), "35=9|39=0")[58]


@pytest.mark.parametrize("change", ["1=OTHER", "18=o", "76=PO"])
async def test_a_replace_may_repeat_the_account_and_instructions_but_not_change_them(firm, change):
    await firm.ask("D", single("a", "1=OWN|18=f o"))
    refused = check(await firm.ask("G", single("b", f"41=a|{change}")), "35=9|102=2")
    assert f"tag {change.partition('=')[0]} " in refused[58]
    check(await firm.ask("G", single("c", "41=a|1=OWN|18=o f")), "150=5|1=OWN|18=f o")


async def test_a_status_request_must_match_a_finished_order_too(firm):
    await firm.ask("D", single("a"))
    await firm.ask("F", cancel("b", "a"))
    assert "tag 54" in check(await firm.ask("H", "11=a|55=XYZ|54=2"), "20=3|150=8")[58]
    check(await firm.ask("H", "11=a|55=XYZ|54=1"), "20=3|39=4")
