"""Logging: readable on a terminal, JSON lines otherwise. A program that embeds the server keeps its own."""

import logging
import sys
from typing import Final

import structlog

_LOGGER: Final = logging.getLogger("emerald_server")
_LOGGER.addHandler(logging.NullHandler())

log: Final[structlog.stdlib.BoundLogger] = structlog.wrap_logger(
    _LOGGER,
    processors=[structlog.stdlib.filter_by_level, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
    wrapper_class=structlog.stdlib.BoundLogger,
)


def configure_logging(level: str = "info") -> None:
    """Send the server's log, and the warnings of its libraries, to standard error."""
    rendering: list[structlog.typing.Processor]
    if sys.stderr.isatty():
        # repr() keeps a member's text from forging a line or steering the terminal.
        console = structlog.dev.ConsoleRenderer(repr_native_str=True, sort_keys=False)
        rendering = [structlog.processors.TimeStamper("%H:%M:%S", utc=False), console]
    else:
        rendering = [
            structlog.processors.TimeStamper("iso"),
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer(default=str),
        ]
    formatter = structlog.stdlib.ProcessorFormatter
    handler = logging.StreamHandler()
    handler.setFormatter(
        formatter(processors=[structlog.stdlib.add_log_level, formatter.remove_processors_meta, *rendering])
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    _LOGGER.setLevel(level.upper())
