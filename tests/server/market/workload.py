"""Seeded random commands of every kind, in a market small enough that they keep meeting."""

import random
from datetime import date

from emerald_server.market import commands as c
from emerald_server.market import risk_messages as risk
from emerald_server.market import terms as t
from emerald_server.market.instruments import STOCK, Leg, Series
from emerald_server.market.settings import FILINGS, Settings
from emerald_server.market.terms import BUY, SELL, CrossType, Kind, Origin, Phase, TimeInForce

MARCH, JUNE = date(2030, 3, 15), date(2030, 6, 21)
LISTING = (
    Series("XYZ", MARCH, "C", 500_000),
    Series("XYZ", MARCH, "C", 520_000),
    Series("XYZ", MARCH, "P", 500_000),
    Series("XYZ", JUNE, "C", 500_000, increment="N"),
)
WORTH = {1: 30_000, 2: 10_500, 3: 800, 4: 30_000, STOCK: 200_000}
STRATEGIES = (
    (Leg(1, BUY, 1), Leg(2, SELL, 1)),
    (Leg(4, BUY, 1), Leg(1, SELL, 1)),
    (Leg(1, BUY, 1), Leg(2, BUY, 1)),
    (Leg(1, SELL, 2), Leg(2, BUY, 3), Leg(3, BUY, 1)),
    (Leg(1, BUY, 1), Leg(3, SELL, 4)),
    (Leg(STOCK, BUY, 33), Leg(3, BUY, 1)),
    (Leg(2, BUY, 1), Leg(STOCK, SELL, 10), Leg(3, SELL, 1)),
)
MARKET_MAKERS = ("MM1", "MM2", "MM3")
MEMBERS = {"PC1": Origin.PRIORITY_CUSTOMER, "PC2": Origin.PRIORITY_CUSTOMER, "BD1": Origin.BROKER_DEALER}
MEMBERS |= {"BD2": Origin.CUSTOMER} | dict.fromkeys(MARKET_MAKERS, Origin.MARKET_MAKER)


class Workload:
    """`next` looks at the exchange only to aim: at its strategies, auctions and open orders."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.now_ns = 0
        self.client_id = 0
        self.sent = []
        pick = self.random.choice
        settings = Settings(
            mpc=pick([0, 200, 500, 2500]),
            wide_market=pick([3000, 50_000, 50_000]),
            priority_quote_width=pick([800, 5000]),
            stock_increment=pick([1, 1, 10, 100]),
            stock_buffer=pick([0, 500]),
            cmom=pick([1000, 25_000, 25_000]),
            without=tuple(filing for filing in FILINGS if self.random.random() < 0.08),
        )
        self.backlog = [
            c.SetSettings(settings),
            c.ListSeries(LISTING),
            c.SetStockQuote("XYZ", 200_000, 200_100),
        ]
        if self.random.random() < 0.3:
            arm, arm2 = risk.Threshold(300, 1000), risk.Threshold(3, 5000)
            self.backlog.append(risk.SetFirmRisk(("MM2",), arm, arm2, None, True))
        self.backlog += self.definitions()

    def definitions(self):
        return [c.DefineStrategy(*self.names("BD1"), "XYZ", legs) for legs in STRATEGIES]

    def next(self, exchange):
        if self.backlog:
            return self.backlog.pop(0)
        if exchange.phase is Phase.CLOSED and self.random.random() < 0.3:
            self.backlog += self.definitions()
            return c.StartDay()
        if exchange.phases()["XYZ"] in (Phase.PRE_OPEN, Phase.HALTED) and self.random.random() < 0.04:
            return c.Open() if exchange.phases()["XYZ"] is Phase.PRE_OPEN else c.Resume("XYZ")
        makers = {
            self.quotes: 22,
            self.simple_order: 14,
            self.complex_order: 24,
            self.response: 12,
            self.pair: 6,
            self.change: 14,
            self.away: 4,
            self.tick: 5,
            self.reset: 1.5,
            self.rarity: 0.7,
        }
        return self.random.choices(list(makers), list(makers.values()))[0](exchange)

    def names(self, mpid):
        self.client_id += 1
        return list(MEMBERS).index(mpid), mpid, self.client_id

    def chance(self, flag, probability):
        return flag if self.random.random() < probability else 0

    def series_price(self, product_id, side, low=-8, high=3):
        price = max(WORTH[product_id] + side * 100 * self.random.randint(low, high), 100)
        return price - price % LISTING[product_id - 1].increment_at(price)

    def net_price(self, strategy, side, low=-8, high=14):
        worth = sum(
            leg.side * leg.ratio * WORTH[leg.product_id] // (100 if leg.product_id == STOCK else 1)
            for leg in strategy.legs
        )
        has_stock = any(leg.product_id == STOCK for leg in strategy.legs)
        odd = self.random.choice([0, 0, 10, 33]) if has_stock else 0
        return worth + side * 100 * self.random.randint(low, high) + odd

    def quotes(self, _):
        quotes = []
        for product_id in self.random.sample(range(1, 5), self.random.randint(1, 3)):
            for side in self.random.choice([(BUY, SELL), (BUY, SELL), (SELL, BUY), (BUY,), (SELL,)]):
                price, size = self.series_price(product_id, side, -12, 0), self.random.randint(1, 30)
                withdrawn, post_only = self.random.random() < 0.03, self.random.random() < 0.02
                terms = (0, 0) if withdrawn else (price, size)
                quotes.append(c.Quote(product_id, side, *terms, post_only, len(quotes)))
        return c.BulkQuote(*self.names(self.random.choice(MARKET_MAKERS)), tuple(quotes))

    def order(self, is_complex, security_id, side, price, time_in_force, flags=0, event_id=0):
        mpid, kind = self.random.choice(list(MEMBERS)), Kind.ORDER
        if mpid in MARKET_MAKERS and price is not None and self.random.random() < 0.6:
            if time_in_force in (TimeInForce.IOC, TimeInForce.AOC, TimeInForce.OPENING):
                kind, flags = Kind.EQUOTE, 0
            elif is_complex and time_in_force is TimeInForce.DAY:
                kind, flags = Kind.QUOTE, 0
        flags |= self.chance(t.CANCEL_ON_DISCONNECT, 0.2) | self.chance(t.ATTRIBUTABLE, 0.1)
        terms = side, price, self.random.randint(1, 25), time_in_force, MEMBERS[mpid], kind, flags, event_id
        self.sent.append(c.NewOrder(*self.names(mpid), is_complex, security_id, *terms))
        return self.sent[-1]

    def time_in_force(self):
        return self.random.choices(list(TimeInForce), [60, 5, 15, 4, 2, 4])[0]

    def simple_order(self, _):
        product_id, side = self.random.randint(1, 4), self.random.choice([BUY, SELL])
        price = None if self.random.random() < 0.04 else self.series_price(product_id, side)
        flags = self.chance(t.ISO, 0.08) | self.chance(t.POST_ONLY, 0.08)
        return self.order(False, product_id, side, price, self.time_in_force(), flags)

    def complex_order(self, exchange):
        if not exchange.strategies():
            return self.tick(exchange)
        strategy, side = self.random.choice(exchange.strategies()), self.random.choice([BUY, SELL])
        price = None if self.random.random() < 0.04 else self.net_price(strategy, side)
        flags = self.random.choices([0, t.AUCTION_ON_ARRIVAL, t.AUCTION_ON_ARRIVAL_ONLY], [8, 2, 1])[0]
        flags |= self.chance(t.IXABBO, 0.15) | self.chance(t.DO_NOT_LEG, 0.1)
        return self.order(True, strategy.strategy_id, side, price, self.time_in_force(), flags)

    def response(self, exchange):
        books = [exchange.book(False, product_id) for product_id in range(1, 5)]
        books += [exchange.book(True, strategy.strategy_id) for strategy in exchange.strategies()]
        running = [book for book in books if book.auction]
        if not running:
            return self.complex_order(exchange)
        book = self.random.choice(running)
        side = -book.auction.side if self.random.random() < 0.85 else book.auction.side
        price = book.auction.price + side * 100 * self.random.randint(-1, 5)
        return self.order(
            book.is_complex, book.security_id, side, price, TimeInForce.AOC, 0, book.auction.event_id
        )

    def pair(self, exchange):
        side, is_complex = (
            self.random.choice([BUY, SELL]),
            self.random.random() < 0.55 and exchange.strategies(),
        )
        if is_complex:
            strategy = self.random.choice(exchange.strategies())
            security_id, price = strategy.strategy_id, self.net_price(strategy, side, -3, 3)
        else:
            security_id = self.random.randint(1, 4)
            price = self.series_price(security_id, side, -2, 2)
        cross_type = self.random.choices(list(CrossType), [4, 1, 1])[0]
        size = 1000 if cross_type is CrossType.QCC else self.random.randint(2, 70)
        origin = Origin.PRIORITY_CUSTOMER if cross_type is CrossType.CUSTOMER_CROSS else Origin.FIRM
        sizes = self.random.choice([[size], [size], [size // 2, size - size // 2]])
        flags, limit = 0, None
        if cross_type is CrossType.PRIME:
            flags = self.random.choice([0, 0, t.LAST_PRIORITY, t.AUTO_MATCH])
            limit = price - side * 200 if flags == t.AUTO_MATCH and self.random.random() < 0.5 else None
            flags |= 0 if is_complex else self.chance(t.ISO, 0.3)
        contras = tuple(c.Contra(part, origin) for part in sizes)
        terms = cross_type, side, price, size, Origin.PRIORITY_CUSTOMER, contras, flags, limit
        return c.PairedOrder(*self.names("BD1"), bool(is_complex), security_id, *terms)

    def change(self, exchange):
        self.sent = [order for order in self.sent if exchange.order(order.mpid, order.client_id)]
        if not self.sent:
            return self.tick(exchange)
        order = self.random.choice(self.sent)
        equote = order.kind is Kind.EQUOTE
        if self.random.random() < 0.6:
            return c.Cancel(*self.names(order.mpid), order.client_id, equote)
        price = order.price and order.price + self.random.choice([0, 0, -500, 100, 500])
        return c.Replace(*self.names(order.mpid), order.client_id, price, self.random.randint(0, 30), equote)

    def away(self, _):
        if self.random.random() < 0.2:
            bid = 200_000 + 50 * self.random.randint(-6, 6)
            return c.SetStockQuote("XYZ", bid, None if self.random.random() < 0.05 else bid + 100)
        product_id = self.random.randint(1, 4)
        bid, offer = sorted(self.series_price(product_id, side, -10, 1) for side in (BUY, SELL))
        bid, offer = (None if self.random.random() < 0.15 else price for price in (bid, offer))
        return c.SetAwayMarket(product_id, self.random.choice("XY"), bid, offer)

    def tick(self, exchange):
        self.now_ns = min(
            self.now_ns + self.random.choice([10, 60, 200]) * 1_000_000, exchange.next_deadline_ns
        )
        return c.Tick()

    def reset(self, _):
        self.backlog += [risk.ResetSide(*self.names("MM2"), scope, 0, 0) for scope in (False, True)]
        self.backlog += [risk.ResetProtection(*self.names(mpid), "XYZ", True, True) for mpid in MARKET_MAKERS]
        return self.backlog.pop(0)

    def rarity(self, exchange):
        mpid = self.random.choice(MARKET_MAKERS)
        choices = [c.Close(), c.Disconnect(self.random.randrange(7)), risk.PurgeFirm((mpid,))]
        choices += [c.MassCancel(*self.names("BD1")), risk.Purge(*self.names(mpid), "", True, True, True)]
        return self.random.choice(choices + [c.Halt("XYZ")] * (exchange.phase is not Phase.CLOSED))
