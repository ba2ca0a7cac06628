"""The crowd as a whole: who is in it, and what happens at each step."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from datetime import date
from functools import partial
from random import Random
from typing import Final, NoReturn

from emerald_clients.certify.instructions import UNDERLYING as CERTIFIED
from emerald_clients.control import Control
from emerald_clients.crowd.chain import Chain
from emerald_clients.crowd.customers import Customers
from emerald_clients.crowd.makers import Makers
from emerald_clients.errors import ControlError, ExchangeError
from emerald_clients.exchange import Exchange
from emerald_clients.feeds.handler import Feeds
from emerald_clients.feeds.updates import Auction
from emerald_clients.instruments import Series
from emerald_clients.load.listing import is_load_underlying
from emerald_clients.member.orders import Rejected
from emerald_clients.waiting import cancel_all
from emerald_protocol.prices import CENT, DOLLAR

# High numbers, so that MM1, PC1 and BD1 are free for people.
MAKERS: Final = ("MM91", "MM92", "MM93")
CUSTOMERS: Final = ("PC91", "PC92")
BROKER: Final = "BD91"
MOST_UNDERLYINGS: Final = 8
_RETRY_S: Final = 1
_LEAVING_S: Final = 2


class Crowd:
    """It lasts for one trading session. `run` is its life on the real clock."""

    feeds: Feeds

    def __init__(self, exchange: Exchange, seed: int) -> None:
        self.rejections: Counter[str] = Counter()
        self._exchange = exchange
        self._seed = seed
        self._random = Random(seed)
        self._chains: dict[str, Chain] = {}
        self._controls: dict[Chain, Control] = {}
        self._steps = 0
        self._undo: dict[str, tuple[int, Callable[[], Awaitable[None]]]] = {}  # by underlying, with its step

    async def gather(self) -> None:
        """Log in, and quote every chain."""
        exchange, random = self._exchange, self._random
        makers = [await exchange.member(mpid) for mpid in MAKERS]
        customers, broker = [await exchange.member(mpid) for mpid in CUSTOMERS], await exchange.member(BROKER)
        # Over TCP, which leaves the unicast ports to people's own feed handlers.
        self.feeds = await exchange.attach(Feeds(exchange.engines, "ais", tcp=True, username=BROKER))
        # When responses are sent is a matter of timing, so they draw their own numbers.
        self._makers = Makers(makers, Random(f"{self._seed} responses"))
        self._customers = Customers(customers, broker, makers[-1], random)
        listing: dict[str, list[Series]] = {}
        for series in broker.listing:
            if series.underlying != CERTIFIED and not is_load_underlying(series.underlying):
                listing.setdefault(series.underlying, []).append(series)
        if not listing:
            raise ExchangeError("the exchange lists no series that the crowd may trade")
        await self._customers.withdraw()  # what an earlier crowd could not
        for underlying in list(listing)[:MOST_UNDERLYINGS]:
            self._chains[underlying] = chain = Chain(listing[underlying], date.today(), random)
            self._controls[chain] = await exchange.control_for(underlying)
            await self._makers.reset_protections(chain)
            await self._requote(chain)

    async def run(self, steps_per_second: float) -> None:
        """Until the session ends. It leaves no halt and no order behind."""
        answering = asyncio.create_task(self._answer_all())
        try:
            while not answering.done() and await self._is_same_session():
                await self.step()
                await asyncio.sleep(self._random.uniform(0.3, 1.7) / steps_per_second)
            if answering.done():
                answering.result()
        finally:
            await cancel_all([answering])
            with contextlib.suppress(ExchangeError, TimeoutError):
                async with asyncio.timeout(_LEAVING_S):
                    await self._undo_due(everything=True)
                    await self._customers.withdraw()

    async def step(self) -> None:
        """One underlying moves, and somebody does something in it."""
        random, chains = self._random, list(self._chains.values())
        self._steps += 1
        await self._undo_due()
        chain = random.choices(chains, [len(one.series) for one in chains])[0]
        if chain.stock.underlying in self._undo:
            return
        chain.move(random)
        await self._requote(chain)
        habits = self._customers.habits | {self._thin_market: 3, self._wide_market: 1}
        if chain is min(chains[1:], key=lambda one: len(one.series), default=None):
            habits[self._halt] = 2  # never the first underlying, which is where people start
        try:
            await random.choices(list(habits), list(habits.values()))[0](chain)
        except Rejected as rejection:
            self.rejections[rejection.reason] += 1
        except LookupError:
            pass  # the chain has no series for that spread

    async def answer(self, auction: Auction) -> None:
        if chain := self._chains.get(auction.instrument.underlying):
            await self._makers.answer(auction, chain)

    async def _answer_all(self) -> None:
        async for auction in self.feeds.auctions():
            await self.answer(auction)

    async def _is_same_session(self) -> bool:
        now = [await control.info() for control in self._exchange.controls]
        return all(
            (a.session, a.pid) == (b.session, b.pid) for a, b in zip(now, self._exchange.engines, strict=True)
        )

    async def _requote(self, chain: Chain) -> None:
        await self._makers.requote(chain, self._controls[chain])

    async def _thin_market(self, chain: Chain) -> None:
        series = chain.near_the_money(self._random)
        await self._widen(chain, series, 60 * CENT)
        await self._customers.through_the_collar(chain, series)

    async def _wide_market(self, chain: Chain) -> None:
        await self._widen(chain, chain.near_the_money(self._random), 6 * DOLLAR)

    async def _widen(self, chain: Chain, series: Series, by: int) -> None:
        async def narrow() -> None:
            del self._makers.widened[series]
            await self._requote(chain)

        self._makers.widened[series] = by
        self._undo[series.underlying] = self._steps + 4, narrow
        await self._requote(chain)

    async def _halt(self, chain: Chain) -> None:
        control, underlying = self._controls[chain], chain.stock.underlying
        self._undo[underlying] = self._steps + 20, partial(control.resume, underlying)
        try:
            await control.halt(underlying)
        except ControlError:  # the market is closed, or its operator has halted it
            del self._undo[underlying]

    async def _undo_due(self, everything: bool = False) -> None:
        for underlying, (step, undo) in list(self._undo.items()):
            if everything or step <= self._steps:
                del self._undo[underlying]
                with contextlib.suppress(ControlError):
                    await undo()


async def keep_crowd(
    urls: Sequence[str],
    seed: int,
    steps_per_second: float,
    on_gathered: Callable[[], object],
    token: str | None = None,
) -> NoReturn:
    """A new crowd for each session, through resets and restarts. Only the first must be able to gather."""
    has_gathered = False
    while True:
        try:
            async with Exchange(urls, token=token) as exchange:
                crowd = Crowd(exchange, seed)
                await crowd.gather()
                if not has_gathered:
                    has_gathered = True
                    on_gathered()
                await crowd.run(steps_per_second)
        except ExchangeError:
            if not has_gathered:
                raise
        await asyncio.sleep(_RETRY_S)
