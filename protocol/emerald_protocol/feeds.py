"""The four feeds, by the names that commands and the ready file use."""

from typing import Final

from emerald_protocol import ais, ctom, mor, tom

FEEDS: Final = {"tom": tom.INTERFACE, "ctom": ctom.INTERFACE, "ais": ais.INTERFACE, "mor": mor.INTERFACE}
