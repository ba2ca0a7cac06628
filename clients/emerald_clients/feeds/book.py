"""All that one feed has said so far in its session. No I/O."""

from collections.abc import Callable
from typing import Final

from msgspec.structs import replace

from emerald_clients.feeds.updates import Auction, AuctionType, Best, Event, OpenOrder, Sale, Top, Update
from emerald_clients.instruments import Instrument, Leg, Series, Side, Stock, Strategy
from emerald_protocol import DecodeError, Message, ais, ctom, feed_common, mor, tom
from emerald_protocol.feeds import FEEDS
from emerald_protocol.prices import CENT

_BIDS: Final = (
    *(tom.BidCompact, tom.BidWide, tom.CustomerBidCompact, tom.CustomerBidWide),
    *(ctom.BidCompact, ctom.BidWide),
)
_COMPACT: Final = (tom.CompactSide, tom.BothCompact, ctom.CompactSide, ctom.BothCompact)
_COMPLEX_AUCTIONS: Final[dict[str, AuctionType]] = {"C": "complex", "E": "clep", "P": "cprime"}

_OneSide = tom.CompactSide | tom.WideSide | ctom.CompactSide | ctom.WideSide
_BothSides = tom.BothCompact | tom.BothWide | ctom.BothCompact | ctom.BothWide


class FeedBook:
    def __init__(self, feed: str, on_update: Callable[[Update], None]) -> None:
        self.series: dict[int, Series] = {}
        self.strategies: dict[int, Strategy] = {}
        self.tops: dict[int, Top] = {}  # by product id on ToM, by strategy id on cToM
        self.orders: dict[int, OpenOrder] = {}
        self.trading_status: dict[str, str] = {}  # each underlying's last
        self.unreadable = 0  # messages that were skipped
        self._feed = feed
        self._interface = FEEDS[feed]
        self._on_update = on_update
        self._session = 0
        self._second_ns = 0

    def restart(self, session: int) -> None:
        self._session = session
        for table in (self.series, self.strategies, self.tops, self.orders, self.trading_status):
            table.clear()

    def consume(self, sequence: int, message: bytes, is_past: bool) -> None:
        try:
            decoded = self._interface.decode(message)
            event = self._apply(decoded)
        except DecodeError:
            self.unreadable += 1
            return
        except KeyError:
            # A refresh may name an instrument that was listed during the join. The stream will say it again.
            self.unreadable += not is_past
            return
        time_ns = self._second_ns + getattr(decoded, "nanos", 0)
        self._on_update(Update(self._feed, self._session, sequence, time_ns, decoded, event, is_past))

    def _apply(self, message: Message) -> Event | None:
        if isinstance(message, _OneSide | _BothSides):
            return self._top(message)
        match message:
            case feed_common.SystemTime():
                self._second_ns = message.seconds * 1_000_000_000
            case feed_common.UnderlyingTradingStatus():
                self.trading_status[message.underlying_symbol] = message.trading_status
            case feed_common.SeriesUpdate():
                self.series[message.product_id] = series = Series.announced(message)
                return series
            case feed_common.StrategyDefinition():
                legs = tuple(self._leg(leg, message.underlying_symbol) for leg in message.legs)
                self.strategies[message.strategy_id] = strategy = Strategy(message.strategy_id, legs)
                return strategy
            case tom.LastSale() | ctom.StrategyLastSale():
                _, instrument = self._named_in(message)
                return Sale(
                    instrument, message.trade_id, message.size, message.price, message.trade_condition
                )
            case ais.SimpleLiquidityEvent(event_type="P"):
                return self._auction(message, "prime")
            case ais.ComplexLiquidityEvent():
                return self._auction(message, _COMPLEX_AUCTIONS[message.event_type])
            case mor.SimpleOrder() | mor.ComplexOrder():
                return self._order(message)
            case mor.OrderClose():
                return replace(self.orders.pop(message.order_id), left=0)
        return None

    def _leg(self, leg: feed_common.Leg, underlying: str) -> Leg:
        instrument = self.series[leg.product_id] if leg.product_id else Stock(underlying)
        return Leg(instrument, leg.ratio if leg.side == "B" else -leg.ratio)

    def _named_in(self, message: Message) -> tuple[int, Instrument]:
        if product_id := getattr(message, "product_id", 0):
            return product_id, self.series[product_id]
        strategy_id = getattr(message, "strategy_id", 0)
        return strategy_id, self.strategies[strategy_id]

    def _top(self, message: _OneSide | _BothSides) -> Top:
        security_id, instrument = self._named_in(message)
        unit = CENT if isinstance(message, _COMPACT) else 1
        if isinstance(message, _BothSides):
            m = message
            bid = Best(m.bid_price * unit, m.bid_size, m.bid_customer_size, m.bid_condition)
            offer = Best(m.offer_price * unit, m.offer_size, m.offer_customer_size, m.offer_condition)
        else:
            best = Best(message.price * unit, message.size, message.customer_size, message.condition)
            before = self.tops.get(security_id) or Top(instrument)
            bid, offer = (best, before.offer) if isinstance(message, _BIDS) else (before.bid, best)
        self.tops[security_id] = top = Top(instrument, bid, offer)
        return top

    def _auction(
        self, message: ais.SimpleLiquidityEvent | ais.ComplexLiquidityEvent, kind: AuctionType
    ) -> Auction:
        return Auction(
            self._named_in(message)[1],
            kind,
            message.event_id,
            _side(message.side),
            message.price,
            message.matched_quantity,
            message.imbalance_quantity,
            message.attributable_id,
        )

    def _order(self, message: mor.SimpleOrder | mor.ComplexOrder) -> OpenOrder:
        self.orders[message.order_id] = order = OpenOrder(
            self._named_in(message)[1],
            message.order_id,
            _side(message.side),
            None if message.order_type == "M" else message.price,
            message.remaining_volume,
            message.attributed_id,
        )
        return order


def _side(letter: str) -> Side:
    return "buy" if letter == "B" else "sell"
