"""Complex orders and the Complex Auction, over FIX or the order messages."""

from typing import Final, Literal

from emerald_clients.certify import instructions as say
from emerald_clients.certify.profiles.order_entry import miss_fills
from emerald_clients.certify.profiles.profile import Profile
from emerald_clients.certify.trial import Trial
from emerald_clients.instruments import Leg, Stock, Strategy

PROFILE: Final = Profile("complex-orders", ("orders", "fix"))


@PROFILE.test("rules 3.1", needs="orders")
async def define_strategy(t: Trial) -> None:
    """Define a strategy, and learn its id."""
    legs = (1, t.house.middle), (-t.size(1, 3), t.house.high)
    await t.send(say.define(Strategy(0, tuple(Leg(series, ratio) for ratio, series in legs))))
    question = say.question("strategy-id", "Which id did the exchange give that strategy?")
    await t.ask(question, (await t.house.member.strategy(*legs)).strategy_id)


@PROFILE.test("rules 5.3")
async def buy_strategy(t: Trial) -> None:
    """Buy a strategy, for a debit."""
    await t.house.make_markets()
    price = t.price("1.90", "2.05")
    order = await t.send(say.order("buy", t.size(20, 40), t.house.spread, price))
    await t.house.member.sell(t.house.spread, size := t.size(3, 15), price)
    await t.ask(say.filled(order), size)


@PROFILE.test("rules 5.3")
async def sell_strategy(t: Trial) -> None:
    """Sell a strategy, for a credit."""
    await t.house.make_markets()
    await t.house.member.buy(t.house.spread, 50, price := t.price("1.96", "2.10"))
    order = await t.send(say.order("sell", t.size(5, 40), t.house.spread, "1.95"))
    await t.ask(say.of_order("fill-price", "What net credit did it get, as a positive price?", order), price)


@PROFILE.test("rules 5.4")
async def legging(t: Trial) -> None:
    """Take a fill from the legs' markets, leg by leg."""
    house, price = t.house, t.price("1.01", "1.15")
    await house.make_markets()
    await house.member.buy(house.middle, 50, price)
    order = await t.send(say.order("buy", t.size(5, 40), house.spread, "2.20", life="ioc"))
    text = f"At what price did it sell the leg {say.name(house.middle)}?"
    await t.ask(say.of_order("fill-price", text, order, **say.about(house.middle)), price)


@PROFILE.test("rules 5, 2.5")
async def replace_and_cancel(t: Trial) -> None:
    """Replace a complex order, and then cancel it."""
    await t.house.make_markets()
    order = await t.send(say.order("buy", t.size(5, 40), t.house.spread, "1.90"))
    order = await t.send(say.change(order, t.size(5, 40), t.price("1.91", "2.00")))
    await t.send(say.cancel(order))
    await t.ask(say.status(order), "cancelled")


@PROFILE.test("rules 5.2, 7.4")
async def auction_on_arrival(t: Trial) -> None:
    """Start a Complex Auction, and take a better price from it."""
    house, price = t.house, t.price("1.95", "2.09")
    await house.make_markets()
    await house.hold_clock()
    order = await t.send(say.order("buy", t.size(5, 40), house.spread, "2.10", "auction"))
    await house.member.sell(house.spread, 50, price, response_to=await house.event_id(house.spread))
    await house.end_auction()
    await t.ask(say.of_order("fill-price", "At what net price was it filled?", order), price)


@PROFILE.test("rules 7.2")
async def auction_response(t: Trial) -> None:
    """Answer a Complex Auction with a cAOC order."""
    await answer_auction(t, "order")


async def answer_auction(t: Trial, kind: Literal["order", "equote"]) -> None:
    house, size = t.house, t.size(5, 19)
    await house.make_markets()
    await house.hold_clock()
    await house.member.buy(house.spread, size, "2.10", auction=True)
    event_id = await house.event_id(house.spread)
    response = await t.send(say.response(kind, event_id, "sell", t.size(20, 40), house.spread, "2.05"))
    await house.end_auction()
    await t.ask(say.filled(response), size)


@PROFILE.test("SesM replay; FIX 4.2 resend")
async def cut_connection(t: Trial) -> None:
    """Recover the complex fills that came while the connection was cut."""
    await t.house.make_markets()
    await miss_fills(t, t.house.spread, "2.00")


@PROFILE.test("rules 5.2, 7.7", required=False)
async def auction_only(t: Trial) -> None:
    """Send a cAOAO order, which is cancelled when nobody answers its auction."""
    await t.house.make_markets()
    order = await t.send(say.order("buy", t.size(5, 40), t.house.spread, "2.10", "auction-only"))
    await t.house.end_auction()
    await t.ask(say.status(order), "cancelled")


@PROFILE.test("rules 3.2, 4", required=False)
async def stock_option(t: Trial) -> None:
    """Buy a strategy with a stock leg, at a price in four decimals."""
    house, price = t.house, f"46.95{t.size(11, 99)}"
    await house.make_markets()
    buy_write = await house.strategy((100, Stock(say.UNDERLYING)), (-1, house.low))
    order = await t.send(say.order("buy", t.size(5, 10), buy_write, price))
    await house.member.sell(buy_write, size := t.size(1, 4), price)
    await t.ask(say.filled(order), size)
