import json
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Final
from zoneinfo import ZoneInfo

import msgspec
import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from emerald_clients.cli._exits import refuse
from emerald_clients.cli._running import printable, run_to_end
from emerald_clients.control import DEFAULT_URL, Control
from emerald_clients.errors import ControlError

EXAMPLE: Final = "emerald-sim explain auction 17"

_LISTED: Final = 20
_PATIENCE_S: Final = 600  # for a long journal's first rerun
_MARKETS: Final = {"nbbo": "NBBO", "cnbbo": "cNBBO", "dcebbo": "dcEBBO", "icebbo": "icEBBO"}
_STYLES: Final = {"filled": "green", "rejected": "red", "cancelled": "yellow", "ended": "bold"}


class Topic(StrEnum):
    ORDER = "order"
    TRADE = "trade"
    AUCTION = "auction"
    REJECTION = "rejection"


def command(
    topic: Annotated[Topic, typer.Argument(metavar="order|trade|auction|rejection")],
    id: Annotated[
        str | None, typer.Argument(help="Its id. With none, the latest auctions or rejections are listed.")
    ] = None,
    mpid: Annotated[
        str | None,
        typer.Option("--mpid", metavar="MPID", help="ID is this MPID's client message id or ClOrdID."),
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="URL", help=f"The control API, by default {DEFAULT_URL}.")
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Read this data directory; no server is needed.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print what the control API gives.")] = False,
) -> None:
    """Tell why an order, a trade or an auction went as it did, step by step with each rule."""
    if target and data:
        refuse("give --target or --data, not both")
    if mpid is not None and topic is not Topic.ORDER:
        refuse("--mpid names an order; leave it out")
    if id is None and topic in (Topic.ORDER, Topic.TRADE):
        refuse(f"name the {topic}, as in: emerald-sim explain {topic} 7")
    if topic is Topic.ORDER and mpid is None and id is not None and ":" in id:  # as `replay` takes it
        mpid, _, id = id.partition(":")
    if mpid is not None and not f"{mpid}{id}".isprintable():
        refuse(f"{id!a} of {mpid!a} is not printable text; give the exchange's order id")
    if id is not None and mpid is None and not (id.isascii() and id.isdigit() and len(id) < 19):
        hint = "; for a ClOrdID, write MPID:CLORDID" if topic is Topic.ORDER else ""
        refuse(f"{id!a} is not the number of {'an' if topic[0] in 'ao' else 'a'} {topic}{hint}")
    answer = (
        _read(data, topic, id, mpid) if data else run_to_end(_ask(target or DEFAULT_URL, topic, id, mpid))
    )
    if as_json:
        print(json.dumps(answer, indent=2))
    elif id is None:
        for row in reversed(answer[f"{topic}s"]):
            print(printable(_auction_line(row) if topic is Topic.AUCTION else _rejection_line(row)))
    else:
        _show(answer)


async def _ask(url: str, topic: Topic, id: str | None, mpid: str | None) -> Any:
    path, query = f"/v1/explanations/{topic}s", {}
    if id is None:
        query = {"limit": str(_LISTED)}
    elif mpid is None:
        path += f"/{id}"
    else:
        query = {"mpid": mpid, "id": id}
    deadline = time.monotonic() + _PATIENCE_S
    async with Control(url) as control:
        while True:
            try:
                answer = await control.call("GET", path, **query)
            except ControlError as error:
                if "rerun so far" not in str(error) or time.monotonic() > deadline:
                    raise
                print(f"emerald-sim: {str(error).partition(';')[0]}", file=sys.stderr)
            else:
                if answer.get("progress", 1) == 1 or time.monotonic() > deadline:
                    return answer


def _read(directory: Path, topic: Topic, id: str | None, mpid: str | None) -> Any:
    from emerald_server import ServerError
    from emerald_server.explain.answers import Question, Unanswered
    from emerald_server.explain.follower import Follower

    if id is None:
        question = Question("auctions" if topic is Topic.AUCTION else "rejections", _LISTED)
    else:
        question = Question(topic.value, int(id)) if mpid is None else Question("name", 0, mpid, id)
    try:
        with closing(Follower(directory)) as follower:
            follower.catch_up(float("inf"))
            return msgspec.to_builtins(follower.answer(question))
    except (ServerError, Unanswered) as error:
        refuse(printable(str(error)))


def _show(story: dict[str, Any]) -> None:
    table = Table.grid(padding=(0, 2))
    for style in ("dim", "cyan", ""):
        table.add_column(style=style, no_wrap=bool(style), overflow="fold")
    shown_ns, shown_markets, rules = None, None, {}
    for step in story["steps"]:
        text = Text(printable(step["text"]), _STYLES.get(step["kind"], ""))
        if rule := step["rule"]:
            rules[rule["paragraph"]] = rule
            text.append(f" [{rule['paragraph']}{', assumed' if rule['assumed'] else ''}]", "magenta")
        for line in _details(step, step["markets"] != shown_markets):
            text.append(f"\n  {line}", "dim")
        subject = f"{step['mpid'] or ''} #{step['order_id']}" if step["order_id"] else ""
        table.add_row("" if step["time_ns"] == shown_ns else _time(step["time_ns"]), Text(subject), text)
        shown_ns, shown_markets = step["time_ns"], step["markets"] or shown_markets
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 160)
    with console.capture() as page:
        console.print(Text(printable(story["title"]), "bold"), table, sep="\n", new_line_start=False)
        for caveat in story["caveats"]:
            console.print(Text(caveat, "yellow"))
        console.print()
        for paragraph, rule in rules.items():
            basis = [rule["source"], "partly assumed" if rule["source"] else "assumed"][: 1 + rule["assumed"]]
            console.print(Text(f"[{paragraph}] {rule['title']}: {'; '.join(filter(None, basis))}", "dim"))
    print("\n".join(line.rstrip() for line in page.get().rstrip().splitlines()))


def _details(step: dict[str, Any], with_markets: bool) -> Iterator[str]:
    if with_markets and step["markets"]:
        yield "   ".join(
            f"{_MARKETS.get(name, name)} {market['bid'] or 'none'} x {market['offer'] or 'none'}"
            for name, market in step["markets"].items()
        )
    for share in step["shares"]:
        yield f"{share['mpid']} #{share['order_id']} gets {share['allocated']} of its {share['counted']}"
    for one in step["trades"]:
        yield f"trade {one['trade_id']}: {one['size']} {one['instrument']} at {one['price']}"


def _auction_line(row: dict[str, Any]) -> str:
    result = f"traded {row['traded']} at {', '.join(row['trade_prices'])}" if row["traded"] else "no trade"
    terms = f"{row['type']:<7} {row['side']} {row['size']} at {row['price']} in {row['instrument']}"
    state = result if row["ended_ns"] else "running"
    return f"{row['event_id']:>6}  {_time(row['started_ns'])}  {terms}: {state}"


def _rejection_line(row: dict[str, Any]) -> str:
    return f"{row['number']:>6}  {_time(row['time_ns'])}  id {row['name']}: {row['text']}"


def _time(time_ns: int) -> str:
    seconds, nanos = divmod(time_ns, 1_000_000_000)
    return (
        f"{datetime.fromtimestamp(seconds, ZoneInfo('America/New_York')):%H:%M:%S}.{nanos // 1_000_000:03d}"
    )
