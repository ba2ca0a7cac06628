"""The API's description, made from the routes' own types."""

import inspect
from importlib.metadata import version
from typing import Any

import msgspec
from aiohttp import web

from emerald_server.control.routing import Route


class Error(msgspec.Struct):
    error: str


def describe(routes: list[Route]) -> dict[str, Any]:
    components: dict[str, Any] = {}

    def schema(kind: Any) -> dict[str, Any]:
        kind = dict if kind is type(None) else kind
        (made,), named = msgspec.json.schema_components([kind], ref_template="#/components/schemas/{name}")
        components.update(named)
        return made

    def content(kind: Any) -> dict[str, Any]:
        if isinstance(kind, type) and issubclass(kind, web.StreamResponse):
            return {}
        return {"content": {"application/json": {"schema": schema(kind)}}}

    paths: dict[str, dict[str, Any]] = {}
    for route in routes:
        in_path = {name: f"{{{name}}}" in route.path for name in route.parameters}
        operation = {
            "operationId": route.handler.__name__,
            "summary": " ".join((inspect.getdoc(route.handler) or "").split()),
            "parameters": [
                {"name": name, "in": "path" if in_path[name] else "query"}
                | {"required": in_path[name], "schema": schema(kind)}
                for name, kind in route.parameters.items()
            ],
            "responses": {
                "200": {"description": "Done", **content(route.answer)},
                "4XX": {"description": "Refused, with the reason", **content(Error)},
            },
        }
        if route.body is not None:
            operation["requestBody"] = content(route.body)
        paths.setdefault(route.path, {})[route.method.lower()] = operation
    return {
        "openapi": "3.1.0",
        "info": {"title": "emerald-sim control API", "version": version("emerald-sim")},
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
        "security": [{}, {"token": []}],
    }
