"""The words that may come next in a line of the scenario language."""

from typing import Final, get_args

from emerald_clients.feeds.updates import AuctionType
from emerald_clients.scenario.faults import KINDS
from emerald_clients.scenario.parser import ORDER_FLAGS, PAIR_FLAGS, REASONS, VERBS, Parser, sides_of
from emerald_protocol.feeds import FEEDS

_MEMBERS: Final = [f"{role}{number}" for role in ("BD", "MM", "PC") for number in range(1, 10)]


def next_words(before: str, parser: Parser, commands: list[str], settings: list[str]) -> list[str]:
    """`before` is the line up to the word being typed."""
    names = [one.name for one in parser.instruments.values()]
    orders = [one.label + side for one in parser.labels.values() for side in sides_of(one)]
    match before.rpartition(":")[2].lower().split():
        case []:
            return [*parser.statements, *_MEMBERS, "title", "source", *commands]
        case ["set"]:
            return settings
        case ["expect"]:
            return list(parser.expectations)
        case ["fault"]:
            return list(KINDS)
        case ["fault", _]:
            return [*FEEDS, *_MEMBERS]
        case ["expect", "auction"]:
            return list(get_args(AuctionType))
        case ["expect", "auction", _, _] | [_, "prime" | "cross" | "qcc"]:
            return ["buy", "sell"]
        case ["expect", "reject"]:
            return [one.label for one in parser.labels.values()]
        case ["expect", "reject", _] | ["expect", "cancel", _, _]:
            return list(REASONS)
        case (
            ["cancel" | "replace"]
            | ["expect", "fill" | "trade" | "cancel" | "open" | "legs"]
            | ["expect", "trade", _]
        ):
            return orders
        case [member] if member.upper()[:2] in ("BD", "MM", "PC"):
            return list(VERBS)
        case [_, "buy" | "sell", *rest] if "@" in "".join(rest):
            return ["market"] if rest[-1] == "@" else list(ORDER_FLAGS)
        case [_, "prime" | "cross" | "qcc", *rest] if "@" in "".join(rest):
            return list(PAIR_FLAGS)
    return names
