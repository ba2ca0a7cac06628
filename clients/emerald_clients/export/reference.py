"""The tables of the reference pages. `python -m emerald_clients.export.reference FOLDER` rewrites them.

A page marks their place with a line `<!-- generated: NAME -->` and a line `<!-- end -->`.
"""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Final

from emerald_protocol import ctd, feed_common, mei, orders
from emerald_protocol.feeds import FEEDS
from emerald_protocol.fix import interfaces as fix
from emerald_protocol.fix.dictionary import HEADER, Use
from emerald_protocol.interfaces import INTERFACES, SESM
from emerald_protocol.layout import Interface, Layout, Message, layout_of

_MARKED: Final = re.compile(r"(<!-- generated: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
_TYPES: Final = {"unsigned": "uint", "count": "uint", "signed": "int", "alpha": "text", "reserved": "zeros"}
_SHARED: Final[tuple[type[Message], ...]] = (*feed_common.MESSAGES, feed_common.StrategyDefinition)


def refresh(page: str) -> str:
    """The page, with its tables as the declarations now give them."""
    return _MARKED.sub(
        lambda found: found[1] + "\n" + "\n\n".join(_blocks(found[2])) + "\n\n" + found[3], page
    )


def _blocks(name: str) -> Iterator[str]:
    if name.startswith("fix-"):
        return _fix({interface.name: interface for interface in fix.INTERFACES}[name.removeprefix("fix-")])
    if name == "sesm":
        return _binary(SESM, {"SesM's fixed packets": _messages(SESM)})
    if name == "feeds":
        return _binary(FEEDS["ctom"], {"Messages": _SHARED})
    interface = INTERFACES[name]
    if name in FEEDS or interface is ctd.INTERFACE:
        return _binary(interface, {"Messages": [one for one in _messages(interface) if one not in _SHARED]})
    module = mei if interface is mei.INTERFACE else orders
    return _binary(interface, {"Requests": module.REQUESTS, "Reports": module.REPORTS})


def _messages(interface: Interface) -> list[type[Message]]:
    return [layout.record for layout in interface.layouts.values() if issubclass(layout.record, Message)]


def _binary(interface: Interface, sections: dict[str, Sequence[type[Message]]]) -> Iterator[str]:
    tables: dict[str, None] = {}
    for title, messages in sections.items():
        yield f"## {title}"
        for message in messages:
            layout = layout_of(message)
            yield f"### `{layout.code.decode()}` {layout.name}"
            size = f"{layout.struct.size} bytes" + (", then the group" if layout.group else "")
            kind = " Unsequenced." if message in mei.UNSEQUENCED else ""
            yield " ".join(f"{size}.{kind} {message.__doc__ or ''}".split())
            yield _fields(interface, layout, layout, tables)
            if layout.group:
                yield f"Each of the {layout.group_name}, {layout.group.struct.size} bytes:"
                yield _fields(interface, layout, layout.group, tables)
    if tables:
        yield "## Codes"
    for name in tables:
        yield f"### {name}"
        codes = interface.codes[name].items()
        yield _table(
            ("Code", "Meaning"), [("space" if code == " " else f"`{code}`", text) for code, text in codes]
        )


def _fields(interface: Interface, message: Layout, record: Layout, tables: dict[str, None]) -> str:
    """The code tables that the fields use are added to `tables`."""
    rows = []
    for field in record.fields:
        wire, notes = field.wire, [field.note]
        if table := interface.table_for(message, field):
            tables[table] = None
            notes.append(f"[codes](#{table})")
        kind = _TYPES[wire.kind] + (f", {wire.decimals} decimals" if wire.decimals else "")
        name = "reserved" if wire.kind == "reserved" else f"`{field.name}`"
        rows.append((str(field.offset), str(wire.size), name, kind, "; ".join(filter(None, notes))))
    return _table(("Offset", "Bytes", "Field", "Type", "Notes"), rows)


def _fix(interface: fix.Interface) -> Iterator[str]:
    columns = "Tag", "Field", "Need", "Notes"
    yield "## Header"
    yield "Need: Y required, N optional, C conditional. An arrow marks the fields of a repeating group."
    yield _table(columns, _fix_rows(HEADER))
    used = {use.field.tag: use.field for _, use in _nested(HEADER)}
    for title, declarations in (("From the firm", interface.requests), ("To the firm", interface.reports)):
        yield f"## {title}"
        for declaration in declarations.values():
            if declarations is interface.reports and interface.requests.get(declaration.type) is declaration:
                continue  # it goes both ways, and is listed above
            both = interface.requests.get(declaration.type) is interface.reports.get(declaration.type)
            yield f"### `{declaration.type}` {declaration.name}" + (" (both ways)" if both else "")
            yield _table(columns, _fix_rows(declaration.uses))
            used |= {use.field.tag: use.field for _, use in _nested(declaration.uses)}
    yield "## Values"
    rows = []
    for tag, field in sorted(used.items()):
        values = ", ".join(f"`{value}` {meaning}" for value, meaning in field.values.items())
        rows.append(
            (
                str(tag),
                field.name,
                field.type,
                values or (f"up to {field.size} characters" if field.size else ""),
            )
        )
    yield _table(("Tag", "Field", "Type", "Values"), rows)


def _nested(uses: list[Use], depth: int = 0) -> Iterator[tuple[int, Use]]:
    for use in uses:
        yield depth, use
        if use.entry is not None:
            yield from _nested(use.entry.uses, depth + 1)


def _fix_rows(uses: list[Use]) -> list[tuple[str, ...]]:
    return [
        ("→ " * depth + str(use.field.tag), use.field.name, use.need, use.note)
        for depth, use in _nested(uses)
    ]


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


if __name__ == "__main__":
    for path in Path(sys.argv[1]).glob("*.md"):
        path.write_text(refresh(path.read_text("utf-8")), "utf-8")
