"""The `fault` statement: its kinds, and the options of each."""

from collections.abc import Callable
from typing import Final

from emerald_clients.scenario.statements import Fault
from emerald_clients.scenario.words import Words
from emerald_protocol.feeds import FEEDS

_ON_DATAGRAMS: Final = ("line", "rate", "count", "seed", "for-ms")
FEED_FAULTS: Final = {
    "drop": _ON_DATAGRAMS,
    "duplicate": _ON_DATAGRAMS,
    "reorder": ("ms", *_ON_DATAGRAMS),
    "delay": ("ms", *_ON_DATAGRAMS),
    "silence": ("line", "for-ms"),
    "new-session": (),
}
MEMBER_FAULTS: Final = {
    "cut": ("port",),
    "stall": ("port", "for-ms"),
    "delay-reports": ("ms", "port", "for-ms"),
    "split": ("most-bytes", "seed", "port", "for-ms"),
    "withhold-heartbeats": ("port", "for-ms"),
    "skip-sequence": ("count", "port"),
}
KINDS: Final = (*FEED_FAULTS, *MEMBER_FAULTS, "off")

_READERS: Final[dict[str, Callable[[Words], object]]] = {
    "line": lambda words: words.keyword(("a", "b", "both"), "a line"),
    "port": lambda words: words.keyword(("orders", "fix", "drop-copy", "clearing", *FEEDS), "a port").replace(
        "-", "_"
    ),
    "rate": lambda words: words.price() / 10_000,
}


def read_fault(words: Words, read_member: Callable[[Words], str]) -> Fault:
    kind = words.keyword(KINDS, "a kind of fault")
    if kind == "off":
        return Fault(kind)
    feed, member = (words.keyword(FEEDS, "a feed"), "") if kind in FEED_FAULTS else ("", read_member(words))
    names = (FEED_FAULTS | MEMBER_FAULTS)[kind]
    if not names:
        words.end()
    terms = words.options(**{name: _READERS.get(name, lambda w: w.number("a number")) for name in names})
    if kind in ("delay", "delay-reports") and "ms" not in terms:
        raise ValueError(f"{kind} needs its time, as in ms=50")
    return Fault(kind, feed, member, tuple((name.replace("-", "_"), value) for name, value in terms.items()))
