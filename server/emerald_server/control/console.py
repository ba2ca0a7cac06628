"""The console's pages, and the routes that it is built on."""

from collections.abc import AsyncIterator
from typing import Final

from aiohttp import web

from emerald_server.console.capture import Capture
from emerald_server.control import explanations, sessions
from emerald_server.control.routing import Routes
from emerald_server.engine.engine import Engine
from emerald_server.explain.explainer import Explainer

routes: Final = Routes([*sessions.routes, *explanations.routes])


def attach(app: web.Application, engine: Engine) -> None:
    """Give the app what these routes keep between requests. None of it works until it is asked to."""
    app[sessions.CAPTURE] = capture = Capture(engine)
    app[explanations.EXPLAINER] = explainer = Explainer(engine.journal.directory)

    async def lifetime(_: web.Application) -> AsyncIterator[None]:
        yield
        capture.stop()
        await explainer.close()

    app.cleanup_ctx.append(lifetime)
