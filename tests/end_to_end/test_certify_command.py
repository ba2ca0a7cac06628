"""`emerald-sim certify` as a process: its exit status, its terminal and its files."""

import json
import os
import pty
import re
import select
import signal
import subprocess

import pytest

from tests.harness import EMERALD_SIM, PATIENCE_S, run_command

OWN_SERVER = ("--feeds", "unicast", "--free-ports")


def test_the_reference_member_passes_as_a_firm_that_is_not_built_in(tmp_path):
    done = run_command(
        *(
            "certify",
            "--firm",
            "acme",
            "--profile",
            "market-maker",
            "--reference-member",
            "--report",
            tmp_path,
        )
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "ACME passed market-maker" in done.stdout
    report = json.loads((tmp_path / "report.json").read_text())
    assert (report["passed"], report["reference_member"]) == (True, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["junit.xml", "report.html", "report.json"]


def test_a_firm_that_does_not_log_in_fails_with_a_report(tmp_path, spawn_server):
    target = spawn_server("--feeds", "unicast").info["control"]
    arguments = "--firm", "BD1", "--profile", "drop-copy", "--timeout", "0.2", "--report", tmp_path
    done = run_command("certify", *arguments, "--target", target)
    assert done.returncode == 1
    assert "FAIL  login: BD1 did not log in within 0.2 s" in done.stdout
    assert "BD1 did not log in" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--profile", "order-entyr"), "did you mean order-entry?"),
        (("--profile", "order-entry", "--only", "ioc"), "there is no order-entry test 'ioc'"),
        (("--profile", "market-maker"), "BD1 is a broker-dealer, but market-maker is for a market-maker"),
    ],
)
def test_bad_usage_gets_one_line(tmp_path, arguments, cause):
    done = run_command("certify", "--firm", "BD1", "--report", tmp_path, *OWN_SERVER, *arguments)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr


def test_a_person_types_at_the_terminal_and_ctrl_c_leaves_a_report(tmp_path):
    def wait_for(pattern):
        seen = ""
        while not re.search(pattern, seen):
            assert select.select([screen], [], [], PATIENCE_S)[0], seen
            seen += os.read(screen, 4096).decode()

    screen, terminal = pty.openpty()
    arguments = "certify", "--firm", "BD1", "--profile", "order-entry", "--report", str(tmp_path), *OWN_SERVER
    process = subprocess.Popen([*EMERALD_SIM, *arguments], stdin=terminal, stdout=terminal, stderr=terminal)
    try:
        wait_for("> Log in over SesM at 127.0.0.1")
        for typed, said in (("42", "no question is open"), ("retry login", "login is running")):
            os.write(screen, f"{typed}\n".encode())
            wait_for(said)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_S) == 130
    finally:
        process.kill()
        os.close(screen)
        os.close(terminal)
    tests = json.loads((tmp_path / "report.json").read_text())["tests"]
    assert {test["detail"] for test in tests} == {"the run was stopped"}
