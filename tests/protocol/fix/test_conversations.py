"""Whole sessions: cut at any byte, broken at random, and fuzzed."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emerald_protocol.fix import interfaces
from emerald_protocol.fix.codec import frame, unframe
from emerald_protocol.fix.line import Line, MemoryStore
from emerald_protocol.fix.session import State
from tests.fix_harness import multileg, single
from tests.protocol.fix.ends import AGAIN, LOGON, NOW, End, order, write


def test_input_may_be_cut_at_any_byte():
    data = b"".join(
        [
            LOGON,
            order(2, "a"),
            b"noise8=FI",
            order(4, "c"),
            order(3, "b", AGAIN),
            write("1", 5, "112=x"),
            write("5", 6),
        ]
    )
    whole = End().hear(data)
    assert whole.delivered == ["a", "b", "c"]
    for pieces in [[data[:at], data[at:]] for at in range(len(data))] + [[bytes([byte]) for byte in data]]:
        end = End()
        for piece in pieces:
            end.hear(piece)
        assert (end.delivered, end.wire) == (whole.delivered, whole.wire)


@pytest.mark.parametrize("seed", range(20))
def test_16_two_ends_lose_and_repeat_nothing_whatever_is_garbled_or_cut(seed):
    rng = random.Random(seed)
    inbound = interfaces.ORDERS.requests
    lines = [Line("BD1", "MIAX", MemoryStore()), Line("MIAX", "BD1", MemoryStore())]
    next_in, sent, received = [1, 1], [[], []], [[], []]
    for is_last in [False] * 6 + [True]:
        ends = [
            End(inbound=inbound, line=line, next_in=number)
            for line, number in zip(lines, next_in, strict=True)
        ]
        for at, end in enumerate(ends):  # while they are apart
            sent[at].append(f"m{len(sent[at])}")
            end.line.stamp("D", single(sent[at][-1]).replace("|", "\x01") + "\x01", NOW)
            end.session.next_in = next_in[at]
        ends[0].session.attach(lines[0], next_in[0])
        ends[0].session.log_on(10)
        for _ in range(40 if is_last else rng.randrange(25)):
            at = rng.randrange(2)
            if not is_last and ends[at].session.state is State.OPEN and rng.random() < 0.6:
                sent[at].append(f"m{len(sent[at])}")
                ends[at].send("D", single(sent[at][-1]) + "|")
            data = ends[at].take()
            if not is_last and rng.random() < 0.3:
                data = data.replace(b"44=2.00", b"44=2.01", 1)
            ends[1 - at].hear(data)
        for at, end in enumerate(ends):
            next_in[at] = end.session.next_in
            received[1 - at] += end.delivered
            assert end.reason is None
    assert received == sent


_SEEDS = [
    *(LOGON, order(2, "a"), write("AB", 3, multileg("b")), write("2", 4, "7=1|16=0"), order(7, "c")),
    *(write("4", 5, "43=Y|123=Y|36=7"), write("1", 8, "112=x"), write("A", 9, "98=0|108=1|95=1|96=1")),
]
_VALUES = st.one_of(
    st.sampled_from(["", "0", "1", "Y", "-1", "9" * 18, "9" * 5000, "\xb2", "="]), st.text(max_size=8)
)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.data())
def test_fuzz_mangled_messages_get_sound_answers(data):
    end = End().hear(LOGON)
    for message in data.draw(st.lists(st.sampled_from(_SEEDS), max_size=8)):
        pairs = unframe(message).split("\x01")[:-1]
        at = data.draw(st.integers(0, len(pairs) - 1))
        tag = pairs[at].partition("=")[0]
        mangled = f"{data.draw(st.sampled_from([tag, tag, '95', '555', '']))}={data.draw(_VALUES)}"
        pairs[at : at + 1] = data.draw(
            st.sampled_from([[], [pairs[at]], [pairs[at]] * 2, [mangled], [mangled]])
        )
        end.hear(frame("\x01".join([*pairs, ""])), data.draw(st.sampled_from([b"", b"", b"8=FIX", b"\x01"])))
        end.wait(data.draw(st.sampled_from([0, 0, 13])))
    numbers = [int(message[34]) for message in end.said() if 43 not in message]  # each of them sound
    assert numbers == list(range(1, len(numbers) + 1))


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(
    st.lists(
        st.one_of(st.binary(max_size=30), st.sampled_from([b"8=FIX.4.2\x01", b"9=5\x01", b"35=", b"10="]))
    )
)
def test_fuzz_noise_is_never_taken_for_a_message(pieces):
    end = End().hear(LOGON)
    for piece in pieces:
        end.hear(piece)
    assert (end.delivered, end.session.next_in) == ([], 2)
