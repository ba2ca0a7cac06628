"""Whatever a reader is given, it answers or names an error."""

import contextlib
import os

import msgspec
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from emerald_protocol import orders
from emerald_protocol.layout import DecodeError
from emerald_server import ServerError, load_config
from emerald_server.config.schema import Keys
from emerald_server.config.series import read_series
from emerald_server.engine.clock import ManualClock
from emerald_server.engine.engine import Engine
from emerald_server.journal.journal import Journal
from emerald_server.journal.records import CHECKPOINT, JOURNAL, MESSAGES
from tests.server.requests import order
from tests.server.test_config import CSV, TOML

fuzz = settings(
    max_examples=int(os.environ.get("EMERALD_FUZZ_EXAMPLES", 50)),
    deadline=None,
    derandomize=True,
    suppress_health_check=list(HealthCheck),
)
PIECES = [
    *(bytes([byte]) for byte in b"\0\n\r\"',;=[]{}.-/#9"),
    b"9" * 5000,
    "²٣é".encode(),
    b"\xff\xfe",
    b"",
]
edits = st.lists(
    st.tuples(st.integers(0, 1 << 20), st.integers(0, 8), st.sampled_from(PIECES) | st.binary(max_size=8)),
    min_size=1,
    max_size=4,
)


def edited(data, changes):
    for at, length, piece in changes:
        at %= len(data) + 1
        data = data[:at] + piece + data[at + length :]
    return data


@contextlib.contextmanager
def answer_or_one_line():
    try:
        yield
    except ServerError as error:
        assert "\n" not in str(error)


@fuzz
@given(st.sampled_from([CSV, "symbol;mini\nXYZ   300315C00052500;no\n"]), edits)
def test_the_series_reader(tmp_path, text, changes):
    (tmp_path / "series.csv").write_bytes(edited(text.encode(), changes))
    with answer_or_one_line():
        assert all(series.strike > 0 for series in read_series(tmp_path / "series.csv"))


@fuzz
@given(edits)
def test_the_toml_reader(tmp_path, changes):
    (tmp_path / "series.csv").write_text(CSV)
    (tmp_path / "emerald.toml").write_bytes(edited(TOML.encode(), changes))
    with answer_or_one_line():
        load_config(tmp_path / "emerald.toml")


def keys_of(kind, prefix=""):
    for field in msgspec.structs.fields(kind):
        yield prefix + field.name
        if isinstance(field.default, msgspec.Struct):
            yield from keys_of(type(field.default), f"{prefix}{field.name}.")


@fuzz
@given(
    st.sampled_from([*keys_of(Keys), "rules.mpc", "rules.without", "session.open", "underlyings.X.urip"]),
    st.sampled_from(["[]", "{}", "[[1]]", "[{}]", "{a=1}", "-1", "1e9", "true", "[09:30:00]", "9" * 5000])
    | st.text(max_size=6),
)
def test_any_value_for_any_key(key, value):
    with answer_or_one_line():
        load_config(None, [f"{key}={value}"])


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    series = tmp_path_factory.mktemp("listing") / "series.csv"
    series.write_text(CSV)
    return load_config(
        None, [f"series={series}", "feeds.mode=tcp", "members=[{name='MM1', role='market-maker'}]"]
    )


def start_engine(directory, config):
    journal = Journal(directory, config)
    engine = Engine(config, journal.core, ManualClock(1_800_000_000 * 10**9), journal)
    engine.start()
    engine.submit("orders", "connect", 1, [orders.INTERFACE.version.encode()])
    return engine


@pytest.fixture(scope="module")
def files(tmp_path_factory, config):
    """A checkpoint after 600 orders, and 20 more in a record each."""
    engine = start_engine(tmp_path_factory.mktemp("data"), config)
    for first, last in ((1, 600), *((n, n) for n in range(601, 621))):
        engine.submit("orders", "requests", 1, [order("MM1", n).encode() for n in range(first, last + 1)])
        engine.flush()
        if last == 600:
            engine.journal.finish()
    engine.journal.close()
    return {name: (engine.journal.directory / name).read_bytes() for name in (JOURNAL, CHECKPOINT, MESSAGES)}


@fuzz
@given(st.sampled_from([JOURNAL, JOURNAL, CHECKPOINT, MESSAGES]), st.sampled_from([40, 2000, 1 << 30]), edits)
def test_the_journal_reader_never_takes_damage_for_the_truth(tmp_path, config, files, name, last, changes):
    for other, data in files.items():
        (tmp_path / other).write_bytes(
            data[:-last] + edited(data[-last:], changes) if other == name else data
        )
    with answer_or_one_line(), contextlib.closing(Journal(tmp_path, config)) as journal:
        bids = [bid.ticket.client_id for bid in journal.core.exchange.book(False, 1).bids]
        assert len(bids) >= (618 if name == JOURNAL else 620) and bids == list(range(1, len(bids) + 1))


@fuzz
@given(st.data())
def test_no_request_of_the_right_length_can_fail_the_engine(tmp_path_factory, config, data):
    engine = start_engine(tmp_path_factory.mktemp("data"), config)
    requests = [layout for code, layout in orders.INTERFACE.layouts.items() if code.islower()]
    with contextlib.closing(engine.journal):
        for client_id in range(1, 9):
            layout = data.draw(st.sampled_from(requests))
            message = data.draw(_record(layout, client_id))
            with contextlib.suppress(DecodeError):
                engine.submit("orders", "requests", 1, [message])
            engine.flush()
    assert engine.failure is None


@st.composite
def _record(draw, layout, client_id):
    data, count = layout.code, draw(st.integers(0, 3))
    for field in layout.fields:
        size, kind = field.wire.size, field.wire.kind
        known = {"mpid": b"MM1 ", "client_message_id": client_id.to_bytes(4, "little")}.get(field.name)
        if known or kind in ("count", "reserved"):
            data += known or count.to_bytes(size, "little")
        elif kind == "alpha":
            data += draw(st.sampled_from([b"XYZ", *(bytes([c]) for c in b"BSAPLMDINYCO4 \xff")]))[
                :size
            ].ljust(size)
        else:
            top = 1 << 8 * size
            data += (draw(st.sampled_from([1, 2, 0, 10_000, top // 2, top - 1])) % top).to_bytes(
                size, "little"
            )
    return data + b"".join(
        draw(_record(layout.group, client_id)) for _ in range(count if layout.group else 0)
    )
