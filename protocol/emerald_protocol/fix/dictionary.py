"""How an interface's messages are declared, and the parser that checks a message against its declaration."""

from typing import Final

from emerald_protocol.fix import fields
from emerald_protocol.fix.codec import SOH
from emerald_protocol.fix.fields import BY_TAG, FIELDS

_LAST_STANDARD_TAG: Final = 446  # of FIX 4.2
# FIX 4.2's length fields, each with the data field that follows it and may hold the delimiter.
_DATA_TAGS: Final = {
    str(length): str(data)
    for length, data in [(90, 91), (93, 89), (95, 96), (212, 213), (445, 446)]
    + [(tag, tag + 1) for tag in range(348, 366, 2)]
}
_NEVER_REPEATED: Final = frozenset(["MsgSeqNum", "ClOrdID", "OrigClOrdID", "ExecID", "OrderID", "TradeID"])
_REMEMBERED_PAIRS: Final = 4096
_REMEMBERED_PAIR_SIZE: Final = 40


class Use:
    """A field's place in a message. `need` is Y required, N optional or C conditional.

    The application checks conditions. A field with `entry` counts the entries of a repeating group.
    """

    def __init__(self, need: str, name: str, note: str = "", entry: "list[Use] | None" = None) -> None:
        self.need = need
        self.field = FIELDS[name]
        self.note = note
        self.entry = None if entry is None else Scope(entry)


class Scope:
    """The fields that may appear together: in a message, or in one entry of a group."""

    def __init__(self, uses: list[Use]) -> None:
        self.uses = uses
        self.by_tag = {str(use.field.tag): use for use in uses}
        self.required = frozenset(use.field.name for use in uses if use.need == "Y")
        self.tags: set[str] = set(self.by_tag)  # with those of its groups
        for use in uses:
            if use.entry is not None:
                self.tags |= use.entry.tags
        # Most of a firm's "tag=value" pairs recur, so those found good are not checked again.
        self.good_pairs: dict[str, tuple[str, str]] = {}


def required(name: str, note: str = "", entry: list[Use] | None = None) -> Use:
    return Use("Y", name, note, entry)


def optional(name: str, note: str = "") -> Use:
    return Use("N", name, note)


def conditional(name: str, note: str) -> Use:
    return Use("C", name, note)


HEADER: Final = [
    required("SenderCompID", "the firm's line id, or the exchange's comp id"),
    required("TargetCompID"),
    required("MsgSeqNum"),
    required("SendingTime", "within 60 s of the receiver's clock"),
    conditional("SenderSubID", "the MPID, on every application message from the firm"),
    conditional("TargetSubID", "the MPID, on every application message to the firm"),
    optional("PossDupFlag"),
    optional("PossResend", "ignored: a repeated ClOrdID is a duplicate"),
    conditional("OrigSendingTime", "with PossDupFlag Y"),
    optional("OnBehalfOfCompID", "the end client"),
    optional("OnBehalfOfSubID"),
    optional("DeliverToCompID", "echoes OnBehalfOfCompID"),
    optional("DeliverToSubID", "echoes OnBehalfOfSubID"),
]


class Declaration:
    """One type of message. A standard tag that it does not list is ignored, unless it is in `refuses`."""

    def __init__(self, type: str, name: str, uses: list[Use], refuses: frozenset[int] = frozenset()) -> None:
        self.type = type
        self.name = name
        self.uses = uses
        self.refuses = refuses
        self.scope = Scope(HEADER + uses)


class Fault:
    """Why a message gets a session-level Reject. `tag` is 0 if no one tag is at fault."""

    def __init__(self, reason: int, tag: int, text: str) -> None:
        self.reason = reason
        self.tag = tag
        self.text = text


class Block:
    """Values by field name, and the entries of each group by the name of its count."""

    def __init__(self) -> None:
        self.fields: dict[str, str] = {}
        self.groups: dict[str, list[Block]] = {}


class Message(Block):
    def __init__(self, type: str, body: str) -> None:
        super().__init__()
        self.type = type
        self.body = body
        self.fault: Fault | None = None  # the first; `fields` holds only values that are good

    def __repr__(self) -> str:
        return f"<FIX {self.body.replace(SOH, '|')!a}>"

    def blame(self, reason: int, tag: int, text: str) -> None:
        if self.fault is None:
            self.fault = Fault(reason, tag, text)


def parse(body: str, declaration: Declaration) -> Message:
    pairs = body.split(SOH)
    pairs.pop()
    message = Message(pairs[0][3:], body)
    _read_block(message, declaration, pairs, 1, declaration.scope, message)
    return message


def _read_block(
    message: Message, declaration: Declaration, pairs: list[str], at: int, scope: Scope, block: Block
) -> int:
    """Read the message's own fields, or one entry of a group. Gives the position after them."""
    values, good_pairs = block.fields, scope.good_pairs
    in_group = block is not message
    while at < len(pairs):
        pair = pairs[at]
        good = good_pairs.get(pair)
        if good is not None and good[0] not in values:
            values[good[0]] = good[1]
            at += 1
            continue
        tag, _, value = pair.partition("=")
        use = scope.by_tag.get(tag)
        repeated = use is not None and use.field.name in values
        if in_group and (tag in declaration.scope.tags if use is None else repeated and use is scope.uses[0]):
            break
        at += 1
        if tag in _DATA_TAGS and message.fault is None:  # so a long search fails only once
            _join_data(message, pairs, at, tag, value)
        if use is None:
            _judge_stranger(message, declaration, tag, value)
            continue
        field = use.field
        value = field.plain(value)
        if repeated:
            where = f" in an entry; each begins with {scope.uses[0].field}" if in_group else ""
            message.blame(fields.TAG_MISPLACED, field.tag, f"{field} appears more than once{where}")
        elif (fault := field.fault(value)) is not None:
            message.blame(fault[0], field.tag, fault[1])
        elif use.entry is not None:
            values[field.name] = value
            at = _read_group(message, declaration, pairs, at, field, use.entry, block)
        else:
            values[field.name] = value
            if (
                field.name not in _NEVER_REPEATED
                and len(pair) < _REMEMBERED_PAIR_SIZE
                and tag not in _DATA_TAGS
            ):
                if len(good_pairs) >= _REMEMBERED_PAIRS:
                    good_pairs.clear()
                good_pairs[pair] = (field.name, value)
    if not values.keys() >= scope.required:
        missing = next(use.field for use in scope.uses if use.need == "Y" and use.field.name not in values)
        message.blame(fields.TAG_MISSING, missing.tag, f"required {missing} is missing")
    return at


def _read_group(
    message: Message,
    declaration: Declaration,
    pairs: list[str],
    at: int,
    count: fields.Field,
    entry: Scope,
    block: Block,
) -> int:
    entries = block.groups[count.name] = []
    first = entry.uses[0].field
    prefix = f"{first.tag}="
    while at < len(pairs) and pairs[at].startswith(prefix):
        entries.append(Block())
        at = _read_block(message, declaration, pairs, at, entry, entries[-1])
    stated = int(block.fields[count.name])
    if stated != len(entries):
        text = f"{count} is {stated}, but {len(entries)} entries follow that begin with {first}"
        message.blame(fields.BAD_VALUE, count.tag, text)
    return at


def _join_data(message: Message, pairs: list[str], at: int, tag: str, length: str) -> None:
    """Put together a data field that was split at the delimiters inside it."""
    data_tag = _DATA_TAGS[tag]
    if at < len(pairs) and pairs[at].startswith(f"{data_tag}=") and _is_number(length):
        missing, end = len(data_tag) + 1 + int(length) - len(pairs[at]), at + 1
        while missing > 0 and end < len(pairs):
            missing -= 1 + len(pairs[end])
            end += 1
        if missing == 0:
            pairs[at:end] = [SOH.join(pairs[at:end])]
        else:
            message.blame(fields.BAD_VALUE, int(tag), f"tag {tag} is not the length of tag {data_tag}")


def _judge_stranger(message: Message, declaration: Declaration, text: str, value: str) -> None:
    """A tag that has no place here."""
    if not _is_number(text) or text[0] == "0":
        message.blame(fields.BAD_TAG, 0, f"{text[:40]!a} is not a tag number")
        return
    tag = int(text)
    field = BY_TAG.get(tag)
    if text in declaration.scope.tags:
        message.blame(fields.TAG_MISPLACED, tag, f"{field} is outside its repeating group")
    elif tag in (8, 9, 10, 35):
        message.blame(fields.TAG_MISPLACED, tag, f"{field} appears more than once")
    elif tag in declaration.refuses or (field is not None and tag > _LAST_STANDARD_TAG):
        message.blame(fields.TAG_MISPLACED, tag, f"{field} has no place in a {declaration.name}")
    elif tag > _LAST_STANDARD_TAG:
        message.blame(fields.TAG_UNDEFINED, tag, f"tag {tag} is not defined")
    elif not value:
        message.blame(fields.VALUE_MISSING, tag, f"tag {tag} has no value")


def _is_number(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 10
