"""Real multicast, in a network namespace of its own. The test runs this file there as a program."""

import asyncio
import fcntl
import ipaddress
import shutil
import socket
import struct
import subprocess
import sys
from collections import Counter
from pathlib import Path
from random import Random

import pytest

from emerald_clients import Exchange, Feeds
from emerald_protocol.feeds import FEEDS
from emerald_server import Server, load_config
from tests.stories import assert_same_books, list_spread, trade_at_random

SET_FLAGS, UP = 0x8914, 1  # SIOCSIFFLAGS and IFF_UP


def unshare():
    for command in (["unshare", "--net"], ["unshare", "--user", "--map-root-user", "--net"]):
        if (
            shutil.which("unshare")
            and subprocess.run([*command, "true"], capture_output=True).returncode == 0
        ):
            return command
    return pytest.skip("no network namespace can be made here: `unshare --net` is missing or not permitted")


def test_all_four_feeds_survive_losses_on_a_and_b():
    command = [*unshare(), sys.executable, "-m", "tests.end_to_end.test_multicast"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (0, "the books agree\n"), done.stderr


async def in_the_namespace():
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))] == []
    with socket.socket() as probe:
        fcntl.ioctl(probe, SET_FLAGS, struct.pack("16sH22x", b"lo", UP))
    async with Server(load_config(), clock="manual") as server, Exchange(server.info["control"]) as exchange:
        groups = [line for feed in exchange.info.feeds.values() for line in (feed.a, feed.b)]
        assert all(ipaddress.ip_address(group.split(":")[0]).is_multicast for group in groups)
        received = Counter()
        feeds = await exchange.attach(
            Feeds(exchange.info, tap=lambda feed, line, _: received.update([(feed, line)]))
        )
        spread = await list_spread(exchange)
        for feed in FEEDS:
            await exchange.control.inject("drop", feed=feed, rate=0.6, seed=1)
        await trade_at_random(exchange, spread, Random(1), 80)
        await exchange.settle()
        assert len(received) == 8, received
        assert all(feeds.counts(feed)["gap fills"] for feed in FEEDS)
        await assert_same_books(feeds, exchange.control, spread)
    print("the books agree")


if __name__ == "__main__":
    asyncio.run(in_the_namespace())
