"""Bare FIX for tests: messages as text, with | for the delimiter, and a peer with no session logic."""

import asyncio
import time

from emerald_protocol.fix import interfaces
from emerald_protocol.fix.codec import Framer, frame
from emerald_protocol.fix.dictionary import parse
from emerald_protocol.fix.times import format_timestamp
from tests.harness import PATIENCE_S, Control, address

TRANSACT_TIME = "60=20300102-15:00:00.000"
LOW = "55=XYZ|200=203003|205=15|201=1|202=50"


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


STOCK_LEGS = ["600=XYZ|608=ES|623=100|624=5|654=stock", option_leg(50, 1, "call")]


def multileg(name, changes="", legs=None):
    """A day order to buy 10 of the 50/55 call spread at 1.50."""
    legs = legs or [option_leg(50, 1, "low"), option_leg(55, 2, "high")]
    own = amend(f"11={name}|167=MLEG|38=10|40=2|44=1.50|59=0|{TRANSACT_TIME}|204=2", changes)
    return "|".join([own, f"555={len(legs)}", *legs])


def allocation(size, origin, more=""):
    return f"80={size}|{more}|204={origin}|9946=BD1".replace("||", "|")


def cross(name, changes="", contras=None):
    """A PRIME to buy 50 of the 50 call at 3.10. The contra side's ClOrdID is the name and a c."""
    contras = contras or [allocation(50, 1, "77=O")]
    own = amend(f"548={name}|549=2|38=50|40=2|44=3.10|{TRANSACT_TIME}|167=OPT|{LOW}", changes)
    agency = f"54=1|11={name}|78=1|{allocation(50, 0, '77=O')}"
    return "|".join([own, "552=2", agency, f"54=2|11={name}c|78={len(contras)}", *contras])


def multileg_cross(name, changes=""):
    """A cPRIME to buy 50 of the 50/55 call spread at 1.50."""
    own = amend(f"548={name}|549=2|38=50|40=2|44=1.50|{TRANSACT_TIME}", changes)
    sides = f"73=2|11={name}|78=1|{allocation(50, 0)}|11={name}c|78=1|{allocation(50, 1)}"
    return f"{own}|{sides}|555=2|{option_leg(50, 1, 'low')}|9564=C|{option_leg(55, 2, 'high')}"


def cancel(name, target, more=""):
    return f"11={name}|41={target}|{TRANSACT_TIME}|{more}"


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

    def request_many(self, type, texts):
        """In one write."""
        first, self.sequence = self.sequence + 1, self.sequence + len(texts)
        numbered = enumerate(texts, start=first)
        self.writer.write(
            b"".join(write(type, at, f"50={self.name}|{text}", self.name) for at, text in numbered)
        )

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


async def list_series(server, underlying="XYZ"):
    """Lists the 50 and 55 calls."""
    control = Control(server.info)
    series = [
        {"underlying": underlying, "expiry": "2030-03-15", "right": "C", "strike": k} for k in ("50", "55")
    ]
    return await control.post("/v1/series", series)


async def make_markets(peer):
    """100 each way: 3.00 x 3.20 in the 50 call and 1.50 x 1.70 in the 55, so 1.30 x 1.70 for the spread."""
    for name, terms in enumerate(
        ["54=1|44=3.00", "54=2|44=3.20", "54=1|44=1.50|202=55", "54=2|44=1.70|202=55"]
    ):
        check(await peer.ask("D", single(f"market{name}", f"38=100|204=4|77=|{terms}")), "150=0")
