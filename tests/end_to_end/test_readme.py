"""The README's commands and example, and the manual's links."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from tests.namespaces import Machine, require_namespaces

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text()
COMMANDS = [
    shlex.split(line, comments=True)
    for block in re.findall(r"```sh\n(.*?)```", README, re.DOTALL)
    for line in block.splitlines()
]
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def dry_run(command):
    return subprocess.run(
        [*command, "--dry-run"], cwd=ROOT, capture_output=True, text=True, check=True
    ).stdout


def test_the_commands_work_in_order_beside_the_demo(tmp_path):
    require_namespaces()
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    run, test, activate, *commands = COMMANDS
    assert "emerald-sim demo" in dry_run(run) and "pytest" in dry_run(test)
    assert activate == ["source", ".venv/bin/activate"]
    with Machine() as machine:
        machine.start("emerald-sim", "demo", env=ENVIRONMENT).wait_to_print("Ctrl-C stops it")
        printed = {}
        for command in commands:
            command = ["env", f"--chdir={tmp_path}", *command]
            if "watch" in command:
                watch = machine.start(*command, env=ENVIRONMENT)
                watch.wait_to_print("auction")
                watch.close()
            else:
                result = machine.run(*command, env=ENVIRONMENT, timeout=300)
                assert result.returncode == 0, (command, result.stdout, result.stderr)
                printed[command[3]] = result.stdout
    assert printed["examples/first_auction.py"].startswith("filled 10 of 10")
    assert printed["scenario"].endswith(" passed, 0 failed\n")
    assert (tmp_path / "load.html").exists() and (tmp_path / "certification/report.html").exists()


def test_the_pytest_example_passes_in_a_project_of_its_own(tmp_path):
    (example,) = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    (tmp_path / "test_first.py").write_text(example)
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:asyncio"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert "1 passed" in result.stdout, result.stdout


def test_the_manuals_first_client_is_the_example_that_is_run():
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/python-clients.md").read_text(), re.DOTALL)[1]
    assert (ROOT / "examples/first_auction.py").read_text().endswith(example)


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        for target, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name} links to {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
                assert anchor in anchors, f"{page.name} links to {target}#{anchor}"
    assert all(f"(docs/{page.name})" in README for page in ROOT.glob("docs/*.md"))


def test_the_architecture_page_names_only_files_that_exist():
    paths = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/architecture.md").read_text())
    assert len(paths) > 20
    assert [
        p for p in paths if not (ROOT / p).exists() and not (ROOT / "server/emerald_server" / p).exists()
    ] == []
