"""The Dockerfile and the Compose files at work, in the stand-in for Docker. The tests share one market."""

import json
import os
import re
import sys
from pathlib import Path

import pytest
import yaml

from tests.docker.image import CHECKOUT
from tests.docker.stand_in import GATEWAY, StandIn, compose_config
from tests.harness import EMERALD_SIM
from tests.namespaces import SLOW_S, require_namespaces, wait_for

MEMBER = Path(__file__).with_name("member.py").read_text()
VARIABLES = {
    "EMERALD_SIM_COMPILE": os.environ.get("EMERALD_SIM_COMPILE", "0"),  # compiling takes minutes
    "LOAD_OPTIONS": "--rate 100 --duration 1",
}


@pytest.fixture(scope="module")
def project():
    return compose_config(**VARIABLES)


@pytest.fixture(scope="module")
def stand_in(tmp_path_factory):
    require_namespaces()
    with StandIn(tmp_path_factory.mktemp("docker")) as stand_in:
        yield stand_in


@pytest.fixture
def docker(stand_in, project):
    """As `make up` leaves it."""
    stand_in.up(project)
    stand_in.containers["crowd"].program.wait_to_print("is trading")
    stand_in.containers["watcher"].program.wait_to_print("watching")
    return stand_in


def token_of(docker):
    return docker.containers["exchange"].run("cat", "/run/emerald/token").stdout.strip()


def on_the_host(docker):
    return {"env": os.environ | {"EMERALD_TOKEN": token_of(docker)}}


def ask(member, order=""):
    """Have member.py send an order, if any, and tell what it knows."""
    lines = member.output.count("\n")
    member.process.stdin.write(f"{order}\n".encode())
    wait_for(lambda: member.output.count("\n") > lines, lambda: member.output)
    assert member.output.startswith("{"), member.output
    return json.loads(member.output.splitlines()[-1])


def test_the_exchange_is_healthy_and_runs_as_no_root_from_the_wheel_on_a_read_only_image(docker):
    exchange = docker.containers["exchange"]
    assert {name: docker.containers[name].check_health() for name in ("exchange", "crowd", "watcher")} == {
        "exchange": True,
        "crowd": None,
        "watcher": None,
    }
    assert docker.containers["crowd"].run("python", "/opt/emerald-sim/healthcheck.py").returncode == 1
    script = "import os, emerald_server.market.book as book; print(os.getuid(), book.__file__)"
    user, module = exchange.run("python", "-c", script).stdout.split()
    assert user == "10001" and module.startswith("/opt/emerald-sim/lib/")
    assert module.endswith(".so" if VARIABLES["EMERALD_SIM_COMPILE"] == "1" else ".py")
    assert "Read-only" in exchange.run("touch", "/opt/emerald-sim/x").stderr


def test_the_watcher_prints_the_crowds_auctions_from_multicast(docker):
    watcher = docker.containers["watcher"].program
    wait_for(lambda: re.search(r"(?i)ais .*auction", watcher.output), lambda: watcher.output)
    assert "ais (A and B)" in watcher.output and "TCP" not in watcher.output


def test_doctor_passes_in_a_container_and_on_the_host_explains_the_missing_multicast(docker):
    options = ("--buffer", "4096", "--comp-id", "BD7")
    outside = docker.host.start(
        *EMERALD_SIM, "doctor", "--buffer", "4096", "--wait", 30, **on_the_host(docker)
    )
    inside = docker.containers["watcher"].run(
        "emerald-sim", "doctor", "--target", "exchange:8080", "--wait", "30", *options
    )
    assert inside.stdout.endswith("11 ok, 0 with a warning, 0 failed\n"), inside.stdout + inside.stderr
    outside.wait_to_print("1 failed")
    assert "127.0.0.1:9001 knows BD1" in outside.output and f"they arrive at {GATEWAY}" in outside.output


def test_a_member_on_the_bridge_trades_and_has_by_multicast_the_books_that_one_outside_has_by_tcp(docker):
    inside = docker.containers["watcher"].start("python", "-c", MEMBER, "BD1", "http://exchange:8080")
    outside = docker.host.start(sys.executable, "-c", MEMBER, "PC1", "127.0.0.1:8080", **on_the_host(docker))
    wait_for(lambda: ask(outside)["over tcp"])
    ask(outside, "sell 10 1.50")
    assert ask(inside, "buy 4 1.50")["filled"] == [4]
    for _ in range(200):  # until both are asked between two of the crowd's steps
        near, far = ask(inside), ask(outside)
        if near["sequences"] == far["sequences"]:
            break
    assert (near["books"], near["orders"]) == (far["books"], far["orders"])
    assert (near["top"], far["top"], far["filled"]) == ("none x 6 @ 1.50", "none x 6 @ 1.50", [4])
    assert sum(top != "none x none" for top in near["books"].values()) > 100 and near["orders"]
    assert (near["lines heard"], near["over tcp"], far["lines heard"]) == (8, False, 0)
    ask(inside, "buy 6 1.50")
    inside.close()
    outside.close()


def test_a_firms_own_project_joins_by_the_names_of_the_network_and_the_token(docker):
    docker.up(compose_config(CHECKOUT / "docker/firm/compose.yaml"))
    with docker.containers.pop("market-maker") as firm:
        firm.program.wait_to_print("MM1 is waiting for auctions")


def test_the_load_profile_runs_to_its_end(docker, project):
    docker.up(project, "load")
    load = docker.containers["load"].program
    assert load.process.wait(SLOW_S) == 0 and "p99" in load.output, load.output


def test_the_engines_profile_is_one_market_by_multicast_and_through_the_published_ports(docker, project):
    docker.up(project, "engines-crowd")
    crowd = docker.containers["engines-crowd"]
    crowd.program.wait_to_print("is trading")
    inside = crowd.start("python", "-c", MEMBER, "BD1", "engine-0:8081", "engine-1:8082")
    outside = docker.host.start(
        sys.executable, "-c", MEMBER, "PC1", "127.0.0.1:8081", "127.0.0.1:8082", **on_the_host(docker)
    )
    for member in (inside, outside):
        assert {name.split()[0] for name in ask(member)["books"]} >= {"XYZ", "ACME", "BOLT", "IDX"}
    wait_for(lambda: ask(inside)["lines heard"] == 8)
    outside.close()
    assert [docker.stop(name)[0] for name in ("engines-crowd", "engine-0", "engine-1")] == [0, 0, 0]


def test_a_pod_of_the_stateful_set_starts_from_the_image_and_serves_its_feeds_over_tcp(docker, project):
    *_, stateful_set = yaml.safe_load_all((CHECKOUT / "docker/kubernetes.yaml").read_text())
    (container,) = stateful_set["spec"]["template"]["spec"]["containers"]
    environment = {one["name"]: one.get("value", "1") for one in container["env"]}  # pod 1, and token "1"
    pod = {"image": container["image"], "command": container["args"], "read_only": True, "tmpfs": ["/tmp"]}
    pod |= {"environment": environment | {"EMERALD_TOKEN": "1"}, "volumes": ["claim:/data:rw"]}
    docker.up(project | {"services": {"pod": pod}, "volumes": {"claim": {}}})
    docker.containers["pod"].wait_until("service_healthy")
    watch = docker.containers["pod"].run("emerald-sim", "watch", "tom", "--past", "--count", "1")
    assert watch.returncode == 0 and "tom (TCP)" in watch.stderr, watch.stderr
    assert docker.stop("pod")[0] == 0


def test_down_is_clean_and_up_resumes_with_the_same_token_and_can_unicast_to_the_host(docker):
    token = token_of(docker)
    assert re.fullmatch("[0-9a-f]{48}", token)
    refused = docker.host.run(*EMERALD_SIM, "watch", env=os.environ | {"EMERALD_TOKEN": "wrong"})
    assert refused.returncode == 2 and "token" in refused.stderr
    before = docker.host.start(sys.executable, "-c", MEMBER, "BD2", "127.0.0.1:8080", **on_the_host(docker))
    assert ask(before, "buy 3 0.75")["top"] == "3 @ 0.75 x none"
    before.close()
    stopped = {name: docker.stop(name) for name in ("watcher", "crowd", "exchange", "token")}
    assert [status for status, _ in stopped.values()] == [0, 0, 0, 0], stopped
    assert json.loads(stopped["exchange"][1].splitlines()[-1])["event"] == "stopped"

    docker.up(compose_config(**VARIABLES, FEEDS="unicast", CONTROL_PORT="18080"), "exchange")
    docker.containers["exchange"].wait_until("service_healthy")
    assert token_of(docker) == token
    after = docker.host.start(sys.executable, "-c", MEMBER, "BD3", "127.0.0.1:18080", **on_the_host(docker))
    assert ask(after)["top"] == "3 @ 0.75 x none"
    wait_for(lambda: ask(after)["lines heard"] == 8)
    after.close()
    docker.stop("exchange")
