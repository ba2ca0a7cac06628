"""The paragraphs of docs/rules.md that explanations cite, and where each comes from."""

from typing import Final, NamedTuple

from emerald_server.market.terms import Reason, Refusal


class Paragraph(NamedTuple):
    title: str
    source: str  # the filings that state it; empty if none does
    assumed: bool  # all or part of it is this simulator's own choice


_14, _27, _23, _25 = "SR-EMERALD-2019-14", "SR-EMERALD-2019-27", "SR-EMERALD-2022-23", "SR-EMERALD-2022-25"

PARAGRAPHS: Final = {
    "2.1": Paragraph("Priority in a series", "", True),
    "2.2": Paragraph("Simple order types", "", True),
    "2.3": Paragraph("Away markets", "", True),
    "2.4": Paragraph("Post-Only", "", True),
    "2.6": Paragraph("Simple crosses", "", True),
    "3.1": Paragraph("What a strategy is", _23, False),
    "3.3": Paragraph("Complex prices and order types", _23, False),
    "4": Paragraph("Leg prices", f"{_23}, SR-MIAX-2023-20", False),
    "5.1": Paragraph("A complex order arrives", _27, False),
    "5.2": Paragraph("Auction on arrival", _25, False),
    "5.3": Paragraph("Priority in the Strategy Book", f"{_27}, {_23}", True),
    "5.4": Paragraph("Legging", _27, True),
    "5.5": Paragraph("Immediate complex orders", _25, False),
    "5.6": Paragraph("Managed interest", _23, False),
    "5.7": Paragraph("Resting and exposure", _14, False),
    "5.8": Paragraph("Evaluation", _25, True),
    "6.1": Paragraph("The collar (MPC)", _14, False),
    "6.2": Paragraph("The temporary collar (TMPC)", _14, False),
    "6.3": Paragraph("Spread limits", f"{_14}, {_27}", True),
    "6.4": Paragraph("ixABBO protection", _27, False),
    "6.5": Paragraph("cMOM", _25, True),
    "7.1": Paragraph("A Complex Auction starts", _14, False),
    "7.2": Paragraph("Responses", _23, False),
    "7.3": Paragraph("Joining an auction", _27, True),
    "7.4": Paragraph("The auction price", f"{_23}, {_27}", False),
    "7.5": Paragraph("Auction allocation", f"{_27}, {_23}", False),
    "7.6": Paragraph("The legs in an auction", "", True),
    "8.1": Paragraph("A cLEP starts", f"{_14}, {_23}", False),
    "8.2": Paragraph("cLEP allocation", f"{_14}, {_23}", False),
    "8.3": Paragraph("After a cLEP", _14, False),
    "9.1": Paragraph("A PRIME starts", _25, False),
    "9.2": Paragraph("A PRIME's conditions of entry", _25, True),
    "9.3": Paragraph("A cPRIME's conditions of entry", _25, True),
    "9.4": Paragraph("PRIME responses", _25, True),
    "9.5": Paragraph("PRIME allocation", _25, False),
    "9.6": Paragraph("The guarantee", _25, True),
    "9.8": Paragraph("Auto-match", "", True),
    "9.9": Paragraph("ISO PRIME", _25, False),
    "9.10": Paragraph("A PRIME ends early", "", True),
    "10": Paragraph("Complex crosses", _23, False),
    "10.1": Paragraph("cC2C", _23, False),
    "10.2": Paragraph("cQCC", _23, False),
    "11.1": Paragraph("Suspensions", _14, True),
    "11.2": Paragraph("An auction ends in a suspension", "", True),
    "11.3": Paragraph("Halts", "", True),
    "11.4": Paragraph("The opening", "", True),
    "11.5": Paragraph("The close", "", True),
    "12": Paragraph("The market before a filing", f"{_14}, {_25}, SR-MIAX-2023-20", False),
    "13": Paragraph("Reasons", "", True),
}

# In a series, and in a strategy.
_REJECTIONS: Final = {
    Reason.BAD_PRICE: ("2.2", "3.3"),
    Reason.BAD_STRATEGY: ("3.1", "3.1"),
    Reason.NO_AUCTION: ("9.4", "7.2"),
    Reason.AUCTION_RUNNING: ("9.1", "9.1"),
    Reason.STOP_PRICE: ("9.2", "9.3"),
    Reason.PENNY_WIDE: ("9.2", "9.2"),
    Reason.TOO_SMALL: ("2.6", "10.2"),
    Reason.SPREAD_LIMIT: ("6.3", "6.3"),
    Reason.CMOM: ("6.5", "6.5"),
    Reason.COLLAR: ("12", "12"),
    Reason.HALTED: ("11.3", "11.3"),
    Reason.CLOSED: ("11.5", "11.5"),
}


def paragraph_of(refusal: Refusal, is_complex: bool) -> str:
    return refusal.rule or _REJECTIONS.get(refusal.reason, ("13", "13"))[is_complex]
