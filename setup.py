"""Compiles the hot modules with mypyc. Without a C compiler the same source runs interpreted.

EMERALD_SIM_COMPILE=0 skips compiling, and 1 makes a failure to compile an error. An editable install is
never compiled, because the compiled modules would hide every later edit.
"""

import os
import sys
from pathlib import Path

from setuptools import Distribution, Extension, setup
from setuptools.command.build_ext import build_ext

ROOTS = ("protocol", "server", "clients")
COMPILED = {
    "protocol/emerald_protocol": "framing sesm_session",
    "protocol/emerald_protocol/fix": "codec dictionary line session times",
    "server/emerald_server/market": "*",
    "server/emerald_server/core": "adapter core streams tickets wire",
    "server/emerald_server/gateway": "gateway sessions order_requests order_reports mei_requests mei_reports",
    "server/emerald_server/feeds": "feeds channel tops",
    "server/emerald_server/clearing": "register drop",
    "server/emerald_server/fix": "changes copies desk drop_copy entry gateway instruments lines names orders "
    "reports requests terms",
}


def hot_modules() -> list[str]:
    """A msgspec Struct loses its field types if its module is compiled, so those modules are left out."""
    patterns = [f"{folder}/{name}.py" for folder, names in COMPILED.items() for name in names.split()]
    paths = sorted(path for pattern in patterns for path in Path().glob(pattern))
    interpreted = ("msgspec.Struct", "frozen=True")
    return [
        str(path)
        for path in paths
        if path.name != "__init__.py" and not any(mark in path.read_text("utf-8") for mark in interpreted)
    ]


def can_compile() -> bool:
    """Try it: a compiler on the PATH is of no use without Python's headers."""
    probe = Path("build/probe.c")
    probe.parent.mkdir(exist_ok=True)
    probe.write_text("#include <Python.h>\nPyMODINIT_FUNC PyInit_probe(void) { return NULL; }\n")
    command = build_ext(Distribution({"ext_modules": [Extension("probe", [str(probe)])]}))
    command.build_lib = command.build_temp = "build/probe"
    command.force = True
    try:
        command.ensure_finalized()
        command.run()
    except Exception as error:
        print(f"emerald-sim: not compiling, so it will run interpreted: {error}", file=sys.stderr)
        return False
    return True


def extensions() -> list[Extension]:
    wanted = os.environ.get("EMERALD_SIM_COMPILE")
    if "bdist_wheel" not in sys.argv or wanted == "0" or (wanted != "1" and not can_compile()):
        return []
    from mypyc.build import mypycify

    os.environ["MYPYPATH"] = os.pathsep.join(ROOTS)
    options = [
        "--config-file=",
        "--explicit-package-bases",
        "--follow-imports=silent",
        "--cache-dir=build/mypy",
    ]
    return mypycify([*options, *hot_modules()], opt_level="1", debug_level="0", group_name="emerald_compiled")


setup(ext_modules=extensions())
