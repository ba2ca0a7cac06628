"""What the FIX ports keep of orders and fills. Records outlive a release, so a new field goes last."""

import msgspec

from emerald_server.market.commands import NewOrder

LegTrade = tuple[int, int, int, int, int]  # trade id, product id, the order's side, price, size


class OrderLeg(msgspec.Struct, frozen=True, gc=False, array_like=True):
    product_id: int
    ratio: int  # negative if the firm sells the leg
    ref_id: str
    open_close: str
    subject: str  # as an `Order`'s


class Order(msgspec.Struct, gc=False, array_like=True):
    """`header`, `subject`, `terms`, `price` and `echo` are fields ready for the wire."""

    login: int
    mpid: str
    name: str  # the latest ClOrdID
    size: int
    header: str
    subject: str  # the side and the instrument
    terms: str  # OrdType, TimeInForce and OpenClose
    price: str
    echo: str  # the rest that every report repeats
    clearing: dict[str, str] | None = None  # by field name
    legs: tuple[OrderLeg, ...] = ()
    sign: int = 1  # -1 if the exchange lists the mirror image of the legs as written
    day: int = 0  # of entry, as YYYYMMDD
    client_id: int = 0
    order_id: int = 0
    status: str = "0"
    filled: int = 0
    notional: int = 0
    earlier_names: list[str] | None = None  # most orders have none, and some have a day's worth
    is_named: bool = True  # False for the further allocations of a cross's contra side

    @property
    def open_close(self) -> str:
        return self.terms.partition("\x0177=")[2][:1]


class BinaryFill(msgspec.Struct, frozen=True, gc=False, array_like=True):
    """All that the drop copy needs to write the reports of a fill that came by a binary interface."""

    sequence: int  # of the first report
    sending_ns: int
    time_ns: int
    ticket: NewOrder
    order_id: int
    trade_id: int
    event_id: int
    price: int
    size: int
    size_left: int
    leg_trades: list[LegTrade]
