"""The reference member: a harness that does what the published instructions say, with the bundled clients.

It knows nothing of the tests. From the control API it takes only the checklist, the addresses, and how far
to read before it answers a question.
"""

from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from typing import Any, Final, Literal

import msgspec

from emerald_clients.clearing import ClearingDrop
from emerald_clients.control import Control, Info
from emerald_clients.errors import ControlError, ExchangeError
from emerald_clients.feeds.handler import Feeds
from emerald_clients.feeds.updates import Auction, Sale, Update
from emerald_clients.fix.drop_copy import DropCopy
from emerald_clients.instruments import Instrument, Leg, Series, Stock, Strategy, book_key
from emerald_clients.member.binary import BinaryTransport
from emerald_clients.member.fix import FixTransport
from emerald_clients.member.member import Member
from emerald_clients.member.orders import Order, Rejected
from emerald_clients.waiting import Changes
from emerald_protocol import feed_common, format_price, parse_price
from emerald_protocol.certification import Checklist, Contract, Instruction, Opening
from emerald_protocol.feeds import FEEDS

Via = Literal["binary", "fix"]

_HALTED: Final = "H"


class ReferenceMember:
    """`opening` stands for the firm's own configuration: its logins, and the exchange's comp ids."""

    member: Member
    feeds: Feeds
    drop: DropCopy | ClearingDrop

    def __init__(self, control: Control, opening: Opening, via: Via = "binary") -> None:
        self._control = control
        self._opening = opening
        self._via = via
        self._stack = AsyncExitStack()
        self._clients: list[Member | Feeds | DropCopy | ClearingDrop] = []
        self._orders: dict[int, Sequence[Order]] = {}  # by the instruction that entered them
        self._strategy_id = 0  # of its last definition
        self._sales: list[Sale] = []
        self._auctions: list[Auction] = []
        self._is_halted: dict[str, bool] = {}
        self._changes = Changes()

    async def run(self) -> None:
        """Follow the instructions until the run is over."""
        version, done = -1, 0
        async with self._stack:
            while True:
                answer = await self._control.call("GET", "/v1/certification", after=str(version))
                checklist = msgspec.convert(answer, Checklist)
                version, instruction = checklist.version, checklist.instruction
                if checklist.state in ("finished", "abandoned"):
                    return
                if instruction is not None and instruction.id != done:
                    done = instruction.id
                    with suppress(Rejected):  # the verdict will tell
                        await self.follow(instruction)

    async def follow(self, terms: Instruction) -> None:
        if terms.action == "log-in":
            if not self._clients:
                await self.log_in(terms.ports, await self._control.info())
        elif not self._clients:
            raise ExchangeError(f"another program is logged in as {self._opening.firm.mpid}")
        elif terms.question == "ready":
            await self._stand_by(terms)
        elif terms.action == "answer":
            marks = await self._control.sync()
            for client in self._clients:
                await client.catch_up(marks)
            await self._say(terms, self.answer(terms))
        elif terms.action != "wait":  # the clients recover by themselves
            self._orders[terms.id] = await self._send(terms)

    async def log_in(self, ports: Sequence[str], info: Info) -> None:
        firm, opening, by_fix = self._opening.firm, self._opening, self._via == "fix"
        origin: Any = firm.role
        if ports[0] in FEEDS:
            await self._join(info)
        elif "drop_copy" in ports and by_fix:
            self.drop = DropCopy(firm.comp_id, info.drop_copy, exchange_id=opening.drop_copy_id)
            await self._open(self.drop)
        elif "clearing" in ports:
            self.drop = ClearingDrop(firm.username, info.clearing, computer_id=firm.computer_id)
            await self._open(self.drop)
        elif "fix" in ports and by_fix:
            line = FixTransport(info.fix, firm.comp_id, exchange_id=opening.exchange_id)
            self.member = Member(firm.mpid, line, origin=origin)
            await self._open(self.member)
        else:
            quotes = "fix" not in ports
            if quotes:
                await self._join(info, "ais")
            link = BinaryTransport(info.orders, firm.username, firm.computer_id, mei_only=quotes)
            self.member = Member(firm.mpid, link, origin=origin)
            await self._open(self.member)

    def answer(self, asked: Instruction) -> object:
        """From what its own clients have received."""
        if asked.refers_to:
            return _of_orders(asked, self._orders[asked.refers_to])
        if asked.question in ("trade-size", "trade-price"):
            size, price = self._trade(asked.trade_id)
            return size if asked.question == "trade-size" else price
        return self._strategy_id if asked.question == "strategy-id" else self._of_feeds(asked)

    async def _send(self, terms: Instruction) -> Sequence[Order]:
        member, side = self.member, terms.side or "buy"
        options: dict[str, Any] = {flag.replace("-", "_"): True for flag in terms.flags}
        match terms.action:
            case "define":
                legs = [(leg.ratio, leg.instrument) for leg in _legs(terms)]
                self._strategy_id = (await member.strategy(*legs)).strategy_id
            case "order" | "equote":
                options |= {"kind": terms.action, "time_in_force": terms.time_in_force}
                options |= {"response_to": terms.event_id} if terms.event_id else {}
                return [await member.order(side, _instrument(terms), terms.size, terms.price, **options)]
            case "replace":
                await member.replace(self._orders[terms.refers_to][0], terms.size, terms.price or 0)
            case "cancel":
                await member.cancel(self._orders[terms.refers_to][0])
            case "cancel-all":
                await member.cancel_all(terms.underlying)
            case "pair":
                options |= {"auto_match_limit": terms.auto_match_limit} if terms.auto_match_limit else {}
                trade = side, _instrument(terms), terms.size, terms.price or 0
                pair = await member.pair(
                    terms.cross_type or "prime", *trade, contras=terms.contras, **options
                )
                return [pair.agency, *pair.contras]
            case "quote":
                return await self._quote(terms)
            case "purge":
                await member.purge(terms.underlying)
        return ()

    async def _quote(self, terms: Instruction) -> list[Order]:
        assert terms.series is not None
        if terms.reset_first:
            await self.member.reset_protection(terms.underlying)
        series, bid, offer = _series(terms.series, terms.underlying), terms.bid, terms.offer
        sides: list[Any] = [(series, "buy", bid.size, bid.price)] if bid else []
        sides += [(series, "sell", offer.size, offer.price)] if offer else []
        return await self.member.quote_sides(sides)

    async def _stand_by(self, terms: Instruction) -> None:
        await self.feeds.catch_up(await self._control.sync())
        self._auctions.clear()
        await self._say(terms, "ready")
        await self._changes.until(lambda: self._last_auction(terms))
        await self._send(msgspec.structs.replace(terms, action="equote", event_id=self._last_auction(terms)))

    async def _say(self, asked: Instruction, answer: object) -> None:
        with suppress(ControlError):  # the test may have ended meanwhile
            await self._control.call(
                "POST", "/v1/certification/answer", {"instruction": asked.id, "answer": answer}
            )

    async def _open(self, client: Member | Feeds | DropCopy | ClearingDrop) -> None:
        await self._stack.enter_async_context(client)
        self._clients.append(client)

    async def _join(self, info: Info, *names: str) -> None:
        firm = self._opening.firm
        self.feeds = Feeds(info, *names, username=firm.username, computer_id=firm.computer_id)
        self.feeds.listen(self._on_update)
        await self._open(self.feeds)

    def _on_update(self, update: Update) -> None:
        if isinstance(update.event, Sale):
            self._sales.append(update.event)
        elif isinstance(update.event, Auction):
            self._auctions.append(update.event)
            self._changes.notify()
        elif (
            isinstance(status := update.message, feed_common.UnderlyingTradingStatus) and update.feed == "tom"
        ):
            self._is_halted[status.underlying_symbol] = status.trading_status == _HALTED

    def _last_auction(self, terms: Instruction) -> int:
        key = book_key(_instrument(terms))
        return next((one.event_id for one in reversed(self._auctions) if book_key(one.instrument) == key), 0)

    def _of_feeds(self, asked: Instruction) -> object:
        match asked.question:
            case "best-bid" | "best-offer":
                top = self.feeds.top(_instrument(asked))
                return format_price((top.bid if asked.question == "best-bid" else top.offer).price)
            case "leg-ratio":
                legs = self.feeds.strategies[asked.strategy_id].legs
                return next(abs(leg.ratio) for leg in legs if leg.instrument == _instrument(asked))
            case "volume":
                sales = (sale for sale in self._sales if sale.instrument == _instrument(asked))
                return sum(sale.size for sale in sales if sale.trade_id >= asked.trade_id)
            case "event-id":
                return self._last_auction(asked)
            case "open-size":
                return order.left if (order := self.feeds.orders.get(asked.order_id)) else 0
        return "halted" if self._is_halted.get(asked.underlying) else "open"

    def _trade(self, trade_id: int) -> tuple[int, str]:
        if isinstance(self.drop, ClearingDrop):
            sides = [
                (one.size, format_price(one.price))
                for one in self.drop.trades.values()
                if one.trade_id == trade_id
            ]
        else:
            sides = [
                (int(fill["LastShares"]), fill["LastPx"])
                for fill in self.drop.fills.values()
                if fill["TradeID"] == str(trade_id)
                and fill.get("MultiLegReportingType") != "3"  # not a strategy's
            ]
        return sides[0] if sides else (0, "0")


def _of_orders(asked: Instruction, orders: Sequence[Order]) -> object:
    order = next(order for order in orders if asked.side in (None, order.side))
    match asked.question:
        case "contra-filled":
            return sum(contra.filled for contra in orders[1:])
        case "left":
            return order.left
        case "order-status":
            return "open" if order.left else "filled" if order.filled == order.size else "cancelled"
        case "fill-price" if asked.series:
            legs = (leg for fill in order.fills for leg in fill.legs if leg.instrument == _instrument(asked))
            return format_price(next((leg.price for leg in legs), 0))
        case "fill-price":
            return format_price(order.fills[-1].price if order.fills else 0)
    return order.filled


def _instrument(terms: Instruction) -> Instrument:
    return (
        _series(terms.series, terms.underlying) if terms.series else Strategy(terms.strategy_id, _legs(terms))
    )


def _legs(terms: Instruction) -> tuple[Leg, ...]:
    return tuple(
        Leg(
            _series(leg.series, terms.underlying) if leg.series else Stock(terms.underlying),
            leg.ratio if leg.side == "buy" else -leg.ratio,
        )
        for leg in terms.legs
    )


def _series(one: Contract, underlying: str) -> Series:
    return Series(one.product_id, underlying, one.symbol, one.expiry, one.right, parse_price(one.strike))
