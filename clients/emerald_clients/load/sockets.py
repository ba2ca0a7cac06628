"""Opening a member's connection."""

import socket
from typing import Final

from emerald_clients.errors import Disconnected
from emerald_clients.load.wire import Wire
from emerald_clients.sesm_client import describe, split_address

READ_BYTES: Final = 1 << 16
_PATIENCE_S: Final = 30


def log_in(wire: Wire, address: str) -> socket.socket:
    """The socket still blocks, with a time-out."""

    def talk(data: bytes) -> bytes:
        connection.sendall(data)
        if answer := connection.recv(READ_BYTES):
            return answer
        raise Disconnected(f"{address} closed {wire.name}'s connection; the login may be in use")

    try:
        connection = socket.create_connection(split_address(address), _PATIENCE_S)
        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            wire.open(talk)
        except BaseException:
            connection.close()
            raise
    except OSError as error:
        raise Disconnected(f"{wire.name} cannot log in at {address}: {describe(error)}") from None
    return connection
