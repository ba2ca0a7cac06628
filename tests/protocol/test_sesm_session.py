import random

import pytest

from emerald_protocol import sesm
from emerald_protocol.sesm_session import SECOND_NS, Fault, Role, Run, Session, State

LOGIN = sesm.Login("1.1", "MM1", "SIM", "MEI2.3", 0, 1)
FROM_CLIENT = [
    LOGIN,
    sesm.Unsequenced(b"first"),
    sesm.ClientHeartbeat(),
    sesm.Unsequenced(bytes(300)),
    sesm.Test(b"ignored"),
    sesm.Retransmit(1, 2),
    sesm.Unsequenced(b"last"),
    sesm.Logout(" ", "done"),
]
FROM_SERVER = [
    sesm.LoginResponse(" ", 1, 1),
    sesm.Sequenced(1, b"old"),
    sesm.Synchronised(),
    sesm.ServerHeartbeat(),
    sesm.Unsequenced(b"aside"),
    sesm.Sequenced(2, bytes(300)),
    sesm.EndOfSession(),
    sesm.Goodbye("A", "the end"),
]
ENDS = pytest.mark.parametrize(
    ("role", "run_bytes", "sent"),
    [(Role.SERVER, 0, FROM_CLIENT), (Role.SERVER, 64, FROM_CLIENT), (Role.CLIENT, 0, FROM_SERVER)],
    ids=["server", "server with runs", "client"],
)


def read(role, pieces, run_bytes=0):
    """What one end makes of these reads, with runs taken apart."""
    session, packets = Session(role, 0, run_bytes=run_bytes), []
    if role is Role.CLIENT:
        session.send(LOGIN, 0)
    for piece in pieces:
        for packet in session.receive(piece, 0):
            packets += map(sesm.Unsequenced, packet.messages) if isinstance(packet, Run) else [packet]
    return packets


def joined():
    client, server = Session(Role.CLIENT, 0), Session(Role.SERVER, 0)
    server.receive(client.send(LOGIN, 0), 0)
    client.receive(server.send(sesm.LoginResponse(" ", 1, 0), 0), 0)
    return client, server


def test_packets_are_laid_out_as_specified():
    assert sesm.frame(LOGIN) == b"\x24\x00L1.1  MM1  SIM     MEI2.3  \x00\x01" + bytes(7)
    assert sesm.frame(sesm.LoginResponse(" ", 2, 3)) == b"\x0b\x00R \x02\x03" + bytes(7)
    assert sesm.frame_sequenced(5, [b"hi"]) == [b"\x0b\x00S\x05" + bytes(7) + b"hi"]
    assert sesm.frame_unsequenced(b"hi") == b"\x03\x00Uhi"
    assert sesm.frame(sesm.Goodbye("B", "why")) == b"\x05\x00GBwhy"


@ENDS
def test_input_may_be_cut_at_any_byte(role, run_bytes, sent):
    data = b"".join(map(sesm.frame, sent))
    expected = [packet for packet in sent if packet.code not in b"01T"]
    for cut in range(len(data) + 1):
        assert read(role, [data[:cut], data[cut:]], run_bytes) == expected
    assert read(role, [bytes([byte]) for byte in data], run_bytes) == expected


@ENDS
def test_damaged_input_ends_in_one_fault_however_it_is_cut(role, run_bytes, sent):
    chance, faults = random.Random(2), 0
    for _ in range(1500):
        frames = [bytearray(sesm.frame(packet)) for packet in sent]
        for frame in chance.sample(frames, 2):
            frame[chance.randrange(min(len(frame), 12))] = chance.choice(b"\0\1\xffLRSUAXG01")
        data = b"".join(frames)
        cut = chance.randrange(len(data))
        packets = read(role, [data], run_bytes)
        assert packets == read(role, [data[:cut], data[cut:]], run_bytes)
        assert not any(isinstance(packet, Fault) for packet in packets[:-1])
        faults += any(isinstance(packet, Fault) for packet in packets)
    assert faults > 300


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (b"\0\0", "a packet's length is 0, not 1 to 65535"),
        (b"\1\0\n", "SesM has no packet of type '\\n'"),
        (b"\2\0L1", "message L (login) has 2 bytes, but needs 36"),
        (b"\2\0Ux", "a client may not send packet U before the login"),
        (sesm.frame(LOGIN) * 2, "a client may not send packet L before the login response"),
    ],
)
def test_a_fault_names_its_cause(data, text):
    assert read(Role.SERVER, [data, sesm.frame(LOGIN)])[-1] == Fault(sesm.BAD_PACKET, text)


def test_a_heartbeat_follows_one_idle_second_and_three_silent_ones_end_the_connection():
    client, server = joined()
    assert client.heartbeat(SECOND_NS - 1) == b""
    assert server.receive(client.heartbeat(SECOND_NS), SECOND_NS) == []
    assert server.timed_out(4 * SECOND_NS - 1) is None
    assert server.timed_out(4 * SECOND_NS) == Fault("A", "no heartbeat for 3 s")
    assert server.state is State.CLOSED


def test_a_login_must_come_within_thirty_seconds():
    server = Session(Role.SERVER, 0)
    assert server.timed_out(30 * SECOND_NS - 1) is None
    assert server.timed_out(30 * SECOND_NS) == Fault("L", "no login within 30 s")


def test_a_refused_login_ends_the_session():
    data = sesm.frame(sesm.LoginResponse("X", 1, 0)) + sesm.frame(sesm.Sequenced(1, b"late"))
    assert read(Role.CLIENT, [data]) == [sesm.LoginResponse("X", 1, 0)]
