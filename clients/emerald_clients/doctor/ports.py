"""Do the TCP ports answer, and does the login work?"""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Final

from emerald_clients.control import Info
from emerald_clients.doctor.findings import Finding, Grade
from emerald_clients.doctor.network import is_loopback, resolve
from emerald_clients.errors import Disconnected, LoginRefused
from emerald_clients.fix.connection import Connection as FixConnection
from emerald_clients.fix.connection import Logon
from emerald_clients.sesm_client import Connection, Credentials, describe, split_address
from emerald_clients.waiting import Changes
from emerald_protocol import ctd, orders
from emerald_protocol.feeds import FEEDS
from emerald_protocol.fix import interfaces
from emerald_protocol.fix.line import Line, MemoryStore

TIMEOUT_S: Final = 10
_NEVER_REACHED: Final = 1 << 62  # as a sequence number

Check = Callable[[str], Awaitable[str]]  # given an address, it tells what worked


@dataclass(frozen=True)
class Firm:
    username: str
    computer_id: str
    comp_id: str | None
    exchange_id: str


async def check_ports(info: Info, reached_by: str, firm: Firm) -> list[Finding]:
    """`reached_by` is the host by which the control API answered."""
    checks: list[tuple[str, str | None, Check]] = [
        ("orders", info.orders, partial(_knock, firm, orders.INTERFACE.version)),
        ("fix", info.fix, partial(_log_on, firm) if firm.comp_id else _connect),
        ("drop copy", info.drop_copy, _connect),
        ("clearing", info.clearing, partial(_knock, firm, ctd.INTERFACE.version)),
        *(
            (f"{name} recovery", feed.recovery, partial(_log_in, firm, FEEDS[name].version))
            for name, feed in info.feeds.items()
        ),
    ]
    return await asyncio.gather(
        *(_check(name, address, check, reached_by) for name, address, check in checks if address)
    )


async def _check(name: str, address: str, check: Check, reached_by: str) -> Finding:
    try:
        async with asyncio.timeout(TIMEOUT_S):
            return Finding(Grade.OK, name, f"{address} {await check(address)}")
    except LoginRefused as refusal:
        if name == "fix":
            advice = "Give --comp-id a comp_id of the [[members]], and --exchange-id the fix.comp_id."
        else:
            advice = "Give --username and --computer-id a login of the [[members]], or add yours there."
        return Finding(Grade.FAILED, name, str(refusal), advice)
    except (Disconnected, OSError) as error:
        text = f"cannot reach {address}: {describe(error)}" if isinstance(error, OSError) else str(error)
        if "did not answer" in text:
            advice = (
                "The connection was made, and closed. Another program may be using that login, or may have "
                "taken the port; or a proxy forwards the port to nothing."
            )
        else:
            advice = _way_to(split_address(address)[0], reached_by)
        return Finding(Grade.FAILED, name, text, advice)


def _way_to(host: str, reached_by: str) -> str:
    if is_loopback(host) and not is_loopback(reached_by):
        return (
            "The exchange names its own loopback, which no other machine can reach. Set listen.host = "
            '"0.0.0.0", and give neither the port nor listen.advertise a loopback address.'
        )
    if resolve(host) != resolve(reached_by):
        return (
            f"The exchange calls itself {host}, but answers you at {reached_by}. "
            f'Set listen.advertise = "{reached_by}", or leave it out.'
        )
    return (
        "The control port of that host answers, so something in between stops this one. Open it in the "
        "firewall, or publish or forward it under the same number."
    )


async def _connect(address: str) -> str:
    _, writer = await asyncio.open_connection(*split_address(address))
    writer.close()
    return "takes connections"


async def _log_in(firm: Firm, protocol: str, address: str, next_sequence: int = 0) -> str:
    connection = Connection(lambda _: None)
    await connection.log_in(Credentials(address, firm.username, protocol, firm.computer_id), 0, next_sequence)
    await connection.log_out()
    return f"logged {firm.username} in"


async def _knock(firm: Firm, protocol: str, address: str) -> str:
    """The end of a real login could purge the firm's quotes and cancel its orders. So this one asks for a
    sequence number that does not exist, which the exchange refuses only after accepting the credentials.
    """
    try:
        return await _log_in(firm, protocol, address, _NEVER_REACHED)
    except LoginRefused as refusal:
        if refusal.status not in ("N", "L"):
            raise
        return f"knows {firm.username}{', who is logged in now' if refusal.status == 'L' else ''}"


async def _log_on(firm: Firm, address: str) -> str:
    logon = Logon(address, interfaces.ORDERS, firm.comp_id or "", firm.exchange_id)
    line = Line(logon.comp_id, logon.exchange_id, MemoryStore())
    connection = FixConnection(logon, line, lambda _: None, Changes(), is_known=False)
    await connection.log_on(1, reset=True)
    await connection.log_out()
    return f"logged {logon.comp_id} on"
