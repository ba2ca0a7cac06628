"""The exchange as a library: load a configuration, and run a server on the running loop."""

from emerald_server.config.load import load_config
from emerald_server.config.schema import Config
from emerald_server.errors import ServerError
from emerald_server.logs import configure_logging
from emerald_server.server import Server

__all__ = ["Config", "Server", "ServerError", "configure_logging", "load_config"]
