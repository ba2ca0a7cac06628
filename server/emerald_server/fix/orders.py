"""The FIX orders of the day, by id and by the names that their firms gave them."""

from typing import Any, Final

import msgspec

from emerald_protocol.fix.codec import decode, unframe
from emerald_server.clearing.records import Details
from emerald_server.fix.lines import ORDERS, Lines
from emerald_server.fix.names import Names
from emerald_server.fix.records import Order
from emerald_server.market.commands import NewOrder

FIRST_CLIENT_ID: Final = 1 << 32  # above any that the binary interfaces can write


class Orders:
    """Of a finished order, only its names stay in memory, with the place on disk of its last report."""

    def __init__(self, lines: Lines) -> None:
        self.by_id: dict[int, Order] = {}  # the open ones
        self.by_name: dict[str, Order] = {}  # by "MPID ClOrdID", for each that they have had
        self.used = Names()
        self._lines = lines
        self._client_ids: dict[str, int] = {}
        self._highest: dict[str, str] = {}  # of each owner's names

    def next_client_id(self, mpid: str) -> int:
        client_id = self._client_ids[mpid] = self._client_ids.get(mpid, FIRST_CLIENT_ID) + 1
        return client_id

    def is_used(self, owner: str, name: str) -> bool:
        """Every name must be asked about before it is used. Most firms count up, which saves the look-up."""
        highest = self._highest.get(owner, "")
        if len(name) > len(highest) or (len(name) == len(highest) and name > highest):
            self._highest[owner] = name
            return False
        key = f"{owner} {name}"
        return key in self.by_name or self.used.note(key) is not None

    def add(self, order: Order) -> None:
        self.by_id[order.order_id] = order
        if order.is_named:
            self.by_name[f"{order.mpid} {order.name}"] = order

    def rename(self, order: Order, name: str) -> None:
        if order.earlier_names is None:
            order.earlier_names = []
        order.earlier_names.append(order.name)
        order.name = name
        self.add(order)

    def finish(self, order: Order, place: int) -> None:
        del self.by_id[order.order_id]
        if order.is_named:
            note = _note(order.login, place)
            for name in (*(order.earlier_names or ()), order.name):
                key = f"{order.mpid} {name}"
                del self.by_name[key]
                self.used.add(key, note)

    def use_up(self, owner: str, name: str, login: int = 0, place: int = 0) -> None:
        """A name that no open order has. One that is used already keeps its story."""
        if not self.is_used(owner, name):
            self.used.add(f"{owner} {name}", _note(login, place))

    def last_report(self, name: str) -> dict[str, str] | None:
        """Of a finished or rejected order."""
        if not (note := self.used.note(name)):
            return None
        login, place = map(int, note.split(":"))
        line = self._lines.find(ORDERS, login)
        return None if line is None else decode(unframe(line.store.read(place, place)[0]))

    def describe(self, ticket: NewOrder, order_id: int, product_id: int) -> Details | None:
        """What clearing is told of one side of a trade."""
        order = self.by_id.get(order_id)
        if order is None:
            return None
        ref_id, open_close = "", order.open_close
        for leg in order.legs:
            if leg.product_id == product_id:
                ref_id, open_close = leg.ref_id, leg.open_close
        if (given := order.clearing) is None:
            return Details(order.name, order.day, ref_id, open_close=open_close)
        return Details(
            order.name,
            order.day,
            ref_id,
            account_id=given.get("Account", ""),
            multi_account=given.get("ClearingAccount", ""),
            cmta=int(given.get("ClearingFirm", "0")),
            supplementary_id=given.get("Text", ""),
            allocation_id=given.get("IndividualAllocID", ""),
            billing_mpid=given.get("BillingMPID", ""),
            clearing_mpid=given.get("ClientID", ""),
            order_capacity=given.get("OrderCapacity", " "),
            open_close=open_close,
        )

    def start_session(self, reset: bool) -> None:
        """GTC orders keep their names and client ids from day to day."""
        self.used = Names()
        if reset:
            self.by_id.clear()
            self.by_name.clear()
            self._client_ids.clear()
            self._highest.clear()

    def snapshot(self) -> dict[str, Any]:
        return {
            "open": msgspec.msgpack.encode(list(self.by_id.values())),
            "used": self.used.snapshot(),
            "client_ids": self._client_ids,
            "highest": self._highest,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.used, self._client_ids = Names(state["used"]), dict(state["client_ids"])
        self._highest = dict(state["highest"])
        for order in msgspec.msgpack.decode(state["open"], type=list[Order]):
            self.add(order)
            self.by_name |= {f"{order.mpid} {name}": order for name in order.earlier_names or ()}


def _note(login: int, place: int) -> str:
    return f"{login}:{place}" if place else ""
