"""One feed, made whole: A and B arbitrated, gaps filled, a late join refreshed, sessions followed. No I/O.

The owner passes on every datagram. Whenever `recovery_due` says so it calls `begin_recovery`, logs in to the
recovery port, and passes each packet from there to `recovered`, sending what that returns.
"""

from collections import Counter
from typing import Final, Protocol

from emerald_protocol import DecodeError, Interface, Message, mach, sesm

PATIENCE_NS: Final = 20_000_000  # how long the other line gets to close a gap
SILENCE_NS: Final = 3 * mach.HEARTBEAT_NS  # after this, a feed may have lost its tail
STRAGGLERS_NS: Final = 10_000_000_000  # how long datagrams of a past session may still turn up
MAX_HELD: Final = 100_000  # messages beyond a gap; later ones are dropped, and fetched with it
_SYSTEM_TIME: Final = b"1"


class Consumer(Protocol):
    def restart(self, session: int) -> None:
        """Forget everything: a session starts."""

    def consume(self, sequence: int, message: bytes, is_past: bool) -> None:
        """The next message. A past one is from before the join: part of a refresh, or of MOR's replay."""


class Channel:
    def __init__(self, interface: Interface, consumer: Consumer) -> None:
        self.session = 0
        self.next = 1  # the sequence number to deliver next
        self.highest = 0  # the last that is known to have been sent
        self.counts: Counter[str] = Counter()  # of "gap fills", "refreshes" and "bad datagrams"
        self._consumer = consumer
        # MOR's refresh holds no orders, so a late joiner replays it all.
        self._refresh_types = "" if interface.name == "MOR" else interface.refresh_types
        self._held: dict[int, bytes] = {}
        self._joined_at: int | None = None  # the sequence number up to which messages are past
        self._unrefreshed = ""
        self._gap_since_ns: int | None = None
        self._heard_ns = 0
        self._in_doubt = True  # only the recovery port can tell where the feed stands
        self._lines: dict[str, int] = {}  # how far each line has come
        self._past_sessions: dict[int, int] = {}  # and when each was left
        self._asked = (0, 0)  # the session and next sequence number when this recovery began

    @property
    def synchronised(self) -> bool:
        """Whether everything known to have been sent has been delivered."""
        return self.is_joined and not self._in_doubt and self.next > self.highest

    @property
    def is_joined(self) -> bool:
        return self._joined_at is not None and not self._unrefreshed

    def datagram(self, line: str, data: bytes, now_ns: int) -> None:
        try:
            packets = mach.decode(data)
        except DecodeError:
            self.counts["bad datagrams"] += 1
            return
        for packet in packets:
            if packet.session != self.session:
                left_ns = self._past_sessions.get(packet.session)
                if left_ns is not None and now_ns - left_ns < STRAGGLERS_NS:
                    continue
                self._start(packet.session, now_ns, from_first=self.session != 0 or packet.sequence <= 1)
            self._heard_ns = now_ns
            if packet.type == mach.APPLICATION:
                self._message(packet.sequence, packet.message)
            elif packet.sequence < self._lines.get(line, 0):
                self._in_doubt = True  # a straggler, or an exchange that has started afresh
            self._lines[line] = max(self._lines.get(line, 0), packet.sequence)
            self.highest = max(self.highest, packet.sequence)
        self._note_gap(now_ns)

    def announce(self, session: int, highest: int, now_ns: int) -> None:
        """Word from elsewhere, such as the control API, of how far the feed has come."""
        if session == self.session:
            self.highest = max(self.highest, highest)
            self._note_gap(now_ns)
        else:
            self._in_doubt = True

    def doubt(self) -> None:
        """The live connection is gone."""
        self._in_doubt = True

    def check_silence(self, now_ns: int) -> None:
        """Call this now and then, if the feed comes in datagrams."""
        if now_ns - self._heard_ns >= SILENCE_NS:
            self._in_doubt = True

    def recovery_due(self, now_ns: int) -> bool:
        if self._in_doubt or not self.is_joined:
            return True
        return self._gap_since_ns is not None and now_ns - self._gap_since_ns >= PATIENCE_NS

    def begin_recovery(self) -> None:
        self._asked = self.session, self.next

    def recovered(self, packet: Message, now_ns: int) -> Message | None:
        """Take a packet from the recovery port. To the login response, the result is what to send."""
        if isinstance(packet, sesm.LoginResponse):
            return self._on_login(packet, now_ns)
        if self._asked[0] == self.session:  # or else the datagrams have moved on to a new session
            if isinstance(packet, sesm.Sequenced):
                self.highest = max(self.highest, packet.sequence)
                self._message(packet.sequence, packet.message)
            elif isinstance(packet, sesm.Unsequenced):
                self._on_refresh(packet.message)
            self._note_gap(now_ns)
        return None

    def _on_login(self, response: sesm.LoginResponse, now_ns: int) -> Message:
        asked_session, asked_next = self._asked
        if asked_session != self.session and response.session != self.session:
            return sesm.Logout(" ", "the session has changed")
        went_back = asked_session == self.session and response.highest_sequence < asked_next - 1
        if response.session != self.session or went_back:
            self._start(response.session, now_ns, from_first=self.session != 0)
        self._asked = self.session, self.next
        self._in_doubt, self._heard_ns = False, now_ns
        self.highest = max(self.highest, response.highest_sequence)
        if self._joined_at is None:
            # A refresh is never older than this, and messages after it only restate what it holds.
            self._joined_at, self._unrefreshed = response.highest_sequence, self._refresh_types
            if self._unrefreshed:
                self.next = response.highest_sequence + 1
                self._held = {at: held for at, held in self._held.items() if at >= self.next}
        if self._unrefreshed:
            self.counts["refreshes"] += 1
            return sesm.Unsequenced(b"R" + self._unrefreshed[0].encode())
        self._release()
        self._note_gap(now_ns)
        if self.next <= response.highest_sequence:
            self.counts["gap fills"] += 1
            return sesm.Retransmit(self.next, response.highest_sequence)
        if self._gap_since_ns is not None:  # a number that the exchange has not reached was no gap
            self.highest = max(response.highest_sequence, self.next - 1, *self._held)
            self._note_gap(now_ns)
        return sesm.Logout(" ", "nothing is missing")

    def _on_refresh(self, answer: bytes) -> None:
        if answer[:1] == b"E":
            self._unrefreshed = self._unrefreshed.replace(answer[1:].decode("latin-1"), "")
            self._release()
        elif answer[:1] == b"R" and len(answer) > 1 + sesm.SEQUENCE.size:
            (sequence,), message = sesm.SEQUENCE.unpack_from(answer, 1), answer[1 + sesm.SEQUENCE.size :]
            self.highest = max(self.highest, sequence)
            # The stream goes on from the first refresh, and so from that one's second.
            if message[:1] != _SYSTEM_TIME or self._unrefreshed == self._refresh_types:
                self._consumer.consume(sequence, message, True)
        else:
            raise DecodeError(f"a refresh has no answer that starts {answer[:10]!r}")

    def _start(self, session: int, now_ns: int, from_first: bool) -> None:
        self._past_sessions[self.session] = now_ns
        self._past_sessions.pop(session, None)
        self.session, self.next, self.highest = session, 1, 0
        self._joined_at, self._unrefreshed = 0 if from_first else None, ""
        self._gap_since_ns = None
        self._held.clear()
        self._lines.clear()
        self._consumer.restart(session)

    def _message(self, sequence: int, message: bytes) -> None:
        if sequence == self.next or (sequence > self.next and len(self._held) < MAX_HELD):
            self._held[sequence] = message
            self._release()

    def _release(self) -> None:
        if self._joined_at is None or self._unrefreshed:
            return
        while (message := self._held.pop(self.next, None)) is not None:
            self.next += 1
            self._consumer.consume(self.next - 1, message, self.next - 1 <= self._joined_at)

    def _note_gap(self, now_ns: int) -> None:
        if self.next > self.highest:
            self._gap_since_ns = None
        elif self._gap_since_ns is None:
            self._gap_since_ns = now_ns
