"""A Wireshark dissector: the layouts as Lua tables, ahead of the code in dissector.lua that reads them."""

import json
from importlib.resources import files
from typing import Final

from emerald_protocol import feed_common, mei
from emerald_protocol.feeds import FEEDS
from emerald_protocol.interfaces import INTERFACES, SESM
from emerald_protocol.layout import Interface, Layout

_PREFIXES: Final = {feed_common.__name__: "feed", mei.ArmSettingsRequest.__module__: "mei"}


def field_prefix(layout: Layout) -> str:
    """What a message's fields are called in a display filter, less the field's own name."""
    module = layout.record.__module__
    return f"emerald.{_PREFIXES.get(module, module.rpartition('.')[2])}.{layout.name}"


def dissector() -> str:
    # No two feeds use one type code for different messages, so a datagram needs no telling which it is of.
    families = {"sesm": [SESM], "feed": list(FEEDS.values())}
    families |= {name: [INTERFACES[name]] for name in ("orders", "ctd")}
    lines = ["local messages = {"]
    for family, interfaces in families.items():
        lines.append(f"  {family} = {{")
        layouts = {layout: interface for interface in interfaces for layout in interface.layouts.values()}
        for layout, interface in layouts.items():
            lines.append(f"    [{json.dumps(layout.code.decode())}] = {{")
            lines.append(f'      name = "{layout.name}", prefix = "{field_prefix(layout)}",')
            lines += _fields("fields", interface, layout, layout)
            if layout.group:
                lines.append(f'      group_name = "{layout.group_name}",')
                lines += _fields("group", interface, layout, layout.group)
            lines.append("    },")
        lines.append("  },")
    lines.append("}")
    code = files(__package__).joinpath("dissector.lua").read_text("utf-8")
    return code.replace("local messages = {}", "\n".join(lines))


def _fields(key: str, interface: Interface, message: Layout, record: Layout) -> list[str]:
    lines = [f"      {key} = {{"]
    for field in record.fields:
        wire, meanings = field.wire, interface.codes.get(interface.table_for(message, field), {})
        pairs = ", ".join(f"[{json.dumps(code)}] = {json.dumps(text)}" for code, text in meanings.items())
        table = f", {{{pairs}}}" if pairs else ""
        lines.append(f'        {{"{field.name}", "{wire.kind}", {wire.size}, {wire.decimals}{table}}},')
    return [*lines, "      },"]
