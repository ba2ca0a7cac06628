"""The market's state as checkpoints hold it.

Every later release must read this. Add a field only at the end of its record, with a default that means what
older checkpoints meant. Prices are signed; None stands for no bound.
"""

import msgspec

from emerald_server.market.commands import NewOrder, SetSettings
from emerald_server.market.events import AuctionStarted, Top
from emerald_server.market.instruments import Leg, Series
from emerald_server.market.risk_messages import Threshold
from emerald_server.market.terms import Phase


class Record(msgspec.Struct, array_like=True, gc=False):
    pass


class SavedOrder(Record):
    ticket: NewOrder
    id: int
    first_client_id: int
    left: int
    time: int
    changed: int
    booked: int | None  # None: it waits, or is part of a pair
    posted: bool
    posted_price: int | None
    collar: int | None
    spread_limit: int | None
    awaits_collar: bool


class SavedPair(Record):
    agency: SavedOrder
    contras: list[SavedOrder]
    auto_match_limit: int | None
    displayed_offer: int | None
    swept: list[str]
    at_start_price: list[str]
    began_wide: bool


class SavedAuction(Record):
    announcement: AuctionStarted
    started: int
    initiating_price: int
    priority: list[tuple[int, list[str]]]
    pair: SavedPair | None


class SavedBook(Record):
    id: int
    bid: Top
    offer: Top
    orders: list[SavedOrder]  # earliest first


class SavedSeries(Record):
    series: Series
    away: list[tuple[str, int | None, int | None]]
    book: SavedBook


class SavedStrategy(Record):
    underlying: str
    legs: tuple[Leg, ...]
    interrupted: bool
    book: SavedBook


class SavedProtection(Record):
    mpid: str
    quotes: bool
    equotes: bool
    complex: bool
    fills: list[tuple[int, int]]
    trips: list[tuple[int, int]]
    held_by: Threshold | None


class SavedShard(Record):
    underlying: str
    phase: Phase
    stock: tuple[int | None, int | None]
    protections: list[SavedProtection]


class SavedFirm(Record):
    mpids: tuple[str, ...]
    threshold: Threshold
    trips: dict[str, int]
    is_held: bool


class SavedLimits(Record):
    arm: dict[str, Threshold]
    arm2: dict[str, Threshold]
    firm: SavedFirm | None
    single_side: bool
    protected_sides: list[tuple[bool, int, int]]


class SavedAccount(Record):
    mpid: str
    used_ids: list[tuple[int, int]]  # a client id's number divided by 32, and 32 bits
    strategies: int
    limits: SavedLimits | None


class SavedMarket(Record):
    phase: Phase
    settings: SetSettings
    close_ns: int
    arrivals: int
    max_open_orders: int
    max_strategies: int
    ids: list[
        tuple[int, int]
    ]  # next and step, for orders, series, strategies, events and both kinds of trade
    accounts: list[SavedAccount]
    shards: list[SavedShard]
    series: list[SavedSeries]
    strategies: list[SavedStrategy]
    auctions: list[SavedAuction]


encode = msgspec.msgpack.Encoder().encode
decode = msgspec.msgpack.Decoder(SavedMarket).decode
