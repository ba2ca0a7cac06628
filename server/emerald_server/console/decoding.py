"""Cuts one direction of a connection into messages, and spells each out from its declaration."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Final

import msgspec

from emerald_protocol import sesm
from emerald_protocol.fix import interfaces as fix
from emerald_protocol.fix.codec import MAX_MESSAGE, SOH
from emerald_protocol.fix.fields import BY_TAG
from emerald_protocol.interfaces import SESM
from emerald_protocol.layout import DecodeError, Interface, Layout, Record, layout_of
from emerald_protocol.prices import format_price

_FIX_END: Final = re.compile(rb"\x0110=[0-9]{3}\x01")
_FIX_NAMES: Final = {
    type: declaration.name
    for interface in fix.INTERFACES
    for type, declaration in (interface.requests | interface.reports).items()
}
_FIX_FIELDS: Final = {str(tag): field for tag, field in BY_TAG.items()}
_FIX_FRAMING: Final = {"8": "BeginString", "9": "BodyLength", "35": "MsgType", "10": "CheckSum"}
_HEARTBEAT: Final = sesm.frame(sesm.ClientHeartbeat())
HEARTBEATS: Final = (_HEARTBEAT, sesm.frame(sesm.ServerHeartbeat()))


class Field(msgspec.Struct, omit_defaults=True):
    name: str  # in a binary group, like "legs[0].ratio"
    value: int | str  # a price is a decimal string, and so is all of FIX
    meaning: str = ""  # of a code
    tag: int = 0  # in FIX


class Decoded(msgspec.Struct):
    type: str
    name: str
    sequence: int | None
    fields: list[Field]


def cut_fix(data: bytes) -> list[int]:
    """Where each message ends. It goes by the trailer alone, so that a wrong length or checksum shows."""
    return [end.end() for end in _FIX_END.finditer(data)] or [len(data)] * (len(data) > MAX_MESSAGE)


def cut_sesm(data: bytes) -> list[int]:
    ends, at = [], 0
    while (at := at + 2 + int.from_bytes(data[at : at + 2], "little")) <= len(data):
        ends.append(at)
    return ends


def first_sesm_packet(data: bytes, interface: Interface | None) -> int | None:
    """For bytes that may begin inside a packet: where the first sound request or heartbeat starts."""
    if interface is None or data.startswith(_HEARTBEAT):
        return 0
    for found in re.finditer(b"U", data[2:]):
        start = found.start()
        end = start + 2 + int.from_bytes(data[start : start + 2], "little")
        try:
            interface.layout_for(data[start + 3 : start + 5]).check_length(data[start + 3 : end])
        except DecodeError:
            continue
        return start
    return None


def is_heartbeat(raw: bytes) -> bool:
    return raw in HEARTBEATS or (b"\x0135=0\x01" in raw[:32] and b"\x01112=" not in raw)


def decode_fix(raw: bytes) -> Decoded:
    fields = []
    for pair in raw.decode("latin-1").removesuffix(SOH).split(SOH):
        tag, _, value = pair.partition("=")
        if known := _FIX_FIELDS.get(tag):
            fields.append(Field(known.name, value, known.values.get(value, ""), known.tag))
        else:
            fields.append(Field(_FIX_FRAMING.get(tag, tag), value, "", _number(tag) or 0))
    values = {field.tag: str(field.value) for field in reversed(fields)}
    type = values.get(35, "")
    return Decoded(type, _FIX_NAMES.get(type, "unknown"), _number(values.get(34, "")), fields)


def decode_sesm(raw: bytes, interface: Interface | None) -> Decoded:
    """A sequenced or unsequenced packet is shown as the message in it."""
    body, sequence = raw[2:], None
    try:
        if (kind := sesm.PACKETS.get(body[:1])) is None:
            raise DecodeError(f"SesM has no packet of type {body[:1].decode('latin-1')!a}")
        packet = kind.decode(body)
        if isinstance(packet, sesm.Sequenced | sesm.Unsequenced) and interface is not None:
            sequence = packet.sequence if isinstance(packet, sesm.Sequenced) else None
            layout = interface.layout_for(packet.message)
            fields = _fields(interface, layout, layout, layout.decode(packet.message))
            return Decoded(layout.code.decode(), layout.name, sequence, list(fields))
    except DecodeError as error:
        return Decoded(body[:1].decode("latin-1"), "malformed", sequence, [Field("error", str(error))])
    layout = layout_of(kind)
    fields = (
        _fields(SESM, layout, layout, packet) if layout.fields else _plain(msgspec.structs.asdict(packet))
    )
    return Decoded(kind.code.decode(), f"sesm_{layout.name}", None, list(fields))


def _fields(
    interface: Interface, message: Layout, layout: Layout, record: Record, prefix: str = ""
) -> Iterator[Field]:
    for field in layout.fields:
        if field.wire.kind not in ("reserved", "count"):
            value = getattr(record, field.name)
            meaning = interface.codes.get(interface.table_for(message, field), {}).get(str(value), "")
            if field.wire.decimals:
                value = format_price(value * 10 ** (4 - field.wire.decimals))
            yield Field(prefix + field.name, value, meaning)
    if layout.group is not None:
        for at, entry in enumerate(getattr(record, layout.group_name)):
            yield from _fields(interface, message, layout.group, entry, f"{layout.group_name}[{at}].")


def _plain(values: Mapping[str, Any]) -> Iterator[Field]:
    for name, value in values.items():
        yield Field(name, value.decode("latin-1") if isinstance(value, bytes) else value)


def _number(text: str) -> int | None:
    return int(text) if re.fullmatch("[0-9]{1,18}", text) else None
