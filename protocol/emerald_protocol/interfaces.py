"""Every binary interface, by the name of its reference page."""

from typing import Final

from emerald_protocol import ctd, mei, orders
from emerald_protocol.feeds import FEEDS

INTERFACES: Final = {"orders": orders.INTERFACE, "mei": mei.INTERFACE, **FEEDS, "ctd": ctd.INTERFACE}
