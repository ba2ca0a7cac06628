"""tshark reads what the server recorded, with the exported dissector."""

import json
import random
import shutil
import subprocess
from collections import defaultdict
from types import SimpleNamespace

import pytest

from emerald_clients.export.wireshark import field_prefix
from emerald_protocol import ais, ctd, ctom, mach, sesm
from emerald_protocol.feeds import FEEDS
from emerald_protocol.interfaces import INTERFACES
from emerald_protocol.layout import layout_of
from emerald_server.pcap import Pcap
from tests.fix_harness import FixPeer, list_series, single, tags
from tests.harness import EMERALD_SIM, Control, address, run_command, until

BY_VERSION = {interface.version: interface for interface in INTERFACES.values()}
FEED_LAYOUTS = {code: layout for feed in FEEDS.values() for code, layout in feed.layouts.items()}
LAYOUTS = {layout for interface in INTERFACES.values() for layout in interface.layouts.values()}
TROUBLE = "_ws.malformed or _ws.expert.severity >= warning or _ws.lua.error"


@pytest.fixture(scope="module")
def tshark(tmp_path_factory):
    if shutil.which("tshark") is None:
        pytest.skip("tshark is not installed")
    folder = tmp_path_factory.mktemp("export")
    assert run_command("export", folder).returncode == 0

    def read(capture, *arguments):
        # A free port may be one that another protocol has registered.
        settings = [
            "tcp.try_heuristic_first",
            "udp.try_heuristic_first",
            "tcp.check_checksum",
            "ip.check_checksum",
        ]
        options = [part for setting in settings for part in ("-o", f"{setting}:TRUE")]
        command = [
            "tshark",
            "-n",
            "-X",
            f"lua_script:{folder}/emerald.lua",
            *options,
            "-r",
            capture,
            *arguments,
        ]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0 and "Lua" not in done.stderr, done.stderr
        return done.stdout

    return read


def valued(layout):
    return [field.name for field in layout.fields if field.wire.kind not in ("reserved", "count")]


def field_names(layout):
    prefix = field_prefix(layout)
    entries = (
        [f"{prefix}.{layout.group_name}.{name}" for name in valued(layout.group)] if layout.group else []
    )
    return [f"{prefix}.{name}" for name in valued(layout)] + entries


def note(values, message):
    """Add what our decoder read, under the dissector's names."""
    layout = layout_of(type(message))
    prefix = field_prefix(layout)
    values["emerald.message"].append(layout.name)
    for name in valued(layout):
        values[f"{prefix}.{name}"].append(getattr(message, name))
    for entry in getattr(message, layout.group_name, ()):
        for name in valued(layout.group):
            values[f"{prefix}.{layout.group_name}.{name}"].append(getattr(entry, name))


class Decoder:
    """Our own reading of a capture's payloads, frame by frame."""

    def __init__(self):
        self.unread = defaultdict(bytes)  # by stream and sender
        self.interfaces = {}  # by stream

    def datagram(self, values, payload):
        for packet in mach.decode(payload):
            values["emerald.mach.sequence"].append(packet.sequence)
            if packet.message:
                note(values, FEED_LAYOUTS[packet.message[:1]].decode(packet.message))

    def segment(self, values, stream, sender, payload):
        data = self.unread[stream, sender] + payload
        while len(data) >= (end := 2 + int.from_bytes(data[:2], "little")):
            packet, data = sesm.PACKETS[data[2:3]].decode(data[2:end]), data[end:]
            if isinstance(packet, sesm.Login | sesm.LoginResponse | sesm.Retransmit):
                note(values, packet)
            if isinstance(packet, sesm.Login):
                self.interfaces[stream] = BY_VERSION[packet.application_protocol]
            elif isinstance(packet, sesm.Sequenced):
                values["emerald.sesm.sequence"].append(packet.sequence)
                note(values, self.interfaces[stream].decode(packet.message))
            elif isinstance(packet, sesm.Unsequenced):
                interface = self.interfaces[stream]
                if message := packet.message[9:] if interface.refresh_types else packet.message:
                    note(values, interface.decode(message))
        self.unread[stream, sender] = data


def compare(tshark, capture, shown="frame"):
    """Every field of every message must be what we read there. Gives the messages' names."""
    packets = map(layout_of, (sesm.Login, sesm.LoginResponse, sesm.Retransmit))
    names = [name for layout in (*LAYOUTS, *packets) for name in field_names(layout)]
    names += ["emerald.message", "emerald.sesm.sequence", "emerald.mach.sequence"]
    columns = ["tcp.stream", "tcp.srcport", "tcp.payload", "udp.payload", *names]
    output = tshark(capture, "-Y", shown, "-Tfields", "-Eaggregator=|", *[f"-e{name}" for name in columns])
    decoder, messages = Decoder(), []
    for number, line in enumerate(output.splitlines(), start=1):
        stream, sender, segment, datagram, *theirs = line.split("\t")
        values = defaultdict(list)
        decoder.datagram(values, bytes.fromhex(datagram))
        decoder.segment(values, stream, sender, bytes.fromhex(segment))
        ours = {name: text for name, each in values.items() if (text := "|".join(map(str, each))).strip("|")}
        assert {name: text for name, text in zip(names, theirs, strict=True) if text.strip("|")} == ours, (
            number
        )
        messages += values["emerald.message"]
    return messages


def sample(layout, chance):
    values = {}
    for field in layout.fields:
        wire = field.wire
        if wire.kind == "alpha":
            values[field.name] = "".join(chance.choices("ABCXYZ019", k=chance.randint(1, wire.size)))
        elif wire.kind not in ("reserved", "count"):
            values[field.name] = int.from_bytes(chance.randbytes(wire.size), signed=wire.kind == "signed")
    if layout.group:
        values[layout.group_name] = (sample(layout.group, chance), sample(layout.group, chance))
    return layout.record(**values)


class Ends:
    def __init__(self, port):
        self.peer, self.local = ("10.0.0.2", port), ("10.0.0.1", 7001)


async def test_every_field_of_every_message_agrees_however_the_segments_fall(tshark, tmp_path):
    pcap, chance = Pcap(tmp_path / "all.pcap"), random.Random(5)
    for number, interface in enumerate(INTERFACES.values()):
        messages = [sample(layout, chance).encode() for layout in interface.layouts.values()]
        pcap.opened(connection := Ends(50_000 + number))
        pcap.received(connection, sesm.frame(sesm.Login("1.1", "MM1", "SIM", interface.version, 0, 1)))
        data = b"".join(sesm.frame_sequenced(1, messages))
        while data:
            size = chance.choice([1, 2, 50, 400])
            pcap.sent(connection, data[:size])
            data = data[size:]
        pcap.closed(connection)
        for datagram in mach.bundle(mach.frame(1, 1, messages)) if interface.refresh_types else ():
            pcap.datagram("tom", "a", ("239.255.10.9", 7002), datagram)
    pcap.close()
    assert tshark(tmp_path / "all.pcap", "-Y", TROUBLE) == ""
    assert set(compare(tshark, tmp_path / "all.pcap")) == {"login"} | {layout.name for layout in LAYOUTS}


async def test_a_wrong_length_or_type_shows_as_malformed(tshark, tmp_path):
    pcap = Pcap(tmp_path / "bad.pcap")
    pcap.opened(connection := Ends(50_000))
    pcap.received(connection, sesm.frame(sesm.Login("1.1", "MM1", "SIM", "SIM1.0", 0, 1)))
    for packet in (b"\4\0Uco1", b"\3\0U??", b"\1\0U", b"\1\0?", b"\0\0"):
        pcap.received(connection, packet)
    pcap.datagram("tom", "a", ("239.255.10.1", 30_001), b"short")
    pcap.close()
    assert tshark(tmp_path / "bad.pcap", "-Y", TROUBLE, "-Tfields", "-e_ws.expert.message").splitlines() == [
        "cancel_order has 3 bytes, but needs 22",
        "no message has this type",
        "the packet holds no message",
        "SesM has no packet of this type",
        "SesM has no packet of this type",
        "this is not a whole MACH packet",
    ]


async def test_a_recorded_demo_is_read_without_fault_and_as_we_read_it(tshark, connect, tmp_path):
    capture, ready = tmp_path / "demo.pcap", tmp_path / "ready.json"
    options = ["--feeds", "unicast", "--free-ports", "--ready-file", ready, "--pcap", capture, "--pace", "40"]
    with subprocess.Popen([*EMERALD_SIM, "demo", *options], stdout=subprocess.DEVNULL) as demo:
        try:
            await until(ready.exists)
            server = SimpleNamespace(info=json.loads(ready.read_text()))
            await (await connect(server, "BD1", "ais", sequence=1)).expect(ais.ComplexLiquidityEvent)
            sales = await connect(server, "BD1", "ctom", sequence=1)
            for _ in range(10):  # long enough for auctions to end
                await sales.expect(ctom.StrategyLastSale)
            await take_part(server, connect)
        finally:
            demo.terminate()
    assert demo.returncode == 0
    assert tshark(capture, "-Y", TROUBLE) == ""
    fix_ports = ", ".join(str(address(server.info, port)[1]) for port in ("fix", "drop_copy"))
    names = compare(tshark, capture, f"not tcp.port in {{{fix_ports}}}")
    assert {"bulk_quote", "complex_liquidity_event", "last_sale", "trade_cancel", "trade"} <= set(names)

    fields = ["tcp.payload", "fix.MsgType", "fix.MsgSeqNum", "fix.ClOrdID", "fix.checksum_good"]
    rows = tshark(
        capture, "-Y", f"tcp.len > 0 and tcp.port in {{{fix_ports}}}", "-Tfields", *[f"-e{f}" for f in fields]
    )
    types = set()
    for payload, *theirs, checksums in (row.split("\t") for row in rows.splitlines()):
        ours = [tags(text) for text in bytes.fromhex(payload).decode().split("8=FIX.4.2\x01")[1:]]
        assert theirs == [",".join(one[tag] for one in ours if tag in one) for tag in (35, 34, 11)]
        assert checksums.replace("True", "1") == ",".join("1" * len(ours))
        types |= {one[35] for one in ours}
    assert types >= {"A", "D", "8", "UCC"}


async def take_part(server, connect):
    """Use what the crowd does not: FIX, both drops, a bust and a refresh."""
    await list_series(server, "PCAP")
    trader, copy = await FixPeer.open(server.info, "BD1"), await FixPeer.open(server.info, "BD1", "drop_copy")
    for peer in (trader, copy):
        await peer.log_on()
    for side in "12":
        trader.request("D", single(f"order{side}", f"55=PCAP|54={side}"))
    clearing = await connect(server, "BD1", "clearing", sequence=1)
    await Control(server.info).post(f"/v1/trades/{(await clearing.expect(ctd.Trade)).trade_id}/bust")
    refresh = await connect(server, "BD1", "tom")
    refresh.writer.write(sesm.frame_unsequenced(b"RQ"))
    await refresh.rest()
    for peer in (trader, copy):
        await peer.drain()
        peer.close()
