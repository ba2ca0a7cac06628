"""What MEI or the order messages must say to carry out an instruction."""

from typing import Final

from emerald_clients.certify.fields import Check
from emerald_clients.certify.transcript import Packet
from emerald_protocol import orders
from emerald_protocol.certification import Instruction
from emerald_protocol.orders import Flag

RESETS: Final = ("PX", "PC")

_PURGES: Final = ("xq", "xk")
_ORDER_SIDES: Final = {"buy": "B", "sell": "S"}
_QUOTE_SIDES: Final = {"buy": "B", "sell": "A"}
_TIMES_IN_FORCE: Final = {"day": "D", "gtc": "G", "ioc": "I", "aoc": "A"}
_CROSS_TYPES: Final = {"prime": ("P", "PRIME"), "cross": ("C", "customer cross"), "qcc": ("Q", "QCC")}
_FLAGS: Final = {
    "iso": Flag.ISO,
    "post-only": Flag.POST_ONLY,
    "auction": Flag.AUCTION_ON_ARRIVAL,
    "auction-only": Flag.AUCTION_ON_ARRIVAL_ONLY,
    "last-priority": Flag.LAST_PRIORITY,
    "auto-match": Flag.AUTO_MATCH,
}
_FREE_FLAGS: Final = Flag.ATTRIBUTABLE | Flag.CANCEL_ON_DISCONNECT | Flag.IXABBO  # the firm's own choice
_ANSWERS: Final = ("DS", "OA", "OJ", "OR", "OC", "OM", "QR", "ER", "CR", "XR", "XP")


def is_incidental(request: Packet, action: str) -> bool:
    """What a firm's software may send on its own account, at any time."""
    if request.type in ("ds", *_PURGES):  # a careful Market Maker purges after a reconnect
        return action != ("define" if request.type == "ds" else "purge")
    return request.type in (*RESETS, "SS") or request.name.startswith("arm")


def compare(check: Check, terms: Instruction, mpid: str, target: Packet | None) -> None:
    """`target` is the request that entered the order which the instruction refers to."""
    types = {
        "define": ("ds",),
        "order": ("no",),
        "replace": ("ro",),
        "cancel": ("co",),
        "cancel-all": ("mo",),
        "pair": ("po",),
        "quote": ("qq",),
        "equote": ("eq",) if terms.series else ("ce",),
        "purge": _PURGES,
    }
    if not check.is_type(*types[terms.action]):
        return
    check.equal("mpid", mpid)
    if target is not None:
        check.equal("target_message_id", target["client_message_id"], "the order's client_message_id")
    match terms.action:
        case "define":
            _definition(check, terms)
        case "order":
            _order(check, terms)
        case "replace":
            check.price("price", terms)
            check.equal("size", terms.size)
        case "pair":
            _pair(check, terms)
        case "quote":
            _quote(check, terms)
        case "equote":
            _equote(check, terms)
        case "cancel-all" | "purge":
            is_named = check["underlying_symbol"] in (terms.underlying, "")
            check.holds("underlying_symbol", is_named, f"{terms.underlying}, or blank")
            if check.packet.type == "xk":
                check.equal("simple", "Y")


def quoted_sides(request: Packet) -> list[str]:
    return [str(field.value) for field in request.fields if field.name.endswith("].side")]


def answers(report: Packet, request: Packet) -> bool:
    is_own = report.type in _ANSWERS and report["client_message_id"] == request["client_message_id"]
    return is_own or report.name == "sesm_goodbye"


def refusal(answer: Packet) -> str:
    """Empty if the answer is a yes."""
    if answer.type == "OJ":
        return f"{orders.REASONS.get(answer.number('reason'))}: {answer['text']}"
    if answer.name == "sesm_goodbye":
        return answer["text"]
    for field in answer.fields:
        if field.name.endswith("status") and field.name != "complex_status" and field.value != " ":
            return f"{field.name} {field.value} ({field.meaning})"
    return ""


def _instrument(check: Check, terms: Instruction) -> None:
    check.equal("scope", *(("P", "a series") if terms.series else ("S", "a strategy")))
    check.equal("security_id", terms.series.product_id if terms.series else terms.strategy_id)


def _side_and_size(check: Check, terms: Instruction, codes: dict[str, str]) -> None:
    assert terms.side is not None
    check.equal("side", codes[terms.side], terms.side)
    check.equal("size", terms.size)
    if terms.price is not None:
        check.price("price", terms)


def _flags(check: Check, terms: Instruction) -> None:
    flags = [_FLAGS[name] for name in terms.flags] + [Flag.AUTO_MATCH_LIMIT] * bool(terms.auto_match_limit)
    meaning = " + ".join(orders.CODES["flags"][str(flag.value)] for flag in flags) or "none"
    sent = check.packet.number("flags")
    check.holds("flags", sent & ~_FREE_FLAGS.value == sum(flags), f"{sum(flags)} ({meaning})")


def _order(check: Check, terms: Instruction) -> None:
    assert terms.time_in_force is not None
    _instrument(check, terms)
    check.equal("order_type", *(("M", "market") if terms.price is None else ("L", "limit")))
    _side_and_size(check, terms, _ORDER_SIDES)
    code = _TIMES_IN_FORCE[terms.time_in_force]
    check.equal("time_in_force", code, orders.CODES["time_in_force"][code])
    _flags(check, terms)
    if terms.event_id:
        check.equal("event_id", terms.event_id)


def _pair(check: Check, terms: Instruction) -> None:
    assert terms.cross_type is not None
    _instrument(check, terms)
    check.equal("cross_type", *_CROSS_TYPES[terms.cross_type])
    _side_and_size(check, terms, _ORDER_SIDES)
    check.equal("origin", 0, "Priority Customer")
    _flags(check, terms)
    if terms.auto_match_limit:
        check.equal("auto_match_price", terms.auto_match_limit)
    if check.counted("contra_count", check.count("contras"), len(terms.contras)):
        for at, size in enumerate(terms.contras):
            check.equal(f"contras[{at}].size", size)
            if terms.cross_type == "cross":
                check.equal(f"contras[{at}].origin", 0, "Priority Customer")


def _definition(check: Check, terms: Instruction) -> None:
    check.equal("underlying_symbol", terms.underlying)
    if check.counted("leg_count", check.count("legs"), len(terms.legs)):
        rest = {str(leg.series.product_id if leg.series else 0): leg for leg in terms.legs}
        for at in range(len(terms.legs)):
            leg = rest.pop(check[f"legs[{at}].product_id"], None)
            check.holds(f"legs[{at}].product_id", leg is not None, " or ".join(rest))
            if leg is not None:
                check.equal(f"legs[{at}].side", _QUOTE_SIDES[leg.side], leg.side)
                check.equal(f"legs[{at}].ratio", leg.ratio)


def _quote(check: Check, terms: Instruction) -> None:
    assert terms.series is not None
    wanted = {side: level for side, level in (("B", terms.bid), ("A", terms.offer)) if level}
    sides = quoted_sides(check.packet)
    for at, side in enumerate(sides):
        check.equal(f"quotes[{at}].product_id", terms.series.product_id)
        if (level := wanted.get(side)) is not None:
            check.equal(f"quotes[{at}].price", level.price)
            check.equal(f"quotes[{at}].size", level.size)
    # Beside a side that was asked for, the firm may restate the other.
    check.holds("quotes[0].side", any(side in wanted for side in sides), " or ".join(wanted))


def _equote(check: Check, terms: Instruction) -> None:
    assert terms.time_in_force is not None
    if terms.series:
        check.equal("product_id", terms.series.product_id)
    else:
        check.equal("strategy_id", terms.strategy_id)
    check.equal("action", "N", "new")
    check.equal("equote_type", _TIMES_IN_FORCE[terms.time_in_force], terms.time_in_force.upper())
    _side_and_size(check, terms, _QUOTE_SIDES)
    if terms.event_id:
        check.equal("event_id", terms.event_id)
