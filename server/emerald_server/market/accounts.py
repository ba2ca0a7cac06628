"""What the market keeps for each MPID."""

from emerald_server.market.order import Order
from emerald_server.market.risk_state import Limits
from emerald_server.market.terms import CANCEL_ON_DISCONNECT, Kind


class Account:
    def __init__(self, mpid: str) -> None:
        self.mpid = mpid
        self.orders: dict[int, Order] = {}  # open, by client id; quotes in series are only in their books
        self.tied_to_login: dict[int, Order] = {}  # those to cancel on disconnect, by order id
        self.used_ids: dict[int, int] = {}  # a bit for each client id: finished orders cost next to nothing
        self.strategies = 0  # how many it has created today
        self.limits: Limits | None = None

    def has_used(self, client_id: int) -> bool:
        return self.used_ids.get(client_id >> 5, 0) >> (client_id & 31) & 1 == 1

    def use(self, client_id: int) -> None:
        word = client_id >> 5
        self.used_ids[word] = self.used_ids.get(word, 0) | 1 << (client_id & 31)

    def add(self, order: Order) -> None:
        self.use(order.first_client_id)
        self.orders[order.first_client_id] = order
        if order.flags & CANCEL_ON_DISCONNECT:
            self.tied_to_login[order.id] = order

    def rename(self, order: Order, client_id: int) -> None:
        """A replaced eQuote takes its replacement's client id."""
        self._forget_later_name(order)
        self.use(client_id)
        self.orders[client_id] = order

    def remove(self, order: Order) -> None:
        del self.orders[order.first_client_id]
        if order.kind is Kind.EQUOTE:
            self._forget_later_name(order)
        if order.flags & CANCEL_ON_DISCONNECT:
            del self.tied_to_login[order.id]

    def open_orders(self) -> list[Order]:
        """Each once, oldest first."""
        unique = {order.id: order for order in self.orders.values()}
        return [unique[order_id] for order_id in sorted(unique)]

    def start_day(self) -> None:
        """Client ids are unique for a day, and for as long as their orders live."""
        self.used_ids = {}
        self.strategies = 0
        for client_id in self.orders:
            self.use(client_id)

    def _forget_later_name(self, order: Order) -> None:
        client_id = order.ticket.client_id
        if client_id != order.first_client_id:
            del self.orders[client_id]
