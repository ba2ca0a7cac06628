"""What every member's TCP connection shares: its bounds, the taps, and sending without holding up others."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Final, cast

from emerald_server.config.members import Login
from emerald_server.config.schema import Address
from emerald_server.core.hours import MILLISECOND_NS, SECOND_NS
from emerald_server.engine.engine import Engine
from emerald_server.errors import ServerError
from emerald_server.logs import log

_HIGH_WATER: Final = 256 << 10
_BLOCKS_A_TURN: Final = 4
_LINGER_NS: Final = SECOND_NS
_DAWDLING_NS: Final = SECOND_NS


class Connection(asyncio.Protocol):
    """A subclass speaks the protocol: `receive`, `tick`, `dismiss`, and perhaps `logged_out`."""

    transport: asyncio.Transport
    peer: Address
    local: Address

    def __init__(self, engine: Engine, port: str) -> None:
        self.engine = engine
        self.port = port
        self.login: Login | None = None
        self.ended = False  # it takes no more input, though it may still be sending
        self.is_behind = False  # it has blocks queued or a full buffer, so new messages must wait
        self.withholds_heartbeats = False  # a fault
        self._congestions = 0  # the socket, and a fault, can each ask for a pause
        self._is_gone = False
        self._sources: deque[Iterator[bytes]] = deque()
        self._is_pump_due = False
        self._written = 0
        self._drained = 0
        self._drained_ns = engine.monotonic_ns()
        self._has_sent_eof = False

    # For the subclass to give

    def receive(self, data: bytes) -> None:
        """The engine is flushed afterwards."""
        raise NotImplementedError

    def tick(self, now_ns: int) -> None:
        """Heartbeats and time-outs, on monotonic time."""
        raise NotImplementedError

    def dismiss(self, text: str) -> None:
        """Say why in the protocol's own way, and `close`."""
        raise NotImplementedError

    def end_session(self, text: str) -> None:
        if not self.ended:
            self.dismiss(text)

    def logged_out(self, login: Login) -> None:
        """Called once, when a logged-in connection ends and the engine goes on."""

    def skip_sequence(self, count: int) -> bool:
        """A fault: leave out that many outgoing sequence numbers. False if the protocol cannot."""
        return False

    # For the subclass to use

    def admit(self, login: Login) -> None:
        self.login = login
        del self.engine.pending_logins[self]
        self.engine.faults.admitted(self)

    def write(self, data: bytes) -> None:
        """Send at once, ahead of anything queued."""
        if self._is_gone or self._has_sent_eof or self.transport.is_closing():
            return
        self._written += len(data)
        for tap in self.engine.taps:
            tap.sent(self, data)
        self.transport.write(data)

    def queue(self, blocks: Iterator[bytes]) -> None:
        """Send these after what is queued, a few each turn of the loop, as fast as the peer reads."""
        self._sources.append(blocks)
        self.is_behind = True
        if not self._is_pump_due:
            self._pump()

    def close(self, reason: str) -> None:
        """End now, and close once all that is queued has gone."""
        if not self.ended:
            self._end(reason)
            self.queue(self._finish())

    def cut(self, reason: str) -> None:
        """End now, and drop all that is unsent."""
        self._end(reason)
        self._is_gone = True
        self._sources.clear()
        self.transport.abort()

    def soon(self, work: Callable[[], None]) -> None:
        """Run `work` in the loop's next turn, and flush the engine."""
        asyncio.get_running_loop().call_soon(self._run, work)

    # For the loop and the engine

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.transport.set_write_buffer_limits(_HIGH_WATER)
        self.peer = (transport.get_extra_info("peername") or ("", 0))[:2]
        self.local = (transport.get_extra_info("sockname") or ("", 0))[:2]
        engine, limits = self.engine, self.engine.config.limits
        engine.connections[self] = None
        engine.pending_logins[self] = now_ns = engine.monotonic_ns()
        for tap in engine.taps:
            tap.opened(self)
        if len(engine.connections) > limits.connections:
            self.dismiss(f"too many connections: the limit is {limits.connections}")
        elif len(engine.pending_logins) > limits.pending_logins:
            # One that dawdles makes room, so that idle connections cannot lock everyone else out.
            oldest, since_ns = next(iter(engine.pending_logins.items()))
            refused = oldest if now_ns - since_ns >= _DAWDLING_NS else self
            refused.dismiss(f"too many logins pending: the limit is {limits.pending_logins}")
        if self.ended:
            self.transport.close()

    def data_received(self, data: bytes) -> None:
        for tap in self.engine.taps:
            tap.received(self, data)
        if not self.ended:
            try:
                self.receive(data)
                self.engine.flush()
            except ServerError as error:
                self.engine.fail(error)

    def eof_received(self) -> bool:
        """A peer that has only stopped sending still gets what it asked for."""
        self._run(lambda: self.close("the peer closed the connection"))
        if self._sources:
            self.queue(self._shut())
        return bool(self._sources)

    def connection_lost(self, exc: Exception | None) -> None:
        self._is_gone = True
        self._sources.clear()
        self.engine.connections.pop(self, None)
        self._run(lambda: self._end("the connection was lost"))
        for tap in self.engine.taps:
            tap.closed(self)

    def pause_writing(self) -> None:
        self._congestions += 1
        self.is_behind = True

    def resume_writing(self) -> None:
        self._congestions -= 1
        self._pump_soon()

    def poll(self, now_ns: int) -> None:
        if self._is_gone:
            return
        unsent = self.transport.get_write_buffer_size()
        drained = self._written - unsent
        if drained != self._drained or not (unsent or self._has_sent_eof):
            self._drained, self._drained_ns = drained, now_ns
        stall_ms = self.engine.config.limits.stall_ms
        if unsent and now_ns - self._drained_ns >= stall_ms * MILLISECOND_NS:
            self.cut_off(f"it has read nothing for {stall_ms} ms")
        elif self._has_sent_eof and not unsent and now_ns - self._drained_ns >= _LINGER_NS:
            self.transport.close()
        elif not self.ended:
            self.tick(now_ns)

    def cut_off(self, reason: str) -> None:
        log.warning("cut off", **self.describe(), reason=reason)
        self.cut(reason)

    def describe(self) -> dict[str, object]:
        """For the log."""
        named = {"login": self.login.name} if self.login else {}
        return {"port": self.port, **named, "peer": f"{self.peer[0]}:{self.peer[1]}"}

    def _end(self, reason: str) -> None:
        if self.ended:
            return
        self.ended = True
        log.debug("connection ended", **self.describe(), reason=reason)
        if self.login is None:
            del self.engine.pending_logins[self]
        elif not self.engine.is_suspended:  # a restart deals with that, as it does after a crash
            with suppress(ServerError):  # the engine has failed, and its restart will do this
                self.logged_out(self.login)
            self.soon(self.engine.flush)

    def _finish(self) -> Iterator[bytes]:
        """Closing outright, with input unread, would reset the connection and could lose the last words."""
        if not self._is_gone and not self.transport.is_closing():
            self._has_sent_eof = True
            self._drained_ns = self.engine.monotonic_ns()
            with suppress(OSError):
                self.transport.write_eof()
                self.transport.resume_reading()
        yield from ()

    def _shut(self) -> Iterator[bytes]:
        self.transport.close()
        yield from ()

    def _run(self, work: Callable[[], None]) -> None:
        try:
            work()
            self.engine.flush()
        except ServerError as error:
            self.engine.fail(error)

    def _pump_soon(self) -> None:
        if not self._is_pump_due:
            self._is_pump_due = True
            self.soon(self._pump)

    def _pump(self) -> None:
        self._is_pump_due = False
        sent = 0
        while self._sources and not self._congestions and not self._is_gone:
            if sent == _BLOCKS_A_TURN:
                self._pump_soon()
                break
            block = next(self._sources[0], None)
            if block is None:
                self._sources.popleft()
            else:
                self.write(block)
                sent += 1
        self.is_behind = bool(self._congestions or self._sources)
