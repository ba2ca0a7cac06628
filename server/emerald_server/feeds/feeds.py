"""The feeds' adapter: events, made into the messages of ToM, cToM, AIS and MOR."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, ClassVar, Final

from emerald_protocol import ais, ctom, feed_common, mor, tom
from emerald_protocol.feeds import FEEDS
from emerald_protocol.layout import layout_of
from emerald_server.clearing.records import TradeAmended
from emerald_server.core.adapter import Adapter, Handlers
from emerald_server.core.core import Core
from emerald_server.core.notices import DayClosed
from emerald_server.core.streams import Stream
from emerald_server.core.wire import (
    MAX_U32,
    ORIGIN_CODES,
    TIME_IN_FORCE_CODES,
    TRADE_CONDITION_CODES,
    alpha,
    series_fields,
    trading_status,
    wire_mpid,
)
from emerald_server.feeds.channel import Channel, Numbered
from emerald_server.feeds.tops import Tops
from emerald_server.market import events
from emerald_server.market.instruments import STOCK
from emerald_server.market.terms import ATTRIBUTABLE, BUY, POST_ONLY, AuctionType, Phase

_SERIES: Final = layout_of(feed_common.SeriesUpdate).struct
_STRATEGY: Final = layout_of(feed_common.StrategyDefinition).struct
_LEG: Final = layout_of(feed_common.Leg).struct
_STATE: Final = layout_of(feed_common.SystemState).struct
_STATUS: Final = layout_of(feed_common.UnderlyingTradingStatus).struct
_SALE: Final = layout_of(tom.LastSale).struct
_TRADE_CANCEL: Final = layout_of(tom.TradeCancel).struct
_STRATEGY_SALE: Final = layout_of(ctom.StrategyLastSale).struct
_SIMPLE_EVENT: Final = layout_of(ais.SimpleLiquidityEvent).struct
_COMPLEX_EVENT: Final = layout_of(ais.ComplexLiquidityEvent).struct
_SIMPLE_ORDER: Final = layout_of(mor.SimpleOrder).struct
_COMPLEX_ORDER: Final = layout_of(mor.ComplexOrder).struct
_CLOSE: Final = layout_of(mor.OrderClose).struct

_AUCTION_CODES: Final = {AuctionType.COMPLEX: b"C", AuctionType.CLEP: b"E", AuctionType.CPRIME: b"P"}
_MAX_I32: Final = 0x7FFF_FFFF
_NO_MPID: Final = b"    "


class Feeds(Adapter):
    """Its one input is "renew", with the name of the feed that is to start a session of its own."""

    name: ClassVar[str] = "feeds"

    def __init__(self, core: Core) -> None:
        self._core = core
        self._attach()

    def handlers(self) -> Handlers:
        return {
            DayClosed: self._day_closed,
            events.SeriesListed: self._series_listed,
            events.StrategyListed: self._strategy_listed,
            events.PhaseChanged: self._phase_changed,
            events.TopChanged: self._top_changed,
            events.Trade: self._trade,
            TradeAmended: self._trade_amended,
            events.StrategyTrade: self._strategy_trade,
            events.AuctionStarted: self._auction_started,
            events.OpeningImbalance: self._opening_imbalance,
            events.OrderPosted: self._order_posted,
            events.OrderClosed: self._order_closed,
        }

    def start_session(self, reset: bool) -> None:
        self._attach()
        self._system_state(b"S")

    def apply(self, kind: str, login: int, messages: list[bytes]) -> None:
        channel = self.channels[messages[0].decode()]
        old = channel.renew()
        if channel is self._mor:
            for message in _open_orders(old):
                channel.send(channel.restamped(message))
        elif channel is not self._ais:
            (self._tops if channel is self._tom else self._complex_tops).repeat(self._core.nanos)
        if self._core.exchange.phase is Phase.CLOSED:
            self._system_state(b"C", [channel])

    def snapshot(self) -> Any:
        channels = {name: channel.snapshot() for name, channel in self.channels.items()}
        return {"channels": channels, "tom": self._tops.snapshot(), "ctom": self._complex_tops.snapshot()}

    def restore(self, state: Any) -> None:
        for name, channel in self.channels.items():
            channel.restore(state["channels"][name])
        self._tops.restore(state["tom"])
        self._complex_tops.restore(state["ctom"])

    def refresh(self, feed: str, refresh_type: str) -> Iterator[Numbered]:
        channel = self.channels[feed]
        tops = {"Q": self._tops, "T": self._complex_tops}.get(refresh_type)
        return chain([channel.system_time()], tops.latest() if tops else channel.latest(refresh_type))

    def _attach(self) -> None:
        self.channels = {name: Channel(self._core, name, self._core.session) for name in FEEDS}
        self._tom, self._ctom = self.channels["tom"], self.channels["ctom"]
        self._ais, self._mor = self.channels["ais"], self.channels["mor"]
        self._tops, self._complex_tops = Tops(self._tom, False), Tops(self._ctom, True)

    # On every feed

    def _system_state(self, status: bytes, channels: Iterable[Channel] = ()) -> None:
        for channel in channels or self.channels.values():
            version = alpha(FEEDS[channel.name].version, 8)
            channel.send_latest("S", 0, _STATE.pack(b"S", self._core.nanos, version, channel.session, status))

    def _day_closed(self, _: DayClosed) -> None:
        self._system_state(b"C")

    def _series_listed(self, event: events.SeriesListed) -> None:
        message = _SERIES.pack(b"P", self._core.nanos, *series_fields(self._core, event))
        for channel in self.channels.values():
            channel.send_latest("P", event.product_id, message)

    def _strategy_listed(self, event: events.StrategyListed) -> None:
        underlying, legs = alpha(event.underlying, 11), event.legs
        message = _STRATEGY.pack(b"C", self._core.nanos, event.strategy_id, underlying, b"A", b"N", len(legs))
        message += b"".join(
            [_LEG.pack(b"", leg.product_id, leg.ratio, _bid_or_ask(leg.side)) for leg in legs]
        )
        for channel in (self._ctom, self._ais, self._mor):
            channel.send_latest("C", event.strategy_id, message)

    def _phase_changed(self, event: events.PhaseChanged) -> None:
        codes, core = trading_status(event), self._core
        if codes is not None and codes[0] != b"C":  # the feeds tell the close by the system state
            expected = (0, 0) if codes[0] == b"H" else (core.second, core.nanos)
            message = _STATUS.pack(b"H", core.nanos, alpha(event.underlying, 11), *codes, *expected)
            for channel in self.channels.values():
                channel.send_latest("U", event.underlying, message)

    # ToM and cToM

    def _top_changed(self, event: events.TopChanged) -> None:
        (self._complex_tops if event.is_complex else self._tops).changed(event, self._core.nanos)

    def _trade(self, event: events.Trade) -> None:
        if event.product_id != STOCK:
            nanos, price, size = self._core.nanos, event.price, event.size
            condition = TRADE_CONDITION_CODES[event.type][event.with_stock]
            self._tom.send(
                _SALE.pack(b"T", nanos, event.product_id, event.trade_id, 0, 0, 0, price, size, condition)
            )

    def _trade_amended(self, event: TradeAmended) -> None:
        trade, version = event.trade, event.correction_number
        if trade.product_id != STOCK:
            named = self._core.nanos, trade.product_id, trade.trade_id, version
            terms = event.price, event.size, event.condition.encode()
            if event.busted:
                self._tom.send(_TRADE_CANCEL.pack(b"X", *named, *terms))
            else:
                self._tom.send(_SALE.pack(b"T", *named, trade.trade_id, version - 1, *terms))

    def _strategy_trade(self, event: events.StrategyTrade) -> None:
        nanos, how = self._core.nanos, b"L" if event.legged else b"S"
        self._ctom.send(
            _STRATEGY_SALE.pack(b"t", nanos, event.strategy_id, event.trade_id, event.price, event.size, how)
        )

    # AIS

    def _auction_started(self, event: events.AuctionStarted) -> None:
        nanos, side, mpid = self._core.nanos, _bid_or_ask(event.side), wire_mpid(event.mpid)
        matched = min(event.matched, MAX_U32)
        if event.type is AuctionType.PRIME:
            terms = event.event_id, event.price, side, matched, 0, 0, 0
            self._ais.send(_SIMPLE_EVENT.pack(b"L", nanos, event.security_id, b"P", *terms, mpid))
        else:
            named = event.security_id, _AUCTION_CODES[event.type], event.event_id
            imbalance = max(-_MAX_I32, min(event.imbalance, _MAX_I32))
            self._ais.send(
                _COMPLEX_EVENT.pack(b"l", nanos, *named, side, event.price, matched, imbalance, mpid)
            )

    def _opening_imbalance(self, event: events.OpeningImbalance) -> None:
        named = event.product_id, b"O", 0, event.price, _bid_or_ask(event.side)
        quantities = min(event.matched, MAX_U32), 0, min(event.imbalance, MAX_U32), 0
        self._ais.send(_SIMPLE_EVENT.pack(b"L", self._core.nanos, *named, *quantities, _NO_MPID))

    # MOR

    def _order_posted(self, event: events.OrderPosted) -> None:
        # Spelled out twice, because compiled code pays for each `*` with a list and a tuple.
        ticket, nanos, order_id, price = event.ticket, self._core.nanos, event.order_id, event.price
        security_id, flags, size, left = ticket.security_id, ticket.flags, ticket.size, event.size_left
        side, kind = b"B" if ticket.side == BUY else b"S", b"M" if ticket.price is None else b"L"
        origin, tif = ORIGIN_CODES[ticket.origin], TIME_IN_FORCE_CODES[ticket.time_in_force]
        mpid = wire_mpid(ticket.mpid) if flags & ATTRIBUTABLE else _NO_MPID
        if ticket.is_complex:
            message = _COMPLEX_ORDER.pack(
                b"R", nanos, b"O", security_id, order_id, side, kind, price, size, left, tif, origin, mpid
            )
        else:
            opens = b" " if origin == b"4" or origin == b"5" else b"O" if ticket.opens_position else b"C"
            routing = b"P" if flags & POST_ONLY else b"D"  # nothing is routed (2.3)
            message = _SIMPLE_ORDER.pack(
                b"F", nanos, b"O", security_id, order_id, side, kind, price, size, left, tif, origin,
                opens, routing, mpid, 0,
            )  # fmt: skip
        self._mor.send(message)

    def _order_closed(self, event: events.OrderClosed) -> None:
        self._mor.send(
            _CLOSE.pack(b"x", self._core.nanos, b"R" if event.is_complex else b"F", event.order_id)
        )


def _open_orders(stream: Stream) -> Iterable[bytes]:
    """The last message of each order that a session of MOR has left open."""
    orders: dict[int, bytes] = {}
    first = 1
    while first <= stream.last:
        messages = stream.read(first, stream.last)
        first += len(messages)
        for message in messages:
            if message[:1] == b"x":
                orders.pop(_CLOSE.unpack(message)[3], None)
            elif message[:1] in b"FR":
                orders[(_SIMPLE_ORDER if message[:1] == b"F" else _COMPLEX_ORDER).unpack(message)[4]] = (
                    message
                )
    return orders.values()


def _bid_or_ask(side: int) -> bytes:
    return b"B" if side == BUY else b"A"
