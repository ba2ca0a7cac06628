"""What the engine asks of an interface's network side, and of whatever watches the traffic."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from emerald_server.config.schema import Address

if TYPE_CHECKING:
    from emerald_server.engine.connection import Connection

Listeners = dict[str, Callable[[], "Connection"]]


class Port:
    def listeners(self) -> Listeners:
        """What makes a connection on each TCP port, by its name in the configuration and the ready file."""
        return {}

    def positions(self) -> dict[str, Any]:
        """Its part of the answer to /v1/sync."""
        return {}

    def start_session(self) -> None:
        """The core has a new or a resumed session, and nothing of it has been sent."""

    def end_session(self) -> None:
        """Every connection has been ended, and all that the session had to say is sent."""

    def renew(self, feed: str) -> None:
        """A fault: if the feed is this port's, it starts a session of its own."""

    def poll(self, now_ns: int) -> None:
        """Called several times a second, with the monotonic time."""


class Tap:
    """Sees all traffic as it is on the wire, once it is in `Engine.taps`."""

    def opened(self, connection: "Connection") -> None:
        pass

    def received(self, connection: "Connection", data: bytes) -> None:
        pass

    def sent(self, connection: "Connection", data: bytes) -> None:
        pass

    def closed(self, connection: "Connection") -> None:
        pass

    def datagram(self, feed: str, line: str, destination: Address, data: bytes) -> None:
        pass
