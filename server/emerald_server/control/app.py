"""Puts the routes on aiohttp, and turns every refusal into {"error": "a sentence"}."""

import inspect
from codecs import BOM_UTF8
from collections.abc import Callable
from difflib import get_close_matches
from functools import partial
from typing import Any, Final

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from emerald_server.control import (
    books,
    certification,
    console,
    day,
    faults,
    listing,
    markets,
    mei,
    metrics,
    settings,
    trades,
)
from emerald_server.control.guard import check_request
from emerald_server.control.openapi import describe
from emerald_server.control.routing import ApiError, Call, Route, Routes
from emerald_server.engine.engine import Engine
from emerald_server.errors import ServerError
from emerald_server.fix.routes import routes as fix_routes
from emerald_server.market.terms import Reason, Refusal

ROUTES: Final = Routes(
    [
        *day.routes,
        *listing.routes,
        *markets.routes,
        *settings.routes,
        *books.routes,
        *trades.routes,
        *mei.routes,
        *fix_routes,
        *faults.routes,
        *metrics.routes,
        *certification.routes,
        *console.routes,
    ]
)

_STATUS: Final = {Reason.UNKNOWN_INSTRUMENT: 404, Reason.BAD_PRICE: 400, Reason.BAD_SIZE: 400}


@ROUTES.add("GET", "/openapi.json")
def openapi(call: Call) -> dict[str, Any]:
    """This description."""
    return describe(ROUTES)


def make_app(engine: Engine, info: Callable[[str, int], dict[str, Any]]) -> web.Application:
    """`info` gives the server's addresses, for a client that reached it by that host and port."""
    config = engine.config

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            check_request(request, config.control_token, config.listen.advertise)
            return await handler(request)
        except ApiError as error:
            return _error(error.status, str(error))
        except Refusal as refusal:
            return _error(_STATUS.get(refusal.reason, 409), refusal.text)
        except (ValueError, msgspec.MsgspecError, RecursionError) as error:
            return _error(400, str(error).replace("`", ""))
        except web.HTTPRequestEntityTooLarge:
            return _error(413, f"the body is over the limit of {config.limits.request_body_bytes} bytes")
        except web.HTTPNotFound:
            nearest = get_close_matches(request.path[:100], [route.path for route in ROUTES], 1, 0.8)
            hint = f"did you mean {nearest[0]}?" if nearest else "see /openapi.json"
            return _error(404, f"there is no {request.method} {request.path!a}; {hint}")
        except web.HTTPMethodNotAllowed as error:
            allowed = " or ".join(sorted(error.allowed_methods - {"HEAD"}))
            answer = _error(405, f"there is no {request.method} {request.path!a}; use {allowed}")
            answer.headers["Allow"] = error.headers["Allow"]
            return answer
        except ServerError as error:
            return _error(503, str(error))

    async def serve(route: Route, request: web.Request) -> web.StreamResponse:
        arguments = await _arguments(route, request, config.limits.request_body_bytes)
        call = Call(engine, request, lambda: info(request.url.host or "", request.url.port or 0))
        try:
            engine.catch_up()
            answer = route.handler(call, **arguments)
            if inspect.isawaitable(answer):
                answer = await answer
        finally:
            engine.flush()
        return (
            answer if isinstance(answer, web.StreamResponse) else _json(200, {} if answer is None else answer)
        )

    app = web.Application(middlewares=[guard], client_max_size=config.limits.request_body_bytes)
    app.add_routes(web.route(route.method, route.path, partial(serve, route)) for route in ROUTES)
    console.attach(app, engine)
    return app


async def _arguments(route: Route, request: web.Request, most_bytes: int) -> dict[str, Any]:
    arguments = {}
    for name, text in {**request.query, **request.match_info}.items():
        if name not in route.parameters:
            raise ApiError(400, f"{route.path} has no parameter {name!a}")
        try:
            arguments[name] = msgspec.convert(text, route.parameters[name], strict=False)
        except msgspec.ValidationError as error:
            raise ApiError(400, f"{name} cannot be {text!a}: {str(error).replace('`', '')}") from None
    if (request.content_length or 0) > most_bytes:
        raise web.HTTPRequestEntityTooLarge(most_bytes, request.content_length or 0)
    if route.body is not None:
        arguments["body"] = msgspec.json.decode(await _read(request), type=route.body)
    elif route.method != "GET" and msgspec.json.decode(await _read(request)):
        # Whoever sends /v1/close an underlying does not mean to close the whole market.
        raise ApiError(400, f"{route.method} {route.path} takes no body")
    return arguments


async def _read(request: web.Request) -> bytes:
    return (await request.read()).removeprefix(BOM_UTF8).strip() or b"{}"


def _json(status: int, value: object) -> web.Response:
    headers = {"X-Content-Type-Options": "nosniff"} | (
        {"WWW-Authenticate": "Bearer"} if status == 401 else {}
    )
    body = msgspec.json.encode(value) + b"\n"
    return web.Response(status=status, body=body, content_type="application/json", headers=headers)


def _error(status: int, text: str) -> web.Response:
    return _json(status, {"error": text})
