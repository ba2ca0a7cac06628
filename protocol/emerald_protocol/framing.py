"""SesM's and MACH's headers, put on many messages at once. It is apart from their packets to be compiled."""

from struct import Struct
from typing import Final

SEQUENCED_HEADER: Final = Struct("<HcQ")  # length, "S", sequence
MACH_HEADER: Final = Struct("<QHBB")  # sequence, length with the header, type, session
MACH_APPLICATION: Final = 3
MAX_DATAGRAM: Final = 1400

_MACH_SIZE: Final[int] = MACH_HEADER.size
_pack_sequenced: Final = SEQUENCED_HEADER.pack
_pack_mach: Final = MACH_HEADER.pack


def frame_sequenced(first: int, messages: list[bytes]) -> list[bytes]:
    """SesM's sequenced packets, numbered from `first`."""
    return [_pack_sequenced(len(body) + 9, b"S", first + at) + body for at, body in enumerate(messages)]


def frame_application(first: int, session: int, messages: list[bytes]) -> list[bytes]:
    """MACH's application packets, numbered from `first`."""
    return [
        _pack_mach(first + at, _MACH_SIZE + len(body), MACH_APPLICATION, session) + body
        for at, body in enumerate(messages)
    ]


def bundle(packets: list[bytes]) -> list[bytes]:
    """Pack MACH packets, whole and in order, into as few datagrams as hold them."""
    datagrams: list[bytes] = []
    start = size = 0
    for at, packet in enumerate(packets):
        if size and size + len(packet) > MAX_DATAGRAM:
            datagrams.append(b"".join(packets[start:at]))
            start, size = at, 0
        size += len(packet)
    if size:
        datagrams.append(b"".join(packets[start:]))
    return datagrams
