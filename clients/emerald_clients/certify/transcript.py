"""What passed between the firm and the exchange, from the server's own capture of its connections."""

import asyncio
import time
from typing import Final

import msgspec

from emerald_clients.control import Control
from emerald_protocol.fix.codec import Framer
from emerald_protocol.fix.interfaces import SESSION_MESSAGES
from emerald_protocol.layout import DecodeError

FIX_PORTS: Final = ("fix", "drop_copy")

_PAGE: Final = 1000
_CAPTURE_S: Final = 60
_SESSION_TYPES: Final = frozenset(declaration.type for declaration in SESSION_MESSAGES)


class Field(msgspec.Struct, frozen=True, omit_defaults=True):
    name: str
    value: int | str
    meaning: str = ""
    tag: int = 0


class Packet(msgspec.Struct, frozen=True):
    """One message, as /v1/messages gives it."""

    time_ns: int
    port: str
    direction: str  # "in" is to the exchange
    type: str
    name: str
    fields: list[Field]
    raw: str
    sequence: int | None = None
    session: int = 0
    login: str | None = None
    id: int = 0

    def __getitem__(self, name: str) -> str:
        """The first field of that name; empty if there is none."""
        return next((str(field.value) for field in self.fields if field.name == name), "")

    def number(self, name: str) -> int:
        return int(text) if (text := self[name]).isascii() and text.isdigit() and len(text) < 21 else 0

    @property
    def is_fix(self) -> bool:
        return self.port in FIX_PORTS

    @property
    def is_firms(self) -> bool:
        return self.direction == "in"

    @property
    def is_request(self) -> bool:
        """An application message on an order connection."""
        if not self.is_firms or self.port not in ("orders", "fix"):
            return False
        return self.type not in _SESSION_TYPES if self.is_fix else not self.name.startswith("sesm_")

    @property
    def fault(self) -> str:
        """Why the exchange could not read it."""
        if not self.is_fix:
            return self["error"] if self.name == "malformed" else ""
        framer = Framer()
        framer.feed(self.raw.encode("latin-1"))
        try:
            return "" if framer.next_body() else "tag 9 (BodyLength) is more than the message holds"
        except DecodeError as error:
            return str(error)


class Session(msgspec.Struct, frozen=True):
    id: int
    port: str
    protocol: str
    member: str | None
    login: str | None
    connected: bool


class _Page(msgspec.Struct):
    messages: list[Packet]
    last_id: int
    capturing: bool


class Transcript:
    def __init__(self, control: Control, member: str) -> None:
        self._control = control
        self._member = member
        self._after = 0
        self._renew_at = 0.0
        self._reading = asyncio.Lock()
        self._old_sessions: set[int] = set()  # that had ended before the run, or have been told of

    async def open(self) -> None:
        self._after = await self._capture()
        self._old_sessions = {session.id for session in await self._sessions() if not session.connected}

    async def read(self) -> list[Packet]:
        """The firm's messages, both ways, since the last call."""
        async with self._reading:
            return await self._read()

    async def _read(self) -> list[Packet]:
        if time.monotonic() >= self._renew_at:
            await self._capture()
        page = await self._page(member=self._member, after=str(self._after))
        packets = page.messages
        while len(page.messages) == _PAGE:
            page = await self._page(member=self._member, after=str(page.last_id))
            packets += page.messages
        self._after = page.last_id
        if not page.capturing:  # somebody else has stopped it
            await self._capture()
        return packets

    async def sessions(self) -> list[Session]:
        """The firm's connections in this run, ended ones too."""
        return [session for session in await self._sessions() if session.member == self._member]

    async def turned_away(self) -> list[Packet]:
        """What passed on connections that have ended with no login, since the last call."""
        packets = []
        for session in await self._sessions():
            if session.member is None and not session.connected:
                self._old_sessions.add(session.id)
                packets += (await self._page(session=str(session.id))).messages[:4]
        return packets

    async def _capture(self) -> int:
        self._renew_at = time.monotonic() + _CAPTURE_S / 4
        return int(
            (await self._control.call("POST", "/v1/capture", {"for_ms": _CAPTURE_S * 1000}))["last_id"]
        )

    async def _page(self, **query: str) -> _Page:
        return msgspec.convert(
            await self._control.call("GET", "/v1/messages", limit=str(_PAGE), **query), _Page
        )

    async def _sessions(self) -> list[Session]:
        sessions = msgspec.convert(await self._control.call("GET", "/v1/sessions"), list[Session])
        return [session for session in sessions if session.id not in self._old_sessions]
