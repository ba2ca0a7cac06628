"""An event loop whose time and network are simulated, and an exchange that runs on it and can crash."""

import asyncio
import contextlib
import selectors
import time

from emerald_clients.control import FeedAddresses, Info
from emerald_protocol.feeds import FEEDS
from emerald_server import ServerError
from emerald_server.adapters import make_ports
from emerald_server.engine.clock import RealClock
from emerald_server.engine.engine import Engine
from emerald_server.fix.port import FixPort
from emerald_server.journal.journal import Journal
from emerald_server.market.terms import NEVER

PORTS = ("orders", "fix", "drop_copy", "clearing", *FEEDS)
_EPOCH_NS = 1_800_000_000 * 10**9
_LATENCY_S = {"a": 0.0002, "b": 0.003}
_WINDOW = 16 << 10  # bytes that a connection carries at a time


class Loop(asyncio.SelectorEventLoop):
    """It never waits: it moves its clock to the next timer. `random` picks latencies and where reads end."""

    def __init__(self, random, monkeypatch):
        self.random, self.now_ns, self.errors = random, 10**9, []
        self.listeners = {}  # protocol factories, by port number
        super().__init__(_Selector(self))
        self._clock_resolution = 1e-7
        self.set_exception_handler(lambda _, context: self.errors.append(context))
        monkeypatch.setattr(time, "monotonic_ns", lambda: self.now_ns)
        monkeypatch.setattr(time, "monotonic", self.time)
        monkeypatch.setattr(time, "thread_time_ns", lambda: 0)
        monkeypatch.setattr(time, "time_ns", lambda: _EPOCH_NS + self.now_ns)

    def time(self):
        return self.now_ns / 1e9

    def soon(self, callback, *arguments):
        return self.call_later(self.random.uniform(0.00005, 0.002), callback, *arguments)

    async def create_connection(self, factory, host, port):
        await asyncio.sleep(0.001)
        if port not in self.listeners:
            raise ConnectionRefusedError(111, "Connection refused")
        near, far = Pipe(self, factory()), Pipe(self, self.listeners[port]())
        near.peer, far.peer = far, near
        far.protocol.connection_made(far)
        near.protocol.connection_made(near)
        return near, near.protocol


class _Selector(selectors.SelectSelector):
    def __init__(self, loop):
        super().__init__()
        self._loop = loop

    def select(self, timeout=None):
        assert timeout is not None, "nothing is left that could happen"
        self._loop.now_ns += max(int(timeout * 1e9), 1000)
        return []


class Pipe(asyncio.Transport):
    """One end of a TCP connection."""

    def __init__(self, loop, protocol):
        super().__init__({"peername": ("127.0.0.1", 0), "sockname": ("127.0.0.1", 0)})
        self.protocol, self.peer = protocol, None
        self._loop, self._unsent, self._high_water = loop, bytearray(), 64 << 10
        self._reading, self._closing, self._gone = True, False, False
        self._eof = self._eof_told = self._full = self._carrying = False

    def set_write_buffer_limits(self, high=None, low=None):
        self._high_water = high

    def get_write_buffer_size(self):
        return len(self._unsent)

    def is_closing(self):
        return self._closing

    def is_reading(self):
        return self._reading

    def pause_reading(self):
        self._reading = False

    def resume_reading(self):
        self._reading = True
        self.peer._carry_soon()

    def write(self, data):
        assert not self._eof or self._closing, "a write after write_eof"
        if not self._closing:
            self._unsent += data
            self._carry_soon()
            if len(self._unsent) > self._high_water and not self._full:
                self._full = True
                self.protocol.pause_writing()

    def write_eof(self):
        self._eof = True
        self._carry_soon()

    def close(self):
        self._closing = True
        self.write_eof()

    def abort(self):
        self._closing = True
        self._unsent.clear()
        self._lose()
        self.write_eof()

    def _lose(self):
        if not self._gone:
            self._gone = True
            self._loop.call_soon(self.protocol.connection_lost, None)

    def _carry_soon(self):
        if not self._carrying:
            self._carrying = True
            self._loop.soon(self._carry)

    def _carry(self):
        self._carrying, peer = False, self.peer
        if self._unsent and peer._closing:  # it answers with a reset
            self.abort()
        elif self._unsent and peer._reading:
            size = self._loop.random.choice([_WINDOW, _WINDOW, self._loop.random.randint(1, 200)])
            data = bytes(self._unsent[:size])
            del self._unsent[:size]
            self._carry_soon()
            peer.protocol.data_received(data)
            if self._full and len(self._unsent) <= self._high_water // 4:
                self._full = False
                self.protocol.resume_writing()
        elif not self._unsent and self._eof:
            if self._closing:
                self._lose()
            if peer._reading and not self._eof_told and not peer._closing:
                self._eof_told = True
                if not peer.protocol.eof_received():
                    peer.close()


class _DoomedJournal(Journal):
    doom = None  # what share of the next record gets written

    def _append(self, data):
        if self.doom is not None:
            super()._append(data[: int(len(data) * self.doom)])
            raise OSError(0, "the process was killed")
        super()._append(data)


class SimulatedExchange:
    """The real engine, journal and ports. Only the sockets and the timer are not."""

    def __init__(self, loop, config, directory):
        self.engine = None  # while it is down
        self._loop, self._config, self._directory = loop, config, directory
        self._timers = {}
        self.handlers = []  # they get the datagrams
        address = {name: f"127.0.0.1:{number}" for number, name in enumerate(PORTS, start=1)}
        feeds = {feed: FeedAddresses(address.pop(feed), f"{feed}:a", f"{feed}:b") for feed in FEEDS}
        self.info = Info(feeds=feeds, clock="real", session=1, **address)

    def start(self):
        journal = _DoomedJournal(self._directory, self._config, forks=False)
        clock = RealClock(journal.core.now_ns)
        engine = self.engine = Engine(self._config, journal.core, clock, journal, time.monotonic_ns)
        engine.ports = make_ports(engine)
        next(port for port in engine.ports if isinstance(port, FixPort)).wall_ns = time.time_ns
        engine.send_datagram, engine.set_timer, engine.on_failure = self._send, self._set_timer, self._fail
        engine.start()
        for port in engine.ports:
            self._loop.listeners |= {PORTS.index(name) + 1: make for name, make in port.listeners().items()}
        self._poll()

    def crash_in_next_record(self, share_written):
        self.engine.journal.doom = share_written

    def stop(self):
        self.engine.stop()
        self.engine.journal.finish()
        self.engine.fail(ServerError("the process was killed"))

    def _fail(self):
        engine, self.engine = self.engine, None
        if "the process was killed" not in str(engine.failure):
            self._loop.errors.append({"exception": engine.failure})
        self._loop.listeners.clear()
        engine.send_datagram = lambda *_: None
        for timer in self._timers.values():
            timer.cancel()
        for connection in engine.connections:
            connection.transport.abort()
        engine.journal.close()

    def _send(self, feed, line, datagram):
        for handler in self.handlers:
            self._loop.call_later(_LATENCY_S[line], handler.deliver, feed, line, datagram)

    def _set_timer(self, deadline_ns):
        if deadline_ns != NEVER:
            wait_s = max(deadline_ns - self.engine.clock.now_ns() + 1000, 0) / 1e9
            self._after("deadline", wait_s, self.engine.catch_up)

    def _poll(self):
        self._after("poll", 0.1, self._poll)
        self.engine.poll()

    def _after(self, name, wait_s, work):
        def run():
            with contextlib.suppress(ServerError):
                work()

        if name in self._timers:
            self._timers[name].cancel()
        self._timers[name] = self._loop.call_later(wait_s, run)
