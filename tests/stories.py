"""What the clients' tests share: a small market, and a comparison of a feed handler with the server."""

from emerald_clients import Strategy
from emerald_clients.scenario.parser import parse
from emerald_clients.scenario.runner import run
from emerald_protocol import format_price

SPREAD = """\
series A XYZ 2030-03-15 C 50
series B XYZ 2030-03-15 C 55
qa: MM9 quote A 50 @ 3.00 x 50 @ 3.20
qb: MM9 quote B 50 @ 1.00 x 50 @ 1.20
strategy S +1 A -1 B
"""


async def run_text(text, exchange):
    return await run(parse(text, "story.scn"), exchange)


async def list_spread(exchange, underlying="XYZ"):
    """Two calls, quoted so that their vertical is 1.80 x 2.20."""
    control, maker = await exchange.control_for(underlying), await exchange.member("MM9")
    low, high = [await control.list_series(underlying, "2030-03-15", "C", strike) for strike in ("50", "55")]
    await exchange.settle()
    await maker.quote(low, (50, "3.00"), (50, "3.20"))
    await maker.quote(high, (50, "1.00"), (50, "1.20"))
    return low, high, await maker.strategy((1, low), (-1, high))


async def trade_at_random(exchange, instruments, random, count):
    """Orders that rest, trade, start auctions and get cancelled, so that every feed has much to say."""
    members = [await exchange.member(mpid) for mpid in ("BD1", "BD2", "PC1")]
    middles = dict(zip(instruments, (31_000, 11_000, 20_000), strict=True))
    orders = []
    for _ in range(count):
        member, instrument = random.choice(members), random.choice(instruments)
        if member.open_orders and random.random() < 0.2:
            await exchange.settle()
            for order in member.open_orders[:1]:
                await member.cancel(order)
        price = middles[instrument] + 100 * random.randint(-5, 5)
        auction = isinstance(instrument, Strategy) and random.random() < 0.5
        side, size = random.choice(("buy", "sell")), random.randint(1, 9)
        orders.append(await member.order(side, instrument, size, price, auction=auction))
        if auction:
            await exchange.control.advance(200)
    return orders


async def assert_same_books(feeds, control, instruments):
    posted = {}
    for instrument in instruments:
        book, top = await control.book(instrument), feeds.top(instrument)
        for name, best in (("bid", top.bid), ("offer", top.offer)):
            seen = {"price": format_price(best.price), "size": best.size, "customer_size": best.customer_size}
            assert (seen if best.size else None) == book[name], (instrument, name)
        posted |= {
            one["order_id"]: one["size_left"] for one in book["bids"] + book["offers"] if one["posted"]
        }
    assert {order_id: order.left for order_id, order in feeds.orders.items()} == posted


async def assert_same_orders(exchange, instruments):
    resting = {}
    for instrument in instruments:
        book = await exchange.control.book(instrument)
        resting |= {one["order_id"]: one["size_left"] for one in book["bids"] + book["offers"]}
    members = exchange.members.values()
    assert {order.order_id: order.left for member in members for order in member.open_orders} == resting
