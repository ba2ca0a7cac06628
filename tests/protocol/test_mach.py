import random
from itertools import accumulate

import pytest

from emerald_protocol import ctom, feed_common, mach
from emerald_protocol.layout import DecodeError

# The payloads of two captures of the real cToM feed.
HEARTBEAT = bytes.fromhex("f704000000000000 0c00 00 01")
SYSTEM_STATE = bytes.fromhex("d604000000000000 1e00 03 01 53 07541a36 43544f4d312e3020 01000000 31")


def test_a_real_heartbeat_decodes_and_encodes_back():
    (packet,) = mach.decode(HEARTBEAT)
    assert packet == mach.Packet(1271, mach.HEARTBEAT, 1)
    assert packet.encode() == HEARTBEAT


def test_a_real_system_state_decodes_and_encodes_back():
    (packet,) = mach.decode(SYSTEM_STATE)
    state = ctom.INTERFACE.decode(packet.message)
    assert state == feed_common.SystemState(907_695_111, "CTOM1.0", 1, "1")
    assert mach.frame(1238, 1, [state.encode()]) == [SYSTEM_STATE]


def test_a_datagram_cut_at_any_byte_gives_whole_packets_or_an_error():
    packets = mach.frame(5, 2, [b"one", b"two two", b"3"])
    datagram = b"".join(packets)
    ends = [0, *accumulate(map(len, packets))]
    for cut in range(len(datagram) + 1):
        if cut in ends:
            assert [packet.encode() for packet in mach.decode(datagram[:cut])] == packets[: ends.index(cut)]
        else:
            with pytest.raises(DecodeError, match="MACH"):
                mach.decode(datagram[:cut])


def test_datagrams_are_full_but_within_the_mtu_and_keep_the_order():
    packets = mach.frame(1, 1, [bytes(58)] * 45)
    datagrams = mach.bundle(packets)
    assert [len(datagram) for datagram in datagrams] == [1400, 1400, 350]
    assert [p.sequence for datagram in datagrams for p in mach.decode(datagram)] == list(range(1, 46))


def test_a_damaged_datagram_is_refused_or_decodes_to_its_own_bytes():
    chance, refused = random.Random(1), 0
    for _ in range(5000):
        datagram = bytearray(SYSTEM_STATE + HEARTBEAT + SYSTEM_STATE)
        for _ in range(chance.randint(1, 4)):
            datagram[chance.randrange(len(datagram))] = chance.choice([0, 1, 255, chance.randrange(256)])
        try:
            packets = mach.decode(bytes(datagram))
        except DecodeError:
            refused += 1
        else:
            assert b"".join(packet.encode() for packet in packets) == datagram
    assert 500 < refused < 4500
