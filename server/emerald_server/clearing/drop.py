"""Each firm's stream on the Clearing Trade Drop.

A trade goes in as a byte for the side and its place in the register; a bust or correction, with its whole
record. It becomes the drop's long message only when it is sent, so a firm that does not listen costs next to
nothing.
"""

from typing import Final

from emerald_protocol import ctd
from emerald_server.core.core import Core
from emerald_server.core.notices import DayClosed
from emerald_server.core.streams import Stream
from emerald_server.market.events import Trade

# No message of the drop has these codes.
BOUGHT: Final = b"b"
SOLD: Final = b"s"
POINTER_BYTES: Final = 5  # every record is longer
TRADES: Final = "trades"  # the register's stream
COMMON: Final = "clearing"  # the stream of what all are told, which a firm's own starts as


def stream_name(firm: str) -> str:
    return f"{COMMON}:{firm}"


class Drop:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._by_mpid: dict[str, Stream] = {}

    def attach(self) -> None:
        """Take up the core's streams, in a new or a restored session."""
        self._by_mpid = {}
        self._core.stream(COMMON)

    def stream(self, firm: str) -> Stream:
        core, name = self._core, stream_name(firm)
        if name not in core.streams:
            core.stream(name).start_from(core.stream(COMMON))
        return core.streams[name]

    def send(self, trade: Trade, entry: bytes) -> None:
        streams, buyer, seller = self._by_mpid, trade.buyer.mpid, trade.seller.mpid
        (streams.get(buyer) or self._stream_of(buyer)).append(BOUGHT + entry)
        (streams.get(seller) or self._stream_of(seller)).append(SOLD + entry)

    def notify(self, firm: str, notification: ctd.RiskNotification) -> None:
        stream = self.stream(firm)
        (stream.append_unsequenced if notification.event_type == "S" else stream.append)(
            notification.encode()
        )

    def day_closed(self, _: DayClosed) -> None:
        core = self._core
        state = ctd.SystemState(core.time_of_day_ns, ctd.INTERFACE.version, core.session, "C").encode()
        for name, stream in core.streams.items():
            if name.partition(":")[0] == COMMON:
                stream.append(state)

    def _stream_of(self, mpid: str) -> Stream:
        # A resting order can outlive its member's place in the configuration.
        member = self._core.directory.by_mpid.get(mpid)
        stream = self._by_mpid[mpid] = self.stream(member.name if member else f" {mpid}")
        return stream
