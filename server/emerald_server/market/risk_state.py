"""What the Market Makers' protections remember."""

from collections import deque

from emerald_server.market.risk_messages import Threshold


class Window:
    """A sum over the latest stretch of time."""

    def __init__(self) -> None:
        self.entries: deque[tuple[int, int]] = deque()  # time and amount
        self.total = 0

    def add(self, now_ns: int, amount: int, period_ms: int) -> None:
        entries = self.entries
        while entries and entries[0][0] <= now_ns - period_ms * 1_000_000:
            self.total -= entries.popleft()[1]
        entries.append((now_ns, amount))
        self.total += amount


class Protection:
    """One MPID's, in one underlying."""

    def __init__(self) -> None:
        # What is rejected until a reset
        self.quotes = False
        self.equotes = False
        self.complex = False
        self.fills = Window()  # in millionths of a quote
        self.trips = Window()
        self.held_by: Threshold | None = None  # ARM2


class FirmLimits:
    def __init__(self, mpids: tuple[str, ...], threshold: Threshold) -> None:
        self.mpids = mpids
        self.threshold = threshold
        self.trips: dict[str, int] = {}  # the time of the latest in each underlying
        self.is_held = False


class Limits:
    """One MPID's."""

    def __init__(self) -> None:
        self.arm: dict[str, Threshold] = {}  # by underlying; "" is the default
        self.arm2: dict[str, Threshold] = {}
        self.firm: FirmLimits | None = None
        self.single_side = False
        self.protected_sides: set[tuple[bool, int, int]] = set()  # is complex, security id, side
