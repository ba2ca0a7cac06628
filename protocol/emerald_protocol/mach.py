"""MACH 1.2: the framing of the feeds' datagrams."""

import struct
from collections.abc import Iterable
from typing import Final

import msgspec

from emerald_protocol.layout import DecodeError

HEARTBEAT: Final = 0
START_OF_SESSION: Final = 1
END_OF_SESSION: Final = 2
APPLICATION: Final = 3

HEADER: Final = struct.Struct("<QHBB")  # sequence, length with the header, type, session
MAX_DATAGRAM: Final = 1400
HEARTBEAT_NS: Final = 1_000_000_000


class Packet(msgspec.Struct, frozen=True, gc=False):
    sequence: int
    type: int
    session: int
    message: bytes = b""

    def encode(self) -> bytes:
        length = HEADER.size + len(self.message)
        return HEADER.pack(self.sequence, length, self.type, self.session) + self.message


def decode(datagram: bytes) -> list[Packet]:
    packets = []
    at = 0
    while at < len(datagram):
        left = len(datagram) - at
        if left < HEADER.size:
            raise DecodeError(f"the datagram ends {left} bytes into a MACH header")
        sequence, length, kind, session = HEADER.unpack_from(datagram, at)
        if not HEADER.size <= length <= left:
            raise DecodeError(f"a MACH packet claims {length} bytes, with {left} left in the datagram")
        if kind > APPLICATION:
            raise DecodeError(f"MACH has no packet of type {kind}")
        packets.append(Packet(sequence, kind, session, datagram[at + HEADER.size : at + length]))
        at += length
    return packets


def frame(first: int, session: int, messages: list[bytes]) -> list[bytes]:
    """Application packets, numbered from `first`."""
    pack, size = HEADER.pack, HEADER.size
    return [
        pack(first + at, size + len(body), APPLICATION, session) + body for at, body in enumerate(messages)
    ]


def bundle(packets: Iterable[bytes]) -> list[bytes]:
    """Pack encoded packets, whole and in order, into as few datagrams as hold them."""
    datagrams = []
    pending: list[bytes] = []
    size = 0
    for packet in packets:
        if pending and size + len(packet) > MAX_DATAGRAM:
            datagrams.append(b"".join(pending))
            pending, size = [], 0
        pending.append(packet)
        size += len(packet)
    if pending:
        datagrams.append(b"".join(pending))
    return datagrams
