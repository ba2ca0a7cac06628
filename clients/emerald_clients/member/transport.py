"""What `Member` needs of a way to the exchange."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from emerald_clients.control import Marks
from emerald_clients.errors import ExchangeError
from emerald_clients.member.blotter import Blotter
from emerald_clients.member.requests import Request


class Transport(ABC):
    """Turns requests into one interface's messages, and its reports into calls of the blotter."""

    @abstractmethod
    async def open(self, blotter: Blotter, on_failure: Callable[[ExchangeError], None]) -> None:
        """Log in and catch up. `on_failure` is for when it is down for good."""

    @abstractmethod
    def carries(self, request: Request) -> bool:
        """Whether it can express the request. It carries the changes of just the orders that it entered."""

    @abstractmethod
    def send(self, request: Request) -> None:
        """Send a request that the blotter has numbered, now or after a reconnect, and see it answered."""

    @abstractmethod
    async def catch_up(self, marks: Marks) -> None:
        """Wait until the blotter has been told everything that the exchange had sent at those marks."""

    @abstractmethod
    async def close(self) -> None: ...
