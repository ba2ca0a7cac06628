"""The FIX order interface, as a member's transport."""

import secrets
import time
from collections.abc import Callable

from emerald_clients.control import Marks
from emerald_clients.errors import Disconnected, ExchangeError
from emerald_clients.fix.connection import Logon
from emerald_clients.fix.link import Link
from emerald_clients.member.blotter import Blotter
from emerald_clients.member.fix_session import FixSession
from emerald_clients.member.requests import CancelAll, Request
from emerald_clients.member.transport import Transport
from emerald_protocol.fix import interfaces
from emerald_protocol.fix.dictionary import Message


class FixTransport(Transport):
    """Carries orders, crosses and their changes. A binary transport after it gives the rest and the listing.

    The comp id defaults to the member's MPID. The first logon resets the line's sequence numbers; after that
    it reconnects and recovers by resend, until it has been down for `patience_s`. A FIX mass cancel reaches
    only its own line's orders: without `mass_cancels`, `Member.cancel_all` goes by the next transport.
    """

    def __init__(
        self,
        address: str,
        comp_id: str | None = None,
        *,
        exchange_id: str = "MIAX",
        heartbeat_s: int = 5,
        cancel_on_disconnect: bool = False,
        mass_cancels: bool = True,
        patience_s: float = 60,
    ) -> None:
        self._logon: Callable[[str], Logon] = lambda mpid: Logon(
            address, interfaces.ORDERS, comp_id or mpid, exchange_id, heartbeat_s, cancel_on_disconnect
        )
        self._mass_cancels = mass_cancels
        self._patience_s = patience_s

    async def open(self, blotter: Blotter, on_failure: Callable[[ExchangeError], None]) -> None:
        # The prefix keeps these ClOrdIDs apart from those that an earlier program used today.
        prefix = f"{secrets.token_hex(4)}-"
        self._session = FixSession(blotter, lambda *message: self._link.send(*message), prefix, time.time_ns)
        self._link: Link = Link(
            self._logon(blotter.mpid), _Reader(self._session, on_failure), self._patience_s
        )
        await self._link.open(reset=True)

    def carries(self, request: Request) -> bool:
        return self._mass_cancels if isinstance(request, CancelAll) else self._session.carries(request)

    def send(self, request: Request) -> None:
        self._session.send(request)

    async def catch_up(self, marks: Marks) -> None:
        await self._link.reach(marks.fix.get(self._link.logon.comp_id), marks.asked_ns)

    async def close(self) -> None:
        await self._link.close()
        self._session.give_up(Disconnected("the member logged out before the request was answered"))


class _Reader:
    def __init__(self, session: FixSession, on_failure: Callable[[ExchangeError], None]) -> None:
        self._session = session
        self._on_failure = on_failure

    def received(self, message: Message) -> None:
        self._session.received(message)

    def session_changed(self) -> None:
        self._session.session_changed()

    def renumbered(self) -> None:
        self._session.give_up(Disconnected("the FIX session ended before the request was answered"))

    def gave_up(self, error: ExchangeError) -> None:
        self._session.give_up(error)
        self._on_failure(error)
