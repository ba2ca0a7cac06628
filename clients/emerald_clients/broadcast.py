"""One source's items, for any number of callbacks and `async for` readers."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Final, Generic, Self, TypeVar

from emerald_clients.errors import Overrun

T = TypeVar("T")

MAX_BACKLOG: Final = 100_000


class Broadcast(Generic[T]):
    def __init__(self) -> None:
        self._listeners: tuple[Callable[[T], object], ...] = ()
        self._streams: set[Stream[T]] = set()

    def listen(self, listener: Callable[[T], object]) -> Callable[[], None]:
        """Call `listener` with each item from now on. The result, when called, stops that."""

        def stop() -> None:
            self._listeners = tuple(other for other in self._listeners if other is not listener)

        self._listeners += (listener,)
        return stop

    def stream(self) -> "Stream[T]":
        """The items from now on, for `async for`."""
        stream = Stream(self)
        self._streams.add(stream)
        return stream

    def publish(self, item: T) -> None:
        for listener in self._listeners:
            try:
                listener(item)
            except Exception as error:  # a listener's fault must not lose the messages behind this one
                context = {"message": f"the listener {listener!r} failed", "exception": error}
                asyncio.get_running_loop().call_exception_handler(context)

    def close(self, error: Exception | None = None) -> None:
        for stream in list(self._streams):
            stream.close(error)


class Stream(Generic[T]):
    """Ends when its source closes. A reader that is `MAX_BACKLOG` items behind gets those, then `Overrun`."""

    def __init__(self, source: Broadcast[T]) -> None:
        self._source = source
        self._stop = source.listen(self._put)
        self._items: deque[T] = deque()
        self._ready = asyncio.Event()
        self._end: Exception | None = None

    def close(self, error: Exception | None = None) -> None:
        self._stop()
        self._source._streams.discard(self)
        self._end = self._end or error or StopAsyncIteration()
        self._ready.set()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> T:
        while not self._items:
            if self._end is not None:
                raise self._end
            self._ready.clear()
            await self._ready.wait()
        return self._items.popleft()

    def _put(self, item: T) -> None:
        if len(self._items) >= MAX_BACKLOG:
            self.close(Overrun(f"the reader is {MAX_BACKLOG} items behind"))
        else:
            self._items.append(item)
            self._ready.set()
