"""Starts an auction that the crowd's Market Makers answer. It needs `emerald-sim demo` running."""

import asyncio

from emerald_clients import Exchange
from emerald_protocol import format_price


async def main() -> None:
    async with Exchange("http://127.0.0.1:8080") as exchange:
        member, feeds = await exchange.member("BD1"), await exchange.feeds("tom")
        expiry = min(series.expiry for series in member.listing)
        low, high = (member.series("XYZ", expiry, "C", strike) for strike in ("50", "55"))
        spread = await member.strategy((1, low), (-1, high))
        price = feeds.top(low).offer.price - feeds.top(high).bid.price + 500  # 0.05 more, should it move
        order = await member.buy(spread, 10, price, auction=True)
        await member.finished(order)
        print(f"filled {order.filled} of 10 at", *(format_price(fill.price) for fill in order.fills))


asyncio.run(main())
