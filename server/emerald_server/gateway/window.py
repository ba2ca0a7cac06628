"""MEI's system state, and the live quoting window, before which quotes and eQuotes are only tests."""

from datetime import datetime
from typing import Any

from emerald_protocol import mei, orders
from emerald_server.core.hours import NEW_YORK, SECOND_NS, clock_time
from emerald_server.core.notices import DayClosed, DayStarted
from emerald_server.gateway.sessions import Sessions
from emerald_server.market.terms import MAX_PRICE, MAX_SIZE, NEVER, Phase, Reason


class Window:
    def __init__(self, sessions: Sessions) -> None:
        self.status = "S"
        self.is_testing = False
        self.opens_ns = NEVER
        self._sessions = sessions
        self._core = sessions.core

    def start_session(self) -> None:
        self._set("S")

    def day_started(self, _: DayStarted) -> None:
        core, hours = self._core, self._core.hours
        # The opening waits for no quote, so every width is valid.
        for mpv_class in "PND":
            self._sessions.broadcast(
                mei.OpeningQuoteWidth(core.time_of_day_ns, mpv_class, 0, MAX_PRICE, 10_000).encode()
            )
        opens_ns = 0
        if hours is not None and hours.quoting and core.exchange.phase is Phase.PRE_OPEN:
            opens_ns = (
                int(datetime.combine(core.today, clock_time(hours.quoting), NEW_YORK).timestamp()) * SECOND_NS
            )
        if opens_ns > core.now_ns:
            self._set("L", opens_ns)
        else:
            self._set("P")

    def day_closed(self, _: DayClosed) -> None:
        self._set("C")

    def open(self) -> None:
        if self.status == "L":
            self._set("P")

    def shut(self) -> None:
        if self.status == "P":
            self._set("L")

    def fault(self, is_complex: bool, security_id: int, price: int, size: int) -> Reason | None:
        """What is wrong with a test's fields. It meets no book, so no rule of the market applies."""
        exchange = self._core.exchange
        series = None if is_complex else exchange.series.get(security_id)
        if not (exchange.strategy(security_id) if is_complex else series):
            return Reason.UNKNOWN_INSTRUMENT
        if not 0 < size <= MAX_SIZE:
            return Reason.BAD_SIZE
        if abs(price) > MAX_PRICE or (series and (not price or price % series.increment_at(price))):
            return Reason.BAD_PRICE
        return None

    def snapshot(self) -> Any:
        return [self.status, self.opens_ns]

    def restore(self, state: Any) -> None:
        self.status, self.opens_ns = state
        self.is_testing = self.status == "L"

    def _set(self, status: str, opens_ns: int = NEVER) -> None:
        self.restore([status, opens_ns])
        state = mei.SystemState(
            self._core.time_of_day_ns, orders.INTERFACE.version, self._core.session, status
        )
        self._sessions.broadcast(state.encode())
