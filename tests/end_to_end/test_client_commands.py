"""scenario, watch, demo, shell and the pytest plugin, as their users run them."""

import json
import re
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from emerald_clients.scenario.completion import next_words
from emerald_clients.scenario.parser import Parser, parse
from tests.harness import EMERALD_SIM, run_command
from tests.stories import SPREAD

GOOD = SPREAD + "o: BD1 buy 5 S @ 2.00\nexpect top S 5 @ 2.00 x none\n"
BAD = GOOD.replace("top S 5", "top S 6")


def test_scenario_counts_passes_and_failures_and_writes_junit(tmp_path):
    (tmp_path / "good.scn").write_text(GOOD)
    (tmp_path / "bad <&>.scn").write_text(BAD)
    done = run_command("scenario", tmp_path, "--junit", tmp_path / "out.xml")
    assert done.returncode == 1 and done.stdout.endswith("\n1 passed, 1 failed\n")
    assert f"{tmp_path}/bad <&>.scn:7: expected: top S 6 @ 2.00 x none" in done.stdout
    cases = ElementTree.parse(tmp_path / "out.xml").iter("testcase")
    assert {case.get("name"): [fault.tag for fault in case] for case in cases} == {
        "bad <&>": ["failure"],
        "good": [],
    }


def test_a_mistake_in_a_scenario_is_one_line_and_status_2(tmp_path):
    (path := tmp_path / "typo.scn").write_text(SPREAD + "wiat 5")
    done = run_command("scenario", path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == f"emerald-sim: {path}:6: 'wiat' is not a statement; did you mean wait?\n"


def test_a_mistake_in_one_scenario_does_not_keep_the_others_from_running(tmp_path):
    (tmp_path / "a.scn").write_text(SPREAD + "wiat 5")
    (tmp_path / "b.scn").write_text(GOOD)
    done = run_command("scenario", tmp_path, "--junit", tmp_path / "out.xml")
    assert done.returncode == 2 and done.stdout.endswith("\n1 passed, 1 failed\n")
    assert done.stderr == f"{tmp_path}/a.scn:6: 'wiat' is not a statement; did you mean wait?\n"
    cases = ElementTree.parse(tmp_path / "out.xml").iter("testcase")
    assert {case.get("name"): [fault.tag for fault in case] for case in cases} == {"a": ["error"], "b": []}


def test_watch_shows_the_demos_auctions_and_both_end_properly(tmp_path):
    ready = tmp_path / "ready.json"
    command = [
        *EMERALD_SIM,
        "demo",
        "--feeds",
        "unicast",
        "--free-ports",
        "--ready-file",
        ready,
        "--pace",
        "20",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as demo:
        try:
            first = demo.stdout.readline()
            url = json.loads(ready.read_text())["control"]
            lines = run_command("watch", "ais", "--target", url, "--count", 12).stdout
            objects = run_command("watch", "tom", "--target", url, "--count", 400, "--json", "--past").stdout
        finally:
            demo.send_signal(signal.SIGINT)
        welcome, errors = demo.stdout.read(), demo.stderr.read()
    assert (demo.returncode, errors) == (0, "")
    assert (
        first.startswith("The exchange is open") and f"emerald-sim watch ais ctom --target {url}" in welcome
    )
    assert re.search(r"ais +auction +\w+ (buy|sell) \d+ @ -?\d+\.\d\d+ event=\d+ .*[A-Z]+ 20\d\d-", lines)
    top = next(one for one in map(json.loads, objects.splitlines()) if "bid_price" in one)
    assert re.fullmatch(r"\d+\.\d\d", top["bid_price"]) and top["instrument"].split()[2] in "CP"


def test_the_shell_shows_what_each_line_caused_and_saves_a_scenario_that_passes(tmp_path):
    story = tmp_path / "story.scn"
    lines = ["BD1 buy 10 S @ 2.10 aoa", "BD2 sel 4 S @ 2.10", "r: BD2 sell 4 S @ 2.10 aoc", "wait 200"]
    typed = SPREAD + "\n".join([*lines, "expect open L6 6", f"save {story}"])
    done = subprocess.run([*EMERALD_SIM, "shell"], input=typed, capture_output=True, text=True, timeout=120)
    assert done.stderr == "<stdin>:7: 'sel' is not something that a member does; did you mean sell?\n"
    assert "  auction complex S buy @ 2.10" in done.stdout and "  fill L6 4 @ 2.10\n" in done.stdout
    assert story.read_text().endswith(
        "wait 200\nexpect fill L6 4 @ 2.10\nexpect fill r 4 @ 2.10\n"
        "expect top S 6 @ 2.10 x none\nexpect open L6 6\n"
    )
    assert run_command("scenario", story).returncode == 0


def test_the_shell_goes_on_after_a_path_in_an_unknown_users_home():
    typed = "load ~nobody-at-all/story.scn\nlist\n"
    done = subprocess.run([*EMERALD_SIM, "shell"], input=typed, capture_output=True, text=True, timeout=120)
    assert done.stderr.count("\n") == 1 and "~nobody-at-all/story.scn" in done.stderr
    assert done.stdout == "nothing is listed\n"


@pytest.mark.parametrize(
    ("before", "word"),
    [
        ("", "strategy"),
        ("o: BD1 ", "buy"),
        ("BD1 buy 5 ", "S"),
        ("BD1 buy 5 S @ 2 ", "aoa"),
        ("cancel ", "qa.bid"),
    ],
)
def test_the_shell_completes_by_what_came_before(before, word):
    parse(SPREAD, parser=(parser := Parser()))
    words = next_words(before, parser, [], [])
    assert word in words and "bad-price" not in words


def test_the_pytest_plugin_runs_the_manuals_example_and_collects_scenarios(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/scenarios.md").read_text()
    example = re.search(r"```python\n(def test_.*?)```", manual, re.DOTALL)[1]
    fresh = "def test_it_is_reset(exchange):\n    assert exchange.control.trades() == []\n"
    (tmp_path / "test_firm.py").write_text(example + fresh)
    (tmp_path / "good.scn").write_text(GOOD)
    (tmp_path / "bad.scn").write_text(BAD)
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:asyncio", "-p", "no:hypothesispytest"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert "1 failed, 3 passed" in done.stdout and "bad.scn:7: expected: top S 6" in done.stdout, done.stdout
