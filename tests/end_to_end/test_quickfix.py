"""A real QuickFIX initiator, on the example's configuration, validating against the exported dictionaries."""

import asyncio
import hashlib
import shutil
import subprocess
from pathlib import Path

import pytest

from emerald_clients import Exchange, Stock
from emerald_clients.cli.export import command as export
from tests.fix_harness import (
    TRANSACT_TIME,
    cancel,
    check,
    cross,
    list_series,
    multileg,
    multileg_cross,
    option_leg,
    single,
    tags,
)
from tests.harness import PATIENCE_S, address, until

SOURCE = Path(__file__).with_name("quickfix_initiator.cpp")
EXAMPLE = Path(__file__).parents[2] / "examples" / "quickfix.cfg"


@pytest.fixture
def program(request):
    """Built once for each version of its source."""
    if not shutil.which("g++") or not Path("/usr/include/quickfix/Session.h").exists():
        pytest.skip("it needs g++ and libquickfix-dev")
    path = request.config.cache.mkdir("quickfix") / hashlib.sha256(SOURCE.read_bytes()).hexdigest()[:16]
    if not path.exists():
        partial = path.with_suffix(".partial")
        subprocess.run(
            ["g++", "-std=c++14", "-w", SOURCE, "-o", partial, "-lquickfix", "-pthread"], check=True
        )
        partial.rename(path)
    return path


class Initiator:
    def __init__(self, process):
        self.process = process
        self.events = []
        self.reading = asyncio.create_task(self._read())

    def send(self, type, text):
        self.process.stdin.write(f"35={type}|50=BD1|{text.rstrip('|')}\n".encode())

    def find(self, line, event, text=""):
        wanted = tags(text).items()
        return [fields for *key, fields in self.events if key == [line, event] and fields.items() >= wanted]

    async def receives(self, text, line="orders"):
        try:
            return (await until(lambda: self.find(line, "in", text)))[0]
        except TimeoutError:
            raise AssertionError(f"no {text} on {line}, after {self.events[-5:]}") from None

    async def _read(self):
        async for output in self.process.stdout:
            line, event, text = output.decode().rstrip("\n").split(" ", 2)
            self.events.append((line, event, tags(text)))


@pytest.fixture
async def quickfix(program, server, tmp_path):
    await list_series(server)
    export(tmp_path)
    settings = EXAMPLE.read_text()
    for usual, port in (("9002", "fix"), ("9003", "drop_copy")):
        settings = settings.replace(f"Port={usual}\n", f"Port={address(server.info, port)[1]}\n")
    (tmp_path / "quickfix.cfg").write_text(settings.replace("HeartBtInt=5", "HeartBtInt=30"))
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    process = await asyncio.create_subprocess_exec(program, "quickfix.cfg", cwd=tmp_path, **pipes)
    initiator = Initiator(process)
    yield initiator
    if process.returncode is None:
        process.kill()
    await process.wait()
    await initiator.reading


async def test_it_trades_is_cut_off_recovers_by_resend_and_rejects_nothing(server, quickfix):
    async with Exchange(server.info["control"]) as exchange:
        control, maker, other = exchange.control, await exchange.member("MM1"), await exchange.member("BD2")
        low, high = (maker.series("XYZ", "2030-03-15", "C", strike) for strike in ("50", "55"))
        await maker.quote(low, (500, "3.00"), (500, "3.20"))
        await maker.quote(high, (500, "1.50"), (500, "1.70"))
        await control.set_markets({Stock("XYZ"): ("49.90", "50.10")})
        await until(lambda: quickfix.find("orders", "logon") and quickfix.find("drop-copy", "logon"))

        quickfix.send("D", single("single", "44=3.20|1=ACCT|18=f o|76=DNR"))
        fill = await quickfix.receives("11=single|150=2|31=3.20|32=10")
        quickfix.send("AB", multileg("spread", "44=1.70|9018=P"))
        await quickfix.receives("11=spread|442=3|150=2|31=1.70")
        await quickfix.receives("11=spread|654=high|54=2|31=1.50")
        for type, order, name in (("As", multileg_cross, "cprime"), ("s", cross, "prime")):
            quickfix.send(type, order(name))
            await quickfix.receives(f"11={name}c|150=0")
            await exchange.advance(100)
            await quickfix.receives(f"11={name}|150=2|32=50")
            await quickfix.receives(f"11={name}c|150=2|54=2")
        legs = ["600=XYZ|608=ES|623=100|624=5|654=stock", option_leg(50, 1, "call")]
        quickfix.send("AB", multileg("tied", "44=-46.90|528=A", legs))
        await quickfix.receives("11=tied|150=0")
        await other.buy(await other.strategy((100, Stock("XYZ")), (-1, low)), 10, "46.90")
        stock = await quickfix.receives("11=tied|654=stock|54=5|461=ES")

        # Every other kind of message that the exchange sends
        await control.call(
            "PUT", "/v1/members/BD1/monitors", {"monitors": [{"metric": "orders", "threshold": 99}]}
        )
        for type, text, answer in [
            ("D", single("a", "44=3.05"), "11=a|150=0"),
            ("G", single("b", "41=a|44=3.10"), "11=b|150=5"),
            ("AB", multileg("c"), "11=c|150=0"),
            ("AC", multileg("d", "41=c|44=1.45|204="), "11=d|150=5"),
            ("F", cancel("e", "d"), "11=e|150=4"),
            ("F", cancel("f", "single"), "35=9|11=f"),
            ("F", f"11=g|9100=32|{TRANSACT_TIME}", "11=g|150=4"),
            ("H", "11=spread|55=XYZ", "11=spread|20=3"),
            ("D", single("h", "202=1"), "11=h|150=8"),
            ("D", single("i", "44="), "35=j|379=i"),
            ("D", single("j" * 31), "35=3|371=11"),
        ]:
            quickfix.send(type, text)
            await quickfix.receives(answer)
        await quickfix.receives("35=CB")
        await control.correct(int(fill[1003]), price="3.19")
        await control.bust(int(stock[1003]))
        await quickfix.receives(f"35=UCC|20=2|17={fill[17]}", "drop-copy")
        await quickfix.receives(f"35=UCC|20=1|17={stock[17]}", "drop-copy")

        # Two fills go into a stalled connection, which is then cut
        await control.inject("stall", member="BD1")
        await other.sell(low, 4, "3.10")
        await other.sell(low, 6, "3.10")
        await control.inject("cut", member="BD1")
        await control.lift()
        for line in ("orders", "drop-copy"):
            check(await quickfix.receives("11=b|32=4", line), "43=Y|14=4")
            check(await quickfix.receives("11=b|32=6", line), "43=Y|151=0")
        await control.inject("skip-sequence", member="BD1", port="fix")
        quickfix.send("D", single("last"))
        await quickfix.receives("11=last|150=0")

    quickfix.process.stdin.close()
    async with asyncio.timeout(PATIENCE_S):
        assert await quickfix.process.stderr.read() == b""  # nor did it find fault with what it sent
        await quickfix.reading
    fills = {}
    for line in ("orders", "drop-copy"):
        assert quickfix.find(line, "out", "35=3") + quickfix.find(line, "out", "35=j") == []
        assert len(quickfix.find(line, "logon")) == 2
        fills[line] = [report[17] for report in quickfix.find(line, "in", "35=8") if 32 in report]
    assert fills["orders"] == fills["drop-copy"] == list(dict.fromkeys(fills["orders"]))
