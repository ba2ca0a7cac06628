import re
from pathlib import Path

import emerald_clients

MANUAL = Path(__file__).parents[2] / "docs/python-clients.md"


def test_every_public_name_can_be_imported_and_is_in_the_manual():
    shown = set(re.findall(r"[`\s](\w+)[`(]", MANUAL.read_text()))
    for name in emerald_clients.__all__:
        assert getattr(emerald_clients, name).__name__ == name and name in shown, name
