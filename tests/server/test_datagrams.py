import socket
from contextlib import ExitStack, closing

from emerald_server import load_config
from emerald_server.feeds.datagrams import Datagrams


def test_servers_on_free_ports_never_share_a_line_and_leave_each_to_its_listener():
    """By chance alone, about four pairs of these 480 ports would be the same."""
    config = load_config(None, ["feeds.mode=unicast"])
    with ExitStack() as stack:
        senders = [stack.enter_context(closing(Datagrams(config, True, []))) for _ in range(60)]
        lines = [address for sender in senders for (address,) in sender.destinations.values()]
        assert len(set(lines)) == len(lines) == 480
        for address in lines:
            with socket.socket(type=socket.SOCK_DGRAM) as listener:
                listener.bind(address)
