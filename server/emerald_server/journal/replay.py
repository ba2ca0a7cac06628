"""What `emerald-sim replay` does with a rerun."""

from collections.abc import Callable

from emerald_server.errors import ServerError
from emerald_server.journal.rerun import Rerun
from emerald_server.journal.story import Story
from emerald_server.journal.transcript import Filter, Moment, as_json, as_text
from emerald_server.market.commands import Command
from emerald_server.market.events import Event


def transcribe(rerun: Rerun, wanted: Filter, json: bool, write: Callable[[str], object]) -> int:
    """Returns how many events were written."""
    show, count, resets = as_json if json else as_text, 0, 0

    def observe(_: int, events: list[Event]) -> None:
        nonlocal count, resets
        if rerun.resets != resets:
            resets = rerun.resets
            wanted.reset()
        for event in wanted.select(rerun.core, events):
            write(show(rerun.core, event))
            count += 1

    rerun.run(observe)
    return count


def cut_story(rerun: Rerun, underlying: str, until: Moment | None) -> Story:
    """From the last reset after which members traded the underlying."""
    stories: list[Story] = []
    resets = 0

    def observe(_: int, command: Command | None, events: list[Event]) -> None:
        nonlocal resets
        core = rerun.core
        if command is None or (until is not None and until.ahead_ns(core) < 0):
            return
        if rerun.resets != resets:
            resets = rerun.resets
            stories[:] = [*[story for story in stories if story.requests][-1:], Story(underlying, core)]
        stories[-1].observe(core, command, events)

    rerun.run_commands(observe)
    for story in reversed(stories):
        if story.requests:
            return story
    listed = ", ".join(sorted(rerun.core.exchange.phases())) or "nothing"
    raise ServerError(f"the journal has no order or quote in {underlying!a} by then; it lists {listed}")
