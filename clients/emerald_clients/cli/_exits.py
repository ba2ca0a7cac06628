"""How a command ends: 0 on success, 1 if a check failed, 2 on bad usage or input."""

import sys
from typing import Final, NoReturn

import typer

CHECK_FAILED: Final = 1
BAD_INPUT: Final = 2


def refuse(cause: object) -> NoReturn:
    """End with one clear line and no traceback."""
    print(f"emerald-sim: {cause}", file=sys.stderr)
    raise typer.Exit(BAD_INPUT)
