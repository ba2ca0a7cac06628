"""One feed's arbitration and recovery, with no sockets."""

from hypothesis import given, settings
from hypothesis import strategies as st

from emerald_clients.feeds.channel import PATIENCE_NS, SILENCE_NS, Channel
from emerald_protocol import mach, mor, sesm


class Tape(list):
    def restart(self, session):
        self.clear()

    def consume(self, sequence, message, is_past):
        self.append(int(message))


def datagram(sequence, session=1):
    return mach.Packet(sequence, mach.APPLICATION, session, b"%d" % sequence).encode()


def recover(channel, highest, session=1, now_ns=0):
    channel.begin_recovery()
    request = channel.recovered(sesm.LoginResponse(" ", session, highest), now_ns)
    if isinstance(request, sesm.Retransmit):
        for sequence in range(request.first, request.last + 1):
            channel.recovered(sesm.Sequenced(sequence, b"%d" % sequence), now_ns)
    return request


def joined():
    channel = Channel(mor.INTERFACE, tape := Tape())
    recover(channel, 0)
    return channel, tape


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(1, 12)) | st.none(), max_size=40))
def test_any_loss_order_and_repetition_gives_each_message_once_and_no_false_synchrony(arrivals):
    channel, tape = joined()
    sent = 0
    for arrival in arrivals:
        if arrival is None:
            recover(channel, sent)
        else:
            sent = max(sent, arrival[1])
            channel.datagram(arrival[0], datagram(arrival[1]), 0)
        assert tape == list(range(1, len(tape) + 1))
        assert channel.synchronised == (len(tape) == sent)


def test_the_other_line_gets_its_chance_before_a_gap_fill():
    channel, tape = joined()
    channel.datagram("a", datagram(2), 0)
    assert not channel.recovery_due(PATIENCE_NS - 1) and channel.recovery_due(PATIENCE_NS)
    channel.datagram("b", datagram(1), 1)
    assert tape == [1, 2] and not channel.recovery_due(PATIENCE_NS)


def test_a_heartbeat_reveals_a_lost_tail():
    channel, tape = joined()
    channel.datagram("a", mach.Packet(3, mach.HEARTBEAT, 1).encode(), 0)
    assert not channel.synchronised
    assert recover(channel, 3) == sesm.Retransmit(1, 3) and channel.synchronised and tape == [1, 2, 3]


def test_a_silent_feed_is_not_called_synchronised():
    channel, _ = joined()
    channel.check_silence(SILENCE_NS)
    assert not channel.synchronised and channel.recovery_due(SILENCE_NS)


def test_a_new_session_starts_over_and_the_old_ones_stragglers_are_ignored():
    channel, tape = joined()
    for sequence, session in ((1, 1), (2, 1), (1, 2), (3, 1)):
        channel.datagram("a", datagram(sequence, session), 0)
    assert (channel.session, tape) == (2, [1])


def test_a_malformed_datagram_is_counted_and_changes_nothing():
    channel, tape = joined()
    channel.datagram("a", datagram(1)[:-1], 0)
    assert channel.counts["bad datagrams"] == 1 and channel.synchronised and tape == []
