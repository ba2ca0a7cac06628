"""Runs Compose files with no Docker: a network namespace for each service, on a bridge in another that plays
the host. What a service runs, and how, is read from the file. A key that is not known here is an error.
"""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from tests.docker.image import CHECKOUT, build
from tests.namespaces import SLOW_S, Machine, wait_for

GATEWAY = "192.0.2.1"
_HONOURED = {
    *("image", "build", "entrypoint", "command", "environment", "volumes", "tmpfs", "ports", "extra_hosts"),
    *("depends_on", "healthcheck", "read_only", "cap_drop", "security_opt", "stop_grace_period", "profiles"),
}
_PASSED_OVER = {"pull_policy", "restart", "logging", "init"}


def compose_config(path=CHECKOUT / "docker/compose.yaml", **variables):
    """The file as Compose itself resolves it, with every profile."""
    if not (compose := shutil.which("docker-compose")):
        pytest.skip("docker-compose is not installed")
    services = yaml.safe_load(path.read_text())["services"].values()
    profiles = ",".join({profile for service in services for profile in service.get("profiles", ())})
    environment = {"PATH": os.environ["PATH"], "COMPOSE_PROFILES": profiles, **variables}
    result = subprocess.run(
        [compose, "--file", path, "config"], env=environment, capture_output=True, text=True, timeout=SLOW_S
    )
    assert (result.returncode, result.stderr) == (0, "")
    return yaml.safe_load(result.stdout)


def published(service):
    """The host's address and port, and the container's port, of each."""
    return [re.fullmatch(r"(.*):(\d+):(\d+)/tcp", port).groups() for port in service.get("ports", ())]


class StandIn(ExitStack):
    def __init__(self, scratch):
        super().__init__()
        self.scratch = scratch
        self.host = self.enter_context(Machine())
        self.host.add_bridge("bridge0", f"{GATEWAY}/24")
        self.host.shell(f"mount -t tmpfs -o mode=755 none {scratch}")
        self.images, self.containers, self.addresses = {}, {}, {}
        self._network = None

    def up(self, project, *names):
        """Start those services, or the ones with no profile, after what they depend on."""
        services, network = project["services"], project["networks"]["default"]
        self._network = self._network if network.get("external") else network["name"]
        assert network["name"] == self._network, f"there is no network {network['name']}"
        for name, service in services.items():
            self.addresses.setdefault(name, f"192.0.2.{len(self.addresses) + 2}")
            if "build" in service and service["image"] not in self.images:
                self.images[service["image"]] = build(self.host, self.scratch, service["build"])
        for name in names or [name for name, service in services.items() if "profiles" not in service]:
            needs = services[name].get("depends_on", {})
            if missing := [other for other in needs if other not in self.containers]:
                self.up(project, *missing)
            for other, need in needs.items():
                self.containers[other].wait_until(need["condition"])
            if name not in self.containers:
                self.containers[name] = self.enter_context(Container(self, project, name))

    def stop(self, name):
        """Stop a container and remove it. Its volumes stay. The result is its exit status and its log."""
        with self.containers.pop(name) as container:
            return container.stop(), container.program.output


class Container(ExitStack):
    def __init__(self, docker, project, name):
        super().__init__()
        service = self._service = project["services"][name]
        assert service.keys() <= _HONOURED | _PASSED_OVER, f"no stand-in for {service.keys() - _HONOURED}"
        image = self._image = docker.images[service["image"]]
        self._is_healthy = False
        self._mounts = list(self._plan_mounts(docker, project, name))
        self._machine = self.enter_context(Machine(docker.host))
        address = docker.addresses[name]
        cable = docker.host.plug_in(self._machine, f"{address}/24", "bridge0")
        self.callback(docker.host.run, "ip", "link", "delete", cable)
        self._machine.shell(f"ip route add default via {GATEWAY}")
        if forwards := [f"{host}:{outer}:{address}:{inner}" for host, outer, inner in published(service)]:
            proxy = docker.host.start(sys.executable, Path(__file__).with_name("port_proxy.py"), *forwards)
            self.callback(proxy.close)
            proxy.wait_to_print("listening")
        command = service.get("command", [] if "entrypoint" in service else image.cmd)
        command = shlex.split(command) if isinstance(command, str) else command
        self.program = self.start(*service.get("entrypoint", image.entrypoint), *command)

    def run(self, *command):
        """As `docker exec`."""
        return self._machine.run(*self._launcher(command))

    def start(self, *command):
        return self._machine.start(*self._launcher(command))

    def check_health(self):
        """None if the container has no health check."""
        test = self._service.get("healthcheck", {}).get("test", ["CMD", *self._image.healthcheck])
        return None if test == ["NONE"] else self.run(*test[1:]).returncode == 0

    def wait_until(self, condition):
        process = self.program.process
        if condition == "service_completed_successfully":
            assert process.wait(SLOW_S) == 0, self.program.output
        elif condition == "service_healthy" and not self._is_healthy:
            wait_for(lambda: process.poll() is not None or self.check_health(), lambda: self.program.output)
            assert process.poll() is None, self.program.output
            self._is_healthy = True

    def stop(self):
        """SIGTERM goes to PID 1, for which the kernel drops a signal that has no handler."""
        launcher = self.program.process
        if launcher.poll() is None:
            first = Path(f"/proc/{launcher.pid}/task/{launcher.pid}/children").read_text()
            os.kill(int(first), signal.SIGTERM)
        return launcher.wait(int(self._service.get("stop_grace_period", "10s").removesuffix("s")))

    def _launcher(self, command):
        service = self._service
        confine = ["--bounding-set=-all"] * (service.get("cap_drop") == ["ALL"])
        confine += ["--no-new-privs"] * ("no-new-privileges:true" in service.get("security_opt", ()))
        env = {"HOME": "/", **self._image.env, **service.get("environment", {})}
        return self._image.launcher(command, env, self._mounts, confine)

    def _plan_mounts(self, docker, project, name):
        service, root, host = self._service, self._image.root, docker.host
        hosts = {"localhost": "127.0.0.1", **docker.addresses}
        hosts |= dict(
            one.replace("host-gateway", GATEWAY).split(":") for one in service.get("extra_hosts", ())
        )
        hosts_file = docker.scratch / f"hosts-{name}"
        host.shell(f"printf '%s %s\\n' {' '.join(f'{at} {one}' for one, at in hosts.items())} > {hosts_file}")
        yield ["mount", "--bind", hosts_file, root / "etc/hosts"]
        for volume in service.get("volumes", ()):
            source, target, mode = volume.split(":")
            host.shell(f"mkdir -p {root}{target}")
            if not source.startswith("/"):
                declared = project["volumes"][source] or {}
                source = docker.scratch / f"volume-{declared.get('name', source)}"
                # A new volume takes the owner and mode of the image's directory.
                make = "false" if declared.get("external") else f"cp -a {root}{target} {source}"
                host.shell(f"test -d {source} || {make}")
            yield ["mount", "--bind", "-o", mode, source, f"{root}{target}"]
        for target in service.get("tmpfs", ()):
            yield ["mount", "-t", "tmpfs", "-o", "noexec", "none", f"{root}{target}"]
        if service.get("read_only"):
            yield ["mount", "-o", "remount,bind,ro", root]
