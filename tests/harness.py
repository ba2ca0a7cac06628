"""Bare peers of a server under test, with none of the bundled clients' cleverness."""

import asyncio
import json
import subprocess
import sys
import time
from collections import deque

import aiohttp

from emerald_protocol import ctd, orders, sesm
from emerald_protocol.feeds import FEEDS
from emerald_protocol.sesm_session import Role, Session

PATIENCE_S = 30  # only a failing test waits this long
EMERALD_SIM = (sys.executable, "-c", "from emerald_clients.cli import main; main()")

_INTERFACES = {"clearing": ctd.INTERFACE, "orders": orders.INTERFACE, **FEEDS}


async def until(condition):
    """The condition's first true value."""
    async with asyncio.timeout(PATIENCE_S):
        while not (value := condition()):
            await asyncio.sleep(0.005)
    return value


def address(info, port):
    host, _, number = (info["feeds"][port]["recovery"] if port in FEEDS else info[port]).rpartition(":")
    return host, int(number)


def own_host(number):
    """Settings for a server that restarts: on 127.0.0.1, another test's could take its ports meanwhile."""
    return [f"listen.host=127.0.0.{number}", f"feeds.hosts=127.0.0.{number}"]


def same_ports(info):
    """Settings that bring a server back where it was."""
    ports = ("orders", "fix", "drop_copy", "clearing", "control")
    return [
        *(f"listen.{port}={info[port].removeprefix('http://')}" for port in ports),
        *(f"feeds.{name}.{key}={at}" for name, feed in info["feeds"].items() for key, at in feed.items()),
    ]


def run_command(*arguments):
    command = [*EMERALD_SIM, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=4 * PATIENCE_S)


class Control:
    """The control API. `call` gives the status and the JSON; the others insist on success."""

    def __init__(self, info):
        self.url = info["control"]

    async def call(self, method, path, body=None, **options):
        async with aiohttp.request(method, self.url + path, json=body, **options) as response:
            return response.status, await response.json()

    async def get(self, path):
        return await self._succeed("GET", path)

    async def post(self, path, body=None):
        return await self._succeed("POST", path, body)

    async def patch(self, path, body):
        return await self._succeed("PATCH", path, body)

    async def delete(self, path):
        return await self._succeed("DELETE", path)

    async def _succeed(self, method, path, body=None):
        status, answer = await self.call(method, path, body)
        assert status == 200, answer
        return answer


class Peer:
    """One SesM connection. It sends heartbeats until `fall_silent`, and passes over the server's."""

    def __init__(self, reader, writer, interface):
        self.reader, self.writer, self.interface = reader, writer, interface
        self.response = None  # to the login
        self.sequenced = {}  # every such message read so far, undecoded
        self._session = Session(Role.CLIENT, 0)
        self._packets = deque()
        self._heartbeats = None

    @classmethod
    async def open(cls, info, port="orders"):
        return cls(*await asyncio.open_connection(*address(info, port)), _INTERFACES[port])

    async def log_in(self, username, protocol=None, sequence=0, session=0, computer_id="SIM", version="1.1"):
        login = sesm.Login(
            version, username, computer_id, protocol or self.interface.version, session, sequence
        )
        self.writer.write(self._session.send(login, 0))
        self.response = await self.packet()
        self._heartbeats = asyncio.create_task(self._beat())
        return self.response

    def send(self, *messages):
        self.writer.write(b"".join(sesm.frame_unsequenced(message.encode()) for message in messages))

    async def packet(self):
        """The next packet, or None once the server has closed the connection."""
        async with asyncio.timeout(PATIENCE_S):
            while not self._packets:
                try:
                    data = await self.reader.read(1 << 16)
                except ConnectionError:
                    return None
                if not data:
                    return None
                self._packets.extend(self._session.receive(data, 0))
        packet = self._packets.popleft()
        if isinstance(packet, sesm.Sequenced):
            self.sequenced[packet.sequence] = packet.message
        return packet

    async def expect(self, kind):
        """The next packet or application message of that type. Those before it are passed over."""
        passed = deque(maxlen=3)
        while (packet := await self.packet()) is not None:
            if isinstance(packet, sesm.Sequenced | sesm.Unsequenced) and not isinstance(packet, kind):
                packet = self.interface.decode(packet.message)
            if isinstance(packet, kind):
                return packet
            passed.append(packet)
        raise AssertionError(f"the connection ended with no {kind}, after {list(passed)}")

    async def rest(self):
        """Every packet until the server closes the connection."""
        packets = []
        while (packet := await self.packet()) is not None:
            packets.append(packet)
        return packets

    def fall_silent(self):
        if self._heartbeats is not None:
            self._heartbeats.cancel()

    def close(self):
        self.fall_silent()
        self.writer.transport.abort()

    async def _beat(self):
        while True:
            await asyncio.sleep(0.5)
            if self.writer.is_closing():
                return
            self.writer.write(sesm.frame(sesm.ClientHeartbeat()))


class ServerProcess:
    """`emerald-sim serve` in a process of its own. `folder` takes its ready file and its log."""

    def __init__(self, folder, *arguments, **options):
        self._ready, self._log = folder / "ready.json", folder / "log"
        command = [*EMERALD_SIM, "serve", "--feeds", "unicast", "--ready-file", self._ready, *arguments]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(list(map(str, command)), stderr=log, **options)

    @property
    def info(self):
        """Waits for the server to be ready."""
        deadline = time.monotonic() + 2 * PATIENCE_S
        while not self._ready.exists():
            assert self.process.poll() is None and time.monotonic() < deadline, self.log
            time.sleep(0.01)
        return json.loads(self._ready.read_text())

    @property
    def log(self):
        return self._log.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()
