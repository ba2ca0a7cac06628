import pytest

from tests.fix_harness import FixPeer, check, list_series, make_markets


@pytest.fixture
async def server(start_server):
    server = await start_server()
    await list_series(server)
    return server


@pytest.fixture
async def dial(start_server):  # so that the peers are closed before the servers stop
    """Opens a FIX connection and, unless `logon` is None, logs on with those further fields."""
    peers = []

    async def open_peer(server, name, port="fix", logon="", after=0):
        peers.append(peer := await FixPeer.open(server.info, name, port))
        if logon is not None:
            peer.logon = check(await peer.log_on(logon, after), "35=A")
        return peer

    yield open_peer
    for peer in peers:
        peer.close()


@pytest.fixture
async def firm(server, dial):
    return await dial(server, "BD1")


@pytest.fixture
async def other(server, dial):
    return await dial(server, "BD2")


@pytest.fixture
async def maker(server, dial):
    maker = await dial(server, "MM1")
    await make_markets(maker)
    return maker
