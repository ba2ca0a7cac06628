"""Reads the TOML file, lays the environment and `--set` over it, and says where a mistake was made."""

import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, time
from difflib import get_close_matches
from ipaddress import IPv4Address
from itertools import product
from operator import attrgetter
from pathlib import Path
from typing import Any, Final

import msgspec
from msgspec import inspect

from emerald_protocol.feeds import FEEDS
from emerald_protocol.text import read_text
from emerald_server.config.listing import built_in_listing
from emerald_server.config.members import Directory, MemberEntry
from emerald_server.config.schema import Config, Keys, SessionHours, check_host
from emerald_server.config.series import check_underlying, read_series
from emerald_server.errors import ServerError
from emerald_server.market.commands import SetSettings
from emerald_server.market.settings import Settings

KeyPath = tuple[str | int, ...]

_PREFIX: Final = "EMERALD_"
_TCP_PORTS: Final = ("orders", "fix", "drop_copy", "clearing", "control")


def load_config(
    path: Path | str | None = None, overrides: Sequence[str] = (), environ: Mapping[str, str] | None = None
) -> Config:
    """`overrides` are KEY=VALUE, and beat `environ` (EMERALD_RULES__MPC), which beats the file."""
    sources = _Sources(None if path is None else Path(path))
    for name, value in sorted((environ or {}).items()):
        key = name.removeprefix(_PREFIX).lower()
        # Other programs set EMERALD_ names too: Kubernetes makes EMERALD_PORT for a service of that name.
        if name.startswith(_PREFIX) and ("__" in key or key in ("series", "members")):
            sources.override(name, key.split("__"), value)
        elif name.startswith(_PREFIX) and (meant := _with_two_underscores(key)):
            raise ServerError(f"{name}: two underscores follow the table's name; did you mean {meant}?")
    for override in overrides:
        key, equals, value = override.partition("=")
        if not equals or not key.strip():
            raise ServerError(f"--set {override}: write KEY=VALUE, like rules.mpc=0.05")
        sources.override(f"--set {key.strip()}", key.strip().split("."), value.strip())
    keys = _convert(sources)
    _check_members(keys.members, sources)
    with sources.blame("engine", "underlyings"):
        for underlying in keys.engine.underlyings:
            check_underlying(underlying)
    listing = read_series(sources.file("series")) if keys.series else built_in_listing(date.today())
    config = Config(
        **msgspec.structs.asdict(keys),
        listing=tuple(series for series in listing if keys.engine.holds(series.underlying)),
        settings=_settings(keys, sources),
        control_token=_token(keys, sources),
    )
    _check_addresses(config, sources)
    return config


def _with_two_underscores(key: str) -> str | None:
    """The variable that was meant, if `key` is a table and one of its keys."""
    table, _, name = key.partition("_")
    kind = Settings if table == "rules" else type(getattr(Keys(session=SessionHours()), table, None))
    return f"{_PREFIX}{table}__{name}".upper() if name in getattr(kind, "__struct_fields__", ()) else None


class _Sources:
    """The merged values, and where each came from."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._overridden: dict[KeyPath, str] = {}
        try:
            self._text = "" if path is None else read_text(path)
            self.values = tomllib.loads(self._text, parse_float=str)
        except tomllib.TOMLDecodeError as error:
            line = re.search(r"at line (\d+)", str(error))
            raise ServerError(
                f"{path}:{line[1] if line else self._text.count(chr(10)) + 1}: {error}"
            ) from None
        except RecursionError:
            raise ServerError(f"{path}: its values are nested too deeply") from None
        except ValueError as error:
            raise ServerError(str(error)) from None

    def override(self, origin: str, keys: list[str], text: str) -> None:
        if keys[0] == "underlyings" and len(keys) > 1:
            keys[1] = keys[1].upper()
        table = self.values
        for depth, key in enumerate(keys[:-1], start=1):
            if key not in table:
                self._overridden[tuple(keys[:depth])] = origin
            table = table.setdefault(key, {})
            if not isinstance(table, dict):
                raise ServerError(f"{origin}: {key} is not a table; set the whole of it")
        self._overridden[tuple(keys)] = origin
        table[keys[-1]] = text
        if text.startswith(("[", "{", '"')):
            try:
                table[keys[-1]] = tomllib.loads(f"value = {text}", parse_float=str)["value"]
            except (tomllib.TOMLDecodeError, RecursionError):
                raise ServerError(f"{origin}: {text!r} is not a TOML value") from None

    def file(self, *keys: str) -> Path:
        """A path in the file counts from the file's folder, and any other from the working directory."""
        value: Any = self.values
        for key in keys:
            value = value[key]
        in_file = self._path is not None and keys not in self._overridden
        return self._path.parent / value if self._path and in_file else Path(value)

    def error(self, keys: KeyPath, text: str) -> ServerError:
        for depth in range(len(keys), 0, -1):
            if origin := self._overridden.get(keys[:depth]):
                return ServerError(f"{origin}: {text}")
        line = self._line(keys)
        return ServerError(f"{self._path}:{line}: {text}" if line else text)

    @contextmanager
    def blame(self, *keys: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise self.error(keys, str(error)) from None

    def _line(self, keys: KeyPath) -> int:
        """tomllib keeps no positions, so look for each key in turn, going down the file."""
        lines = [line.partition("#")[0] for line in self._text.split("\n")]
        found = 0
        for depth, key in enumerate(keys):
            if isinstance(key, int):
                header = re.compile(rf"\[\[.*\b{re.escape(str(keys[depth - 1]))}\s*\]\]")
                skip = key
            else:
                header = re.compile(rf"(^|[\[{{.,\s])[\"']?{re.escape(key)}[\"']?\s*[\].=]")
                skip = 0
            hits = [n for n, line in enumerate(lines, start=1) if n >= found and header.search(line)]
            found = hits[skip] if skip < len(hits) else found
        return found


def _convert(sources: _Sources) -> Keys:
    values = _fit(sources.values, inspect.type_info(Keys), (), sources)
    try:
        return msgspec.convert(values, Keys, strict=False)
    except msgspec.ValidationError as error:
        text, _, where = str(error).partition(" - at `$")
        keys = tuple(int(key) if key.isdigit() else key for key in re.findall(r"\w+", where))
        text = text[0].lower() + text[1:].replace("`", "")
        raise sources.error(keys, f"{_dotted(keys)}: {text}" if keys else text) from None


def _fit(value: Any, expected: inspect.Type, keys: KeyPath, sources: _Sources) -> Any:
    """Refuses unknown keys and choices, with the nearest known, and takes lists written as "a, b"."""
    if isinstance(expected, inspect.UnionType) and isinstance(expected.types[0], inspect.StructType):
        expected = expected.types[0]
    if isinstance(expected, inspect.StructType) and isinstance(value, dict):
        fields = {field.name: field.type for field in expected.fields}
        for key in sorted(value.keys() - fields.keys()):
            path = (*keys, key)
            raise sources.error(path, f"there is no key {_dotted(path)!r}{_suggest(key, list(fields))}")
        return {key: _fit(item, fields[key], (*keys, key), sources) for key, item in value.items()}
    if isinstance(expected, inspect.VarTupleType) and isinstance(value, str | list):
        items = value.replace(",", " ").split() if isinstance(value, str) else value
        return [_fit(item, expected.item_type, (*keys, at), sources) for at, item in enumerate(items)]
    if isinstance(expected, inspect.LiteralType) and value not in expected.values:
        choices = [str(choice) for choice in expected.values]
        raise sources.error(keys, f"{_dotted(keys)} cannot be {value!r}{_suggest(str(value), choices)}")
    return value.isoformat() if isinstance(value, time) else value


def _dotted(keys: KeyPath) -> str:
    return ".".join(key for key in keys if isinstance(key, str))


def _suggest(word: str, known: list[str]) -> str:
    nearest = get_close_matches(word.lower(), known, n=1)
    return f"; did you mean {nearest[0]}?" if nearest else f"; there are {', '.join(known)}"


def _check_members(entries: Sequence[MemberEntry], sources: _Sources) -> None:
    def fault(last: int) -> str:
        try:
            Directory(entries[: last + 1])
        except ValueError as error:
            return str(error)
        return ""

    if text := fault(len(entries)):
        first_wrong = bisect_left(range(len(entries)), True, key=lambda last: bool(fault(last)))
        raise sources.error(("members", first_wrong), text)


def _settings(keys: Keys, sources: _Sources) -> SetSettings:
    def changed(settings: Settings, changes: dict[str, Any], *table: str) -> Settings:
        for name, value in changes.items():
            with sources.blame(*table, name):
                settings = settings.changed({name: value})
        return settings

    defaults = changed(Settings(), keys.rules, "rules")
    overrides: dict[str, Settings] = {}
    for written, changes in keys.underlyings.items():
        with sources.blame("underlyings", written):
            underlying = check_underlying(written)
        overrides[underlying] = changed(overrides.get(underlying, defaults), changes, "underlyings", written)
    return SetSettings(defaults, overrides)


def _token(keys: Keys, sources: _Sources) -> str:
    token, key = keys.listen.token, "token_file" if keys.listen.token_file else "token"
    with sources.blame("listen", key):
        if keys.listen.token_file:
            token = read_text(sources.file("listen", key)).strip()
        if (token or keys.listen.token_file) and not re.fullmatch(r"[!-~]+", token):
            raise ValueError("the token must be printable ASCII, with no spaces")
    return token


def _check_addresses(config: Config, sources: _Sources) -> None:
    listen, feeds = config.listen, config.feeds
    hosts = [("listen", "host", listen.host), *(("feeds", "hosts", host) for host in feeds.hosts)]
    hosts += [("listen", "advertise", listen.advertise)] if listen.advertise else []
    # An interface's alias, such as eth0:1, has a colon.
    hosts += [("feeds", "interface", feeds.interface.replace(":", "."))] if feeds.interface else []
    for table, key, host in hosts:
        with sources.blame(table, key):
            check_host(host)
    for port in _TCP_PORTS:
        with sources.blame("listen", port):
            config.address(port)
    for feed in FEEDS:
        with sources.blame("feeds", feed, "recovery"):
            config.address(feed)
    _check_lines(config, sources)


def _check_lines(config: Config, sources: _Sources) -> None:
    """Nothing in a datagram names its feed, so two feeds cannot share a destination."""
    mode, taken = config.feeds.mode, dict[object, str]()
    # Those left at their defaults come first, so that a clash is blamed on what was written.
    lines = sorted(product(FEEDS, "ab"), key=lambda one: attrgetter(".".join(one))(config.feeds) is not None)
    for feed, line in lines:
        with sources.blame("feeds", feed, line):
            group, port = config.group(feed, line)
            if mode == "multicast" and not _is_group(group):
                raise ValueError(f"{group} is not a multicast group")
            destination = f"{group}:{port}" if mode == "multicast" else f"port {port}"
            if port and mode != "tcp" and (other := taken.setdefault(destination, feed)) != feed:
                raise ValueError(f"both {other} and {feed} would be sent to {destination}")


def _is_group(host: str) -> bool:
    try:
        return IPv4Address(host).is_multicast
    except ValueError:
        return False
