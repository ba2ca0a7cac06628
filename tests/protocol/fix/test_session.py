"""The session-level test cases of the FIX standard, by their numbers."""

import pytest

from emerald_protocol.fix.codec import frame
from emerald_protocol.fix.line import Line, MemoryStore
from emerald_protocol.fix.resend import resend
from emerald_protocol.fix.session import State
from emerald_protocol.fix.times import SECOND_NS, format_timestamp
from tests.protocol.fix.ends import AGAIN, LOGON, NOW, WALL_NS, End, initiator, order, write

# 1, 2S: logon


def test_1sa_a_logon_that_is_too_high_is_accepted_and_the_gap_asked_for():
    end = End().hear(write("A", 3, "98=0|108=10"))
    end.says("35=A", "35=2|7=1|16=0")
    end.hear(order(1, "a", AGAIN), write("4", 2, "43=Y|123=Y|36=4"), order(4, "b")).says()
    assert (end.delivered, end.logons) == (["a", "b"], 1)


def test_1sc_an_unknown_comp_id_gets_no_word_from_the_line():
    end = End().hear(write("A", 1, "98=0|108=10", sender="WHO"), LOGON)
    assert (end.said(), end.reason, end.logons) == ([], "unknown", 0)


@pytest.mark.parametrize(
    ("logon", "named"),
    [
        (write("A", 1, "98=0"), "tag 108"),
        (write("A", 1, "98=0|108=0"), "tag 108"),
        (write("A", 1, "98=0|108=ten"), "tag 108"),
        (write("A", "x", "98=0|108=10"), "tag 34"),
        (write("A", 2, "98=0|108=10|141=Y"), "tag 34"),
        (write("A", 1, "98=0|108=10", target="NYSE"), "tag 56"),
        (write("A", 1, "98=0|108=10", wall_ns=WALL_NS - 61 * SECOND_NS), "tag 52"),
    ],
)
def test_1sd_an_invalid_logon_gets_a_logout_that_names_the_tag(logon, named):
    end = End().hear(logon)
    assert named in end.says("35=5")[0][58]
    assert (end.session.state, end.logons) == (State.CLOSED, 0)


def test_a_logon_that_is_too_low_is_told_the_number_expected():
    End(next_in=7).hear(LOGON).says("35=5|58=MsgSeqNum too low, expecting 7 but received 1")


@pytest.mark.parametrize("first", [write("0", 1), order(1, "a"), b"GET / HTTP/1.1\r\n\r\n"])
def test_2s_anything_before_a_logon_ends_the_connection(first):
    end = End().hear(first, LOGON)
    assert (end.said(), end.delivered, end.session.state) == ([], [], State.CLOSED)


def test_a_connection_that_never_logs_on_is_ended():
    end = End()
    assert end.wait(9.9).reason is None
    assert end.wait(0.1).reason == "no Logon came in time"


def test_1b_an_initiator_sends_a_logon_and_does_not_answer_the_answer():
    end = initiator(cancel_on_disconnect=True)
    end.says("35=A|34=1|108=10|95=1|96=1")
    end.hear(write("A", 1, "98=0|108=10", sender="MIAX", target="BD1")).says()
    assert end.session.state is State.OPEN


def test_1b_an_initiator_tells_why_it_was_refused():
    assert initiator().hear(write("5", 1, "58=go away", sender="MIAX", target="BD1")).reason == "go away"


def test_a_logon_with_the_reset_flag_restarts_both_sequences():
    end = End(next_in=9)
    end.line.stamp("0", "", NOW)
    end.hear(write("A", 1, "98=0|108=10|141=Y"), order(2, "a")).says("35=A|34=1|141=Y")
    assert end.delivered == ["a"]


def test_a_reset_may_come_in_mid_session_but_no_other_logon(end):
    end.hear(order(2, "a"), write("A", 1, "98=0|108=10|141=Y"), order(2, "b")).says("35=A|34=1|141=Y")
    end.hear(write("A", 3, "98=0|108=10")).says("35=5|34=2")
    assert (end.delivered, end.logons) == (["a", "b"], 1)


# 2, 3: the header and the trailer


def test_2b_messages_behind_a_gap_wait_and_the_gap_is_asked_for_once(end):
    end.hear(order(4, "c"), order(5, "d")).says("35=2|7=2|16=0")
    assert end.delivered == []
    end.hear(*(order(2 + at, name, AGAIN) for at, name in enumerate("abcd")), order(6, "e")).says()
    assert end.delivered == list("abcde")


def test_a_second_gap_behind_the_first_is_asked_for_in_its_turn(end):
    end.hear(order(3, "b"), order(5, "d")).says("35=2|7=2")
    end.hear(order(2, "a", AGAIN)).says("35=2|7=4")


def test_a_gap_that_stays_open_is_asked_for_again(end):
    end.hear(order(3, "b")).says("35=2|7=2")
    for sequence in (4, 5):
        end.wait(9).hear(write("0", sequence)).said()
    end.wait(6).says("35=2|7=2")


def test_a_gap_that_is_never_filled_does_not_queue_without_end():
    end = End(max_gap_bytes=5000).hear(LOGON, *(order(sequence, "a") for sequence in range(3, 100)))
    assert "message 2 never came" in end.says("35=A", "35=2", "35=5")[2][58]
    assert (end.delivered, end.session.has_gap) == ([], False)


def test_2c_a_number_too_low_ends_the_session(end):
    end.hear(order(1, "a")).says("35=5|58=MsgSeqNum too low, expecting 2 but received 1")
    assert (end.delivered, end.session.state) == ([], State.CLOSED)


def test_2e_a_possible_duplicate_that_was_received_is_ignored(end):
    end.hear(order(2, "a"), order(2, "a", AGAIN)).says()
    assert end.delivered == ["a"]


def test_2f_a_first_sending_later_than_this_one_is_rejected_and_ends_the_session(end):
    later = format_timestamp(WALL_NS + SECOND_NS)
    end.hear(order(2, "a", f"43=Y|122={later}")).says("35=3|45=2|371=122|373=10", "35=5")


@pytest.mark.parametrize("sequence", [1, 2])
def test_2g_a_possible_duplicate_needs_its_first_sending_time(end, sequence):
    end.hear(order(sequence, "a", "43=Y")).says(f"35=3|45={sequence}|371=122|373=1")
    assert (end.delivered, end.session.next_in) == ([], sequence + 1)


def test_2i_another_version_of_fix_ends_the_session(end):
    head = order(2, "a")[:-7].replace(b"FIX.4.2", b"FIX.4.4")
    assert "tag 8" in end.hear(head + b"10=%03d\x01" % (sum(head) % 256)).says("35=5")[0][58]


@pytest.mark.parametrize(("wrong", "tag"), [({"sender": "BD2"}, 49), ({"target": "NYSE"}, 56)])
def test_2k_a_wrong_comp_id_is_rejected_and_ends_the_session(end, wrong, tag):
    end.hear(write("0", 2, **wrong)).says(f"35=3|45=2|371={tag}|373=9", "35=5")
    assert end.session.next_in == 3


@pytest.mark.parametrize("sign", [1, -1])
def test_2n_2o_sending_time_may_be_a_minute_off_and_no_more(end, sign):
    end.hear(write("0", 2, wall_ns=WALL_NS + sign * 59 * SECOND_NS)).says()
    end.hear(write("0", 3, wall_ns=WALL_NS + sign * 61 * SECOND_NS)).says("35=3|45=3|371=52|373=10", "35=5")


def test_the_sending_time_check_can_be_turned_off():
    assert End(tolerance_s=0).hear(write("A", 1, "98=0|108=10", wall_ns=0)).logons == 1


def test_2q_2r_a_type_is_invalid_or_only_unsupported(end):
    end.hear(write("ZZ", 2), write("E", 3, "11=list"), write("j", 4), order(5, "a"))
    end.says("35=3|45=2|372=ZZ|373=11", "35=j|45=3|372=E|379=list|380=3")
    assert end.delivered == ["a"]


def test_a_message_with_no_sequence_number_ends_the_session(end):
    body = f"35=0\x0149=BD1\x0156=MIAX\x0152={NOW}\x01"
    assert "tag 34" in end.hear(frame(body)).says("35=5")[0][58]


@pytest.mark.parametrize(
    "garble",
    [
        lambda message: message.replace(b"\x019=", b"\x019=1", 1) + bytes(1000),  # 2m
        lambda message: message.replace(b"\x019=1", b"\x019=", 1),
        lambda message: b"35=D\x01" + message.replace(b"35=D\x01", b""),  # 2t
        lambda message: message.replace(b"44=2.00", b"44=3.00"),  # 3b
        lambda message: message[:-4] + b"7\x01",  # 3e
        lambda message: message[:40],  # 3c
    ],
)
def test_2d_a_garbled_message_is_ignored_and_leaves_a_gap(end, garble):
    end.hear(garble(order(2, "a")), order(3, "b")).says("35=2|7=2")
    assert end.skipped
    assert end.hear(order(2, "a", AGAIN)).delivered == ["a", "b"]


def test_a_message_over_the_limit_ends_the_session_before_it_has_come(end):
    assert "the limit is 65536" in end.hear(b"8=FIX.4.2\x019=65537\x0135=D\x01").says("35=5")[0][58]


# 4 to 6: heartbeats


def test_4a_5_heartbeats_fill_our_own_silence(end):
    end.wait(9.9).says()
    end.hear(write("0", 2)).wait(0.1).says("35=0|112=")


def test_4b_a_test_request_is_answered_with_its_id(end):
    end.hear(write("1", 2, "112=are you there")).says("35=0|112=are you there")


def test_6_silence_earns_a_test_request_and_then_a_logout(end):
    end.wait(12).says("35=1")
    end.wait(11.9).says("35=0")
    end.wait(0.1).says("35=5")
    assert end.session.state is State.CLOSED


def test_6_an_answer_to_the_test_request_keeps_the_session(end):
    end.wait(12).hear(write("0", 2, "112=TEST2")).said()
    end.wait(12).says("35=1")


# 7, 8, 10, 11, 20: rejects, resends and sequence resets


def test_7_a_reject_is_counted_and_handed_on(end):
    end.hear(write("3", 2, "45=1"), order(3, "a")).says()
    assert end.delivered == ["3", "a"]


def test_8_a_resend_repeats_application_messages_and_rejects_and_fills_the_other_gaps(end):
    for type, fields in [
        ("0", ""),
        ("8", "11=a|"),
        ("3", "45=1|"),
        ("0", ""),
        ("0", ""),
        ("8", "11=b|"),
        ("0", ""),
    ]:
        end.send(type, fields)
    end.take()
    end.hear(write("2", 2, "7=1|16=0")).says(
        "35=4|34=1|43=Y|123=Y|36=3",
        f"35=8|34=3|{AGAIN}|11=a",
        "35=3|34=4|43=Y",
        "35=4|34=5|123=Y|36=7",
        "35=8|34=7|43=Y|11=b",
        "35=4|34=8|123=Y|36=9",
    )
    end.hear(write("2", 3, "7=3|16=3"), write("2", 4, "7=8|16=50")).says("35=8|34=3", "35=4|34=8|36=9")


def test_a_resend_comes_in_pieces_and_fills_the_gap_over_what_is_no_longer_kept():
    line = Line("MIAX", "BD1", MemoryStore(limit=600))
    for number in range(1, 1001):
        line.stamp("8", f"11={number}\x01", NOW)
    pieces = list(resend(line, 1, 1000, lambda: WALL_NS))
    end = End()
    end.wire = b"".join(pieces)
    end.says("35=4|34=1|36=401", *(f"34={number}|11={number}" for number in range(401, 1001)))
    assert max(piece.count(b"8=FIX") for piece in pieces) <= 257


@pytest.mark.parametrize(("span", "tag"), [("7=0|16=0", 7), ("7=9|16=0", 7), ("7=2|16=1", 16)])
def test_a_resend_of_what_was_never_sent_is_rejected(end, span, tag):
    end.send("0", "")
    end.hear(write("2", 2, span)).says("35=0", f"35=3|371={tag}|373=5")


def test_20_a_resend_request_behind_a_gap_is_answered_at_once_and_only_once(end):
    end.hear(write("2", 3, "7=1|16=0")).says("35=4|34=1|36=2", "35=2|7=2")
    end.hear(order(2, "a", AGAIN), order(4, "b")).says()
    assert end.delivered == ["a", "b"]


def test_10a_a_gap_fill_behind_a_gap_waits(end):
    end.hear(write("4", 3, "123=Y|36=9")).says("35=2|7=2")
    assert end.hear(order(2, "a", AGAIN)).session.next_in == 9


def test_10b_10c_a_gap_fill_moves_the_number_on_and_its_duplicate_is_ignored(end):
    fill = write("4", 2, "43=Y|123=Y|36=9")
    end.hear(fill, fill).says()
    assert end.session.next_in == 9


def test_10d_a_gap_fill_that_is_too_low_ends_the_session(end):
    end.hear(write("4", 1, "123=Y|36=9")).says("35=5")


def test_10e_a_gap_fill_may_not_lower_the_number(end):
    end.hear(write("4", 2, "123=Y|36=2")).says("35=3|371=36|373=5")


@pytest.mark.parametrize(
    ("following", "next_in", "answers"), [(50, 50, []), (2, 2, []), (1, 2, ["35=3|371=36"])]
)
def test_11_a_sequence_reset_counts_whatever_its_own_number(end, following, next_in, answers):
    end.hear(write("4", 0, f"36={following}")).says(*answers)
    assert end.session.next_in == next_in


def test_a_sequence_reset_drops_the_waiting_messages_that_it_passes(end):
    end.hear(order(4, "passed"), order(6, "kept"), write("4", 2, "36=6"))
    assert (end.delivered, end.session.has_gap) == (["kept"], False)


# 12, 13: logout


def test_12_a_logout_waits_for_its_answer_and_reads_on_meanwhile(end):
    end.session.log_out(0)
    end.hear(order(2, "a"), write("5", 3)).says("35=5")
    assert (end.delivered, end.session.state) == (["a"], State.CLOSED)


def test_12_a_logout_does_not_wait_for_ever(end):
    end.session.log_out(0)
    assert end.wait(1.9).session.state is State.LOGGING_OUT
    assert end.wait(0.1).session.state is State.CLOSED


@pytest.mark.parametrize(("sequence", "next_in"), [(2, 3), (5, 2)])
def test_13_a_logout_is_answered_and_any_gap_is_left_for_the_next_logon(end, sequence, next_in):
    end.hear(write("5", sequence, "58=good night")).says("35=5")
    assert (end.reason, end.session.next_in) == ("good night", next_in)
