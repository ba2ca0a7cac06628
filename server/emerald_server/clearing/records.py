"""What the register keeps of a trade. Records outlive a release, so a new field goes last, with a default."""

from typing import Final, Literal

import msgspec

from emerald_server.market.events import AuctionEnded, Event, Trade


class Details(msgspec.Struct, frozen=True, gc=False, array_like=True):
    """What a FIX order tells clearing, beyond its ticket. The names are the Clearing Trade Drop's."""

    fix_order_id: str = ""
    order_date: int = 0  # YYYYMMDD; 0 is the day of the trade
    leg_reference_id: str = ""
    account_id: str = ""
    multi_account: str = ""
    cmta: int = 0
    supplementary_id: str = ""
    allocation_id: str = ""
    billing_mpid: str = ""
    clearing_mpid: str = ""
    order_capacity: str = " "
    open_close: str = ""  # O or C, if it is not the ticket's


class TradeAmended(Event, frozen=True):
    """The operator busted or corrected a trade. The books and the orders' open sizes stay as they are."""

    trade: Trade  # as it first was
    trade_time_ns: int
    correction_number: int  # a bust keeps that of the version that it cancels
    price: int
    size: int
    busted: bool
    condition: str  # ToM's and the Clearing Trade Drop's trade condition
    buyer_details: Details | None
    seller_details: Details | None


class _StoredTrade(Trade, frozen=True, array_like=True, tag=False):
    """Read back from the bare fields, which are half the size and cost no copy to write."""


class Amendment(msgspec.Struct, frozen=True, gc=False, array_like=True):
    time_of_day_ns: int
    action: Literal["C", "X"]
    correction_number: int
    price: int
    size: int
    condition: str


class Record(msgspec.Struct, frozen=True, gc=False, array_like=True):
    trade: _StoredTrade
    time_ns: int
    time_of_day_ns: int
    day: int  # YYYYMMDD
    transaction_id: int
    previous: int  # the register's sequence of the series' trade before this one, or 0
    auction: AuctionEnded | None
    buyer_details: Details | None
    seller_details: Details | None
    amendment: Amendment | None = None

    @property
    def standing(self) -> tuple[int, int, int]:
        """The correction number, price and size, as they now stand."""
        if (latest := self.amendment) is None:
            return 0, self.trade.price, self.trade.size
        return latest.correction_number, latest.price, latest.size


encode: Final = msgspec.msgpack.Encoder().encode
decode: Final = msgspec.msgpack.Decoder(Record).decode
