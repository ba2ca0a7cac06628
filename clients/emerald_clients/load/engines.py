"""Engines in processes of their own, so that the load and the exchange do not share an interpreter."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Final

from emerald_clients.errors import ExchangeError

COMMAND: Final = (sys.executable, "-P", "-c", "from emerald_clients.cli import main; main()")
_PATIENCE_S: Final = 120


@contextmanager
def own_engines(count: int, options: Sequence[str] = ()) -> Iterator[list[str]]:
    """On free ports, with unicast feeds. It gives their control URLs. `options` are those of `serve`."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="emerald-load-")))
        started = []
        for index in range(count):
            ready, log = folder / f"{index}.json", folder / f"{index}.log"
            share = [f"--set=engine.index={index}", f"--set=engine.count={count}"] if count > 1 else []
            serve = ["serve", "--free-ports", "--feeds=unicast", f"--ready-file={ready}", *share, *options]
            with log.open("w") as output:
                process = subprocess.Popen(
                    [*COMMAND, *serve],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    process_group=0,
                )
            stack.callback(_stop, process)
            started.append((process, ready, log))
        yield [_url_when_ready(*engine) for engine in started]


def _url_when_ready(process: "subprocess.Popen[bytes]", ready: Path, log: Path) -> str:
    deadline = time.monotonic() + _PATIENCE_S
    while not ready.exists():
        if process.poll() is not None or time.monotonic() > deadline:
            last_words = (log.read_text(errors="replace").splitlines() or ["the server did not start"])[-1]
            raise ExchangeError(last_words.removeprefix("emerald-sim: "))
        time.sleep(0.02)
    return str(json.loads(ready.read_text())["control"])


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.terminate()
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
