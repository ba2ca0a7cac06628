import textwrap
from collections import Counter
from typing import Annotated, Final
from urllib.parse import urlsplit

import typer

from emerald_clients.cli._exits import CHECK_FAILED, refuse
from emerald_clients.cli._running import TargetsOption, printable, run_to_end
from emerald_clients.control import DEFAULT_URL, Control
from emerald_clients.doctor.examination import Reception, examine
from emerald_clients.doctor.findings import Finding, Grade
from emerald_clients.doctor.network import is_own, resolve
from emerald_clients.doctor.ports import Firm

EXAMPLE: Final = "emerald-sim doctor --target http://exchange:8080 --username ACME1"

_COLOURS: Final = {Grade.OK: "green", Grade.WARNING: "yellow", Grade.FAILED: "red"}


def command(
    targets: TargetsOption = None,
    username: Annotated[str, typer.Option(metavar="LOGIN", help="The SesM login to try.")] = "BD1",
    computer_id: Annotated[str, typer.Option(metavar="ID", help="That login's computer id.")] = "SIM",
    comp_id: Annotated[
        str | None, typer.Option(metavar="ID", help="Log on to FIX too. It resets that line's numbers to 1.")
    ] = None,
    exchange_id: Annotated[str, typer.Option(metavar="ID", help="FIX's TargetCompID.")] = "MIAX",
    interface: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="The local address on which to receive datagrams.")
    ] = None,
    buffer: Annotated[
        int, typer.Option(min=1, max=1 << 29, metavar="BYTES", help="The receive buffer that you need.")
    ] = 4 << 20,
    wait: Annotated[
        int, typer.Option(min=2, max=600, metavar="SECONDS", help="How long to wait for datagrams.")
    ] = 4,
) -> None:
    """Check from here that the ports answer, a login works and datagrams arrive, and say what to change.

    Run it where your own program runs. It sends no order, and leaves your orders and quotes alone.
    """
    address = interface and resolve(interface)
    if interface is not None and not (address and is_own(address)):
        refuse(f"--interface {interface!r} is not an address of this machine; `ip address` lists them")
    firm, reception = Firm(username, computer_id, comp_id, exchange_id), Reception(address, buffer, wait)
    grades: Counter[Grade] = Counter()

    async def check() -> None:
        for control in [_control(url) for url in targets or [DEFAULT_URL]]:
            async with control:
                findings = [finding async for finding in examine(control, firm, reception)]
            _show(findings)
            grades.update(finding.grade for finding in findings)

    run_to_end(check())
    print(f"{grades[Grade.OK]} ok, {grades[Grade.WARNING]} with a warning, {grades[Grade.FAILED]} failed")
    raise typer.Exit(CHECK_FAILED if grades[Grade.FAILED] else 0)


def _control(url: str) -> Control:
    control = Control(url)
    try:
        parts = urlsplit(control.url)
        is_url = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_url = False
    if not is_url:
        refuse(f"{url!r} is not a URL; write it like {DEFAULT_URL}")
    return control


def _show(findings: list[Finding]) -> None:
    """Advice that fits several findings in a row follows the last of them."""
    for finding, following in zip(findings, [*findings[1:], None], strict=True):
        grade = typer.style(f"{finding.grade:<8}", fg=_COLOURS[finding.grade])
        typer.echo(f"{grade} {finding.subject:<16} {printable(finding.text)}")
        if finding.advice and (following is None or following.advice != finding.advice):
            indent = " " * 9
            print(
                textwrap.indent(textwrap.fill(printable(finding.advice), 90, break_on_hyphens=False), indent)
            )
    print()
