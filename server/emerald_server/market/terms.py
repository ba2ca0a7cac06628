"""The vocabulary that commands and events share."""

from enum import Enum
from typing import Final

# `side * price` grows as a price gets more aggressive, so buys and sells share one path.
BUY: Final = 1
SELL: Final = -1

MAX_SIZE: Final = 999_999
MAX_PRICE: Final = 999_999_900  # 99,999.99
NEVER: Final = 1 << 62  # a deadline that does not come

# An order's instructions, as bits of its `flags`.
ISO: Final = 1
POST_ONLY: Final = 2
ATTRIBUTABLE: Final = 4
AUCTION_ON_ARRIVAL: Final = 8
AUCTION_ON_ARRIVAL_ONLY: Final = 16
IXABBO: Final = 32
DO_NOT_LEG: Final = 64
CANCEL_ON_DISCONNECT: Final = 128
LAST_PRIORITY: Final = 256
AUTO_MATCH: Final = 512


class Term(Enum):
    __hash__ = object.__hash__  # Enum's own is written in Python, and adapters look codes up by these


class Kind(Term):
    """What sort of interest an order is."""

    ORDER = "order"
    QUOTE = "quote"  # a Standard quote, simple or complex
    EQUOTE = "equote"
    AGENCY = "agency"
    CONTRA = "contra"


class TimeInForce(Term):
    DAY = "day"
    GTC = "gtc"
    IOC = "ioc"
    FOK = "fok"
    AOC = "aoc"  # a response to the auction `event_id`; 0 names the opening
    OPENING = "opening"


class Origin(Term):
    PRIORITY_CUSTOMER = "priority-customer"
    FIRM = "firm"
    BROKER_DEALER = "broker-dealer"
    MARKET_MAKER = "market-maker"
    AWAY_MARKET_MAKER = "non-member-market-maker"
    CUSTOMER = "non-priority-customer"


class CrossType(Term):
    PRIME = "prime"
    CUSTOMER_CROSS = "cross"
    QCC = "qcc"


class AuctionType(Term):
    COMPLEX = "complex"
    CLEP = "clep"
    PRIME = "prime"
    CPRIME = "cprime"


class Phase(Term):
    """Where an underlying is in its trading day."""

    PRE_OPEN = "pre-open"
    OPEN = "open"
    HALTED = "halted"
    CLOSED = "closed"


class Condition(Term):
    """Why a book does not trade freely, as its top of market tells."""

    REGULAR = "regular"
    NOT_OPEN = "not-open"  # halted, before the opening or after the close
    PUBLIC_CUSTOMER = "public-customer"  # a series' side holds customer interest, priority or not
    WIDE_MARKET = "wide-market"
    LEG_AUCTION = "leg-auction"
    AUCTION = "auction"
    SIMPLE_PROTECTION = "simple-protection"  # cToM has it, but managed prices (5.6) never leave cause for it
    LEG_PROTECTION = "leg-protection"  # the book is locked or crossed, but has no leg prices (4)


class TradeType(Term):
    """How a trade came about."""

    REGULAR = "regular"
    REOPENING = "reopening"
    SWEEP = "sweep"
    PRIME = "prime"
    ISO_PRIME = "iso-prime"
    CUSTOMER_CROSS = "customer-cross"
    QCC = "qcc"
    COMPLEX = "complex"  # complex against complex
    LEGGED = "legged"
    CPRIME = "cprime"
    COMPLEX_CUSTOMER_CROSS = "complex-customer-cross"
    COMPLEX_QCC = "complex-qcc"
    OPENING = "opening"


class Reason(Term):
    """Why a request was rejected or an order cancelled (13)."""

    UNKNOWN_INSTRUMENT = "unknown-instrument"
    UNKNOWN_ORDER = "unknown-order"
    DUPLICATE_ID = "duplicate-id"
    NOT_PERMITTED = "not-permitted"
    BAD_ORDER = "bad-order"
    BAD_PRICE = "bad-price"
    BAD_SIZE = "bad-size"
    BAD_STRATEGY = "bad-strategy"
    NO_AUCTION = "no-auction"
    AUCTION_RUNNING = "auction-running"
    STOP_PRICE = "stop-price"
    PENNY_WIDE = "penny-wide"
    TOO_SMALL = "too-small"
    SPREAD_LIMIT = "spread-limit"
    CMOM = "cmom"
    COLLAR = "collar"
    HALTED = "halted"
    CLOSED = "closed"
    RISK_LIMIT = "risk-limit"
    REQUESTED = "requested"
    IOC = "ioc"
    EXPIRED = "expired"
    AUCTION_ONLY = "auction-only"
    NOT_EXECUTABLE = "not-executable"
    POST_ONLY = "post-only"
    SESSION_END = "session-end"
    DISCONNECT = "disconnect"
    SINGLE_SIDE = "single-side"  # only for quotes in series and eQuotes, so only on MEI


class Refusal(Exception):
    """A guard's verdict, raised before anything has changed. The text is a sentence for a person."""

    def __init__(self, reason: Reason, text: str, rule: str = "") -> None:
        super().__init__(text)
        self.rule = rule  # its paragraph, where the reason does not tell
        self.reason = reason
        self.text = text
