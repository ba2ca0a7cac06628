"""What must hold after every command, judged only from the events and the public views."""

from collections import Counter

from emerald_server.market import commands as c
from emerald_server.market import events as e
from emerald_server.market.instruments import STOCK
from emerald_server.market.risk_messages import RiskAnswered
from emerald_server.market.terms import (
    BUY,
    DO_NOT_LEG,
    SELL,
    AuctionType,
    Condition,
    Kind,
    Origin,
    Phase,
    TimeInForce,
    TradeType,
)
from tests.server.market import oracle

ANSWERS = (e.Rejected, e.Accepted, e.Replaced, e.Cancelled, e.MassCancelAccepted, e.QuotesAnswered)
ANSWERS += (e.StrategyDefined, RiskAnswered)
FREE = (Condition.REGULAR, Condition.LEG_PROTECTION)


class Auditor:
    def __init__(self, exchange):
        self.exchange = exchange
        self.left = {}  # entered less filled less cancelled, by order id
        self.pairs = {}  # the orders of each running or finished pair, by agency order id
        self.collars = {}  # signed, for orders that arrived in free trading
        self.positions = Counter()
        self.tops = {}
        self.posted = {}
        self.stock = (0, None)
        self.seen = Counter()
        self.books = {}

    def check(self, command, events):
        before, self.books = self.books, self._read_books()
        if isinstance(command, c.Request):
            assert isinstance(events[0], ANSWERS)
        elif isinstance(command, c.StartDay):
            self.tops, self.posted, self.collars = {}, {}, {}
        elif isinstance(command, c.SetStockQuote):
            self.stock = command.bid, command.offer
        for event in events:
            self.seen[type(event).__name__] += 1
            getattr(self, f"_{type(event).__name__}", lambda *_: None)(event, command, before)
        assert not +self.positions and not -self.positions, "bought is not sold"
        self._no_order_is_lost(command)
        self._no_customer_is_passed_over(command, events, before)
        for book in self.books.values():
            self._feeds_tell_the_book(book)
            self._nothing_could_trade(book)

    def _read_books(self):
        keys = [(False, product_id) for product_id in self.exchange.series]
        keys += [(True, strategy.strategy_id) for strategy in self.exchange.strategies()]
        return {key: self.exchange.book(*key) for key in keys}

    # Events

    def _Accepted(self, event, command, before):
        self.left[event.order_id] = event.ticket.size
        if isinstance(command, c.PairedOrder):
            self.pairs[event.order_id] = [event.order_id + part for part in range(len(command.contras) + 1)]
            self.left |= {
                event.order_id + part: contra.size for part, contra in enumerate(command.contras, 1)
            }
        else:
            self._fix_collar(event, before)

    def _fix_collar(self, event, before):
        ticket = event.ticket
        book = before[ticket.is_complex, ticket.security_id]
        self.collars.pop(event.order_id, None)
        if ticket.is_complex and ticket.kind is not Kind.QUOTE and book.bid.condition in FREE:
            offer = ticket.side * book.markets["cnbbo"][ticket.side == BUY]
            self.collars[event.order_id] = offer + self.exchange.settings.defaults.mpc

    def _Replaced(self, event, command, before):
        book = before[event.ticket.is_complex, event.ticket.security_id]
        old = next(order.ticket for order in book.bids + book.offers if order.order_id == event.order_id)
        assert event.size_left == self.left[event.order_id] + event.ticket.size - old.size
        self.left[event.order_id] = event.size_left
        if event.ticket.size >= old.size or event.ticket.price != old.price:
            self._fix_collar(event, before)

    def _QuotesAnswered(self, event, command, before):
        for quote, result in zip(command.quotes, event.results, strict=True):
            if isinstance(result, int) and quote.size:
                self.left[result] = quote.size

    def _Cancelled(self, event, *_):
        assert event.ticket.kind is not Kind.AGENCY or event.reason.value == "not-executable"
        assert event.size == self.left.pop(event.order_id)
        self.seen[event.reason] += 1

    def _Filled(self, event, *_):
        ticket, order_id = event.ticket, event.order_id
        self.left[order_id] -= event.size
        assert event.size > 0 and self.left[order_id] == event.size_left >= 0
        if not event.size_left:
            del self.left[order_id]
        if ticket.price is not None and ticket.kind is not Kind.CONTRA:
            assert ticket.side * event.price <= ticket.side * ticket.price, "beyond its limit"
        assert ticket.side * event.price <= self.collars.get(order_id, 10**15), "beyond its collar"
        paid, bought = 0, Counter()
        for trade in event.trades:
            side = BUY if trade.buyer_order_id == order_id else SELL
            assert order_id in (trade.buyer_order_id, trade.seller_order_id)
            assert trade.price > 0 and (trade.product_id == STOCK or trade.price % 100 == 0)
            bought[trade.product_id] += side * trade.size
            paid += side * trade.size * trade.price * (1 if trade.product_id == STOCK else 100)
        self.positions.update(bought)
        legs = self._ratios(ticket.security_id) if ticket.is_complex else {ticket.security_id: 1}
        assert bought == {product_id: ticket.side * ratio * event.size for product_id, ratio in legs.items()}
        assert 2 * abs(paid - 100 * ticket.side * event.price * event.size) <= abs(bought[STOCK]), (
            "legs and net"
        )

    def _Trade(self, event, *_):
        self.seen[event.type] += 1

    def _AuctionStarted(self, event, *_):
        self.seen[event.type] += 1

    def _AuctionEnded(self, event, command, before):
        if event.type is AuctionType.CLEP:
            book = before[True, event.security_id]
            for order in book.bids if event.side == BUY else book.offers:
                if order.order_id in self.collars:
                    self.collars[order.order_id] += max(self.exchange.settings.defaults.mpc, 100)

    def _TopChanged(self, event, *_):
        for side, top in ((BUY, event.bid), (SELL, event.offer)):
            if top is not None:
                self.tops[event.is_complex, event.security_id, side] = top
                self.seen[top.condition] += 1

    def _OrderPosted(self, event, *_):
        self.posted[event.order_id] = event.size_left

    def _OrderClosed(self, event, *_):
        del self.posted[event.order_id]

    # States

    def _no_order_is_lost(self, command):
        orders = [order for book in self.books.values() for order in book.bids + book.offers]
        resting = {order.order_id: order.size_left for order in orders}
        assert {order.order_id: order.size_left for order in orders if order.posted} == self.posted
        running = {book.auction.initiator_order_id for book in self.books.values() if book.auction}
        self.pairs = {agency: ids for agency, ids in self.pairs.items() if agency in running}
        in_pairs = {order_id for ids in self.pairs.values() for order_id in ids}
        if isinstance(command, c.BulkQuote):  # a quote that is replaced goes without an event
            named = {(quote.product_id, quote.side) for quote in command.quotes}
            for order_id, ticket in self.quotes.items():
                if ticket.mpid == command.mpid and (ticket.security_id, ticket.side) in named:
                    self.left.pop(order_id, None)
        self.quotes = {
            o.order_id: o.ticket for o in orders if o.ticket.kind is Kind.QUOTE and not o.ticket.is_complex
        }
        # So an agency order, which is never cancelled, has been filled in full once its auction is over.
        assert {order_id: size for order_id, size in self.left.items() if order_id not in in_pairs} == resting

    def _no_customer_is_passed_over(self, command, events, before):
        """Judged where the legs' books can only have lost size since the last command."""
        if not (isinstance(command, c.Tick) or getattr(command, "is_complex", False)):
            return
        left = {o.order_id: o.size_left for book in before.values() for o in book.bids + book.offers}
        for event in events:
            if isinstance(event, e.Cancelled):
                left[event.order_id] = 0
            elif isinstance(event, e.Filled):
                left[event.order_id] = event.size_left
                ticket, trade = event.ticket, event.trades[0]
                if ticket.is_complex and trade.type is not TradeType.LEGGED:
                    options = [trade for trade in event.trades if trade.product_id != STOCK]
                    legs = [self._leg(before[False, trade.product_id], 1, left) for trade in options]
                    for leg in legs:  # fills since then may have widened it
                        leg.national_bid, leg.national_offer = 0, 10**15
                    conforming = (
                        self._is_conforming(ticket.security_id) and trade.type is not TradeType.COMPLEX_QCC
                    )
                    assert oracle.allowed(legs, [trade.price for trade in options], conforming)
                elif trade.type is TradeType.LEGGED and not ticket.is_complex and not trade.event_id:
                    leg = self._leg(before[False, ticket.security_id], 1, left)
                    assert ticket.origin is Origin.PRIORITY_CUSTOMER or event.price not in leg.customer_prices

    def _feeds_tell_the_book(self, book):
        for side, orders in ((BUY, book.bids), (SELL, book.offers)):
            shown = [order for order in orders if order.displayed_price is not None]
            best = [order for order in shown if order.displayed_price == shown[0].displayed_price]
            customers = [order for order in best if order.ticket.origin is Origin.PRIORITY_CUSTOMER]
            top = self.tops.get((book.is_complex, book.security_id, side), e.Top())
            assert top.price == (best[0].displayed_price if best else 0)
            assert (top.size, top.customer_size) == (
                sum(o.size_left for o in best),
                sum(o.size_left for o in customers),
            )
            assert all(side * o.displayed_price <= self.collars.get(o.order_id, 10**15) for o in shown)

    def _nothing_could_trade(self, book):
        if self.exchange.phases()["XYZ"] is not Phase.OPEN:
            assert book.bid.condition is book.offer.condition is Condition.NOT_OPEN
            return
        if not book.is_complex:
            leg = self._leg(book, 1)
            assert leg.bid < leg.offer
            return
        assert book.bid.condition is book.offer.condition
        assert (book.bid.condition is Condition.AUCTION) == (book.auction is not None)
        if book.bid.condition not in FREE:
            return
        ratios = self._ratios(book.security_id)
        shares = ratios.pop(STOCK, 0)
        legs = [self._leg(self.books[False, product_id], ratio) for product_id, ratio in ratios.items()]
        buffer = self.exchange.settings.defaults.stock_buffer
        stock = (shares, self.stock[0] - buffer, self.stock[1] + buffer) if shares else ()
        crossing = [
            (bid, offer)
            for bid in book.bids
            for offer in book.offers
            if bid.booked_price >= offer.booked_price
        ]
        assert bool(crossing) == (book.bid.condition is Condition.LEG_PROTECTION)
        conforming = self._is_conforming(book.security_id)
        for pair in crossing:  # one of the two is the earlier, and its price must have no leg prices
            prices = {order.booked_price for order in pair}
            assert not all(any(oracle.solutions(legs, price, conforming, *stock)) for price in prices)
        for side, orders in ((BUY, book.bids), (SELL, book.offers)):
            offer = side * book.markets["icebbo"][side == BUY]
            for order in orders:
                assert order.displayed_price is not None and side * order.booked_price <= offer
                if (
                    side * order.booked_price == offer
                    and not shares
                    and len({r > 0 for r in ratios.values()}) == 2
                ):
                    assert (
                        order.ticket.kind is Kind.ORDER and order.ticket.time_in_force is not TimeInForce.AOC
                    )
                    assert order.ticket.flags & DO_NOT_LEG or not self._has_a_unit(ratios, side)

    def _has_a_unit(self, ratios, side):
        for product_id, ratio in ratios.items():
            book, buys = self.books[False, product_id], side * ratio > 0
            orders = [
                o
                for o in (book.offers if buys else book.bids)
                if o.ticket.time_in_force is not TimeInForce.AOC
            ]
            if not orders or sum(
                o.size_left for o in orders if o.booked_price == orders[0].booked_price
            ) < abs(ratio):
                return False
            bid, offer = book.markets["nbbo"]
            if orders[0].booked_price > offer if buys else orders[0].booked_price < (bid or 0):
                return False
        return True

    def _ratios(self, strategy_id):
        return {leg.product_id: leg.side * leg.ratio for leg in self.exchange.strategy(strategy_id).legs}

    def _is_conforming(self, strategy_id):
        ratios = self._ratios(strategy_id)
        shares = ratios.pop(STOCK, 0)
        return oracle.is_conforming(ratios.values(), shares)

    @staticmethod
    def _leg(book, ratio, left=None):
        def booked(orders):
            return [
                o
                for o in orders
                if o.ticket.time_in_force is not TimeInForce.AOC and (not left or left[o.order_id])
            ]

        bids, offers = booked(book.bids), booked(book.offers)
        customers = {o.booked_price for o in bids + offers if o.ticket.origin is Origin.PRIORITY_CUSTOMER}
        bid, offer = book.markets["nbbo"]
        best = bids[0].booked_price if bids else 0, offers[0].booked_price if offers else 10**15
        return oracle.LegMarket(ratio, *best, bid or 0, offer or 10**15, customers)
