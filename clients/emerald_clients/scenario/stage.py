"""Acts a scenario's statements, through the members' sockets and the control API alone."""

import asyncio
import contextlib
import time
from typing import Any, Final

from emerald_clients.control import Market
from emerald_clients.exchange import Exchange
from emerald_clients.instruments import Series, Side, Stock, book_key
from emerald_clients.member.member import Member
from emerald_clients.member.orders import Order, Rejected
from emerald_clients.scenario import statements as s
from emerald_clients.scenario.names import Names
from emerald_clients.scenario.parser import TIMES_IN_FORCE
from emerald_clients.scenario.witness import Outcome, Witness

_OPTIONS: Final[dict[str, tuple[str, object]]] = {
    **{flag: ("time_in_force", flag) for flag in TIMES_IN_FORCE},
    "aoa": ("auction", True),
    "aoao": ("auction_only", True),
    "no-leg": ("do_not_leg", True),
    "equote": ("kind", "equote"),
    "standard": ("kind", "quote"),
}


class Stage:
    """`definer` is the member that defines the strategies and logs in to the feeds.

    A rejection is part of the outcome. A statement that cannot be carried out raises `ValueError` or
    `ControlError`.
    """

    def __init__(self, exchange: Exchange, definer: str = "BD9") -> None:
        self.exchange = exchange
        self.names = Names()
        self.witness = Witness(exchange, self.names)
        self.lag_ms = 0  # on the real clock, the furthest that the scenario's own time has been behind it
        self._definer = definer
        self._without: list[str] = []
        self._now_ns = (
            time.monotonic_ns()
        )  # on the real clock, the moment that the scenario's time has reached
        self._has_auctions = False

    async def open(self, *, tcp: bool = False) -> None:
        """With `tcp` it leaves the unicast ports to another feed handler, and cannot check the lines."""
        await self.witness.open(self._definer, tcp)
        await self.outcome()

    async def play(self, action: s.Action, line: int = 0) -> Outcome:
        await self.act(action, line)
        return await self.outcome()

    async def outcome(self) -> Outcome:
        outcome = await self.witness.outcome()
        # On the real clock a wait counts from the last auction's start, so that slow steps do not add up.
        started = any(isinstance(event.line, s.ExpectAuction) for event in outcome.events)
        self.lag_ms = max(self.lag_ms, (time.monotonic_ns() - self._now_ns) // 1_000_000)
        if started or not self._has_auctions:
            self._now_ns, self._has_auctions = time.monotonic_ns(), started
        return outcome

    async def member(self, mpid: str) -> Member:
        if mpid in self.witness.stalled:
            raise ValueError(f"{mpid} is stalled, and would never be answered; write 'fault off' first")
        member = await self.exchange.member(mpid)
        self.witness.follow(member)
        return member

    async def act(self, action: s.Action, line: int = 0) -> None:
        control = self.exchange.control
        match action:
            case s.Set("without"):
                filings = [] if action.value.lower() == "none" else [*self._without, action.value]
                await control.settings(without=" ".join(filings))
                self._without = filings
            case s.Set():
                await control.call("PATCH", "/v1/settings", {action.name: action.value})
            case s.ListSeries():
                terms = {key: value for key, value in vars(action).items() if key != "name"}
                self.names.add_instrument(action.name, await control.list_series(**terms))
            case s.ListStock():
                await control.set_markets({Stock(action.underlying): _prices(action.market)})
                self.names.add_instrument(action.name, Stock(action.underlying))
            case s.Away():
                markets = {self.names.leg(action.name): _prices(action.market)}
                await control.set_markets(markets, action.venue or "AWAY")
            case s.Define() | s.Quote() | s.Enter() | s.EnterPair():
                await self._request(action, action.label or f"(line {line}, which has no label)")
            case s.Cancel() | s.Replace():
                await self._change(action)
            case s.Wait():
                await self._wait(action.ms)
            case s.CloseIn():
                await control.schedule_close(action.ms)
            case s.Halt():
                await control.halt(action.underlying)
            case s.Resume():
                await control.resume(action.underlying)
                await self._reset_protections(action.underlying)
            case s.Protect():
                await self._protect(action, action.label or f"(line {line}, which has no label)")
            case s.Fault():
                await self._fault(action)
            case s.Day():
                await control.call("POST", f"/v1/{action.step}")
            case _:
                raise ValueError(f"'{action}' cannot be acted here")

    async def _request(self, action: s.Define | s.Quote | s.Enter | s.EnterPair, label: str) -> None:
        member = await self.member(self._definer if isinstance(action, s.Define) else action.member)
        orders: list[Order] = []
        try:
            match action:
                case s.Define():
                    legs = [(ratio, self.names.leg(name)) for ratio, name in action.legs]
                    self.names.add_instrument(action.name, await member.strategy(*legs))
                case s.Quote():
                    orders = await self._quote(member, action, label)
                case s.Enter():
                    orders = [await self._enter(member, action)]
                case s.EnterPair():
                    orders = await self._pair(member, action)
        except Rejected as rejection:
            self.witness.rejected(label, rejection)
            orders = list(rejection.orders)
        self.names.free(label)
        if not action.label:
            self.names.add_unlabelled(label, orders)
        elif isinstance(action, s.Enter):
            self.names.add_orders(label, orders)
        elif orders:
            first, second = ("bid", "ask") if isinstance(action, s.Quote) else ("agency", "contra")
            self.names.add_orders(f"{label}.{first}", orders[:1])
            self.names.add_orders(f"{label}.{second}", orders[1:])

    async def _quote(self, member: Member, quote: s.Quote, label: str) -> list[Order]:
        series, (bid, offer) = self.names.book(quote.name), quote.market
        assert isinstance(series, Series)
        sides: list[tuple[Series, Side, int, int]] = [(series, "buy", *(bid or (0, 0)))]
        orders = await member.quote_sides([*sides, (series, "sell", *(offer or (0, 0)))])
        for order in orders:
            if order.rejection is not None:
                self.witness.rejected(label, order.rejection)
        return orders

    async def _enter(self, member: Member, order: s.Enter) -> Order:
        instrument, options = self.names.book(order.name), _options(order.flags)
        if "aoc" in order.flags:
            options["response_to"] = self.witness.last_auction(instrument)
        if "standard" in order.flags:  # it replaces the member's last on that side
            quotes = (one for one in member.open_orders if one.kind == "quote")
            self.witness.asked_to_cancel.update(
                q for q in quotes if book_key(q.instrument) == book_key(instrument)
            )
        return await member.order(order.side, instrument, order.size, order.price, **options)

    async def _pair(self, member: Member, pair: s.EnterPair) -> list[Order]:
        options = _options(pair.flags)
        if pair.auto_match_limit is not None:
            options["auto_match_limit"] = pair.auto_match_limit
        if pair.contras:
            options["contras"] = pair.contras
        terms = pair.side, self.names.book(pair.name), pair.size, pair.price
        agency, contras = await member.pair(pair.cross_type, *terms, **options)
        return [agency, *contras]

    async def _change(self, change: s.Cancel | s.Replace) -> None:
        sides = (change.order + side for side in ("", ".bid", ".ask", ".agency"))
        for name in [name for name in sides if name in self.names.orders]:
            order = self.names.orders[name][0]
            member = await self.member(order.mpid)
            self.witness.asked_to_cancel.add(order)
            try:
                if isinstance(change, s.Cancel):
                    await member.cancel(order)
                elif (replacement := await member.replace(order, *change.level)) is not order:
                    self.names.add_orders(name, [replacement])
            except Rejected as rejection:
                self.witness.rejected(name.partition(".")[0], rejection)

    async def _protect(self, action: s.Protect, label: str) -> None:
        member = await self.member(action.member)
        self.witness.asked_to_cancel.update(order for order in member.open_orders if order.kind != "order")
        try:
            await (member.purge if action.verb == "purge" else member.reset_protection)(action.underlying)
        except Rejected as rejection:
            self.witness.rejected(label, rejection)

    async def _fault(self, fault: s.Fault) -> None:
        control, witness, terms = self.exchange.control, self.witness, dict(fault.terms)
        if fault.kind == "off":
            await control.lift()
            witness.stalled.clear()
        elif fault.feed:
            await control.inject(fault.kind, feed=fault.feed, **terms)
            witness.lines.excused.add(fault.feed)
        else:
            if fault.member not in self.exchange.members:
                await self.member(fault.member)
            await control.inject(fault.kind, member=fault.member, **terms)
            if (
                fault.kind == "stall"
                and "for_ms" not in terms
                and terms.get("port") in (None, "orders", "fix")
            ):
                witness.stalled.add(fault.member)

    async def _wait(self, ms: int) -> None:
        if self.exchange.info.clock == "manual":
            await self.exchange.control.advance(ms)
            return
        self._now_ns += ms * 1_000_000
        while (left_ns := self._now_ns - time.monotonic_ns()) > 0:  # a loop's timer may fire early
            await asyncio.sleep(max(left_ns / 1e9, 0.001))

    async def _reset_protections(self, underlying: str) -> None:
        for member in list(self.exchange.members.values()):
            if member.origin == "market-maker" and member.mpid not in self.witness.stalled:
                with contextlib.suppress(Rejected):  # before the opening or after the close
                    await member.reset_protection(underlying)


def _options(flags: tuple[str, ...]) -> dict[str, Any]:
    return dict(_OPTIONS.get(flag, (flag.replace("-", "_"), True)) for flag in flags)


def _prices(market: s.Market) -> Market:
    bid, offer = (level.price if level and level.size and level.price else None for level in market)
    return bid, offer
