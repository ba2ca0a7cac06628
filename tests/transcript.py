"""Plays an exchange of messages, written as the reference pages write them, against a real server.

    MM1 > qq client_message_id=1 [product_id=1 price=3.00 size=10 side=B]    it sends this
    MM1 <~ QR status=" " [quote_status=" "]    its next message is unsequenced, and has these values
    tom < B price=3.00                         the feed's next, system times aside
    MM1/ctd < T side=B                         the next on its Clearing Trade Drop
    POST /v1/halt {"underlying": "XYZ"}
    MM1 drops

All who are named log in first. Whoever has a `<` line must get no message but those written. `id` is short
for client_message_id, and an indented line goes on with the one before it.
"""

import json
import re
import textwrap

from emerald_protocol import feed_common, sesm
from emerald_protocol.feeds import FEEDS
from emerald_protocol.prices import parse_price
from emerald_server.engine.port import Tap
from tests.harness import Control, until

LISTING = [
    {"underlying": underlying, "expiry": "2030-03-15", "right": "C", "strike": strike}
    for underlying, strike in (("XYZ", "50"), ("XYZ", "55"), ("ABC", "20"))
]
_USUAL = {"scope": "P", "order_type": "L", "time_in_force": "D", "open_close": "O", "action": "N"}
_ORIGINS = {"MM": "4", "PC": "0", "BD": "2"}
_PAIR = re.compile(r'(\w+)=("[^"]*"|\S+)')
_GROUP = re.compile(r"\[([^]]*)\]")


class Stage(Tap):
    """A server with series 1 and 2 (XYZ 50 and 55 calls) and 3 (in ABC), and a script's peers."""

    def __init__(self, server, connect, protocol=None):
        self.server, self.control = server, Control(server.info)
        self.peers = {}
        self._connect, self._protocol = connect, protocol
        self._arrived = {}
        server.engine.taps.append(self)

    @classmethod
    async def set(cls, server, connect, protocol=None):
        stage = cls(server, connect, protocol)
        await stage.control.post("/v1/reset", {"bare": True})
        await stage.control.post("/v1/series", LISTING)
        return stage

    def received(self, connection, data):
        self._arrived[connection.peer] = self._arrived.get(connection.peer, b"")[-4096:] + data

    async def play(self, script):
        text = re.sub(r"#.*", "", textwrap.dedent(script))
        lines = [
            line.split(None, 2) for line in re.sub(r"\s*\n +(?=\S)", " ", text).splitlines() if line.strip()
        ]
        for who, *_ in lines:
            if who not in ("POST", "PUT", "PATCH"):
                await self.peer(who)
        for who, verb, *rest in lines:
            if verb.startswith("/"):
                status, answer = await self.control.call(who, verb, json.loads(*rest) if rest else None)
                assert status == 200, answer
            elif verb == "drops":
                await self._drop(who)
            elif verb == ">":
                await self._send(who, *rest)
            else:
                await self._expect(who, verb, *rest)
        await self._expect_no_more({who for who, verb, *_ in lines if verb[0] == "<"} & set(self.peers))

    async def peer(self, who):
        if who not in self.peers:
            if who in FEEDS:
                last = (await self.control.post("/v1/sync"))["feeds"][who]
                self.peers[who] = await self._connect(self.server, "BD99", who, sequence=last + 1)
                await self.peers[who].expect(sesm.Synchronised)
            elif who.endswith("/ctd"):
                self.peers[who] = await self._connect(self.server, who.removesuffix("/ctd"), "clearing")
            else:
                self.peers[who] = await self._connect(self.server, who, protocol=self._protocol)
            assert self.peers[who].response.status == " "
        return self.peers[who]

    def _address(self, who):
        return self.peers[who].writer.get_extra_info("sockname")

    def _connection(self, address):
        return next((one for one in self.server.engine.connections if one.peer == address), None)

    async def _drop(self, who):
        address = self._address(who)
        self.peers.pop(who).close()
        await until(lambda: self._connection(address) is None)

    async def _send(self, who, text):
        peer, address = self.peers[who], self._address(who)
        usual = _USUAL | {"mpid": who, "origin": _ORIGINS.get(who[:2], "2")}
        layout = peer.interface.layouts[text[:2].encode()]
        message = _build(layout, _GROUP.sub("", text), usual, _GROUP.findall(text))
        self._arrived[address] = b""
        peer.send(message)
        await until(lambda: message.encode() in self._arrived[address])

    async def _expect(self, who, verb, text):
        packet, message = await self._next(who)
        context = f"{who} {verb} {text}\ncame: {message}"
        assert message is not None and message.code == text.split()[0].encode(), context
        assert isinstance(packet, sesm.Unsequenced if verb == "<~" else sesm.Sequenced), context
        layout = self.peers[who].interface.layouts[message.code]
        checks = [(message, _values(layout, _GROUP.sub("", text)))]
        if groups := _GROUP.findall(text):
            entries = getattr(message, layout.group_name)
            assert len(entries) == len(groups), context
            checks += [
                (entry, _values(layout.group, one)) for entry, one in zip(entries, groups, strict=True)
            ]
        for record, values in checks:
            assert {name: getattr(record, name) for name in values} == values, context

    async def _expect_no_more(self, names):
        await self.control.post("/v1/sync")
        for who in names:
            # All that the server has sent comes before this marker.
            self._connection(self._address(who)).write(sesm.frame(sesm.Synchronised()))
            _, message = await self._next(who)
            assert message is None, f"{who} also got {message}"

    async def _next(self, who):
        peer = self.peers[who]
        while isinstance(packet := await peer.packet(), sesm.Sequenced | sesm.Unsequenced):
            if not isinstance(message := peer.interface.decode(packet.message), feed_common.SystemTime):
                return packet, message
        assert packet == sesm.Synchronised(), f"{who} got {packet}"
        return packet, None


def _values(layout, text):
    wires, values = {field.name: field.wire for field in layout.fields}, {}
    for name, value in _PAIR.findall(text):
        name = "client_message_id" if name == "id" else name
        if wires[name].kind == "alpha":
            values[name] = value.strip('"')
        else:
            decimals = wires[name].decimals
            values[name] = parse_price(value) // 10 ** (4 - decimals) if decimals else int(value)
    return values


def _build(layout, text, usual, groups=()):
    values = {
        field.name: usual.get(field.name, " ") if field.wire.kind == "alpha" else 0
        for field in layout.fields
        if field.wire.kind not in ("reserved", "count")
    }
    if layout.group:
        values[layout.group_name] = tuple(_build(layout.group, entry, usual) for entry in groups)
    return layout.record(**values | _values(layout, text))


def market_maker(*keys):
    """A configuration in which MM1 has these keys, a second MPID, and ports of each type."""
    own = "\n".join(keys)
    return f"""
        [[members]]
        name = "MM1"
        role = "market-maker"
        mpids = ["MM1", "MM1B"]
        logins = [
            {{username = "MM1"}},
            {{username = "FULL"}},
            {{username = "LTD", port_type = "limited"}},
            {{username = "PURGE", port_type = "purge"}},
        ]
        {own}

        [[members]]
        name = "MM2"
        role = "market-maker"

        [[members]]
        name = "BD{{n}}"
        numbers = [1, 99]
        role = "broker-dealer"
    """
