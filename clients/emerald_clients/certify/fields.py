"""Holds a message's fields against what they should be, and names those that differ."""

from decimal import Decimal, InvalidOperation

import msgspec

from emerald_clients.certify.transcript import Field, Packet
from emerald_protocol.certification import Instruction
from emerald_protocol.fix.fields import FIELDS


class Mismatch(msgspec.Struct, frozen=True):
    field: str  # as the interface's reference page names it
    sent: str | None  # None: it was absent
    wanted: str
    tag: int = 0
    place: str = ""  # in a FIX group, such as "leg 2"

    def __str__(self) -> str:
        name = f"tag {self.tag} ({self.field})" if self.tag else self.field
        name += f" of {self.place}" * bool(self.place)
        return f"{name} was {'absent' if self.sent is None else self.sent}, but must be {self.wanted}"


def number(text: object) -> Decimal | None:
    try:
        value = Decimal(str(text))
    except InvalidOperation:
        return None
    return value if value.is_finite() else None


def same(sent: object, wanted: object) -> bool:
    """2.1 is 2.10, and 05 is 5."""
    value = number(wanted)
    return sent == wanted if value is None else number(sent) == value


class Check:
    """Of a message, or of one entry of a group in it."""

    def __init__(self, packet: Packet) -> None:
        self.packet = packet
        self.mismatches: list[Mismatch] = []
        self._fields = packet.fields
        self._place = ""

    def __getitem__(self, name: str) -> str:
        return str(field.value) if (field := self._field(name)) else ""

    def is_type(self, *types: str) -> bool:
        if self.packet.type not in types:
            sent = _explained(self.packet.type, self.packet.name)
            name, tag = ("MsgType", 35) if self.packet.is_fix else ("message type", 0)
            self.mismatches.append(Mismatch(name, sent, " or ".join(types), tag))
        return self.packet.type in types

    def equal(self, name: str, wanted: object, meaning: str = "") -> None:
        """None is for a field that must be absent."""
        field = self._field(name)
        if wanted is None:
            self.holds(name, field is None, "absent")
        else:
            if self.packet.is_fix and name in FIELDS:
                meaning = meaning or FIELDS[name].values.get(str(wanted), "")
            self.holds(name, field is not None and same(field.value, wanted), _explained(wanted, meaning))

    def price(self, name: str, terms: Instruction, sign: int = 1) -> None:
        """`sign` is -1 where the message has the instruction's mirror image."""
        assert terms.price is not None
        wanted, sent = sign * Decimal(terms.price), number(self[name])
        if not terms.or_better:
            self.equal(name, wanted)
        elif (terms.side == "buy") == (sign == 1):
            self.holds(name, sent is not None and sent >= wanted, f"{wanted} or more")
        else:
            self.holds(name, sent is not None and sent <= wanted, f"{wanted} or less")

    def holds(self, name: str, is_right: bool, wanted: str) -> None:
        if not is_right:
            field = self._field(name)
            sent = None if field is None else _explained(field.value, field.meaning)
            tag = FIELDS[name].tag if self.packet.is_fix and name in FIELDS else 0
            self.mismatches.append(Mismatch(name, sent, wanted, tag, self._place))

    def entries(self, first: str, what: str) -> list["Check"]:
        """A FIX group's. Each runs from its first field to the next one's, or to the end."""
        starts = [at for at, field in enumerate(self._fields) if field.name == first]
        ends = [*starts[1:], len(self._fields)]
        within = f" of {self._place}" * bool(self._place)
        return [
            self._within(self._fields[start:end], f"{what} {number}{within}")
            for number, (start, end) in enumerate(zip(starts, ends, strict=False), start=1)
        ]

    def count(self, group: str) -> int:
        """Of a binary group's entries."""
        return len(
            {field.name.partition("]")[0] for field in self._fields if field.name.startswith(f"{group}[")}
        )

    def counted(self, name: str, sent: int, wanted: int) -> bool:
        if sent != wanted:
            tag = FIELDS[name].tag if self.packet.is_fix else 0
            self.mismatches.append(Mismatch(name, str(sent), str(wanted), tag))
        return sent == wanted

    def _within(self, fields: list[Field], place: str) -> "Check":
        entry = Check(self.packet)
        entry.mismatches, entry._fields, entry._place = self.mismatches, fields, place
        return entry

    def _field(self, name: str) -> Field | None:
        return next((field for field in self._fields if field.name == name), None)


def _explained(value: object, meaning: str) -> str:
    text = str(value).strip() or "blank"
    return f"{text} ({meaning})" if meaning else text
