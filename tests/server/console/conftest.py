import pytest

from emerald_clients import Exchange


@pytest.fixture
async def exchange(server):
    async with Exchange(server.info["control"]) as exchange:
        yield exchange
