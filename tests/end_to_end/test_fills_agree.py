"""After a seeded random run, every fill appears once, and alike, everywhere that it should."""

import contextlib
import random
from collections import Counter

import pytest

from emerald_clients import Exchange, Fill, Rejected, Sale, Series, Stock, Strategy
from emerald_clients.fix.drop_copy import DropCopy
from emerald_protocol import ctd, parse_price
from emerald_protocol.prices import CENT

FIRMS = ("MM1", "MM2", "BD1", "BD2", "PC1")
FAIR_CENTS = {"50": 310, "55": 160, "60": 70}
STOCK = Stock("XYZ")


async def trade_at_random(exchange, rng, steps):
    control, members = exchange.control, exchange.members
    fair = {members["MM1"].series("XYZ", "2030-03-15", "C", k): cents for k, cents in FAIR_CENTS.items()}
    low, middle, high = series = list(fair)
    await control.set_markets({STOCK: ("49.95", "50.05")})
    for legs, cents in [
        ([(1, low), (-1, middle)], 150),
        ([(1, middle), (-1, low)], -150),  # the same book, the other way round
        ([(1, low), (-2, middle), (1, high)], 60),
        ([(100, STOCK), (-1, low)], 4690),
    ]:
        fair[await members["BD1"].strategy(*legs)] = cents
    auctions = []
    (await exchange.feeds("ais")).listen(
        lambda update: hasattr(update.event, "imbalance") and auctions.append(update.event)
    )
    for _ in range(steps):
        member, instrument = members[rng.choice(FIRMS)], rng.choice(list(fair))
        side, size, roll = rng.choice(["buy", "sell"]), rng.randint(1, 30), rng.random()
        price = (fair[instrument] + rng.randint(-6, 6)) * CENT
        changeable = [order for order in member.open_orders if order.kind == "order"]
        with contextlib.suppress(Rejected):
            if roll < 0.15:
                one = rng.choice(series)
                bid, offer = ((size, (fair[one] + sign * rng.randint(3, 9)) * CENT) for sign in (-1, 1))
                await members[rng.choice(FIRMS[:2])].quote(one, bid, offer)
            elif roll < 0.22:
                await members["BD2"].pair("prime", side, instrument, 60, price, contras=[60 - size, size])
            elif roll < 0.25:
                await members["BD1"].pair("cross", side, instrument, size, price)
            elif roll < 0.32 and auctions:
                auction = auctions[-1]
                side = "buy" if auction.side == "sell" else "sell"
                await member.order(
                    side, auction.instrument, size, auction.price, response_to=auction.event_id
                )
            elif roll < 0.38 and changeable:
                order = rng.choice(changeable)
                await member.replace(order, size, order.price + rng.randint(-3, 3) * CENT)
            elif roll < 0.43 and changeable:
                await member.cancel(rng.choice(changeable))
            elif roll < 0.50:
                await exchange.advance(rng.choice([50, 200]))
            elif roll < 0.51:
                await control.inject("cut", member=rng.choice(FIRMS[2:]))
                await exchange.settle()
            else:
                options = {"auction": True} if isinstance(instrument, Strategy) and rng.random() < 0.2 else {}
                await member.order(side, instrument, size, price, **options)
    await exchange.advance(2000)


def product_id(member, copy):
    if "StrikePrice" not in copy:
        return STOCK.product_id
    return member.series("XYZ", "2030-03-15", "C", copy["StrikePrice"]).product_id


@pytest.mark.parametrize(("via", "seed"), [("fix", 1), ("fix", 2), ("binary", 3)])
async def test_reports_drop_copy_clearing_and_feeds_tell_the_same_fills(server, via, seed):
    async with Exchange(server.info["control"], via=via) as exchange:
        for strike in FAIR_CENTS:
            await exchange.control.list_series("XYZ", "2030-03-15", "C", strike)
        told, copies, cleared, updates = [], [], [], []
        (await exchange.feeds("tom", "ctom")).listen(updates.append)
        for firm in FIRMS:
            (await exchange.member(firm)).listen(told.append)
            (await exchange.attach(DropCopy(firm, exchange.info.drop_copy))).listen(copies.append)
            clearing = await exchange.clearing(firm)
            clearing.listen(lambda message, firm=firm: cleared.append((firm, message)))
        await trade_at_random(exchange, random.Random(seed), 500)
        maker = exchange.members["MM1"]
        fills = [report for report in told if isinstance(report, Fill)]
        sales = [update.event for update in updates if isinstance(update.event, Sale)]

        # One row for each side of each trade in a series or the stock
        by_clearing = Counter(
            (
                firm,
                trade.trade_id,
                str(trade.execution_id),
                trade.product_id,
                trade.side == "B",
                trade.price,
                trade.size,
            )
            for firm, trade in cleared
            if isinstance(trade, ctd.Trade)
        )
        by_drop_copy = Counter(
            (
                *(copy["TargetSubID"], int(copy["TradeID"]), copy["ExecID"], product_id(maker, copy)),
                *(copy["Side"] == "1", parse_price(copy["LastPx"]), int(copy["LastShares"])),
            )
            for copy in copies
            if copy.get("MultiLegReportingType") != "3"
        )
    assert by_drop_copy == by_clearing
    assert set(by_clearing.values()) == {1}
    assert len({copy["ExecID"] for copy in copies}) == len(copies)

    # The binary interface sums a leg's trades, so members are compared by their totals at each price.
    by_members, totals = Counter(), Counter()
    for fill in fills:
        for leg in fill.legs or [fill]:
            what = leg if fill.legs else fill.order
            by_members[fill.order.mpid, what.instrument.product_id, what.side == "buy", leg.price] += leg.size
    for firm, _, _, product, is_buy, price, size in by_clearing:
        totals[firm, product, is_buy, price] += size
    assert by_members == totals
    whole = [copy for copy in copies if copy.get("MultiLegReportingType") != "2"]
    assert Counter(
        (f.order.order_id, f.trade_id, f.size, abs(f.price), f.event_id) for f in fills
    ) == Counter(
        (
            *(int(copy["OrderID"]), int(copy["TradeID"]), int(copy["LastShares"])),
            *(abs(parse_price(copy["LastPx"])), int(copy.get("AuctionID", 0))),
        )
        for copy in whole
    )

    on_tom = [
        (s.trade_id, s.instrument.product_id, s.price, s.size)
        for s in sales
        if isinstance(s.instrument, Series)
    ]
    for is_buy in (True, False):
        assert sorted(on_tom) == sorted(
            (r[1], r[3], r[5], r[6]) for r in by_clearing if r[3] and r[4] == is_buy
        )
    on_ctom = [(s.trade_id, abs(s.price), s.size) for s in sales if isinstance(s.instrument, Strategy)]
    assert sorted(on_ctom) == sorted({(f.trade_id, abs(f.price), f.size) for f in fills if f.legs})

    # The run reached every kind of fill.
    assert {fill.order.kind for fill in fills} == {"order", "quote", "agency", "contra"}
    assert {len(fill.order.instrument.legs) for fill in fills if fill.legs} == {2, 3}
    assert any(row[3] == STOCK.product_id for row in by_clearing)
    assert len(on_tom) > 200
