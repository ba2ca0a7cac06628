"""Measures the floor, QuickFIX's ordermatch and this engine in one run, and holds them to the targets.

Progress goes to standard error, and the Markdown report to standard output. It needs Linux. ordermatch comes
from Debian's libquickfix-doc and binds every address, so the run moves into a network namespace of its own.
To profile a flow without sockets, see `python -m bench.inside --help`.
"""

import argparse
import os
import socket
import subprocess
import sys

from bench.driver import BenchError
from bench.measures import MEASURES, Effort
from bench.peers import ORDERMATCH
from bench.report import Round, number, report, ticks
from bench.targets import TARGETS
from emerald_clients.errors import ExchangeError


def main() -> None:
    names = list(dict.fromkeys(target.name for target in TARGETS))
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=names, default=names, metavar="ROW", help=" ".join(names)
    )
    parser.add_argument("--quick", action="store_true", help="one short round")
    parser.add_argument("--rounds", type=int, help="5 unless --quick")
    parser.add_argument("--seconds", type=float, help="for each rate; 2 unless --quick")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="for the engine")
    options = parser.parse_args()
    count, seconds, pings, orders = (1, 0.5, 3000, 50_000) if options.quick else (5, 2, 20_000, 250_000)
    effort = Effort(options.seconds or seconds, pings, orders, tuple(f"--set={one}" for one in options.set))
    targets = [target for target in TARGETS if target.name in options.only]
    wanted = {measure for target in targets for measure, _ in target.figures}
    if "ordermatch" in wanted and (obstacle := _make_way_for_ordermatch()):
        print(f"ordermatch is left out: {obstacle}", file=sys.stderr)
        wanted.remove("ordermatch")
    rounds: list[Round] = [{} for _ in range(max(1, options.rounds or count))]
    before = ticks()
    for turn, figures in enumerate(rounds, start=1):
        for name in filter(wanted.__contains__, MEASURES):
            try:
                measured = MEASURES[name](effort)
            except (BenchError, ExchangeError) as error:
                sys.exit(f"{name}: {error}")
            figures |= {(name, figure): value for figure, value in measured.items()}
            told = ", ".join(f"{number(value)} {figure}" for figure, value in measured.items())
            print(f"round {turn} of {len(rounds)}: {name}: {told}", file=sys.stderr)
    stolen, total = (end - start for start, end in zip(before, ticks(), strict=True))
    print(report(targets, rounds, effort, stolen / max(total, 1)))


def _make_way_for_ordermatch() -> str:
    """Start again inside a namespace, unless loopback is the only interface. It gives any obstacle."""
    if not ORDERMATCH.exists():
        return "install libquickfix-doc"
    if [name for _, name in socket.if_nameindex()] == ["lo"]:
        return ""
    if os.environ.get("EMERALD_BENCH_NAMESPACE") == os.readlink("/proc/self/ns/net"):
        return ""  # some kernels put idle tunnel devices into every namespace
    unshare = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else []), "sh", "-c"]
    script = 'ip link set lo up && EMERALD_BENCH_NAMESPACE=$(readlink /proc/self/ns/net) exec "$@"'
    try:
        subprocess.run([*unshare, script, "sh", "true"], check=True, capture_output=True)
        os.execvp(unshare[0], [*unshare, script, "sh", sys.executable, *sys.orig_argv[1:]])
    except (OSError, subprocess.CalledProcessError):
        return "no network namespace can be made here; that needs `unshare` and `ip`"


if __name__ == "__main__":
    main()
