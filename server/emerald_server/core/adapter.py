"""What the core asks of a translation. Like the market, one has no socket, clock, logger or randomness."""

from collections.abc import Callable
from typing import Any, ClassVar

from emerald_server.market.events import Event

Handlers = dict[type[Event], Callable[[Any], None]]


class Adapter:
    """Turns inputs into commands, and events into messages on the core's streams.

    Its state may change only in `start_session`, `apply` and its handlers, which a restart runs again.
    """

    name: ClassVar[str] = ""  # in journals and checkpoints, so for ever

    def handlers(self) -> Handlers:
        """What to call for each type of event. It is asked once."""
        return {}

    def start_session(self, reset: bool) -> None:
        """Every stream is gone. After a reset so is every order; otherwise it is the next day."""

    def apply(self, kind: str, login: int, messages: list[bytes]) -> None:
        """Act on a journaled input, at `core.now_ns`. A `DecodeError` goes to the sender's connection."""
        raise NotImplementedError(f"the {self.name} adapter takes no input")

    def restart(self) -> None:
        """The server has started again, so whoever was connected is not."""

    def snapshot(self) -> Any:
        """The state, as lists, dicts, numbers, text and bytes. Every later release must take it back."""
        return None

    def restore(self, state: Any) -> None:
        """Called in place of `start_session`, once the market and the streams are restored."""
