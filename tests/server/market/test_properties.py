"""Thousands of random commands. EMERALD_SOAK_SEEDS asks for more runs."""

import os
from collections import Counter

import msgspec
import pytest

from emerald_server.market.events import Note
from emerald_server.market.exchange import Exchange
from emerald_server.market.paragraphs import PARAGRAPHS
from emerald_server.market.terms import AuctionType, Condition, Reason, TradeType
from tests.server.market.auditor import Auditor
from tests.server.market.workload import Workload

SEEDS = range(int(os.environ.get("EMERALD_SOAK_SEEDS", "10")))
COMMANDS = 1200


def audit(seed):
    workload, exchange = Workload(seed), Exchange()
    auditor = Auditor(exchange)
    for step in range(COMMANDS):
        command = workload.next(exchange)
        try:
            auditor.check(command, exchange.handle(command, workload.now_ns))
        except Exception as error:
            error.add_note(f"seed {seed}, step {step}: {command}")
            raise
    return auditor.seen


def test_the_market_keeps_its_invariants_while_all_of_it_is_used():
    seen = sum((audit(seed) for seed in SEEDS), Counter())
    cancels = [Reason.IOC, Reason.EXPIRED, Reason.AUCTION_ONLY, Reason.NOT_EXECUTABLE, Reason.POST_ONLY]
    cancels += [Reason.HALTED, Reason.SESSION_END, Reason.DISCONNECT, Reason.RISK_LIMIT]
    expected = {*TradeType, *AuctionType, *Condition, *cancels} - {Condition.SIMPLE_PROTECTION}
    assert expected - set(seen) == set()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_same_commands_give_the_same_events_through_checkpoints_and_while_explaining(seed):
    workload, exchange, twin = Workload(seed), Exchange(), Exchange()
    for step in range(COMMANDS):
        if step % 17 == 0:
            twin = Exchange.restore(msgspec.msgpack.decode(msgspec.msgpack.encode(twin.snapshot())))
            twin.explaining = True
        command = workload.next(exchange)
        told = twin.handle(command, workload.now_ns)
        notes = [event for event in told if isinstance(event, Note)]
        assert [event for event in told if not isinstance(event, Note)] == exchange.handle(
            command, workload.now_ns
        )
        assert all(note.rule in PARAGRAPHS for note in notes)
    assert twin.snapshot() == exchange.snapshot()
