"""What can be checked of docker/ with nothing running in a container."""

import json
import os
import re
import shutil
import subprocess

import aiohttp
import pytest
import yaml

from emerald_clients import Exchange, Rejected
from emerald_protocol.feeds import FEEDS
from emerald_server import load_config
from tests.docker.image import CHECKOUT, copy_context
from tests.docker.stand_in import compose_config, published
from tests.stories import list_spread

DOCKER = CHECKOUT / "docker"
PORTS = ("control", "orders", "fix", "drop_copy", "clearing", *FEEDS)


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    """As Compose reads them in a fresh clone, with no variable set."""
    clone = tmp_path_factory.mktemp("clone")
    tracked = subprocess.run(["git", "ls-files", "docker"], cwd=CHECKOUT, capture_output=True, text=True)
    if not tracked.stdout:
        pytest.skip("this is not a clone")
    for name in tracked.stdout.splitlines():
        (clone / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(CHECKOUT / name, clone / name)
    return compose_config(clone / "docker/compose.yaml")["services"]


def engines_of(services):
    found = {}
    for name in ("exchange", "engine-0", "engine-1"):
        environment = {
            key: value for key, value in services[name]["environment"].items() if "TOKEN" not in key
        }
        found[name] = load_config(None, (), environment)
    return found


def test_ports_are_published_on_loopback_alone_and_none_twice(services):
    ports = [port for service in services.values() for port in published(service)]
    assert {host for host, _, _ in ports} == {"127.0.0.1"}
    assert len({outer for _, outer, _ in ports}) == len(ports)


def test_an_engine_publishes_every_port_under_the_number_that_it_advertises(services):
    for name, config in engines_of(services).items():
        wanted = {str(config.address(port)[1]) for port in PORTS}
        assert {(outer, inner) for _, outer, inner in published(services[name])} == {(n, n) for n in wanted}


def test_no_two_engines_share_a_multicast_group_or_port(services):
    configs = engines_of(services).values()
    groups, ports = zip(*(one.group(f, line) for one in configs for f in FEEDS for line in "ab"), strict=True)
    assert len(set(groups)) == len(set(ports)) == 24


def test_every_file_that_is_mounted_is_in_the_clone(services):
    """Docker would make a directory in the place of a missing one."""
    sources = [volume.partition(":")[0] for one in services.values() for volume in one.get("volumes", ())]
    files = [source for source in sources if source.startswith("/")]
    assert files and all(map(os.path.isfile, files))


def test_make_down_names_every_profile(services):
    named = re.search(r"COMPOSE_PROFILES=(\S+) .* down", (CHECKOUT / "Makefile").read_text())[1]
    assert set(named.split(",")) == {name for one in services.values() for name in one.get("profiles", ())}


def test_the_build_context_holds_the_source_and_no_product_of_an_earlier_build(tmp_path):
    kept = ["pyproject.toml", "server/emerald_server/server.py", "docker/healthcheck.py"]
    for name in (*kept, ".git/HEAD", ".venv/x", "docker/.env", "server/a/b.so", "server/a/__pycache__/b.pyc"):
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "in" / name).touch()
    shutil.copy(CHECKOUT / ".dockerignore", tmp_path / "in")
    copy_context(tmp_path / "in", out := tmp_path / "out")
    assert {str(path.relative_to(out)) for path in out.rglob("*") if path.is_file()} == set(kept)


def test_prometheus_scrapes_every_engine_with_the_token(services):
    (job,) = yaml.safe_load((DOCKER / "prometheus.yaml").read_text())["scrape_configs"]
    wanted = [f"{name}:{config.address('control')[1]}" for name, config in engines_of(services).items()]
    assert job["static_configs"] == [{"targets": wanted}]
    token_file = services["exchange"]["environment"]["EMERALD_LISTEN__TOKEN_FILE"]
    assert job["authorization"] == {"credentials_file": token_file}
    assert f"token:{token_file.rpartition('/')[0]}:ro" in services["prometheus"]["volumes"]


async def test_the_dashboard_asks_only_for_metrics_and_labels_that_the_exchange_has(server):
    async with Exchange(server.info["control"]) as exchange:
        _, _, spread = await list_spread(exchange)
        member = await exchange.member("BD1")
        await member.buy(spread, 1, "2.15", auction=True)
        with pytest.raises(Rejected, match="cmom"):
            await member.buy(spread, 1, "99")
        async with aiohttp.request("GET", f"{server.info['control']}/metrics") as response:
            samples = dict(re.findall(r"(?m)^(\w+)(\{.*\}|) ", await response.text()))
    (source,) = yaml.safe_load((DOCKER / "grafana/datasource.yaml").read_text())["datasources"]
    for panel in json.loads((DOCKER / "grafana/dashboard.json").read_text())["panels"]:
        assert panel["datasource"]["uid"] == source["uid"]
        for target in panel["targets"]:
            (metric,) = re.findall(r"(\w+)\{", target["expr"])
            labels = re.findall(r"\w+", "".join(re.findall(r"by \((.*?)\)", target["expr"])))
            assert metric in samples and all(f'{label}="' in samples[metric] for label in labels), target


def test_the_pods_of_the_stateful_set_split_the_listing_and_its_service_has_every_port():
    service, stateful_set = (
        one["spec"] for one in yaml.safe_load_all((DOCKER / "kubernetes.yaml").read_text())
    )
    labels = stateful_set["template"]["metadata"]["labels"]
    assert service["selector"] == stateful_set["selector"]["matchLabels"] == labels
    (container,) = stateful_set["template"]["spec"]["containers"]
    listed = []
    for index in range(stateful_set["replicas"]):
        # The two that have no value are the pod's index and the secret.
        config = load_config(
            None, (), {one["name"]: one.get("value", str(index)) for one in container["env"]}
        )
        assert config.listing and (config.engine.index, config.control_token) == (index, str(index))
        assert {port["port"] for port in service["ports"]} == {config.address(port)[1] for port in PORTS}
        listed += config.listing
    assert sorted(listed, key=repr) == sorted(load_config().listing, key=repr)
