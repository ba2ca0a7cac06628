"""The programs of examples/, each run as a user runs it."""

import asyncio
import signal
import sys
from contextlib import asynccontextmanager
from pathlib import Path

from emerald_server.market.events import Accepted
from tests.harness import PATIENCE_S, until
from tests.stories import list_spread

EXAMPLES = Path(__file__).parents[2] / "examples"


@asynccontextmanager
async def example(name, server):
    """Gives a function that reads the next line. Ctrl-C must then end the program quietly."""
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.PIPE}
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-u", EXAMPLES / name, server.info["control"], **pipes
    )

    async def next_line():
        line = await asyncio.wait_for(process.stdout.readline(), PATIENCE_S)
        assert line, await process.stderr.read()
        return line.decode().rstrip()

    try:
        yield next_line
        process.send_signal(signal.SIGINT)
        _, errors = await asyncio.wait_for(process.communicate(), PATIENCE_S)
        assert (process.returncode, errors) == (0, b"")
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()


async def test_the_market_maker_answers_auctions_a_cent_beyond_the_value(server, exchange):
    _, _, spread = await list_spread(exchange)  # it is worth 2.00
    broker, events = await exchange.member("BD1"), []
    server.engine.core.observers.append(events.extend)
    async with example("market_maker.py", server) as next_line:
        assert await next_line() == "MM1 is waiting for auctions"
        # It responds at 2.01 and 1.99, and an auction that fills both sides trades midway.
        for side, limit, size, price, told in (
            ("buy", "2.15", 5, 20_800, "sold 5 @ 2.08"),
            ("sell", "1.85", 7, 19_200, "bought 7 @ 1.92"),
        ):
            events.clear()
            order = await broker.order(side, spread, size, limit, auction=True)
            await until(lambda: sum(isinstance(event, Accepted) for event in events) == 2)  # the response too
            await exchange.advance(200)
            assert [(fill.size, fill.price) for fill in order.fills] == [(size, price)]
            assert await next_line() == f"{told}: +1 XYZ 2030-03-15 C 50.00, -1 XYZ 2030-03-15 C 55.00"


async def test_the_feed_handler_prints_trades_with_the_market_and_the_volume(server, exchange):
    low, high, _ = await list_spread(exchange)
    broker = await exchange.member("BD1")
    async with example("feed_handler.py", server) as next_line:
        assert await next_line() == f"{len(broker.listing)} series are listed"
        await broker.buy(low, 3, "3.20")
        assert await next_line() == f"{low}: 3 @ 3.20, now 50 @ 3.00 x 47 @ 3.20; 3 traded in XYZ"
        await broker.sell(high, 4, "1.00")
        assert await next_line() == f"{high}: 4 @ 1.00, now 46 @ 1.00 x 50 @ 1.20; 7 traded in XYZ"
