import asyncio
import time

from emerald_clients import Exchange
from emerald_clients.scenario.parser import BUNDLED, find, load
from emerald_clients.scenario.runner import run

HINGES_ON_A_MILLISECOND = {"response-time-interval"}
SERVERS = 3
ATTEMPTS = 5  # on a busy machine an auction can end before all its responses have been sent


async def test_the_auction_scenarios_pass_on_the_real_clock(start_server):
    paths = [path for path in find([BUNDLED / "auctions"]) if path.stem not in HINGES_ON_A_MILLISECOND]
    results = []

    async def work(own):
        async with Exchange((await start_server(clock="real")).info["control"]) as exchange:
            for path in own:
                for _ in range(ATTEMPTS):
                    result = await run(load(path), exchange)
                    if result.passed or not result.was_late:
                        break
                results.append(result)

    await asyncio.gather(*(work(paths[first::SERVERS]) for first in range(SERVERS)))
    assert [result.report() for result in results] == [""] * len(paths)


async def test_none_of_200_auctions_ends_early(start_server):
    server = await start_server("rules.complex_auction_ms=20", clock="real")
    async with Exchange(server.info["control"]) as exchange:
        maker, buyer, feeds = (
            await exchange.member("MM1"),
            await exchange.member("BD1"),
            await exchange.feeds("ctom"),
        )
        calls = [series for series in maker.listing if (series.symbol, series.right) == ("XYZ", "C")]
        await maker.quote_sides(
            (series, side, 10, price)
            for series in calls
            for side, price in (("buy", "1.00"), ("sell", "1.20"))
        )
        strategies = [await buyer.strategy((1, calls[0]), (1, other)) for other in calls[1:11]]
        changes = {strategy: [] for strategy in strategies}
        feeds.listen(
            lambda update: hasattr(update.event, "bid") and changes[update.event.instrument].append(update)
        )
        seen_ns = []

        async def hold_auctions(strategy):
            for _ in range(20):
                sent_ns = time.monotonic_ns()
                order = await buyer.buy(strategy, 1, "2.35", auction_only=True)
                await buyer.finished(order)
                seen_ns.append(time.monotonic_ns() - sent_ns)

        await asyncio.gather(*map(hold_auctions, strategies))
        await exchange.settle()
    # By the exchange's own stamps, from the condition C to its end; and by the member's clock.
    stamped_ns = [
        end.time_ns - start.time_ns
        for updates in changes.values()
        for start, end in zip(updates[::2], updates[1::2], strict=True)
        if (start.event.bid.condition, end.event.bid.condition) == ("C", "A")
    ]
    assert len(stamped_ns) == len(seen_ns) == 200
    assert min(stamped_ns + seen_ns) >= 20_000_000
