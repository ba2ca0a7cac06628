"""The SesM logins' streams, and the way from their requests to the market."""

from typing import Final

from emerald_protocol import mei
from emerald_protocol.layout import Message
from emerald_server.config.members import Login, Member, PortType
from emerald_server.core.core import Core
from emerald_server.core.streams import Stream
from emerald_server.market.commands import Request
from emerald_server.market.events import Rejected
from emerald_server.market.terms import Reason

# The port types that take each kind of request
FULL_SERVICE: Final[tuple[PortType, ...]] = ("full",)
ANY_SERVICE: Final[tuple[PortType, ...]] = ("full", "limited")
ANY_PORT: Final[tuple[PortType, ...]] = ("full", "limited", "purge")


class Sessions:
    """What every login is told is kept once. A login gets a stream of its own, which starts as a copy of
    that, only when it first connects or has a report; so logins that are never used cost nothing.
    """

    def __init__(self, core: Core) -> None:
        self.core = core
        self.connected: dict[int, str] = {}  # each login's application protocol
        self.over_rate = False  # the requests in hand exceed the member's messages per second
        self._names = {login.id: f"orders:{login.name}" for login in core.directory.sesm.values()}
        self._streams: dict[int, Stream] = {}
        self._audiences: dict[int, list[Stream]] = {}
        self.ports: dict[Member, list[Login]] = {member: [] for member in core.directory.members.values()}
        for login in core.directory.sesm.values():
            self.ports[login.member].append(login)

    def attach(self) -> None:
        """Take up the core's streams, in a new or a restored session."""
        streams, self._audiences = self.core.streams, {}
        self._streams = {login: streams[name] for login, name in self._names.items() if name in streams}

    def stream(self, login: int) -> Stream | None:
        """None if the login is another interface's."""
        stream = self._streams.get(login)
        if stream is None and login in self._names:
            stream = self._streams[login] = self.core.stream(self._names[login])
            stream.start_from(self.core.stream("orders"))
        return stream

    def audience(self, login: int) -> list[Stream]:
        """Who hears of the login's quotes and eQuotes: all the firm's ports, unless it has opted out."""
        streams = self._audiences.get(login)
        if streams is None:
            sender = self.core.directory.logins.get(login) if login in self._names else None
            ports = [] if sender is None else self.ports[sender.member]
            told = [
                port for port in ports if port is sender or port.member.entry.quote_reports == "all-ports"
            ]
            streams = self._audiences[login] = [stream for port in told if (stream := self.stream(port.id))]
        return streams

    def tell_firm(self, mpid: str, message: Message) -> None:
        """Send to every port of the firm that has this MPID."""
        member = self.core.directory.by_mpid.get(mpid)
        send = self.send_unsequenced if type(message) in mei.UNSEQUENCED else self.send
        for port in self.ports[member] if member else ():
            send(port.id, message.encode())

    def forbidden(self, login: Login, mpid: bytes, ports: tuple[PortType, ...], unknown: bytes) -> bytes:
        """The status of an MEI request that this login may not send, else nothing."""
        if mpid in login.member.mpids:
            return b"" if login.member.is_market_maker and login.port_type in ports else b"X"
        return b"X" if mpid.decode("latin-1").rstrip(" ") in self.core.directory.by_mpid else unknown

    def send(self, login: int, message: bytes) -> None:
        stream = self.stream(login)
        if stream is not None:
            stream.append(message)

    def send_unsequenced(self, login: int, message: bytes) -> None:
        stream = self.stream(login)
        if stream is not None:
            stream.append_unsequenced(message)

    def broadcast(self, message: bytes) -> None:
        self.core.stream("orders").append(message)
        for stream in self._streams.values():
            stream.append(message)

    def execute(self, request: Request) -> None:
        if self.over_rate:
            text = "over the member's limit of messages per second"
            self.core.publish([Rejected(request, Reason.RISK_LIMIT, text)])
        else:
            self.core.execute(request)

    def reject(self, login: Login, mpid: bytes, client_id: int, reason: Reason, text: str) -> None:
        """For a message that cannot be made into a command."""
        request = Request(login.id, mpid.decode("latin-1").rstrip(" "), client_id)
        self.core.publish([Rejected(request, reason, text)])
