import re
from pathlib import Path

import pytest

from emerald_clients.export.reference import refresh
from emerald_protocol.interfaces import INTERFACES
from tests.transcript import Stage

PAGES = {
    path.stem: path.read_text("utf-8")
    for path in (Path(__file__).parents[2] / "docs/interfaces").glob("*.md")
}
EXAMPLES = {
    name: found[1]
    for name, text in PAGES.items()
    if (found := re.search(r"```transcript\n(.*?)```", text, re.S))
}


@pytest.mark.parametrize("name", sorted(PAGES))
def test_the_tables_are_those_of_the_declarations(name):
    assert refresh(PAGES[name]) == PAGES[name], "run `make docs`"


def test_a_table_that_has_been_changed_counts_as_stale():
    assert refresh(PAGES["tom"].replace("| 5 | 4 |", "| 5 | 2 |")) == PAGES["tom"]
    assert "| 5 | 4 |" in PAGES["tom"]


@pytest.mark.parametrize("name", INTERFACES)
def test_every_message_is_on_a_page(name):
    pages = PAGES[name] + PAGES["feeds"] + (PAGES["mei"] if name == "orders" else "")
    for layout in INTERFACES[name].layouts.values():
        assert f"### `{layout.code.decode()}` {layout.name}\n" in pages


@pytest.mark.parametrize("name", [*INTERFACES, "feeds"])
async def test_the_example_is_what_the_server_does(name, server, connect):
    await (await Stage.set(server, connect)).play(EXAMPLES[name])


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("size_left=6", "size_left=7"),
        ("BD1 < OR", "BD1 <~ OR"),
        ("BD1 < OJ client_message_id=4 reason=2", ""),
    ],
    ids=["a wrong value", "a wrong packet", "a message left out"],
)
async def test_a_wrong_example_fails(right, wrong, server, connect):
    stage = await Stage.set(server, connect)
    with pytest.raises(AssertionError):
        await stage.play(EXAMPLES["orders"].replace(right, wrong))
