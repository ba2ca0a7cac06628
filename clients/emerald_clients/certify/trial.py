"""One attempt at one test: it tells the firm what to do, and judges what the firm then sends and answers."""

import asyncio
import random
import time
from collections.abc import Callable, Iterable
from typing import Final, NoReturn, Protocol, TypeVar

from msgspec.structs import replace

from emerald_clients.certify import binary_terms, fix_terms
from emerald_clients.certify.fields import Check, Mismatch, same
from emerald_clients.certify.house import House
from emerald_clients.certify.records import Record, Step
from emerald_clients.certify.transcript import Packet, Transcript
from emerald_protocol import format_price, parse_price
from emerald_protocol.certification import Instruction
from emerald_protocol.feeds import FEEDS
from emerald_protocol.prices import CENT

T = TypeVar("T")

_MOST_STEPS: Final = 200  # in a record; later messages are left out, but for one that fails the test
_MOST_PACKETS: Final = 20_000
_LONGEST_PAUSE_S: Final = 0.1
_ROUTINE: Final = ("series_update", "opening_quote_width")  # a login replays these by the hundred


class Failed(Exception):
    pass


class TimedOut(Failed):
    pass


class Skipped(Exception):
    pass


class Examiner(Protocol):
    """What a trial needs of its run."""

    timeout_s: float
    answers: dict[int, str]  # by instruction
    house: House
    transcript: Transcript

    async def instruct(self, instruction: Instruction) -> Instruction:
        """Number it, and publish it."""

    def show(self, step: Step) -> None: ...

    def check_wanted(self) -> None:
        """Raise if the test is not to go on."""


class Trial:
    """`ports` are those of the firm's connections that the test is about."""

    def __init__(self, examiner: Examiner, record: Record, ports: tuple[str, ...]) -> None:
        self.house = examiner.house
        self.transcript = examiner.transcript
        self.ports = ports
        self.packets: list[Packet] = []
        self.heard: list[Packet] = []  # on the feeds
        self.requests: dict[int, Packet] = {}  # the one that carried out each instruction
        self._examiner = examiner
        self._record = record
        self._unjudged: list[Packet] = []
        self._fix_numbers: set[tuple[str | None, int | None]] = set()
        self._draws: set[int] = set()

    # Figures differ from one attempt to the next, so that no answer can be known beforehand.

    def size(self, least: int, most: int) -> int:
        """One that this attempt has not drawn yet."""
        self._draws.add(size := random.choice([n for n in range(least, most + 1) if n not in self._draws]))
        return size

    def price(self, least: str, most: str) -> str:
        return format_price(random.randrange(parse_price(least), parse_price(most) + 1, CENT))

    # The firm's steps

    async def tell(self, instruction: Instruction) -> Instruction:
        """Give an instruction, and do not wait."""
        instruction = await self._examiner.instruct(instruction)
        self._add(Step("instruction", instruction.text))
        return instruction

    async def send(self, instruction: Instruction) -> Instruction:
        """Have the firm send a request. It must be right in every field, and be accepted."""
        rest = instruction = await self.tell(instruction)
        while True:
            request = await self.judge(rest)
            if reason := await self.refusal(request):
                self.fail(f"the exchange refused the request: {reason}", request)
            # A quote's two sides may come apart.
            sides = binary_terms.quoted_sides(request)
            rest = replace(
                rest, bid=None if "B" in sides else rest.bid, offer=None if "A" in sides else rest.offer
            )
            if not (rest.bid or rest.offer):
                return instruction

    async def judge(self, instruction: Instruction) -> Packet:
        """The firm's next request, which must carry out the instruction."""
        request = await self.until(lambda: self.next_request(instruction.action), "the firm sent no request")
        self._unjudged.remove(request)
        if fault := request.fault:
            self.fail(f"the exchange could not read the message: {fault}", request)
        if instruction.ports and request.port not in instruction.ports:
            self.fail(f"the request came on the port {request.port}, not {instruction.ports[0]}", request)
        check, target = Check(request), self.requests.get(instruction.refers_to)
        if target is not None and target.is_fix != request.is_fix:
            self.fail(f"the order was entered on the port {target.port}; change it there too", request)
        (fix_terms if request.is_fix else binary_terms).compare(check, instruction, self.mpid, target)
        self.require(check)
        if instruction.reset_first and not self._has_reset(instruction, request):
            self.fail("the firm quoted without first resetting its quote protection (PX or PC)", request)
        self.requests[instruction.id] = request
        if request.is_fix and instruction.refers_to:  # FIX names an order by its latest request
            self.requests[instruction.refers_to] = request
        return request

    async def refusal(self, request: Packet) -> str:
        """Why the exchange refused a request; empty if it did not."""
        terms = fix_terms if request.is_fix else binary_terms
        answer = await self.until(
            lambda: self.find(
                lambda one: (
                    one.session == request.session and not one.is_firms and terms.answers(one, request)
                ),
                self._place(request),
            ),
            "the exchange did not act on the request, which may wait behind a gap in the firm's MsgSeqNum,",
        )
        return fix_terms.refusal(answer) if request.is_fix else binary_terms.refusal(answer)

    async def ask(self, question: Instruction, right: object) -> None:
        """Check what the firm has only received."""
        await self.house.catch_up()
        await self.read()
        asked = await self.tell(question)
        answer = await self.until(lambda: self._examiner.answers.pop(asked.id, None), "no answer came")
        self._add(Step("answer", answer))
        self.check_nothing_else()
        if not same(answer, right):
            self._record.mismatches = [Mismatch(f"the answer ({asked.question})", answer, str(right))]
            self._record.steps[-1].wrong = ["answer"]
            raise Failed(f'the answer to "{asked.text}" was {answer}, but must be {right}')

    def check_nothing_else(self) -> None:
        if (request := self.next_request("")) is not None:
            self.fail(f"the firm sent a {request.name} ({request.type}) that was not asked for", request)

    # Watching

    @property
    def mpid(self) -> str:
        return self.house.opening.firm.mpid

    async def until(self, found: Callable[[], T | None], otherwise: str) -> T:
        start, pause = time.monotonic(), 0.002
        while True:
            is_late = time.monotonic() - start >= self._examiner.timeout_s
            await self.read()
            if (result := found()) is not None:
                return result
            self._examiner.check_wanted()
            if is_late:
                raise TimedOut(f"{otherwise} within {self._examiner.timeout_s:g} s")
            await asyncio.sleep(pause)
            pause = min(1.5 * pause, _LONGEST_PAUSE_S)

    def find(self, matches: Callable[[Packet], object], since: int = 0) -> Packet | None:
        return next((packet for packet in self.packets[since:] if matches(packet)), None)

    def next_request(self, action: str) -> Packet | None:
        self._unjudged = [
            request
            for request in self._unjudged
            if not (fix_terms if request.is_fix else binary_terms).is_incidental(request, action)
        ]
        return self._unjudged[0] if self._unjudged else None

    async def read(self) -> None:
        """Take in all that has passed on the firm's connections."""
        for packet in await self.transcript.read():
            is_replay = not packet.is_firms and (
                packet.name in _ROUTINE or (packet.port in FEEDS and packet.name != "sesm_login_response")
            )
            if packet.port in self.ports and not is_replay:
                self.packets.append(packet)
                self.witness([packet])
                if packet.is_request and not self._is_repeat(packet):
                    self._unjudged.append(packet)
        if len(self.packets) > _MOST_PACKETS:
            raise Failed(f"over {_MOST_PACKETS} messages passed in one test")

    # The record

    def note(self, text: str) -> None:
        """What the simulator does or sees."""
        self._add(Step("note", text))

    def hear(self, packet: Packet) -> None:
        if len(self.heard) < _MOST_PACKETS:
            self.heard.append(packet)
            self.witness([packet])

    def witness(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            if len(self._record.steps) < _MOST_STEPS:
                self._record.steps.append(Step("message", message=packet))

    def require(self, check: Check) -> None:
        if check.mismatches:
            self._record.mismatches = check.mismatches
            self.fail("; ".join(map(str, check.mismatches)), check.packet)

    def fail(self, text: str, packet: Packet) -> NoReturn:
        steps = self._record.steps
        if (step := next((step for step in steps if step.message is packet), None)) is None:
            steps.append(step := Step("message", message=packet))
        step.wrong = [mismatch.field for mismatch in self._record.mismatches] or ["message"]
        raise Failed(text)

    def _add(self, step: Step) -> None:
        self._record.steps.append(step)
        self._examiner.show(step)

    def _place(self, packet: Packet) -> int:
        return next(at for at, one in enumerate(self.packets) if one is packet)

    def _has_reset(self, instruction: Instruction, quote: Packet) -> bool:
        """Since the protection engaged."""
        for packet in reversed(self.packets[: self._place(quote)]):
            if packet.type == "QP" and packet["underlying_symbol"] == instruction.underlying:
                return False
            if packet.type in binary_terms.RESETS and packet["underlying_symbol"] == instruction.underlying:
                return True
        return False

    def _is_repeat(self, request: Packet) -> bool:
        """A FIX resend of what has come already, which the exchange ignores."""
        key = request.login, request.sequence
        is_repeat = request["PossDupFlag"] == "Y" and key in self._fix_numbers
        self._fix_numbers.add(key)
        return is_repeat
