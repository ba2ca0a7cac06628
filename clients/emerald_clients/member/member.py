"""A member of the exchange, as a program that trades sees it."""

import asyncio
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import Final, Literal, Self, TypedDict, Unpack

from emerald_clients.broadcast import Broadcast, Stream
from emerald_clients.control import Marks
from emerald_clients.errors import Disconnected, ExchangeError
from emerald_clients.instruments import (
    OPPOSITE,
    Instrument,
    Leg,
    PriceLike,
    Series,
    Side,
    Stock,
    Strategy,
    to_price,
)
from emerald_clients.member import requests
from emerald_clients.member.binary import BinaryTransport
from emerald_clients.member.blotter import Blotter
from emerald_clients.member.orders import CrossType, Kind, Order, Origin, Pair, Quote, Report, TimeInForce
from emerald_clients.member.transport import Transport
from emerald_clients.waiting import Changes
from emerald_protocol.orders import Flag

DEFAULT_ADDRESS: Final = "127.0.0.1:9001"
MAX_UNANSWERED: Final = 10_000  # further requests wait their turn
_BULK: Final = 50  # quote sides in one message
_BUILT_IN_ORIGINS: Final[dict[str, Origin]] = {"MM": "market-maker", "PC": "priority-customer"}
_FLAGS: Final = {
    "auction": Flag.AUCTION_ON_ARRIVAL,
    "auction_only": Flag.AUCTION_ON_ARRIVAL_ONLY,
    "iso": Flag.ISO,
    "post_only": Flag.POST_ONLY,
    "attributable": Flag.ATTRIBUTABLE,
    "ixabbo": Flag.IXABBO,
    "do_not_leg": Flag.DO_NOT_LEG,
    "cancel_on_disconnect": Flag.CANCEL_ON_DISCONNECT,
    "last_priority": Flag.LAST_PRIORITY,
}

Level = tuple[int, PriceLike]  # size and price


class OrderOptions(TypedDict, total=False):
    time_in_force: TimeInForce  # "day", or "aoc" for a response
    response_to: int  # an auction's event id
    kind: Literal["order", "equote", "quote"]  # "quote": a complex Standard quote
    origin: Origin
    auction: bool  # cAOA
    auction_only: bool  # cAOAO
    iso: bool
    post_only: bool
    attributable: bool
    ixabbo: bool
    do_not_leg: bool
    cancel_on_disconnect: bool
    closing: bool


class PairOptions(TypedDict, total=False):
    contras: Sequence[int]  # their sizes; by default one takes all
    origin: Origin  # the agency's; by default a Priority Customer
    contra_origin: Origin  # by default a Priority Customer in a "cross", else the firm
    auto_match: bool
    auto_match_limit: PriceLike
    last_priority: bool
    iso: bool
    attributable: bool


class Member:
    """Each call returns once the exchange has answered, or raises `Rejected`. Calls may overlap.

    A request goes by the first of `transports` that can express it; an address stands for the binary
    interface there. `origin` defaults to what a built-in member's name says. Client ids go on from the
    highest that the login has used today, or from `first_id`, which keeps two logins of one MPID apart.
    """

    def __init__(
        self, mpid: str, *transports: Transport | str, origin: Origin | None = None, first_id: int = 1
    ) -> None:
        self.mpid = mpid.upper()
        self.origin = origin or _BUILT_IN_ORIGINS.get(self.mpid.rstrip("0123456789"), "broker-dealer")
        self._transports = [
            BinaryTransport(way) if isinstance(way, str) else way for way in transports or [DEFAULT_ADDRESS]
        ]
        self._opened: list[Transport] = []
        self._reports: Broadcast[Report] = Broadcast()
        self._blotter = Blotter(self.mpid, self._on_report, first_id)
        self._changes = Changes()
        self._turns = asyncio.Semaphore(MAX_UNANSWERED)
        self._failure: ExchangeError | None = Disconnected(f"{self.mpid} has not logged in")

    async def __aenter__(self) -> Self:
        try:
            for transport in self._transports:
                await transport.open(self._blotter, self._on_failure)
                self._opened.append(transport)
        except BaseException:
            await self.close()
            raise
        self._failure = None
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        self._reports.close()
        self._on_failure(Disconnected(f"{self.mpid} has logged out"))
        while self._opened:
            await self._opened.pop().close()

    # Instruments

    @property
    def listing(self) -> list[Series]:
        return list(self._blotter.series.values())

    def series(self, symbol: str, expiry: date | str, right: str, strike: PriceLike) -> Series:
        """A listed series, such as `series("XYZ", "2030-03-15", "C", "50")`."""
        wanted = symbol.upper(), str(expiry), right.upper(), to_price(strike)
        for series in self._blotter.series.values():
            if (series.symbol, str(series.expiry), series.right, series.strike) == wanted:
                return series
        raise LookupError(f"{symbol} {expiry} {right} {strike} is not listed")

    async def strategy(self, *legs: tuple[int, Series | Stock]) -> Strategy:
        """Define a strategy, such as `strategy((1, low), (-1, high))`. A stock leg's number is shares."""
        request = requests.DefineStrategy(tuple(Leg(instrument, ratio) for ratio, instrument in legs))
        await self._ask(request)
        assert request.strategy is not None
        return request.strategy

    # Orders

    async def buy(
        self, instrument: Instrument, size: int, price: PriceLike | None, **options: Unpack[OrderOptions]
    ) -> Order:
        return await self.order("buy", instrument, size, price, **options)

    async def sell(
        self, instrument: Instrument, size: int, price: PriceLike | None, **options: Unpack[OrderOptions]
    ) -> Order:
        return await self.order("sell", instrument, size, price, **options)

    async def order(
        self,
        side: Side,
        instrument: Instrument,
        size: int,
        price: PriceLike | None,
        **options: Unpack[OrderOptions],
    ) -> Order:
        """An order, eQuote or complex Standard quote. A price of None makes a market order."""
        _check(side, options, OrderOptions.__annotations__)
        order = Order(
            self.mpid,
            instrument,
            side,
            size,
            None if price is None else to_price(price),
            options.get("origin", self.origin),
            options.get("kind", "order"),
            options.get("time_in_force", "aoc" if "response_to" in options else "day"),
            _flags(options),
            options.get("response_to", 0),
            options.get("closing", False),
        )
        if order.kind == "equote" and (price is None or order.time_in_force in ("day", "gtc", "fok")):
            raise ValueError("an eQuote needs a price, and must be a response, ioc or for the opening")
        await self._ask(requests.EnterOrder((order,)))
        return order

    async def pair(
        self,
        cross_type: CrossType,
        side: Side,
        instrument: Instrument,
        size: int,
        price: PriceLike,
        **options: Unpack[PairOptions],
    ) -> Pair:
        """A PRIME, customer cross or QCC, simple or complex. The side is the agency order's."""
        _check(side, options, PairOptions.__annotations__)

        def order(kind: Kind, side: Side, size: int, origin: Origin) -> Order:
            return Order(self.mpid, instrument, side, size, to_price(price), origin, kind)

        agency = order("agency", side, size, options.get("origin", "priority-customer"))
        origin = options.get("contra_origin", "priority-customer" if cross_type == "cross" else "firm")
        contras = [order("contra", OPPOSITE[side], part, origin) for part in options.get("contras", [size])]
        limit = to_price(options["auto_match_limit"]) if "auto_match_limit" in options else None
        agency.flags = _flags(options)
        if options.get("auto_match") or limit is not None:
            agency.flags |= Flag.AUTO_MATCH
        await self._ask(requests.EnterPair((agency, *contras), cross_type, limit))
        return Pair(agency, tuple(contras))

    async def replace(self, order: Order, size: int, price: PriceLike) -> Order:
        """`size` is the new total, fills included. A side of a quote in a series becomes a new `Order`."""
        if order.kind == "quote" and isinstance(order.instrument, Series):
            left = max(size - order.filled, 0)
            (side,) = await self.quote_sides([(order.instrument, order.side, left, price if left else 0)])
            if side.rejection is not None:
                raise side.rejection
            side.size, side.fills[:0] = size, order.fills
            return side
        await self._ask(requests.Replace(order, size, to_price(price)))
        return order

    async def cancel(self, order: Order) -> None:
        if not order.is_series_quote:
            await self._ask(requests.Cancel(order))
        elif order.left:  # or else it would withdraw a later quote
            await self.replace(order, 0, 0)

    async def cancel_all(self, underlying: str = "") -> None:
        """Cancel the MPID's orders and complex Standard quotes. The `Cancelled` reports follow."""
        await self._ask(requests.CancelAll(underlying))

    # Quotes

    async def quote(self, series: Series, bid: Level | None, offer: Level | None) -> Quote:
        """A Standard quote, such as `quote(series, (10, "1.00"), (10, "1.10"))`. None withdraws a side."""
        sides = await self.quote_sides(
            [(series, "buy", *(bid or (0, 0))), (series, "sell", *(offer or (0, 0)))]
        )
        for side in sides:
            if side.rejection is not None:
                raise side.rejection
        return Quote(*sides)

    async def quote_sides(
        self, sides: Iterable[tuple[Series, Side, int, PriceLike]], *, post_only: bool = False
    ) -> list[Order]:
        """Any number of sides, in bulk. Each stands or falls alone: see its `rejection`."""
        flags = _flags({"post_only": post_only})
        orders = [
            Order(self.mpid, series, side, size, to_price(price), self.origin, "quote", flags=flags)
            for series, side, size, price in sides
        ]
        for at in range(0, len(orders), _BULK):
            await self._ask(requests.EnterQuotes(tuple(orders[at : at + _BULK])))
        return orders

    async def purge(self, underlying: str = "") -> None:
        """Remove the MPID's quotes and eQuotes, and engage its quote protection."""
        await self._ask(requests.Purge(underlying))

    async def reset_protection(self, underlying: str) -> None:
        await self._ask(requests.ResetProtection(underlying))

    # What comes back

    @property
    def open_orders(self) -> list[Order]:
        return list(self._blotter.orders.values())

    async def finished(self, order: Order) -> Order:
        """Wait until nothing is left of the order."""
        await self._changes.until(lambda: not order.left or self._failure)
        if order.left and self._failure:
            raise self._failure
        return order

    def reports(self) -> Stream[Report]:
        """Each `Fill`, `Cancelled` and `Protection` from now on, for `async for`."""
        return self._reports.stream()

    def listen(self, listener: Callable[[Report], object]) -> Callable[[], None]:
        """Call `listener` with each report from now on. The result, when called, stops that."""
        return self._reports.listen(listener)

    async def catch_up(self, marks: Marks) -> None:
        """Wait for every report that the exchange had sent when `Control.sync` gave those marks."""
        for transport in self._opened:
            await transport.catch_up(marks)

    async def _ask(self, request: requests.Request) -> None:
        async with self._turns:
            if self._failure is not None:
                raise self._failure
            transport = next((way for way in self._opened if way.carries(request)), None)
            if transport is None:
                raise ValueError(f"none of {self.mpid}'s connections can express {request}")
            answer: asyncio.Future[Exception | None] = asyncio.get_running_loop().create_future()
            request.on_answer = lambda error: None if answer.done() else answer.set_result(error)
            self._blotter.submit(request)
            try:
                transport.send(request)
            except Exception as misfit:
                self._blotter.failed(request.client_id, misfit)
            error = await answer
        self._changes.notify()
        if error is not None:
            raise error

    def _on_report(self, report: Report) -> None:
        self._reports.publish(report)
        self._changes.notify()

    def _on_failure(self, error: ExchangeError) -> None:
        self._failure = error
        self._reports.close(error)
        self._changes.notify()


def _flags(options: Mapping[str, object]) -> Flag:
    return Flag(sum(_FLAGS[name].value for name, value in options.items() if value and name in _FLAGS))


def _check(side: str, options: Iterable[str], known: Iterable[str]) -> None:
    if side not in OPPOSITE:
        raise ValueError(f"the side must be 'buy' or 'sell', not {side!r}")
    for name in options:
        if name not in known:
            raise TypeError(f"there is no option {name!r}; there are {', '.join(known)}")
