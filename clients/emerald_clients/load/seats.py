"""Who sends what: each member has one flow, and a seat at every engine."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil
from random import Random
from typing import Final

from emerald_clients.control import Control, Info
from emerald_clients.errors import ExchangeError
from emerald_clients.instruments import Series
from emerald_clients.load import flows
from emerald_clients.load.binary_wire import BinaryWire
from emerald_clients.load.fix_wire import FixWire
from emerald_clients.load.listing import aligned, choose_underlying, list_series
from emerald_clients.load.profile import Auctions, Complex, Flow, Orders, Profile, Quotes
from emerald_clients.load.wire import Wire
from emerald_clients.member.orders import Origin

# Of the built-in members, the first ten are left to people and the last nine to the crowd.
_NUMBERS: Final = (*range(51, 91), *range(11, 51))
_PREFIXES: Final[dict[Origin, str]] = {"priority-customer": "PC", "broker-dealer": "BD", "market-maker": "MM"}
_AUCTION_ROOM: Final = 4  # series for each running auction, so that one is free even after a hiccup
_MOST_SERIES: Final = 200_000


@dataclass(frozen=True)
class Venue:
    """One engine, and the load's corner of it."""

    info: Info
    underlying: str
    prime_ms: int
    auction_ids: frozenset[int]


@dataclass(frozen=True)
class Seat:
    name: str
    flow: Flow
    address: str
    is_fix: bool
    series: list[Series]
    weight: float  # its share of all requests
    seed: str

    @property
    def cost(self) -> int:
        """Of one request, roughly, in orders."""
        return self.flow.sides if isinstance(self.flow, Quotes) else 1

    def wire(self) -> Wire:
        return (FixWire if self.is_fix else BinaryWire)(self.name, _origin(self.flow), self._lap())

    def _lap(self) -> list[flows.Step]:
        flow, series, random = self.flow, self.series, Random(self.seed)
        if isinstance(flow, Orders):
            return flows.simple_orders(series, random, flow.cancels, flow.marketable)
        if isinstance(flow, Complex):
            return flows.complex_orders(
                series, random, flow.strategies, flow.cancels, flow.marketable, flow.legging
            )
        if isinstance(flow, Quotes):
            return flows.bulk_quotes(series, random, flow.sides)
        return flows.auctions(series, random)


async def take_seats(control: Control, profile: Profile, via: str, engines: int) -> tuple[Venue, list[Seat]]:
    """List the series that the profile needs at one engine. Quotes are binary, whatever `via` is."""
    members, info = list(_members(profile)), await control.info()
    if info.clock == "manual":
        raise ExchangeError(f"{control.url} runs on the manual clock, and load needs the real one")
    underlying = await choose_underlying(control)
    prime_ms = (await control.settings(underlying))["prime_ms"]
    shelves: list[slice] = []
    for at, (_, flow, weight) in enumerate(members):
        if isinstance(flow, Quotes) and at and members[at - 1][1] is flow:
            shelves.append(shelves[-1])
            continue
        count = _series_needed(flow, weight, profile, profile.rate * weight / engines * prime_ms / 1000)
        first = shelves[-1].stop if shelves else 0
        first = aligned(first, count) if isinstance(flow, Complex) else first
        shelves.append(slice(first, first + count))
    if shelves[-1].stop > _MOST_SERIES:
        raise ExchangeError(
            f"this load needs {shelves[-1].stop:,} series an engine; the most is {_MOST_SERIES:,}"
        )
    series, seats = await list_series(control, underlying, shelves[-1].stop), []
    for (name, flow, weight), shelf in zip(members, shelves, strict=True):
        is_fix = via == "fix" and not isinstance(flow, Quotes)
        address = info.fix if is_fix else info.orders
        seed = f"{profile.seed} {name} {info.engine.index}"
        seats.append(Seat(name, flow, address, is_fix, series[shelf], weight / engines, seed))
    auctioned = [one for seat in seats if isinstance(seat.flow, Auctions) for one in seat.series]
    return Venue(info, underlying, prime_ms, frozenset(one.product_id for one in auctioned)), seats


def _series_needed(flow: Flow, weight: float, profile: Profile, running: float) -> int:
    if isinstance(flow, Complex):
        return flows.legs_needed(flow.strategies)
    if isinstance(flow, Auctions):
        part = weight * sum(one.share for one in profile.flows) / flow.share
        return ceil(max(flow.series * part, _AUCTION_ROOM * running))
    assert isinstance(flow, Orders | Quotes)
    return flow.series


def _origin(flow: Flow) -> Origin:
    if isinstance(flow, Orders):
        return flow.origin
    return "market-maker" if isinstance(flow, Quotes) else "broker-dealer"


def _members(profile: Profile) -> Iterator[tuple[str, Flow, float]]:
    """Each flow has one member at least, and the rest go to whichever flow's are the busiest."""
    counts = {flow: len(flow.logins) or 1 for flow in profile.flows}
    open_flows = [flow for flow in counts if not flow.logins]
    while open_flows and sum(counts.values()) < profile.members:
        counts[max(open_flows, key=lambda flow: flow.share / counts[flow])] += 1
    taken, total = {name for flow in counts for name in flow.logins}, sum(flow.share for flow in counts)
    for flow, count in counts.items():
        built_in = [f"{_PREFIXES[_origin(flow)]}{number}" for number in _NUMBERS]
        names = flow.logins or [name for name in built_in if name not in taken][:count]
        if len(names) < count:
            raise ExchangeError(
                f"load has {len(_NUMBERS)} members of each role; this profile needs more {_origin(flow)}s"
            )
        taken.update(names)
        yield from ((name, flow, flow.share / total / count) for name in names)
