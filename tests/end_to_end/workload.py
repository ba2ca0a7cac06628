"""Seeded trading by the bundled clients, and the check of what they know against the journal."""

import asyncio
import contextlib
from collections import Counter, defaultdict

from emerald_clients import Disconnected, Member, Rejected
from emerald_clients.member.fix import FixTransport
from emerald_protocol.prices import format_price
from emerald_server.journal.rerun import Rerun
from emerald_server.market import events
from emerald_server.market.terms import Kind, Reason

LISTING = "symbol\n" + "".join(f"XYZ   400316C000{strike}000\n" for strike in (45, 50, 55))
MEMBERS = ("MM1", "PC1", "BD1", "BD2")
_VALUES = (60_000, 40_000, 20_000)  # of those three


def join(mpid, info):
    """BD2 sends its orders by FIX."""
    return Member(mpid, *([FixTransport(info.fix)] if mpid == "BD2" else []), info.orders)


class Trader:
    """One member's orders, quotes, cancels and replaces, simple and complex."""

    def __init__(self, member, random):
        self.member, self.orders, self.stopping = member, [], False
        self._random = random

    async def trade(self, pause_s, at_once=3):
        """Until `stopping`. Every request gets its answer, whatever befalls the connection."""
        series = sorted(self.member.listing, key=lambda one: one.strike)
        spreads = [await self.member.strategy((1, low), (-1, high)) for low, high in (series[:2], series[1:])]
        self._values = dict(zip([*series, *spreads], [*_VALUES, 20_000, 20_000], strict=True))
        self._series = series

        async def go_on():
            while not self.stopping:
                await asyncio.sleep(self._random.uniform(0, 2 * pause_s))
                with contextlib.suppress(Rejected):
                    await self._act()

        await asyncio.gather(*(go_on() for _ in range(at_once)))

    async def _act(self):
        member, random = self.member, self._random
        resting = [order for order in member.open_orders if order.order_id and order.kind == "order"]
        instrument, side = random.choice(list(self._values)), random.choice(["buy", "sell"])
        choice = random.random()
        if choice < 0.2 and resting:
            await member.cancel(random.choice(resting))
        elif choice < 0.3 and resting:
            order = random.choice(resting)
            await member.replace(order, random.randint(1, 30), self._price(order.instrument, order.side))
        elif choice < 0.6 and member.origin == "market-maker":
            await self._quote(random.choice(self._series))
        else:
            options = {"time_in_force": random.choice(["day", "day", "gtc", "ioc"])}
            if instrument not in self._series and random.random() < 0.5:
                options = {"auction": True}
            size, price = random.randint(1, 20), self._price(instrument, side)
            self.orders.append(await member.order(side, instrument, size, price, **options))

    async def _quote(self, series):
        levels = [(self._random.randint(5, 20), self._price(series, side, 6)) for side in ("buy", "sell")]
        try:
            await self.member.quote(series, *levels)
        except Disconnected:  # MEI does not replay the answer to a quote
            pass
        except Rejected:  # a disconnect has purged its quotes
            with contextlib.suppress(Disconnected):
                await self.member.reset_protection("XYZ")

    def _price(self, instrument, side, behind=0):
        cents = self._random.randint(-5, 10) + behind
        return format_price(self._values[instrument] + 100 * (-cents if side == "buy" else cents))


class Truth:
    """What the journal says."""

    def __init__(self, directory):
        self.accepted, self.fills, self.auctions, self.duplicates = Counter(), defaultdict(list), 0, 0
        rerun = Rerun(directory)
        rerun.run(self._observe)
        assert rerun.divergence is None
        exchange = rerun.core.exchange
        self.books = [exchange.book(False, product_id) for product_id in exchange.series]
        self.books += [exchange.book(True, strategy.strategy_id) for strategy in exchange.strategies()]
        self.exchange = exchange

    def _observe(self, _, told):
        for event in told:
            if isinstance(event, events.Accepted) and event.ticket.kind is Kind.ORDER:
                self.accepted[event.ticket.mpid, event.order_id] += 1
            elif isinstance(event, events.Filled):
                self.fills[event.order_id].append((event.size, event.price))
            elif isinstance(event, events.Rejected):
                self.duplicates += event.reason is Reason.DUPLICATE_ID
            self.auctions += isinstance(event, events.AuctionStarted)

    def check_traders(self, traders):
        """No order or fill is lost or doubled, and each member knows what is left of its orders."""
        orders = [order for trader in traders for order in trader.orders]
        assert Counter((order.mpid, order.order_id) for order in orders) == self.accepted
        left = {one.order_id: one.size_left for book in self.books for one in (*book.bids, *book.offers)}
        for order in orders:
            assert [(fill.size, fill.price) for fill in order.fills] == self.fills[order.order_id], order
            assert order.left == left.get(order.order_id, 0), order

    def check_feeds(self, feeds):
        assert feeds.synchronised
        for book in self.books:
            top = feeds.top((feeds.strategies if book.is_complex else feeds.series)[book.security_id])
            for seen, true in ((top.bid, book.bid), (top.offer, book.offer)):
                assert (seen.price, seen.size, seen.customer_size) == (
                    true.price,
                    true.size,
                    true.customer_size,
                )
        resting = [order for book in self.books for order in (*book.bids, *book.offers)]
        posted = {order.order_id: order.size_left for order in resting if order.posted}
        assert {order_id: order.left for order_id, order in feeds.orders.items()} == posted
