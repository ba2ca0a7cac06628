"""The questions that can be asked, and their answers as the control API gives them."""

from typing import Literal

import msgspec

from emerald_server.market.events import Share
from emerald_server.market.terms import AuctionType, Reason

Topic = Literal["order", "name", "trade", "auction", "rejection", "auctions", "rejections"]
StepKind = Literal[
    "accepted", "rejected", "replaced", "cancelled", "filled", "amended", "decision", "allocation", "ended"
]


class Question(msgspec.Struct, frozen=True):
    topic: Topic
    number: int = 0  # the id; for a list, how many
    mpid: str = ""
    name: str = ""  # a client message id or a ClOrdID


class Rule(msgspec.Struct):
    paragraph: str  # of docs/rules.md
    title: str
    source: str  # the filings that state it
    assumed: bool


class Prices(msgspec.Struct):
    bid: str | None
    offer: str | None


class Execution(msgspec.Struct):
    trade_id: int
    instrument: str
    price: str
    size: int
    buyer: str
    seller: str


class Step(msgspec.Struct):
    time_ns: int
    kind: StepKind
    order_id: int | None  # "it" in the text
    mpid: str | None  # that order's
    event_id: int | None
    text: str
    rule: Rule | None
    markets: dict[str, Prices]
    shares: list[Share]  # one tier of an allocation
    trades: list[Execution]


class Explanation(msgspec.Struct):
    title: str
    steps: list[Step]
    caveats: list[str]


class AuctionSummary(msgspec.Struct):
    event_id: int
    type: AuctionType
    instrument: str
    side: Literal["buy", "sell"]
    price: str
    size: int
    started_ns: int
    ended_ns: int | None = None
    traded: int = 0
    trade_prices: list[str] = []


class RejectionSummary(msgspec.Struct):
    number: int  # counted from the last reset
    time_ns: int
    mpid: str
    name: str
    reason: Reason
    text: str


class Listing(msgspec.Struct):
    """Newest first."""

    progress: float  # how much of the journal has been rerun, up to 1


class Auctions(Listing):
    auctions: list[AuctionSummary]


class Rejections(Listing):
    rejections: list[RejectionSummary]


class Unanswered(Exception):
    """With the HTTP status that says so."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status
