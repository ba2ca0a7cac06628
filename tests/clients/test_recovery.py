"""The feed handler and the order client, through late joins, every fault and a restart."""

from random import Random

import pytest

from emerald_clients import Exchange, Feeds, Sale
from emerald_protocol import mach
from emerald_protocol.feeds import FEEDS
from emerald_server import Server, load_config
from tests.harness import own_host, same_ports, until
from tests.stories import assert_same_books, assert_same_orders, list_spread, trade_at_random


class Auditor:
    """Holds a feed handler to its word: no sequence skipped, and no synchrony while it has seen a gap."""

    def __init__(self, info, **options):
        self.lies = []
        self.delivered, self.heard = {}, {}  # the last sequence number, by feed and session
        self.sales = []
        self.feeds = Feeds(info, tap=self.on_datagram, **options)
        self.feeds.listen(self.on_update)

    def on_update(self, update):
        key = update.feed, update.session
        if not update.is_past and update.sequence != self.delivered.get(key, 0) + 1:
            self.lies.append(f"{key}: {update.sequence} came after {self.delivered.get(key)}")
        self.delivered[key] = max(self.delivered.get(key, 0), update.sequence)
        if isinstance(update.event, Sale):
            self.sales.append(update.event)

    def on_datagram(self, feed, line, datagram):
        if self.feeds.synchronised:
            newest = {feed: (session, last) for (feed, session), last in sorted(self.heard.items())}
            self.lies += [
                f"{f} has a gap" for f, (s, last) in newest.items() if last > self.delivered.get((f, s), 0)
            ]
        for packet in mach.decode(datagram):
            self.heard[feed, packet.session] = max(self.heard.get((feed, packet.session), 0), packet.sequence)


async def assert_all_is_right(exchange, auditor, instruments, orders):
    await exchange.settle()
    assert auditor.feeds.synchronised and auditor.lies == []
    await assert_same_books(auditor.feeds, exchange.control, instruments)
    await assert_same_orders(exchange, instruments)
    printed = {(sale.instrument, sale.trade_id): sale.size for sale in auditor.sales}
    fills = [fill for order in orders for fill in order.fills]
    assert fills and all(fill.size <= printed[fill.order.instrument, fill.trade_id] for fill in fills)
    assert all(
        one.size == one.filled + one.left + (one.cancellation.size if one.cancellation else 0)
        for one in orders
    )


FEED_FAULTS = {
    "drop on A": ("drop", {"line": "a"}),
    "drop on both": ("drop", {"rate": 0.6}),
    "duplicate": ("duplicate", {}),
    "reorder": ("reorder", {"rate": 0.5, "ms": 10}),
    "delay": ("delay", {"rate": 0.5, "ms": 30}),
    "silence": ("silence", {}),
    "new session": ("new-session", {}),
}
FAULTS = FEED_FAULTS | {
    "cut": ("cut", {}),
    "stall": ("stall", {"for_ms": 100}),
    "delayed reports": ("delay-reports", {"ms": 3}),
    "split writes": ("split", {"most_bytes": 40}),
    "no heartbeats": ("withhold-heartbeats", {}),
}


@pytest.mark.parametrize("name", FAULTS)
async def test_the_clients_come_through_a_fault_with_the_right_state(name, exchange, spread):
    (kind, terms), random, auditor = FAULTS[name], Random(name), Auditor(exchange.info)
    await exchange.attach(auditor.feeds)
    orders = await trade_at_random(exchange, spread, random, 10)
    on_feeds = name in FEED_FAULTS
    for aim in [{"feed": feed} for feed in FEEDS] if on_feeds else [{"member": "BD1"}, {"member": "PC1"}]:
        await exchange.control.inject(kind, **aim, **terms)
    orders += await trade_at_random(exchange, spread, random, 25)
    await assert_all_is_right(exchange, auditor, spread, orders)
    if name in ("drop on both", "silence"):
        assert auditor.feeds.counts("mor")["gap fills"]


async def test_a_gap_stays_open_and_is_owned_up_to_while_the_recovery_port_is_stalled(exchange, spread):
    feeds, member, control = await exchange.feeds("mor"), await exchange.member("BD2"), exchange.control
    await control.inject("stall", member="BD1", port="mor")
    await control.inject("drop", feed="mor", count=1)
    orders = [await member.buy(spread[0], size, "3.05") for size in (1, 2)]
    await until(lambda: not feeds.synchronised)
    assert not feeds.orders
    await control.lift()
    await until(lambda: feeds.synchronised)
    assert list(feeds.orders) == [order.order_id for order in orders]


async def test_a_feed_whose_datagrams_never_arrive_is_taken_over_tcp(exchange, spread, monkeypatch):
    monkeypatch.setattr("emerald_clients.feeds.receiver.SILENCE_NS", 0)
    await exchange.control.inject("silence", feed="mor")
    feeds = await exchange.feeds("mor")
    await until(lambda: not feeds.lines("mor"))
    order = await (await exchange.member("BD2")).buy(spread[0], 1, "3.05")
    await until(lambda: order.order_id in feeds.orders)


async def test_a_fix_member_gets_each_fill_once_through_cuts_and_skipped_numbers(server, spread):
    async with Exchange(server.info["control"], via="fix") as exchange:
        random, orders = Random(4), await trade_at_random(exchange, spread, Random(4), 10)
        for kind, terms in (("skip-sequence", {"count": 3}), ("cut", {}), ("split", {"most_bytes": 200})):
            await exchange.control.inject(kind, member="BD1", port="fix", **terms)
            orders += await trade_at_random(exchange, spread, random, 10)
            await exchange.settle()
        books = [await exchange.control.book(instrument) for instrument in spread]
        resting = [one for book in books for one in book["bids"] + book["offers"] if one["mpid"] != "MM9"]
        assert {one.order_id: one.left for one in orders if one.left} == {
            one["order_id"]: one["size_left"] for one in resting
        }
        assert all(one.size == one.filled + one.left for one in orders if not one.cancellation)


async def test_a_member_that_hears_no_heartbeats_logs_in_again(server, exchange, spread):
    member = await exchange.member("BD1")
    order = await member.buy(spread[0], 1, "3.05")
    await exchange.control.inject("withhold-heartbeats", member="BD1")
    (fault,) = server.engine.faults.in_force.values()
    await until(lambda: fault.hits > 1)
    await member.cancel(order)
    assert (await exchange.control.book(spread[0]))["bid"]["price"] == "3.00"


@pytest.mark.parametrize("options", [{}, {"tcp": True}], ids=["datagrams", "tcp"])
async def test_a_late_joiner_gets_the_books_by_refresh(options, exchange, spread):
    await trade_at_random(exchange, spread, Random(1), 20)
    feeds = await exchange.attach(Feeds(exchange.info, **options))
    await assert_same_books(feeds, exchange.control, spread)
    assert feeds.counts("tom")["refreshes"] and feeds.strategies == {spread[2].strategy_id: spread[2]}
    await exchange.control.inject("cut", member="BD1")
    await trade_at_random(exchange, spread, Random(2), 20)
    await exchange.settle()
    await assert_same_books(feeds, exchange.control, spread)


async def test_the_clients_carry_on_through_a_restart(start_server, tmp_path):
    first = await start_server(*own_host(3), data=tmp_path)
    again = load_config(None, ["feeds.mode=unicast", *own_host(3), *same_ports(first.info)])
    async with Exchange(first.info["control"]) as exchange:
        spread, auditor, random = await list_spread(exchange), Auditor(exchange.info), Random(3)
        await exchange.attach(auditor.feeds)
        orders = await trade_at_random(exchange, spread, random, 15)
        await first.stop()
        async with Server(again, clock="manual", data=tmp_path):
            orders += await trade_at_random(exchange, spread, random, 15)
            await assert_all_is_right(exchange, auditor, spread, orders)
