"""A firm's program: member.py MPID URL... For each line of input, which may be an order such as
"buy 4 1.50", it prints one line of JSON on what it knows. It trades a series that the crowd does not.
"""

import asyncio
import json
import sys
from collections import Counter

from emerald_clients import Exchange, Feeds


async def main(mpid, *urls):
    async with Exchange(urls) as exchange:
        series = await exchange.control.list_series("TEST", "2040-03-16", "C", "50")  # falls to engine 0
        member, datagrams = await exchange.member(mpid), Counter()
        feeds = Feeds(exchange.engines, tap=lambda feed, line, _: datagrams.update([f"{feed} {line}"]))
        await exchange.attach(feeds)
        sent, sequences = [], {}
        feeds.listen(lambda update: sequences.update({update.feed: update.sequence}))
        while line := await asyncio.to_thread(sys.stdin.readline):
            if words := line.split():
                sent.append(await member.order(words[0], series, int(words[1]), words[2]))
            await exchange.settle()
            instruments = [*feeds.series.values(), *feeds.strategies.values()]
            known = {
                "sequences": sequences,
                "filled": [order.filled for order in sent],
                "top": str(feeds.top(series)),
                "books": {str(one): str(feeds.top(one)) for one in instruments},
                "orders": {order_id: order.left for order_id, order in feeds.orders.items()},
                "lines heard": len(datagrams),
                "over tcp": not any(feeds.lines(name) for name in ("tom", "ctom", "ais", "mor")),
            }
            print(json.dumps(known), flush=True)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
