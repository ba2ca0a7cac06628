"""The crowd's Market Makers, and the away markets that move with them."""

import contextlib
from collections.abc import Sequence
from random import Random

from emerald_clients.control import Control
from emerald_clients.crowd.chain import Chain
from emerald_clients.feeds.updates import Auction
from emerald_clients.instruments import OPPOSITE, Series, Side, Stock
from emerald_clients.member.member import Member
from emerald_clients.member.orders import Order, Rejected
from emerald_protocol.prices import CENT


class Makers:
    def __init__(self, members: Sequence[Member], random: Random) -> None:
        self.members = members
        self.widened: dict[Series, int] = {}  # how much further from its value a series is quoted for now
        self._random = random
        self._quotes: dict[tuple[Member, Series, Side], Order] = {}
        self._away: dict[Series | Stock, tuple[int | None, int]] = {}

    async def requote(self, chain: Chain, control: Control) -> None:
        """Only what has changed, or has traded, is sent again."""
        everything: list[Series | Stock] = [chain.stock, *chain.series]
        markets = {one: chain.market(one) for one in everything}
        moved = {one: market for one, market in markets.items() if self._away.get(one) != market}
        await control.set_markets(moved)
        self._away |= moved
        was_rejected = False
        for rank, member in enumerate(self.members):
            sides: list[tuple[Series, Side, int, int]] = []
            for series in chain.series:
                bid, offer = chain.market(series, rank // 2 * CENT + self.widened.get(series, 0))
                size = 10 * (1 + (series.product_id + 2 * rank) % 5)
                sides += [(series, "buy", size if bid else 0, bid or 0), (series, "sell", size, offer)]
            orders = await member.quote_sides(side for side in sides if self._is_stale(member, *side))
            for order in orders:
                assert isinstance(order.instrument, Series)
                self._quotes[member, order.instrument, order.side] = order
            was_rejected |= any(order.rejection for order in orders)
        if was_rejected:  # a halt or a lost connection has engaged quote protection
            await self.reset_protections(chain)

    async def reset_protections(self, chain: Chain) -> None:
        for member in self.members:
            with contextlib.suppress(Rejected):
                await member.reset_protection(chain.stock.underlying)

    async def answer(self, auction: Auction, chain: Chain) -> None:
        """Each maker that likes the price responds, whoever started the auction."""
        random, sign = self._random, 1 if auction.side == "buy" else -1
        edge = sign * (auction.price - chain.value(auction.instrument))
        size = auction.matched if auction.type in ("prime", "cprime") else max(auction.imbalance, 1)
        for rank, member in enumerate(self.members):
            if edge >= 0 and (rank == 0 or random.random() < 0.6):
                price = auction.price - sign * CENT * random.randint(0, min(int(edge) // CENT, 3))
                share = random.randint(1, size) if rank else size
                with contextlib.suppress(Rejected):  # the auction may be over
                    await member.order(
                        OPPOSITE[auction.side],
                        auction.instrument,
                        share,
                        price,
                        kind="equote",
                        response_to=auction.event_id,
                    )

    def _is_stale(self, member: Member, series: Series, side: Side, size: int, price: int) -> bool:
        last = self._quotes.get((member, series, side))
        return last is None or (last.left, last.price) != (size, price)
