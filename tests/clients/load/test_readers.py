"""The generator's shortcuts through reports and datagrams must miss nothing."""

import select
import socket
from datetime import date
from random import Random

import pytest

from emerald_clients.errors import Disconnected
from emerald_clients.instruments import Series
from emerald_clients.load import flows
from emerald_clients.load.binary_wire import BinaryWire
from emerald_clients.load.feed_readers import DatagramReader
from emerald_clients.load.fix_wire import FixWire
from emerald_protocol import mach, orders, sesm
from emerald_protocol.fix.codec import frame

SERIES = [Series(number, "LOAD", "LOAD", date(2080, 1, 15), "C", number * 50_000) for number in (1, 2)]


def lap(seed=1):
    return flows.simple_orders(SERIES, Random(seed), cancels=0.3, marketable=0.1)


def binary_wire():
    wire = BinaryWire("PC1", "priority-customer", lap())
    wire.open(lambda _: sesm.frame(sesm.LoginResponse(" ", 1, 0)))
    return wire


def requests(data):
    while data:
        end = 2 + int.from_bytes(data[:2], "little")
        yield orders.INTERFACE.decode(data[3:end])
        data = data[end:]


def framed(reports):
    return b"".join(sesm.frame_sequenced(1, [report.encode() for report in reports]))


def test_a_seed_decides_the_flow_and_it_has_the_shares_asked_for():
    assert lap(1) == lap(1) != lap(2)
    cancels = sum(isinstance(step, flows.Cancel) for step in lap())
    entered = [step for step in lap() if isinstance(step, flows.Enter)]
    marketable = sum((step.price > 10_000) == (step.side == "buy") for step in entered)
    assert cancels / len(lap()) == pytest.approx(0.3, abs=0.03)
    assert marketable / len(lap()) == pytest.approx(0.1, abs=0.03)


def test_ids_run_on_over_laps_and_cancels_keep_their_targets():
    wire = binary_wire()
    sent = list(requests(b"".join(wire.take(count) for count in (1, 63, 700, 2 * len(wire.lap)))))
    first = sent[0].client_message_id
    assert [one.client_message_id - first for one in sent] == list(range(wire.sent))
    for at, request in enumerate(sent):
        step = wire.lap[at % len(wire.lap)]
        if isinstance(step, flows.Cancel):
            assert request.target_message_id == first + at - at % len(wire.lap) + step.target
        else:
            assert (request.price, request.size) == (step.price, step.size)


@pytest.mark.parametrize("piece", [1, 7, 100, 10_000])
def test_a_missing_binary_answer_and_a_rejection_are_found_however_the_bytes_are_split(piece):
    wire = binary_wire()
    ids = [one.client_message_id for one in requests(wire.take(20))]
    reports = [orders.OrderAccepted(1, one, "PC1", 1) for one in ids]
    reports[12] = orders.RequestRejected(1, ids[12], "PC1", 6, "")
    reports[5] = orders.OrderFilled(1, ids[4], "PC1", 0, 1, 0, 100, 1, 0, ())
    data = framed(reports) + sesm.frame(sesm.ServerHeartbeat())
    for at in range(0, len(data), piece):
        wire.read(data[at : at + piece])
    assert (wire.answered, wire.passed_over, wire.rejections) == (20, 1, {"bad-price": 1})


def test_a_goodbye_after_answers_is_not_skipped():
    wire = binary_wire()
    reports = [orders.OrderAccepted(1, one.client_message_id, "PC1", 1) for one in requests(wire.take(5))]
    with pytest.raises(Disconnected, match="was reset"):
        wire.read(framed(reports) + sesm.frame(sesm.Goodbye("A", "the exchange was reset")))


@pytest.mark.parametrize("piece", [1, 50, 10_000])
def test_a_missing_fix_answer_is_found_and_a_test_request_is_answered(piece):
    wire = FixWire("PC1", "priority-customer", lap())
    wire.open(lambda _: frame("35=A\x01"))
    first = int(wire.take(4).partition(b"\x0111=")[2].partition(b"\x01")[0])
    bodies = [
        f"35=8|11={first}|150=0|",
        f"35=8|11={first + 1}|150=2|",  # a fill is no answer
        "35=1|112=there?|",
        f"35=9|11={first + 2}|434=1|58=unknown-order: it is gone|",
        f"35=8|11={first + 3}|150=4|",
    ]
    data = b"".join(frame(body.replace("|", "\x01")) for body in bodies)
    reply = b"".join(wire.read(data[at : at + piece]) for at in range(0, len(data), piece))
    assert (wire.answered, wire.passed_over, wire.rejections) == (4, 1, {"unknown-order": 1})
    assert reply.count(b"\x01112=there?\x01") == 1


def test_line_b_fills_what_a_lost_and_only_what_both_lost_is_missed():
    reader = DatagramReader("tom", {}, ["127.0.0.1:0"] * 2, "127.0.0.1:1")
    reader.begin(10)
    message = b"B" + b"\x03\x01" * 8  # the end of a header, over and over
    with socket.socket(type=socket.SOCK_DGRAM) as sender, reader.sockets[0] as a, reader.sockets[1] as b:
        for line, first, count in [(a, 11, 3), (a, 20, 5), (b, 11, 3), (b, 14, 2), (b, 20, 5)]:
            sender.sendto(b"".join(mach.frame(first, 1, [message] * count)), line.getsockname())
            select.select([line], [], [], 30)
            reader.read(line, 0)
    assert reader.messages == 10
    assert reader.missed(24) == 4
    assert reader.missed(26) == 6
