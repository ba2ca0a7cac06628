"""One connection's FIX 4.2 session, at either end. Numbers such as (2c) name the standard's test cases."""

from enum import Enum
from typing import Final, Protocol

from emerald_protocol.fix import fields
from emerald_protocol.fix.codec import MAX_MESSAGE, SOH, Framer, Garbled, encode
from emerald_protocol.fix.dictionary import Declaration, Fault, Message, parse
from emerald_protocol.fix.fields import FIELDS
from emerald_protocol.fix.interfaces import KNOWN_TYPES, SESSION_MESSAGES, UNSUPPORTED
from emerald_protocol.fix.line import Line
from emerald_protocol.fix.times import SECOND_NS, parse_timestamp
from emerald_protocol.layout import DecodeError

MAX_GAP_BYTES: Final = 4 << 20  # of messages that wait behind a gap
TOLERANCE_S: Final = 60  # of SendingTime; 0 is no check
LOGON_TIMEOUT_NS: Final = 10 * SECOND_NS
LOGOUT_TIMEOUT_NS: Final = 2 * SECOND_NS
TOO_LOW: Final = "MsgSeqNum too low, expecting {} but received {}"  # the standard's words: engines parse them

_SESSION_TYPES: Final = frozenset(declaration.type for declaration in SESSION_MESSAGES)
_MAX_INTERVAL_S: Final = 86_400
_USUAL_SIZE: Final = 256  # of a body, at most


class State(Enum):
    LOGGING_ON = "logging on"
    OPEN = "open"
    LOGGING_OUT = "logging out"  # our Logout awaits its answer
    CLOSED = "closed"


class Owner(Protocol):
    """What a session does to the world. It calls these in the order in which things must happen."""

    def identify(self, logon: Message) -> None:
        """An acceptor's: `Session.attach` the line that the Logon names, or `Session.close`."""

    def logged_on(self, logon: Message) -> None: ...

    def deliver(self, message: Message) -> None:
        """A sound application message, or a Reject. Each comes once, in order."""

    def send(self, type: str, fields: str) -> None:
        """Stamp a message on the line, and transmit it."""

    def last_sent(self) -> int:
        """The line's latest sequence number, with all that the delivered messages caused."""

    def resend(self, first: int, last: int) -> None: ...

    def reset(self) -> None:
        """Number the line's messages from 1 again."""

    def garbled(self, text: str) -> None:
        """Bytes were skipped."""

    def disconnect(self, reason: str) -> None:
        """Close the connection, after what has been sent. It is the last call."""


class Session:
    """`inbound` declares the messages that the peer may send. An initiator calls `attach` and `log_on`.

    `now_ns` is monotonic, and `wall_ns` is for SendingTime. The owner sets `sent_ns` whenever it transmits.
    """

    def __init__(
        self,
        owner: Owner,
        inbound: dict[str, Declaration],
        now_ns: int,
        max_message: int = MAX_MESSAGE,
        max_gap_bytes: int = MAX_GAP_BYTES,
        tolerance_s: int = TOLERANCE_S,
    ) -> None:
        self.state = State.LOGGING_ON
        self.next_in = 1
        self.interval_ns = 0
        self.sent_ns = now_ns
        self.received_ns = now_ns
        self._owner = owner
        self._inbound = inbound
        self._framer = Framer(max_message)
        self._now_ns = now_ns
        self._deadline_ns = now_ns + LOGON_TIMEOUT_NS  # of a logon or logout
        self._is_attached = False
        self._own_id = ""
        self._peer_id = ""
        self._is_initiator = False
        self._asked_reset = False
        self._is_testing = False  # a TestRequest is out
        self._good_time = ""  # a SendingTime that has passed at this wall time
        self._turn = 0  # how many more messages `work` may take
        self._waiting: dict[int, str] = {}  # bodies behind a gap; empty for one that was acted on at once
        self._waiting_bytes = 0
        self._max_gap_bytes = max_gap_bytes
        self._tolerance_s = tolerance_s
        self._asked_until = 0  # the message that showed the gap
        self._progress_ns = now_ns

    @property
    def has_gap(self) -> bool:
        return bool(self._waiting)

    def attach(self, line: Line, next_in: int) -> None:
        self._is_attached = True
        self._own_id, self._peer_id, self.next_in = line.sender, line.target, next_in

    def log_on(self, interval_s: int, reset: bool = False, cancel_on_disconnect: bool = False) -> None:
        self._is_initiator, self._asked_reset = True, reset
        self.interval_ns = interval_s * SECOND_NS
        if reset:
            self._reset()
        self._send_logon(reset, "95=1\x0196=1\x01" if cancel_on_disconnect else "")

    def log_out(self, now_ns: int, text: str = "") -> None:
        """Ask to end, and wait a while for the answer (12)."""
        if self.state is State.OPEN:
            self.state, self._deadline_ns = State.LOGGING_OUT, now_ns + LOGOUT_TIMEOUT_NS
            self._owner.send("5", encode(Text=text))

    def abort(self, text: str) -> None:
        """Say why in a Logout, and end without waiting."""
        if self._is_attached and self.state in (State.LOGGING_ON, State.OPEN):
            self._owner.send("5", encode(Text=text))
        self.close(text)

    def close(self, reason: str) -> None:
        """End without a word."""
        if self.state is not State.CLOSED:
            self.state = State.CLOSED
            self._waiting.clear()
            self._owner.disconnect(reason)

    def feed(self, data: bytes) -> None:
        if self.state is not State.CLOSED:
            self._framer.feed(data)

    def work(self, now_ns: int, wall_ns: int, most: int = 1 << 30) -> bool:
        """Act on up to `most` messages fed, a long one counting as several. True if there may be more."""
        self._now_ns, self._good_time = now_ns, ""
        self._turn = min(self._turn, 0) + most  # less what a long message took beyond the last call's share
        while self._turn > 0:
            self._turn -= 1
            if self.state is State.CLOSED:
                return False
            if self._waiting and self._take_waiting():
                continue
            try:
                body = self._framer.next_body()
            except Garbled as garble:  # (2d, 2m, 2t, 3b, 3c, 3e)
                self._owner.garbled(str(garble))
                if self.state is State.LOGGING_ON:
                    self.close(str(garble))
                continue
            except DecodeError as error:  # (2i)
                self.abort(str(error))
                return False
            if body is None:
                return False
            self.received_ns, self._is_testing = now_ns, False
            self._receive(self._parse(body), wall_ns)
        return True

    def tick(self, now_ns: int, quiet: bool = False) -> None:
        """Time-outs and, unless `quiet`, heartbeats. Call it several times a second."""
        self._now_ns = now_ns
        if self.state is not State.OPEN:
            if now_ns >= self._deadline_ns:
                self.close(
                    "no Logon came in time" if self.state is State.LOGGING_ON else "logged out unanswered"
                )
            return
        patience_ns = self.interval_ns * 6 // 5  # a fifth more, for the journey
        silence_ns = now_ns - self.received_ns
        if self._is_testing and now_ns >= self._deadline_ns:
            self.abort(f"nothing was received for {silence_ns // SECOND_NS} s, in spite of a TestRequest")
        elif silence_ns >= patience_ns and not self._is_testing:  # (6)
            self._is_testing, self._deadline_ns = True, now_ns + patience_ns
            self._owner.send("1", encode(TestReqID=f"TEST{self.next_in}"))
        elif self._waiting and now_ns - self._progress_ns >= 2 * patience_ns:
            self._ask_resend()
        elif now_ns - self.sent_ns >= self.interval_ns and not quiet:  # (4a)
            self._owner.send("0", "")

    # Each message, as it arrives

    def _parse(self, body: str) -> Message:
        self._turn -= len(body) // _USUAL_SIZE
        return parse(body, self._inbound.get(body[3 : body.index(SOH)], UNSUPPORTED))

    def _receive(self, message: Message, wall_ns: int) -> None:
        if self.state is State.LOGGING_ON:
            self._receive_first(message, wall_ns)
            return
        number = message.fields.get("MsgSeqNum")
        if number is None:
            self.abort(f"{FIELDS['MsgSeqNum']} is missing or is no number")
            return
        sequence, type = int(number), message.type
        fault = self._grave_fault(message, wall_ns)
        if fault is not None:  # (2f, 2k, 2o)
            if sequence == self.next_in:
                self.next_in += 1
            self._reject(message, fault)
            self.abort(fault.text)
        elif type == "4" and message.fields.get("GapFillFlag") != "Y":
            self._move_to(message)  # whatever its own number (11)
        elif type == "A" and message.fields.get("ResetSeqNumFlag") == "Y":
            self._accept_logon(message)
        elif sequence == self.next_in:
            self._act(message)
        elif sequence > self.next_in:
            self._receive_early(message, sequence)
        elif message.fields.get("PossDupFlag") != "Y":  # (2c)
            self.abort(TOO_LOW.format(self.next_in, sequence))
        elif (fault := _undated_duplicate(message)) is not None:  # otherwise it is ignored (2e)
            self._reject(message, fault)

    def _grave_fault(self, message: Message, wall_ns: int) -> Fault | None:
        """One that ends the session. A tag that is missing or malformed is the parser's to blame."""
        values = message.fields
        if values.get("SenderCompID", self._peer_id) != self._peer_id:
            return Fault(fields.BAD_COMP_ID, 49, f"{FIELDS['SenderCompID']} must be {self._peer_id}")
        if values.get("TargetCompID", self._own_id) != self._own_id:
            return Fault(fields.BAD_COMP_ID, 56, f"{FIELDS['TargetCompID']} must be {self._own_id}")
        sent = values.get("SendingTime")
        if sent is None:
            return None
        if sent != self._good_time and self._tolerance_s:
            error_ns = abs((parse_timestamp(sent) or 0) - wall_ns)
            if error_ns > self._tolerance_s * SECOND_NS:
                text = f"is {error_ns // SECOND_NS} s from UTC; the limit is {self._tolerance_s} s"
                return Fault(fields.BAD_SENDING_TIME, 52, f"{FIELDS['SendingTime']} {text}")
            self._good_time = sent
        first_sent = values.get("OrigSendingTime")
        if first_sent is not None and (parse_timestamp(first_sent) or 0) > (parse_timestamp(sent) or 0):
            text = f"{FIELDS['OrigSendingTime']} is later than {FIELDS['SendingTime']}"
            return Fault(fields.BAD_SENDING_TIME, 122, text)
        return None

    def _receive_first(self, message: Message, wall_ns: int) -> None:
        if message.type == "5" and self._is_initiator:
            if message.fields.get("MsgSeqNum") == str(self.next_in):
                self.next_in += 1
            self.close(message.fields.get("Text", "the Logon was refused"))
            return
        if message.type != "A":  # (2S, 1Be)
            self.close("the first message must be a Logon")
            return
        if not self._is_initiator:
            self._owner.identify(message)
        if not self._is_attached:  # (1Sb, 1Sc)
            return
        fault = self._grave_fault(message, wall_ns)
        if fault is not None:
            self.abort(fault.text)
        else:
            self._accept_logon(message)

    def _accept_logon(self, logon: Message) -> None:
        if logon.fault is not None:  # (1Sd)
            self.abort(logon.fault.text)
            return
        sequence, interval_s = int(logon.fields["MsgSeqNum"]), int(logon.fields["HeartBtInt"])
        reset = logon.fields.get("ResetSeqNumFlag") == "Y"
        if not 0 < interval_s <= _MAX_INTERVAL_S:
            self.abort(f"{FIELDS['HeartBtInt']} must be 1 to {_MAX_INTERVAL_S}")
        elif reset and sequence != 1:
            self.abort(f"{FIELDS['MsgSeqNum']} must be 1 with {FIELDS['ResetSeqNumFlag']}")
        elif not reset and sequence < self.next_in:
            self.abort(TOO_LOW.format(self.next_in, sequence))
        else:
            is_first = self.state is State.LOGGING_ON
            is_answer = self._asked_reset if reset else self._is_initiator
            self._asked_reset, self.interval_ns = False, interval_s * SECOND_NS
            if is_first:
                self.state = State.OPEN
            if reset and not is_answer:
                self._reset()
            is_early = sequence > self.next_in
            if not is_early:
                self.next_in += 1
            if not is_answer:
                self._send_logon(reset, "")
            if is_early:  # (1Sa)
                self._hold(sequence, "")
            if is_first:
                self._owner.logged_on(logon)

    def _send_logon(self, reset: bool, more: str) -> None:
        interval_s = self.interval_ns // SECOND_NS
        own = encode(EncryptMethod=0, HeartBtInt=interval_s, ResetSeqNumFlag="Y" if reset else None)
        self._owner.send("A", own + more)

    def _reset(self) -> None:
        self.next_in, self._asked_until, self._waiting_bytes = 1, 0, 0
        self._waiting.clear()
        self._owner.reset()

    # Gaps

    def _receive_early(self, message: Message, sequence: int) -> None:
        """(2b, 10a). Were a ResendRequest to wait, two ends with a gap each would wait for ever (20)."""
        if message.type == "5":
            self._answer_logout(message)  # the next Logon shows the gap again
        elif message.type == "2" and message.fault is None:
            self._answer_resend(message)
            self._hold(sequence, "")
        else:
            self._hold(sequence, message.body)

    def _hold(self, sequence: int, body: str) -> None:
        if self.state is State.CLOSED or sequence in self._waiting:
            return
        self._waiting[sequence] = body
        self._waiting_bytes += _weight(body)
        if self._waiting_bytes > self._max_gap_bytes:
            self.abort(
                f"message {self.next_in} never came, and over {self._max_gap_bytes} bytes wait behind it"
            )
        elif self._asked_until < self.next_in:
            self._ask_resend()

    def _ask_resend(self) -> None:
        self._asked_until, self._progress_ns = max(self._waiting), self._now_ns
        self._owner.send("2", encode(BeginSeqNo=self.next_in, EndSeqNo=0))

    def _take_waiting(self) -> bool:
        body = self._waiting.pop(self.next_in, None)
        if body is None:
            if self._asked_until < self.next_in:  # a second gap, beyond what was asked for
                self._ask_resend()
            return False
        self._waiting_bytes -= _weight(body)
        if body:
            self._act(self._parse(body))
        else:
            self.next_in += 1
        return True

    def _move_to(self, message: Message) -> None:
        """A SequenceReset (10, 11)."""
        if message.fault is not None:
            self._reject(message, message.fault)
            return
        following = int(message.fields["NewSeqNo"])
        if following < self.next_in:
            text = f"{FIELDS['NewSeqNo']} is {following}, but may not be below {self.next_in}"
            self._reject(message, Fault(fields.BAD_VALUE, 36, text))
            return
        passed = range(self.next_in, following)
        for sequence in passed if following - self.next_in < len(self._waiting) else list(self._waiting):
            if sequence < following and sequence in self._waiting:
                self._waiting_bytes -= _weight(self._waiting.pop(sequence))
        self.next_in = following

    # Each message, in its turn

    def _act(self, message: Message) -> None:
        self.next_in += 1
        self._progress_ns = self._now_ns
        type, fault = message.type, message.fault
        if fault is None and "PossDupFlag" in message.fields:
            fault = _undated_duplicate(message)
        if type not in self._inbound:
            self._refuse_type(message)
        elif fault is not None:  # (2g, 14)
            self._reject(message, fault)
        elif type not in _SESSION_TYPES or type == "3":
            self._owner.deliver(message)
        elif type == "1":  # (4b)
            self._owner.send("0", encode(TestReqID=message.fields["TestReqID"]))
        elif type == "2":
            self._answer_resend(message)
        elif type == "4":
            self._move_to(message)
        elif type == "5":
            self._answer_logout(message)
        elif type == "A":
            self.abort("a second Logon needs ResetSeqNumFlag")

    def _answer_resend(self, request: Message) -> None:
        """(8)"""
        first, last = int(request.fields["BeginSeqNo"]), int(request.fields["EndSeqNo"])
        latest = self._owner.last_sent()
        if not 1 <= first <= latest:
            self._reject(request, Fault(fields.BAD_VALUE, 7, f"{FIELDS['BeginSeqNo']} must be 1 to {latest}"))
        elif 0 < last < first:
            text = f"{FIELDS['EndSeqNo']} must be 0, or at least {first}"
            self._reject(request, Fault(fields.BAD_VALUE, 16, text))
        else:
            self._owner.resend(first, latest if last in (0, 999_999) else min(last, latest))  # 4.1's infinity

    def _answer_logout(self, logout: Message) -> None:
        """(13)"""
        if self.state is State.OPEN:
            self._owner.send("5", "")
        self.close(logout.fields.get("Text", "logged out"))

    def _refuse_type(self, message: Message) -> None:
        values = message.fields
        if message.type not in KNOWN_TYPES:  # (2q)
            text = f"{FIELDS['MsgType']} {message.type[:8]!a} does not exist"
            self._reject(message, Fault(fields.BAD_MSG_TYPE, 35, text))
        elif message.type != "j":  # (2r); to refuse a refusal could go on for ever
            text = f"{FIELDS['MsgType']} {message.type} is not supported here"
            self._owner.send("j", business_reject(values, message.type, fields.UNSUPPORTED_TYPE, text))

    def _reject(self, message: Message, fault: Fault) -> None:
        rejection = encode(
            RefSeqNum=int(message.fields["MsgSeqNum"]),
            RefTagID=fault.tag or None,
            RefMsgType=message.type[:8] or "?",
            SessionRejectReason=fault.reason,
            Text=fault.text,
        )
        self._owner.send("3", rejection)


def business_reject(values: dict[str, str], type: str, reason: int, text: str) -> str:
    """The fields of a BusinessMessageReject of the message with those values."""
    return encode(
        TargetSubID=values.get("SenderSubID"),
        RefSeqNum=int(values["MsgSeqNum"]),
        RefMsgType=type,
        BusinessRejectRefID=values.get("CrossID") or values.get("ClOrdID") or values.get("ExecID") or "NONE",
        BusinessRejectReason=reason,
        Text=text,
    )


def _undated_duplicate(message: Message) -> Fault | None:
    """(2g). Many engines leave the tag out of a gap fill, which has no first sending."""
    values = message.fields
    if values.get("PossDupFlag") == "Y" and "OrigSendingTime" not in values and message.type != "4":
        return Fault(fields.TAG_MISSING, 122, f"{FIELDS['OrigSendingTime']} is required with PossDupFlag Y")
    return None


def _weight(body: str) -> int:
    return len(body) + 64  # so that empty ones count too
