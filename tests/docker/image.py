"""Builds docker/Dockerfile with no Docker. Each stage is an overlay on this machine's root, whose Python
stands in for the base image's. An instruction that is not known here is an error, not passed over.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from string import Template

import pytest

CHECKOUT = Path(__file__).parents[2]
_BUILD_S = 1800
_PYTHON = Path(sys.base_prefix).resolve()


@dataclass
class Image:
    root: Path
    env: dict
    workdir: str = "/"
    user: str = "0:0"
    entrypoint: list = field(default_factory=list)
    cmd: list = field(default_factory=list)
    healthcheck: list | None = None

    def launcher(self, command, env, mounts=(), confine=()):
        """Runs the command as PID 1, with mounts of its own and the image's root, user and directory."""
        user, group = self.user.split(":")
        inside = ["chroot", self.root, "env", "-i", "-C", self.workdir, *map("=".join, env.items())]
        inside += ["setpriv", f"--reuid={user}", f"--regid={group}", "--clear-groups", "--pdeathsig=KILL"]
        steps = [
            ["mount", "--rbind", "/dev", self.root / "dev"],
            ["mount", "-t", "proc", "proc", self.root / "proc"],
            *mounts,
            ["exec", *inside, *confine, *command],
        ]
        script = "\n".join(shlex.join(map(str, step)) for step in steps)
        return ["unshare", "--mount", "--pid", "--kill-child", "sh", "-ec", script]


def copy_context(source, target):
    """What .dockerignore lets through: the last pattern to match a path or a folder above it decides."""
    rules = []
    for line in (source / ".dockerignore").read_text().splitlines():
        if line and not line.startswith("#"):
            pattern = re.escape(line.lstrip("!")).replace(r"\*\*/", "(?:.+/)?").replace(r"\*", "[^/]*")
            rules.append((re.compile(f"{pattern}(?:/.*)?"), line))

    def is_left_out(path):
        name = path.relative_to(source).as_posix()
        last = next((line for pattern, line in reversed(rules) if pattern.fullmatch(name)), "!")
        return not last.startswith("!") and not any(line.startswith(f"!{name}/") for _, line in rules)

    shutil.copytree(source, target, ignore=lambda at, names: [n for n in names if is_left_out(Path(at, n))])


def build(host, scratch, options):
    """`scratch` is a tmpfs among the host's mounts, and `options` a service's `build`."""
    source, context = Path(options["context"]), scratch / "context"
    copy_context(source, Path(f"/proc/{host.pid}/root{context}"))
    text = re.sub(r"(?m)^#.*", "", (source / options["dockerfile"]).read_text()).replace("\\\n", "")
    stages, image, arguments = {}, None, {}
    for word, _, rest in (line.partition(" ") for line in text.splitlines() if line):
        if word == "FROM":
            assert rest.startswith("python:"), f"no stand-in for the base image {rest}"
            name = rest.partition(" AS ")[2] or "last"
            image, arguments = _base_image(host, scratch / name), {}
            stages[name] = image
        elif word == "ARG":
            name, _, default = rest.partition("=")
            arguments[name] = options["args"].get(name, default)
        elif word == "ENV":
            image.env |= dict(
                pair.split("=", 1) for pair in shlex.split(Template(rest).substitute(image.env))
            )
        elif word == "WORKDIR":
            image.workdir = rest
            host.shell(f"mkdir -p {image.root}{rest}")
        elif word == "COPY":
            stage, origin, target = re.fullmatch(r"(?:--from=(\w+) )?(\S+) (\S+)", rest).groups()
            base = stages[stage].root if stage else context
            host.shell(f"cp -aT {base}/{origin} {image.root}{Path(image.workdir, target)}")
        elif word == "RUN":
            # With this machine's network and settings, by which pip finds the dependencies.
            command = image.launcher(["sh", "-c", rest], {**os.environ, **arguments, **image.env})
            command = ["nsenter", f"--target={host.pid}", "--mount", *command]
            result = subprocess.run(command, capture_output=True, text=True, timeout=_BUILD_S)
            assert result.returncode == 0, f"RUN {rest}\n{result.stdout}{result.stderr}"
        elif word == "USER":
            image.user = rest
        elif word in ("ENTRYPOINT", "CMD", "HEALTHCHECK"):
            setattr(image, word.lower(), json.loads(rest[rest.index("[") :]))
        else:
            assert word == "EXPOSE", f"no stand-in for {word}"
    return image


def _base_image(host, folder):
    root = folder / "root"
    host.shell(f"mkdir -p {root} {folder}/upper {folder}/work")
    layers = f"lowerdir=/,upperdir={folder}/upper,workdir={folder}/work"
    if (result := host.run("mount", "-t", "overlay", "-o", layers, "overlay", root)).returncode:
        pytest.skip(f"no overlay can be mounted here: {result.stderr.strip()}")
    if host.run("test", "-x", f"{root}{_PYTHON}/bin/python").returncode:
        pytest.skip(
            f"{_PYTHON}/bin/python, which stands in for the base image's, is not on the root file system"
        )
    host.shell(*(f"chmod a+x {root}{parent}" for parent in _PYTHON.parents))  # in the overlay alone
    return Image(root, {"PATH": f"{_PYTHON}/bin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"})
