"""The control API: what the exchange's operator, or a test, can do."""

import os
import time
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, Final, Literal, Self

import aiohttp
import msgspec

from emerald_clients.errors import ControlError, Disconnected, ExchangeError
from emerald_clients.instruments import PriceLike, Series, Stock, Strategy, to_price
from emerald_clients.sesm_client import describe
from emerald_protocol import format_price, parse_price
from emerald_protocol.text import read_text

DEFAULT_URL: Final = "http://127.0.0.1:8080"
TOKEN_VARIABLE: Final = "EMERALD_TOKEN"
TOKEN_FILE_VARIABLE: Final = "EMERALD_TOKEN_FILE"
_TIMEOUT_S: Final = 60


class FeedAddresses(msgspec.Struct, frozen=True):
    recovery: str
    a: str | None = None  # None: the feed comes over TCP only
    b: str | None = None


class Share(msgspec.Struct, frozen=True):
    """An engine's part of the exchange."""

    index: int = 0
    count: int = 1


class Info(msgspec.Struct, frozen=True):
    """Where the exchange listens."""

    orders: str
    fix: str
    drop_copy: str
    clearing: str
    feeds: dict[str, FeedAddresses]
    clock: Literal["real", "manual"]
    session: int
    engine: Share = Share()
    pid: int = 0


class Marks(msgspec.Struct, frozen=True):
    """The last sequence number that the exchange has sent on every feed and to every connected login."""

    session: int
    feeds: dict[str, int]
    logins: dict[str, int]
    fix: dict[str, int] = {}
    drop_copy: dict[str, int] = {}
    clearing: dict[str, int] = {}
    feed_sessions: dict[str, int] = {}  # a feed may have started a session of its own
    asked_ns: int = 0  # on this machine's monotonic clock

    def feed_session(self, feed: str) -> int:
        return self.feed_sessions.get(feed, self.session)


Market = tuple[PriceLike | None, PriceLike | None]  # bid and offer; None is an empty side


class Control:
    """The token, for an exchange that asks for one, defaults to $EMERALD_TOKEN or $EMERALD_TOKEN_FILE."""

    def __init__(self, url: str = DEFAULT_URL, token: str | None = None) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        token = (token or os.environ.get(TOKEN_VARIABLE) or _token_from_file()).strip()
        if not (token.isascii() and token.isprintable()):
            raise ExchangeError("the control token must be one line of ASCII")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._http: aiohttp.ClientSession | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        if self._http is not None:
            await self._http.close()
            self._http = None

    async def call(self, method: str, path: str, body: object = None, **query: str) -> Any:
        """Any call of /openapi.json, with its JSON answer."""
        if self._http is None:
            timeout = aiohttp.ClientTimeout(total=_TIMEOUT_S)
            self._http = aiohttp.ClientSession(headers=self._headers, timeout=timeout)
        try:
            async with self._http.request(method, self.url + path, json=body, params=query) as response:
                answer = msgspec.json.decode(await response.read())
        except msgspec.DecodeError:
            raise ControlError(f"{self.url} is not the exchange's control API", response.status) from None
        except ValueError:
            raise Disconnected(f"{self.url!r} is not a URL; write it like {DEFAULT_URL}") from None
        except (OSError, aiohttp.ClientError) as error:
            cause = describe(error) if isinstance(error, OSError) else "no HTTP answer came"
            raise Disconnected(f"cannot reach the exchange at {self.url}: {cause}") from None
        if response.status == 401:
            variables = f"${TOKEN_VARIABLE}, or name its file in ${TOKEN_FILE_VARIABLE}"
            raise ControlError(f"{self.url} asks for its control token: put it in {variables}", 401)
        if response.status >= 400:
            sentence = answer.get("error") if isinstance(answer, dict) else None
            raise ControlError(sentence or f"{path} gave status {response.status}", response.status)
        return answer

    async def info(self) -> Info:
        answer = await self.call("GET", "/v1/info")
        try:
            return msgspec.convert(answer, Info)
        except msgspec.ValidationError as error:
            raise ControlError(f"{self.url} is not the exchange's control API: {error}", 200) from None

    async def sync(self) -> Marks:
        asked = {"asked_ns": time.monotonic_ns()}
        return msgspec.convert(await self.call("POST", "/v1/sync") | asked, Marks)

    async def reset(self, *, bare: bool = False) -> None:
        """End every connection and start a new session. A bare one has no series and default settings."""
        await self.call("POST", "/v1/reset", {"bare": bare})

    async def series(self) -> list[Series]:
        return [_series(row) for row in await self.call("GET", "/v1/series")]

    async def list_series(
        self,
        underlying: str,
        expiry: date | str,
        right: str,
        strike: PriceLike,
        *,
        european: bool = False,
        mini: bool = False,
        increment: str = "P",
    ) -> Series:
        """List a series, or find it if it is listed already."""
        terms = {"underlying": underlying, "expiry": str(expiry), "right": right, "strike": _text(strike)}
        style = {"european": european, "mini": mini, "increment": increment}
        (row,) = await self.call("POST", "/v1/series", [{**terms, **style}])
        return _series(row)

    async def set_markets(self, markets: Mapping[Series | Stock, Market], venue: str = "AWAY") -> None:
        """One away exchange's markets in series, and stocks' NBBOs."""
        away, stocks = [], []
        for instrument, (bid, offer) in markets.items():
            sides = {"bid": _text(bid), "offer": _text(offer)}
            if isinstance(instrument, Stock):
                stocks.append({"underlying": instrument.underlying, **sides})
            else:
                away.append({"product_id": instrument.product_id, "venue": venue, **sides})
        if stocks:
            await self.call("POST", "/v1/stocks", stocks)
        if away:
            await self.call("POST", "/v1/away", away)

    async def settings(
        self, underlying: str | None = None, /, **changes: str | int | Iterable[str]
    ) -> dict[str, Any]:
        """Make the changes, if any, and tell every setting in force."""
        query = {"underlying": underlying} if underlying else {}
        method = "PATCH" if changes else "GET"
        settings: dict[str, Any] = await self.call(method, "/v1/settings", changes or None, **query)
        return settings

    async def book(self, instrument: Series | Strategy) -> dict[str, Any]:
        """The exchange's own view of a book, in the direction in which it lists the instrument."""
        if isinstance(instrument, Strategy):
            path = f"/v1/books/strategies/{instrument.strategy_id}"
        else:
            path = f"/v1/books/series/{instrument.product_id}"
        book: dict[str, Any] = await self.call("GET", path)
        return book

    async def advance(self, ms: int) -> None:
        """Move the manual clock. Timers due by then fire."""
        await self.call("POST", "/v1/clock/advance", {"ms": ms})

    async def halt(self, underlying: str) -> None:
        await self.call("POST", "/v1/halt", {"underlying": underlying})

    async def resume(self, underlying: str) -> None:
        await self.call("POST", "/v1/resume", {"underlying": underlying})

    async def schedule_close(self, in_ms: int | None) -> None:
        """Tell the rules when the close will be."""
        await self.call("PUT", "/v1/clock/close", {"in_ms": in_ms})

    async def close_market(self) -> None:
        await self.call("POST", "/v1/close")

    async def next_day(self) -> None:
        """After the close: a new session in its pre-open, with the GTC orders. It ends every connection."""
        await self.call("POST", "/v1/next-day")

    async def open_market(self) -> None:
        await self.call("POST", "/v1/open")

    async def trades(self, after: int = 0, limit: int = 1000) -> list[dict[str, Any]]:
        """The session's trades, from the one after that trade id."""
        trades: list[dict[str, Any]] = await self.call(
            "GET", "/v1/trades", after=str(after), limit=str(limit)
        )
        return trades

    async def bust(self, trade_id: int) -> None:
        await self.call("POST", f"/v1/trades/{trade_id}/bust")

    async def correct(
        self, trade_id: int, *, price: PriceLike | None = None, size: int | None = None
    ) -> None:
        await self.call("POST", f"/v1/trades/{trade_id}/correct", {"price": _text(price), "size": size})

    async def inject(self, kind: str, **terms: object) -> int:
        """Inject a fault, such as `inject("drop", feed="ctom", line="a")`. The result is its id."""
        return int((await self.call("POST", "/v1/faults", {"kind": kind, **terms}))["id"])

    async def lift(self, fault_id: int | None = None) -> None:
        """Lift one fault, or all."""
        await self.call("DELETE", "/v1/faults" if fault_id is None else f"/v1/faults/{fault_id}")


def _token_from_file() -> str:
    path = os.environ.get(TOKEN_FILE_VARIABLE)
    try:
        return read_text(Path(path)) if path else ""
    except ValueError as error:
        raise ExchangeError(f"${TOKEN_FILE_VARIABLE}: {error}") from None


def _text(price: PriceLike | None) -> str | None:
    return None if price is None else format_price(to_price(price))


def _series(row: dict[str, Any]) -> Series:
    return msgspec.convert(row | {"strike": parse_price(row["strike"])}, Series)
