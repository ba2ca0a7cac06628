import pytest
from msgspec.structs import replace

from emerald_protocol import mach, orders
from tests.stories import SPREAD, run_text

STORY = f"""\
{SPREAD}o1: BD1 buy 10 S @ 2.10 aoa attributable
expect auction complex S buy @ 2.10 matched=0 imbalance=10 mpid=BD1
r1: BD2 sell 4 S @ 2.10 aoc
r2: BD3 sell 5 S @ 2.15 aoc
wait 200
expect trade o1 r1 4 @ 2.10
expect cancel r2 5 expired
expect top S 6 @ 2.10 x none condition=A
expect open o1 6 mpid=BD1
expect print S 4 @ 2.10 condition=S
o2: BD2 buy 3 S @ 2.20
expect fill o2 3 @ 2.20
expect fill qa.ask 3 @ 3.20
expect fill qb.bid 3 @ 1.00
expect legs o2 A @ 3.20, B @ 1.00
o3: BD2 buy 3 S @ 2.005
expect reject o3 bad-price
"""
TRADE = SPREAD + "b: BD1 buy 5 S @ 2.00\ns: BD2 sell 5 S @ 2.00\nexpect trade b s 5 @ 2.00\n"


def line_of(start):
    return next(at for at, line in enumerate(STORY.splitlines(), start=1) if line.startswith(start))


async def test_the_story_as_written_passes(exchange):
    assert (await run_text(STORY, exchange)).report() == ""


WRONG_VALUES = {
    "auction": ["complex>clep", " S > A ", "buy>sell", "2.10>2.11", "d=0>d=1", "e=10>e=9", "BD1>none"],
    "trade": ["r1>r2", " 4 > 5 ", "2.10>2.09"],
    "cancel": ["r2>r1", " 5 > 4 ", "expired>ioc"],
    "top": [" 6 > 7 ", "2.10>2.11", "none>1 @ 2.20", "=A>=C"],
    "open": [" 6 > 0 ", "BD1>none"],
    "print": [" 4 > 3 ", "2.10>2.11", "=S>=L"],
    "fill o2": [" 3 > 2 ", "2.20>2.19"],
    "legs": ["3.20>3.19", "1.00>1.01"],
    "reject": ["o3>o2", "bad-price>bad-size"],
}


@pytest.mark.parametrize("kind", WRONG_VALUES)
async def test_each_wrong_value_fails_at_its_own_line(kind, exchange):
    number, lines = line_of(f"expect {kind}"), STORY.splitlines()
    for change in WRONG_VALUES[kind]:
        wrong = lines[number - 1].replace(*change.split(">"))
        result = await run_text("\n".join([*lines[: number - 1], wrong, *lines[number:]]), exchange)
        assert f"story.scn:{number}: expected: {wrong.removeprefix('expect ')}\n" in result.report()
        assert not result.is_mistake


@pytest.mark.parametrize("event", ["auction complex S", "fill qb.bid", "cancel r2", "reject o3"])
async def test_an_event_that_no_line_names_fails(event, exchange):
    result = await run_text(STORY.replace(f"expect {event}", "#"), exchange)
    assert f"no line expects: {event}" in result.report()


async def test_a_failure_shows_the_statement_what_was_expected_and_what_came(exchange):
    result = await run_text(TRADE.replace("b s 5", "b s 4"), exchange)
    assert result.report().splitlines() == [
        "story.scn:7: after: s: BD2 sell 5 S @ 2.00",
        "story.scn:8: expected: trade b s 4 @ 2.00",
        "                 came: fill b 5 @ 2.00; fill s 5 @ 2.00",
    ]


async def test_the_fill_of_an_order_with_no_label_fails(exchange):
    result = await run_text(SPREAD + "BD1 buy 1 A @ 3.20\nexpect fill qa.ask 1 @ 3.20", exchange)
    assert "no line expects: fill (line 6, which has no label) 1 @ 3.20" in result.report()


async def test_fills_are_compared_as_totals(exchange):
    parts = "expect trade b s 2 @ 2.00\nexpect fill b 3 @ 2.00\nexpect fill s 3 @ 2.00\n"
    assert (await run_text(TRADE.replace("expect trade b s 5 @ 2.00\n", parts), exchange)).report() == ""
    assert not (await run_text(TRADE + "expect fill b 5 @ 2.00", exchange)).passed


async def test_cancellations_that_were_asked_for_or_have_no_label_need_no_line(exchange):
    story = "o: BD1 buy 1 A @ 3.05\ncancel o\nBD1 buy 1 A @ 3.05 ioc\nclose\n"
    assert (await run_text(SPREAD + story, exchange)).report() == ""


async def test_a_label_that_is_used_again_names_the_later_order(exchange):
    story = """o: BD1 buy 5 A @ 3.05
        o: BD2 buy 7 A @ 3.04
        expect open o 7
        qa: BD3 sell 2 A @ 3.05
        expect trade o qa 2 @ 3.05
        qa: BD3 sell 1 A @ 3.15
        cancel qa
        expect top A 3 @ 3.05 x 50 @ 3.20
        close
        expect cancel o 7 session-end"""
    assert (await run_text(SPREAD + story, exchange)).report() == ""


async def test_fills_at_several_prices_may_have_a_line_of_legs_each(exchange):
    story = """a: BD1 sell 3 A @ 3.15
        o: BD2 buy 5 S @ 2.20
        expect fill o 3 @ 2.15
        expect fill o 2 @ 2.20
        expect fill a 3 @ 3.15
        expect fill qa.ask 2 @ 3.20
        expect fill qb.bid 5 @ 1.00
        expect legs o A @ 3.15, B @ 1.00
    """
    assert (await run_text(f"{SPREAD}{story}expect legs o A @ 3.20, B @ 1.00", exchange)).report() == ""
    assert not (await run_text(SPREAD + story, exchange)).passed


async def test_a_response_in_a_halt_is_not_for_the_reopening(exchange):
    story = "halt XYZ\nr: BD1 buy 1 A @ 3.10 aoc\nexpect reject r no-auction"
    assert (await run_text(SPREAD + story, exchange)).report() == ""


async def test_an_away_bid_of_zero_is_no_bid(exchange):
    story = "away B 10 @ 0.00 x 10 @ 1.10\nBD1 buy 1 B @ 1.15 day\nexpect top B 1 @ 1.09 x 50 @ 1.20"
    assert (await run_text(SPREAD + story, exchange)).report() == ""


async def test_a_strategy_and_its_mirror_image_are_one_book(exchange):
    story = """strategy R -1 A +1 B
        o: BD1 sell 5 R @ -2.10 aoa
        expect auction complex R sell @ -2.10 imbalance=5
        r: MM1 buy 3 R @ -2.10 aoc equote
        wait 200
        expect trade r o 3 @ -2.10
        expect print R 3 @ -2.10
        expect top R none x 2 @ -2.10
        expect top S 2 @ 2.10 x none"""
    assert (await run_text(SPREAD + story, exchange)).report() == ""


@pytest.mark.parametrize(
    ("line", "advice"),
    [("set mpcc 0.05", "did you mean mpc?"), ("BD1 buy 99999999999 A @ 1.00", "does not fit")],
)
async def test_a_statement_that_cannot_be_carried_out_is_the_files_mistake(line, advice, exchange):
    result = await run_text(SPREAD + line, exchange)
    assert result.is_mistake and result.report().startswith("story.scn:6: ") and advice in result.report()


def tamper_with_datagrams(server, change):
    """`change` gets the feed, the line and each packet that follows the start, and gives packets."""
    send = server.engine.send_datagram

    def tampered(feed, line, datagram):
        packets = [changed for packet in mach.decode(datagram) for changed in change(feed, line, packet)]
        send(feed, line, b"".join(packet.encode() for packet in packets))

    server.engine.send_datagram = tampered


def with_message(packet, message):
    return [mach.Packet(packet.sequence, packet.type, packet.session, message)]


def is_strategy_sale(feed, packet):
    return feed == "ctom" and packet.message[:1] == b"t"


async def test_a_gap_on_one_line_fails(server, exchange, monkeypatch):
    monkeypatch.setattr("emerald_clients.scenario.audit._STRAGGLERS_S", 0.05)
    tamper_with_datagrams(
        server, lambda feed, line, one: [] if line == "b" and is_strategy_sale(feed, one) else [one]
    )
    assert "line B of ctom has a gap" in (await run_text(TRADE, exchange)).report()


async def test_lines_that_differ_fail(server, exchange):
    def change(feed, line, packet):
        differs = line == "b" and is_strategy_sale(feed, packet)
        return with_message(packet, packet.message[:-1] + b"?") if differs else [packet]

    tamper_with_datagrams(server, change)
    assert "lines A and B of ctom differ" in (await run_text(TRADE, exchange)).report()


async def test_a_fill_with_no_print_fails(server, exchange):
    def change(feed, _, packet):
        return with_message(packet, b"1\0\0\0\0") if is_strategy_sale(feed, packet) else [packet]

    tamper_with_datagrams(server, change)
    assert "the fill of b, 5 @ 2.00, has no print in S on cToM" in (await run_text(TRADE, exchange)).report()


@pytest.mark.parametrize(
    ("change", "breach"),
    [
        ({"price": 35_000}, "legs that do not add up"),
        ({"price": 0}, "an option leg at 0.00"),
        ({"price": 31_050}, "an option leg at 3.1050"),
        ({"size": 4}, "not in the strategy's ratio"),
    ],
)
async def test_a_wrong_leg_fails(change, breach, exchange, monkeypatch):
    decode = orders.INTERFACE.decode

    def tampered(data):
        if isinstance(message := decode(data), orders.OrderFilled):
            return replace(message, legs=(replace(message.legs[0], **change), *message.legs[1:]))
        return message

    monkeypatch.setattr(orders.INTERFACE, "decode", tampered)
    assert breach in (await run_text(TRADE, exchange)).report()


async def test_fault_statements_change_nothing_but_when_reports_come(exchange):
    story = """fault drop ctom
        fault duplicate tom line=a
        fault reorder mor ms=5
        fault delay ais ms=5 line=b
        fault split BD2 most-bytes=9
        fault delay-reports BD3 ms=5
        b: BD1 buy 5 S @ 2.00
        fault cut BD1
        fault new-session mor
        expect open b 5
        fault stall BD1
        s: BD2 sell 2 S @ 2.00
        expect fill s 2 @ 2.00
        expect top S 3 @ 2.00 x none
        fault off
        expect fill b 2 @ 2.00
        fault cut MM9
        q: MM9 quote A 1 @ 3.00 x none
        expect reject q risk-limit
        MM9 reset XYZ
        MM9 quote A 1 @ 3.00 x none
        expect top A 1 @ 3.00 x none
        MM9 purge XYZ
        expect top A none x none"""
    assert (await run_text(SPREAD + story, exchange)).report() == ""


async def test_a_pair_may_ask_for_what_the_exchange_rejects_or_ignores(exchange):
    story = """p: BD1 prime buy 5 A @ 3.10 post-only
        expect reject p bad-order
        x: BD1 cross buy 5 S @ 2.00 ixabbo
        expect trade x.agency x.contra 5 @ 2.00"""
    assert (await run_text(SPREAD + story, exchange)).report() == ""
