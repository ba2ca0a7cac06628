"""Codecs, derived from the message classes that declare each layout.

A class lists its fields in wire order. Reserved bytes and a group's count are `ClassVar`s: they have a
place on the wire, but no value in the message. A `tuple` field, always the last, is the repeating group.
"""

import re
import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Self, get_args, get_origin, get_type_hints

import msgspec

from emerald_protocol.fields import Wire

_INTEGER_FORMATS = {1: "B", 2: "H", 4: "I", 8: "Q"}
_CODED_LIKE = {"acceptance_increment": "posting_increment", "mpv_class": "posting_increment"}


class DecodeError(ValueError):
    """The bytes are not a message of this interface."""


class EncodeError(ValueError):
    """A value does not fit its field."""


class Record(msgspec.Struct, frozen=True, gc=False):
    """Fields in wire order: a whole message, or one entry of a repeating group."""


class Message(Record, frozen=True):
    code: ClassVar[bytes]

    def encode(self) -> bytes:
        return layout_of(type(self)).encode(self)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        message: Self = layout_of(cls).decode(data)
        return message


@dataclass(frozen=True)
class Field:
    name: str
    wire: Wire
    offset: int
    note: str

    @property
    def format(self) -> str:
        if self.wire.kind == "reserved":
            return f"{self.wire.size}x"
        if self.wire.kind == "alpha":
            return f"{self.wire.size}s"
        letter = _INTEGER_FORMATS[self.wire.size]
        return letter.lower() if self.wire.kind == "signed" else letter


def pad(text: str, size: int) -> bytes:
    """An alpha field's bytes. Every byte decodes to one character, so a firm's bytes can be echoed."""
    raw = text.encode("latin-1")
    if len(raw) > size:
        raise ValueError(f"longer than {size} characters")
    return raw.ljust(size)


class Layout:
    """One record's codec. Hot paths skip the message objects and use `struct` directly.

    `struct` covers the type code and every field before the group; its alpha values must come padded.
    """

    def __init__(self, record: type[Record]) -> None:
        self.record = record
        self.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", record.__name__).lower()
        self.code: bytes = getattr(record, "code", b"")
        self.fields: list[Field] = []
        self.group: Layout | None = None
        self.group_name = ""
        offset = len(self.code)
        for name, hint in get_type_hints(record, include_extras=True).items():
            if get_origin(hint) is ClassVar:
                (hint,) = get_args(hint)
            if get_origin(hint) is tuple:
                self.group, self.group_name = layout_of(get_args(hint)[0]), name
            elif metadata := getattr(hint, "__metadata__", ()):
                self.fields.append(Field(name, metadata[0], offset, " ".join(metadata[1:])))
                offset += metadata[0].size
        self.struct = struct.Struct(f"<{len(self.code)}s" + "".join(field.format for field in self.fields))
        # Positions among the struct's values, where the code comes first.
        self._valued = dict(enumerate((f for f in self.fields if f.wire.kind != "reserved"), start=1))
        self._alphas = [(at, f.wire.size) for at, f in self._valued.items() if f.wire.kind == "alpha"]
        self._count_at = next((at for at, f in self._valued.items() if f.wire.kind == "count"), 0)

    def encode(self, record: Record) -> bytes:
        values: list[Any] = [self.code, *msgspec.structs.astuple(record)]
        entries = b""
        if self.group is not None:
            group = values.pop()
            values.insert(self._count_at, len(group))
            entries = b"".join([self.group.encode(entry) for entry in group])
        raw = values.copy()
        try:
            for at, size in self._alphas:
                raw[at] = pad(raw[at], size)
            return self.struct.pack(*raw) + entries
        except (struct.error, ValueError, AttributeError):
            raise EncodeError(self._name_misfit(values)) from None

    def decode(self, data: bytes) -> Any:
        self.check_length(data)
        values = list(self.struct.unpack_from(data))
        for at, size in self._alphas:
            text = values[at].decode("latin-1")
            values[at] = text if size == 1 else text.rstrip(" ")
        if self.group is not None:
            del values[self._count_at]
            step = self.group.struct.size
            starts = range(self.struct.size, len(data), step)
            values.append(tuple([self.group.decode(data[at : at + step]) for at in starts]))
        return self.record(*values[1:])

    def check_length(self, data: bytes) -> None:
        expected = self.struct.size
        if self.group is not None and len(data) >= expected:
            expected += data[self._valued[self._count_at].offset] * self.group.struct.size
        if len(data) != expected:
            code = self.code.decode()
            raise DecodeError(f"message {code} ({self.name}) has {len(data)} bytes, but needs {expected}")

    def _name_misfit(self, values: list[Any]) -> str:
        for at, field in self._valued.items():
            value, wire = values[at], field.wire
            try:
                struct.pack("<" + field.format, pad(value, wire.size) if wire.kind == "alpha" else value)
            except (struct.error, ValueError, AttributeError):
                return f"{self.name}.{field.name}: {value!r} does not fit {wire.size} {wire.kind} bytes"
        raise AssertionError("every field fits")


@cache
def layout_of(record: type[Record]) -> Layout:
    return Layout(record)


class Interface:
    """The messages that may travel on one kind of connection or feed, and the meanings of their codes."""

    def __init__(
        self,
        name: str,
        version: str,
        messages: Iterable[type[Message]],
        codes: Mapping[str, Mapping[str, str]],
        refresh_types: str = "",
    ) -> None:
        self.name = name
        self.version = version
        self.codes = codes
        self.refresh_types = refresh_types
        self.layouts = {message.code: layout_of(message) for message in messages}
        self._code_size = len(next(iter(self.layouts)))

    def layout_for(self, data: bytes) -> Layout:
        code = data[: self._code_size]
        layout = self.layouts.get(code)
        if layout is None:
            raise DecodeError(f"{self.version} has no message of type {code.decode('latin-1')!a}")
        return layout

    def table_for(self, message: Layout, field: Field) -> str:
        """The name in `codes` of what the values of a field, or of one in its group, mean; else nothing."""
        shared = _CODED_LIKE.get(field.name, re.sub("^(contra|bid|offer)_", "", field.name))
        return next((name for name in (f"{message.name}_{field.name}", shared) if name in self.codes), "")

    def decode(self, data: bytes) -> Message:
        message: Message = self.layout_for(data).decode(data)
        return message
