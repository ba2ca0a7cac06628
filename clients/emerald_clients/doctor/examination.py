"""All the checks of one engine, in the order in which a client meets them."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass
from urllib.parse import urlsplit

import msgspec

from emerald_clients.control import Control
from emerald_clients.doctor.datagrams import Route, Sender, check_buffer, check_datagrams
from emerald_clients.doctor.findings import Finding, Grade
from emerald_clients.doctor.network import is_loopback, local_address_toward, resolve
from emerald_clients.doctor.ports import TIMEOUT_S, Firm, check_ports
from emerald_clients.errors import ControlError, Disconnected


@dataclass(frozen=True)
class Reception:
    interface: str | None  # by default, the one that leads to the exchange
    buffer_bytes: int
    wait_s: float


async def examine(control: Control, firm: Firm, reception: Reception) -> AsyncIterator[Finding]:
    host = urlsplit(control.url).hostname or ""
    try:
        async with asyncio.timeout(TIMEOUT_S):
            info = await control.info()
            sender = msgspec.convert((await control.call("GET", "/v1/info"))["datagrams"], Sender | None)
            faults = sorted({fault["kind"] for fault in await control.call("GET", "/v1/faults")})
    except (ControlError, Disconnected, TimeoutError) as error:
        text = str(error) or f"{control.url} did not answer within {TIMEOUT_S} s"
        yield Finding(Grade.FAILED, "control", text, _way_to_control(error, host))
        return
    yield Finding(Grade.OK, "control", f"{control.url} answers: session {info.session}, {info.clock} clock")
    if faults:
        yield Finding(
            Grade.WARNING, "faults", f"in force: {', '.join(faults)}", "DELETE /v1/faults lifts them."
        )
    for finding in await check_ports(info, host, firm):
        yield finding
    if sender is None:
        yield Finding(Grade.OK, "datagrams", "the exchange sends none; the recovery ports carry the feeds")
        return
    exchange = resolve(host) or "127.0.0.1"
    interface = reception.interface or local_address_toward(exchange) or "127.0.0.1"
    route = Route(sender, exchange, interface, "silence" in faults)
    for finding in await check_datagrams(info, route, reception.wait_s):
        yield finding
    yield check_buffer(reception.buffer_bytes)


def _way_to_control(error: Exception, host: str) -> str:
    if isinstance(error, ControlError):
        if error.status == 401:
            return "Give it the exchange's listen.token. Under Compose that is in /run/emerald/token."
        return (
            "Give --target the exchange's control port, which is 8080 unless listen.control says otherwise."
        )
    if resolve(host) is None:
        return f"The name {host} is unknown here. A container must be on the exchange's network to know it."
    if is_loopback(host):
        return "Start it (`emerald-sim demo` or `make up`). If it runs elsewhere, name it with --target."
    return (
        'An exchange listens on loopback alone until it has listen.host = "0.0.0.0" and a listen.token. '
        "If it has both, look at the route and the firewall."
    )
