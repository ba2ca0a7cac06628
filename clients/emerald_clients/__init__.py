"""Clients of the exchange, and the `emerald-sim` command."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from emerald_clients.clearing import ClearingDrop
    from emerald_clients.control import Control
    from emerald_clients.errors import ControlError, Disconnected, ExchangeError, LoginRefused, Overrun
    from emerald_clients.exchange import Exchange
    from emerald_clients.feeds.handler import Feeds
    from emerald_clients.feeds.updates import Auction, OpenOrder, Sale, Top, Update
    from emerald_clients.fix.drop_copy import DropCopy
    from emerald_clients.instruments import Series, Stock, Strategy
    from emerald_clients.member.binary import BinaryTransport
    from emerald_clients.member.fix import FixTransport
    from emerald_clients.member.member import Member
    from emerald_clients.member.orders import Cancelled, Fill, Order, Protection, Rejected

__all__ = [
    "Auction",
    "BinaryTransport",
    "Cancelled",
    "ClearingDrop",
    "Control",
    "ControlError",
    "Disconnected",
    "DropCopy",
    "Exchange",
    "ExchangeError",
    "Feeds",
    "Fill",
    "FixTransport",
    "LoginRefused",
    "Member",
    "OpenOrder",
    "Order",
    "Overrun",
    "Protection",
    "Rejected",
    "Sale",
    "Series",
    "Stock",
    "Strategy",
    "Top",
    "Update",
]

# Imported on first use, so that a command pays only for what it needs.
_MODULES = (
    *("errors", "instruments", "member.orders", "feeds.updates", "control"),
    *(
        "member.binary",
        "member.member",
        "member.fix",
        "feeds.handler",
        "clearing",
        "fix.drop_copy",
        "exchange",
    ),
)


def __getattr__(name: str) -> object:
    if name in __all__:
        for module in _MODULES:
            if found := getattr(import_module(f"{__name__}.{module}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
