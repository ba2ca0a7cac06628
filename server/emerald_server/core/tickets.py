"""A trade's tickets go into the register and the drop copies, once for each leg, but are encoded once."""

from typing import Final

import msgspec

from emerald_server.market.commands import NewOrder

_MOST: Final = 256
_encode: Final = msgspec.msgpack.Encoder().encode


class EncodedTickets:
    def __init__(self) -> None:
        self._tickets: dict[int, NewOrder] = {}
        self._encoded: dict[int, msgspec.Raw] = {}

    def of(self, ticket: NewOrder, order_id: int) -> msgspec.Raw:
        """What msgpack's encoder takes in the ticket's place."""
        if self._tickets.get(order_id) is not ticket:  # a replace gives an order a new one
            if len(self._tickets) >= _MOST:
                self._tickets.clear()
                self._encoded.clear()
            self._tickets[order_id] = ticket
            self._encoded[order_id] = msgspec.Raw(_encode(ticket))
        return self._encoded[order_id]
