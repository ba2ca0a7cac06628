"""Each member's messages per second, over all of its connections."""

from collections.abc import Callable

from emerald_server.config.members import Member
from emerald_server.core.hours import SECOND_NS


class Rates:
    """A member's second starts with its first message after the last one ended."""

    def __init__(self, per_second: int, monotonic_ns: Callable[[], int]) -> None:
        self._per_second = per_second
        self._monotonic_ns = monotonic_ns
        self._windows: dict[str, tuple[int, int]] = {}  # when it ends, and how many more it takes

    def clear(self) -> None:
        self._windows.clear()

    def admit(self, member: Member, count: int) -> int:
        """How many of `count` more messages are within the limit."""
        now_ns = self._monotonic_ns()
        end_ns, left = self._windows.get(member.name, (now_ns, 0))
        if now_ns >= end_ns:
            end_ns, left = now_ns + SECOND_NS, self._per_second
        allowed = min(count, left)
        self._windows[member.name] = end_ns, left - allowed
        return allowed
