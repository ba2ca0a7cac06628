"""Real faults on the firm's connections and feeds, and what the firm must send to recover from each."""

import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Final

from emerald_clients.certify import instructions
from emerald_clients.certify.fields import Check
from emerald_clients.certify.transcript import FIX_PORTS, Packet
from emerald_clients.certify.trial import Trial
from emerald_clients.control import Marks
from emerald_protocol.feeds import FEEDS

_SKIPPED: Final = 3  # sequence numbers, in a FIX gap
_GRACE_S: Final = 2  # after a login that asks for no replay, in which a retransmission may be asked for
_TOP_REFRESHES: Final = ("RQ", "RT")


@asynccontextmanager
async def cut_connection(trial: Trial, port: str, login: str) -> AsyncIterator[None]:
    """The firm misses all that happens inside, and then loses the connection."""
    house = trial.house
    await house.strike_firm("stall", port)
    missed = _last_sent(await house.control.sync(), port, login) + 1
    trial.note(f"From here on, nothing reaches the firm on the port {port}.")
    yield
    await trial.read()
    since = len(trial.packets)
    await house.strike_firm("cut", port)
    await house.lift()
    await trial.tell(
        instructions.wait("Your connection has been cut. Reconnect, and recover what you missed.")
    )
    is_fix = port in FIX_PORTS
    logon = await trial.until(
        lambda: trial.find(
            lambda one: one.is_firms and one.login == login and one.name in ("Logon", "sesm_login"), since
        ),
        "the firm did not log in again",
    )
    check = Check(logon)
    if is_fix:
        check.holds(
            "ResetSeqNumFlag", logon["ResetSeqNumFlag"] != "Y", "absent: a reset gives up what was missed"
        )
        trial.require(check)
        await _resend_request(trial, missed, since)
    elif not _replays(logon, missed):
        end = time.monotonic() + _GRACE_S

        def has_asked() -> bool | None:
            asked = trial.find(lambda one: _replays(one, missed), since) is not None
            return asked if asked or time.monotonic() >= end else None

        is_made_good = await trial.until(has_asked, "the firm asked for no replay")
        check.holds("next_sequence", is_made_good, f"1 to {missed}, the first that was missed")
        trial.require(check)


async def fix_gap(trial: Trial, port: str, login: str) -> None:
    await trial.read()
    since = len(trial.packets)
    await trial.house.strike_firm("skip-sequence", port, count=_SKIPPED)
    missed = _last_sent(await trial.house.control.sync(), port, login) - _SKIPPED  # a Heartbeat follows them
    await trial.tell(instructions.wait("The exchange has skipped some sequence numbers. Ask for a resend."))
    await _resend_request(trial, missed, since)


@asynccontextmanager
async def feed_gap(trial: Trial, feed: str, reveal: Callable[[], Awaitable[object]]) -> AsyncIterator[None]:
    """What the feed says inside is lost on both lines, and on a connection that takes it over TCP.

    `reveal` makes it say something else, which shows the gap.
    """
    house = trial.house
    if house.info.feeds[feed].a is not None:
        await house.inject("drop", feed=feed)
    await house.strike_firm("stall", feed)
    trial.note(f"From here on, {FEEDS[feed].name} loses every message, on both lines.")
    yield
    await house.catch_up()
    lost = (await house.control.sync()).feeds[feed]
    await trial.read()
    since = len(trial.packets)
    await house.strike_firm("cut", feed)
    await house.lift()
    name = FEEDS[feed].name
    await trial.tell(instructions.wait(f"{name} has a gap on both lines. Fill it from the recovery port."))
    await reveal()

    def recovers(packet: Packet) -> bool:
        is_refresh = packet.is_firms and bytes.fromhex(packet.raw)[3:].decode("latin-1") in _TOP_REFRESHES
        return packet.port == feed and (is_refresh or _replays(packet, lost))

    await trial.until(
        lambda: trial.find(recovers, since),
        f"the firm asked {name}'s recovery port for no retransmission of message {lost}, and for no refresh,",
    )


async def _resend_request(trial: Trial, missed: int, since: int) -> None:
    request = await trial.until(
        lambda: trial.find(lambda one: one.is_firms and one.is_fix and one.type == "2", since),
        f"the firm sent no ResendRequest (35=2) for message {missed}",
    )
    check, last = Check(request), request.number("EndSeqNo")
    check.holds(
        "BeginSeqNo", 1 <= request.number("BeginSeqNo") <= missed, f"{missed}, the first that was missed"
    )
    check.holds("EndSeqNo", last == 0 or last >= missed, f"0, or at least {missed}")
    trial.require(check)


def _replays(packet: Packet, sequence: int) -> bool:
    """Whether a SesM packet asks for that message."""
    if packet.name == "sesm_login":
        return 1 <= packet.number("next_sequence") <= sequence
    return packet.name == "sesm_retransmit" and packet.number("first") <= sequence <= packet.number("last")


def _last_sent(marks: Marks, port: str, login: str) -> int:
    positions = {
        "orders": marks.logins,
        "fix": marks.fix,
        "drop_copy": marks.drop_copy,
        "clearing": marks.clearing,
    }
    return positions[port].get(login, 0)
