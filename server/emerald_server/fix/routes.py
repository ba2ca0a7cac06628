"""The control API's routes for the FIX risk monitors."""

from typing import Annotated, Final, Literal

import msgspec

from emerald_server.config.risk import Monitor
from emerald_server.control.routing import ApiError, Body, Call, Routes
from emerald_server.core.hours import MILLISECOND_NS
from emerald_server.fix.gateway import FixGateway

routes: Final = Routes()


class Wanted(Monitor, frozen=True, forbid_unknown_fields=True):
    pass


class Monitors(Body, frozen=True):
    monitors: Annotated[list[Wanted], msgspec.Meta(max_length=16)]


class Reading(msgspec.Struct):
    monitor: Monitor
    count: int
    triggered: bool
    paused: bool


@routes.add("GET", "/v1/members/{member}/monitors")
def monitors(call: Call, member: str) -> list[Reading]:
    """The member's FIX risk monitors, each with its count in the window that ends now."""
    if member not in call.engine.core.directory.members:
        raise ApiError(404, f"there is no member {member!a}")
    now_ms = call.engine.clock.now_ns() // MILLISECOND_NS
    readings = []
    for meter in call.engine.core.adapter(FixGateway).monitors.by_member.get(member, ()):
        count = sum(amount for at_ms, amount in meter.recent if at_ms > now_ms - meter.monitor.window_ms)
        readings.append(Reading(meter.monitor, count, meter.is_triggered, meter.is_paused))
    return readings


@routes.add("PUT", "/v1/members/{member}/monitors")
def set_monitors(call: Call, member: str, body: Monitors) -> list[Reading]:
    """Replaces the member's monitors until the next reset. One that it has already keeps its count."""
    return _operate(call, member, [b"replace", msgspec.json.encode(body.monitors)])


@routes.add("POST", "/v1/members/{member}/monitors/{action}")
def operate_monitors(call: Call, member: str, action: Literal["reset", "pause", "resume"]) -> list[Reading]:
    """A reset lifts a block and empties the counts. A paused monitor neither counts nor blocks."""
    return _operate(call, member, [action.encode()])


def _operate(call: Call, member: str, messages: list[bytes]) -> list[Reading]:
    monitors(call, member)
    call.engine.submit(FixGateway.name, "monitors", 0, [member.encode(), *messages])
    return monitors(call, member)
