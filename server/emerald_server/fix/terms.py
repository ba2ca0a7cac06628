"""An order's fields, read into the market's terms. Only what FIX itself demands is checked here."""

import re
from functools import lru_cache
from typing import Final

from emerald_protocol.fix.codec import encode
from emerald_protocol.fix.fields import FIELDS
from emerald_protocol.prices import parse_price
from emerald_server.config.members import Login
from emerald_server.core import wire
from emerald_server.market import terms
from emerald_server.market.terms import Origin, Reason, Refusal, TimeInForce

Values = dict[str, str]

ORIGINS: Final = {code.decode(): origin for code, origin in wire.ORIGINS.items()}
TIMES_IN_FORCE: Final = {
    "0": TimeInForce.DAY,
    "1": TimeInForce.GTC,
    "2": TimeInForce.OPENING,
    "3": TimeInForce.IOC,
    "9": TimeInForce.AOC,
}
_INSTRUCTIONS: Final = {"f": terms.ISO, "o": terms.CANCEL_ON_DISCONNECT, "X": terms.LAST_PRIORITY}
_COMPLEX_INSTRUCTIONS: Final = {
    "A": terms.AUCTION_ON_ARRIVAL,
    "O": terms.AUCTION_ON_ARRIVAL_ONLY,
    "P": terms.IXABBO,
    "C": terms.DO_NOT_LEG,
}
_CLEARING: Final = (
    *("Account", "ClearingFirm", "ClearingAccount", "ClientID", "Text", "IndividualAllocID", "BillingMPID"),
    *("OrderCapacity", "CoveredOrUncovered"),
)
_ECHOED: Final = (
    *("Account", "ExecInst", "ExecBroker", "CustomerOrFirm", "MIAXExecInst", "BillingMPID"),
    *("CrossID", "IndividualAllocID", "FirmMPID"),
)
# Every optional field that bears on a simple order or on its reports, but for Price and OpenClose
EXTRAS: Final[tuple[str, ...]] = (
    *(name for name in dict.fromkeys(_CLEARING + _ECHOED) if name != "CustomerOrFirm"),
    *("AttributableOrderIndicator", "MaxPriceLevels", "AuctionID", "OnBehalfOfCompID", "OnBehalfOfSubID"),
)
_SUB_ACCOUNT: Final = re.compile(r"[A-Z0-9]+")
_CLEARING_TEXT_SIZE: Final = 13


class Missing(Exception):
    """A conditional tag is absent, which earns a BusinessMessageReject."""

    def __init__(self, name: str, when: str) -> None:
        super().__init__(f"{FIELDS[name]} is required {when}")


class Unsupported(Refusal):
    """The order has a characteristic that the exchange does not offer."""

    def __init__(self, name: str, text: str) -> None:
        super().__init__(Reason.BAD_ORDER, f"{FIELDS[name]} {text}")


def refusal(name: str, text: str, reason: Reason = Reason.BAD_ORDER) -> Refusal:
    return Refusal(reason, f"{FIELDS[name]} {text}")


def need(values: Values, name: str, when: str) -> str:
    value = values.get(name)
    if value is None:
        raise Missing(name, when)
    return value


def insist(values: Values, name: str, expected: str) -> None:
    if values[name] != expected:
        raise refusal(name, f"must be {expected} here")


def quantity(values: Values, name: str, reason: Reason = Reason.BAD_SIZE) -> int:
    text = values[name]
    if text.isdigit():
        return int(text)
    whole, _, fraction = text.partition(".")
    if fraction.strip("0") or whole.startswith("-"):
        raise refusal(name, f"must be a whole number above 0, not {text}", reason)
    return int(whole or "0")


@lru_cache(maxsize=4096)
def price(text: str, name: str = "Price", reason: Reason = Reason.BAD_PRICE) -> int:
    try:
        return parse_price(text)
    except ValueError:
        raise refusal(name, f"has more than four decimals: {text}", reason) from None


def limit(values: Values) -> int | None:
    """None for a market order."""
    text = values.get("Price")
    if values["OrdType"] == "2":
        return price(text or need(values, "Price", "for a limit order"))
    if text is not None:
        raise refusal("Price", "has no place in a market order", Reason.BAD_PRICE)
    return None


def side(code: str) -> int:
    if code == "1":
        return terms.BUY
    if code == "2":
        return terms.SELL
    raise Unsupported("Side", "must be 1 or 2 for an option")


def time_in_force(values: Values) -> TimeInForce:
    known = TIMES_IN_FORCE.get(values["TimeInForce"])
    if known is None:
        raise Unsupported("TimeInForce", "A is not offered: there is no settlement auction")
    return known


def auction(values: Values) -> int:
    if values["TimeInForce"] != "9":
        return 0
    event_id = int(need(values, "AuctionID", "with TimeInForce 9"))
    if not 0 <= event_id <= wire.MAX_U32:
        raise refusal("AuctionID", f"names no auction: {event_id}", Reason.NO_AUCTION)
    return event_id


def origin(login: Login, values: Values) -> Origin:
    code = values["CustomerOrFirm"]
    known = ORIGINS[code]
    if known not in login.member.origins:
        raise Refusal(Reason.NOT_PERMITTED, f"a {login.member.role} may not use origin {code}")
    if code == "5":
        need(values, "ClearingAccount", "for origin 5")
    return known


def opens_position(values: Values) -> bool:
    code = values.get("OpenClose")
    if code is None and values["CustomerOrFirm"] not in ("4", "5"):
        raise Missing("OpenClose", "unless the origin is 4 or 5")
    return code != "C"


def flags(values: Values, instructions: str) -> int:
    """`instructions` are the values of ExecInst that this type of message takes."""
    bits = terms.ATTRIBUTABLE if values.get("AttributableOrderIndicator") == "Y" else 0
    for name, meanings, allowed in (
        ("ExecInst", _INSTRUCTIONS, instructions),
        ("MIAXExecInst", _COMPLEX_INSTRUCTIONS, "AOPC"),
    ):
        for code in values[name].split(" ") if name in values else ():
            if code not in meanings or code not in allowed:
                raise Unsupported(name, f"may hold only {', '.join(allowed)} here, not {code[:8]!a}")
            bits |= meanings[code]
    if values.get("ExecBroker") == "PO":
        check_post_only(values)
        bits |= terms.POST_ONLY
    if not -1 <= int(values.get("MaxPriceLevels", "0")) <= 99:
        raise refusal("MaxPriceLevels", "must be -1 to 99")
    return bits


def check_post_only(values: Values) -> None:
    if (values["OrdType"], values["TimeInForce"]) != ("2", "0"):
        raise Unsupported("ExecBroker", "PO is for a day limit order only")


def clearing(values: Values) -> Values | None:
    given: Values = {name: values[name] for name in _CLEARING if name in values}
    if len(given.get("Text", "")) > _CLEARING_TEXT_SIZE:
        raise refusal("Text", f"is longer than {_CLEARING_TEXT_SIZE} characters")
    if not _SUB_ACCOUNT.fullmatch(given.get("ClearingAccount", "A")):
        raise refusal("ClearingAccount", "must be capitals and digits")
    cmta = given.get("ClearingFirm", "0")
    if not (cmta.isascii() and cmta.isdigit()):
        raise refusal("ClearingFirm", "must be a CMTA number")
    return given or None


def echo(values: Values) -> str:
    return encode(**{name: values.get(name) for name in _ECHOED})


@lru_cache(maxsize=256)
def written_terms(order_type: str, time_in_force: str | None, open_close: str | None) -> str:
    return encode(OrdType=order_type, TimeInForce=time_in_force, OpenClose=open_close)


def written_price(values: Values) -> str:
    return f"44={values['Price']}\x01" if "Price" in values else ""
