"""The clock of a server's heartbeats and time-outs, which is not the market's."""

from emerald_server.core.hours import SECOND_NS


def pass_time(server, seconds):
    clock = server.engine.monotonic_ns
    server.engine.monotonic_ns = lambda: clock() + int(seconds * SECOND_NS)


def stop_time(server):
    """However slow the machine, no heartbeat or time-out comes but by `pass_time`."""
    now_ns = server.engine.monotonic_ns()
    server.engine.monotonic_ns = lambda: now_ns
