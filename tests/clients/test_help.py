"""Every command's help and example, and completion in the shell."""

import importlib
import os
import pkgutil
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from rich.text import Text

from emerald_clients import cli

COMMANDS = [module.name for module in pkgutil.iter_modules(cli.__path__) if not module.name.startswith("_")]


def run_here(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["emerald-sim", *arguments])
    with pytest.raises(SystemExit) as ended:
        cli.main()
    return ended.value.code


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_says_what_it_does_and_ends_with_an_example(name, monkeypatch, capsys):
    module = importlib.import_module(f"{cli.__name__}.{name}")
    assert run_here(monkeypatch, name, "--help") == 0
    shown = "".join(Text.from_ansi(capsys.readouterr().out).plain.split())
    assert shown.endswith("".join(f"Example: {module.EXAMPLE}".split()))
    assert callable(module.command) and module.command.__doc__


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_example_parses(name, monkeypatch):
    module = importlib.import_module(f"{cli.__name__}.{name}")
    program, *arguments = shlex.split(module.EXAMPLE)
    assert [program, arguments[0]] == ["emerald-sim", name]
    parsed = []
    monkeypatch.setattr(typer.core.TyperCommand, "invoke", lambda _, context: parsed.append(context))
    assert run_here(monkeypatch, *arguments) == 0
    (context,) = parsed
    assert [option.name for option in context.command.params if not (option.help or option.required)] == []


def test_bash_completes_commands_options_and_their_values():
    script = """
        eval "$(emerald-sim --show-completion)"
        for line in "doc" "serve --free" "serve --feeds uni"; do
            COMP_WORDS=(emerald-sim $line)
            COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
            _emerald_sim_completion emerald-sim
            echo "${COMPREPLY[@]}"
        done
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        ["bash", "-c", script], env=os.environ | {"PATH": path}, capture_output=True, text=True, timeout=120
    )
    assert result.stdout.splitlines() == ["doctor", "--free-ports", "unicast"], result.stderr
