"""What a check found."""

from enum import StrEnum
from typing import NamedTuple


class Grade(StrEnum):
    OK = "ok"
    WARNING = "warning"  # some programs will have trouble
    FAILED = "FAILED"


class Finding(NamedTuple):
    grade: Grade
    subject: str
    text: str
    advice: str = ""  # what to change
