"""Every interface of the exchange: its translation in the core, and its side of the network."""

from emerald_server.clearing.port import ClearingPort
from emerald_server.clearing.register import Register
from emerald_server.core.adapter import Adapter
from emerald_server.core.core import Core
from emerald_server.engine.engine import Engine
from emerald_server.engine.port import Port
from emerald_server.feeds.feeds import Feeds
from emerald_server.feeds.port import FeedPort
from emerald_server.fix.gateway import FixGateway
from emerald_server.fix.port import FixPort
from emerald_server.gateway.gateway import Gateway
from emerald_server.gateway.port import OrderPort


def make_adapters(core: Core) -> list[Adapter]:
    """Each event goes to them in this order."""
    return [Gateway(core), Feeds(core), Register(core), FixGateway(core)]


def make_ports(engine: Engine) -> list[Port]:
    return [OrderPort(engine), FixPort(engine), FeedPort(engine), ClearingPort(engine)]
