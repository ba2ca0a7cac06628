"""The order messages and bulk quotes, on a SesM login."""

import struct
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Final

from emerald_clients.errors import Disconnected, ExchangeError, LoginRefused
from emerald_clients.instruments import Instrument, Strategy
from emerald_clients.load.flows import Cancel, Enter, Prime, Quotes, Step
from emerald_clients.load.wire import Talk, Wire
from emerald_clients.member import requests
from emerald_clients.member.binary_requests import to_message
from emerald_clients.member.orders import Order
from emerald_protocol import Message, mei, orders, sesm
from emerald_protocol.layout import layout_of

_BLOCK: Final = 64
_ID_AT: Final = 5  # in a framed request; a cancel's target is its last field
_REPORT: Final = struct.Struct("<Hc8x2sQI")  # length, packet type, message type, time, client id
_PADDING: Final = bytes(_REPORT.size)  # so that a short packet can be unpacked like the rest
_REPORT_AT: Final = sesm.SEQUENCED_HEADER.size
# How the packets of the two usual answers start
_ACCEPTED, _CANCELLED = (
    sesm.frame_sequenced(0, [bytes(layout_of(report).struct.size)])[0][:3]
    for report in (orders.OrderAccepted, orders.OrderCancelled)
)
_OWN_IDS: Final = 1 << 31  # above those that other programs are likely to have used for the MPID
_NO_FLAGS: Final = orders.Flag(0)
_SECOND_NS: Final = 1_000_000_000


class _Block:
    """Some packets, whose ids count from the start of the lap, as one long little-endian number.

    One multiplication and one addition then move all the ids to a later lap.
    """

    def __init__(self, steps: Sequence[Step], packets: list[bytes]) -> None:
        self._starts = [0, *accumulate(map(len, packets))]
        self._number = int.from_bytes(b"".join(packets), "little")
        ones = bytearray(self._starts[-1])
        for step, start, end in zip(steps, self._starts, self._starts[1:], strict=False):
            ones[start + _ID_AT] = 1
            ones[end - 4] |= isinstance(step, Cancel)
        self._ones = int.from_bytes(ones, "little")
        self._lap_id, self._bytes = -1, b""

    def cut(self, start: int, stop: int, lap_id: int) -> bytes:
        starts = self._starts
        if lap_id != self._lap_id:
            self._lap_id, self._bytes = (
                lap_id,
                (self._number + lap_id * self._ones).to_bytes(starts[-1], "little"),
            )
        return self._bytes[starts[max(start, 0)] : starts[min(stop, len(starts) - 1)]]


class BinaryWire(Wire):
    """Its clue is the nanosecond at which the exchange took the request, which feed messages carry too."""

    port = "orders"

    def open(self, talk: Talk) -> None:
        login = sesm.Login(sesm.VERSION, self.name, "SIM", orders.INTERFACE.version, 0, 0)
        response = sesm.LoginResponse.decode(next(self._packets(talk, sesm.frame(login))))
        if response.status != " ":
            raise LoginRefused(f"{self.name}'s login was refused: {sesm.LOGIN_STATUS[response.status]}")
        # Each request of an earlier run had a sequenced answer, so its id is below this.
        self._first_id = _OWN_IDS + response.highest_sequence
        instruments = dict.fromkeys(step.instrument for step in self.lap if isinstance(step, Enter))
        self._listed: dict[Instrument, Instrument] = {
            one: self._define(talk, one) for one in instruments if isinstance(one, Strategy)
        }
        if isinstance(first := self.lap[0], Quotes):  # the end of an earlier run engaged quote protection
            reset = mei.LiquidityProtectionReset(0, self.name, first.sides[0].instrument.underlying, "Y", "Y")
            answer = sesm.Unsequenced.code + mei.LiquidityProtectionResetResponse.code
            next(
                one
                for one in self._packets(talk, sesm.frame_unsequenced(reset.encode()))
                if one.startswith(answer)
            )
        packets = [sesm.frame_unsequenced(self._message(*step).encode()) for step in enumerate(self.lap)]
        self._blocks = [
            _Block(self.lap[at : at + _BLOCK], packets[at : at + _BLOCK])
            for at in range(0, len(packets), _BLOCK)
        ]

    def read(self, data: bytes) -> bytes:
        data = self._partial + data + _PADDING
        end, unpack, stamp = len(data) - len(_PADDING), _REPORT.unpack_from, 0
        at, expected = _skip_ahead(data, self._first_id + self.answered)
        while True:
            length, packet, kind, time, client_id = unpack(data, at)
            following = at + 2 + length
            if following > end:
                break
            if client_id == expected and (kind == b"OA" or kind == b"OC") and packet == b"S":
                expected += 1
                stamp = time
            elif kind != b"OF" or packet != b"S":
                client_id, time = self._other(data[at + 2 : following])
                if client_id >= expected:
                    self.passed_over += client_id - expected
                    expected, stamp = client_id + 1, time
            at = following
        self._partial = data[at:end]
        self.answered, self.clue = expected - self._first_id, stamp % _SECOND_NS
        return b""

    def heartbeat(self) -> bytes:
        return sesm.frame(sesm.ClientHeartbeat())

    def logout(self) -> bytes:
        return sesm.frame(sesm.Logout(" "))

    def _encode(self, start: int, stop: int, lap_id: int) -> bytes:
        if lap_id + len(self.lap) >> 32:
            raise ExchangeError(f"{self.name} has used up the day's client ids; reset the exchange")
        firsts = range(start - start % _BLOCK, stop, _BLOCK)
        return b"".join([self._blocks[at // _BLOCK].cut(start - at, stop - at, lap_id) for at in firsts])

    def _other(self, packet: bytes) -> tuple[int, int]:
        """The id that it answers and its time, or zeros."""
        if packet.startswith(b"UQR"):
            client_id, _, status, _, invalid, time = struct.unpack_from("<I4scBBQ", packet, 3)
            if invalid or status != b" ":
                self.rejections["a quote refused"] += 1
            return client_id, time
        if packet.startswith(sesm.Goodbye.code):
            raise Disconnected(
                f"the exchange ended {self.name}'s session: {sesm.Goodbye.decode(packet).text}"
            )
        message = packet[_REPORT_AT - 2 :] if packet.startswith(sesm.Sequenced.code) else b""
        if message.startswith(orders.RequestRejected.code):
            rejected = orders.RequestRejected.decode(message)
            self.rejections[orders.REASONS[rejected.reason]] += 1
        elif not message.startswith((orders.OrderAccepted.code, orders.OrderCancelled.code)):
            return 0, 0
        time, client_id = struct.unpack_from("<QI", message, 2)
        return client_id, time

    def _packets(self, talk: Talk, request: bytes) -> Iterator[bytes]:
        self._partial += talk(request)
        while True:
            end = 2 + int.from_bytes(self._partial[:2], "little")
            if len(self._partial) < end:
                self._partial += talk(b"")
                continue
            packet, self._partial = self._partial[2:end], self._partial[end:]
            if packet.startswith(sesm.Goodbye.code):
                raise LoginRefused(f"{self.name} was turned away: {sesm.Goodbye.decode(packet).text}")
            yield packet

    def _define(self, talk: Talk, strategy: Strategy) -> Strategy:
        request = to_message(requests.DefineStrategy(strategy.legs, client_id=self._first_id), self.name, 0)
        self._first_id += 1
        packets = self._packets(talk, sesm.frame_unsequenced(request.encode()))
        messages = (packet[_REPORT_AT - 2 :] for packet in packets)
        answer = orders.INTERFACE.decode(next(one for one in messages if one.startswith((b"DS", b"OJ"))))
        if isinstance(answer, orders.RequestRejected):
            raise ExchangeError(f"{self.name} cannot define a strategy: {answer.text}")
        assert isinstance(answer, orders.StrategyDefined)
        return Strategy(answer.strategy_id, strategy.legs, answer.inverted == "Y")

    def _message(self, place: int, step: Step) -> Message:
        def order(terms: Enter, flags: orders.Flag = _NO_FLAGS) -> Order:
            book = self._listed.get(terms.instrument, terms.instrument)
            return Order(
                self.name,
                book,
                terms.side,
                terms.size,
                terms.price,
                self.origin,
                flags=flags,
                client_id=place,
            )

        request: requests.Request
        if isinstance(step, Cancel):
            return orders.CancelOrder(place, self.name, 0, step.target)
        if isinstance(step, Quotes):
            request = requests.EnterQuotes(tuple(map(order, step.sides)), client_id=place)
        elif isinstance(step, Prime):  # of a contra order, only the size and origin are sent
            request = requests.EnterPair((order(step.agency), order(step.agency)), "prime")
        else:
            request = requests.EnterOrder((order(step, orders.Flag.CANCEL_ON_DISCONNECT),))
        return to_message(request, self.name, 0)


def _skip_ahead(data: bytes, expected: int) -> tuple[int, int]:
    """The place and id of the last usual answer, if as many come before it as its id says. Else the start."""
    at = max(data.rfind(_ACCEPTED), data.rfind(_CANCELLED))
    if at > 0:
        _, _, kind, _, client_id = _REPORT.unpack_from(data, at)
        usual = data.count(_ACCEPTED, 0, at) + data.count(_CANCELLED, 0, at)
        if kind in (b"OA", b"OC") and client_id == expected + usual:
            return at, client_id
    return 0, expected
