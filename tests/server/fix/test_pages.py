"""The examples on the two reference pages, played against the server."""

import json
import re
from pathlib import Path

from tests.fix_harness import check, single

PAGES = Path(__file__).parents[3] / "docs" / "interfaces"


async def play(page, peer, control):
    (example,) = re.findall(r"```fix\n(.*?)```", (PAGES / page).read_text(), re.DOTALL)
    for line in re.sub(r"\n +\|", "|", example).splitlines():
        if sent := re.fullmatch(r"BD1 > 35=(\w+)\|34=(\d+)\|(.*)", line):
            peer.send(sent[1], sent[3])
            assert peer.sequence == int(sent[2])
        elif line.startswith("BD1 < "):
            check(await peer.read(), line.removeprefix("BD1 < "))
        elif posted := re.fullmatch(r"POST (\S+) ?(.*)", line):
            await control.post(posted[1], json.loads(posted[2] or "null"))
        else:
            assert line[:1] in ("", "#")
    assert await peer.drain() == []


async def test_the_order_interfaces_example(server, maker, dial, control):
    await play("fix-orders.md", await dial(server, "BD1", logon=None), control)


async def test_the_drop_copys_example(server, firm, maker, dial, control):
    await firm.ask("D", single("one", "44=3.20"))
    await play("fix-drop-copy.md", await dial(server, "BD1", "drop_copy", logon=None), control)
