"""Fault injection."""

from typing import Any, Final

import msgspec

from emerald_server.control.routing import ApiError, Call, Routes
from emerald_server.faults.faults import Injected
from emerald_server.faults.kinds import AnyFault

routes: Final = Routes()


@routes.add("POST", "/v1/faults")
def inject_fault(call: Call, body: AnyFault) -> dict[str, Any]:
    """Injects a fault. The answer adds its id, and its hits: the datagrams or connections struck."""
    return _shown(call.engine.faults.inject(body))


@routes.add("GET", "/v1/faults")
def faults(call: Call) -> list[dict[str, Any]]:
    """The faults in force."""
    call.engine.faults.lift_spent()
    return [_shown(injected) for injected in call.engine.faults.in_force.values()]


@routes.add("DELETE", "/v1/faults")
def lift_faults(call: Call) -> None:
    """Lifts every fault. What they still hold back is sent."""
    call.engine.faults.lift_all()


@routes.add("DELETE", "/v1/faults/{id}")
def lift_fault(call: Call, id: int) -> None:
    """Lifts one fault."""
    if id not in call.engine.faults.in_force:
        raise ApiError(404, f"no fault {id} is in force")
    call.engine.faults.lift(id)


def _shown(injected: Injected) -> dict[str, Any]:
    return {"id": injected.id, **msgspec.to_builtins(injected.fault), "hits": injected.hits}
