"""The session's trades. They lie on disk, in a stream; only busts and corrections stay in memory."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Final

import msgspec
from msgspec.structs import astuple, replace

from emerald_server.clearing import records
from emerald_server.clearing.drop import POINTER_BYTES, TRADES, Drop
from emerald_server.clearing.records import Amendment, Details, Record, TradeAmended
from emerald_server.core.adapter import Adapter, Handlers
from emerald_server.core.core import Core
from emerald_server.core.notices import DayClosed
from emerald_server.core.wire import TRADE_CONDITION_CODES
from emerald_server.market.commands import NewOrder
from emerald_server.market.events import AuctionEnded, Trade
from emerald_server.market.instruments import STOCK
from emerald_server.market.terms import MAX_PRICE, MAX_SIZE, Phase, Reason, Refusal

_MOST_CORRECTIONS: Final = 255  # the wire counts them in one byte
_BUYER: Final[int] = Trade.__struct_fields__.index("buyer")
_SELLER: Final[int] = Trade.__struct_fields__.index("seller")
_encode: Final = records.encode
# By whether the trade is the first of its series that still stands, and whether it is the last.
_BUST_CONDITIONS: Final = {(False, False): "A", (False, True): "C", (True, False): "E", (True, True): "G"}


class Register(Adapter):
    """Its inputs: "connect", "bust" (a trade id) and "correct" (a trade id, price and size), as digits."""

    name: ClassVar[str] = "clearing"

    def __init__(self, core: Core) -> None:
        self.drop = Drop(core)
        # Asked about each side that came by FIX, with its order id and the trade's product id.
        self.describe: Callable[[NewOrder, int, int], Details | None] = lambda *_: None
        self._core = core
        self._fix_logins = frozenset(login.id for login in core.directory.fix.values())
        self._latest: dict[int, int] = {}  # by product id, the sequence of its last trade
        self._amendments: dict[int, Amendment] = {}  # by trade id, the latest
        self._publication = -1  # the one that the last trade was in
        self._transaction_id = 0
        self._auction: AuctionEnded | None = None  # the last to end; its trades follow at once

    def handlers(self) -> Handlers:
        return {Trade: self._trade, AuctionEnded: self._auction_ended, DayClosed: self.drop.day_closed}

    def start_session(self, reset: bool) -> None:
        self.restore({"latest": {}, "amendments": {}})

    def apply(self, kind: str, login: int, messages: list[bytes]) -> None:
        if kind == "connect":
            self.drop.stream(self._core.directory.logins[login].member.name)
        elif kind == "bust":
            self._bust(int(messages[0]))
        else:
            self._correct(*map(int, messages))

    def snapshot(self) -> Any:
        return {"latest": self._latest, "amendments": msgspec.to_builtins(self._amendments)}

    def restore(self, state: Any) -> None:
        self._stream = self._core.stream(TRADES)
        self._auction = None
        self._latest = dict(state["latest"])
        self._amendments = msgspec.convert(state["amendments"], dict[int, Amendment])
        self.drop.attach()

    # Looking trades up

    def after(self, trade_id: int) -> Iterator[Record]:
        """The trades with higher ids, as they now stand."""
        sequence = self._sequence(trade_id + 1)
        while sequence <= self._stream.last:
            for message in self._stream.read(sequence, self._stream.last):
                record = records.decode(message)
                yield replace(record, amendment=self._amendments.get(record.trade.trade_id))
                sequence += 1

    def find(self, trade_id: int) -> Record:
        record = next(self.after(trade_id - 1), None)
        if record is None or record.trade.trade_id != trade_id:
            raise Refusal(Reason.UNKNOWN_INSTRUMENT, f"this session has no trade {trade_id}")
        return record

    def _sequence(self, trade_id: int) -> int:
        """Of the first trade with at least that id. Ids rise, but other engines may have some."""
        sequences = range(1, self._stream.last + 1)
        return bisect_left(sequences, trade_id, key=lambda at: self._read(at).trade.trade_id) + 1

    def _read(self, sequence: int) -> Record:
        return records.decode(self._stream.read(sequence, sequence)[0])

    # Recording

    def _auction_ended(self, event: AuctionEnded) -> None:
        self._auction = event

    def _trade(self, trade: Trade) -> None:
        core, stream, auction, by_fix = self._core, self._stream, self._auction, self._fix_logins
        product_id, buyer, seller = trade.product_id, trade.buyer, trade.seller
        if self._publication != core.publications:
            self._publication, self._transaction_id = core.publications, trade.trade_id
        fields = list(astuple(trade))
        fields[_BUYER] = core.tickets.of(buyer)
        fields[_SELLER] = core.tickets.of(seller)
        record = _encode(
            (
                fields,
                core.now_ns,
                core.time_of_day_ns,
                core.yyyymmdd,
                self._transaction_id,
                self._latest.get(product_id, 0),
                auction if auction is not None and auction.event_id == trade.event_id else None,
                self.describe(buyer, trade.buyer_order_id, product_id) if buyer.login in by_fix else None,
                self.describe(seller, trade.seller_order_id, product_id) if seller.login in by_fix else None,
            )
        )
        stream.append(record)
        self._latest[product_id] = stream.last
        self.drop.send(trade, stream.last.to_bytes(POINTER_BYTES, "little"))

    # Busts and corrections

    def _bust(self, trade_id: int) -> None:
        record = self._amendable(trade_id)
        trade, (version, price, size) = record.trade, record.standing
        if trade.product_id == STOCK:  # no series' last sale depends on it
            condition = "A"
        else:
            is_last = self._standing_from(self._latest[trade.product_id]) == trade_id
            condition = _BUST_CONDITIONS[not self._standing_from(record.previous), is_last]
        self._amend(record, Amendment(self._core.time_of_day_ns, "X", version, price, size, condition))

    def _correct(self, trade_id: int, price: int, size: int) -> None:
        record = self._amendable(trade_id)
        trade, (version, *terms) = record.trade, record.standing
        most = MAX_SIZE * (100 if trade.product_id == STOCK else 1)
        if not 0 < price <= MAX_PRICE:
            raise Refusal(Reason.BAD_PRICE, "the price must be above 0 and at most 99999.99")
        if not 0 < size <= most:
            raise Refusal(Reason.BAD_SIZE, f"the size must be 1 to {most}; bust the trade to undo it")
        if terms == [price, size]:
            raise Refusal(Reason.NOT_PERMITTED, f"trade {trade_id} has that price and size already")
        if version == _MOST_CORRECTIONS:
            raise Refusal(Reason.NOT_PERMITTED, f"a trade can be corrected only {_MOST_CORRECTIONS} times")
        condition = TRADE_CONDITION_CODES[trade.type][trade.with_stock].decode()
        self._amend(record, Amendment(self._core.time_of_day_ns, "C", version + 1, price, size, condition))

    def _amendable(self, trade_id: int) -> Record:
        record = self.find(trade_id)
        if self._is_busted(trade_id):
            raise Refusal(Reason.NOT_PERMITTED, f"trade {trade_id} has been busted")
        if self._core.exchange.phase is Phase.CLOSED:
            raise Refusal(
                Reason.CLOSED, "the market has closed, and the feeds and drops have ended their day"
            )
        return record

    def _is_busted(self, trade_id: int) -> bool:
        return trade_id in self._amendments and self._amendments[trade_id].action == "X"

    def _standing_from(self, sequence: int) -> int:
        """The id of the series' latest trade that is not busted, going back from there; or 0."""
        while sequence:
            record = self._read(sequence)
            if not self._is_busted(record.trade.trade_id):
                return record.trade.trade_id
            sequence = record.previous
        return 0

    def _amend(self, record: Record, amendment: Amendment) -> None:
        trade = Trade(*astuple(record.trade))
        self._amendments[trade.trade_id] = amendment
        self.drop.send(trade, records.encode(replace(record, amendment=amendment)))
        _, action, version, price, size, condition = astuple(amendment)
        details = record.buyer_details, record.seller_details
        event = TradeAmended(trade, record.time_ns, version, price, size, action == "X", condition, *details)
        self._core.publish([event])
