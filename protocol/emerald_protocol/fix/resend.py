"""The answer to a ResendRequest, made a piece at a time so that a long one holds nothing else up."""

from collections.abc import Callable, Iterator
from typing import Final

from emerald_protocol.fix.codec import SOH, unframe
from emerald_protocol.fix.line import Line
from emerald_protocol.fix.times import format_timestamp

PIECE: Final = 256  # messages
_NOT_RESENT: Final = frozenset("A01245")  # every session message but Reject


def resend(line: Line, first: int, last: int, wall_ns: Callable[[], int]) -> Iterator[bytes]:
    """Application messages and Rejects again, with PossDupFlag; one gap fill for each run of the others."""
    return _pieces(line, line.base, first, last, wall_ns)  # the base of now, whatever reset may follow


def _pieces(line: Line, base: int, at: int, last: int, wall_ns: Callable[[], int]) -> Iterator[bytes]:
    gap_from = at  # the first of the messages passed over since the last one sent
    while at <= last:
        now = format_timestamp(wall_ns())
        messages: list[bytes] = []
        for stored in line.store.read(base + at, base + min(last, at + PIECE - 1)):
            # As `Line.compose` wrote them: 35, 49, 56, 34, 52 and the rest.
            parts = unframe(stored).split(SOH, 5) if stored else []
            if parts and parts[0][3:] not in _NOT_RESENT:
                if gap_from < at:
                    messages.append(_gap_fill(line, gap_from, at, now))
                # A peer logs out if OrigSendingTime is the later, as it is once a clock is set back.
                fields = f"43=Y\x01122={min(parts[4][3:], now)}\x01{parts[5]}"
                messages.append(line.compose(parts[0][3:], at, fields, now))
                gap_from = at + 1
            at += 1
        if at > last and gap_from < at:
            messages.append(_gap_fill(line, gap_from, at, now))
        yield b"".join(messages)


def _gap_fill(line: Line, first: int, following: int, now: str) -> bytes:
    return line.compose("4", first, f"43=Y\x01122={now}\x01123=Y\x0136={following}\x01", now)
