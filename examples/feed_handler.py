"""A feed handler that prints each trade, with the market that it left and the volume so far.

With `emerald-sim demo` running: python examples/feed_handler.py [CONTROL_URL]

`Feeds` arbitrates lines A and B, fills gaps and joins late, so each message comes once and in order.
"""

import asyncio
import sys
from collections import Counter
from contextlib import suppress

from emerald_clients import Exchange, Sale
from emerald_protocol import format_price


async def main(url: str = "http://127.0.0.1:8080") -> None:
    volume: Counter[str] = Counter()
    async with Exchange(url) as exchange:
        feeds = await exchange.feeds("tom")
        updates = feeds.updates()
        print(f"{len(feeds.series)} series are listed")
        async for update in updates:
            if isinstance(sale := update.event, Sale):
                series = sale.instrument
                volume[series.underlying] += sale.size
                print(
                    f"{series}: {sale.size} @ {format_price(sale.price)}, now {feeds.top(series)};"
                    f" {volume[series.underlying]} traded in {series.underlying}"
                )


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(main(*sys.argv[1:]))
