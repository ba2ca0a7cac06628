import re
import tomllib
from itertools import product

import msgspec
import pytest
from msgspec import inspect

from emerald_clients import BinaryTransport, Member
from emerald_protocol.feeds import FEEDS
from emerald_server import Server, load_config
from emerald_server.config.members import BUILT_IN_MEMBERS
from emerald_server.config.schema import Keys, SessionHours
from emerald_server.market.settings import Settings
from tests.harness import run_command


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("init") / "my market"
    result = run_command("init", folder)
    assert result.returncode == 0, result.stderr
    assert f"emerald-sim serve --config '{folder}/emerald.toml'" in result.stdout
    return folder / "emerald.toml"


def uncommented(written, pattern=r"(?m)^#(?=\S)"):
    path = written.with_name("uncommented.toml")
    path.write_text(re.sub(pattern, "", written.read_text()))
    return path


def keys_of_schema(kind, path=""):
    if isinstance(kind, inspect.StructType):
        for field in kind.fields:
            yield f"{path}.{field.name}"
            yield from keys_of_schema(field.type, f"{path}.{field.name}")
    elif isinstance(kind, inspect.VarTupleType):
        yield from keys_of_schema(kind.item_type, path)
    elif isinstance(kind, inspect.UnionType):
        for choice in kind.types:
            yield from keys_of_schema(choice, path)


def keys_of_file(value, path=""):
    if isinstance(value, dict):
        for name, item in value.items():
            yield f"{path}.{name}"
            yield from keys_of_file(item, f"{path}.{name}")
    elif isinstance(value, list):
        for item in value:
            yield from keys_of_file(item, path)


def test_the_files_load_unchanged_as_the_built_in_market_with_one_more_firm(written):
    config, built_in = load_config(written), load_config()
    assert config.members[1:] == BUILT_IN_MEMBERS
    assert msgspec.structs.replace(config, series="", members=BUILT_IN_MEMBERS) == built_in


async def test_the_firm_in_it_can_trade(written):
    async with Server(load_config(written, ["feeds.mode=unicast"]), free_ports=True) as server:
        transport = BinaryTransport(server.info["orders"], "ACME1")
        async with Member("ACMA", transport, origin="market-maker") as firm:
            quote = await firm.quote(firm.listing[0], (5, "1.00"), (7, "1.10"))
            assert (quote.bid.left, quote.offer.left) == (5, 7)


def test_it_shows_every_key_of_the_schema_and_every_setting(written):
    path = uncommented(written)
    load_config(path)
    wanted = {*keys_of_schema(inspect.type_info(Keys)), *(f".rules.{n}" for n in Settings.__struct_fields__)}
    assert wanted - set(keys_of_file(tomllib.loads(path.read_text()))) == set()


def test_what_it_shows_as_a_default_is_the_default(written):
    plain = load_config(written)
    shown = load_config(uncommented(written, r"(?m)^#(?=\[session)|^#(?=\S)(?!.*# example)"))
    for feed, line in product(FEEDS, "ab"):
        assert (shown.group(feed, line), shown.address(feed)) == (
            plain.group(feed, line),
            plain.address(feed),
        )
    feeds = msgspec.structs.replace(shown.feeds, **{feed: getattr(plain.feeds, feed) for feed in FEEDS})
    assert shown.session == SessionHours()
    assert msgspec.structs.replace(shown, rules={}, session=None, feeds=feeds) == plain


def test_it_writes_nothing_if_either_file_is_there_unless_forced(tmp_path):
    (tmp_path / "series.csv").write_text("mine")
    result = run_command("init", tmp_path)
    assert result.returncode == 2 and "series.csv is there already" in result.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"series.csv": "mine"}
    assert run_command("init", tmp_path, "--force").returncode == 0
    assert load_config(tmp_path / "emerald.toml").listing


def test_a_file_in_the_folders_place_is_refused(written):
    result = run_command("init", written)
    assert (result.returncode, result.stderr) == (2, f"emerald-sim: {written} is a file; name a folder\n")
