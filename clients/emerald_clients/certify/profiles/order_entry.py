"""Simple orders, over FIX or the order messages."""

from typing import Final

from msgspec.structs import replace

from emerald_clients.certify import instructions as say
from emerald_clients.certify import recovery
from emerald_clients.certify.profiles.profile import Profile
from emerald_clients.certify.trial import Trial
from emerald_clients.instruments import Instrument

PROFILE: Final = Profile("order-entry", ("orders", "fix"))


@PROFILE.test("rules 2.2")
async def limit_order(t: Trial) -> None:
    """Enter limit orders to buy and to sell."""
    await t.send(say.order("buy", t.size(5, 50), t.house.low, t.price("3.00", "3.09")))
    await t.send(say.order("sell", t.size(5, 50), t.house.middle, t.price("1.11", "1.20")))


@PROFILE.test("rules 2.1")
async def partial_fills(t: Trial) -> None:
    """Follow an order through two partial fills."""
    size, first, second = t.size(40, 60), t.size(3, 15), t.size(3, 15)
    order = await t.send(say.order("buy", size, t.house.low, "3.10"))
    await t.house.member.sell(t.house.low, first, "3.10")
    await t.house.member.sell(t.house.low, second, "3.10")
    await t.ask(say.filled(order), first + second)
    await t.ask(say.of_order("left", "How much of it is still open?", order), size - first - second)


@PROFILE.test("rules 2.2")
async def ioc_order(t: Trial) -> None:
    """Send an IOC order that gets a better price, and whose rest is cancelled."""
    price = t.price("3.02", "3.14")
    await t.house.member.sell(t.house.low, t.size(3, 15), price)
    order = await t.send(say.order("buy", t.size(20, 40), t.house.low, "3.15", life="ioc"))
    await t.ask(say.of_order("fill-price", "At what price was it filled?", order), price)
    await t.ask(say.status(order), "cancelled")


@PROFILE.test("rules 2.5")
async def replace_order(t: Trial) -> None:
    """Replace an order twice."""
    order = await t.send(say.order("buy", t.size(10, 30), t.house.low, "3.05"))
    order = await t.send(say.change(order, t.size(10, 30), t.price("3.06", "3.09")))
    order = await t.send(say.change(order, t.size(10, 30), "3.10"))
    await t.house.member.sell(t.house.low, part := t.size(2, 9), "3.10")
    await t.ask(say.of_order("left", "How much of it is still open?", order), order.size - part)


@PROFILE.test("rules 2")
async def cancel_order(t: Trial) -> None:
    """Cancel one of two orders."""
    first = await t.send(say.order("sell", t.size(5, 50), t.house.low, "3.15"))
    await t.send(say.order("sell", t.size(5, 50), t.house.low, "3.18"))
    await t.send(say.cancel(first))
    await t.ask(say.status(first), "cancelled")


@PROFILE.test("rules 11.3, 11.4")
async def halt(t: Trial) -> None:
    """Keep an order through a halt, and take its fill at the reopening."""
    order = await t.send(say.order("buy", t.size(20, 40), t.house.low, "3.10"))
    t.note(f"{say.UNDERLYING} is halted.")
    await t.house.halt()
    await t.house.member.sell(t.house.low, size := t.size(3, 15), "3.10")
    await t.ask(say.status(order), "open")
    t.note(f"{say.UNDERLYING} reopens.")
    await t.house.resume()
    await t.ask(say.filled(order), size)


@PROFILE.test("SesM replay; FIX 4.2 resend")
async def cut_connection(t: Trial) -> None:
    """Recover the fills that came while the connection was cut."""
    await miss_fills(t, t.house.low, "3.10")


async def miss_fills(t: Trial, instrument: Instrument, price: str) -> None:
    sizes = t.size(3, 15), t.size(3, 15), t.size(3, 15)
    order = await t.send(say.order("buy", t.size(50, 80), instrument, price))
    await t.house.member.sell(instrument, sizes[0], price)
    request = t.requests[order.id]
    async with recovery.cut_connection(t, request.port, request.login or ""):
        for size in sizes[1:]:
            await t.house.member.sell(instrument, size, price)
    await t.ask(say.filled(order), sum(sizes))


@PROFILE.test("FIX 4.2 resend", needs="fix")
async def fix_gap(t: Trial) -> None:
    """Ask for a resend after a gap in the sequence numbers, and go on."""
    order = say.order("buy", t.size(20, 40), t.house.low, "3.10")
    order = await t.send(replace(order, ports=("fix",), text=f"{order.text} Send it over FIX."))
    await recovery.fix_gap(t, "fix", t.requests[order.id].login or "")
    await t.house.member.sell(t.house.low, size := t.size(3, 15), "3.10")
    await t.ask(say.filled(order), size)


@PROFILE.test("SesM and FIX framing", required=False)
async def split_reports(t: Trial) -> None:
    """Read reports that arrive a few bytes at a time."""
    order = await t.send(say.order("buy", t.size(40, 60), t.house.low, "3.10"))
    t.note("The exchange now writes to the firm in pieces of 1 to 7 bytes.")
    await t.house.strike_firm("split", t.requests[order.id].port)
    for size in (sizes := (t.size(3, 15), t.size(3, 15))):
        await t.house.member.sell(t.house.low, size, "3.10")
    await t.ask(say.filled(order), sum(sizes))


@PROFILE.test("rules 2.2", required=False)
async def market_order(t: Trial) -> None:
    """Send a market order."""
    await t.house.member.buy(t.house.low, 50, price := t.price("3.00", "3.15"))
    order = await t.send(say.order("sell", t.size(5, 40), t.house.low, None))
    await t.ask(say.of_order("fill-price", "At what price was it filled?", order), price)


@PROFILE.test("rules 2.2, 11.5", required=False)
async def gtc_order(t: Trial) -> None:
    """Enter an order that is good till cancelled."""
    await t.send(say.order("buy", t.size(5, 50), t.house.low, t.price("3.00", "3.09"), life="gtc"))


@PROFILE.test("rules 2.4", required=False)
async def post_only(t: Trial) -> None:
    """Send a Post-Only order that would take liquidity."""
    await t.house.member.sell(t.house.low, 50, "3.10")
    order = await t.send(say.order("buy", t.size(5, 40), t.house.low, "3.10", "post-only"))
    await t.ask(say.status(order), "cancelled")


@PROFILE.test("rules 2", required=False)
async def mass_cancel(t: Trial) -> None:
    """Cancel every order with one request."""
    first = await t.send(say.order("buy", t.size(5, 50), t.house.low, "3.05"))
    await t.send(say.order("sell", t.size(5, 50), t.house.middle, "1.15"))
    await t.send(say.cancel_all())
    await t.ask(say.status(first), "cancelled")
