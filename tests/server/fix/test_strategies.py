"""Multileg orders and crosses over FIX."""

import pytest

from tests.fix_harness import (
    STOCK_LEGS,
    TRANSACT_TIME,
    allocation,
    check,
    cross,
    multileg,
    multileg_cross,
    option_leg,
    single,
)

# Strategies


async def test_a_multileg_fill_is_reported_for_the_strategy_and_then_each_leg(firm, maker):
    firm.request("AB", multileg("a", "44=1.70|9018=P"))
    await firm.expect(
        "150=0|442=3|54=1|55=XYZ|167=MLEG|44=1.70|9018=P",
        "150=2|442=3|31=1.70|32=10|14=10|6=1.70",
        "150=2|442=2|654=low|54=1|202=50.00|31=3.20|32=10|38=10|151=0|77=O|44=",
        "150=2|442=2|654=high|54=2|202=55.00|31=1.50|32=10",
    )


async def test_the_mirror_image_trades_in_the_same_book_and_is_reported_as_written(firm, other, maker):
    await firm.ask("AB", multileg("a"))
    legs = [option_leg(55, 1, "h"), option_leg(50, 2, "l")]
    other.request("AB", multileg("x", "44=-1.40|38=4", legs))
    _, _, high, low = await other.expect(
        "150=0|54=1|44=-1.40", "442=3|54=1|31=-1.50|6=-1.50", "654=h|54=1|202=55.00", "654=l|54=2|202=50.00"
    )
    await firm.expect("442=3|31=1.50|151=6", f"654=low|31={low[31]}|14=4|151=6", f"654=high|31={high[31]}")
    check(await other.ask("AB", multileg("y", "44=-1.60", legs)), "150=0")
    other.request("AC", multileg("z", "41=y|44=-1.50|204=", legs))
    await other.expect("150=5|44=-1.50|442=3", "11=z|442=3|31=-1.50|32=6")


async def test_a_leg_that_takes_several_orders_is_reported_trade_by_trade_in_contracts(firm, other, maker):
    await other.ask("D", single("x", "202=55|44=1.50|38=7|204=0"))
    firm.request(
        "AB", multileg("a", "44=0.20", [option_leg(50, 1, "low"), option_leg(55, 2, "high", ratio=2)])
    )
    await firm.expect(
        *("150=0", "442=3|32=10", "654=low|32=10"),
        *("654=high|150=1|32=7|38=20|14=7|151=13", "654=high|150=2|32=13|14=20|151=0"),
    )


async def test_a_stock_leg_is_reported_in_shares_on_the_side_written(firm, other, maker, control):
    await control.post("/v1/stocks", [{"underlying": "XYZ", "bid": "49.90", "offer": "50.10"}])
    await firm.ask("AB", multileg("a", "44=-46.90|528=A", STOCK_LEGS))
    legs = ["600=XYZ|608=ES|623=100|624=1|654=s", option_leg(50, 2, "c")]
    await other.ask("AB", multileg("x", "44=46.90|528=P", legs))
    await firm.expect(
        "442=3|31=-46.90", "654=stock|54=5|55=XYZ|461=ES|528=A|32=1000|200=", "654=call|54=1|32=10"
    )


@pytest.mark.parametrize(
    "legs",
    [
        [option_leg(50, 1, "a")],
        [option_leg(50, 1, "a"), option_leg(50, 2, "b")],
        [option_leg(50, 1, "a", 2), option_leg(55, 2, "b", 2)],
        [option_leg(50, 1, "a", 0), option_leg(55, 2, "b")],
        [option_leg(50, 1, "a").replace("OC", "FX"), option_leg(55, 2, "b")],
    ],
)
async def test_bad_legs_reject_the_order(firm, legs):
    report = check(await firm.ask("AB", multileg("a", legs=legs)), "150=8|442=3|55=XYZ")
    assert report[58].startswith("bad-strategy")


async def test_a_replace_may_not_change_the_legs(firm, maker):
    await firm.ask("AB", multileg("a"))
    legs = [option_leg(50, 2, "low"), option_leg(55, 1, "high")]
    assert "tag 555" in check(await firm.ask("AC", multileg("b", "41=a|204=", legs)), "35=9|434=2")[58]


# Crosses and auctions


async def test_a_prime_reports_each_allocation_and_takes_a_response(firm, other, maker, control, server):
    contras = [allocation(30, 1, "77=O|467=A1"), allocation(20, 2, "77=C|467=A2")]
    firm.request("s", cross("p", contras=contras))
    await firm.expect(
        "11=p|150=0|548=p|54=1|38=50|59=", "11=pc|54=2|38=30|467=A1|204=1", "11=pc|38=20|467=A2|77=C"
    )
    exchange = server.engine.core.exchange
    event_id = next(
        book.auction.event_id for n in exchange.series if (book := exchange.book(False, n)) and book.auction
    )
    check(await other.ask("D", single("r", f"54=2|44=3.05|59=9|9385={event_id}")), "150=0")
    await control.post("/v1/clock/advance", {"ms": 100})
    await other.expect(f"11=r|150=2|31=3.05|9385={event_id}")
    traded = {}
    for report in await firm.drain():
        traded[report[11]] = traded.get(report[11], 0) + int(report.get(32, 0))
    assert traded == {"p": 50, "pc": 40}


async def test_a_multileg_cross_reports_the_contra_side_the_other_way_round(firm, maker, control):
    firm.request("As", multileg_cross("p"))
    await firm.expect("11=p|150=0|54=1|442=3", "11=pc|150=0|54=2|44=1.50")
    await control.post("/v1/clock/advance", {"ms": 100})
    reports = {(report[11], report.get(654)): report for report in await firm.drain()}
    check(reports["pc", None], "54=2|31=1.50|150=2|548=p")
    check(reports["p", "low"], "54=1|77=O")
    check(reports["pc", "low"], f"54=2|77=C|1003={reports['p', 'low'][1003]}")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (cross("p", "44=3.30"), "stop-price"),
        (cross("p", "549=6"), "too-small"),
        (cross("p", "549=4|9040=1"), "bad-order: tag 9040"),
        (cross("p", contras=[allocation(49, 1, "77=O")]), "bad-size: tag 80"),
        (cross("p").replace("54=2", "54=1"), "bad-order: tag 54"),
    ],
)
async def test_a_bad_cross_is_rejected_on_both_sides_and_uses_up_its_id(firm, maker, text, reason):
    firm.request("s", text)
    assert all(
        report[58].startswith(reason) for report in await firm.expect("11=p|150=8|548=p", "11=pc|150=8")
    )
    assert "tag 548" in check(await firm.ask("s", cross("q", "548=p")), "103=6")[58]


async def test_an_auto_match_price_must_be_better_than_the_start_price(firm, maker):
    firm.request("s", cross("a", "9040=2|9044=3.100"))
    assert "tag 9044" in (await firm.expect("11=a|150=8", "11=ac|150=8"))[0][58]


async def test_a_replace_gives_the_legs_its_own_ids_and_positions(firm, maker):
    await firm.ask("AB", multileg("a", legs=[option_leg(50, 1, "low"), option_leg(55, 2, "high")[:-1] + "C"]))
    legs = [option_leg(55, 2, "two").removesuffix("|564=O"), option_leg(50, 1, "one")[:-1] + "C"]
    firm.request("AC", multileg("b", "41=a|44=1.70", legs))
    await firm.expect("150=5", "442=3", "654=one|202=50.00|77=C", "654=two|202=55.00|77=C")


async def test_a_replace_may_not_change_the_origin_or_how_the_stock_is_sold(firm, maker, control):
    await control.post("/v1/stocks", [{"underlying": "XYZ", "bid": "49.90", "offer": "50.10"}])
    await firm.ask("AB", multileg("a", "44=-46.90|528=A", STOCK_LEGS))
    exempt = multileg("b", "41=a|44=-46.90", STOCK_LEGS).replace("624=5", "624=6")
    assert "tag 624" in check(await firm.ask("AC", exempt), "35=9")[58]
    customer = multileg("c", "41=a|44=-46.90|204=0", STOCK_LEGS)
    assert "tag 204" in check(await firm.ask("AC", customer), "35=9")[58]


async def test_a_rejection_says_when_its_prices_have_the_other_sign(firm, maker):
    assert check(await firm.ask("AB", multileg("a", "44=1.505")), "150=8")[58].endswith("multiple of 0.01")
    legs = [option_leg(50, 2, "l"), option_leg(55, 1, "h")]
    text = check(await firm.ask("AB", multileg("b", "44=-1.505", legs)), "150=8")[58]
    assert "price 1.5050" in text and "the opposite of this order's" in text


async def test_each_contra_allocation_trades_the_stock_in_its_own_capacity(firm, maker, control):
    await control.post("/v1/stocks", [{"underlying": "XYZ", "bid": "49.90", "offer": "50.10"}])
    contras = "|".join(allocation(500, 1, f"528={capacity}") for capacity in "PR")
    sides = f"73=2|11=a|78=1|{allocation(1000, 0, '528=A')}|11=c|78=2|{contras}"
    own = f"548=a|549=6|38=1000|40=2|44=-46.90|{TRANSACT_TIME}"
    firm.request("As", "|".join([own, sides, "555=2", *STOCK_LEGS]))
    shares = {(report[54], report[528]) for report in await firm.drain() if 461 in report}
    assert shares == {("5", "A"), ("1", "P"), ("1", "R")}


async def test_a_legs_strike_is_blamed_by_its_own_tag(firm):
    legs = [option_leg("50.00001", 1, "l"), option_leg(55, 2, "h")]
    assert "tag 612" in check(await firm.ask("AB", multileg("a", legs=legs)), "150=8")[58]
