"""New orders and crosses (D, AB, s and As), made into commands."""

from operator import itemgetter
from typing import Final

from emerald_protocol.fix.dictionary import Block, Message
from emerald_protocol.prices import DOLLAR
from emerald_server.config.members import Login
from emerald_server.fix import reports, terms
from emerald_server.fix.desk import Desk
from emerald_server.fix.instruments import Instruments, Legs, Listed
from emerald_server.fix.orders import Orders
from emerald_server.fix.records import Order
from emerald_server.fix.terms import Values, refusal
from emerald_server.market.commands import Contra, DefineStrategy, NewOrder, PairedOrder
from emerald_server.market.events import StrategyDefined
from emerald_server.market.instruments import Leg
from emerald_server.market.terms import AUTO_MATCH, BUY, LAST_PRIORITY, SELL, CrossType, Kind, Reason

_CROSS_TYPES: Final = {"2": CrossType.PRIME, "4": CrossType.CUSTOMER_CROSS, "6": CrossType.QCC}
_PATTERN: Final = itemgetter(
    *reports.SERIES_FIELDS, "SenderSubID", "SecurityType", "Side", "OrdType", "TimeInForce", "CustomerOrFirm"
)
_EXTRA_SET: Final = frozenset(terms.EXTRAS)
_REMEMBERED_PATTERNS: Final = 16_384
_PRICE_LIMIT: Final = 10_000 * DOLLAR
_MOST_ALLOCATIONS: Final = 255


def cross_sides(message: Message) -> list[Block]:
    return message.groups["NoSides" if message.type == "s" else "NoOrders"]


class _Pattern:
    """All that a simple order says but for its name, size and price. A firm's orders repeat a few."""

    def __init__(self, login: Login, values: Values, listed: Listed) -> None:
        self.product_id = listed.product_id
        self.side = terms.side(values["Side"])
        self.origin = terms.origin(login, values)
        self.flags = terms.flags(values, "fo")
        self.time_in_force = terms.time_in_force(values)
        self.event_id = terms.auction(values)
        self.opens = terms.opens_position(values)
        self.header = reports.header_for(values)
        self.subject = listed.subjects[values["Side"]]
        self.terms = terms.written_terms(values["OrdType"], values["TimeInForce"], values.get("OpenClose"))
        self.echo = terms.echo(values)
        self.clearing = terms.clearing(values)


class Entry:
    """`flags` are those that the line adds to each order."""

    def __init__(self, desk: Desk, orders: Orders, instruments: Instruments) -> None:
        self._desk = desk
        self._orders = orders
        self._instruments = instruments
        self._patterns: dict[object, _Pattern] = {}

    def start_session(self) -> None:
        self._patterns.clear()
        self._instruments.start_session()

    def single(self, login: Login, mpid: str, message: Message, flags: int) -> None:
        values = message.fields
        key: tuple[object, ...] = login.id, _PATTERN(values), values.get("OpenClose")
        if not _EXTRA_SET.isdisjoint(values):
            key += tuple(map(values.get, terms.EXTRAS))
        pattern = self._patterns.get(key)
        if pattern is None:
            terms.insist(values, "SecurityType", "OPT")
            if len(self._patterns) >= _REMEMBERED_PATTERNS:
                self._patterns.clear()
            pattern = self._patterns[key] = _Pattern(login, values, self._instruments.series(values))
        price, size = simple_limit(values), terms.quantity(values, "OrderQty")
        order = Order(
            login.id,
            mpid,
            values["ClOrdID"],
            size,
            pattern.header,
            pattern.subject,
            pattern.terms,
            terms.written_price(values),
            pattern.echo,
            pattern.clearing,
        )
        ticket = NewOrder(
            login.id,
            mpid,
            self._orders.next_client_id(mpid),
            False,
            pattern.product_id,
            pattern.side,
            price,
            size,
            pattern.time_in_force,
            pattern.origin,
            Kind.ORDER,
            flags | pattern.flags,
            pattern.event_id,
            pattern.opens,
        )
        self._desk.ask(ticket, (order,))

    def multileg(self, login: Login, mpid: str, message: Message, flags: int) -> None:
        values = message.fields
        terms.insist(values, "SecurityType", "MLEG")
        legs = self._legs(message, values)
        price, origin = terms.limit(values), terms.origin(login, values)
        flags |= terms.flags(values, "o")
        order = _order(login, mpid, values, reports.strategy_subject(legs.underlying, "1"))
        time_in_force, event_id = terms.time_in_force(values), terms.auction(values)
        strategy_id, sign = self._define(login, mpid, legs)
        order.legs, order.sign = legs.legs, sign
        ticket = NewOrder(
            *(login.id, mpid, self._orders.next_client_id(mpid), True, strategy_id, sign * BUY),
            *(None if price is None else sign * price, order.size, time_in_force, origin, Kind.ORDER),
            *(flags, event_id, any(leg.open_close == "O" for leg in legs.legs), 0, legs.sell_short),
        )
        self._desk.ask(ticket, (order,))

    def cross(self, login: Login, mpid: str, message: Message, _: int) -> None:
        values, is_complex = message.fields, message.type == "As"
        terms.insist(values, "OrdType", "2")
        parts = _parts(message)
        origins = [terms.origin(login, part) for part in parts]
        cross_type = _CROSS_TYPES[values["CrossType"]]
        flags = terms.flags(parts[0], "X" if is_complex else "Xf")
        price, auto_match_limit = terms.price(values["Price"]), _auto_match_limit(values)
        if "AutoMatchOrdType" in values:
            flags |= AUTO_MATCH
        if cross_type is not CrossType.PRIME:
            flags &= ~LAST_PRIORITY  # it is read only in a PRIME
        if is_complex:
            all_legs = [self._legs(message, parts[0])]
            by_capacity: dict[str | None, Legs] = {}  # in which alone the allocations' legs differ
            for part in parts[1:]:
                if (capacity := part.get("OrderCapacity")) not in by_capacity:
                    by_capacity[capacity] = self._legs(message, part, contra=True)
                all_legs.append(by_capacity[capacity])
            underlying = all_legs[0].underlying
            orders = [
                _order(login, mpid, part, reports.strategy_subject(underlying, "2" if at else "1"))
                for at, part in enumerate(parts)
            ]
            security_id, sign = self._define(login, mpid, all_legs[0])
            side = sign * BUY
            for order, legs in zip(orders, all_legs, strict=True):
                order.legs, order.sign = legs.legs, sign
        else:
            terms.insist(values, "SecurityType", "OPT")
            listed, side, sign = self._instruments.series(values), terms.side(parts[0]["Side"]), 1
            if terms.side(parts[1]["Side"]) == side:
                raise refusal("Side", "must differ between the two sides")
            for part in parts:
                terms.opens_position(part)
            security_id = listed.product_id
            orders = [_order(login, mpid, part, listed.subjects[part["Side"]]) for part in parts]
        for order in orders[2:]:
            order.is_named = False
        contras = tuple(map(Contra, [order.size for order in orders[1:]], origins[1:]))
        pair = PairedOrder(
            *(login.id, mpid, self._orders.next_client_id(mpid), is_complex, security_id, cross_type),
            *(side, sign * price, orders[0].size, origins[0], contras, flags),
            None if auto_match_limit is None else sign * auto_match_limit,
        )
        self._desk.ask(pair, orders)

    def _legs(self, message: Message, values: Values, contra: bool = False) -> Legs:
        legs = self._instruments.legs(message.groups["NoLegs"], values.get("OrderCapacity"), contra)
        if legs.has_stock:
            terms.need(values, "OrderCapacity", "with a stock leg")
        return legs

    def _define(self, login: Login, mpid: str, legs: Legs) -> tuple[int, int]:
        """The strategy's id, and -1 if it is listed as the mirror image of these legs."""
        written = tuple(
            [Leg(leg.product_id, BUY if leg.ratio > 0 else SELL, abs(leg.ratio)) for leg in legs.legs]
        )
        client_id = self._orders.next_client_id(mpid)
        answer = self._desk.ask(DefineStrategy(login.id, mpid, client_id, legs.underlying, written))
        assert isinstance(answer, StrategyDefined)
        return answer.strategy_id, -1 if answer.inverted else 1


def simple_limit(values: Values) -> int | None:
    price = terms.limit(values)
    if price is not None and price >= _PRICE_LIMIT:
        raise refusal("Price", "has more than four digits before the point", Reason.BAD_PRICE)
    return price


def _order(login: Login, mpid: str, values: Values, subject: str) -> Order:
    return Order(
        login.id,
        mpid,
        values["ClOrdID"],
        terms.quantity(values, "OrderQty"),
        reports.header_for(values),
        subject,
        terms.written_terms(values["OrdType"], values.get("TimeInForce"), values.get("OpenClose")),
        terms.written_price(values),
        terms.echo(values),
        terms.clearing(values),
    )


def _parts(message: Message) -> list[Values]:
    """The fields of the agency order, and then of each contra order, as if each were an order alone."""
    sides = cross_sides(message)
    if len(sides) != 2:
        raise refusal("NoSides" if message.type == "s" else "NoOrders", "must be 2")
    size = terms.quantity(message.fields, "OrderQty")
    agency, contras = [
        [message.fields | side.fields | entry.fields for entry in side.groups["NoAllocs"]] for side in sides
    ]
    for allocations in (agency, contras):
        if not 0 < len(allocations) <= _MOST_ALLOCATIONS:
            raise refusal("NoAllocs", f"must be 1 to {_MOST_ALLOCATIONS}")
        if sum(terms.quantity(part, "AllocQty") for part in allocations) != size:
            raise refusal("AllocQty", "must add up to OrderQty on each side", Reason.BAD_SIZE)
        for part in allocations:
            if message.type == "As":  # where each leg has its own
                part.pop("OpenClose", None)
    if len({part["CustomerOrFirm"] for part in agency}) > 1:
        raise terms.Unsupported("CustomerOrFirm", "must be the same throughout the agency side")
    return [agency[0], *(part | {"OrderQty": part["AllocQty"]} for part in contras)]


def _auto_match_limit(values: Values) -> int | None:
    if "AutoMatchOrdType" in values and values["CrossType"] != "2":
        raise terms.Unsupported("AutoMatchOrdType", "is for a PRIME only")
    if values.get("AutoMatchOrdType") == "2":
        limit = terms.price(terms.need(values, "AutoMatchPrice", "with AutoMatchOrdType 2"), "AutoMatchPrice")
        if limit == terms.price(values["Price"]):  # the market refuses a worse one
            raise refusal("AutoMatchPrice", "must be better than the start price")
        return limit
    if "AutoMatchPrice" in values:
        raise refusal("AutoMatchPrice", "needs AutoMatchOrdType 2")
    return None
