"""Each member has one fault. It must fail the tests that this touches, for that reason, and no other."""

import inspect
import re
from decimal import Decimal

import pytest
from msgspec.structs import replace

from emerald_clients.certify import recovery
from emerald_clients.certify.reference import ReferenceMember
from emerald_protocol.fix.session import Session
from tests import compiled
from tests.certifying import certify, not_passed


def misreads(applies, **changes):
    """It gets some instructions wrong. A change may be a function of the instruction."""

    class Member(ReferenceMember):
        async def follow(self, terms):
            if terms.action != "answer" and applies(terms):
                terms = replace(terms, **{k: v(terms) if callable(v) else v for k, v in changes.items()})
            await super().follow(terms)

    return Member


def miscounts(question, change):
    class Member(ReferenceMember):
        def answer(self, asked):
            right = super().answer(asked)
            return change(right) if asked.question == question else right

    return Member


class NeverAsksForResend(ReferenceMember):
    """Its FIX engine steps over a gap."""

    async def log_in(self, ports, info):
        await super().log_in(ports, info)

        def step_over(session):
            session.next_in = min(session._waiting)
            self.certification.timeout_s = 0

        ask = Session._ask_resend
        self.patch(Session, "_ask_resend", lambda one: step_over(one) if one._is_initiator else ask(one))


class ResetsOnReconnect(ReferenceMember):
    async def log_in(self, ports, info):
        await super().log_in(ports, info)
        link = self.member._desks[0]._transports[0]._link
        link._log_on = lambda reset=False: link._connect(True)


class NeverReplays(ReferenceMember):
    """It logs in again with sequence number 0."""

    async def log_in(self, ports, info):
        await super().log_in(ports, info)
        link = self.drop._link if "clearing" in ports else self.member._desks[0]._transports[0]._link
        on_packet = link._on_packet

        def from_now(packet):
            link.sequence = getattr(packet, "highest_sequence", link.sequence)
            on_packet(packet)

        link._on_packet, link._log_in = from_now, lambda: link._connect(link.session, 0)


class NeverFillsGaps(ReferenceMember):
    async def log_in(self, ports, info):
        await super().log_in(ports, info)
        channel = self.feeds._receivers["ctom", 0].channel

        def step_over(now_ns):
            if channel.next <= channel.highest and self.certification.instruction.action == "wait":
                channel.next, self.certification.timeout_s = channel.highest + 1, 0
            return False

        channel.recovery_due = step_over


class CountsEveryDatagram(ReferenceMember):
    """It takes a repeat on line A for new trades."""

    async def log_in(self, ports, info):
        await super().log_in(ports, info)
        self.datagrams = []
        self.feeds._receivers["tom", 0]._tap = lambda line, data: line == "a" and self.datagrams.append(data)

    def answer(self, asked):
        is_repeated = any(
            one == other and len(one) > 20
            for one, other in zip(self.datagrams, self.datagrams[1:], strict=False)
        )
        return (
            super().answer(asked) * 2 if asked.question == "volume" and is_repeated else super().answer(asked)
        )


def ignores(is_ignored):
    """It passes over some of its drop copy's messages."""

    class Member(ReferenceMember):
        async def log_in(self, ports, info):
            await super().log_in(ports, info)
            reader, received = self.drop._reader, self.drop._reader.received
            reader.received = lambda message: is_ignored(message) or received(message)

        async def follow(self, terms):
            await super().follow(terms)
            if terms.action == "log-in" and self._via == "fix":
                self.drop._link._connection._on_message = self.drop._reader.received

    return Member


class SendsTwice(ReferenceMember):
    async def _send(self, terms):
        if "post-only" in terms.flags:
            await super()._send(terms)
        return await super()._send(terms)


class CancelsTheLatest(ReferenceMember):
    async def _send(self, terms):
        if terms.action == "cancel":
            terms = replace(terms, refers_to=max(key for key, orders in self._orders.items() if orders))
        return await super()._send(terms)


def is_ioc(terms):
    return terms.time_in_force == "ioc"


def is_complex_response(terms):
    return terms.event_id and terms.legs


def is_complex_sale(terms):
    return terms.legs and terms.side == "sell" and not terms.event_id


WRONG_SIDE = misreads(is_ioc, side="sell")
WRONG_EVENT = misreads(is_complex_response, event_id=lambda terms: terms.event_id + 7)
WRONG_SIGN = misreads(is_complex_sale, price=lambda terms: f"-{terms.price}")
ONE_CONTRA = misreads(lambda terms: len(terms.contras) > 1, contras=lambda terms: (terms.size,))
NO_LAST_PRIORITY = misreads(lambda terms: "last-priority" in terms.flags, flags=())
NO_REPLAY = {"cut-connection": r"next_sequence was 0, but must be 1 to \d+"}
NO_RESEND = dict.fromkeys(("cut-connection", "fix-gap"), r"no ResendRequest \(35=2\) for message \d+")
NO_RESET = "quoted without first resetting its quote protection"

CASES = {
    "wrong side": (
        "order-entry",
        "binary",
        WRONG_SIDE,
        {"ioc-order": r"^side was S, but must be B \(buy\)$"},
    ),
    "wrong side over FIX": (
        *("order-entry", "fix", WRONG_SIDE),
        {"ioc-order": r"^tag 54 \(Side\) was 2 \(sell\), but must be 1 \(buy\)$"},
    ),
    "wrong order cancelled": (
        "order-entry",
        "binary",
        CancelsTheLatest,
        {"cancel-order": "^target_message_id was"},
    ),
    "an order too many": (
        "order-entry",
        "binary",
        SendsTwice,
        {"post-only": r"new_order \(no\) that was not asked"},
    ),
    "no replay": ("order-entry", "binary", NeverReplays, NO_REPLAY),
    "no resend request": ("order-entry", "fix", NeverAsksForResend, NO_RESEND),
    "reset on reconnect": (
        "order-entry",
        "fix",
        ResetsOnReconnect,
        {"cut-connection": r"^tag 141 \(\w+\) was Y"},
    ),
    "wrong event id": (
        "complex-orders",
        "binary",
        WRONG_EVENT,
        {"auction-response": r"^event_id was \d+, but"},
    ),
    "wrong event id over FIX": (
        "complex-orders",
        "fix",
        WRONG_EVENT,
        {"auction-response": r"^tag \d+ \(AuctionID\)"},
    ),
    "wrong sign of a credit": (
        *("complex-orders", "fix", WRONG_SIGN),
        {"sell-strategy": r"^tag 44 \(Price\) was 1.95, but must be -1.95$"},
    ),
    "a leg's side the wrong way": (
        *(
            "complex-orders",
            "fix",
            misreads(is_ioc, legs=lambda t: (t.legs[0], replace(t.legs[1], side="buy"))),
        ),
        {"legging": r"^tag 624 \(LegSide\) of leg 2 was 1 \(buy\), but must be 2 \(sell\)$"},
    ),
    "a worse price than asked": (
        *("complex-orders", "binary", misreads(is_complex_response, price="2.06")),
        {"auction-response": "^price was 2.06, but must be 2.05 or less$"},
    ),
    "one contra order for two": (
        "paired-orders",
        "binary",
        ONE_CONTRA,
        {"complex-qcc": "^contra_count was 1"},
    ),
    "one allocation for two": (
        "paired-orders",
        "fix",
        ONE_CONTRA,
        {"complex-qcc": r"^tag 78 \(NoAllocs\) was 1"},
    ),
    "a flag left out": (
        "paired-orders",
        "binary",
        NO_LAST_PRIORITY,
        {"last-priority": "^flags was 0, but must be 256"},
    ),
    "wrong event id in an eQuote": (
        "market-maker",
        "binary",
        WRONG_EVENT,
        {"auction-response": "^event_id was"},
    ),
    "no reset after a purge or halt": (
        *("market-maker", "binary", misreads(lambda terms: terms.reset_first, reset_first=False)),
        {"purge-and-reset": NO_RESET, "halt": NO_RESET},
    ),
    "the wrong side withdrawn": (
        *(
            "market-maker",
            "binary",
            misreads(lambda t: t.offer and not t.bid, bid=lambda t: t.offer, offer=None),
        ),
        {"withdraw-quote": r"^quotes\[0\].side was B.*, but must be A$"},
    ),
    "no replay of a quote's fills": ("market-maker", "binary", NeverReplays, NO_REPLAY),
    "no gap fill": (
        "feed-handler",
        "binary",
        NeverFillsGaps,
        {"gap-on-both-lines": "no retransmission of message"},
    ),
    "duplicates counted": (
        "feed-handler",
        "binary",
        CountsEveryDatagram,
        {"duplicates": "How many contracts"},
    ),
    "a wide price read as cents": (
        *("feed-handler", "binary", miscounts("best-offer", lambda right: str(Decimal(right) * 100))),
        {"series-top": r"best offer .* was 7\d{4}.00, but must be 7\d\d\.\d\d$"},
    ),
    "busts ignored": (
        *("drop-copy", "fix", ignores(lambda message: message.fields.get("ExecTransType") == "1")),
        {"bust": r"was \d+, but must be 0$"},
    ),
    "no resend request for a drop copy": ("drop-copy", "fix", NeverAsksForResend, NO_RESEND),
    "no replay of the clearing drop": ("drop-copy", "binary", NeverReplays, NO_REPLAY),
}
MARKS = {NeverAsksForResend: compiled.patches(inspect.getmodule(Session))}


@pytest.mark.parametrize("case", [pytest.param(name, marks=MARKS.get(CASES[name][2], ())) for name in CASES])
async def test_a_faulty_member_fails_just_the_tests_that_it_should(server, monkeypatch, case):
    profile, via, member, causes = CASES[case]
    monkeypatch.setattr(recovery, "_GRACE_S", 0)
    monkeypatch.setattr(member, "patch", staticmethod(monkeypatch.setattr), raising=False)
    report = await certify(server, profile, member, via=via)
    failures = not_passed(report)
    assert failures.keys() == causes.keys(), failures
    for name, cause in causes.items():
        assert re.search(cause, failures[name]), failures
    assert report.passed == (not any(test.required for test in report.tests if test.name in causes))
