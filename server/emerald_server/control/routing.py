"""Routes whose types are their validation and their description."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar, get_type_hints

import msgspec
from aiohttp import web

from emerald_protocol.prices import format_price, parse_price
from emerald_server.engine.engine import Engine
from emerald_server.market.exchange import Exchange

_F = TypeVar("_F", bound=Callable[..., Any])

Price = Annotated[str, msgspec.Meta(description="A decimal price", examples=["2.10"])]


class ApiError(Exception):
    """A 4xx answer. A `ValueError` from a handler is a 400, and a `Refusal` goes by its reason."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status


class Body(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    pass


@dataclass(frozen=True)
class Call:
    engine: Engine
    request: web.Request
    info: Callable[[], dict[str, Any]]

    @property
    def exchange(self) -> Exchange:
        return self.engine.core.exchange


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    handler: Callable[..., Any]
    parameters: dict[str, Any]  # of the path and the query, with their types
    body: Any
    answer: Any


class Routes(list[Route]):
    """A handler takes a `Call`, then its path and query parameters by name, and `body`; its docstring
    describes it. It returns what becomes JSON, None for {}, or an aiohttp response; it may be async.
    """

    def add(self, method: str, path: str) -> Callable[[_F], _F]:
        def register(handler: _F) -> _F:
            hints = get_type_hints(handler, include_extras=True)
            names = list(inspect.signature(handler).parameters)[1:]
            parameters = {name: hints[name] for name in names if name != "body"}
            self.append(Route(method, path, handler, parameters, hints.get("body"), hints["return"]))
            return handler

        return register


def price_in(text: str | None) -> int | None:
    return None if text is None else parse_price(text)


def price_out(price: int | None) -> str | None:
    return None if price is None else format_price(price)
