"""Every binary interface, by the name of its reference page."""

from typing import Final

from emerald_protocol import ctd, mei, orders, sesm
from emerald_protocol.feeds import FEEDS
from emerald_protocol.layout import Interface

INTERFACES: Final = {"orders": orders.INTERFACE, "mei": mei.INTERFACE, **FEEDS, "ctd": ctd.INTERFACE}

# The packets of SesM that have fields, and a fixed layout.
SESM: Final = Interface(
    "SesM", sesm.VERSION, (sesm.Login, sesm.LoginResponse, sesm.Retransmit), {"status": sesm.LOGIN_STATUS}
)
