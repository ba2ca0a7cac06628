import pytest

from emerald_clients import Exchange
from tests.stories import list_spread


@pytest.fixture
async def exchange(server):
    async with Exchange(server.info["control"]) as exchange:
        yield exchange


@pytest.fixture
async def spread(exchange):
    return await list_spread(exchange)
