from emerald_clients import Exchange
from tests.fix_harness import check, multileg, single

HEADER = {34, 52, 43, 122}


async def test_it_copies_the_firms_own_fills_and_nothing_else(server, firm, maker, dial):
    drop, stranger = await dial(server, "BD1", "drop_copy"), await dial(server, "BD3", "drop_copy")
    firm.request("D", single("resting"))
    firm.request("D", single("a", "44=3.20|1=ACCT"))
    firm.request("AB", multileg("b", "44=1.70"))
    fills = [report | {6: "0"} for report in await firm.drain() if report[150] == "2"]
    copies = await drop.drain()
    assert len(fills) == 4
    for copy, fill in zip(copies, fills, strict=True):
        assert {tag for tag in copy | fill if copy.get(tag) != fill.get(tag)} <= HEADER
    assert await stranger.drain() == []


async def test_fills_from_before_the_first_logon_come_by_resend(server, firm, maker, dial):
    await firm.ask("D", single("a", "44=3.20"))
    drop = await dial(server, "MM1", "drop_copy")
    drop.send("2", "7=1|16=0")
    await drop.expect("34=1|43=Y|57=MM1|11=market1|39=1|32=10|151=90", "35=4|36=3")


async def test_it_copies_the_fills_of_quotes_and_binary_orders(server, dial):
    drop = await dial(server, "MM2", "drop_copy")
    async with Exchange(server.info["control"]) as exchange:
        maker, taker = await exchange.member("MM2"), await exchange.member("BD2")
        series = maker.series("XYZ", "2030-03-15", "C", "50")
        quote = await maker.quote(series, (10, "3.00"), (10, "3.20"))
        await taker.buy(series, 4, "3.20")
    await drop.expect(f"11={quote.offer.client_id}|54=2|202=50.00|204=4|38=10|44=3.20|32=4|14=4|151=6|39=1")


async def test_the_copy_of_a_binary_strategy_fill_is_resent_alike_from_any_of_its_reports(
    server, maker, dial
):
    drop = await dial(server, "BD2", "drop_copy")
    async with Exchange(server.info["control"]) as exchange:
        taker = await exchange.member("BD2")
        low, high = (taker.series("XYZ", "2030-03-15", "C", strike) for strike in ("50", "55"))
        await taker.sell(await taker.strategy((1, low), (-1, high)), 4, "1.30")
    live = await drop.expect("34=2|442=3|54=2|31=1.30", "34=3|654=1|54=2|31=3.00", "34=4|654=2|54=1|31=1.70")
    for at, first in enumerate(live):
        drop.send("2", f"7={first[34]}|16=4")
        again = await drop.drain()
        assert again == [copy | {43: "Y", 122: copy[52], 52: again[0][52]} for copy in live[at:]]


async def test_it_takes_no_orders(server, dial):
    drop = await dial(server, "BD1", "drop_copy")
    check(await drop.ask("D", single("a")), "35=j|380=3|372=D|379=a")


async def test_a_correction_and_a_bust_reach_both_sides(server, firm, maker, dial, control):
    drop, contra = await dial(server, "BD1", "drop_copy"), await dial(server, "MM1", "drop_copy")
    await firm.ask("AB", multileg("a", "44=1.70|1=ACCT|439=123|440=SUB|58=note").replace("564=O", "564=C"))
    _, _, leg = await drop.expect("442=3", "654=low", "654=high")
    await contra.drain()
    trade_id = leg[1003]
    same = f"35=UCC|1003={trade_id}|17={leg[17]}|37={leg[37]}|11=a|54=2|202=55.00|442=2|654=high|42={leg[60]}"
    await control.post(f"/v1/trades/{trade_id}/correct", {"price": "1.55", "size": 8})
    await drop.expect(
        f"{same}|20=2|9020=2|9021=1|1126={trade_id}|31=1.55|32=8|77=C|1=ACCT|439=123|440=SUB|58=note"
    )
    await control.post(f"/v1/trades/{trade_id}/bust")
    await drop.expect(f"{same}|20=1|9020=1|31=1.55|32=8")
    await contra.expect("20=2|11=market2|54=1|442=|1=", "20=1")
