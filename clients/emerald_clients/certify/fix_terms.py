"""What FIX must say to carry out an instruction."""

from typing import Final

from emerald_clients.certify.fields import Check, number, same
from emerald_clients.certify.transcript import Packet
from emerald_protocol.certification import Contract, Instruction, Leg

_SIDES: Final = {"buy": "1", "sell": "2"}
_TIMES_IN_FORCE: Final = {"day": "0", "gtc": "1", "ioc": "3", "aoc": "9"}
_CROSS_TYPES: Final = {"prime": "2", "cross": "4", "qcc": "6"}
_INSTRUCTIONS: Final = {
    "ExecInst": {"iso": "f", "last-priority": "X"},
    "MIAXExecInst": {"auction": "A", "auction-only": "O"},
}
_FREE_INSTRUCTIONS: Final = {"o", "P"}  # cancel on disconnect and price protection are the firm's own choice


def is_incidental(request: Packet, action: str) -> bool:
    """A status request changes nothing."""
    return request.type == "H"


def compare(check: Check, terms: Instruction, mpid: str, target: Packet | None) -> None:
    """`target` is the last request that entered or replaced the order which the instruction refers to."""
    types = {
        "order": ("D", "AB"),
        "replace": ("G", "AC"),
        "cancel": ("F", "F"),
        "cancel-all": ("F", "F"),
        "pair": ("s", "As"),
    }
    if terms.action not in types:
        check.is_type("a message of MEI, on the order port")
        return
    if not check.is_type(types[terms.action][bool(terms.legs)]):
        return
    check.equal("SenderSubID", mpid, "the MPID")
    if target is not None:
        check.equal("OrigClOrdID", target["ClOrdID"], "the order's latest ClOrdID")
    if terms.action == "cancel":
        check.holds("RequestType", not number(check["RequestType"]), "0 (one order), or absent")
    elif terms.action == "cancel-all":
        kind = number(check["RequestType"])
        check.holds("RequestType", kind in (31, 34, 37), "31 (all), 34 (all in a class) or 37 (the firm's)")
        if kind == 34:
            check.equal("Symbol", terms.underlying)
    else:
        _order(check, terms)


def answers(report: Packet, request: Packet) -> bool:
    if report.type in ("3", "j"):
        return report.number("RefSeqNum") == request.sequence
    return report.type == "5" or (report.type in ("8", "9") and report["ClOrdID"] == request["ClOrdID"])


def refusal(answer: Packet) -> str:
    """Empty if the answer is a yes."""
    return "" if answer.type == "8" and answer["ExecType"] != "8" else answer["Text"] or answer.name


def _order(check: Check, terms: Instruction) -> None:
    assert terms.side is not None
    # A multileg order has no side: one sells a strategy by buying its mirror image, at minus the price.
    sign = -1 if terms.legs and terms.side == "sell" else 1
    if terms.series:
        _series(check, terms.series)
        check.equal("Side", _SIDES[terms.side])
    else:
        _legs(check, terms, sign)
    check.equal("OrderQty", terms.size)
    check.equal("OrdType", 1 if terms.price is None else 2)
    if terms.price is not None:
        check.price("Price", terms, sign)
    if terms.time_in_force is not None:
        check.equal("TimeInForce", _TIMES_IN_FORCE[terms.time_in_force])
    if terms.event_id:
        check.equal("AuctionID", terms.event_id)
    if terms.action != "replace":
        _instructions(check, terms)
    if terms.action == "pair":
        _cross(check, terms, sign)


def _instructions(check: Check, terms: Instruction) -> None:
    for name, codes in _INSTRUCTIONS.items():
        wanted = [code for flag, code in codes.items() if flag in terms.flags]
        sent = set(check[name].split()) - _FREE_INSTRUCTIONS
        check.holds(name, sent == set(wanted), " ".join(wanted) or "absent")
    is_post_only = "post-only" in terms.flags
    check.holds(
        "ExecBroker", (check["ExecBroker"] == "PO") == is_post_only, "PO" if is_post_only else "absent"
    )


def _cross(check: Check, terms: Instruction, sign: int) -> None:
    assert terms.cross_type is not None
    check.equal("CrossType", _CROSS_TYPES[terms.cross_type])
    check.equal(
        "AutoMatchOrdType", 2 if terms.auto_match_limit else 1 if "auto-match" in terms.flags else None
    )
    if terms.auto_match_limit:
        check.equal("AutoMatchPrice", "-" * (sign < 0) + terms.auto_match_limit)
    sides = check.entries("NoAllocs", "side")
    if not check.counted("NoSides" if terms.series else "NoOrders", len(sides), 2):
        return
    agency, contras = (side.entries("AllocQty", "allocation") for side in sides)
    for allocation in agency + contras * (terms.cross_type == "cross"):
        allocation.equal("CustomerOrFirm", 0)
    if check.counted("NoAllocs", len(contras), len(terms.contras)):
        for allocation, size in zip(contras, terms.contras, strict=True):
            allocation.equal("AllocQty", size)


def _series(check: Check, series: Contract) -> None:
    check.equal("Symbol", series.symbol)
    check.equal("MaturityMonthYear", f"{series.expiry:%Y%m}")
    check.equal("MaturityDay", series.expiry.day)
    check.equal("PutOrCall", int(series.right == "C"))
    check.equal("StrikePrice", series.strike)


def _legs(check: Check, terms: Instruction, sign: int) -> None:
    entries, rest = check.entries("LegSymbol", "leg"), list(terms.legs)
    if not check.counted("NoLegs", len(entries), len(rest)):
        return
    # They may come in any order. One that is no leg of the strategy is held against a leg that is left.
    for entry in sorted(entries, key=lambda entry: not any(_is_leg(entry, leg) for leg in terms.legs)):
        leg = next((leg for leg in rest if _is_leg(entry, leg)), rest[0])
        rest.remove(leg)
        entry.equal("LegSymbol", leg.series.symbol if leg.series else terms.underlying)
        kind = f"O{leg.series.right}" if leg.series else "E"
        entry.holds("LegCFICode", entry["LegCFICode"].startswith(kind), f"a code that begins with {kind}")
        if leg.series:
            entry.equal("LegMaturityDate", f"{leg.series.expiry:%Y%m%d}")
            entry.equal("LegStrikePrice", leg.series.strike)
        entry.equal("LegRatioQty", leg.ratio)
        entry.equal("LegSide", 1 if (leg.side == "buy") == (sign == 1) else 2)


def _is_leg(entry: Check, leg: Leg) -> bool:
    if leg.series is None:
        return entry["LegCFICode"].startswith("E")
    return same(entry["LegStrikePrice"], leg.series.strike)
