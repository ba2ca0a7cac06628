"""The coordinator's hold on its engines and workers."""

import asyncio
import multiprocessing
import os
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, Final

from emerald_clients.control import Control, Marks
from emerald_clients.errors import ExchangeError
from emerald_clients.load.messages import FeedMode, Job, Sample
from emerald_clients.load.profile import Profile
from emerald_clients.load.seats import Seat, Venue, take_seats
from emerald_clients.load.worker import work

_MOST_SOCKETS: Final = 900  # for a worker: `select` stops at 1,024
_FEED_SOCKETS: Final = 8


@dataclass(frozen=True)
class Team:
    controls: list[Control]
    venues: list[Venue]
    seats: list[Seat]
    pipes: list[Connection]

    def tell(self, message: object) -> None:
        for pipe in self.pipes:
            with suppress(OSError):  # the next sample will say that the worker is gone
                pipe.send(message)

    async def samples(self) -> list[Sample]:
        """The next from each worker."""
        return [await receive(pipe) for pipe in self.pipes]

    async def marks(self) -> list[Marks]:
        return [await control.sync() for control in self.controls]


@asynccontextmanager
async def assemble(
    urls: Sequence[str], profile: Profile, via: str = "binary", processes: int = 1, feeds: FeedMode = "auto"
) -> AsyncIterator[Team]:
    """Only the first worker reads the feeds, since a unicast port can have but one listener."""
    async with AsyncExitStack() as stack:
        controls = [await stack.enter_async_context(Control(url)) for url in urls]
        places = [await take_seats(control, profile, via, len(urls)) for control in controls]
        venues = [venue for venue, _ in places]
        if len({venue.info.orders for venue in venues}) < len(venues):
            raise ExchangeError("two targets are the same engine")
        seats = [seat for row in zip(*(seats for _, seats in places), strict=True) for seat in row]
        processes = min(processes, len(seats))
        if len(seats) / processes + _FEED_SOCKETS * len(urls) > _MOST_SOCKETS:
            raise ExchangeError(f"{len(seats)} connections need more --processes")
        turns = [(_turn(seat, seats), seat) for seat in seats]
        context, pipes = multiprocessing.get_context("spawn"), []
        for _ in range(processes):
            ours, theirs = context.Pipe()
            with theirs:
                (process := context.Process(target=work, args=(theirs,))).start()
            stack.push_async_callback(_dismiss, process, ours)
            pipes.append(ours)
        for index, pipe in enumerate(pipes):
            await asyncio.to_thread(
                pipe.send, Job(turns[index::processes], venues, "none" if index else feeds)
            )
        for pipe in pipes:
            if obstacle := await receive(pipe):
                raise ExchangeError(obstacle)
        yield Team(controls, venues, seats, pipes)


async def receive(pipe: Connection) -> Any:
    loop, readable = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(pipe.fileno(), readable.set)
    try:
        await readable.wait()
    finally:
        loop.remove_reader(pipe.fileno())
    try:
        os.set_blocking(pipe.fileno(), True)  # uvloop leaves it otherwise, and a long message comes in parts
        return pipe.recv()
    except (EOFError, OSError):
        raise ExchangeError("a process of the load generator ended unexpectedly") from None


def _turn(seat: Seat, seats: list[Seat]) -> float:
    """The seats of one flow send at even intervals."""
    fellows = [one for one in seats if one.flow is seat.flow]
    return (next(at for at, one in enumerate(fellows) if one is seat) + 0.5) / len(fellows)


async def _dismiss(process: BaseProcess, pipe: Connection) -> None:
    pipe.close()
    await asyncio.to_thread(process.join, 10)
    if process.is_alive():
        process.kill()
        process.join()
