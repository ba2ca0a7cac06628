"""Every profile's first test: the firm logs in. How it does so decides which other tests apply."""

import asyncio
from typing import Final

from emerald_clients.certify.house import House
from emerald_clients.certify.profiles.profile import Profile, Test
from emerald_clients.certify.transcript import FIX_PORTS, Packet, Session
from emerald_clients.certify.trial import TimedOut, Trial
from emerald_clients.waiting import cancel_all
from emerald_protocol import ctd, mei, orders, sesm
from emerald_protocol.certification import Instruction
from emerald_protocol.feeds import FEEDS

_LOOK_S: Final = 0.05


def login_test(profile: Profile) -> Test:
    async def login(t: Trial) -> None:
        """Log in."""
        await _Door(t, profile).watch()

    return Test(login, "SesM login; FIX 4.2 logon")


def serves(session: Session, profile: Profile) -> bool:
    """Whether the profile's tests can use a connection. One to a recovery port need not last."""
    if session.port not in profile.ports:
        return False
    return session.port in FEEDS or (
        session.connected and session.protocol in _protocols(profile, session.port)
    )


class _Door:
    def __init__(self, trial: Trial, profile: Profile) -> None:
        self._trial = trial
        self._profile = profile
        self._ports: set[str] = set()
        self._complaints: list[str] = []

    async def watch(self) -> None:
        trial, ports = self._trial, self._profile.ports
        await trial.tell(
            Instruction(action="log-in", text=_directions(self._profile, trial.house), ports=ports)
        )
        looking = asyncio.create_task(self._look())
        try:
            await trial.until(lambda: looking.done() or None, f"{trial.mpid} did not log in")
            looking.result()
            await trial.read()
        except TimedOut as error:
            lacking = [
                f"no login came to {port}" for port in ports if self._ports and port not in self._ports
            ]
            raise TimedOut("; ".join([str(error), *lacking, *self._complaints[-1:]])) from None
        finally:
            await cancel_all([looking])

    async def _look(self) -> None:
        trial, profile = self._trial, self._profile
        while True:
            for session in await trial.transcript.sessions():
                if serves(session, profile):
                    self._ports.add(session.port)
                elif session.connected:
                    self._complain(
                        f"a login to {session.port} with {session.protocol} is of no use to this profile"
                    )
            if len(self._ports) >= (len(profile.ports) if profile.ports[0] in FEEDS else 1):
                return
            # Those that gave the firm's own name are in its transcript.
            refused = await trial.transcript.turned_away()
            await trial.read()
            trial.witness(one for one in refused if one not in trial.packets)
            for packet in (*refused, *trial.packets):
                if reason := _refusal(packet):
                    self._complain(f"a login to {packet.port} was refused: {reason}")
            await asyncio.sleep(_LOOK_S)

    def _complain(self, text: str) -> None:
        if text not in self._complaints and len(self._complaints) < 20:
            self._complaints.append(text)
            self._trial.note(f"{text[0].upper()}{text[1:]}.")


def _refusal(packet: Packet) -> str:
    if packet.name == "sesm_login_response" and packet["status"] != " ":
        return sesm.LOGIN_STATUS.get(packet["status"], "")
    if packet.is_firms or packet.port in FEEDS:
        return ""
    return (
        packet["Text"] if packet.name == "Logout" else packet["text"] if packet.name == "sesm_goodbye" else ""
    )


def _protocols(profile: Profile, port: str) -> tuple[str, ...]:
    if port in FIX_PORTS:
        return ("FIX.4.2",)
    if port == "orders":
        return (mei.INTERFACE.version,) * (profile.role == "market-maker") + (orders.INTERFACE.version,)
    return ((FEEDS.get(port) or ctd.INTERFACE).version,)


def _directions(profile: Profile, house: House) -> str:
    opening, firm, info = house.opening, house.opening.firm, house.info
    sesm_login = f"username {firm.username}, computer id {firm.computer_id}"
    ways = []
    for port in profile.ports:
        protocol = " or ".join(_protocols(profile, port))
        if port in FEEDS:
            feed = info.feeds[port]
            lines = f", lines {feed.a} and {feed.b}" * bool(feed.a)
            ways.append(f"{FEEDS[port].name} at {feed.recovery} ({protocol}{lines})")
        elif port in FIX_PORTS and firm.comp_id:
            target = opening.exchange_id if port == "fix" else opening.drop_copy_id
            ways.append(
                f"over FIX at {getattr(info, port)} (SenderCompID {firm.comp_id}, TargetCompID {target})"
            )
        elif port not in FIX_PORTS and firm.username:
            ways.append(f"over SesM at {getattr(info, port)} ({sesm_login}, protocol {protocol})")
    if profile.ports[0] in FEEDS:
        return f"Join these feeds, and log in to each one's recovery port ({sesm_login}): {'; '.join(ways)}."
    return f"Log in {', or '.join(ways)}."
