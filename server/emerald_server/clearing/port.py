"""The Clearing Trade Drop's connections. Any of a firm's usernames gets all of the firm's trades."""

from typing import Any, Final

from emerald_protocol import ctd
from emerald_protocol.layout import Interface
from emerald_server.clearing import records
from emerald_server.clearing.drop import BOUGHT, COMMON, POINTER_BYTES, SOLD, TRADES, stream_name
from emerald_server.clearing.messages import trade_message
from emerald_server.clearing.register import Register
from emerald_server.config.members import Login
from emerald_server.engine.engine import Engine
from emerald_server.engine.port import Listeners, Port
from emerald_server.engine.sesm_connection import SesmConnection
from emerald_server.market.terms import BUY, SELL

_SIDES: Final = {BOUGHT: BUY, SOLD: SELL}


class ClearingPort(Port):
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.connected: dict[str, ClearingConnection] = {}

    def listeners(self) -> Listeners:
        return {"clearing": lambda: ClearingConnection(self)}

    def positions(self) -> dict[str, Any]:
        return {"clearing": {name: connection.stream.last for name, connection in self.connected.items()}}


class ClearingConnection(SesmConnection):
    interfaces: tuple[Interface, ...] = (ctd.INTERFACE,)
    block_messages = 32  # each is made as it is sent, and a replay must not hold up matching

    def __init__(self, port: ClearingPort) -> None:
        super().__init__(port.engine, "clearing")
        self._connected = port.connected
        self._records: list[bytes] = []  # the register's, as last read
        self._first = 0

    def is_logged_in(self, login: Login) -> bool:
        return login.name in self._connected

    def stream_name(self, login: Login) -> str:
        own = stream_name(login.member.name)
        return own if own in self.engine.core.streams else COMMON

    def logged_in(self, login: Login) -> None:
        self.engine.submit(Register.name, "connect", login.id, [])
        self.engine.flush()
        self._connected[login.name] = self
        # A replay may still be going out after a reset, when the core has another listing and register.
        self._listing = self.engine.core.exchange.series
        self._trades = self.engine.core.stream(TRADES)

    def logged_out(self, login: Login) -> None:
        self._connected.pop(login.name, None)

    def adapt(self, messages: list[bytes]) -> list[bytes]:
        return [self._expand(message) if message[:1] in _SIDES else message for message in messages]

    def _expand(self, message: bytes) -> bytes:
        entry, side = message[1:], _SIDES[message[:1]]
        if len(entry) == POINTER_BYTES:
            entry = self._record_at(int.from_bytes(entry, "little"))
        record = records.decode(entry)
        series = self._listing.get(record.trade.product_id)
        return trade_message(self.engine.core.directory, record, series, side).encode()

    def _record_at(self, sequence: int) -> bytes:
        if not self._first <= sequence < self._first + len(self._records):
            self._first, self._records = sequence, self._trades.read(sequence, self._trades.last)
        return self._records[sequence - self._first]
