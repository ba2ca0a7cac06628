"""The connections of the FIX order port and of the drop copy. Each runs a session for the adapter."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Final

from emerald_protocol.fix import interfaces
from emerald_protocol.fix.codec import SOH, encode
from emerald_protocol.fix.dictionary import Message
from emerald_protocol.fix.fields import FIELDS
from emerald_protocol.fix.line import Line, MemoryStore
from emerald_protocol.fix.resend import resend
from emerald_protocol.fix.session import Session, State
from emerald_protocol.fix.times import format_timestamp
from emerald_server.config.members import Login
from emerald_server.core.hours import SECOND_NS
from emerald_server.core.streams import CHUNK_MESSAGES, Aside, Stream
from emerald_server.engine.connection import Connection
from emerald_server.engine.engine import Engine
from emerald_server.engine.port import Listeners, Port
from emerald_server.fix.copies import Copies
from emerald_server.fix.gateway import ENVELOPE, FixGateway
from emerald_server.fix.lines import DROP_COPY, ORDERS, stream_name
from emerald_server.logs import log
from emerald_server.market.terms import NEVER

MOST_RESENDS: Final = 64  # that wait their turn on one connection
_SLICE: Final = 16  # messages under one time stamp; an auction can end only between two slices
_SLICES_A_TURN: Final = 16  # so that a flood does not hold up others
_MOST_AT_ONCE: Final = 8 * CHUNK_MESSAGES
_MOST_LOGGED: Final = 10  # complaints about one connection


class FixPort(Port):
    def __init__(self, engine: Engine, wall_ns: Callable[[], int] = time.time_ns) -> None:
        self.engine = engine
        self.wall_ns = wall_ns
        self.gateway = engine.core.adapter(FixGateway)
        self.connected: dict[str, dict[str, FixConnection]] = {ORDERS: {}, DROP_COPY: {}}
        self._told_wall_ns = 0
        self._told_real = True

    def envelope(self, port: str, next_in: int) -> bytes:
        self._told_wall_ns, self._told_real = self.wall_ns(), self.engine.clock.name == "real"
        return ENVELOPE.pack(port == DROP_COPY, next_in, self._told_wall_ns, self._told_real)

    def is_wall_stale(self) -> bool:
        """Only a real clock keeps the adapter's SendingTime right between inputs."""
        if self._told_real and self.engine.clock.name == "real":
            return False
        return abs(self.wall_ns() - self._told_wall_ns) >= SECOND_NS

    def listeners(self) -> Listeners:
        return {port: partial(FixConnection, self, port) for port in self.connected}

    def positions(self) -> dict[str, Any]:
        return {
            port: {name: connection.last_sent() for name, connection in connections.items()}
            for port, connections in self.connected.items()
        }

    def poll(self, now_ns: int) -> None:
        if self.gateway.monitors.is_pulse_due(self.engine.clock.now_ns()):
            self.engine.submit(FixGateway.name, "pulse", 0, [])


class FixConnection(Connection):
    """It is its session's `Owner`. All that it sends comes from the line's stream, once that is journaled."""

    _line: Line
    _stream: Stream

    def __init__(self, owner: FixPort, port: str) -> None:
        super().__init__(owner.engine, port)
        self._owner = owner
        self._connected = owner.connected[port]
        config = owner.engine.config
        self._session = Session(
            self,
            (interfaces.ORDERS if port == ORDERS else interfaces.DROP_COPY).requests,
            owner.engine.monotonic_ns(),
            config.limits.fix_message_bytes,
            config.limits.fix_gap_bytes,
            config.fix.sending_time_s,
        )
        self._requests: list[Message] = []  # delivered, and not yet submitted
        self._journaled_in = 0
        self._is_paused = False
        self._next = 0  # the place in the stream to send next
        self._until = 0  # the last to send: NEVER while it is live
        self._is_catching_up = False
        self._resends = 0
        self._complaints = 0
        self._copies: Copies | None = None

    # Receiving

    def receive(self, data: bytes) -> None:
        self._session.feed(data)
        self._work()

    def tick(self, now_ns: int) -> None:
        if self._is_paused:  # it is we who are not reading
            self._session.received_ns = now_ns
        if self._owner.is_wall_stale():
            self._submit("requests", [])  # for the SendingTime of reports that others bring about
        self._session.tick(now_ns, quiet=self.is_behind)

    def _work(self) -> None:
        for _ in range(_SLICES_A_TURN):
            has_more = self._session.work(self.engine.monotonic_ns(), self._owner.wall_ns(), _SLICE)
            if not self.ended:
                self._submit_requests()
                self.engine.flush_if_due()
            if self.ended:
                return
            if not has_more:
                break
        if self.login and self._journaled_in != self._session.next_in:
            self._submit("requests", [])
        if has_more:
            self.transport.pause_reading()
            self.soon(self._work)
        elif self._is_paused:
            self.transport.resume_reading()
        self._is_paused = has_more

    def _submit_requests(self) -> None:
        if not self._requests or self.login is None:
            return
        requests, self._requests = self._requests, []
        allowed, gateway = self.engine.rates.admit(self.login.member, len(requests)), self._owner.gateway
        for kind, messages in (("requests", requests[:allowed]), ("excess", requests[allowed:])):
            if messages:
                gateway.parsed = messages
                try:
                    self._submit(kind, [message.body.encode("latin-1") for message in messages])
                finally:
                    gateway.parsed = None

    def _submit(self, kind: str, messages: list[bytes]) -> None:
        self._submit_requests()  # they came first, and may find that the day is over
        if self.login is not None and self._connected.get(self.login.name) is self:
            self._journaled_in = self._session.next_in
            envelope = self._owner.envelope(self.port, self._journaled_in)
            self.engine.submit(FixGateway.name, kind, self.login.id, [envelope, *messages])

    # For the session

    def identify(self, logon: Message) -> None:
        lines, values = self._owner.gateway.lines, logon.fields
        name, own_id = values.get("SenderCompID", ""), lines.own_id(self.port)
        login = self.engine.core.directory.fix.get(name)
        if login is None:
            self._turn_away(name, f"{FIELDS['SenderCompID']} {name[:40]!a} is not a line of this exchange")
        elif values.get("TargetCompID") != own_id:
            self._turn_away(name, f"{FIELDS['TargetCompID']} must be {own_id}")
        elif name in self._connected:
            # In silence: a Logout would take a sequence number from the connection that has the line.
            self._session.close(f"{name} is logged on already")
        else:
            self.admit(login)
            self._connected[name] = self
            self._session.next_in = lines.next_in.get((self.port, login.id), 1)
            self._submit("requests", [])  # which makes the line
            self.engine.flush()
            if not self.ended and (line := lines.find(self.port, login.id)) is not None:
                self._line, self._stream = line, self.engine.core.stream(stream_name(self.port, name))
                if self.port == DROP_COPY:
                    self._copies = Copies(line, self.engine.core.exchange)
                self._session.attach(line, self._session.next_in)
                self._next, self._until = self._stream.last + 1, NEVER
                self._stream.listeners.append(self._release)

    def logged_on(self, logon: Message) -> None:
        assert self.login is not None
        cancels = logon.fields.get("RawData") == "1" or self.login.cancel_on_disconnect
        self._submit("connect", [b"1" if cancels else b"0"])
        log.debug("logged on", **self.describe(), next_sequence=self._session.next_in)

    def deliver(self, message: Message) -> None:
        if message.type != "3":
            self._requests.append(message)
        else:
            self._complain("a firm rejected a message", message.body[:400].replace(SOH, "|"))

    def send(self, type: str, fields: str) -> None:
        if type != "0" or not self.withholds_heartbeats:
            self._session.sent_ns = self.engine.monotonic_ns()
            self._submit("send", [type.encode(), fields.encode("latin-1", "replace")])

    def last_sent(self) -> int:
        self._submit_requests()
        return self._line.last

    def resend(self, first: int, last: int) -> None:
        self.engine.flush()
        self._resends += 1
        if self._resends > MOST_RESENDS:
            self._session.abort(f"more than {MOST_RESENDS} ResendRequests wait for their answers")
        elif not self.ended:
            line = self._line
            if self._copies is not None:
                line = Line(line.sender, line.target, self._copies, line.base)
            self.queue(self._resending(resend(line, first, last, self._owner.wall_ns)))

    def reset(self) -> None:
        self._submit("reset", [])

    def garbled(self, text: str) -> None:
        self._complain("garbled FIX ignored", text)

    def disconnect(self, reason: str) -> None:
        self._submit_requests()
        self.engine.flush()
        log.info("FIX session ended", **self.describe(), reason=reason[:200])
        self.close(reason)

    def _turn_away(self, name: str, text: str) -> None:
        line = Line(self._owner.gateway.lines.own_id(self.port), name[:40] or "UNKNOWN", MemoryStore())
        self.write(line.stamp("5", encode(Text=text), format_timestamp(self._owner.wall_ns())))
        self._session.close(text)

    def _complain(self, event: str, text: str) -> None:
        self._complaints += 1
        if self._complaints <= _MOST_LOGGED:
            log.info(event, **self.describe(), text=text)

    # Sending

    def skip_sequence(self, count: int) -> bool:
        if self._session.state is not State.OPEN:
            return False
        self._submit("skip", [b"%d" % count])
        self._submit("send", [b"0", b""])  # so that the gap shows at once
        return True

    def _release(self, first: int, messages: list[bytes], asides: list[Aside]) -> None:
        if not self.is_behind and len(messages) <= _MOST_AT_ONCE:
            self._next = first
            self.write(self._block(messages))
        elif not self._is_catching_up:
            self._is_catching_up = True
            self.queue(self._catch_up())

    def _catch_up(self) -> Iterator[bytes]:
        while (last := min(self._stream.released, self._until)) >= self._next:
            yield self._block(self._stream.read(self._next, last))
        self._is_catching_up = False

    def _block(self, messages: list[bytes]) -> bytes:
        """Those that come next in the stream."""
        first, self._next = self._next, self._next + len(messages)
        self._session.sent_ns = self.engine.monotonic_ns()
        return b"".join(messages if self._copies is None else self._copies.written(first, messages))

    def _resending(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        yield from pieces
        self._resends -= 1

    # Ending

    def dismiss(self, text: str) -> None:
        self._session.abort(text)

    def logged_out(self, login: Login) -> None:
        try:
            self._submit("disconnect", [])
        finally:
            del self._connected[login.name]

    def _end(self, reason: str) -> None:
        self._session.state = State.CLOSED
        if self._until == NEVER:
            self._until = self._stream.released
            self._stream.listeners.remove(self._release)
        super()._end(reason)
