"""A trade's tickets go into the register and the drop copies, once for each leg, but are encoded once."""

from typing import Final

import msgspec

from emerald_server.market.commands import NewOrder

_MOST: Final = 4
_encode: Final = msgspec.msgpack.Encoder().encode


class EncodedTickets:
    """It remembers the latest few, since a trade's events come together."""

    def __init__(self) -> None:
        self._latest: list[tuple[NewOrder, msgspec.Raw]] = []

    def of(self, ticket: NewOrder) -> msgspec.Raw:
        """What msgpack's encoder takes in the ticket's place."""
        for known, encoded in self._latest:
            if known is ticket:
                return encoded
        if len(self._latest) == _MOST:
            del self._latest[0]
        encoded = msgspec.Raw(_encode(ticket))
        self._latest.append((ticket, encoded))
        return encoded
