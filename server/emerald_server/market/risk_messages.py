"""The commands and events of the Market Makers' protections: purges, ARM, ARM2 and Single Side Protection."""

from enum import Enum

import msgspec

from emerald_server.market.commands import Command, NewOrder, Request
from emerald_server.market.events import Event


class Threshold(msgspec.Struct, frozen=True, gc=False, array_like=True):
    amount: int  # percent for ARM, trips for ARM2
    period_ms: int


class Outcome(Enum):
    DONE = "done"
    NOT_ASKED = "not-asked"
    BAD_UNDERLYING = "bad-underlying"
    BAD_SECURITY = "bad-security"
    BAD_AMOUNT = "bad-amount"
    BAD_PERIOD = "bad-period"
    NO_SUCH_SETTING = "no-such-setting"
    NOT_SWITCHED_ON = "not-switched-on"
    ALREADY_PURGED = "already-purged"
    CLOSED = "closed"
    ARM2_HOLDS_UNDERLYING = "arm2-holds-underlying"
    ARM2_HOLDS_FIRM = "arm2-holds-firm"


class Cause(Enum):
    FIRM = "firm"
    EXCHANGE = "exchange"
    ARM = "arm"
    HALT = "halt"
    ARM2_FIRM = "arm2-firm"


class RiskRequest(Request, frozen=True):
    """Its answer is `RiskAnswered`."""


class Purge(RiskRequest, frozen=True):
    """Cancels with RISK_LIMIT, and engages protection. Complex interest includes Standard quotes."""

    underlying: str  # empty: all
    quotes: bool
    equotes: bool
    complex: bool


class ResetProtection(RiskRequest, frozen=True):
    """During a halt it lets the MPID quote for the reopening."""

    underlying: str
    simple: bool
    complex: bool


class ResetSide(RiskRequest, frozen=True):
    is_complex: bool
    security_id: int  # 0: both sides of every series, or of every strategy
    side: int


class SetArm(RiskRequest, frozen=True):
    underlying: str  # empty: the MPID's default
    threshold: Threshold | None  # None deletes it
    is_arm2: bool = False


class SetFirmRisk(Command, frozen=True):
    """What the exchange's staff set for a firm. ARM and ARM2 become its MPIDs' defaults."""

    mpids: tuple[str, ...]
    arm: Threshold | None = None
    arm2: Threshold | None = None
    arm2_firm: Threshold | None = None
    single_side: bool = False


class PurgeFirm(Command, frozen=True):
    """Cancel on disconnect: cancels with DISCONNECT, and engages protection wherever it cancels anything."""

    mpids: tuple[str, ...]


class LiftArm2(Command, frozen=True):
    """The MPID must still reset its protection."""

    mpid: str
    underlying: str  # empty: the hold on its whole firm


class RiskAnswered(Event, frozen=True):
    request: RiskRequest
    outcome: Outcome  # for a purge or reset: of its simple part
    complex_outcome: Outcome = Outcome.NOT_ASKED


class ProtectionEngaged(Event, frozen=True):
    """Quotes and eQuotes are rejected with RISK_LIMIT (in a halt: HALTED) until a reset."""

    mpid: str
    underlying: str
    is_complex: bool
    cause: Cause


class ArmChanged(Event, frozen=True):
    """On each change, and for every setting at the start of a day."""

    mpid: str
    underlying: str
    is_arm2: bool
    threshold: Threshold
    deleted: bool
    by_firm: bool


class Arm2Changed(Event, frozen=True):
    mpid: str  # the one that tripped it, or for which it was lifted
    underlying: str  # empty: the whole firm
    threshold: Threshold
    tripped: bool  # otherwise lifted


class SideProtected(Event, frozen=True):
    """That side's other interest is then cancelled, and more is rejected, with SINGLE_SIDE."""

    ticket: NewOrder  # the quote or eQuote that was used up
