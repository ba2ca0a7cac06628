"""A member's place at one engine: its connections there, and the orders that it has there."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Final

from emerald_clients.control import Marks
from emerald_clients.errors import ExchangeError
from emerald_clients.member.binary import BinaryTransport
from emerald_clients.member.blotter import Blotter
from emerald_clients.member.requests import Request
from emerald_clients.member.transport import Transport

MAX_UNANSWERED: Final = 10_000  # further requests wait their turn

Way = Transport | str  # an address stands for the binary interface there


class Desk:
    def __init__(self, blotter: Blotter, ways: Way | Sequence[Way]) -> None:
        self.blotter = blotter
        self.failure: ExchangeError | None = None
        self._transports = [
            BinaryTransport(way) if isinstance(way, str) else way
            for way in ([ways] if isinstance(ways, Way) else ways)
        ]
        self._opened: list[Transport] = []
        self._turns = asyncio.Semaphore(MAX_UNANSWERED)
        self._underlyings: set[str] = set()

    async def open(self, on_failure: Callable[[ExchangeError], None]) -> None:
        for transport in self._transports:
            await transport.open(self.blotter, on_failure)
            self._opened.append(transport)

    async def close(self) -> None:
        while self._opened:
            await self._opened.pop().close()

    def lists(self, underlying: str, afresh: bool) -> bool:
        if afresh:
            self._underlyings = {series.underlying for series in self.blotter.series.values()}
        return underlying.upper() in self._underlyings

    async def catch_up(self, marks: Marks) -> None:
        for transport in self._opened:
            await transport.catch_up(marks)

    async def ask(self, request: Request) -> Exception | None:
        """Send a request by the first transport that can express it. The result is what went wrong."""
        async with self._turns:
            if self.failure is not None:
                return self.failure
            transport = next((way for way in self._opened if way.carries(request)), None)
            if transport is None:
                return ValueError(f"none of {self.blotter.mpid}'s connections can express {request}")
            answer: asyncio.Future[Exception | None] = asyncio.get_running_loop().create_future()
            request.on_answer = lambda error: None if answer.done() else answer.set_result(error)
            self.blotter.submit(request)
            try:
                transport.send(request)
            except Exception as misfit:
                self.blotter.failed(request.client_id, misfit)
            return await answer
