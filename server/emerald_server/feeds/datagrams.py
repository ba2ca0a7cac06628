"""The one UDP socket that the feeds leave by, and where each line goes."""

import fcntl
import socket
from contextlib import ExitStack, suppress
from ipaddress import IPv4Address
from itertools import product
from typing import Final

from emerald_protocol.feeds import FEEDS
from emerald_server.config.schema import Address, Config
from emerald_server.engine.port import Tap
from emerald_server.errors import ServerError
from emerald_server.logs import log

_PORT_ATTEMPTS: Final = 100


class Datagrams:
    def __init__(self, config: Config, free_ports: bool, taps: list[Tap]) -> None:
        self.destinations: dict[tuple[str, str], list[Address]] = {}  # by feed and line
        self._taps = taps
        self._ttl: int | None = None  # in multicast
        self._last_error: int | None = None
        self._held = ExitStack()
        self._socket = self._held.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        try:
            if config.feeds.mode != "tcp":
                self._open(config, free_ports)
        except BaseException:
            self.close()
            raise

    def send(self, feed: str, line: str, datagram: bytes) -> None:
        """A datagram that the system will not take now is lost, as one on the network may be."""
        for address in self.destinations[feed, line]:
            try:
                self._socket.sendto(datagram, address)
            except OSError as error:
                if error.errno != self._last_error:
                    self._last_error = error.errno
                    log.warning("datagram lost", feed=feed, to=address[0], reason=error.strerror)
            for tap in self._taps:
                tap.datagram(feed, line, address, datagram)

    def route(self) -> dict[str, object] | None:
        """How datagrams leave, if any do."""
        return {"source": self._socket.getsockname()[0], "ttl": self._ttl} if self.destinations else None

    def close(self) -> None:
        self._held.close()

    def _open(self, config: Config, free_ports: bool) -> None:
        feeds, sender = config.feeds, self._socket
        hosts = [_resolve(host) for host in feeds.hosts] if feeds.mode == "unicast" else []
        is_local = all(IPv4Address(host).is_loopback for host in hosts)
        sender.setblocking(False)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4 << 20)
        try:
            source = (
                _interface_address(feeds.interface) if feeds.interface else "127.0.0.1" if is_local else ""
            )
            sender.bind((source, self._reserve_port() if free_ports else 0))
            if feeds.mode == "multicast":
                ttl = self._ttl = int(bool(feeds.interface)) if feeds.ttl is None else feeds.ttl
                sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(source))
                sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, ttl)
        except OSError as error:
            raise ServerError(
                f"feeds.interface: cannot send from {feeds.interface}: {error.strerror}"
            ) from None
        for feed, line in product(FEEDS, "ab"):
            group, port = config.group(feed, line)
            if free_ports or not port:
                port = self._reserve_port()
            self.destinations[feed, line] = [(host, port) for host in hosts or [group]]

    def _reserve_port(self) -> int:
        """A line's UDP port must stay free for its listener, so holding the TCP port of the same number is
        what keeps another simulator from picking it too.
        """
        for _ in range(_PORT_ATTEMPTS):
            with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                claim = self._held.enter_context(socket.socket())
                claim.bind(("127.0.0.1", 0))
                port: int = claim.getsockname()[1]
                probe.bind(("127.0.0.1", port))
                return port
        raise ServerError("cannot find a free UDP port for the feeds")


def _resolve(host: str) -> str:
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError):
        raise ServerError(f"feeds.hosts: cannot find the host {host!r}") from None


def _interface_address(interface: str) -> str:
    """An interface is named by its address, by a host name of it, or on Linux by its own name."""
    if interface not in (name for _, name in socket.if_nameindex()):
        return socket.gethostbyname(interface)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        get_address = 0x8915  # SIOCGIFADDR
        return socket.inet_ntoa(fcntl.ioctl(probe, get_address, interface.encode().ljust(40, b"\0"))[20:24])
