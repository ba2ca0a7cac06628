"""The configuration's keys, types, ranges and defaults."""

import re
import zlib
from typing import Annotated, Any, Final, Literal, get_args

import msgspec
from msgspec import Meta, field

from emerald_server.config.members import BUILT_IN_MEMBERS, MemberEntry
from emerald_server.market.commands import SetSettings
from emerald_server.market.instruments import Series
from emerald_server.market.settings import Settings

Address = tuple[str, int]
Positive = Annotated[int, Meta(ge=1, le=1 << 40)]
CompId = Annotated[str, Meta(pattern=r"^[A-Za-z0-9_.-]{1,32}\Z")]
Day = Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]

DAYS: Final = get_args(Day)
_HOST: Final = re.compile(r"[\w-]{1,63}(?:\.[\w-]{1,63})*\.?", re.ASCII)
_ENDPOINT: Final = re.compile(rf"(?:({_HOST.pattern}):)?([0-9]{{1,5}})", re.ASCII)
_TIME: Final = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?")


def check_host(host: str) -> None:
    if not _HOST.fullmatch(host):
        raise ValueError(f"{host!a} is not a host name or an IPv4 address; give it with no scheme or port")


def parse_endpoint(endpoint: int | str, default_host: str) -> Address:
    match = _ENDPOINT.fullmatch(str(endpoint))
    if match is None or int(match[2]) > 65_535:
        raise ValueError(f"{endpoint!r} is not a port from 0 to 65535, or HOST:PORT")
    return match[1] or default_host, int(match[2])


def parse_time_of_day(text: str) -> int:
    """Seconds since midnight."""
    match = _TIME.fullmatch(text)
    if match is None:
        raise ValueError(f"{text!r} is not a time of day; write it like 09:30 or 16:15:00")
    return int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)


class Listen(msgspec.Struct, frozen=True):
    host: Annotated[str, Meta(min_length=1)] = "127.0.0.1"
    advertise: str = ""  # the host that clients reach us by, if it is not the one bound
    orders: int | str = 9001
    fix: int | str = 9002
    drop_copy: int | str = 9003
    clearing: int | str = 9004
    control: int | str = 8080
    token: str = ""
    token_file: str = ""


class Channel(msgspec.Struct, frozen=True):
    """One feed's addresses. Those left out are the feed's usual ones."""

    a: int | str | None = None
    b: int | str | None = None
    recovery: int | str | None = None


class Feeds(msgspec.Struct, frozen=True):
    mode: Literal["multicast", "unicast", "tcp"] = "multicast"
    interface: str = ""
    ttl: Annotated[int, Meta(ge=0, le=255)] | None = None
    hosts: Annotated[tuple[str, ...], Meta(min_length=1, max_length=64)] = ("127.0.0.1",)
    tom: Channel = Channel()
    ctom: Channel = Channel()
    ais: Channel = Channel()
    mor: Channel = Channel()


class SessionHours(msgspec.Struct, frozen=True):
    """In New York time."""

    open: str = "09:30"
    close: str = "16:00"
    start: str = "00:00"  # of the day: a new session number, and the pre-open
    days: Annotated[tuple[Day, ...], Meta(min_length=1)] = ("Mon", "Tue", "Wed", "Thu", "Fri")
    quoting: str = ""  # when MEI's live quoting window opens; at `start` unless given

    def __post_init__(self) -> None:
        if not parse_time_of_day(self.start) <= parse_time_of_day(self.open) < parse_time_of_day(self.close):
            raise ValueError(f"start {self.start}, open {self.open} and close {self.close} are out of order")
        quoting = parse_time_of_day(self.quoting or self.start)
        if not parse_time_of_day(self.start) <= quoting <= parse_time_of_day(self.open):
            raise ValueError(f"quoting {self.quoting} is not between start {self.start} and open {self.open}")


class Limits(msgspec.Struct, frozen=True):
    packet_bytes: Annotated[int, Meta(ge=64, le=65_535)] = 8192
    fix_message_bytes: Annotated[int, Meta(ge=256, le=1 << 24)] = 65_536
    fix_gap_bytes: Positive = 4 << 20
    connections: Positive = 2048
    pending_logins: Positive = 512
    messages_per_second: Positive = 5_000_000
    open_orders: Positive = 1_000_000
    strategies: Positive = 100_000
    request_body_bytes: Annotated[int, Meta(ge=256, le=1 << 30)] = 16 << 20
    unsent_bytes: Annotated[int, Meta(ge=4096, le=1 << 40)] = 16 << 20
    stall_ms: Positive = 10_000


class JournalOptions(msgspec.Struct, frozen=True):
    sync: bool = False
    checkpoint_bytes: Positive = 64 << 20  # of journal, at most, between checkpoints
    checkpoint_work_ms: Positive = 1000  # and of processor time, which is about what a restart reruns


class FixOptions(msgspec.Struct, frozen=True):
    comp_id: CompId = "MIAX"
    drop_copy_comp_id: CompId = "MIAX"
    sending_time_s: Annotated[int, Meta(ge=0, le=1 << 31)] = 60  # how far off it may be; 0 is no check


class Share(msgspec.Struct, frozen=True):
    """This engine's place among several, which split the underlyings and never give out the same id."""

    index: Annotated[int, Meta(ge=0)] = 0
    count: Annotated[int, Meta(ge=1, le=64)] = 1
    underlyings: tuple[str, ...] = ()  # unless given, those whose CRC-32 leaves `index` over `count`

    def __post_init__(self) -> None:
        if self.index >= self.count:
            raise ValueError(f"index counts from 0, so it must be below the count of {self.count}")

    def holds(self, underlying: str) -> bool:
        if self.underlyings:
            return any(underlying == name.upper() for name in self.underlyings)
        return zlib.crc32(underlying.encode()) % self.count == self.index


class Keys(msgspec.Struct, frozen=True):
    """The file as it is written."""

    series: str = ""
    listen: Listen = Listen()
    feeds: Feeds = Feeds()
    rules: dict[str, Any] = {}
    underlyings: dict[str, dict[str, Any]] = {}
    members: tuple[MemberEntry, ...] = BUILT_IN_MEMBERS
    session: SessionHours | None = None
    limits: Limits = Limits()
    journal: JournalOptions = JournalOptions()
    fix: FixOptions = FixOptions()
    engine: Share = Share()


class Config(Keys, frozen=True):
    """A checked configuration, as `load_config` gives it, with the files that it names read."""

    listing: tuple[Series, ...] = ()
    settings: SetSettings = field(default_factory=lambda: SetSettings(Settings()))
    control_token: str = ""

    def __repr__(self) -> str:
        return f"<Config of {len(self.listing)} series>"  # and never the token

    def address(self, port: str) -> Address:
        """Where a TCP port binds: a key of [listen], or the name of a feed for its recovery port."""
        if port not in _FEED_NUMBERS:
            return parse_endpoint(getattr(self.listen, port), self.listen.host)
        given = getattr(self.feeds, port).recovery
        return parse_endpoint(9010 + _FEED_NUMBERS[port] if given is None else given, self.listen.host)

    def group(self, feed: str, line: str) -> Address:
        """The multicast group and port of a feed's line, "a" or "b"."""
        number, is_b = _FEED_NUMBERS[feed], line == "b"
        given = getattr(getattr(self.feeds, feed), line)
        port = 30_000 + 100 * is_b + number
        return parse_endpoint(port if given is None else given, f"239.255.{10 + is_b}.{number}")


_FEED_NUMBERS: Final = {"tom": 1, "ctom": 2, "ais": 3, "mor": 4}
