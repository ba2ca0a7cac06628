"""Quotes, eQuotes and their protections, over MEI."""

import asyncio
import time
from typing import Final

from msgspec.structs import replace

from emerald_clients.certify import instructions as say
from emerald_clients.certify import recovery
from emerald_clients.certify.house import RESPONSE_MS
from emerald_clients.certify.profiles.complex_orders import answer_auction
from emerald_clients.certify.profiles.paired_orders import answer_prime
from emerald_clients.certify.profiles.profile import Profile
from emerald_clients.certify.trial import Failed, Trial
from emerald_protocol.certification import Instruction, Level

PROFILE: Final = Profile("market-maker", ("orders",), role="market-maker")


@PROFILE.test("MEI bulk quote")
async def two_sided_quote(t: Trial) -> None:
    """Quote both sides of a series, and move the bid."""
    await _quote(t)
    await t.send(say.quote(t.house.low, Level(t.size(40, 80), t.price("3.06", "3.10")), None))


@PROFILE.test("MEI bulk quote")
async def withdraw_quote(t: Trial) -> None:
    """Withdraw one side of a quote."""
    await _quote(t)
    await t.send(say.quote(t.house.low, None, Level(0, "0.00")))


@PROFILE.test("rules 2.1")
async def quote_fills(t: Trial) -> None:
    """Tell the fills of a bid from those of an offer."""
    quote, bought = await _quote(t), t.size(3, 15)
    await t.house.member.sell(t.house.low, bought, "3.05")
    await t.house.member.buy(t.house.low, t.size(3, 15), "3.15")
    await t.ask(_bought(quote), bought)


@PROFILE.test("rules 7.2")
async def auction_response(t: Trial) -> None:
    """Answer a Complex Auction with a cAOC eQuote."""
    await answer_auction(t, "equote")


@PROFILE.test("rules 9.4")
async def prime_response(t: Trial) -> None:
    """Answer a PRIME with an AOC eQuote."""
    await answer_prime(t, "equote")


@PROFILE.test("MEI mass cancel and protection reset")
async def purge_and_reset(t: Trial) -> None:
    """Purge the quotes, reset the protection, and quote again."""
    await _quote(t)
    await t.send(say.purge())
    await _quote(t, reset_first=True)


@PROFILE.test("rules 11.3")
async def halt(t: Trial) -> None:
    """Lose the quotes to a halt, and come back after it."""
    quote = await _quote(t)
    t.note(f"{say.UNDERLYING} is halted.")
    await t.house.halt()
    await t.ask(say.of_order("left", "How much of your bid is open now?", quote, side="buy"), 0)
    t.note(f"{say.UNDERLYING} reopens.")
    await t.house.resume()
    await _quote(t, reset_first=True)


@PROFILE.test("SesM replay")
async def cut_connection(t: Trial) -> None:
    """Recover the fills that came while the connection was cut."""
    quote, sizes = await _quote(t), (t.size(3, 15), t.size(3, 15))
    async with recovery.cut_connection(t, "orders", t.requests[quote.id].login or ""):
        for size in sizes:
            await t.house.member.sell(t.house.low, size, "3.05")
    await t.ask(_bought(quote), sum(sizes))


@PROFILE.test("rules 5.5", required=False)
async def ioc_equote(t: Trial) -> None:
    """Take a resting complex order with a cIOC eQuote."""
    await t.house.make_markets()
    await t.house.member.buy(t.house.spread, size := t.size(3, 15), "2.00")
    await t.ask(say.filled(await t.send(say.equote("sell", t.size(20, 40), t.house.spread, "2.00"))), size)


@PROFILE.test("rules 7.1, 7.2", required=False)
async def answer_in_time(t: Trial) -> None:
    """See an auction on AIS, and answer it before it ends."""
    house = t.house
    await house.make_markets()
    await house.control.settings(say.UNDERLYING, complex_auction_ms=RESPONSE_MS)
    terms = say.response("equote", 0, "sell", t.size(5, 40), house.spread, "2.05")
    text = f"{terms.text} AIS will announce it, and it lasts {RESPONSE_MS} ms. Say ready, and it starts."
    ready = replace(terms, action="answer", question="ready", choices=("ready",), within_ms=RESPONSE_MS)
    await t.ask(replace(ready, text=text), "ready")
    await t.tell(say.wait("The auction is starting."))
    await house.member.buy(house.spread, 50, "2.10", auction=True)
    end = time.monotonic() + RESPONSE_MS / 1000
    await house.catch_up()
    notice = next((packet for packet in t.heard if packet.port == "ais"), None)
    while t.next_request("equote") is None and time.monotonic() < end:
        await asyncio.sleep(0.01)
        await t.read()
    await house.end_auction()
    await t.read()
    if notice is None or t.next_request("equote") is None:
        raise Failed(f"no answer came in the auction's {RESPONSE_MS} ms")
    request = await t.judge(replace(terms, event_id=notice.number("event_id")))
    if reason := await t.refusal(request):
        t.fail(f"the exchange refused the answer, which may have been late: {reason}", request)
    if house.info.clock == "real":
        t.note(f"The answer came {(request.time_ns - notice.time_ns) / 1e6:.1f} ms after the auction began.")


async def _quote(t: Trial, *, reset_first: bool = False) -> Instruction:
    bid, offer = Level(t.size(40, 80), "3.05"), Level(t.size(40, 80), "3.15")
    return await t.send(say.quote(t.house.low, bid, offer, reset_first=reset_first))


def _bought(quote: Instruction) -> Instruction:
    return say.of_order("filled", "How much of your bid has been filled, in all?", quote, side="buy")
