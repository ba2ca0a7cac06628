"""The market with its adapters and streams. The same inputs give the same messages, byte for byte."""

from collections.abc import Callable, Iterator
from datetime import date
from typing import Any, Final, TypeVar, Union

import msgspec

from emerald_server.config.members import Directory
from emerald_server.config.schema import SessionHours
from emerald_server.core.adapter import Adapter
from emerald_server.core.hours import SECOND_NS, new_york
from emerald_server.core.notices import DayClosed, DayStarted
from emerald_server.core.setup import Setup
from emerald_server.core.streams import Output, Spool, Stream
from emerald_server.core.tickets import EncodedTickets
from emerald_server.market.commands import Close, Command, StartDay
from emerald_server.market.events import Event
from emerald_server.market.exchange import Exchange
from emerald_server.market.terms import Phase

# All that can change the core: the time, an adapter's name, a kind of its own choosing, a login, messages.
Input = tuple[int, str, str, int, list[bytes]]
_A = TypeVar("_A", bound=Adapter)

OPERATOR: Final = "operator"  # in place of an adapter's name
RESETS: Final = ("reset", "bare-reset")  # kinds of the operator's input
_LAST_SESSION: Final = 255


def _descendants(kind: type[Command]) -> Iterator[type[Command]]:
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)


encode_command: Final = msgspec.msgpack.Encoder().encode
decode_command: Final[Callable[[bytes], Command]] = msgspec.msgpack.Decoder(
    Union[tuple(_descendants(Command))]  # noqa: UP007
).decode


class Core:
    """It starts with no session: the first input is a reset, unless a snapshot is restored."""

    def __init__(
        self,
        setup: Setup,
        spool: Spool,
        adapters: Callable[["Core"], list[Adapter]],
        snapshot: dict[str, Any] | None = None,
    ) -> None:
        self.setup = setup
        self.spool = spool
        self.directory = Directory(setup.members, snapshot["logins"] if snapshot else ())
        self.exchange = Exchange()
        self.session = 0
        self.command: Command | None = None  # the one whose events are being published
        self.is_observing = False
        self.publications = 0  # so that an adapter can tell one list of events from the next; not restored
        self.bare = False  # the last reset left out the configured listing, settings and hours
        self.tickets = EncodedTickets()
        self.streams: dict[str, Stream] = {}
        self.observers: list[Callable[[list[Event]], None]] = []  # they see every event, and change nothing
        self.afterwards: list[Callable[[], None]] = []  # a handler's work, once the events in hand are shown
        # The time of the input in hand, in each form that a message needs.
        self.now_ns = 0
        self.second = -1
        self.nanos = 0
        self.time_of_day_ns = 0
        self.today = date.min
        self.yyyymmdd = 0
        self._second_of_day = 0
        self._newest_session = 0  # a feed may have been given one of its own
        self._is_explaining = False
        self._changed: list[Stream] = []
        self._adapters = {adapter.name: adapter for adapter in adapters(self)}
        self._handlers: dict[type[Event], list[Callable[[Any], None]]] = {}
        for adapter in self._adapters.values():
            for kind, handler in adapter.handlers().items():
                self._handlers.setdefault(kind, []).append(handler)
        if snapshot:
            self._restore(snapshot)

    @property
    def hours(self) -> SessionHours | None:
        return None if self.bare else self.setup.session

    # For adapters

    def execute(self, command: Command) -> None:
        self.publish(self.exchange.handle(command, self.now_ns), command)

    def publish(self, events: list[Event], command: Command | None = None) -> None:
        """Show events to every adapter. A gateway's own rejections come this way too."""
        self.publications += 1
        handlers = self._handlers
        for event in events:
            interested = handlers.get(type(event))
            if interested is not None:
                for handler in interested:
                    handler(event)
        if self.observers:
            self.command, self.is_observing = command, True
            for observer in self.observers:
                observer(events)
            self.is_observing = False
        while self.afterwards:
            self.afterwards.pop(0)()

    def stream(self, name: str) -> Stream:
        """This session's stream of that name, made on first use."""
        stream = self.streams.get(name)
        if stream is None:
            stream = self.streams[name] = Stream(name, self.spool, self._changed)
        return stream

    def next_session(self) -> int:
        self._newest_session = self._newest_session % _LAST_SESSION + 1
        return self._newest_session

    # For the engine and the journal

    def watch(self, kind: type[Event], handler: Callable[[Any], None]) -> None:
        """Show one type of event to something that changes nothing. Other events pay nothing for it."""
        self._handlers.setdefault(kind, []).append(handler)

    def explain(self, wanted: bool) -> None:
        """Have the market add its notes to the events, from now on and after any reset."""
        self._is_explaining = wanted
        self.exchange.explaining = wanted

    def adapter(self, kind: type[_A]) -> _A:
        return next(adapter for adapter in self._adapters.values() if isinstance(adapter, kind))

    def apply(self, entry: Input) -> None:
        now_ns, name, kind, login, messages = entry
        if now_ns != self.now_ns:
            self._set_time(now_ns)
        if name != OPERATOR:
            self._adapters[name].apply(kind, login, messages)
        elif kind == "command":
            for message in messages:
                self._operate(decode_command(message))
        elif kind == "restart":
            for adapter in self._adapters.values():
                adapter.restart()
        else:
            self._reset(kind == "bare-reset", Phase(messages[0].decode()), messages[1:])

    def collect(self) -> list[Output]:
        """What the inputs since the last call have added to the streams. Release each of them next."""
        outputs = [stream.collect() for stream in self._changed]
        self._changed.clear()
        return outputs

    def snapshot(self) -> dict[str, Any]:
        """The whole state as plain data. Take it only when every stream is released."""
        return {
            "now_ns": self.now_ns,
            "session": self.session,
            "newest_session": self._newest_session,
            "bare": self.bare,
            "logins": self.directory.keys,
            "market": self.exchange.snapshot(),
            "streams": {name: stream.snapshot() for name, stream in self.streams.items()},
            "adapters": {name: adapter.snapshot() for name, adapter in self._adapters.items()},
        }

    def _restore(self, snapshot: dict[str, Any]) -> None:
        self._set_time(snapshot["now_ns"])
        self.session, self.bare = snapshot["session"], snapshot["bare"]
        self._newest_session = snapshot["newest_session"]
        self.exchange = Exchange.restore(snapshot["market"])
        for name, state in snapshot["streams"].items():
            self.stream(name).restore(state)
        for name, adapter in self._adapters.items():
            if name in snapshot["adapters"]:
                adapter.restore(snapshot["adapters"][name])
            else:  # it is newer than the snapshot
                adapter.start_session(reset=True)

    def _set_time(self, now_ns: int) -> None:
        self.now_ns = now_ns
        second = now_ns // SECOND_NS
        self.nanos = now_ns - second * SECOND_NS
        if second != self.second:
            local = new_york(now_ns)
            self.second, self.today = second, local.date()
            self.yyyymmdd = local.year * 10_000 + local.month * 100 + local.day
            self._second_of_day = local.hour * 3600 + local.minute * 60 + local.second
        self.time_of_day_ns = self._second_of_day * SECOND_NS + self.nanos

    def _operate(self, command: Command) -> None:
        if isinstance(command, StartDay):
            self._start_session(reset=False)
            self.execute(command)
            self.publish([DayStarted()])
            return
        was_closed = self.exchange.phase is Phase.CLOSED
        self.execute(command)
        if isinstance(command, Close) and not was_closed:
            self.publish([DayClosed()])

    def _reset(self, bare: bool, phase: Phase, commands: list[bytes]) -> None:
        self.bare = bare
        self.exchange = Exchange(phase, self.setup.engine.index, self.setup.engine.count)
        self.explain(self._is_explaining)
        self._start_session(reset=True)
        for command in commands:
            self.execute(decode_command(command))
        self.publish([DayStarted(), DayClosed()] if phase is Phase.CLOSED else [DayStarted()])

    def _start_session(self, reset: bool) -> None:
        self.session = self.next_session()
        self.streams = {}
        for adapter in self._adapters.values():
            adapter.start_session(reset)
