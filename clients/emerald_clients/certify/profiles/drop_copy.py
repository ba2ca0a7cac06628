"""The FIX drop copy or the Clearing Trade Drop. The simulator logs in as the firm to make its trades."""

from typing import Final

from emerald_clients.certify import instructions as say
from emerald_clients.certify import recovery
from emerald_clients.certify.profiles.profile import Profile
from emerald_clients.certify.trial import Failed, Trial
from emerald_clients.errors import ExchangeError
from emerald_clients.instruments import Instrument
from emerald_clients.member.orders import Fill
from emerald_protocol.certification import Instruction

PROFILE: Final = Profile("drop-copy", ("drop_copy", "clearing"), feeds=("tom",))


@PROFILE.test("drop copy fills")
async def fill(t: Trial) -> None:
    """Book a trade."""
    size, price = t.size(5, 50), t.price("3.01", "3.15")
    trade_id = (await _buy(t, t.house.low, size, price)).trade_id
    await t.ask(_size(trade_id), size)
    await t.ask(_price(trade_id), price)


@PROFILE.test("rules 4")
async def complex_fill(t: Trial) -> None:
    """Book a complex trade leg by leg."""
    await t.house.make_markets()
    ratio_spread, size = await t.house.strategy((1, t.house.low), (-2, t.house.middle)), t.size(5, 40)
    await _buy(t, ratio_spread, size, "0.90")
    await t.house.catch_up()
    sale = next(one for one in t.heard if one.name == "last_sale" and one.number("size") == 2 * size)
    await t.ask(_size(sale.number("trade_id")), 2 * size)


@PROFILE.test("drop copy corrections")
async def correction(t: Trial) -> None:
    """Apply a correction of price and size."""
    trade_id = (await _buy(t, t.house.low, t.size(30, 50), "3.10")).trade_id
    size, price = t.size(5, 29), t.price("3.01", "3.09")
    await t.house.control.correct(trade_id, price=price, size=size)
    await t.ask(_size(trade_id), size)
    await t.ask(_price(trade_id), price)


@PROFILE.test("drop copy busts")
async def bust(t: Trial) -> None:
    """Take a busted trade off the books, and keep its neighbour."""
    size = t.size(5, 50)
    busted = (await _buy(t, t.house.low, t.size(5, 50), "3.10")).trade_id
    kept = (await _buy(t, t.house.low, size, "3.10")).trade_id
    await t.house.control.bust(busted)
    await t.ask(_size(busted), 0)
    await t.ask(_size(kept), size)


@PROFILE.test("SesM replay; FIX 4.2 resend")
async def cut_connection(t: Trial) -> None:
    """Recover a trade that was made while the connection was cut."""
    size = t.size(5, 50)
    async with recovery.cut_connection(t, *await _connection(t, *PROFILE.ports)):
        trade_id = (await _buy(t, t.house.low, size, "3.10")).trade_id
    await t.ask(_size(trade_id), size)


@PROFILE.test("FIX 4.2 resend", needs="drop_copy")
async def fix_gap(t: Trial) -> None:
    """Ask for a resend after a gap in the sequence numbers, and go on."""
    await recovery.fix_gap(t, *await _connection(t, "drop_copy"))
    await t.ask(_size((await _buy(t, t.house.low, size := t.size(5, 50), "3.10")).trade_id), size)


async def _buy(t: Trial, instrument: Instrument, size: int, price: str) -> Fill:
    await t.house.member.sell(instrument, size, price)
    async with t.house.as_firm() as firm:
        order = await firm.finished(await firm.buy(instrument, size, price, time_in_force="ioc"))
    if not order.fills:
        raise ExchangeError(f"somebody else is trading {instrument}")
    return order.fills[0]


async def _connection(t: Trial, *ports: str) -> tuple[str, str]:
    for session in await t.transcript.sessions():
        if session.connected and session.port in ports:
            return session.port, session.login or ""
    raise Failed(f"the firm is not connected to the port {' or '.join(ports)}")


def _size(trade_id: int) -> Instruction:
    text = f"How many contracts do your books hold for trade {trade_id} now?"
    return say.question("trade-size", text, trade_id=trade_id)


def _price(trade_id: int) -> Instruction:
    return say.question("trade-price", f"What is the price of trade {trade_id} now?", trade_id=trade_id)
