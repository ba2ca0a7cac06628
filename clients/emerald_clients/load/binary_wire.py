"""The order messages and bulk quotes, on a SesM login."""

import struct
from collections.abc import Iterator
from typing import Final

from emerald_clients.errors import Disconnected, ExchangeError, LoginRefused
from emerald_clients.instruments import Instrument, Strategy, as_listed, book_key
from emerald_clients.load.flows import Cancel, Enter, Prime, Quotes, Step
from emerald_clients.load.wire import Talk, Wire
from emerald_clients.member.binary_requests import ORIGINS
from emerald_protocol import Message, mei, orders, sesm

_ID: Final = struct.Struct("<I")
_ID_AT: Final = 5  # in a framed request; a cancel's target is its last field
_REPORT: Final = struct.Struct("<Hc8x2sQI")  # length, packet type, message type, time, client id
_PADDING: Final = bytes(_REPORT.size)  # so that a short packet can be unpacked like the rest
_REPORT_AT: Final = sesm.SEQUENCED_HEADER.size
_OWN_IDS: Final = 1 << 31  # above those that other programs are likely to have used for the MPID
_FLAGS: Final = orders.Flag.CANCEL_ON_DISCONNECT.value
_SECOND_NS: Final = 1_000_000_000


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
        self._listed = {one: self._define(talk, one) for one in instruments if isinstance(one, Strategy)}
        packets = [sesm.frame_unsequenced(self._message(step).encode()) for step in self.lap]
        self._bytes = memoryview(b"".join(packets))
        self._ids: list[tuple[int, int]] = []  # where each goes, and its distance from the lap's first
        self._starts = [(0, 0)]  # of each step: in the bytes, and in the ids
        for place, (step, packet) in enumerate(zip(self.lap, packets, strict=True)):
            at = self._starts[-1][0]
            self._ids.append((at + _ID_AT, place))
            if isinstance(step, Cancel):
                self._ids.append((at + len(packet) - _ID.size, step.target))
            self._starts.append((at + len(packet), len(self._ids)))

    def read(self, data: bytes) -> bytes:
        data = self._partial + data + _PADDING
        end, unpack, at = len(data) - len(_PADDING), _REPORT.unpack_from, 0
        expected, stamp = self._first_id + self.answered, 0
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
        (begin, first), (end, last) = self._starts[start], self._starts[stop]
        data, put = bytearray(self._bytes[begin:end]), _ID.pack_into
        for at, distance in self._ids[first:last]:
            put(data, at - begin, lap_id + distance)
        return bytes(data)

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
        legs = [
            orders.Leg(leg.instrument.product_id, abs(leg.ratio), "B" if leg.ratio > 0 else "A")
            for leg in strategy.legs
        ]
        request = orders.DefineStrategy(self._first_id, self.name, strategy.underlying, tuple(legs))
        self._first_id += 1
        packets = self._packets(talk, sesm.frame_unsequenced(request.encode()))
        messages = (packet[_REPORT_AT - 2 :] for packet in packets)
        answer = orders.INTERFACE.decode(next(one for one in messages if one.startswith((b"DS", b"OJ"))))
        if isinstance(answer, orders.RequestRejected):
            raise ExchangeError(f"{self.name} cannot define a strategy: {answer.text}")
        assert isinstance(answer, orders.StrategyDefined)
        return Strategy(answer.strategy_id, strategy.legs, answer.inverted == "Y")

    def _message(self, step: Step) -> Message:
        head, origin = (0, self.name, 0), ORIGINS[self.origin]
        if isinstance(step, Cancel):
            return orders.CancelOrder(*head, 0)
        if isinstance(step, Quotes):
            quotes = [
                mei.Quote(
                    book_key(one.instrument)[1], 0, one.price, one.size, "B" if one.side == "buy" else "A"
                )
                for one in step.sides
            ]
            return mei.BulkQuote(*head, tuple(quotes))
        order = step.agency if isinstance(step, Prime) else step
        instrument: Instrument = order.instrument
        if isinstance(instrument, Strategy):
            instrument = self._listed[instrument]
        is_complex, security_id = book_key(instrument)
        side, price = as_listed(instrument, order.side, order.price)
        book, code = ("S" if is_complex else "P", security_id), "B" if side == "buy" else "S"
        if isinstance(step, Prime):
            contra = orders.Contra(order.size, origin)
            return orders.PairedOrder(*head, *book, "P", code, price, order.size, origin, 0, 0, (contra,))
        return orders.NewOrder(*head, *book, code, "L", price, order.size, "D", origin, "O", _FLAGS, 0)
