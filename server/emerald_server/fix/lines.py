"""Each comp id's two lines, for orders and for the drop copy. What is sent on one is kept in a stream."""

from typing import Any, Final

from emerald_protocol.fix.line import Line
from emerald_protocol.fix.times import format_timestamp
from emerald_server.core.core import Core

# The ports, by their names in the configuration
ORDERS: Final = "fix"
DROP_COPY: Final = "drop_copy"

LineKey = tuple[str, int]  # the port, and the login


def stream_name(port: str, comp_id: str) -> str:
    return f"{port}:{comp_id}"


class Lines:
    """Lines are made on first use, and start again at 1 with each trading session.

    SendingTime must be the wall's whatever the market's clock says, so each input brings the wall time with
    it. A real clock carries it on from there; under a manual one it stands until the next input.
    """

    def __init__(self, core: Core) -> None:
        self.next_in: dict[LineKey, int] = {}
        self._core = core
        self._lines: dict[LineKey, Line] = {}
        self._wall_ns = 0
        self._wall_at_ns = 0
        self._is_real = True
        self._read_at_ns = -1
        self._sending_time = ""
        self._transact_time = ""

    def own_id(self, port: str) -> str:
        options = self._core.setup.fix
        return options.comp_id if port == ORDERS else options.drop_copy_comp_id

    def find(self, port: str, login: int) -> Line | None:
        return self._lines.get((port, login))

    def line(self, port: str, login: int) -> Line | None:
        """None if the login is no longer configured."""
        line = self._lines.get((port, login))
        if line is None and (known := self._core.directory.logins.get(login)) is not None:
            stream = self._core.stream(stream_name(port, known.name))
            line = self._lines[port, login] = Line(self.own_id(port), known.name, stream)
        return line

    def send(self, port: str, login: int, type: str, fields: str) -> int:
        """Gives the message's place in the line's stream, or 0."""
        line = self._lines.get((port, login)) or self.line(port, login)
        if line is None:
            return 0
        if self._read_at_ns != self._core.now_ns:
            self._read_clock()
        line.stamp(type, fields, self._sending_time)
        return line.store.last

    def transact_time(self) -> str:
        if self._read_at_ns != self._core.now_ns:
            self._read_clock()
        return self._transact_time

    def sending_ns(self) -> int:
        return self._wall_ns + self._core.now_ns - self._wall_at_ns if self._is_real else self._wall_ns

    def set_wall(self, wall_ns: int, is_real: bool) -> None:
        self._wall_ns, self._wall_at_ns, self._is_real = wall_ns, self._core.now_ns, is_real
        self._read_at_ns = -1

    def start_session(self) -> None:
        self._lines.clear()
        self.next_in.clear()

    def snapshot(self) -> dict[str, Any]:
        lines = [(*key, line.base, self.next_in.get(key, 1)) for key, line in self._lines.items()]
        return {"lines": lines, "wall": (self._wall_ns, self._wall_at_ns, self._is_real)}

    def restore(self, state: dict[str, Any]) -> None:
        self._wall_ns, self._wall_at_ns, self._is_real = state["wall"]
        for port, login, base, next_in in state["lines"]:
            if (line := self.line(port, login)) is not None:
                line.base, self.next_in[port, login] = base, next_in

    def _read_clock(self) -> None:
        self._read_at_ns = self._core.now_ns
        self._transact_time = format_timestamp(self._read_at_ns)
        self._sending_time = format_timestamp(self.sending_ns())
