"""What the market promises its callers. The rules themselves are held by the scenarios."""

from datetime import date
from itertools import count

import pytest
from msgspec.structs import replace

from emerald_server.market import commands as c
from emerald_server.market import events as e
from emerald_server.market import settling
from emerald_server.market import terms as t
from emerald_server.market.exchange import Exchange
from emerald_server.market.instruments import STOCK, Leg, Series
from emerald_server.market.terms import BUY, SELL, CrossType, Kind, Origin, Reason, Refusal, TimeInForce
from tests import compiled

CALLS = tuple(Series("XYZ", date(2030, 3, 15), "C", strike) for strike in (500_000, 550_000, 600_000))
SPREAD = (Leg(1, BUY, 1), Leg(2, SELL, 1))
MS = 1_000_000
client_ids = count(1)


def order(side, price, size=10, is_complex=True, security_id=1, mpid="BD1", **terms):
    return c.NewOrder(1, mpid, next(client_ids), is_complex, security_id, side, price, size, **terms)


def pair(price, size=10, is_complex=True, cross_type=CrossType.PRIME, contras=None, **terms):
    contras = tuple(c.Contra(part, Origin.FIRM) for part in contras or [size])
    names = 1, "BD1", next(client_ids), is_complex, 1
    return c.PairedOrder(*names, cross_type, BUY, price, size, Origin.PRIORITY_CUSTOMER, contras, **terms)


def define(*legs):
    return c.DefineStrategy(1, "BD1", next(client_ids), "XYZ", legs)


def quote(product_id, bid, offer):
    return c.BulkQuote(2, "MM1", 0, (c.Quote(product_id, BUY, bid, 50), c.Quote(product_id, SELL, offer, 50)))


@pytest.fixture
def market():
    """The spread is 1.80 x 2.20."""
    exchange = Exchange()
    for command in c.ListSeries(CALLS), quote(1, 30_000, 32_000), quote(2, 10_000, 12_000), define(*SPREAD):
        exchange.handle(command, 0)
    return exchange


def test_an_auction_is_told_in_this_order(market):
    buy = order(BUY, 21_000, flags=t.AUCTION_ON_ARRIVAL)
    in_auction = e.Top(condition=t.Condition.AUCTION)
    assert market.handle(buy, 0) == [
        e.Accepted(buy, 5),
        e.AuctionStarted(t.AuctionType.COMPLEX, 1, 1, BUY, 21_000, 0, 10, "", 200 * MS, 5, 5),
        e.TopChanged(True, 1, in_auction, in_auction),
    ]
    sell = order(SELL, 21_000, 4, time_in_force=TimeInForce.AOC, event_id=1)
    assert market.handle(sell, 200 * MS - 1) == [e.Accepted(sell, 6)]
    legs = (
        e.Trade(1, "XYZ", 1, 31_500, 4, t.TradeType.COMPLEX, buy, 5, sell, 6, 0, 1, 1),
        e.Trade(2, "XYZ", 2, 10_500, 4, t.TradeType.COMPLEX, sell, 6, buy, 5, 0, 1, 1),
    )
    late = order(SELL, 21_000, time_in_force=TimeInForce.AOC, event_id=1)
    assert market.handle(late, 200 * MS) == [
        e.AuctionEnded(t.AuctionType.COMPLEX, 1, 1, BUY, 5, 5),
        e.StrategyTrade(1, 1, 21_000, 4, False),
        *legs,
        e.Filled(buy, 5, 1, 1, 21_000, 4, 6, legs),
        e.Filled(sell, 6, 1, 1, 21_000, 4, 0, legs),
        e.TopChanged(True, 1, e.Top(21_000, 6), e.Top()),
        e.OrderPosted(buy, 5, 21_000, 6),
        e.Rejected(late, Reason.NO_AUCTION, "no auction 1 runs in this instrument"),
    ]
    assert market.next_deadline_ns == t.NEVER


@pytest.mark.parametrize(
    ("request_", "reason", "text"),
    [
        (pair(22_000), "stop-price", "start price 2.20 is not inside the icEBBO 1.80 x 2.20"),
        (pair(32_100, is_complex=False), "stop-price", "start price 3.21 is outside the NBBO 3.00 x 3.20"),
        (
            pair(29_900, is_complex=False, flags=t.ISO),
            "stop-price",
            "start price 2.99 is through its own side",
        ),
        (pair(20_000, contras=[4, 5]), "bad-size", "the contra orders add up to 9, not 10"),
        (pair(20_000, flags=t.LAST_PRIORITY | t.AUTO_MATCH), "bad-order", "last priority cannot go with"),
        (
            pair(20_000, flags=t.AUTO_MATCH, auto_match_limit=20_100),
            "bad-order",
            "at the start price or better",
        ),
        (pair(20_000, cross_type=CrossType.CUSTOMER_CROSS), "bad-order", "must be Priority Customers"),
        (pair(20_000, 999, cross_type=CrossType.QCC), "too-small", "1000 contracts in every series, not 999"),
        (pair(20_000, flags=t.AUTO_MATCH, auto_match_limit=-(10**14)), "bad-price", "beyond 99999.99"),
        (order(BUY, 47_100), "cmom", "price 4.71 is more than 2.50 through the cNBBO 1.80 x 2.20"),
        (order(BUY, -1100), "spread-limit", "price -0.11 is beyond the spread's limit of -0.10"),
        (order(BUY, 20_050), "bad-price", "price 2.0050 is not a multiple of 0.01"),
        (order(SELL, 10**12), "bad-price", "is beyond 99999.99"),
        (order(BUY, 0, is_complex=False), "bad-price", "price 0.00 is not from 0.01 to 99999.99"),
        (order(BUY, 20_000, 1_000_000), "bad-size", "size 1000000 is not from 1 to 999999"),
        (order(BUY, 20_000, flags=t.ISO), "bad-order", "a complex order cannot be an intermarket sweep"),
        (
            order(BUY, 100, is_complex=False, flags=t.IXABBO),
            "bad-order",
            "a simple order cannot be protected",
        ),
        (order(BUY, 20_000, time_in_force=TimeInForce.FOK), "bad-order", "cannot be fill-or-kill"),
        (order(BUY, None, time_in_force=TimeInForce.AOC), "bad-order", "a cAOC order needs a limit price"),
        (
            order(BUY, None, is_complex=False, flags=t.ISO),
            "bad-order",
            "an intermarket sweep is a limit order",
        ),
        (
            order(BUY, 100, is_complex=False, flags=t.ISO, time_in_force=TimeInForce.GTC),
            "bad-order",
            "day or IOC",
        ),
        (order(BUY, 20_000, kind=Kind.EQUOTE), "bad-order", "an eQuote cannot rest on the book"),
        (order(BUY, None, kind=Kind.QUOTE), "bad-order", "needs a price"),
        (order(BUY, 20_000, security_id=9), "unknown-instrument", "there is no strategy 9"),
        (define(Leg(1, BUY, 1)), "bad-strategy", "2 to 8 legs, not 1"),
        (define(Leg(1, BUY, 1), Leg(1, SELL, 2)), "bad-strategy", "twice"),
        (define(Leg(1, BUY, 2), Leg(STOCK, SELL, 100)), "bad-strategy", "divide them by 2"),
        (define(Leg(1, BUY, 1), Leg(7, SELL, 1)), "unknown-instrument", "there is no series 7"),
    ],
)
def test_a_wrong_request_gets_its_reason_and_a_sentence_and_uses_up_nothing(market, request_, reason, text):
    before = market.snapshot()
    (rejected,) = market.handle(request_, 0)
    assert rejected.reason.value == reason and text in rejected.text
    assert market.snapshot() == before


@pytest.mark.parametrize(
    "command",
    [
        c.Halt("ABC"),
        c.StartDay(),
        c.SetAwayMarket(9, "X", 100, 200),
        c.SetAwayMarket(1, "X", 150, 200),
        c.SetStockQuote("XYZ", 200, 100),
        c.ListSeries((replace(CALLS[0], strike=10_000), replace(CALLS[0], european=True))),
    ],
)
def test_a_refused_command_changes_nothing_and_leaves_a_due_auction_running(market, command):
    market.handle(order(BUY, 21_000, flags=t.AUCTION_ON_ARRIVAL), 0)
    before = market.snapshot()
    with pytest.raises(Refusal):
        market.handle(command, 500 * MS)
    assert market.snapshot() == before


def test_the_same_legs_in_any_order_or_mirrored_are_one_strategy(market):
    for legs, inverted in ((SPREAD[::-1], False), ((Leg(2, BUY, 1), Leg(1, SELL, 1)), True)):
        (defined,) = market.handle(define(*legs), 0)
        assert (defined.strategy_id, defined.inverted) == (1, inverted)


def test_a_client_id_is_unique_for_a_day_and_for_as_long_as_its_order_lives(market):
    gtc, day = order(BUY, 19_000, time_in_force=TimeInForce.GTC), order(BUY, 19_000)
    for command in gtc, day, c.Cancel(1, "BD1", 0, day.client_id):
        market.handle(command, 0)
    assert market.handle(day, 0)[0].reason is Reason.DUPLICATE_ID
    assert isinstance(market.handle(replace(day, mpid="BD2"), 0)[0], e.Accepted)
    for command in c.Close(), c.StartDay():
        market.handle(command, 0)
    assert market.handle(gtc, 0)[0].reason is Reason.DUPLICATE_ID
    assert isinstance(market.handle(day, 0)[0], e.Accepted)


def test_event_0_names_the_opening_of_a_series_but_not_of_a_strategy(market):
    market.handle(c.Halt("XYZ"), 0)
    assert isinstance(
        market.handle(order(BUY, 100, is_complex=False, time_in_force=TimeInForce.AOC), 0)[0], e.Accepted
    )
    assert market.handle(order(BUY, 20_000, time_in_force=TimeInForce.AOC), 0)[0].reason is Reason.NO_AUCTION


def test_a_paired_order_cannot_be_withdrawn(market):
    market.handle(prime := pair(20_000, flags=t.CANCEL_ON_DISCONNECT), 0)
    assert market.handle(c.Cancel(1, "BD1", 0, prime.client_id), 0)[0].reason is Reason.AUCTION_RUNNING
    assert market.handle(c.MassCancel(1, "BD1", 0), 0)[0].order_count == 0
    assert market.handle(c.Disconnect(1), 0) == []


@compiled.patches(settling)
def test_a_change_in_a_series_looks_only_at_its_strategies_that_hold_orders(market, monkeypatch):
    market.handle(quote(3, 2000, 3000), 0)
    market.handle(define(Leg(1, BUY, 1), Leg(3, SELL, 1)), 0)
    market.handle(define(Leg(2, BUY, 1), Leg(3, SELL, 1)), 0)
    market.handle(resting := order(BUY, 19_000), 0)
    market.handle(order(BUY, 7000, security_id=3), 0)
    evaluated = []
    monkeypatch.setattr(settling, "evaluate", lambda book: evaluated.append(book.id))
    market.handle(quote(1, 30_100, 32_000), 0)
    assert evaluated == [1]
    market.handle(c.Cancel(1, "BD1", 0, resting.client_id), 0)
    market.handle(quote(1, 30_200, 32_000), 0)
    assert evaluated == [1]
