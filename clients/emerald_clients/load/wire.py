"""One login's bytes, both ways, with no I/O. A lap is encoded once; sending only fills in the ids."""

from collections import Counter
from collections.abc import Callable, Sequence

from emerald_clients.load.flows import Step
from emerald_clients.member.orders import Origin

Talk = Callable[[bytes], bytes]  # sends, and waits for some bytes to come back


class Wire:
    """The exchange answers a login's requests in order, so `answered` tells which are still waiting."""

    port: str  # its name in the ready file

    def __init__(self, name: str, origin: Origin, lap: Sequence[Step]) -> None:
        self.name = name
        self.origin = origin
        self.lap = lap
        self.sent = 0
        self.answered = 0  # and passed over
        self.passed_over = 0  # a later request was answered first, so these never will be
        self.rejections: Counter[str] = Counter()
        self.clue = 0  # of the last read: what a feed message that its requests caused would carry
        self._first_id = 0
        self._partial = b""

    def open(self, talk: Talk) -> None:
        """Log in, so that orders end with the connection, and make ready to send."""
        raise NotImplementedError

    def take(self, count: int) -> bytes:
        """The next requests."""
        pieces = []
        while count:
            start = self.sent % len(self.lap)
            stop = min(start + count, len(self.lap))
            pieces.append(self._encode(start, stop, self._first_id + self.sent - start))
            self.sent += stop - start
            count -= stop - start
        return b"".join(pieces)

    def read(self, data: bytes) -> bytes:
        """Count the answers, and give what must be sent back. A goodbye raises `Disconnected`."""
        raise NotImplementedError

    def heartbeat(self) -> bytes:
        raise NotImplementedError

    def logout(self) -> bytes:
        raise NotImplementedError

    def _encode(self, start: int, stop: int, lap_id: int) -> bytes:
        """Part of the lap whose first step has `lap_id`."""
        raise NotImplementedError
