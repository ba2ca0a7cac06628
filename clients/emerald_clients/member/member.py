"""A member of the exchange, as a program that trades sees it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Final, Literal, Self, TypedDict, Unpack, get_args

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
from emerald_clients.member.blotter import Blotter
from emerald_clients.member.desk import Desk, Way
from emerald_clients.member.orders import CrossType, Kind, Order, Origin, Pair, Quote, Report, TimeInForce
from emerald_clients.waiting import Changes
from emerald_protocol.orders import Flag

DEFAULT_ADDRESS: Final = "127.0.0.1:9001"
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
OrderKind = Literal["order", "equote", "quote"]  # "quote": a complex Standard quote

_CHOICES: Final[dict[str, tuple[str, ...]]] = {
    "side": get_args(Side),
    "kind": get_args(OrderKind),
    "time_in_force": get_args(TimeInForce),
    "cross_type": get_args(CrossType),
    "origin": get_args(Origin),
    "contra_origin": get_args(Origin),
}


class OrderOptions(TypedDict, total=False):
    time_in_force: TimeInForce  # "day", or "aoc" for a response
    response_to: int  # an auction's event id
    kind: OrderKind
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
    post_only: bool  # the exchange rejects it (9.2)
    ixabbo: bool  # the exchange ignores it (6.4)


class Member:
    """Each call returns once the exchange has answered, or raises `Rejected`. Calls may overlap.

    A request goes by the first of `transports` that can express it; an address stands for the binary
    interface there. Where several engines split the underlyings, give `engines` instead: the address or
    transports of each. `origin` defaults to what a built-in member's name says. Client ids go on from the
    highest that the login has used today, or from `first_id`, which keeps two logins of one MPID apart.
    """

    def __init__(
        self,
        mpid: str,
        *transports: Way,
        engines: Sequence[Way | Sequence[Way]] = (),
        origin: Origin | None = None,
        first_id: int = 1,
    ) -> None:
        if transports and engines:
            raise ValueError("give the transports of one engine, or engines, but not both")
        self.mpid = mpid.upper()
        self.origin = origin or _BUILT_IN_ORIGINS.get(self.mpid.rstrip("0123456789"), "broker-dealer")
        _check_choices(origin=self.origin)
        self._desks = [
            Desk(Blotter(self.mpid, self._on_report, first_id), ways)
            for ways in engines or [transports or DEFAULT_ADDRESS]
        ]
        self._reports: Broadcast[Report] = Broadcast()
        self._changes = Changes()
        for desk in self._desks:
            desk.failure = Disconnected(f"{self.mpid} has not logged in")

    async def __aenter__(self) -> Self:
        try:
            for desk in self._desks:
                await desk.open(partial(self._on_failure, desk))
                desk.failure = None
        except BaseException:
            await self.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        self._reports.close()
        for desk in self._desks:
            self._on_failure(desk, Disconnected(f"{self.mpid} has logged out"))
            await desk.close()

    # Instruments

    @property
    def listing(self) -> list[Series]:
        return [series for desk in self._desks for series in desk.blotter.series.values()]

    def series(self, symbol: str, expiry: date | str, right: str, strike: PriceLike) -> Series:
        """A listed series, such as `series("XYZ", "2030-03-15", "C", "50")`."""
        wanted = symbol.upper(), str(expiry), right.upper(), to_price(strike)
        for series in self.listing:
            if (series.symbol, str(series.expiry), series.right, series.strike) == wanted:
                return series
        raise LookupError(f"{symbol} {expiry} {right} {strike} is not listed")

    async def strategy(self, *legs: tuple[int, Series | Stock]) -> Strategy:
        """Define a strategy, such as `strategy((1, low), (-1, high))`. A stock leg's number is shares."""
        request = requests.DefineStrategy(tuple(Leg(instrument, ratio) for ratio, instrument in legs))
        await self._ask(request, legs[0][1].underlying if legs else "")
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
        _check_names(options, OrderOptions.__annotations__)
        _check_choices(side=side, **options)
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
        await self._ask(requests.EnterOrder((order,)), instrument.underlying)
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
        _check_names(options, PairOptions.__annotations__)
        _check_choices(side=side, cross_type=cross_type, **options)

        def order(kind: Kind, side: Side, size: int, origin: Origin) -> Order:
            return Order(self.mpid, instrument, side, size, to_price(price), origin, kind)

        agency = order("agency", side, size, options.get("origin", "priority-customer"))
        origin = options.get("contra_origin", "priority-customer" if cross_type == "cross" else "firm")
        contras = [order("contra", OPPOSITE[side], part, origin) for part in options.get("contras", [size])]
        limit = to_price(options["auto_match_limit"]) if "auto_match_limit" in options else None
        agency.flags = _flags(options)
        if options.get("auto_match") or limit is not None:
            agency.flags |= Flag.AUTO_MATCH
        await self._ask(requests.EnterPair((agency, *contras), cross_type, limit), instrument.underlying)
        return Pair(agency, tuple(contras))

    async def replace(self, order: Order, size: int, price: PriceLike) -> Order:
        """`size` is the new total, fills included. A side of a quote in a series becomes a new `Order`."""
        self._check_own(order)
        if order.kind == "quote" and isinstance(order.instrument, Series):
            left = max(size - order.filled, 0)
            (side,) = await self.quote_sides([(order.instrument, order.side, left, price if left else 0)])
            if side.rejection is not None:
                raise side.rejection
            side.size, side.fills[:0] = size, order.fills
            return side
        await self._ask(requests.Replace(order, size, to_price(price)), order.instrument.underlying)
        return order

    async def cancel(self, order: Order) -> None:
        self._check_own(order)
        if not order.is_series_quote:
            await self._ask(requests.Cancel(order), order.instrument.underlying)
        elif order.left:  # or else it would withdraw a later quote
            await self.replace(order, 0, 0)

    async def cancel_all(self, underlying: str = "") -> None:
        """Cancel the MPID's orders and complex Standard quotes. The `Cancelled` reports follow."""
        await self._ask_each(requests.CancelAll, underlying)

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
        by_desk: dict[Desk, list[Order]] = {}
        for order in orders:
            _check_choices(side=order.side)
            if not order.is_series_quote:
                raise TypeError(f'{order.instrument} is not a series; a strategy is quoted with kind="quote"')
            by_desk.setdefault(self._desk(order.instrument.underlying), []).append(order)
        for own in by_desk.values():
            for at in range(0, len(own), _BULK):
                await self._ask(
                    requests.EnterQuotes(tuple(own[at : at + _BULK])), own[at].instrument.underlying
                )
        return orders

    async def purge(self, underlying: str = "") -> None:
        """Remove the MPID's quotes and eQuotes, and engage its quote protection."""
        await self._ask_each(requests.Purge, underlying)

    async def reset_protection(self, underlying: str) -> None:
        await self._ask_each(requests.ResetProtection, underlying)

    async def set_arm(self, percent: int | None, period_ms: int = 1000, underlying: str = "") -> None:
        """Have the exchange purge the quotes once fills take this share of them. None turns it off."""
        await self._ask_each(lambda name: requests.SetArm(name, percent, period_ms), underlying)

    async def set_arm2(self, trips: int | None, period_ms: int = 1000, underlying: str = "") -> None:
        """Have the exchange refuse resets once ARM has tripped this often. None turns it off."""
        await self._ask_each(lambda name: requests.SetArm(name, trips, period_ms, True), underlying)

    async def reset_side(self, instrument: Instrument, side: Side) -> None:
        """Lift Single Side Protection."""
        _check_choices(side=side)
        await self._ask(requests.ResetSide(instrument, side), instrument.underlying)

    # What comes back

    @property
    def open_orders(self) -> list[Order]:
        return [order for desk in self._desks for order in desk.blotter.orders.values()]

    async def finished(self, order: Order) -> Order:
        """Wait until nothing is left of the order."""
        desk = self._desk(order.instrument.underlying)
        await self._changes.until(lambda: not order.left or desk.failure)
        if order.left and desk.failure:
            raise desk.failure
        return order

    def reports(self) -> Stream[Report]:
        """Each `Fill`, `Cancelled` and `Protection` from now on, for `async for`."""
        return self._reports.stream()

    def listen(self, listener: Callable[[Report], object]) -> Callable[[], None]:
        """Call `listener` with each report from now on. The result, when called, stops that."""
        return self._reports.listen(listener)

    async def catch_up(self, *marks: Marks) -> None:
        """Wait for all that had been sent when `Control.sync` gave those marks, one for each engine."""
        for desk, own in zip(self._desks, marks, strict=True):
            await desk.catch_up(own)

    def _check_own(self, order: Order) -> None:
        """A change names its order by client id, which would pick one of our own."""
        if order.mpid != self.mpid:
            raise ValueError(f"that order is {order.mpid}'s, not {self.mpid}'s")

    def _desk(self, underlying: str) -> Desk:
        """An underlying that no engine lists goes to the first, to be rejected there."""
        for afresh in (False, True) if len(self._desks) > 1 else ():
            for desk in self._desks:
                if desk.lists(underlying, afresh):
                    return desk
        return self._desks[0]

    async def _ask(self, request: requests.Request, where: str | Desk) -> None:
        error = await (self._desk(where) if isinstance(where, str) else where).ask(request)
        self._changes.notify()
        if error is not None:
            raise error

    async def _ask_each(self, request: Callable[[str], requests.Request], underlying: str) -> None:
        for desk in [self._desk(underlying)] if underlying else self._desks:
            await self._ask(request(underlying.upper()), desk)

    def _on_report(self, report: Report) -> None:
        self._reports.publish(report)
        self._changes.notify()

    def _on_failure(self, desk: Desk, error: ExchangeError) -> None:
        desk.failure = error
        self._reports.close(error)
        self._changes.notify()


def _flags(options: Mapping[str, object]) -> Flag:
    return Flag(sum(_FLAGS[name].value for name, value in options.items() if value and name in _FLAGS))


def _check_choices(**arguments: object) -> None:
    for name, value in arguments.items():
        if name in _CHOICES and value not in _CHOICES[name]:
            raise ValueError(f"{name} must be one of {', '.join(_CHOICES[name])}, not {value!r}")


def _check_names(options: Iterable[str], known: Iterable[str]) -> None:
    for name in options:
        if name not in known:
            raise TypeError(f"there is no option {name!r}; there are {', '.join(known)}")
