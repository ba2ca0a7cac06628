"""The exchange's wire formats: bytes in, messages out, with no I/O."""

from emerald_protocol.layout import DecodeError, EncodeError, Interface, Message
from emerald_protocol.prices import format_price, parse_price

__all__ = ["DecodeError", "EncodeError", "Interface", "Message", "format_price", "parse_price"]
