"""An interface as a QuickFIX data dictionary."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from emerald_protocol.fix.dictionary import HEADER, Use, required
from emerald_protocol.fix.fields import Field
from emerald_protocol.fix.interfaces import SESSION_MESSAGES, Interface


def data_dictionary(interface: Interface) -> str:
    """The text of the XML file. It covers both directions."""
    root = Element("fix", type="FIX", major="4", minor="2", servicepack="0")
    used: dict[int, Field] = {}
    framing = [required("BeginString"), required("BodyLength"), required("MsgType")]
    _add_uses(SubElement(root, "header"), framing + HEADER, used)
    _add_uses(SubElement(root, "trailer"), [required("CheckSum")], used)
    messages = SubElement(root, "messages")
    for declaration in (interface.requests | interface.reports).values():
        category = "admin" if declaration in SESSION_MESSAGES else "app"
        message = SubElement(
            messages, "message", name=declaration.name, msgtype=declaration.type, msgcat=category
        )
        _add_uses(message, declaration.uses, used)
    SubElement(root, "components")
    fields = SubElement(root, "fields")
    for tag, field in sorted(used.items()):
        element = SubElement(fields, "field", number=str(tag), name=field.name, type=field.type)
        for value, meaning in field.values.items():
            SubElement(element, "value", enum=value, description=re.sub(r"\W+", "_", meaning).upper())
    indent(root)
    return tostring(root, encoding="unicode") + "\n"


def _add_uses(parent: Element, uses: list[Use], used: dict[int, Field]) -> None:
    for use in uses:
        used[use.field.tag] = use.field
        kind = "field" if use.entry is None else "group"
        element = SubElement(parent, kind, name=use.field.name, required="Y" if use.need == "Y" else "N")
        if use.entry is not None:
            _add_uses(element, use.entry.uses, used)
