"""The WebSocket of events."""

import asyncio
from collections import deque
from contextlib import suppress
from typing import Final

import msgspec
from aiohttp import WSCloseCode, web

from emerald_server.console.publication import FORMS, publish
from emerald_server.control.routing import ApiError, Call, Routes
from emerald_server.core.core import Core
from emerald_server.market.events import Event

routes: Final = Routes()

MOST_LISTENERS: Final = 16
MOST_WAITING: Final = 100_000  # events; a listener that lets more wait is closed, and so never misses one
_MOST_IN_A_FRAME: Final = 250  # and so in one turn of the loop
_PACE_S: Final = 0.02
_FAREWELL_S: Final = 1


class Listener:
    """While matching goes on, it only notes which events it wants."""

    def __init__(self, core: Core, kinds: set[type[Event]]) -> None:
        self.socket = web.WebSocketResponse(timeout=_FAREWELL_S, compress=False, max_msg_size=1024)
        self._core = core
        self._kinds = kinds
        self._waiting: deque[tuple[int, Event]] = deque()
        self._farewell: asyncio.Future[tuple[int, str]] = asyncio.get_running_loop().create_future()

    def dismiss(self, code: int, text: str) -> None:
        if not self._farewell.done():
            self._farewell.set_result((code, text))

    async def serve(self, request: web.Request) -> None:
        self._core.observers.append(self._observe)  # before the handshake, so that none after it is missed
        tasks: list[asyncio.Task[None]] = []
        try:
            await self.socket.prepare(request)
            tasks = [asyncio.create_task(work()) for work in (self._send, self._listen)]
            code, text = await self._farewell
        finally:
            self._core.observers.remove(self._observe)
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        with suppress(TimeoutError):
            async with asyncio.timeout(_FAREWELL_S):
                await self.socket.close(code=code, message=text.encode())

    def _observe(self, events: list[Event]) -> None:
        if len(self._waiting) > MOST_WAITING:
            self.dismiss(WSCloseCode.TRY_AGAIN_LATER, f"more than {MOST_WAITING} events waited for you")
        else:
            now_ns, kinds = self._core.now_ns, self._kinds
            self._waiting.extend([(now_ns, event) for event in events if type(event) in kinds])

    async def _send(self) -> None:
        waiting = self._waiting
        with suppress(ConnectionError):
            while True:
                await asyncio.sleep(0 if len(waiting) >= _MOST_IN_A_FRAME else _PACE_S)
                if frame := [publish(*waiting.popleft()) for _ in range(min(len(waiting), _MOST_IN_A_FRAME))]:
                    await self.socket.send_str(msgspec.json.encode(frame).decode())

    async def _listen(self) -> None:
        async for _ in self.socket:  # which answers pings
            pass
        self.dismiss(WSCloseCode.OK, "")


LISTENERS: Final = web.AppKey("listeners", set[Listener])


@routes.add("GET", "/v1/events")
async def events(call: Call, only: str = "") -> web.WebSocketResponse:
    """A WebSocket. Each frame is a JSON list of the market's events, in order. `only` names those wanted,
    as in trade,auction-started.
    """
    known = {name: kind for kind, (name, _) in FORMS.items()}
    names = only.split(",") if only else list(known)
    if unknown := [name for name in names if name not in known]:
        raise ApiError(400, f"there is no event {unknown[0]!a}; there are {', '.join(known)}")
    listeners, listener = call.request.app[LISTENERS], Listener(call.engine.core, {known[n] for n in names})
    if not listener.socket.can_prepare(call.request):
        raise ApiError(426, "connect to this with a WebSocket client")
    if len(listeners) >= MOST_LISTENERS:
        raise ApiError(503, f"{MOST_LISTENERS} WebSockets are open already")
    listeners.add(listener)
    try:
        await listener.serve(call.request)
    finally:
        listeners.remove(listener)
    return listener.socket
