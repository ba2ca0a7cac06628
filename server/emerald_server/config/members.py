"""Members and their logins: as they are configured, and as the gateways look them up."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Final, Literal

import msgspec

from emerald_server.config.risk import Risk
from emerald_server.market.terms import Origin

Role = Literal["market-maker", "priority-customer", "broker-dealer"]
PortType = Literal["full", "limited", "purge"]
_Number = Annotated[int, msgspec.Meta(ge=0, le=9999)]

_ORIGINS: Final = {
    "market-maker": (Origin.MARKET_MAKER,),
    "priority-customer": (Origin.PRIORITY_CUSTOMER,),
    "broker-dealer": tuple(origin for origin in Origin if origin is not Origin.MARKET_MAKER),
}


class LoginEntry(msgspec.Struct, frozen=True):
    """A SesM login (`username`), a FIX session (`comp_id`), or one of each."""

    username: str = ""
    computer_id: str = "SIM"
    port_type: PortType = "full"
    comp_id: str = ""
    cancel_on_disconnect: bool = False  # of every order, whether or not it asks

    def __post_init__(self) -> None:
        if not self.username and not self.comp_id:
            raise ValueError("a login needs a username (SesM) or a comp_id (FIX)")


class MemberEntry(msgspec.Struct, frozen=True):
    """One firm or, with `numbers`, one for each number, which takes the place of {n} in every name."""

    name: str
    role: Role
    numbers: tuple[_Number, _Number] | None = None  # first and last
    mpids: tuple[str, ...] = ()  # the name, unless given
    logins: tuple[LoginEntry, ...] = ()  # the name as username and comp id, unless given
    risk: Risk = Risk()
    quote_reports: Literal["all-ports", "own-port"] = "all-ports"  # which MEI logins hear of a quote's fate
    clearing_number: Annotated[int, msgspec.Meta(ge=0, le=99_999)] = 0  # at the OCC

    def __post_init__(self) -> None:
        if (self.numbers is not None) != ("{n}" in self.name):
            raise ValueError('a range of members needs both numbers = [1, 9] and a name like "MM{n}"')
        if self.numbers is not None and self.numbers[0] > self.numbers[1]:
            raise ValueError("numbers must be [first, last]")


BUILT_IN_MEMBERS: Final = (
    MemberEntry("MM{n}", "market-maker", (1, 99)),
    MemberEntry("PC{n}", "priority-customer", (1, 99)),
    MemberEntry("BD{n}", "broker-dealer", (1, 99)),
)


@dataclass(frozen=True, eq=False, slots=True)
class Member:
    name: str
    role: Role
    mpids: dict[bytes, str]  # by their bytes on the wire
    origins: tuple[Origin, ...]
    entry: MemberEntry

    @property
    def risk(self) -> Risk:
        return self.entry.risk

    @property
    def is_market_maker(self) -> bool:
        return self.role == "market-maker"


@dataclass(frozen=True, eq=False, slots=True)
class Login:
    id: int  # a request's `login`
    name: str  # the SesM username in capitals, or the FIX comp id
    member: Member
    computer_id: str
    port_type: PortType
    cancel_on_disconnect: bool


class Directory:
    """Who may log in. A `ValueError` names a clash or a name that the wire cannot carry.

    Resting orders hold login ids, so ids outlive a change of configuration: `known` is an earlier `keys`.
    """

    def __init__(self, entries: Sequence[MemberEntry], known: Sequence[str] = ()) -> None:
        self.members: dict[str, Member] = {}
        self.by_mpid: dict[str, Member] = {}
        self.sesm: dict[str, Login] = {}
        self.fix: dict[str, Login] = {}
        self.logins: dict[int, Login] = {}
        self._ids = {key: number for number, key in enumerate(known, start=1)}
        for entry in entries:
            for number in _numbers(entry):
                self._add_member(entry, number)

    @property
    def keys(self) -> list[str]:
        return list(self._ids)

    def authenticate(self, username: str, computer_id: str) -> Login | None:
        login = self.sesm.get(username.upper())
        return login if login is not None and login.computer_id == computer_id.upper() else None

    def _add_member(self, entry: MemberEntry, number: str) -> None:
        name = _name("member name", entry.name, number, 32)
        mpids = [_name("MPID", mpid, number, 4).upper() for mpid in entry.mpids or (name,)]
        on_the_wire = {mpid.encode().ljust(4): mpid for mpid in mpids}
        member = Member(name, entry.role, on_the_wire, _ORIGINS[entry.role], entry)
        if self.members.setdefault(name, member) is not member:
            raise ValueError(f"two members are named {name}")
        for mpid in mpids:
            if self.by_mpid.setdefault(mpid, member) is not member:
                raise ValueError(f"MPID {mpid} belongs to both {self.by_mpid[mpid].name} and {name}")
        for login in entry.logins or (LoginEntry(username=name, comp_id=name),):
            computer_id = _name("computer id", login.computer_id, number, 8).upper()
            if login.username:
                username = _name("username", login.username, number, 5).upper()
                self._add_login("sesm", username, member, computer_id, login)
            if login.comp_id:
                comp_id = _name("comp id", login.comp_id, number, 32)
                self._add_login("fix", comp_id, member, computer_id, login)

    def _add_login(self, kind: str, name: str, member: Member, computer_id: str, entry: LoginEntry) -> None:
        logins = self.sesm if kind == "sesm" else self.fix
        if name in logins:
            raise ValueError(f"the login {name} is given twice")
        login_id = self._ids.setdefault(f"{kind}:{name}", len(self._ids) + 1)
        login = Login(login_id, name, member, computer_id, entry.port_type, entry.cancel_on_disconnect)
        logins[name] = self.logins[login_id] = login


def _numbers(entry: MemberEntry) -> Iterator[str]:
    if entry.numbers is None:
        return iter([""])
    return map(str, range(entry.numbers[0], entry.numbers[1] + 1))


def _name(what: str, pattern: str, number: str, longest: int) -> str:
    name = pattern.replace("{n}", number)
    if not re.fullmatch(rf"[A-Za-z0-9_.-]{{1,{longest}}}", name):
        raise ValueError(f"the {what} {name!r} must be 1 to {longest} letters or digits")
    return name
