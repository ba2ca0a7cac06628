"""Servers for tests: on loopback and free ports, with unicast feeds, and stopped afterwards."""

from contextlib import AsyncExitStack

import pytest

from emerald_clients import Exchange
from tests.harness import Control, Peer, ServerProcess


@pytest.fixture
async def start_server(tmp_path_factory):
    """Starts a server on the test's loop. It takes `--set` overrides, TOML text and `Server`'s options."""
    from emerald_server import Server, load_config

    async def start(*overrides, config=None, clock="manual", **options):
        path = None
        if config is not None:
            path = tmp_path_factory.mktemp("config") / "emerald.toml"
            path.write_text(config)
        loaded = load_config(path, ["feeds.mode=unicast", *overrides])
        return await servers.enter_async_context(Server(loaded, clock=clock, free_ports=True, **options))

    async with AsyncExitStack() as servers:
        yield start


@pytest.fixture
async def server(start_server):
    return await start_server()


@pytest.fixture
def control(server):
    return Control(server.info)


@pytest.fixture
async def exchange(server):
    """The bundled clients, awaited. It takes the place of the plugin's blocking fixture."""
    async with Exchange(server.info["control"]) as exchange:
        yield exchange


@pytest.fixture
async def connect(start_server):  # so that the peers are closed before the servers stop
    """Opens a SesM connection and, given a username, logs in."""
    peers = []

    async def open_peer(server, username=None, port="orders", **login):
        peers.append(peer := await Peer.open(server.info, port))
        if username is not None:
            await peer.log_in(username, **login)
        return peer

    yield open_peer
    for peer in peers:
        peer.close()


@pytest.fixture
def spawn_server(tmp_path_factory):
    """Starts `emerald-sim serve` with these arguments. Its `info` waits until it is ready."""
    servers = []

    def spawn(*arguments, free_ports=True, **options):
        arguments = ("--free-ports", *arguments) if free_ports else arguments
        servers.append(ServerProcess(tmp_path_factory.mktemp("server"), *arguments, **options))
        return servers[-1]

    yield spawn
    for server in servers:
        server.kill()
