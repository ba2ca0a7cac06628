"""A member's risk limits. Each limit is off until it is set here, or by the firm over MEI."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

_Count = Annotated[int, Meta(ge=1, le=0xFFFF_FFFF)]


class Arm(msgspec.Struct, frozen=True):
    """The Aggregate Risk Manager's default for each of the member's MPIDs."""

    percent: _Count
    window_ms: Annotated[int, Meta(ge=100, le=15_000)] = 1000


class Arm2(msgspec.Struct, frozen=True):
    """Trips when ARM has tripped this often within the window."""

    trips: _Count
    window_ms: _Count = 1000


class Monitor(msgspec.Struct, frozen=True):
    """Counts the member's FIX orders, or the contracts that they traded."""

    metric: Literal["orders", "contracts"]
    threshold: _Count
    window_ms: _Count = 1000
    action: Literal["warn", "block", "block-and-cancel"] = "block"


class Risk(msgspec.Struct, frozen=True):
    requests_in_flight: Annotated[int, Meta(ge=0, le=0xFFFF)] = 0  # 4 at the real exchange; 0 is no limit
    arm: Arm | None = None
    arm2: Arm2 | None = None  # in one underlying
    arm2_firm: Arm2 | None = None
    single_side: bool = False
    purge_on_disconnect: bool = True  # of quotes, when the last Full Service login drops
    monitors: tuple[Monitor, ...] = ()
