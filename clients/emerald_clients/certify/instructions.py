"""Instructions, each in plain words and as terms."""

from typing import Any, Final, Literal

from msgspec.structs import replace

from emerald_clients.instruments import Instrument, Series, Side, Strategy
from emerald_clients.member.orders import CrossType
from emerald_protocol import format_price
from emerald_protocol.certification import Contract, Instruction, Leg, Level, Question

UNDERLYING: Final = "CERT"  # the tests' own, so that nobody else's orders are in the way

Life = Literal["day", "gtc", "ioc", "aoc"]

_LIVES: Final = {"day": "a day", "gtc": "a good-till-cancelled", "ioc": "an immediate-or-cancel"}
_FLAGS: Final = {
    "iso": "as an intermarket sweep (ISO)",
    "post-only": "as Post-Only",
    "auction": "for an auction on arrival (cAOA)",
    "auction-only": "for an auction on arrival only (cAOAO)",
    "last-priority": "for last priority",
    "auto-match": "for auto-match",
}
_PAIRS: Final = {
    "prime": ("a PRIME order", "a cPRIME order"),
    "cross": ("a customer cross", "a complex customer cross (cC2C)"),
    "qcc": ("a QCC order", "a cQCC order"),
}


def name(instrument: Instrument) -> str:
    if isinstance(instrument, Series):
        return f"{instrument} (product {instrument.product_id})"
    return f"strategy {instrument.strategy_id} ({instrument})"


def about(instrument: Instrument) -> dict[str, Any]:
    """The terms that name an instrument."""
    if isinstance(instrument, Series):
        return {"series": _contract(instrument)}
    legs = tuple(
        Leg(
            "buy" if leg.ratio > 0 else "sell",
            abs(leg.ratio),
            _contract(leg.instrument) if isinstance(leg.instrument, Series) else None,
        )
        for leg in instrument.legs
    )
    return {"strategy_id": instrument.strategy_id, "legs": legs}


def define(strategy: Strategy) -> Instruction:
    legs = ", ".join(
        f"{leg.ratio:+d} {name(series)}"
        for leg in strategy.legs
        if isinstance(series := leg.instrument, Series)
    )
    return Instruction(
        action="define", text=f"Define the strategy {legs}.", ports=("orders",), **about(strategy)
    )


def order(
    side: Side, size: int, instrument: Instrument, price: str | None, *flags: str, life: Life = "day"
) -> Instruction:
    terms = f"{side} {size} of {name(instrument)}" + f" at {price}" * bool(price)
    text = f"Send {_LIVES[life]} {'limit' if price else 'market'} order to {terms}.{_marks(flags)}"
    trade = _trade(side, size, instrument, price)
    return Instruction(action="order", text=text, time_in_force=life, flags=flags, **trade)


def equote(side: Side, size: int, instrument: Instrument, price: str) -> Instruction:
    text = f"Send an IOC eQuote to {side} {size} of {name(instrument)} at {price}."
    return Instruction(
        action="equote", text=text, time_in_force="ioc", **_trade(side, size, instrument, price)
    )


def response(
    kind: Literal["order", "equote"], event_id: int, side: Side, size: int, instrument: Instrument, price: str
) -> Instruction:
    """With no event id it is for the next auction."""
    auction = f"auction {event_id}" if event_id else "the next auction"
    what = ("an AOC" if isinstance(instrument, Series) else "a cAOC") + f" {kind.replace('eq', 'eQ')}"
    text = f"Answer {auction} in {name(instrument)} with {what} to {side} {size} at {price} or better."
    trade = _trade(side, size, instrument, price)
    return Instruction(
        action=kind, text=text, time_in_force="aoc", event_id=event_id, or_better=True, **trade
    )


def change(entered: Instruction, size: int, price: str) -> Instruction:
    text = (
        f"Replace your order to {entered.side} {entered.size} at {entered.price}: make it {size} at {price}."
    )
    refers_to = entered.refers_to or entered.id
    return replace(entered, action="replace", text=text, size=size, price=price, refers_to=refers_to)


def cancel(entered: Instruction) -> Instruction:
    text = f"Cancel your order to {entered.side} {entered.size} at {entered.price}."
    return replace(entered, action="cancel", text=text, refers_to=entered.refers_to or entered.id)


def cancel_all() -> Instruction:
    return Instruction(
        action="cancel-all", text=f"Cancel all your orders in {UNDERLYING} with one mass cancel."
    )


def pair(
    cross_type: CrossType,
    size: int,
    instrument: Instrument,
    price: str,
    *flags: str,
    contras: tuple[int, ...] = (),
    auto_match_limit: str | None = None,
) -> Instruction:
    """The agency order buys."""
    if contras:
        seller = f"contra orders for {' and '.join(map(str, contras))}, in that order, sell"
    else:
        seller = "another Priority Customer sells" if cross_type == "cross" else "one contra order sells"
    text = (
        f"Send {_PAIRS[cross_type][isinstance(instrument, Strategy)]}: a Priority Customer buys {size} of "
        f"{name(instrument)} at {price}, and {seller}.{_marks(flags)}"
    )
    return Instruction(
        action="pair",
        text=text + f" The auto-match limit is {auto_match_limit}." * bool(auto_match_limit),
        cross_type=cross_type,
        flags=flags,
        contras=contras or (size,),
        auto_match_limit=auto_match_limit,
        **_trade("buy", size, instrument, price),
    )


def quote(
    series: Series, bid: Level | None, offer: Level | None, *, reset_first: bool = False
) -> Instruction:
    sides = [
        f"{verb} {level.size} at {level.price}" if level.size else f"withdraw your {verb} (price 0, size 0)"
        for verb, level in (("bid", bid), ("offer", offer))
        if level
    ]
    start = f"Reset your quote protection in {UNDERLYING}, and then quote" if reset_first else "Quote"
    text = f"{start} {name(series)}: {', and '.join(sides)}."
    return Instruction(
        action="quote", text=text, bid=bid, offer=offer, reset_first=reset_first, **about(series)
    )


def purge() -> Instruction:
    return Instruction(action="purge", text=f"Purge all your quotes in {UNDERLYING} with one mass cancel.")


def question(kind: Question, text: str, **terms: Any) -> Instruction:
    return Instruction(action="answer", question=kind, text=text, **terms)


def filled(entered: Instruction) -> Instruction:
    what = "eQuote" if entered.action == "equote" else "order"
    return of_order("filled", f"How much of your {what} has been filled, in all?", entered)


def status(entered: Instruction) -> Instruction:
    text = f"Is your order to {entered.side} {entered.size} at {entered.price} open, filled or cancelled?"
    return of_order("order-status", text, entered, choices=("open", "filled", "cancelled"))


def of_order(kind: Question, text: str, entered: Instruction, **terms: Any) -> Instruction:
    return question(kind, text, refers_to=entered.refers_to or entered.id, **terms)


def wait(text: str) -> Instruction:
    return Instruction(action="wait", text=text)


def _trade(side: Side, size: int, instrument: Instrument, price: str | None) -> dict[str, Any]:
    return {"side": side, "size": size, "price": price, **about(instrument)}


def _marks(flags: tuple[str, ...]) -> str:
    return "".join(f" Mark it {_FLAGS[flag]}." for flag in flags)


def _contract(series: Series) -> Contract:
    return Contract(
        series.product_id, series.symbol, series.expiry, series.right, format_price(series.strike)
    )
