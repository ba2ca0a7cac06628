"""Bare FIX for tests: messages as text, with | for the delimiter, and a peer with no session logic."""

import asyncio
import time

from emerald_protocol.fix import interfaces
from emerald_protocol.fix.codec import Framer, frame
from emerald_protocol.fix.dictionary import parse
from emerald_protocol.fix.times import format_timestamp
from tests.harness import PATIENCE_S, address

TRANSACT_TIME = "60=20300102-15:00:00.000"
LOW = "55=XYZ|200=203003|205=15|201=1|202=50"
HIGH = "55=XYZ|200=203003|205=15|201=1|202=55"


def write(type, sequence, text="", sender="BD1", target="MIAX", wall_ns=None):
    sent = format_timestamp(time.time_ns() if wall_ns is None else wall_ns)
    body = f"35={type}|49={sender}|56={target}|34={sequence}|52={sent}|{text}".rstrip("|") + "|"
    return frame(body.replace("|", "\x01"))


def tags(text):
    """The fields of a message or a text, by tag."""
    pairs = (pair.partition("=") for pair in text.replace("\x01", "|").split("|") if pair)
    return {int(tag): value for tag, _, value in pairs}


def amend(text, changes):
    """The text with those fields set. One with no value is taken out."""
    return "|".join(f"{tag}={value}" for tag, value in (tags(text) | tags(changes)).items() if value)


def check(message, expected):
    """It has those fields, and lacks those given no value."""
    wanted = tags(expected)
    assert {tag: message.get(tag, "") for tag in wanted} == wanted, message
    return message


def single(name, changes=""):
    """A day order to buy 10 of the 50 call at 2.00."""
    return amend(f"11={name}|54=1|167=OPT|{LOW}|38=10|40=2|44=2.00|59=0|{TRANSACT_TIME}|204=2|77=O", changes)


def option_leg(strike, side, ref, ratio=1):
    return f"600=XYZ|608=OC|611=20300315|612={strike}|623={ratio}|624={side}|654={ref}|564=O"


def multileg(name, changes="", legs=None):
    """A day order to buy 10 of the 50/55 call spread at 1.50."""
    legs = legs or [option_leg(50, 1, "low"), option_leg(55, 2, "high")]
    own = amend(f"11={name}|167=MLEG|38=10|40=2|44=1.50|59=0|{TRANSACT_TIME}|204=2", changes)
    return "|".join([own, f"555={len(legs)}", *legs])


class FixPeer:
    """One connection. Every message that it reads must be sound by the interface's declarations."""

    def __init__(self, reader, writer, name, port):
        self.reader, self.writer, self.name = reader, writer, name
        self.sequence = 0  # the last one sent
        self._reports = (interfaces.ORDERS if port == "fix" else interfaces.DROP_COPY).reports
        self._framer = Framer()

    @classmethod
    async def open(cls, info, name, port="fix"):
        return cls(*await asyncio.open_connection(*address(info, port)), name, port)

    async def log_on(self, text="", after=0):
        self.sequence = after
        self.send("A", amend("98=0|108=300", text))
        return await self.read()

    def send(self, type, text=""):
        self.sequence += 1
        self.writer.write(write(type, self.sequence, text, self.name))

    def request(self, type, text, mpid=None):
        self.send(type, f"50={mpid or self.name}|{text}")

    async def ask(self, type, text, mpid=None):
        self.request(type, text, mpid)
        return await self.read()

    async def read(self):
        """The next message's fields by tag, or None once the server has closed the connection."""
        async with asyncio.timeout(PATIENCE_S):
            while (body := self._framer.next_body()) is None:
                try:
                    data = await self.reader.read(1 << 16)
                except ConnectionError:
                    return None
                if not data:
                    return None
                self._framer.feed(data)
        message = tags(body)
        fault = parse(body, self._reports[message[35]]).fault
        assert fault is None, (fault.text, body)
        return message

    async def expect(self, *expected):
        return [check(await self.read(), text) for text in expected]

    async def drain(self):
        """All that the server has to say before it answers a TestRequest."""
        self.send("1", "112=drained")
        messages = []
        while (message := await self.read()).get(112) != "drained":
            messages.append(message)
        return messages

    def close(self):
        self.writer.transport.abort()
