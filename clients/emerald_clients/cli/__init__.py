"""The `emerald-sim` command.

Each public module of this package is one command, named after the module. It defines `command`: a function
whose parameters are the options and whose docstring is the help, or a `typer.Typer` of subcommands. It also
defines `EXAMPLE`, a command line for the help to end with. Only the command that is run gets imported.
"""

import importlib
import io
import pkgutil
import sys
from typing import Annotated

import typer


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a title or a path may hold what the locale cannot
        sys.stdout.reconfigure(errors="backslashreplace")
    names = [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]
    asked = [name for name in names if [name] == sys.argv[1:2]]
    app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode="markdown")
    app.callback()(_options)
    for name in asked or names:
        module = importlib.import_module(f"{__name__}.{name}")
        epilog = f"Example: `{module.EXAMPLE}`"
        if isinstance(module.command, typer.Typer):
            app.add_typer(module.command, name=name, epilog=epilog)
        else:
            app.command(name, epilog=epilog)(module.command)
    app(prog_name="emerald-sim")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        from emerald_protocol import framing

        build = "interpreted" if framing.__file__.endswith(".py") else "compiled with mypyc"
        print(f"emerald-sim {version('emerald-sim')}, {build}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and build."),
    ] = False,
) -> None:
    """A simulator of the MIAX Emerald options exchange. Start with `emerald-sim demo`."""
