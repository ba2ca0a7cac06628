"""Events of the exchange as a whole, which the core adds to the market's."""

from emerald_server.market.events import Event


class DayStarted(Event, frozen=True):
    """It follows the session's listing."""


class DayClosed(Event, frozen=True):
    """It follows all that the close brought about."""
