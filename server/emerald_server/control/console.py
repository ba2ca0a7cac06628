"""The console's pages, and the routes that it is built on."""

from functools import cache
from importlib.resources import files
from typing import Final

from aiohttp import WSCloseCode, web

from emerald_server.certification.board import Board
from emerald_server.console.capture import Capture
from emerald_server.control import certification, events, explanations, orders, overview, sessions
from emerald_server.control.routing import ApiError, Call, Routes
from emerald_server.engine.engine import Engine
from emerald_server.explain.explainer import Explainer

routes: Final = Routes(
    [*overview.routes, *orders.routes, *sessions.routes, *explanations.routes, *events.routes]
)

_TYPES: Final = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS: Final = {
    # The browser itself refuses whatever is not from here, and any script or markup made from a string.
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def attach(app: web.Application, engine: Engine) -> None:
    """Give the app what the views' routes keep between requests. None of it works until it is asked to."""
    app[certification.BOARD] = Board()
    app[sessions.CAPTURE] = Capture(engine)
    app[explanations.EXPLAINER] = Explainer(engine.journal.directory)
    app[events.LISTENERS] = set()
    app[orders.CLIENT_IDS] = orders.ClientIds()
    app[overview.INDEX] = overview.Index()
    app.on_shutdown.append(_dismiss_listeners)
    app.on_cleanup.append(_stop)


@routes.add("GET", "/")
def console(call: Call) -> web.Response:
    """The console. Its files hold no data, and need no token."""
    return console_file(call, "index.html")


@routes.add("GET", "/console/{name}")
def console_file(call: Call, name: str) -> web.Response:
    """One of the console's files."""
    if (body := _files().get(name)) is None:
        raise ApiError(404, f"the console has no file {name!a}")
    kind = _TYPES[name.rpartition(".")[2]]
    return web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)


@cache
def _files() -> dict[str, bytes]:
    pages = (files("emerald_server.console") / "pages").iterdir()
    return {page.name: page.read_bytes() for page in pages if page.name.rpartition(".")[2] in _TYPES}


async def _dismiss_listeners(app: web.Application) -> None:
    for listener in app[events.LISTENERS]:
        listener.dismiss(WSCloseCode.GOING_AWAY, "the exchange is shutting down")


async def _stop(app: web.Application) -> None:
    app[sessions.CAPTURE].stop()
    await app[explanations.EXPLAINER].close()
