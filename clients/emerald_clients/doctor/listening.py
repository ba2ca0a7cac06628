"""Listens to the feeds' lines on one interface, and notes who sends to them."""

import asyncio
import socket
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Final, Self

from emerald_clients.errors import Disconnected
from emerald_clients.feeds.receiver import open_line
from emerald_protocol import DecodeError, mach

ANY_INTERFACE: Final = "0.0.0.0"  # the routing table chooses
_IP_MULTICAST_ALL: Final = 49  # Linux
_DATAGRAMS_PER_WAKE: Final = 256
_MOST_SENDERS: Final = 8


class Listener:
    """`lines` holds addresses by name. Each is then in `senders`, or in `errors` if it cannot be opened."""

    def __init__(self, lines: Mapping[str, str], interface: str) -> None:
        self.interface = interface
        self.senders: dict[str, set[str]] = {}
        self.errors: dict[str, str] = {}
        self._lines = lines
        self._sockets: list[socket.socket] = []

    def __enter__(self) -> Self:
        for name, address in self._lines.items():
            try:
                line = open_line(address, self.interface)
            except Disconnected as error:
                self.errors[name] = str(error)
                continue
            self._sockets.append(line)
            self.senders[name] = set()
            if sys.platform == "linux":  # or it would get what other sockets joined on other interfaces
                line.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
                self._read(line, set())
            asyncio.get_running_loop().add_reader(line, self._read, line, self.senders[name])
        return self

    def __exit__(self, *_: object) -> None:
        for line in self._sockets:
            asyncio.get_running_loop().remove_reader(line)
            line.close()

    @property
    def heard(self) -> list[str]:
        return [name for name, senders in self.senders.items() if senders]

    @property
    def silent(self) -> list[str]:
        return [name for name, senders in self.senders.items() if not senders]

    def _read(self, line: socket.socket, senders: set[str]) -> None:
        with suppress(BlockingIOError):
            for _ in range(_DATAGRAMS_PER_WAKE):
                datagram, (host, port) = line.recvfrom(65_535)
                with suppress(DecodeError):
                    if mach.decode(datagram) and len(senders) < _MOST_SENDERS:
                        senders.add(f"{host}:{port}")
