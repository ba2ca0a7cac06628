"""SesM 1.1 packets: a 2-byte length of all that follows it, a type, and a body."""

import struct
from typing import ClassVar, Final, Self

from emerald_protocol import framing
from emerald_protocol.fields import A5, A8, U8, U64, Char
from emerald_protocol.layout import DecodeError, Message

VERSION: Final = "1.1"
LENGTH: Final = struct.Struct("<H")
SEQUENCED_HEADER: Final = framing.SEQUENCED_HEADER
SEQUENCE: Final = struct.Struct("<Q")

LOGIN_STATUS: Final = {
    " ": "accepted",
    "X": "bad username or computer id",
    "S": "no such session",
    "N": "bad sequence number",
    "I": "bad SesM version",
    "A": "bad application protocol",
    "L": "already logged in",
}

# Goodbye reasons
BAD_PACKET: Final = "B"
TIMED_OUT: Final = "L"
APPLICATION_ENDS: Final = "A"


class Login(Message, frozen=True):
    code = b"L"
    version: A5
    username: A5
    computer_id: A8
    application_protocol: A8
    session: U8
    next_sequence: U64


class LoginResponse(Message, frozen=True):
    code = b"R"
    status: Char
    session: U8
    highest_sequence: U64


class Synchronised(Message, frozen=True):
    code = b"C"


class Retransmit(Message, frozen=True):
    code = b"A"
    first: U64
    last: U64


class EndOfSession(Message, frozen=True):
    code = b"E"


class ServerHeartbeat(Message, frozen=True):
    code = b"0"


class ClientHeartbeat(Message, frozen=True):
    code = b"1"


# The packets below end in a payload of any length, which a fixed layout cannot declare.


class Sequenced(Message, frozen=True):
    code = b"S"
    sequence: int
    message: bytes

    def encode(self) -> bytes:
        return self.code + SEQUENCE.pack(self.sequence) + self.message

    @classmethod
    def decode(cls, data: bytes) -> Self:
        if len(data) <= 1 + SEQUENCE.size:
            raise DecodeError(f"a sequenced packet of {len(data)} bytes holds no message")
        return cls(SEQUENCE.unpack_from(data, 1)[0], data[1 + SEQUENCE.size :])


class _Payload(Message, frozen=True):
    message: bytes

    def encode(self) -> bytes:
        return self.code + self.message

    @classmethod
    def decode(cls, data: bytes) -> Self:
        return cls(data[1:])


class Unsequenced(_Payload, frozen=True):
    code = b"U"


class Test(_Payload, frozen=True):
    __test__: ClassVar[bool] = False  # not a pytest class
    code = b"T"


class _Farewell(Message, frozen=True):
    reason: str
    text: str = ""

    def encode(self) -> bytes:
        return self.code + (self.reason + self.text).encode("ascii", "replace")

    @classmethod
    def decode(cls, data: bytes) -> Self:
        if len(data) < 2:
            raise DecodeError(f"packet {cls.code.decode()} has no reason")
        text = data[1:].decode("latin-1")
        return cls(text[0], text[1:])


class Logout(_Farewell, frozen=True):
    code = b"X"


class Goodbye(_Farewell, frozen=True):
    code = b"G"


class Fault(Message, frozen=True):
    """Not a packet: the peer broke the protocol or fell silent. A server says so in its goodbye."""

    reason: str
    text: str


class Run(Message, frozen=True):
    """Not a packet: the messages of consecutive unsequenced packets, for an owner that asks for runs."""

    messages: list[bytes]


PACKETS: Final[dict[bytes, type[Message]]] = {
    packet.code: packet
    for packet in (
        *(Login, LoginResponse, Synchronised, Sequenced, Unsequenced, Retransmit),
        *(Logout, Goodbye, EndOfSession, ServerHeartbeat, ClientHeartbeat, Test),
    )
}


def frame(packet: Message) -> bytes:
    body = packet.encode()
    return LENGTH.pack(len(body)) + body


def frame_unsequenced(message: bytes) -> bytes:
    return LENGTH.pack(len(message) + 1) + b"U" + message


frame_sequenced: Final = framing.frame_sequenced
