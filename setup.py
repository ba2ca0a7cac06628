"""Compiles the hot modules with mypyc. Without a C compiler the same source runs interpreted.

EMERALD_SIM_COMPILE=0 skips compiling, and 1 makes a failure to compile an error. An editable install is
never compiled, because the compiled modules would hide every later edit.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import Distribution, Extension, setup
from setuptools.command.build_ext import build_ext

CORES = min(os.cpu_count() or 1, 8)
SLOTS = Path("server/slots.h").resolve()
ROOTS = ("protocol", "server", "clients")
COMPILED = {
    "protocol/emerald_protocol": "framing sesm_session",
    "protocol/emerald_protocol/fix": "codec dictionary fields line session times",
    "server/emerald_server/market": "*",
    "server/emerald_server/core": "adapter core streams tickets wire",
    "server/emerald_server": "metrics",
    # A compiled class can have no interpreted subclass, so every kind of connection is here.
    "server/emerald_server/engine": "connection engine rates sesm_connection",
    "server/emerald_server/gateway": "gateway port sessions order_requests order_reports mei_requests "
    "mei_reports",
    "server/emerald_server/feeds": "feeds channel datagrams port tops",
    "server/emerald_server/clearing": "register drop port",
    "server/emerald_server/fix": "changes copies desk drop_copy entry gateway instruments lines names orders "
    "port reports requests terms",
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
    library, *shims = mypycify(
        [*options, *hot_modules()],
        opt_level="2",
        debug_level="0",
        multi_file=True,
        group_name="emerald_compiled",
    )
    library.sources = one_file_a_core(library.sources)
    library.depends.append(str(SLOTS))
    return [library, *shims]


def one_file_a_core(sources: list[str]) -> list[str]:
    """Join the modules' C files. Apart, each would spend longer on the headers than on its own code."""
    paths = sorted(map(Path, sources), key=lambda path: path.stat().st_size)
    units = [Path(f"build/unit_{core}.c") for core in range(CORES)]
    for core, unit in enumerate(units):
        unit.write_text("".join(f'#include "{path.resolve()}"\n' for path in [SLOTS, *paths[core::CORES]]))
    return [str(unit) for unit in units]


class ParallelBuild(build_ext):
    """setuptools can build several extensions at once, but not the files of one."""

    def build_extensions(self) -> None:
        compile_files = self.compiler.compile
        with ThreadPoolExecutor(CORES) as pool:
            self.compiler.compile = lambda sources, **options: list(
                pool.map(lambda source: compile_files([source], **options)[0], sources)
            )
            self.parallel = CORES
            super().build_extensions()


setup(ext_modules=extensions(), cmdclass={"build_ext": ParallelBuild})
