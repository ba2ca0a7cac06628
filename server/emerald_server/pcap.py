"""Records the members' and feeds' traffic for Wireshark, with made-up Ethernet, IP, TCP and UDP headers."""

import asyncio
import socket
import struct
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from emerald_server.config.schema import Address
from emerald_server.engine.connection import Connection
from emerald_server.engine.port import Tap
from emerald_server.errors import ServerError
from emerald_server.logs import log

_FILE_HEADER: Final = struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65_535, 1)  # nanoseconds; Ethernet
_RECORD: Final = struct.Struct("<IIII")
_IP: Final = struct.Struct("!BBHHHBBH4s4s")
_TCP: Final = struct.Struct("!HHIIBBHHH")
_UDP: Final = struct.Struct("!HHHH")
_FIN, _SYN, _PUSH, _ACK = 1, 2, 8, 16
_WIDEST_WINDOW: Final = b"\x01\x03\x03\x0e"  # or a long replay would look like an overrun
_SEGMENT: Final = 16 << 10
_BUFFER: Final = 1 << 20
_FLUSH_S: Final = 0.2


@dataclass(slots=True)
class _End:
    host: bytes
    port: int
    sequence: int


class Pcap(Tap):
    """A file that can no longer be written ends the recording, with a warning; trading goes on."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._file = path.open("wb", buffering=_BUFFER)
        except OSError as error:
            raise ServerError(f"cannot write the capture {path}: {error.strerror}") from None
        self._ends: dict[Connection, tuple[_End, _End]] = {}  # the member's and ours
        self._first_sequence = 0
        self._timer: asyncio.TimerHandle | None = None
        self._write(_FILE_HEADER)

    def opened(self, connection: Connection) -> None:
        # A new first sequence tells Wireshark that a port used again is a new connection.
        first = self._first_sequence = (self._first_sequence + 0x10001) % (1 << 32)
        member, own = (_End(_host(host), port, first) for host, port in (connection.peer, connection.local))
        self._ends[connection] = member, own
        self._segment(member, own, _SYN)
        self._segment(own, member, _SYN | _ACK)
        self._segment(member, own, _ACK)

    def received(self, connection: Connection, data: bytes) -> None:
        member, own = self._ends[connection]
        self._push(member, own, data)

    def sent(self, connection: Connection, data: bytes) -> None:
        member, own = self._ends[connection]
        self._push(own, member, data)

    def closed(self, connection: Connection) -> None:
        member, own = self._ends.pop(connection)
        self._segment(own, member, _FIN | _ACK)
        self._segment(member, own, _FIN | _ACK)
        self._segment(own, member, _ACK)

    def datagram(self, feed: str, line: str, destination: Address, data: bytes) -> None:
        host, port = destination
        header = _UDP.pack(port, port, _UDP.size + len(data), 0)
        self._packet(_host("127.0.0.1"), _host(host), socket.IPPROTO_UDP, header + data)

    def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._flush()
        with suppress(OSError):
            self._file.close()

    def _push(self, sender: _End, receiver: _End, data: bytes) -> None:
        for at in range(0, len(data), _SEGMENT):
            self._segment(sender, receiver, _PUSH | _ACK, data[at : at + _SEGMENT])

    def _segment(self, sender: _End, receiver: _End, flags: int, data: bytes = b"") -> None:
        options = _WIDEST_WINDOW if flags & _SYN else b""
        numbers = sender.sequence, receiver.sequence if flags & _ACK else 0
        fields = sender.port, receiver.port, *numbers, (_TCP.size + len(options)) << 2, flags, 0xFFFF
        body = options + data
        pseudo_header = (
            sender.host + receiver.host + struct.pack("!HH", socket.IPPROTO_TCP, _TCP.size + len(body))
        )
        checksum = _checksum(pseudo_header + _TCP.pack(*fields, 0, 0) + body)
        self._packet(sender.host, receiver.host, socket.IPPROTO_TCP, _TCP.pack(*fields, checksum, 0) + body)
        sender.sequence = (sender.sequence + len(data) + bool(flags & (_SYN | _FIN))) % (1 << 32)

    def _packet(self, source: bytes, destination: bytes, protocol: int, payload: bytes) -> None:
        fields = 0x45, 0, _IP.size + len(payload), 0, 0x4000, 64, protocol
        header = _IP.pack(*fields, _checksum(_IP.pack(*fields, 0, source, destination)), source, destination)
        frame = _mac(destination) + _mac(source) + b"\x08\x00" + header + payload
        self._write(_RECORD.pack(*divmod(time.time_ns(), 1_000_000_000), len(frame), len(frame)) + frame)

    def _write(self, data: bytes) -> None:
        if self._file.closed:
            return
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(_FLUSH_S, self._flush)
        try:
            self._file.write(data)
        except OSError as error:
            self._give_up(error)

    def _flush(self) -> None:
        self._timer = None
        try:
            if not self._file.closed:
                self._file.flush()
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        log.warning("the capture has stopped", file=str(self._path), reason=error.strerror)
        with suppress(OSError):
            self._file.close()


def _host(address: str) -> bytes:
    return socket.inet_aton(address or "0.0.0.0")


def _mac(host: bytes) -> bytes:
    is_multicast = host[0] >> 4 == 0xE
    return b"\x01\x00\x5e" + bytes([host[1] & 0x7F]) + host[2:] if is_multicast else b"\x02\x00" + host


def _checksum(data: bytes) -> int:
    """RFC 1071. The ones' complement sum of the 16-bit words is their number's remainder by 65,535."""
    return -int.from_bytes(data + bytes(len(data) % 2), "big") % 0xFFFF
