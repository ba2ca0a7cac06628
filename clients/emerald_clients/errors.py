"""What the clients raise."""


class ExchangeError(Exception):
    """The base of every error that comes from talking to the exchange."""


class Disconnected(ExchangeError):
    """The exchange cannot be reached, or a connection ended before its answer came."""


class LoginRefused(ExchangeError):
    def __init__(self, text: str, status: str = "") -> None:
        super().__init__(text)
        self.status = status


class ControlError(ExchangeError):
    """The control API refused a call. The text is its own sentence."""

    def __init__(self, text: str, status: int) -> None:
        super().__init__(text)
        self.status = status


class Overrun(ExchangeError):
    """A reader fell too far behind its stream. It got everything up to that point."""
