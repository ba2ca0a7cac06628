"""Do the feeds' datagrams arrive, and if not, why not?"""

import asyncio
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Final

import msgspec

from emerald_clients.control import Info
from emerald_clients.doctor.findings import Finding, Grade
from emerald_clients.doctor.listening import ANY_INTERFACE, Listener
from emerald_clients.doctor.network import is_loopback, is_on_link, is_own, local_address_toward
from emerald_clients.sesm_client import split_address
from emerald_protocol import mach

_LEAST_S: Final = 2 * mach.HEARTBEAT_NS / 1e9  # every sender is heard in this time
_UNICAST: Final = 'set feeds.mode = "unicast" with this machine in feeds.hosts'
_OR_TCP: Final = "Or take the feeds over TCP, from the recovery ports."


class Sender(msgspec.Struct, frozen=True):
    """How the exchange says that its datagrams leave."""

    source: str
    ttl: int | None = None  # None in unicast


@dataclass(frozen=True)
class Route:
    """From the exchange to here."""

    sender: Sender
    exchange: str  # the address at which it answers
    interface: str  # the local address on which to receive
    is_silenced: bool  # by an injected fault


async def check_datagrams(info: Info, route: Route, wait_s: float) -> list[Finding]:
    lines = {
        f"{name} {line}": address
        for name, feed in info.feeds.items()
        for line, address in (("A", feed.a), ("B", feed.b))
        if address
    }
    other = by_table = None
    with ExitStack() as stack:
        if route.sender.ttl is None:
            lines = {name: _as_received(address, route.interface) for name, address in lines.items()}
        else:
            by_table = stack.enter_context(Listener(lines, ANY_INTERFACE))
            toward_source = local_address_toward(route.sender.source)
            if toward_source not in (None, route.interface):
                other = stack.enter_context(Listener(lines, toward_source or ""))
        chosen = stack.enter_context(Listener(lines, route.interface))
        await _listen([chosen, other] if other else [chosen], wait_s)
    return list(_findings(chosen, other, by_table, route))


def check_buffer(wanted: int) -> Finding:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        with suppress(OSError):  # macOS refuses what Linux cuts down
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, wanted)
        granted = probe.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
    setting = f"kern.ipc.maxsockbuf={2 * wanted}"
    if sys.platform == "linux":  # which reports twice the size, for its own overhead
        granted, setting = granted // 2, f"net.core.rmem_max={wanted}"
    if granted >= wanted:
        return Finding(Grade.OK, "receive buffer", f"a socket may have {wanted:,} bytes")
    return Finding(
        Grade.WARNING,
        "receive buffer",
        f"a socket that asks for {wanted:,} bytes gets {granted:,}, so a burst may be lost",
        f"Run `sysctl -w {setting}` as root, on the host if this is a container.",
    )


def _as_received(address: str, interface: str) -> str:
    """In unicast the exchange names only the first of its hosts, which may not be this one."""
    host, port = split_address(address)
    is_here = is_own(host) and is_loopback(host) <= is_loopback(interface)
    return address if is_here else f"{interface}:{port}"


async def _listen(listeners: list[Listener], wait_s: float) -> None:
    started = time.monotonic()
    while (waited := time.monotonic() - started) < wait_s:
        is_whole = any(one.heard and not one.silent for one in listeners)
        if (is_whole and waited >= _LEAST_S) or not any(one.senders for one in listeners):
            break
        await asyncio.sleep(0.05)


def _findings(
    chosen: Listener, other: Listener | None, by_table: Listener | None, route: Route
) -> Iterator[Finding]:
    kind = "unicast" if route.sender.ttl is None else "multicast"
    if chosen.errors:
        text = f"{len(chosen.errors)} lines not checked: {next(iter(chosen.errors.values()))}"
        yield Finding(Grade.WARNING, kind, text, f"Stop the program that holds the port. {_OR_TCP}")
    if chosen.silent:
        which = ", ".join(chosen.silent) if chosen.heard else "any line"
        text = f"nothing arrives at {route.interface} on {which}"
        yield Finding(Grade.FAILED, kind, text, _why_silent(chosen, other, route))
    elif chosen.heard:
        yield Finding(Grade.OK, kind, f"datagrams arrive at {route.interface} on {len(chosen.heard)} lines")
        if route.sender.ttl == 0 and not is_own(route.sender.source):
            text = "they have TTL 0, which Linux lets out only while nothing on the sender's machine listens"
            yield Finding(Grade.WARNING, kind, text, "Set feeds.ttl = 1.")
        if by_table is not None and not by_table.heard:
            state = "there is none" if by_table.errors else "it leads elsewhere"
            yield Finding(
                Grade.WARNING,
                "multicast route",
                f"{state}, so a program that joins without naming an interface gets nothing",
                f"Have yours join on {route.interface} (imr_interface), or as root run "
                "`ip route add 239.255.0.0/16 dev NAME` with the name of that interface.",
            )
    if shared := next((name for name, senders in chosen.senders.items() if len(senders) > 1), None):
        text = f"{shared} has several senders: {', '.join(sorted(chosen.senders[shared]))}"
        advice = "Stop the other exchange, or give each its own a and b for every feed under [feeds]."
        yield Finding(Grade.FAILED, kind, text, advice)


def _why_silent(chosen: Listener, other: Listener | None, route: Route) -> str:
    source, ttl = route.sender.source, route.sender.ttl
    may_be_forwarded = is_loopback(route.exchange)
    name_ours = f'Set feeds.interface = "{route.exchange}".'
    if other is not None and other.heard:
        return f"That is the wrong interface: they arrive at {other.interface}, so join there. {_OR_TCP}"
    if route.is_silenced:
        return "A fault has been injected that silences feeds. DELETE /v1/faults lifts it."
    if chosen.heard:
        return "The other lines arrive, so look for a firewall rule or a switch that stops these addresses."
    if ttl is None:
        host = "this machine's address" if may_be_forwarded else route.interface
        return f"Add {host} to the exchange's feeds.hosts, and let its UDP ports through. {_OR_TCP}"
    if is_loopback(source) and not is_own(route.exchange):
        return f"The exchange sends on its loopback interface. {name_ours}"
    if may_be_forwarded:
        return (
            "If you reach the exchange through published or forwarded ports, multicast cannot follow. "
            f"Join its network, or {_UNICAST}. {_OR_TCP}"
        )
    if ttl == 0 and not is_own(source):
        return "The exchange sends with TTL 0, which keeps datagrams on its machine. Set feeds.ttl = 1."
    if not is_on_link(source) and is_on_link(route.exchange):
        return f"The exchange sends from {source}, the wrong interface for this network. {name_ours}"
    if not is_on_link(source):
        return (
            f"A router lies between, and the TTL is {ttl}. Add 1 to feeds.ttl for each router and have them "
            f"forward multicast, or {_UNICAST}. {_OR_TCP}"
        )
    return (
        "The exchange sends them to this network, which drops them. Look at the firewall and the switch's "
        f"IGMP snooping. Most clouds carry no multicast: there, {_UNICAST}. {_OR_TCP}"
    )
