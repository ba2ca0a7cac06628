"""A Market Maker that answers complex auctions, and prints its fills.

With `emerald-sim demo` running: python examples/market_maker.py [CONTROL_URL]
"""

import asyncio
import sys
from contextlib import suppress

from emerald_clients import Auction, Exchange, Feeds, Fill, Member, Protection, Rejected, Series, Strategy
from emerald_protocol import format_price

CENT = 100  # prices are integers in 0.0001
EDGE = 1 * CENT  # what we ask for, beyond a strategy's value
MOST = 20  # units in one response


def value(strategy: Strategy, feeds: Feeds) -> int | None:
    """The net of the legs' midpoints, to the cent. None if a leg is stock, or lacks a bid or an offer."""
    doubled = 0
    for leg in strategy.legs:
        if not isinstance(leg.instrument, Series):
            return None
        top = feeds.top(leg.instrument)
        if not (top.bid.size and top.offer.size):
            return None
        doubled += leg.ratio * (top.bid.price + top.offer.price)
    return round(doubled / (2 * CENT)) * CENT


async def answer(auction: Auction, maker: Member, feeds: Feeds) -> None:
    strategy = auction.instrument
    if not isinstance(strategy, Strategy) or (worth := value(strategy, feeds)) is None:
        return
    if auction.side == "buy" and worth + EDGE <= auction.price:
        respond, price = maker.sell, worth + EDGE
    elif auction.side == "sell" and worth - EDGE >= auction.price:
        respond, price = maker.buy, worth - EDGE
    else:
        return
    size = min(auction.matched + auction.imbalance, MOST)
    try:
        await respond(strategy, size, price, kind="equote", response_to=auction.event_id)
    except Rejected as rejection:  # the auction may be over
        print(f"auction {auction.event_id}: {rejection}")


async def follow_reports(maker: Member) -> None:
    async for report in maker.reports():
        if isinstance(report, Fill):
            verb = "bought" if report.order.side == "buy" else "sold"
            print(f"{verb} {report.size} @ {format_price(report.price)}: {report.order.instrument}")
        elif isinstance(report, Protection):  # as after a halt: no response is taken until we reset it
            await maker.reset_protection(report.underlying)


async def main(url: str = "http://127.0.0.1:8080") -> None:
    async with Exchange(url) as exchange, asyncio.TaskGroup() as tasks:
        maker, feeds = await exchange.member("MM1"), await exchange.feeds("tom", "ais")
        tasks.create_task(follow_reports(maker))
        for underlying in {series.underlying for series in maker.listing}:
            await maker.reset_protection(underlying)  # it may have engaged while we were away
        print("MM1 is waiting for auctions")
        async for auction in feeds.auctions():
            await answer(auction, maker, feeds)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(main(*sys.argv[1:]))
