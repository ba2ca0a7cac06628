"""The server's end of a SesM connection: login, replay, live messages, retransmission and goodbyes."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Final

from emerald_protocol import sesm
from emerald_protocol.framing import frame_sequenced
from emerald_protocol.layout import DecodeError, Interface, Message
from emerald_protocol.sesm_session import LOGIN_TIMEOUT_NS, Fault, Role, Run, Session, State
from emerald_server.config.members import Login
from emerald_server.core.streams import CHUNK_MESSAGES, Aside, Stream
from emerald_server.engine.connection import Connection
from emerald_server.engine.engine import Engine
from emerald_server.logs import log
from emerald_server.market.terms import NEVER

_TURN_BYTES: Final = 16 << 10  # of input in one turn of the loop, so that a flood does not hold up others
_SLICE_BYTES: Final = 1536  # of requests under one time stamp; an auction can end only between two slices


class SesmConnection(Connection):
    """A subclass names its `interfaces` and each login's stream, and takes the requests."""

    interfaces: tuple[Interface, ...]  # the application protocols that a login may name
    live_without_replay = True  # a login with sequence 0 gets the messages from then on
    block_messages = CHUNK_MESSAGES  # fewer where `adapt` is slow
    interface: Interface
    stream: Stream

    def __init__(self, engine: Engine, port: str, login_timeout_ns: int = LOGIN_TIMEOUT_NS) -> None:
        super().__init__(engine, port)
        max_packet = engine.config.limits.packet_bytes
        now_ns = engine.monotonic_ns()
        self._session = Session(Role.SERVER, now_ns, login_timeout_ns, max_packet, _SLICE_BYTES)
        self._backlog = b""
        self._is_paused = False
        self._next = 0  # the sequence to send next
        self._until = 0  # the last to send: NEVER while it is live
        self._is_catching_up = False
        self._held: deque[Aside] = deque()  # unsequenced messages that wait for their turn
        self._held_bytes = 0

    # For the subclass to give

    def stream_name(self, login: Login) -> str:
        raise NotImplementedError

    def session_number(self) -> int:
        return self.engine.core.session

    def is_logged_in(self, login: Login) -> bool:
        """True refuses a second connection."""
        return False

    def logged_in(self, login: Login) -> None:
        """Called before the login response."""

    def requests(self, login: Login, messages: list[bytes]) -> None:
        """A `DecodeError` becomes a goodbye."""
        raise DecodeError(f"{self.interface.version} takes no requests")

    def adapt(self, messages: list[bytes]) -> list[bytes]:
        """The stream's messages as this login must see them, one for one."""
        return messages

    # Receiving

    def receive(self, data: bytes) -> None:
        self._backlog += data
        if not self._is_paused:
            self._work()

    def tick(self, now_ns: int) -> None:
        if self._backlog:  # it is we who are not reading
            self._session.received_ns = now_ns
        if fault := self._session.timed_out(now_ns):
            self._fault(fault.reason, fault.text)
        elif not (self.is_behind or self.withholds_heartbeats) and (
            heartbeat := self._session.heartbeat(now_ns)
        ):
            self.write(heartbeat)

    def _work(self) -> None:
        if self.ended:
            return
        data, self._backlog = self._backlog[:_TURN_BYTES], self._backlog[_TURN_BYTES:]
        for packet in self._session.receive(data, self.engine.monotonic_ns()):
            try:
                self._handle(packet)
            except DecodeError as error:
                self._fault(sesm.BAD_PACKET, str(error))
            if self.ended:
                self._backlog = b""
                return
        if self._backlog:
            self._is_paused = True
            self.transport.pause_reading()
            self.soon(self._work)
        elif self._is_paused:
            self._is_paused = False
            self.transport.resume_reading()

    def _handle(self, packet: Message) -> None:
        if type(packet) is Run:
            assert self.login is not None  # the session lets nothing but a login come first
            self.requests(self.login, packet.messages)
            self.engine.flush_if_due()
            return
        self.engine.flush()
        if isinstance(packet, sesm.Login):
            self._log_in(packet)
        elif isinstance(packet, sesm.Retransmit):
            self._retransmit(packet.first, packet.last)
        elif isinstance(packet, Fault):
            self._fault(packet.reason, packet.text)
        else:
            self.close("it logged out")

    def _log_in(self, request: sesm.Login) -> None:
        core = self.engine.core
        login = core.directory.authenticate(request.username, request.computer_id)
        protocol = request.application_protocol.upper()
        interface = next((known for known in self.interfaces if known.version == protocol), None)
        highest = 0
        if request.version != sesm.VERSION:
            status = "I"
        elif login is None:
            status = "X"
        elif interface is None:
            status = "A"
        elif request.session not in (0, self.session_number()):
            status = "S"
        elif self.is_logged_in(login):
            status = "L"
        elif request.next_sequence > (highest := core.stream(self.stream_name(login)).last) + 1:
            status = "N"
        else:
            self._accept(login, interface, request.next_sequence)
            return
        reason = sesm.LOGIN_STATUS[status]
        log.info("login refused", **self.describe(), username=request.username, reason=reason)
        self.write(self._packet(sesm.LoginResponse(status, self.session_number(), highest)))
        self.close(reason)

    def _accept(self, login: Login, interface: Interface, first: int) -> None:
        core = self.engine.core
        self.interface = interface
        self.admit(login)
        self.logged_in(login)
        if self.ended:  # the day ended at this very moment
            self.logged_out(login)
            return
        self.stream = core.stream(self.stream_name(login))
        highest = self.stream.released
        log.debug("logged in", **self.describe(), protocol=interface.version, next_sequence=first)
        self.write(self._packet(sesm.LoginResponse(" ", self.session_number(), highest)))
        if first or self.live_without_replay:
            self._next, self._until = highest + 1, NEVER
            self.stream.listeners.append(self._deliver)
        if first:
            self.queue(chain(self._replay(first, highest), [sesm.frame(sesm.Synchronised())]))

    def _retransmit(self, first: int, last: int) -> None:
        highest = self.stream.released
        if not 1 <= first <= min(last, highest):
            raise DecodeError(f"cannot retransmit {first} to {last}: the messages are 1 to {highest}")
        self.goodbye(
            sesm.APPLICATION_ENDS, "the retransmission is complete", self._replay(first, min(last, highest))
        )

    # Sending

    def _deliver(self, first: int, messages: list[bytes], asides: list[Aside]) -> None:
        if not self.is_behind and len(messages) <= 8 * self.block_messages:
            self._next = first + len(messages)
            self.write(self._frame(first, messages, asides))
            return
        # Sequenced messages wait in the stream, at no cost; only the others need room here.
        self._held.extend(asides)
        self._held_bytes += sum(len(message) for _, message in asides)
        if self._held_bytes > (limit := self.engine.config.limits.unsent_bytes):
            self.cut_off(f"more than {limit} bytes of unsequenced messages wait for it")
        elif not self._is_catching_up:
            self._is_catching_up = True
            self.queue(self._catch_up())

    def _catch_up(self) -> Iterator[bytes]:
        held = self._held
        while (last := min(self.stream.released, self._until)) >= self._next or held:
            first = self._next
            messages = self._read(first, last) if last >= first else []
            self._next += len(messages)
            asides = []
            while held and held[0][0] < self._next:
                asides.append(held.popleft())
                self._held_bytes -= len(asides[-1][1])
            yield self._frame(first, messages, asides)
        self._is_catching_up = False

    def _replay(self, first: int, last: int) -> Iterator[bytes]:
        while first <= last:
            messages = self._read(first, last)
            yield self._frame(first, messages, [])
            first += len(messages)

    def _read(self, first: int, last: int) -> list[bytes]:
        return self.stream.read(first, min(last, first + self.block_messages - 1))

    def _frame(self, first: int, messages: list[bytes], asides: list[Aside]) -> bytes:
        self._session.sent_ns = self.engine.monotonic_ns()
        packets = frame_sequenced(first, self.adapt(messages))
        for placed, (after, message) in enumerate(asides):
            packets.insert(after + 1 - first + placed, sesm.frame_unsequenced(message))
        return b"".join(packets)

    def _packet(self, packet: Message) -> bytes:
        return self._session.send(packet, self.engine.monotonic_ns())

    # Ending

    def goodbye(self, reason: str, text: str, before: Iterable[bytes] = ()) -> None:
        if not self.ended:
            self._stop_listening()
            self.queue(chain(before, [self._packet(sesm.Goodbye(reason, text))]))
            self.close(text)

    def dismiss(self, text: str) -> None:
        self.goodbye(sesm.APPLICATION_ENDS, text)

    def end_session(self, text: str) -> None:
        is_open = self._session.state is State.OPEN
        self.goodbye(sesm.APPLICATION_ENDS, text, [sesm.frame(sesm.EndOfSession())] if is_open else [])

    def _fault(self, reason: str, text: str) -> None:
        self.engine.flush()  # the answers to what came before it
        log.info("goodbye", **self.describe(), reason=text)
        self.goodbye(reason, text)

    def _end(self, reason: str) -> None:
        self._stop_listening()
        super()._end(reason)

    def _stop_listening(self) -> None:
        if self._until == NEVER:
            self._until = self.stream.released
            self.stream.listeners.remove(self._deliver)
