"""One engine on the running loop, with its sockets, timer and data directory."""

import asyncio
import errno
import json
import os
import resource
import socket
import time
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import Any, Final, Literal, Self

from emerald_protocol.feeds import FEEDS
from emerald_server.adapters import make_ports
from emerald_server.config.schema import Address, Config
from emerald_server.control.guard import is_loopback
from emerald_server.control.listener import MOST_CONNECTIONS, serve_control
from emerald_server.core.hours import SECOND_NS
from emerald_server.engine.clock import ManualClock, RealClock
from emerald_server.engine.engine import Engine
from emerald_server.engine.timer import make_timer
from emerald_server.errors import ServerError
from emerald_server.feeds.datagrams import Datagrams
from emerald_server.journal.journal import Journal
from emerald_server.journal.temporary import keep, temporary_directory
from emerald_server.logs import log
from emerald_server.pcap import Pcap

_POLL_S: Final = 0.1
_FAREWELL_POLLS: Final = 100  # of 5 ms each, for goodbyes to leave
_BACKLOG: Final = 1024
_SPARE_FILES: Final = 2 * _BACKLOG  # for our own, and for connections that are being refused


class Server:
    """`async with Server(config) as server:`, or `start` and `stop`. Each raises only `ServerError`."""

    def __init__(
        self,
        config: Config,
        *,
        data: Path | str | None = None,
        clock: Literal["real", "manual"] = "real",
        free_ports: bool = False,
        ready_file: Path | str | None = None,
        pcap: Path | str | None = None,
    ) -> None:
        if clock not in ("real", "manual"):
            raise ServerError(f"the clock is real or manual, not {clock!r}")
        self._config = config
        self._data = None if data is None else Path(data)
        self._clock = clock
        self._free_ports = free_ports
        self._ready_file = None if ready_file is None else Path(ready_file)
        self._pcap = None if pcap is None else Path(pcap)
        self._addresses: dict[str, Address] = {}
        self._stopping = asyncio.Event()
        self._undo = AsyncExitStack()

    @property
    def info(self) -> dict[str, Any]:
        """Where to connect, as in the ready file."""
        return self._info("127.0.0.1")

    @property
    def engine(self) -> Engine:
        """The inside of a started server, for tests. It may change in any release."""
        return self._engine

    async def start(self) -> None:
        """Return once every port listens."""
        try:
            await self._start()
        except BaseException:
            await self._undo.aclose()
            raise

    def request_stop(self) -> None:
        self._stopping.set()

    async def wait(self) -> None:
        """Return after `request_stop`, or raise what made the engine fail."""
        await self._stopping.wait()
        if self._engine.failure is not None:
            raise self._engine.failure

    async def stop(self) -> None:
        """End every session with a goodbye, and free the ports and the data directory."""
        self.request_stop()
        await self._undo.aclose()

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    async def _start(self) -> None:
        loop, undo = asyncio.get_running_loop(), self._undo
        _allow_open_files(self._config.limits.connections + MOST_CONNECTIONS + _SPARE_FILES)
        engine = self._engine = self._make_engine()
        engine.on_failure = self.request_stop
        engine.ports = make_ports(engine)
        factories = {name: make for port in engine.ports for name, make in port.listeners().items()}
        # All are bound before the session starts, so that a port in use leaves no trace in the journal.
        sockets = {name: undo.enter_context(self._bind(name)) for name in (*factories, "control")}
        self._datagrams = Datagrams(self._config, self._free_ports, engine.taps)
        undo.callback(self._datagrams.close)
        engine.send_datagram = self._datagrams.send
        if self._pcap is not None:
            engine.taps.append(pcap := Pcap(self._pcap))
            undo.callback(pcap.close)
        if isinstance(clock := engine.clock, RealClock):
            timer = make_timer(lambda: self._drive(engine.catch_up))
            undo.callback(timer.close)
            engine.set_timer = lambda deadline_ns: timer.set(deadline_ns - clock.offset_ns)
        engine.start()
        undo.push_async_callback(self._end_sessions)
        undo.callback(asyncio.create_task(self._poll()).cancel)
        for name, make in factories.items():
            undo.callback((await loop.create_server(make, sock=sockets[name].dup(), backlog=_BACKLOG)).close)
        await undo.enter_async_context(serve_control(engine, self._info, sockets["control"].dup()))
        for bound in sockets.values():
            bound.close()
        self._write_ready_file()
        self._warn_of_unlisted()
        addresses = {name: value for name, value in self.info.items() if name in sockets}
        log.info(
            "ready",
            **addresses,
            data=str(engine.journal.directory),
            session=engine.core.session,
            series=len(engine.core.exchange.series),
        )

    def _warn_of_unlisted(self) -> None:
        """It may be a slip, or its series may come by the control API."""
        config = self._config
        named = {name for name in config.settings.overrides if config.engine.holds(name)}
        named |= {name.upper() for name in config.engine.underlyings}
        if unlisted := named - {series.underlying for series in config.listing}:
            log.warning("the configuration names underlyings with no series", underlyings=sorted(unlisted))

    def _make_engine(self) -> Engine:
        if self._data is not None:
            keep(self._data)
        data = self._data or self._undo.enter_context(temporary_directory())
        self._journal = Journal(data, self._config, resumable=self._data is not None)
        self._undo.callback(self._journal.close)
        core = self._journal.core
        start_ns = core.now_ns or time.time_ns() // SECOND_NS * SECOND_NS
        clock = RealClock(core.now_ns) if self._clock == "real" else ManualClock(start_ns)
        return Engine(self._config, core, clock, self._journal)

    def _bind(self, name: str) -> socket.socket:
        host, port = self._config.address(name)
        if name == "control" and not is_loopback(host) and not self._config.control_token:
            raise ServerError(f"the control API needs a token to listen on {host}: set listen.token")
        try:
            bound = socket.create_server((host, 0 if self._free_ports else port), backlog=_BACKLOG)
        except OSError as error:
            key = f"feeds.{name}.recovery" if name in FEEDS else f"listen.{name}"
            if error.errno in (errno.EADDRINUSE, errno.EACCES):
                cause = f"{os.strerror(error.errno)}; set {key}, or use --free-ports"
            elif error.errno == errno.EADDRNOTAVAIL or not error.errno or error.errno < 0:
                key = "listen.host" if host == self._config.listen.host else key
                cause = f"it is not an address of this machine; set {key}"
            else:
                cause = os.strerror(error.errno)
            raise ServerError(f"cannot listen on {host}:{port}: {cause}") from None
        # Connections inherit it. The standard loop, unlike uvloop, would leave them to Nagle's delays.
        bound.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._addresses[name] = bound.getsockname()
        return bound

    def _info(self, reached_by: str, reached_at: int = 0) -> dict[str, Any]:
        def advertised(name: str) -> str:
            host, port = self._addresses[name]
            if name == "control" and host == "0.0.0.0" and not self._config.listen.advertise:
                port = reached_at or port  # a container's port may be published under another number
            return f"{self._config.listen.advertise or (reached_by if host == '0.0.0.0' else host)}:{port}"

        def line(feed: str, name: str) -> str | None:
            destinations = self._datagrams.destinations.get((feed, name))
            return "{}:{}".format(*destinations[0]) if destinations else None

        share, underlyings = self._config.engine, sorted(self._engine.core.exchange.phases())
        return {
            "pid": os.getpid(),
            **{name: advertised(name) for name in self._addresses if name not in (*FEEDS, "control")},
            "control": f"http://{advertised('control')}",
            "feeds": {f: {"a": line(f, "a"), "b": line(f, "b"), "recovery": advertised(f)} for f in FEEDS},
            "datagrams": self._datagrams.route(),
            "engine": {"index": share.index, "count": share.count, "underlyings": underlyings},
            "clock": self._clock,
            "session": self._engine.core.session,
        }

    def _write_ready_file(self) -> None:
        if (path := self._ready_file) is not None:
            partial = path.parent / f".{path.name}.{os.getpid()}"
            try:
                partial.write_text(json.dumps(self.info) + "\n")
                partial.replace(path)
            except OSError as error:
                with suppress(OSError):
                    partial.unlink()
                raise ServerError(f"cannot write the ready file {path}: {error.strerror}") from None
            self._undo.callback(path.unlink, missing_ok=True)

    def _drive(self, work: Callable[[], None]) -> None:
        try:
            work()
        except ServerError as error:
            self._engine.fail(error)
        except Exception as error:  # or else heartbeats and time-outs would stop, and nobody be told
            log.exception("internal error")
            self._engine.fail(ServerError(f"internal error: {error!r}"))

    async def _poll(self) -> None:
        while True:
            before_ns = time.monotonic_ns()
            await asyncio.sleep(_POLL_S)
            # After a pause of our own, what the members sent meanwhile is read before they are timed out.
            if time.monotonic_ns() - before_ns > SECOND_NS:
                await asyncio.sleep(_POLL_S)
            self._drive(self._engine.poll)

    async def _end_sessions(self) -> None:
        engine = self._engine
        self._drive(engine.stop)
        for _ in range(_FAREWELL_POLLS):
            if not any(one.is_behind or one.transport.get_write_buffer_size() for one in engine.connections):
                break
            await asyncio.sleep(0.005)
        for connection in list(engine.connections):
            connection.cut("the exchange is shutting down")
        await asyncio.sleep(0)
        self._drive(engine.flush)
        if engine.failure is None:
            self._journal.finish()
        log.info("stopped", session=engine.core.session)


def _allow_open_files(wanted: int) -> None:
    """The usual soft limit of 1,024 is below our own on connections."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        with suppress(ValueError, OSError):
            allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
            resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
