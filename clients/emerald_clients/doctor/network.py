"""What this machine's network stack knows of an address. Nothing here sends a packet to it."""

import socket
from ipaddress import IPv4Address

from emerald_clients.errors import Disconnected
from emerald_clients.feeds.receiver import interface_toward


def resolve(host: str) -> str | None:
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError):
        return None


def is_loopback(host: str) -> bool:
    address = resolve(host)
    return address is not None and IPv4Address(address).is_loopback


def local_address_toward(host: str) -> str | None:
    """None if there is no route."""
    try:
        return interface_toward(f"{host}:9")
    except Disconnected:
        return None


def is_own(host: str) -> bool:
    return is_loopback(host) or local_address_toward(host) == host


def is_on_link(host: str) -> bool:
    """Whether it is reached with no router in between."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_DONTROUTE, 1)
        return probe.connect_ex((host, 9)) == 0
