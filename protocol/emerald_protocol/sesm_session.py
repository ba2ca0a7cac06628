"""One end of a SesM connection: framing, the order of packets, heartbeats and time-outs."""

from enum import Enum
from typing import Final

from emerald_protocol import sesm
from emerald_protocol.layout import DecodeError, Message
from emerald_protocol.sesm import Fault as Fault
from emerald_protocol.sesm import Run as Run

SECOND_NS: Final = 1_000_000_000
HEARTBEAT_NS: Final = SECOND_NS
SILENCE_NS: Final = 3 * SECOND_NS
LOGIN_TIMEOUT_NS: Final = 30 * SECOND_NS
RECOVERY_LOGIN_TIMEOUT_NS: Final = 2 * SECOND_NS
MAX_PACKET: Final = 65_535
_UNSEQUENCED: Final[int] = sesm.Unsequenced.code[0]


class Role(Enum):
    CLIENT = "client"
    SERVER = "server"


class State(Enum):
    NEW = "before the login"
    LOGGING_IN = "before the login response"
    OPEN = "after the login"
    CLOSED = "after the end"


# Who may send which packet types in each state, and the state that follows. Both ends obey this one table.
# A client may pipeline requests behind its login.
_TRANSITIONS: Final = {
    (state, sender, bytes([code])): following
    for state, sender, codes, following in (
        (State.NEW, Role.CLIENT, b"L", State.LOGGING_IN),
        (State.NEW, Role.CLIENT, b"1T", State.NEW),
        (State.NEW, Role.CLIENT, b"X", State.CLOSED),
        (State.NEW, Role.SERVER, b"G", State.CLOSED),
        (State.LOGGING_IN, Role.CLIENT, b"UA1T", State.LOGGING_IN),
        (State.LOGGING_IN, Role.CLIENT, b"X", State.CLOSED),
        (State.LOGGING_IN, Role.SERVER, b"R", State.OPEN),
        (State.LOGGING_IN, Role.SERVER, b"G", State.CLOSED),
        (State.OPEN, Role.CLIENT, b"UA1T", State.OPEN),
        (State.OPEN, Role.CLIENT, b"X", State.CLOSED),
        (State.OPEN, Role.SERVER, b"SUCE0T", State.OPEN),
        (State.OPEN, Role.SERVER, b"G", State.CLOSED),
    )
    for code in codes
}


class Session:
    """With `run_bytes`, unsequenced packets come as `Run`s of about that size, and cost no object each."""

    def __init__(
        self,
        role: Role,
        now_ns: int,
        login_timeout_ns: int = LOGIN_TIMEOUT_NS,
        max_packet: int = MAX_PACKET,
        run_bytes: int = 0,
    ) -> None:
        self.role = role
        self.state = State.NEW
        self._peer = Role.CLIENT if role is Role.SERVER else Role.SERVER
        self._max_packet = max_packet
        self._run_bytes = run_bytes
        self._login_timeout_ns = login_timeout_ns
        self._started_ns = now_ns
        self._partial = b""
        # An owner that writes framed packets itself, or stops reading for a while, moves these on.
        self.sent_ns = now_ns
        self.received_ns = now_ns

    def receive(self, data: bytes, now_ns: int) -> list[Message]:
        """The packets that `data` completes, less heartbeats and tests. A `Fault` is always the last."""
        self.received_ns = now_ns
        if self._partial:
            data = self._partial + data
        packets: list[Message] = []
        at, end = 0, len(data)
        run: list[bytes] = []
        run_end = 0  # a packet that starts before this joins the run
        try:
            while end - at >= 2 and self.state is not State.CLOSED:
                length = data[at] | data[at + 1] << 8
                if not 0 < length <= self._max_packet:
                    raise DecodeError(f"a packet's length is {length}, not 1 to {self._max_packet}")
                start, stop = at + 2, at + 2 + length
                if stop > end:
                    break
                if self._run_bytes and data[start] == _UNSEQUENCED and self.state is not State.NEW:
                    if at >= run_end:
                        run, run_end = [], at + self._run_bytes
                        packets.append(Run(run))
                    run.append(data[start + 1 : stop])
                elif (packet := self._decode(data[start:stop])).code not in b"01T":
                    packets.append(packet)
                    run_end = 0
                at = stop
        except DecodeError as error:
            packets.append(self._fail(sesm.BAD_PACKET, str(error)))
        self._partial = b"" if self.state is State.CLOSED else data[at:]
        return packets

    def send(self, packet: Message, now_ns: int) -> bytes:
        """The packet's bytes. What is sent after the end answers what came before it, so it passes."""
        if self.state is not State.CLOSED and not self._advance(self.role, packet):
            raise RuntimeError(f"a {self.role.value} may not send {packet!r} {self.state.value}")
        self.sent_ns = now_ns
        return sesm.frame(packet)

    def heartbeat(self, now_ns: int) -> bytes:
        """A heartbeat if one is due, else nothing. Call it, and `timed_out`, several times a second."""
        if self.state is not State.OPEN or now_ns - self.sent_ns < HEARTBEAT_NS:
            return b""
        return self.send(
            sesm.ServerHeartbeat() if self.role is Role.SERVER else sesm.ClientHeartbeat(), now_ns
        )

    def timed_out(self, now_ns: int) -> Fault | None:
        if self.state is State.OPEN:
            if now_ns - self.received_ns >= SILENCE_NS:
                return self._fail(sesm.APPLICATION_ENDS, f"no heartbeat for {SILENCE_NS // SECOND_NS} s")
        elif self.state is not State.CLOSED and now_ns - self._started_ns >= self._login_timeout_ns:
            return self._fail(sesm.TIMED_OUT, f"no login within {self._login_timeout_ns // SECOND_NS} s")
        return None

    def _decode(self, body: bytes) -> Message:
        kind = sesm.PACKETS.get(body[:1])
        if kind is None:
            raise DecodeError(f"SesM has no packet of type {chr(body[0])!a}")
        packet = kind.decode(body)
        if not self._advance(self._peer, packet):
            raise DecodeError(f"a {self._peer.value} may not send packet {chr(body[0])} {self.state.value}")
        return packet

    def _advance(self, sender: Role, packet: Message) -> bool:
        following = _TRANSITIONS.get((self.state, sender, packet.code))
        if following is None:
            return False
        refused = isinstance(packet, sesm.LoginResponse) and packet.status != " "
        self.state = State.CLOSED if refused else following
        return True

    def _fail(self, reason: str, text: str) -> Fault:
        self.state = State.CLOSED
        return Fault(reason, text)
