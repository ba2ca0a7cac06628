import pytest

from tests.stories import list_spread


@pytest.fixture
async def spread(exchange):
    return await list_spread(exchange)
