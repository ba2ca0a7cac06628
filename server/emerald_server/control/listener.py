"""The control API's port, and the bounds on its connections."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from typing import Any, Final, cast

from aiohttp import web
from aiohttp.http import HttpProcessingError

from emerald_server.control.app import make_app
from emerald_server.engine.engine import Engine
from emerald_server.logs import log

MOST_CONNECTIONS: Final = 1024
_IDLE_S: Final = 75


def _is_our_fault(record: logging.LogRecord) -> bool:
    """aiohttp gives a traceback for a request that is malformed or broken off too. That gets one line."""
    error = record.exc_info[1] if record.exc_info else None
    if not isinstance(error, HttpProcessingError | web.RequestPayloadError | ConnectionError):
        return True
    log.info("bad HTTP request", reason=" ".join(str(error).split())[:200])
    return False


_HTTP_LOG: Final = logging.getLogger("emerald_server.http")
_HTTP_LOG.addFilter(_is_our_fault)


class _Refusal(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        body = b'{"error":"too many connections: the limit is %d"}\n' % MOST_CONNECTIONS
        head = b"HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nContent-Type: application/json\r\n"
        cast(asyncio.Transport, transport).write(head + b"Content-Length: %d\r\n\r\n" % len(body) + body)
        # Closing now, before its request is read, would reset the connection and could lose the answer.
        asyncio.get_running_loop().call_later(0.1, transport.close)


@asynccontextmanager
async def serve_control(
    engine: Engine, info: Callable[[str, int], dict[str, Any]], listening: socket.socket
) -> AsyncIterator[None]:
    options = {"access_log": None, "keepalive_timeout": _IDLE_S, "auto_decompress": False}
    runner = web.AppRunner(
        make_app(engine, info), shutdown_timeout=0.5, logger=_HTTP_LOG, **cast(Any, options)
    )
    await runner.setup()
    http = runner.server
    assert http is not None

    def accept() -> asyncio.BaseProtocol:
        return http() if len(http.connections) < MOST_CONNECTIONS else _Refusal()

    try:
        with closing(await asyncio.get_running_loop().create_server(accept, sock=listening)):
            yield
    finally:
        await runner.cleanup()
