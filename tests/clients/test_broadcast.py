import asyncio

import pytest

from emerald_clients import Disconnected, Overrun
from emerald_clients.broadcast import MAX_BACKLOG, Broadcast


async def test_a_reader_too_far_behind_gets_its_backlog_and_then_overrun():
    source, read = Broadcast(), []
    stream = source.stream()
    for item in range(MAX_BACKLOG + 5):
        source.publish(item)
    with pytest.raises(Overrun):
        async for item in stream:
            read.append(item)
    assert read == list(range(MAX_BACKLOG))


async def test_a_reader_gets_what_came_before_the_failure_and_then_its_cause():
    stream = (source := Broadcast()).stream()
    source.publish(1)
    source.close(Disconnected("gone"))
    assert await anext(stream) == 1
    with pytest.raises(Disconnected, match="gone"):
        await anext(stream)


async def test_a_listener_that_raises_is_reported_and_keeps_nothing_from_the_next():
    source, heard, reported = Broadcast(), [], []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: reported.append(context["exception"]))
    source.listen(lambda item: 1 / item)
    stop = source.listen(heard.append)
    source.publish(0)
    stop()
    source.publish(1)
    assert heard == [0] and [type(error) for error in reported] == [ZeroDivisionError]
