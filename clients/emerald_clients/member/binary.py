"""The binary interface: the order messages and MEI, on one SesM login."""

import time
from collections.abc import Callable

from emerald_clients.control import Marks
from emerald_clients.errors import Disconnected, ExchangeError
from emerald_clients.member.binary_session import BinarySession
from emerald_clients.member.blotter import Blotter
from emerald_clients.member.requests import CancelAll, Change, DefineStrategy, EnterOrder, EnterPair, Request
from emerald_clients.member.transport import Transport
from emerald_clients.sesm_client import Credentials, Link
from emerald_protocol import mei, orders


class BinaryTransport(Transport):
    """The username defaults to the member's MPID. It reconnects until it has been down for `patience_s`.

    With `mei_only` it logs in as to the real exchange's MEI, and so carries no order messages.
    """

    def __init__(
        self,
        address: str,
        username: str | None = None,
        computer_id: str = "SIM",
        patience_s: float = 60,
        *,
        mei_only: bool = False,
    ) -> None:
        self._address = address
        self._username = username
        self._computer_id = computer_id
        self._patience_s = patience_s
        self._interface = mei.INTERFACE if mei_only else orders.INTERFACE

    async def open(self, blotter: Blotter, on_failure: Callable[[ExchangeError], None]) -> None:
        username = (self._username or blotter.mpid).upper()
        who = Credentials(self._address, username, self._interface.version, self._computer_id)
        self._session = BinarySession(blotter, lambda message: self._link.send(message))
        self._link = Link(who, self._session, self._patience_s, on_failure)
        await self._link.open()

    def carries(self, request: Request) -> bool:
        if self._interface is orders.INTERFACE:
            return True
        if isinstance(request, EnterOrder | Change):
            return request.orders[0].kind == "equote"
        return not isinstance(request, EnterPair | CancelAll | DefineStrategy)

    def send(self, request: Request) -> None:
        self._session.send(request, time.time_ns())

    async def catch_up(self, marks: Marks) -> None:
        sequence = marks.logins.get(self._link.who.username)
        # If it was not connected, the replay of a later login holds it all.
        await self._link.reach(marks.session, sequence or 0, marks.asked_ns if sequence is None else 0)
        await self._link.until(lambda: not self._session.purges_pending)

    async def close(self) -> None:
        await self._link.close()
        self._session.gave_up(Disconnected("the member logged out before the request was answered"))
