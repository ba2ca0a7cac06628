"""`emerald-sim init`. The configuration that it writes is init.toml, beside this file."""

import shlex
from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Final

import typer

from emerald_clients.cli._exits import refuse
from emerald_protocol import format_price

EXAMPLE: Final = "emerald-sim init ./market"

_SERIES_HEADING: Final = """\
# One row for each series. The last three columns may be empty or left out.
# right: C or P. european and mini: yes or no.
# increment: P (cents) or N (cents up to 3.00 and then 0.05) or D (0.05 and then 0.10).
underlying,expiry,right,strike,european,mini,increment
"""


def command(
    folder: Annotated[Path, typer.Argument(help="Where the files go. It is made if missing.")] = Path("."),
    force: Annotated[bool, typer.Option("--force", help="Replace files that are there.")] = False,
) -> None:
    """Write a commented configuration and a series file to start from: emerald.toml and series.csv."""
    config = folder / "emerald.toml"
    texts = {
        config: files(__package__).joinpath("init.toml").read_text("utf-8"),
        folder / "series.csv": _series_file(),
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in texts:
            if path.is_dir():
                refuse(f"{path} is a folder; name another place")
            if path.exists() and not force:
                refuse(f"{path} is there already; name another folder, or use --force to replace it")
        for path, text in texts.items():
            path.write_text(text, "utf-8")
    except FileExistsError:
        refuse(f"{folder} is a file; name a folder")
    except OSError as error:
        refuse(f"cannot write {error.filename or folder}: {error.strerror}")
    print(f"Wrote {' and '.join(map(str, texts))}. Edit them, then run:\n")
    print(f"  emerald-sim serve --config {shlex.quote(str(config))}")


def _series_file() -> str:
    from emerald_server.config.listing import built_in_listing

    yes_or_no = {True: "yes", False: "no"}
    return _SERIES_HEADING + "".join(
        f"{one.underlying},{one.expiry},{one.right},{format_price(one.strike)},"
        f"{yes_or_no[one.european]},{yes_or_no[one.mini]},{one.increment}\n"
        for one in built_in_listing(date.today())
    )
