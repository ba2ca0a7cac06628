"""Framing: the BeginString, BodyLength and CheckSum around each message."""

import re
from typing import Final
from zlib import adler32

from emerald_protocol.fix.fields import BY_TAG, FIELDS
from emerald_protocol.layout import DecodeError, EncodeError

SOH: Final = "\x01"
VERSION: Final = "FIX.4.2"
MAX_MESSAGE: Final = 65_536

_START: Final = b"8=FIX"
_PREFIX: Final = re.compile(rb"8=(FIX[^\x01]{0,8})\x019=([0-9]{1,12})\x0135=")
_LONGEST_PREFIX: Final = 32
_TRAILERS: Final = [b"10=%03d\x01" % value for value in range(256)]
_TRAILER_SIZE: Final = 7


def checksum(data: bytes) -> int:
    """The sum of the bytes, modulo 256. Adler-32's low half is that sum plus 1, until it reaches 65521."""
    if len(data) <= 256 or (len(data) <= 512 and data.isascii()):
        return (adler32(data) - 1) & 0xFF
    total = 0
    for at in range(0, len(data), 256):
        total += adler32(data[at : at + 256]) - 1
    return total & 0xFF


def frame(body: str) -> bytes:
    """A whole message. `body` runs from tag 35 to the delimiter before the checksum."""
    data = f"8=FIX.4.2\x019={len(body)}\x01{body}".encode("latin-1", "replace")
    return data + _TRAILERS[checksum(data)]


def unframe(message: bytes) -> str:
    """The body of a message that `frame` made."""
    return message[message.index(b"\x0135=") + 1 : -_TRAILER_SIZE].decode("latin-1")


def decode(fields: str) -> dict[str, str]:
    """What `encode` wrote, by name. It checks nothing, so it is not for a peer's messages."""
    pairs = [pair.partition("=") for pair in fields.split(SOH)[:-1]]
    return {BY_TAG[int(tag)].name: value for tag, _, value in pairs}


def encode(**fields: object) -> str:
    """Fields by name, in the order given, less those that are None or empty. Hot paths write tags."""
    parts = []
    for name, value in fields.items():
        text = "" if value is None else str(value)
        if SOH in text:
            raise EncodeError(f"{FIELDS[name]} may not hold the field delimiter: {text!a}")
        if text:
            parts.append(f"{FIELDS[name].tag}={text}\x01")
    return "".join(parts)


class Garbled(DecodeError):
    """Bytes that are no message were skipped. Reading may go on."""


class Framer:
    """Cuts a byte stream into messages. Once drained, it holds less than one message."""

    def __init__(self, max_message: int = MAX_MESSAGE) -> None:
        self._max_message = max_message
        self._data = b""
        self._at = 0

    def feed(self, data: bytes) -> None:
        self._data = self._data[self._at :] + data
        self._at = 0

    def next_body(self) -> str | None:
        """The next message's body, or None until it is whole. Any error but `Garbled` is final."""
        data, start = self._data, self._at
        prefix = _PREFIX.match(data, start)
        if prefix is None:
            rest = data[start : start + _LONGEST_PREFIX]
            if _START.startswith(rest[:5]) and len(rest) < _LONGEST_PREFIX and rest.count(1) < 3:
                return None
            raise self._skip(
                "a message must begin with tags 8 (BeginString), 9 (BodyLength) and 35 (MsgType)"
            )
        length = int(prefix[2])
        if length > self._max_message:
            raise DecodeError(f"tag 9 (BodyLength) is {length}; the limit is {self._max_message}")
        begin = prefix.end() - 3
        end = begin + length
        if len(data) < end + _TRAILER_SIZE:
            return None
        if data[end - 1 : end + 3] != b"\x0110=" or not length:
            raise self._skip(f"tag 9 (BodyLength) is {length}, but tag 10 (CheckSum) is not there")
        expected = checksum(data[start:end])
        if data[end : end + _TRAILER_SIZE] != _TRAILERS[expected]:
            raise self._skip(f"tag 10 (CheckSum) should be {expected:03d}")
        if prefix[1] != b"FIX.4.2":
            raise DecodeError(f"tag 8 (BeginString) must be {VERSION}, not {prefix[1].decode('latin-1')!a}")
        self._at = end + _TRAILER_SIZE
        return data[begin:end].decode("latin-1")

    def _skip(self, text: str) -> Garbled:
        """Move to where the next message may start, which can be in the last few bytes."""
        following = self._data.find(_START, self._at + 1)
        if following < 0:
            following = max(self._at + 1, len(self._data) - len(_START) + 1)
            while not _START.startswith(self._data[following:]):
                following += 1
        self._at = following
        return Garbled(text)
