"""The order port's connections."""

from typing import Any, Final

from emerald_protocol import mei, orders
from emerald_protocol.layout import DecodeError, Interface, pad
from emerald_server.config.members import Login
from emerald_server.engine.engine import Engine
from emerald_server.engine.port import Listeners, Port
from emerald_server.engine.sesm_connection import SesmConnection
from emerald_server.gateway.gateway import Gateway

_NOT_FOR_MEI: Final = frozenset([mei.SystemState.code, *(report.code for report in orders.REPORTS)])


class OrderPort(Port):
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.connected: dict[str, OrderConnection] = {}

    def listeners(self) -> Listeners:
        return {"orders": lambda: OrderConnection(self)}

    def poll(self, now_ns: int) -> None:
        engine = self.engine
        if engine.clock.now_ns() >= engine.core.adapter(Gateway).window.opens_ns:
            engine.submit(Gateway.name, "open-window", 0, [])
            engine.flush()

    def positions(self) -> dict[str, Any]:
        self.poll(0)
        return {"logins": {name: connection.stream.last for name, connection in self.connected.items()}}


class OrderConnection(SesmConnection):
    interfaces: tuple[Interface, ...] = (orders.INTERFACE, mei.INTERFACE)

    def __init__(self, port: OrderPort) -> None:
        super().__init__(port.engine, "orders")
        self._connected = port.connected
        self._ending = "disconnect"
        self._in_flight = 0  # the requests of this read: none can have been answered when the last was sent

    def receive(self, data: bytes) -> None:
        self._in_flight = 0
        super().receive(data)

    def is_logged_in(self, login: Login) -> bool:
        return login.name in self._connected

    def stream_name(self, login: Login) -> str:
        own = f"orders:{login.name}"
        return own if own in self.engine.core.streams else "orders"  # what its own will start as

    def logged_in(self, login: Login) -> None:
        self.engine.submit(Gateway.name, "connect", login.id, [self.interface.version.encode()])
        self.engine.flush()
        if not self.ended:  # by a new day, which the adapter began in place of this input
            self._connected[login.name] = self

    def dismiss(self, text: str) -> None:
        self._ending = "dismiss"
        super().dismiss(text)

    def end_session(self, text: str) -> None:
        self._ending = "dismiss"
        super().end_session(text)

    def logged_out(self, login: Login) -> None:
        if self._connected.pop(login.name, None):
            self.engine.submit(Gateway.name, self._ending, login.id, [])

    def requests(self, login: Login, messages: list[bytes]) -> None:
        limit = login.member.risk.requests_in_flight
        if limit and self.interface is mei.INTERFACE:
            room = limit - self._in_flight
            self._in_flight += len(messages)
            if len(messages) > room:
                self._submit(login, messages[:room])
                raise DecodeError(f"more than {limit} requests are in flight; wait for each response")
        self._submit(login, messages)

    def _submit(self, login: Login, messages: list[bytes]) -> None:
        allowed = self.engine.rates.admit(login.member, len(messages))
        if allowed:
            self.engine.submit(Gateway.name, "requests", login.id, messages[:allowed])
        if allowed < len(messages) and not self.ended:
            self.engine.submit(Gateway.name, "excess", login.id, messages[allowed:])

    def adapt(self, messages: list[bytes]) -> list[bytes]:
        if self.interface is orders.INTERFACE:
            return messages
        return [self._for_mei(message) if message[:2] in _NOT_FOR_MEI else message for message in messages]

    def _for_mei(self, message: bytes) -> bytes:
        """A username has one stream, written for SIM1.0. An MEI2.3 login must see its own version, and no
        order message that an earlier login brought about: the system state takes that one's number.
        """
        core, version = self.engine.core, mei.INTERFACE.version
        if message.startswith(mei.SystemState.code):
            return message[:10] + pad(version, 8) + message[18:]
        status = core.adapter(Gateway).window.status
        return mei.SystemState(
            int.from_bytes(message[2:10], "little"), version, core.session, status
        ).encode()
