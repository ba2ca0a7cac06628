import random

from emerald_protocol import mei, orders, sesm
from tests.transcript import Stage

ANSWERS = {b"QR", b"ER", b"CR", b"AA", b"2R", b"XR", b"XP", b"PR", b"PK", b"SR", b"OA", b"OJ", b"OM", b"DS"}
LIKELY = {
    "scope": "PS",
    "side": "BBSA",
    "order_type": "LLM",
    "time_in_force": "DDGIFAOQ",
    "origin": "4",
    "open_close": "OC",
    "action": "NNCRSD",
    "equote_type": "IIASO",
    "cross_type": "PCQ",
    "simple": "YQN",
    "complex": "YN",
    "sell_short": " NY",
    "underlying_symbol": ["XYZ", "XYZ", "ABC", ""],
    "price": [29_000, 30_000, 31_000, 18_000],
    "size": [1, 5, 100],
    "flags": [0, 0, 2, 8],
    "ratio": [1, 1, 2, 100],
    "parameters": [0, 0, 1],
    "engagement_percentage": [50, 100],
    "threshold_count": [3],
    "counting_period": [1000],
    "event_id": [0, 1, 2],
}


def made_up(layout, chance, mpid, client_id):
    """Mostly plausible values, with any that the wire can carry among them."""
    likely = LIKELY | {"mpid": [mpid], "target_message_id": range(max(0, client_id - 9), client_id)}
    values = {}
    for field in layout.fields:
        kind, size, is_wild = field.wire.kind, field.wire.size, chance.random() < 0.03
        if kind in ("reserved", "count"):
            continue
        if field.name == "client_message_id":
            values[field.name] = client_id
        elif not is_wild:
            values[field.name] = chance.choice(likely.get(field.name, [1, 1, 2, 3, 0]))
        elif kind == "alpha":
            values[field.name] = chance.randbytes(size).decode("latin-1")
        else:
            raw = chance.choice([bytes(size), b"\xff" * size, chance.randbytes(size)])
            values[field.name] = int.from_bytes(raw, "little", signed=kind == "signed")
    if layout.group:
        entries = range(chance.choice([0, 1, 2, 2, 2, 4, 60]))
        values[layout.group_name] = tuple(made_up(layout.group, chance, mpid, client_id) for _ in entries)
    return layout.record(**values)


async def test_every_well_framed_request_gets_one_answer_in_order_whatever_its_fields(server, connect):
    stage, chance = await Stage.set(server, connect), random.Random(4)
    layouts = [orders.INTERFACE.layouts[request.code] for request in (*mei.REQUESTS, *orders.REQUESTS)]
    await stage.control.post("/v1/stocks", [{"underlying": "XYZ", "bid": "50.00", "offer": "50.10"}])
    peers = {mpid: await stage.peer(mpid) for mpid in ("MM1", "MM2")}
    drop, seen = await stage.peer("MM1/ctd"), set()
    for first in range(1, 3000, 50):
        for mpid, peer in peers.items():
            waiting = list(range(first, first + 50))
            peer.send(*[made_up(chance.choice(layouts), chance, mpid, client_id) for client_id in waiting])
            while waiting:
                packet = await peer.packet()
                assert isinstance(packet, sesm.Sequenced | sesm.Unsequenced), packet
                report = orders.INTERFACE.decode(packet.message)
                seen.add(report.code)
                if report.code in ANSWERS:
                    assert report.client_message_id == waiting.pop(0)
                elif report.code in (b"OR", b"OC") and report.client_message_id == waiting[0]:
                    waiting.pop(0)
        await stage.control.post("/v1/clock/advance", {"ms": 100})
    assert seen >= ANSWERS | {b"OR", b"OC", b"OF", b"EN", b"XN", b"QP", b"QC", b"AN", b"A2"}
    for _ in range((await stage.control.post("/v1/sync"))["clearing"]["MM1"]):
        assert drop.interface.decode((await drop.packet()).message).executing_mpid == "MM1"
