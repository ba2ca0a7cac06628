"""ToM, cToM, AIS and MOR. The firm sends no orders, so it is asked what its books hold."""

from typing import Final

from emerald_clients.certify import instructions as say
from emerald_clients.certify import recovery
from emerald_clients.certify.profiles.profile import Profile
from emerald_clients.certify.trial import Trial
from emerald_clients.instruments import Instrument
from emerald_protocol.certification import Instruction

PROFILE: Final = Profile("feed-handler", ("tom", "ctom", "ais"), feeds=("tom", "ctom", "ais", "mor"))


@PROFILE.test("ToM top of market")
async def series_top(t: Trial) -> None:
    """Keep a series' top of market, in the compact and the wide form."""
    house, bid, offer = t.house, t.price("3.01", "3.15"), t.price("700.00", "750.00")
    await house.member.buy(house.low, 10, bid)
    await house.member.cancel(await house.member.buy(house.low, 10, "3.18"))
    await house.member.sell(house.low, 10, offer)  # too high for the compact form
    await t.ask(_best_bid(house.low), bid)
    text = f"What is the best offer of {say.name(house.low)} now?"
    await t.ask(say.question("best-offer", text, **say.about(house.low)), offer)


@PROFILE.test("cToM strategy definition")
async def strategy_definition(t: Trial) -> None:
    """Learn a strategy's legs."""
    house, ratio = t.house, t.size(2, 9)
    strategy = await house.strategy((1, house.low), (-ratio, house.high))
    text = f"What is the ratio of {say.name(house.high)} in strategy {strategy.strategy_id}?"
    await t.ask(
        say.question("leg-ratio", text, strategy_id=strategy.strategy_id, **say.about(house.high)), ratio
    )


@PROFILE.test("cToM top of market")
async def strategy_top(t: Trial) -> None:
    """Keep a strategy's top of market, at a price below zero."""
    house, bid = t.house, t.price("-0.45", "-0.05")
    await house.make_markets()
    ratio_spread = await house.strategy((1, house.low), (-3, house.middle))  # -0.60 x 0.20
    await house.member.buy(ratio_spread, 10, bid)
    await t.ask(_best_bid(ratio_spread), bid)


@PROFILE.test("ToM last sale")
async def last_sales(t: Trial) -> None:
    """Add up a series' trades."""
    await t.ask(*await _trade(t))


@PROFILE.test("rules 7.1")
async def auction_notice(t: Trial) -> None:
    """Find an auction's event id on AIS."""
    house = t.house
    await house.make_markets()
    await house.hold_clock()
    await house.member.buy(house.spread, t.size(5, 40), "2.10", auction=True)
    text = f"What is the event id of the auction that is running in {say.name(house.spread)}?"
    await t.ask(say.question("event-id", text, **say.about(house.spread)), await house.event_id(house.spread))


@PROFILE.test("rules 11.3")
async def halt(t: Trial) -> None:
    """Follow a halt and the reopening."""
    question = say.question(
        "trading-status", f"Is {say.UNDERLYING} halted or open?", choices=("halted", "open")
    )
    await t.house.halt()
    await t.ask(question, "halted")
    await t.house.resume()
    await t.ask(question, "open")


@PROFILE.test("MACH lines A and B", needs="lines")
async def one_line_lost(t: Trial) -> None:
    """Go on while line A, and then line B, loses everything."""
    for line, price in (("a", t.price("3.01", "3.07")), ("b", t.price("3.08", "3.15"))):
        t.note(f"ToM loses every message on line {line.upper()}.")
        await t.house.inject("drop", feed="tom", line=line)
        await t.house.member.buy(t.house.low, 10, price)
        await t.ask(_best_bid(t.house.low), price)
        await t.house.lift()


@PROFILE.test("MACH sequence numbers", needs="lines")
async def duplicates(t: Trial) -> None:
    """Count each trade once, though every datagram comes twice."""
    t.note("ToM sends every datagram twice, on both lines.")
    await t.house.inject("duplicate", feed="tom")
    await t.ask(*await _trade(t))


@PROFILE.test("feed recovery")
async def gap_on_both_lines(t: Trial) -> None:
    """Fill a gap that both lines have, from the recovery port."""
    house, price = t.house, t.price("1.91", "2.05")
    await house.make_markets()
    await house.member.buy(house.spread, 10, "1.90")
    other = await house.strategy((1, house.low), (-2, house.middle))
    async with recovery.feed_gap(t, "ctom", lambda: house.member.buy(other, 10, "0.80")):
        await house.member.buy(house.spread, 10, price)
    await t.ask(_best_bid(house.spread), price)


@PROFILE.test("MOR orders", required=False)
async def open_orders(t: Trial) -> None:
    """Follow an order on MOR."""
    house, size, taken = t.house, t.size(30, 60), t.size(3, 15)
    order = await house.member.buy(house.low, size, "3.10")
    await house.member.sell(house.low, taken, "3.10")
    text = f"How much of order {order.order_id} is open on MOR?"
    await t.ask(say.question("open-size", text, order_id=order.order_id), size - taken)


@PROFILE.test("MACH sessions", required=False)
async def new_session(t: Trial) -> None:
    """Start over when a feed begins a new session."""
    t.note("ToM ends its session, and starts another from sequence number 1.")
    await t.house.inject("new-session", feed="tom")
    await t.house.member.buy(t.house.low, 10, price := t.price("3.01", "3.15"))
    await t.ask(_best_bid(t.house.low), price)


def _best_bid(instrument: Instrument) -> Instruction:
    return say.question(
        "best-bid", f"What is the best bid of {say.name(instrument)} now?", **say.about(instrument)
    )


async def _trade(t: Trial) -> tuple[Instruction, int]:
    """Three trades, with the question about them and its answer."""
    house, sizes = t.house, [t.size(3, 15) for _ in range(3)]
    bid = await house.member.buy(house.low, 50, "3.10")
    for size in sizes:
        await house.member.sell(house.low, size, "3.10")
    await house.catch_up()
    first = bid.fills[0].trade_id
    text = f"How many contracts of {say.name(house.low)} have traded, from trade {first} on?"
    return say.question("volume", text, trade_id=first, **say.about(house.low)), sum(sizes)
