"""The faults in force, and what each is aimed at."""

import asyncio
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Final

from emerald_server.config.members import Member
from emerald_server.faults.kinds import (
    Cut,
    Fault,
    NewSession,
    OnConnections,
    OnLine,
    OnMember,
    SkipSequence,
    WithholdHeartbeats,
)
from emerald_server.faults.line import FaultyLine
from emerald_server.faults.transport import FaultyTransport
from emerald_server.logs import log
from emerald_server.market.terms import Reason, Refusal

if TYPE_CHECKING:
    from emerald_server.engine.connection import Connection
    from emerald_server.engine.engine import Engine

MOST_FAULTS: Final = 256


@dataclass
class Injected:
    id: int
    fault: Fault
    member: Member | None = None
    lines: dict[tuple[str, str], FaultyLine] = field(default_factory=dict)  # by feed and line
    connections: int = 0  # how many it has struck
    expiry: asyncio.TimerHandle | None = None

    @property
    def hits(self) -> int:
        return self.connections + sum(line.hits for line in self.lines.values())

    def aims_at(self, connection: "Connection") -> bool:
        fault, login = self.fault, connection.login
        if not isinstance(fault, OnMember) or login is None:
            return False
        return login.member is self.member and fault.port in (None, connection.port)


class Faults:
    def __init__(self, engine: "Engine") -> None:
        self.in_force: dict[int, Injected] = {}
        self._engine = engine
        self._last_id = 0

    def inject(self, fault: Fault) -> Injected:
        """One that lasts stays in `in_force` until it is lifted. A `Refusal` says why it cannot be."""
        if len(self.in_force) >= MOST_FAULTS:
            raise Refusal(Reason.RISK_LIMIT, f"{MOST_FAULTS} faults are in force already; lift some first")
        injected = Injected(self._last_id + 1, fault)
        if isinstance(fault, OnMember):
            injected.member = self._member(fault.member)
            self._strike_connections(injected)
        elif isinstance(fault, OnLine):
            self._strike_lines(injected, fault)
        elif isinstance(fault, NewSession):
            for port in self._engine.ports:
                port.renew(fault.feed)
        self._last_id += 1
        if isinstance(fault, OnLine | OnConnections):
            self.in_force[injected.id] = injected
            if fault.for_ms is not None:
                injected.expiry = asyncio.get_running_loop().call_later(
                    fault.for_ms / 1000, self.lift, injected.id
                )
            self._update(injected)
        log.info("fault injected", id=injected.id, fault=repr(fault))
        return injected

    def lift(self, fault_id: int) -> None:
        """What it still holds back is sent now."""
        injected = self.in_force.pop(fault_id)
        if injected.expiry is not None:
            injected.expiry.cancel()
        for line in injected.lines.values():
            line.release()
        self._update(injected)

    def lift_all(self) -> None:
        for fault_id in list(self.in_force):
            self.lift(fault_id)

    def lift_spent(self) -> None:
        for injected in list(self.in_force.values()):
            if injected.lines and all(line.is_spent for line in injected.lines.values()):
                self.lift(injected.id)

    def admitted(self, connection: "Connection") -> None:
        """A lasting fault strikes its member's later connections too."""
        for injected in self.in_force.values():
            if injected.aims_at(connection):
                injected.connections += 1
                self._apply_to(connection)

    def send_datagram(self, feed: str, line: str, datagram: bytes, has_messages: bool) -> None:
        """The oldest fault that picks a datagram has it to itself."""
        for injected in self.in_force.values():
            faulty = injected.lines.get((feed, line))
            if faulty is not None and faulty.takes(datagram, has_messages):
                return
        self._engine.send_datagram(feed, line, datagram)

    def _member(self, name: str) -> Member:
        directory = self._engine.core.directory
        if member := directory.members.get(name) or directory.by_mpid.get(name.upper()):
            return member
        if login := directory.fix.get(name) or directory.sesm.get(name.upper()):
            return login.member
        raise Refusal(Reason.UNKNOWN_INSTRUMENT, f"there is no member, MPID or login {name!a}")

    def _strike_lines(self, injected: Injected, fault: OnLine) -> None:
        if self._engine.config.feeds.mode == "tcp":
            text = f'the feeds send no datagrams; aim at a member\'s connection, with "port": "{fault.feed}"'
            raise Refusal(Reason.NOT_PERMITTED, text)
        for line in "ab" if fault.line == "both" else fault.line:
            send = partial(self._engine.send_datagram, fault.feed, line)
            injected.lines[fault.feed, line] = FaultyLine(fault, line, send)

    def _strike_connections(self, injected: Injected) -> None:
        fault = injected.fault
        struck = [one for one in self._engine.connections if injected.aims_at(one) and not one.ended]
        if isinstance(fault, SkipSequence):
            struck = [connection for connection in struck if connection.skip_sequence(fault.count)]
            if not struck:
                raise Refusal(Reason.NOT_PERMITTED, f"{fault.member} has no FIX session connected")
        elif isinstance(fault, Cut):
            for connection in struck:
                connection.cut("a fault was injected")
        injected.connections = len(struck)

    def _update(self, injected: Injected) -> None:
        for connection in self._engine.connections:
            if injected.aims_at(connection):
                self._apply_to(connection)

    def _apply_to(self, connection: "Connection") -> None:
        aimed = (injected.fault for injected in self.in_force.values() if injected.aims_at(connection))
        faults = [fault for fault in aimed if isinstance(fault, OnConnections)]
        connection.withholds_heartbeats = any(isinstance(fault, WithholdHeartbeats) for fault in faults)
        if not isinstance(connection.transport, FaultyTransport):
            connection.transport = FaultyTransport(connection.transport, connection)
        connection.transport.suffer(faults)
