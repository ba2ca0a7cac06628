"""One end of a FIX session, in memory."""

from emerald_protocol.fix import interfaces
from emerald_protocol.fix.codec import Framer
from emerald_protocol.fix.dictionary import parse
from emerald_protocol.fix.line import Line, MemoryStore
from emerald_protocol.fix.resend import resend
from emerald_protocol.fix.session import Session
from emerald_protocol.fix.times import SECOND_NS, format_timestamp
from tests.fix_harness import check, single, tags
from tests.fix_harness import write as write_at

WALL_NS = 1_900_000_000_123_000_000
NOW = format_timestamp(WALL_NS)
AGAIN = f"43=Y|122={NOW}"


def write(type, sequence, text="", **options):
    return write_at(type, sequence, text, **{"wall_ns": WALL_NS} | options)


class End:
    """A session's owner that keeps all that it is told."""

    def __init__(
        self, own="MIAX", peer="BD1", inbound=interfaces.ORDERS.requests, line=None, next_in=1, **options
    ):
        self.line = line or Line(own, peer, MemoryStore())
        self.session = Session(self, inbound, 0, **options)
        self.next_in = next_in
        self.now_ns = 0
        self.wire = b""
        self.delivered = []
        self.skipped = []
        self.logons = 0
        self.reason = None

    def identify(self, logon):
        if logon.fields.get("SenderCompID") == self.line.target:
            self.session.attach(self.line, self.next_in)
        else:
            self.session.close("unknown")

    def logged_on(self, logon):
        self.logons += 1

    def deliver(self, message):
        self.delivered.append(message.fields.get("ClOrdID", message.type))

    def send(self, type, fields):
        assert self.reason is None
        self.session.sent_ns = self.now_ns
        self.wire += self.line.stamp(type, fields.replace("|", "\x01"), NOW)

    def last_sent(self):
        return self.line.last

    def resend(self, first, last):
        self.wire += b"".join(resend(self.line, first, last, lambda: WALL_NS))

    def reset(self):
        self.line.reset()

    def garbled(self, text):
        self.skipped.append(text)

    def disconnect(self, reason):
        assert self.reason is None
        self.reason = reason

    def hear(self, *data):
        self.session.feed(b"".join(data))
        self.session.work(self.now_ns, WALL_NS)
        return self

    def wait(self, seconds):
        self.now_ns += int(seconds * SECOND_NS)
        self.session.tick(self.now_ns)
        return self

    def take(self):
        wire, self.wire = self.wire, b""
        return wire

    def said(self):
        framer = Framer()
        framer.feed(self.take())
        bodies = list(iter(framer.next_body, None))
        for body in bodies:
            if (type := tags(body)[35]) != "8":
                assert parse(body, interfaces.ORDERS.reports[type]).fault is None, body
        return [tags(body) for body in bodies]

    def says(self, *expected):
        said = self.said()
        assert len(said) == len(expected), said
        return [check(message, text) for message, text in zip(said, expected, strict=True)]


LOGON = write("A", 1, "98=0|108=10")


def initiator(**options):
    end = End("BD1", "MIAX", interfaces.ORDERS.reports)
    end.session.attach(end.line, 1)
    end.session.log_on(10, **options)
    return end


def order(sequence, name, header=""):
    return write("D", sequence, f"{header}|{single(name)}".lstrip("|"))
