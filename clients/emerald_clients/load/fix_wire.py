"""Orders, multileg orders and crosses, on a FIX line whose sequence numbers start afresh."""

import re
import time
from typing import Final

from emerald_clients.errors import Disconnected, LoginRefused
from emerald_clients.instruments import OPPOSITE
from emerald_clients.load.flows import Cancel, Enter, Prime, Step
from emerald_clients.load.wire import Talk, Wire
from emerald_clients.member import fix_requests
from emerald_clients.member.orders import Kind, Order
from emerald_clients.member.requests import EnterPair
from emerald_protocol.fix.codec import encode, frame
from emerald_protocol.fix.times import format_timestamp

_HEARTBEAT_S: Final = 30
# What each template is formatted with, in order
_SEQUENCE, _TIME, _NAME, _TARGET = "{0}", "{1}", "{2}", "{3}"
_TRAILER: Final = b"\x0110="
_TRAILER_SIZE: Final = 8
# A ClOrdID of ours, and then the ExecType or, in an OrderCancelReject, the CxlRejResponseTo.
_REPORT: Final = re.compile(rb"\x0111=([0-9]+)\x01(?:[^\x01]*+\x01)*?(?:150=([048])|150=|(434)=)")
_SESSION: Final = re.compile(rb"\x0135=([1235j])(.*?)\x0110=", re.DOTALL)
_REASON: Final = re.compile(rb"\x0158=([a-z-]+):")
_ACCEPTED: Final = re.compile(rb"\x0137=([0-9]+)\x01[^\x01]*+\x01[^\x01]*+\x0120=0\x01150=0\x01")


class FixWire(Wire):
    """Its clue is minus an order id, which MOR carries too."""

    port = "fix"
    exchange_id = "MIAX"
    _sequence = 0

    def open(self, talk: Talk) -> None:
        terms = f"98=0\x01108={_HEARTBEAT_S}\x01141=Y\x0195=1\x0196=1\x01"  # 96: cancel on disconnect
        answer = talk(self._compose("A", terms))
        while _TRAILER not in answer[: 4 - _TRAILER_SIZE]:
            answer += talk(b"")
        if b"\x0135=A\x01" not in answer:
            raise LoginRefused(f"{self.name}'s logon was refused: {_field(answer, 58)}")
        self._partial = answer[answer.index(_TRAILER) + _TRAILER_SIZE :]
        self._first_id = time.time_ns() // 100  # a ClOrdID must be new today
        self._templates = [
            (self._template(step), step.target if isinstance(step, Cancel) else 0) for step in self.lap
        ]

    def read(self, data: bytes) -> bytes:
        data = self._partial + data
        end = data.rfind(_TRAILER, 0, len(data) + len(_TRAILER) - _TRAILER_SIZE)
        end = 0 if end < 0 else end + _TRAILER_SIZE
        data, self._partial = data[:end], data[end:]
        expected, is_any_rejected = self._first_id + self.answered, False
        for name, exec_type, cancel_reject in _REPORT.findall(data):
            if (exec_type or cancel_reject) and (number := int(name)) >= expected:
                self.passed_over += number - expected
                expected = number + 1
                if cancel_reject or exec_type == b"8":
                    is_any_rejected = True
        self.answered = expected - self._first_id
        if is_any_rejected:
            self._count_rejections(data)
        accepted = _ACCEPTED.search(data)
        self.clue = -int(accepted[1]) if accepted else 0
        return b"".join([self._answer(*found) for found in _SESSION.findall(data)])

    def heartbeat(self) -> bytes:
        return self._compose("0", "")

    def logout(self) -> bytes:
        return self._compose("5", "")

    def _encode(self, start: int, stop: int, lap_id: int) -> bytes:
        now, lead = format_timestamp(time.time_ns()), self._sequence + 1 - start
        self._sequence += stop - start
        return b"".join(
            [
                frame(template.format(lead + place, now, lap_id + place, lap_id + target))
                for place, (template, target) in enumerate(self._templates[start:stop], start)
            ]
        )

    def _count_rejections(self, data: bytes) -> None:
        for message in data.split(_TRAILER):
            if (b"\x01150=8\x01" in message or b"\x0135=9\x01" in message) and _field(message, 11).isdigit():
                reason = _REASON.search(message)
                self.rejections[reason[1].decode() if reason else "other"] += 1

    def _answer(self, type: bytes, fields: bytes) -> bytes:
        if type != b"1":
            what = "asked for a resend" if type == b"2" else _field(fields, 58)
            raise Disconnected(f"the exchange broke off {self.name}'s FIX session: {what}")
        return self._compose("0", encode(TestReqID=_field(fields, 112)))

    def _compose(self, type: str, fields: str) -> bytes:
        self._sequence += 1
        return frame(self._header(type).format(self._sequence, format_timestamp(time.time_ns())) + fields)

    def _header(self, type: str) -> str:
        return f"35={type}\x0149={self.name}\x0156={self.exchange_id}\x0134={_SEQUENCE}\x0152={_TIME}\x01"

    def _template(self, step: Step) -> str:
        if isinstance(step, Enter):
            type, fields = fix_requests.new_order(self._order(step), _NAME, _TIME)
        elif isinstance(step, Cancel):
            target = self.lap[step.target]
            assert isinstance(target, Enter)
            type, fields = fix_requests.cancel(self._order(target), _NAME, _TARGET, _TIME)
        else:
            assert isinstance(step, Prime)  # FIX has no quotes
            contra = step.agency._replace(side=OPPOSITE[step.agency.side])
            pair = EnterPair((self._order(step.agency, "agency"), self._order(contra, "contra")), "prime")
            type, fields = fix_requests.cross(pair, _NAME, f"c{_NAME}", _TIME)
        return f"{self._header(type)}50={self.name}\x01{fields}"

    def _order(self, step: Enter, kind: Kind = "order") -> Order:
        return Order(self.name, step.instrument, step.side, step.size, step.price, self.origin, kind)


def _field(message: bytes, tag: int) -> str:
    return message.partition(b"\x01%d=" % tag)[2].partition(b"\x01")[0].decode("latin-1")
