"""The part of the configuration that decides what the core says. The journal records it."""

from typing import Self

import msgspec

from emerald_server.config.members import MemberEntry
from emerald_server.config.schema import Config, FixOptions, SessionHours, Share


class Setup(msgspec.Struct, frozen=True):
    """A new field needs a default that keeps old journals as they were."""

    members: tuple[MemberEntry, ...]
    session: SessionHours | None = None
    fix: FixOptions = FixOptions()
    engine: Share = Share()

    @classmethod
    def of(cls, config: Config) -> Self:
        """Each field is the configuration's of the same name."""
        return cls(*(getattr(config, name) for name in cls.__struct_fields__))
