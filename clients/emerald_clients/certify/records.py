"""What a run leaves behind: each test's verdict, with all that was said and sent in it."""

from typing import Final, Literal

import msgspec
from msgspec import field

from emerald_clients.certify.fields import Mismatch
from emerald_clients.certify.transcript import Packet
from emerald_protocol.certification import Entry

NOTICE: Final = (
    "This is the report of emerald-sim, a simulator. It is not the exchange's approval, "
    "and emerald-sim is not affiliated with MIAX."
)


class Step(msgspec.Struct, omit_defaults=True):
    kind: Literal["instruction", "answer", "note", "message"]
    text: str = ""
    message: Packet | None = None
    wrong: list[str] = []  # the fields that failed the test


class Record(Entry):
    """Of a test's last attempt."""

    seconds: float = 0
    mismatches: list[Mismatch] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    earlier: list[str] = field(default_factory=list)  # why each earlier attempt did not pass


class Report(msgspec.Struct, kw_only=True):
    notice: str = NOTICE
    simulator: str
    firm: str
    profile: str
    started: str
    seconds: float = 0
    reference_member: bool = False  # the bundled clients played the firm
    whole_profile: bool = True  # otherwise just the tests named were run, and each had to pass
    interfaces: list[str] = []
    passed: bool = False
    tests: list[Record]

    def counts(self, test: Record) -> bool:
        """Whether the run fails without it."""
        return test.required and test.verdict != "not-applicable" if self.whole_profile else True

    def tally(self) -> str:
        verdicts: list[str] = [test.verdict for test in self.tests]
        kinds = ("passed", "failed", "skipped", "not-applicable")
        shown = [kind for at, kind in enumerate(kinds) if at < 2 or kind in verdicts]
        return ", ".join(f"{verdicts.count(kind)} {kind.replace('-', ' ')}" for kind in shown)
