"""Machines for tests: network namespaces with no way out, joined by cables and bridges of our own."""

import os
import shlex
import subprocess
import tempfile
import time
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest

from tests.harness import PATIENCE_S

SLOW_S = 4 * PATIENCE_S  # for whatever has to start Python first


@cache
def _obstacle():
    try:
        probe = "ip link add one type bridge && ip link add two type veth && mount -t tmpfs none /tmp"
        result = subprocess.run(["unshare", "--net", "--mount", "sh", "-c", probe], capture_output=True)
    except OSError as error:
        return str(error)
    return result.stderr.decode().strip() if result.returncode else None


def require_namespaces():
    if obstacle := _obstacle():
        pytest.skip(f"network namespaces cannot be made here: {obstacle}")


def wait_for(condition, explain=str):
    """The condition's first true value."""
    deadline = time.monotonic() + SLOW_S
    while not (value := condition()):
        assert time.monotonic() < deadline, explain()
        time.sleep(0.02)
    return value


class Program:
    """A process that runs beside the test, and what it has printed."""

    def __init__(self, command, **options):
        descriptor, self._path = tempfile.mkstemp(prefix="emerald-test-")
        command = ["setpriv", "--pdeathsig=KILL", *map(str, command)]  # it must not outlive a killed test run
        pipes = {"stdin": subprocess.PIPE, "stdout": descriptor, "stderr": descriptor}
        self.process = subprocess.Popen(command, bufsize=0, **pipes, **options)
        os.close(descriptor)

    @property
    def output(self):
        return Path(self._path).read_text()

    def wait_to_print(self, text):
        wait_for(lambda: text in self.output or self.process.poll() is not None, lambda: self.output)
        assert text in self.output, self.output

    def close(self):
        self.process.kill()
        self.process.wait()
        self.process.stdin.close()
        Path(self._path).unlink(missing_ok=True)


class Machine(ExitStack):
    """It has a network and mounts of its own. Closing it ends what was started on it."""

    def __init__(self, parent=None):
        super().__init__()
        command = ["unshare", "--net", "--mount", "sh", "-c", "ip link set lo up && echo up && exec cat"]
        holder = Program([*(parent.enter if parent else ()), *command])
        self.callback(holder.close)
        holder.wait_to_print("up\n")
        self.pid = holder.process.pid
        self.enter = ["nsenter", f"--target={self.pid}", "--net", "--mount"]

    def run(self, *command, timeout=SLOW_S, **options):
        command = [*self.enter, *map(str, command)]
        return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)

    def shell(self, *lines):
        result = self.run("sh", "-ec", "\n".join(lines))
        assert result.returncode == 0, result.stderr

    def start(self, *command, **options):
        program = Program([*self.enter, *command], **options)
        self.callback(program.close)
        return program

    def add_bridge(self, name, address=None):
        self.shell(f"ip link add {name} type bridge", *_bring_up(name, address))

    def plug_in(self, other, address, bridge, name="eth0"):
        """A cable from the other machine's new interface to a bridge of ours. It gives our end's name."""
        port = f"p{other.pid}{name}"
        self.shell(
            f"ip link add {port} type veth peer name {name} netns {other.pid}",
            f"ip link set {port} master {bridge} up",
        )
        other.shell(*_bring_up(name, address))
        return port


def _bring_up(name, address):
    return [
        *([f"ip address add {shlex.quote(address)} dev {name}"] if address else []),
        f"ip link set {name} up",
    ]
