"""PRIME, cPRIME and crosses, over FIX or the order messages."""

from typing import Final, Literal

from emerald_clients.certify import instructions as say
from emerald_clients.certify.profiles.profile import Profile
from emerald_clients.certify.trial import Trial
from emerald_clients.instruments import Instrument
from emerald_protocol.certification import Instruction

PROFILE: Final = Profile("paired-orders", ("orders", "fix"), role="broker-dealer")


@PROFILE.test("rules 9.1, 9.5")
async def prime(t: Trial) -> None:
    """Start a PRIME, and share it with a better response."""
    size, taken = t.size(50, 80), t.size(5, 20)
    pair = await _auction(t, say.pair("prime", size, t.house.low, "3.10"), t.house.low, taken, "3.08")
    await t.ask(_contra_filled(pair), size - taken)


@PROFILE.test("rules 9.3, 9.5")
async def complex_prime(t: Trial) -> None:
    """Start a cPRIME, and share it with a better response."""
    size, taken = t.size(50, 80), t.size(5, 20)
    pair = await _auction(t, say.pair("prime", size, t.house.spread, "2.00"), t.house.spread, taken, "1.98")
    await t.ask(_contra_filled(pair), size - taken)


@PROFILE.test("rules 2.6")
async def customer_cross(t: Trial) -> None:
    """Cross two Priority Customers."""
    await t.house.make_markets()
    pair = await t.send(say.pair("cross", t.size(5, 50), t.house.low, t.price("3.05", "3.15")))
    await t.ask(_contra_filled(pair), pair.size)


@PROFILE.test("rules 10.2")
async def complex_qcc(t: Trial) -> None:
    """Send a cQCC with two contra orders."""
    await t.house.make_markets()
    contras = 100 * t.size(6, 9), 100 * t.size(4, 5)
    pair = await t.send(say.pair("qcc", sum(contras), t.house.spread, "2.00", contras=contras))
    text = "How much have the contra orders been filled, together?"
    await t.ask(say.of_order("contra-filled", text, pair), pair.size)


@PROFILE.test("rules 10.1", required=False)
async def cancelled_cross(t: Trial) -> None:
    """Send a cC2C at the legs' own offer, where it cannot trade."""
    await t.house.make_markets()
    pair = await t.send(say.pair("cross", t.size(5, 50), t.house.spread, "2.20"))
    await t.ask(say.status(pair), "cancelled")


@PROFILE.test("rules 9.8", required=False)
async def auto_match(t: Trial) -> None:
    """Start a PRIME whose contra order matches better responses, up to a limit."""
    size, taken = t.size(50, 80), t.size(5, 20)
    order = say.pair("prime", size, t.house.low, "3.10", "auto-match", auto_match_limit="3.06")
    await t.ask(_contra_filled(await _auction(t, order, t.house.low, taken, "3.08")), size - taken)


@PROFILE.test("rules 9.6", required=False)
async def last_priority(t: Trial) -> None:
    """Start a cPRIME whose contra order gives up its guarantee."""
    size, taken = t.size(50, 55), t.size(40, 49)
    order = say.pair("prime", size, t.house.spread, "2.00", "last-priority")
    await t.ask(_contra_filled(await _auction(t, order, t.house.spread, taken, "2.00")), size - taken)


@PROFILE.test("rules 9.9", required=False)
async def iso_prime(t: Trial) -> None:
    """Start an ISO PRIME, which first sweeps a better offer."""
    size, swept = t.size(50, 80), t.size(5, 20)
    await t.house.make_markets()
    await t.house.member.sell(t.house.low, swept, "3.08")
    pair = await t.send(say.pair("prime", size, t.house.low, "3.10", "iso"))
    await t.house.end_auction()
    await t.ask(_contra_filled(pair), size - swept)


@PROFILE.test("rules 9.4", required=False)
async def prime_response(t: Trial) -> None:
    """Answer another member's PRIME with an AOC order."""
    await answer_prime(t, "order")


async def answer_prime(t: Trial, kind: Literal["order", "equote"]) -> None:
    house, size = t.house, t.size(50, 59)
    await house.make_markets()
    await house.hold_clock()
    await house.member.pair("prime", "buy", house.low, size, "3.10", last_priority=True)
    event_id = await house.event_id(house.low)
    response = await t.send(say.response(kind, event_id, "sell", t.size(60, 80), house.low, "3.09"))
    await house.end_auction()
    await t.ask(say.filled(response), size)


async def _auction(t: Trial, pair: Instruction, instrument: Instrument, size: int, price: str) -> Instruction:
    """The firm starts it, and the house answers with that size and price."""
    house = t.house
    await house.make_markets()
    await house.hold_clock()
    pair = await t.send(pair)
    await house.member.sell(instrument, size, price, response_to=await house.event_id(instrument))
    await house.end_auction()
    return pair


def _contra_filled(pair: Instruction) -> Instruction:
    return say.of_order("contra-filled", "How much of the contra order has been filled?", pair)
