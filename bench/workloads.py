"""The order flows that are measured, each from one login."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random
from typing import Final

from emerald_clients.instruments import Series, Side
from emerald_clients.load import flows
from emerald_clients.load.binary_wire import BinaryWire
from emerald_clients.load.fix_wire import FixWire
from emerald_clients.load.flows import Enter, Quotes, Step
from emerald_clients.load.wire import Wire
from emerald_clients.member.orders import Origin
from emerald_protocol.prices import CENT, DOLLAR

SEED: Final = 1
QUOTE_SIDES: Final = 50
_LAP: Final = 8192
_ORIGINS: Final[dict[str, Origin]] = {"PC": "priority-customer", "BD": "broker-dealer", "MM": "market-maker"}

MakeLap = Callable[[Sequence[Series]], list[Step]]


@dataclass(frozen=True)
class Workload:
    member: str
    series: int
    lap: MakeLap
    via: type[Wire] = BinaryWire
    resting: int = 0  # orders that another member leaves in the same books, away from the trading

    def wire(self, series: Sequence[Series]) -> Wire:
        return self.via(self.member, _ORIGINS[self.member[:2]], self.lap(series))

    def ballast(self, series: Sequence[Series]) -> Wire:
        """Its lap repeats: encoding a long one takes longer than a login may be silent."""
        return BinaryWire("PC2", "priority-customer", resting_orders(series, min(self.resting, _LAP)))


def units(wire: Wire) -> int:
    """What one request counts for: a bulk quote counts its sides."""
    step = wire.lap[0]
    return len(step.sides) if isinstance(step, Quotes) else 1


def orders(series: Sequence[Series]) -> list[Step]:
    return flows.simple_orders(series, Random(SEED), cancels=0.3, marketable=0.1, length=_LAP)


def resting_orders(series: Sequence[Series], count: int) -> list[Step]:
    """Over 50 prices a side."""
    random = Random(SEED)
    sides: list[tuple[Side, int]] = [("buy", -1), ("sell", 1)]
    return [
        Enter(
            random.choice(series), side, DOLLAR + away * random.randint(10, 59) * CENT, random.randint(1, 20)
        )
        for side, away in random.choices(sides, k=count)
    ]


def _spreads(strategies: int) -> Workload:
    def lap(series: Sequence[Series]) -> list[Step]:
        return flows.complex_orders(series, Random(SEED), strategies, 0, 1 / 3, legging=0.25, length=_LAP)

    return Workload("BD1", flows.legs_needed(strategies), lap)


def _quotes(series: Sequence[Series]) -> list[Step]:
    return flows.bulk_quotes(series, Random(SEED), QUOTE_SIDES)


WORKLOADS: Final = {
    "binary": Workload("PC1", 4, orders),
    "binary-pro-rata": Workload("BD1", 4, orders),
    "fix": Workload("PC1", 4, orders, FixWire),
    "fix-pro-rata": Workload("BD1", 4, orders, FixWire),
    "complex": _spreads(9),
    "quotes": Workload("MM1", 100, _quotes),
    "series-100": Workload("PC1", 100, orders),
    "series-1000": Workload("PC1", 1000, orders),
    "strategies-25": _spreads(25),
    "strategies-250": _spreads(250),
    "resting-5000": Workload("PC1", 4, orders, resting=5000),
    "resting-50000": Workload("PC1", 4, orders, resting=50_000),
}
