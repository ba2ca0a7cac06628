"""MACH 1.2: the framing of the feeds' datagrams."""

from typing import Final

import msgspec

from emerald_protocol import framing
from emerald_protocol.layout import DecodeError

HEARTBEAT: Final = 0
START_OF_SESSION: Final = 1
END_OF_SESSION: Final = 2
APPLICATION: Final = framing.MACH_APPLICATION

HEADER: Final = framing.MACH_HEADER
HEARTBEAT_NS: Final = 1_000_000_000

frame: Final = framing.frame_application
bundle: Final = framing.bundle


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
