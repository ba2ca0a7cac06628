"""How the rulebook's reasons appear in MEI's coarser status codes. A reason not listed is `OTHER`."""

from typing import Final

ACCEPTED: Final = " "
OTHER: Final = "Z"

QUOTE_STATUS: Final = {
    "unknown-instrument": "O",
    "bad-price": "P",
    "bad-size": "Q",
    "not-permitted": "X",
    "halted": "R",
    "risk-limit": "R",
    "closed": "C",
    "bad-order": "A",
    "single-side": "Y",
}

EQUOTE_STATUS: Final = {
    "unknown-instrument": "I",
    "bad-price": "P",
    "bad-size": "V",
    "not-permitted": "X",
    "halted": "5",
    "risk-limit": "5",
    "closed": "C",
    "no-auction": "A",
    "unknown-order": "3",
    "duplicate-id": "4",
    "spread-limit": "J",
    "cmom": "1",
    "bad-order": "1",
    "single-side": "Y",
}

# XN's reason is "S" but for these.
EQUOTE_REST: Final = "S"
POST_ONLY: Final = "P"
# A cIOC eQuote that could not trade, by its strategy's cToM condition.
IOC_BY_CONDITION: Final = {"C": "J", "W": "K", "S": "L", "T": "Q"}
