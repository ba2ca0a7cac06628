"""A certification's checklist, as the control API carries it between the runner, the firm and the console."""

from datetime import date
from typing import Literal

import msgspec

Side = Literal["buy", "sell"]
State = Literal["idle", "running", "waiting", "finished", "abandoned"]
Verdict = Literal["pending", "running", "passed", "failed", "skipped", "not-applicable"]
Action = Literal[
    "log-in",
    "define",
    "order",
    "replace",
    "cancel",
    "cancel-all",
    "pair",
    "quote",
    "equote",
    "purge",
    "answer",
    "wait",
]
Question = Literal[
    "filled",
    "contra-filled",
    "left",
    "fill-price",
    "order-status",
    "strategy-id",
    "best-bid",
    "best-offer",
    "leg-ratio",
    "volume",
    "event-id",
    "open-size",
    "trading-status",
    "trade-price",
    "trade-size",
    "ready",
]


class Contract(msgspec.Struct, frozen=True):
    product_id: int
    symbol: str
    expiry: date
    right: str
    strike: str


class Leg(msgspec.Struct, frozen=True):
    side: Side  # of the strategy's buyer
    ratio: int
    series: Contract | None  # None: the stock


class Level(msgspec.Struct, frozen=True):
    size: int
    price: str


class Instruction(msgspec.Struct, frozen=True, omit_defaults=True, kw_only=True):
    """What the firm is to do now: `text` for a person, and the terms that apply for a harness."""

    id: int = 0
    test: str = ""
    action: Action
    text: str = ""
    ports: tuple[str, ...] = ()  # any one of these
    underlying: str = ""
    series: Contract | None = None
    strategy_id: int = 0
    legs: tuple[Leg, ...] = ()
    side: Side | None = None
    size: int = 0
    price: str | None = None  # an order with none is a market order
    or_better: bool = False
    time_in_force: Literal["day", "gtc", "ioc", "aoc"] | None = None
    flags: tuple[str, ...] = ()
    event_id: int = 0
    cross_type: Literal["prime", "cross", "qcc"] | None = None
    contras: tuple[int, ...] = ()
    auto_match_limit: str | None = None
    bid: Level | None = None
    offer: Level | None = None
    reset_first: bool = False
    refers_to: int = 0  # the instruction that entered the order
    question: Question | None = None
    choices: tuple[str, ...] = ()  # with none, the answer is a number
    trade_id: int = 0
    order_id: int = 0
    within_ms: int = 0


class Entry(msgspec.Struct):
    name: str
    title: str
    rule: str
    required: bool
    verdict: Verdict = "pending"
    detail: str = ""
    attempts: int = 0


class Checklist(msgspec.Struct):
    version: int = 0
    state: State = "idle"
    firm: str = ""
    profile: str = ""
    passed: bool | None = None
    tests: list[Entry] = []
    instruction: Instruction | None = None


# Between the server and the runner alone


class Credentials(msgspec.Struct, frozen=True):
    member: str
    mpid: str
    role: str
    username: str  # empty if it has no SesM login; likewise for FIX
    computer_id: str
    comp_id: str


class Opening(msgspec.Struct, frozen=True):
    run: int
    firm: Credentials
    house: Credentials  # the member that plays everyone else
    exchange_id: str
    drop_copy_id: str


class Wish(msgspec.Struct, frozen=True):
    """What the firm has asked of the runner."""

    kind: Literal["answer", "retry", "skip", "finish"]
    test: str = ""
    instruction: int = 0
    answer: str = ""
