"""An exchange for tests that do not await: server and clients run in a thread of their own."""

import asyncio
import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self

import uvloop

from emerald_clients.clearing import ClearingDrop
from emerald_clients.cli._running import own_server
from emerald_clients.cli.serve import Clock
from emerald_clients.control import Control
from emerald_clients.exchange import Exchange
from emerald_clients.feeds.handler import Feeds
from emerald_clients.fix.drop_copy import DropCopy
from emerald_clients.instruments import Instrument, Stock
from emerald_clients.member.member import Member
from emerald_clients.scenario import runner
from emerald_clients.scenario.parser import LOOK, Parser, parse
from emerald_clients.scenario.stage import Stage
from emerald_clients.scenario.statements import Scenario


class StagedExchange(Exchange):
    """An `Exchange` that also takes the scenario language."""

    async def __aenter__(self) -> Self:
        await super().__aenter__()
        await self.reset()
        return self

    @property
    def url(self) -> str:
        return self.control.url

    async def reset(self, *, bare: bool = False) -> None:
        await super().reset(bare=bare)
        self._parser, self._stage = Parser(), Stage(self)
        await self._stage.open(tcp=True)

    async def play(self, text: str) -> None:
        """Names last from call to call. Expect lines at its start are about what happened since the last."""
        scenario = parse(text, "play", self._parser)
        if scenario.steps[0].action is not LOOK:
            await self._stage.outcome()
        if not (result := await runner.play(scenario, self._stage)).passed:
            raise AssertionError(result.report())

    def instrument(self, name: str) -> Instrument | Stock:
        """A series, stock or strategy that `play` has defined."""
        return self._stage.names.instruments[name]


class Simulator:
    def __init__(self, config: Path | None, via: str) -> None:
        self._via = via
        self._loop = uvloop.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="emerald-sim", daemon=True)
        self._thread.start()
        self._undo = AsyncExitStack()
        try:
            self._url: str = self.call(self._undo.enter_async_context, own_server(Clock.MANUAL, config))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.call(self._undo.aclose)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    @contextmanager
    def exchange(self) -> Iterator[Any]:
        exchange = StagedExchange(self._url, via=self._via)
        try:
            self.call(exchange.__aenter__)
            yield Blocking(exchange, self)
        finally:
            self.call(exchange.__aexit__)

    def run(self, scenario: Scenario) -> runner.Result:
        async def run() -> runner.Result:
            async with Exchange(self._url, via=self._via) as exchange:
                return await runner.run(scenario, exchange)

        result: runner.Result = self.call(run)
        return result

    def call(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        """Call it in the thread, and await what it gives."""
        __tracebackhide__ = True

        async def call() -> Any:
            result = function(*arguments, **options)
            return await result if inspect.isawaitable(result) else result

        future = asyncio.run_coroutine_threadsafe(call(), self._loop)
        try:
            error = future.exception()
        finally:
            future.cancel()
        if error is not None:
            raise error.with_traceback(None) if isinstance(error, AssertionError) else error
        return future.result()


class Blocking:
    """Stands for an `Exchange` or one of its clients, with each method made an ordinary call."""

    def __init__(self, client: object, simulator: Simulator) -> None:
        self._client = client
        self._simulator = simulator

    def __getattr__(self, name: str) -> Any:
        value = self._call(getattr, self._client, name)
        return partial(self._call, value) if inspect.ismethod(value) else value

    def _call(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        __tracebackhide__ = True
        result = self._simulator.call(function, *arguments, **options)
        return (
            Blocking(result, self._simulator)
            if isinstance(result, Control | Member | Feeds | ClearingDrop | DropCopy)
            else result
        )
