"""`emerald-sim export`."""

from pathlib import Path
from typing import Annotated

import typer

from emerald_clients.cli._exits import refuse

EXAMPLE = "emerald-sim export ./spec"


def command(
    folder: Annotated[Path, typer.Argument(help="Where the files go. It is made if it is missing.")] = Path(
        "."
    ),
) -> None:
    """Write a QuickFIX data dictionary for each FIX interface, and a Wireshark dissector for the others.

    The files are emerald-orders.xml, emerald-drop-copy.xml and emerald.lua. Older ones are replaced.
    """
    from emerald_clients.export.wireshark import dissector
    from emerald_protocol.fix.interfaces import INTERFACES
    from emerald_protocol.fix.quickfix import data_dictionary

    files = [
        (f"emerald-{interface.name}.xml", data_dictionary(interface), "QuickFIX: DataDictionary={}")
        for interface in INTERFACES
    ]
    files.append(("emerald.lua", dissector(), "Wireshark: wireshark -X lua_script:{} FILE"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text, use in files:
            (folder / name).write_text(text, "utf-8")
            print(use.format(folder / name))
    except FileExistsError:
        refuse(f"{folder} is a file; name a folder")
    except OSError as error:
        refuse(f"cannot write {error.filename or folder}: {error.strerror}")
