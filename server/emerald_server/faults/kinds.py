"""The faults, as the control API takes them."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

Feed = Literal["tom", "ctom", "ais", "mor"]
_Delay = Annotated[int, Meta(ge=1, le=60_000)]
_Span = Annotated[int, Meta(ge=1, le=86_400_000, description="It is lifted after this much real time")]
_Count = Annotated[int, Meta(ge=1, le=1_000_000_000)]
_Seed = Annotated[int, Meta(ge=0, le=(1 << 63) - 1)]


class Fault(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="kind"):
    pass


class NewSession(Fault, frozen=True, tag="new-session"):
    """The feed ends its session, and says its whole state again in a new one."""

    feed: Feed


class OnLine(Fault, frozen=True, kw_only=True):
    feed: Feed
    line: Literal["a", "b", "both"] = "both"
    for_ms: _Span | None = None


class Silence(OnLine, frozen=True, tag="silence"):
    """Nothing is sent, not even heartbeats."""


class OnDatagrams(OnLine, frozen=True, kw_only=True):
    rate: Annotated[float, Meta(ge=0, le=1)] = 1.0
    count: _Count | None = None  # on each line
    seed: _Seed = 0


class Drop(OnDatagrams, frozen=True, tag="drop"):
    pass


class Duplicate(OnDatagrams, frozen=True, tag="duplicate"):
    pass


class Reorder(OnDatagrams, frozen=True, kw_only=True, tag="reorder"):
    """A datagram goes after the next one, or after `ms` if none comes."""

    ms: _Delay = 100


class Delay(OnDatagrams, frozen=True, kw_only=True, tag="delay"):
    ms: _Delay


class OnMember(Fault, frozen=True, kw_only=True):
    member: str  # its name, an MPID or a login
    port: Literal["orders", "fix", "drop_copy", "clearing", "tom", "ctom", "ais", "mor"] | None = None


class Cut(OnMember, frozen=True, tag="cut"):
    """Its connections are dropped with no goodbye."""


class SkipSequence(OnMember, frozen=True, kw_only=True, tag="skip-sequence"):
    """Its FIX sessions leave out outgoing sequence numbers."""

    count: Annotated[int, Meta(ge=1, le=10_000)] = 1


class OnConnections(OnMember, frozen=True, kw_only=True):
    for_ms: _Span | None = None


class Stall(OnConnections, frozen=True, tag="stall"):
    """Nothing is read or written."""


class DelayReports(OnConnections, frozen=True, kw_only=True, tag="delay-reports"):
    ms: _Delay


class Split(OnConnections, frozen=True, kw_only=True, tag="split"):
    """Writes go out in pieces of 1 to `most_bytes`."""

    most_bytes: Annotated[int, Meta(ge=1, le=65_536)] = 7
    seed: _Seed = 0


class WithholdHeartbeats(OnConnections, frozen=True, tag="withhold-heartbeats"):
    pass


AnyFault = (
    Drop
    | Duplicate
    | Reorder
    | Delay
    | Silence
    | NewSession
    | Cut
    | Stall
    | DelayReports
    | Split
    | SkipSequence
    | WithholdHeartbeats
)
