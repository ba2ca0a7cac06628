"""The server as a whole: its addresses, sessions, trading day and clock."""

from typing import Annotated, Any, Final

import msgspec

from emerald_server.control.routing import ApiError, Body, Call, Routes
from emerald_server.core.hours import MILLISECOND_NS, SECOND_NS
from emerald_server.core.wire import MAX_U32
from emerald_server.market.commands import Close, Open, ScheduleClose

routes: Final = Routes()

_Span = Annotated[int, msgspec.Meta(ge=0, le=366 * 86_400_000)]


class Reset(Body, frozen=True):
    bare: bool = False


class Advance(Body, frozen=True):
    ms: _Span


class CloseTime(Body, frozen=True):
    in_ms: _Span | None


class ClockReading(msgspec.Struct):
    now_ns: int
    clock: str


@routes.add("GET", "/health")
def health(call: Call) -> dict[str, str]:
    """Answers while the engine runs. It needs no token."""
    return {"status": "ok"}


@routes.add("GET", "/v1/info")
def info(call: Call) -> dict[str, Any]:
    """The ready file's content, with the session number as it is now."""
    return call.info()


@routes.add("POST", "/v1/sync")
def sync(call: Call) -> dict[str, Any]:
    """Sends all that is due, and gives the last sequence number of every feed and connected login."""
    return call.engine.sync()


@routes.add("POST", "/v1/reset")
def reset(call: Call, body: Reset) -> dict[str, Any]:
    """Ends every connection and starts a new session with empty books. A bare one has no series, the
    default settings and no hours.
    """
    call.engine.reset(body.bare)
    return call.info()


@routes.add("POST", "/v1/close")
def close(call: Call) -> dict[str, Any]:
    """Closes the market: auctions end, and day orders and quotes are cancelled."""
    call.engine.operate(Close())
    return call.info()


@routes.add("POST", "/v1/next-day")
def next_day(call: Call) -> dict[str, Any]:
    """After a close: ends every connection, and starts a new session in the pre-open with the GTC orders."""
    call.engine.next_day()
    return call.info()


@routes.add("POST", "/v1/open")
def open_market(call: Call) -> dict[str, Any]:
    """Ends the pre-open."""
    call.engine.operate(Open())
    return call.info()


@routes.add("GET", "/v1/clock")
def clock(call: Call) -> ClockReading:
    """The market's time, in nanoseconds since the epoch."""
    return ClockReading(call.engine.clock.now_ns(), call.engine.clock.name)


@routes.add("POST", "/v1/clock/advance")
def advance(call: Call, body: Advance) -> ClockReading:
    """Moves the manual clock on. Each deadline on the way is met at its own time."""
    if call.engine.clock.now_ns() + body.ms * MILLISECOND_NS > MAX_U32 * SECOND_NS:
        raise ApiError(409, "the feeds cannot tell a time after February 2106")
    call.engine.advance(body.ms * MILLISECOND_NS)
    return clock(call)


@routes.add("PUT", "/v1/clock/close")
def schedule_close(call: Call, body: CloseTime) -> ClockReading:
    """Tells the rules when the close will be. It does not close the market."""
    now_ns = call.engine.clock.now_ns()
    call.engine.operate(ScheduleClose(None if body.in_ms is None else now_ns + body.in_ms * MILLISECOND_NS))
    return clock(call)
