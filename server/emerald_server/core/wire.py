"""The market's terms as the binary interfaces write them."""

from datetime import timedelta
from typing import Final

from emerald_server.core.core import Core
from emerald_server.core.hours import clock_time
from emerald_server.market.events import PhaseChanged, SeriesListed
from emerald_server.market.terms import BUY, SELL, Condition, Origin, Phase, TimeInForce, TradeType

MAX_U32: Final = 0xFFFF_FFFF

BUY_OR_SELL: Final = {b"B": BUY, b"S": SELL}
BID_OR_ASK: Final = {b"B": BUY, b"A": SELL}
ORIGINS: Final[dict[bytes, Origin]] = {
    b"0": Origin.PRIORITY_CUSTOMER,
    b"1": Origin.FIRM,
    b"2": Origin.BROKER_DEALER,
    b"4": Origin.MARKET_MAKER,
    b"5": Origin.AWAY_MARKET_MAKER,
    b"8": Origin.CUSTOMER,
}
TIMES_IN_FORCE: Final = {
    b"D": TimeInForce.DAY,
    b"G": TimeInForce.GTC,
    b"I": TimeInForce.IOC,
    b"F": TimeInForce.FOK,
    b"A": TimeInForce.AOC,
    b"O": TimeInForce.OPENING,
}
ORIGIN_CODES: Final = {origin: code for code, origin in ORIGINS.items()}
TIME_IN_FORCE_CODES: Final = {time_in_force: code for code, time_in_force in TIMES_IN_FORCE.items()}

# ToM has A, B and T of these; cToM has all but B.
CONDITION_CODES: Final = {
    Condition.REGULAR: b"A",
    Condition.PUBLIC_CUSTOMER: b"B",
    Condition.NOT_OPEN: b"T",
    Condition.WIDE_MARKET: b"W",
    Condition.LEG_AUCTION: b"S",
    Condition.AUCTION: b"C",
    Condition.SIMPLE_PROTECTION: b"M",
    Condition.LEG_PROTECTION: b"L",
}

# Without a stock leg, and with one.
TRADE_CONDITION_CODES: Final = {
    TradeType.REGULAR: (b"I", b"I"),
    TradeType.OPENING: (b"I", b"I"),
    TradeType.REOPENING: (b"J", b"J"),
    TradeType.SWEEP: (b"S", b"S"),
    TradeType.PRIME: (b"a", b"a"),
    TradeType.ISO_PRIME: (b"b", b"b"),
    TradeType.CUSTOMER_CROSS: (b"c", b"c"),
    TradeType.QCC: (b"c", b"c"),
    TradeType.COMPLEX: (b"f", b"n"),
    TradeType.LEGGED: (b"j", b"n"),
    TradeType.CPRIME: (b"g", b"k"),
    TradeType.COMPLEX_CUSTOMER_CROSS: (b"h", b"o"),
    TradeType.COMPLEX_QCC: (b"h", b"o"),
}

_LONG_TERM: Final = timedelta(days=365)
_MOST_MPIDS: Final = 4096
_MPIDS: Final[dict[str, bytes]] = {}


def alpha(text: str, size: int) -> bytes:
    """Padded, and cut if it is too long."""
    return text.encode("latin-1", "replace").ljust(size)[:size]


def wire_mpid(mpid: str) -> bytes:
    padded = _MPIDS.get(mpid)
    if padded is None:
        if len(_MPIDS) >= _MOST_MPIDS:  # a rejection repeats whatever was sent
            _MPIDS.clear()
        padded = _MPIDS[mpid] = alpha(mpid, 4)
    return padded


def execution_id(trade_id: int, side: int) -> int:
    """Each side of a trade has its own."""
    return trade_id * 2 + (side == SELL)


def series_fields(core: Core, event: SeriesListed) -> tuple[object, ...]:
    """What follows the time in a series update, on MEI and on the feeds alike."""
    series, hours = event.series, core.hours
    increment = series.increment.encode()
    return (
        event.product_id,
        alpha(series.underlying, 11),
        alpha(series.symbol, 6),
        series.expiry.isoformat().replace("-", "").encode(),
        series.strike,
        series.right.encode(),
        b"00:00:00" if hours is None else clock_time(hours.open).isoformat().encode(),
        b"23:59:59" if hours is None else clock_time(hours.close).isoformat().encode(),
        b"N",
        b"Y" if series.expiry - core.today > _LONG_TERM else b"N",
        b"A",
        increment,
        increment,
        b"E",
        event.priority_quote_width,
    )


def trading_status(event: PhaseChanged) -> tuple[bytes, bytes] | None:
    """The status and its reason: the operator halts and resumes, and the day does the rest."""
    if event.phase is Phase.HALTED:
        return b"H", b"M"
    if event.phase is Phase.OPEN:
        return (b"R", b"M") if event.previous is Phase.HALTED else (b"O", b"A")
    return (b"C", b"A") if event.phase is Phase.CLOSED else None
