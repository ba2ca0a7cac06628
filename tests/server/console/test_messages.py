from emerald_protocol import orders, sesm
from emerald_server.console import capture
from tests.fix_harness import FixPeer, single
from tests.harness import until
from tests.server.heartbeat_clock import stop_time


def order(client_id, price=20_000):
    return orders.NewOrder(client_id, "BD1", 0, "P", 1, "B", "L", price, 10, "D", "1", "O", 0, 0)


def fields(message):
    return {field["name"]: field["value"] for field in message["fields"]}


async def captured(control, query="after=0"):
    return (await control.get(f"/v1/messages?{query}"))["messages"]


async def test_nothing_is_tapped_until_asked_for_nor_once_the_time_is_over(server, control, connect):
    before = list(server.engine.taps)
    await connect(server, "BD1")
    (session,) = await control.get("/v1/sessions")
    assert (session["login"], session["protocol"], session["connected"]) == ("BD1", "SIM1.0", True)
    assert await captured(control) == [] and server.engine.taps == before
    await control.post("/v1/capture", {"for_ms": 1})
    await until(lambda: server.engine.taps == before)
    assert not (await control.get("/v1/messages"))["capturing"]


async def test_binary_messages_are_decoded_in_both_directions(server, control, connect):
    await control.post("/v1/capture")
    peer = await connect(server, "BD1")
    peer.send(order(7))
    await peer.expect(orders.OrderAccepted)
    login, response, request, answer = await captured(control)
    assert [(one["direction"], one["type"]) for one in (login, response, request, answer)] == [
        *(("in", "L"), ("out", "R"), ("in", "no"), ("out", "OA"))
    ]
    assert fields(request).items() >= {"client_message_id": 7, "price": "2.00", "side": "B"}.items()
    assert {"name": "status", "value": " ", "meaning": "accepted"} in response["fields"]
    assert bytes.fromhex(request["raw"]) == sesm.frame_unsequenced(order(7).encode())
    assert answer["sequence"] in peer.sequenced


async def test_fix_messages_are_decoded_and_outlive_their_connection(server, control):
    await control.post("/v1/capture")
    peer = await FixPeer.open(server.info, "BD1")
    await peer.log_on()
    await peer.ask("D", single("<b>"))
    peer.close()
    await until(lambda: not server.engine.connections)
    messages = await captured(control, "after=0&member=BD1")
    assert [(one["direction"], one["type"], one["sequence"]) for one in messages] == [
        *(("in", "A", 1), ("out", "A", 1), ("in", "D", 2), ("out", "8", 2))
    ]
    assert {"name": "Side", "value": "1", "meaning": "buy", "tag": 54} in messages[2]["fields"]
    assert "\x0111=<b>\x01" in messages[3]["raw"]
    assert await captured(control, "member=BD2") == []


async def test_a_capture_that_starts_inside_a_packet_finds_the_next(server, control, connect):
    stop_time(server)
    peer = await connect(server, "BD1")
    peer.fall_silent()
    data = b"".join(sesm.frame_unsequenced(order(n).encode()) for n in (1, 2, 3, 4))
    size = len(data) // 4
    peer.writer.write(data[: size + 9])
    await peer.expect(orders.OrderAccepted)
    await control.post("/v1/capture")
    for piece in (data[size + 9 : -5], data[-5:]):
        peer.writer.write(piece)
        await peer.expect(orders.OrderAccepted)
    await control.post("/v1/sync")
    sent = [fields(one)["client_message_id"] for one in await captured(control) if one["direction"] == "in"]
    assert sent == [3, 4]


async def test_a_malformed_message_is_shown_with_what_is_wrong(server, control, connect):
    await control.post("/v1/capture")
    peer = await connect(server, "BD1")
    peer.writer.write(sesm.frame_unsequenced(b"no123"))
    await peer.rest()
    bad, goodbye = await captured(control, "limit=2")
    assert (bad["name"], goodbye["name"]) == ("malformed", "sesm_goodbye")
    assert "has 5 bytes" in fields(bad)["error"]


async def test_pages_follow_on_and_a_reader_is_told_what_the_bound_took(
    server, control, connect, monkeypatch
):
    stop_time(server)
    monkeypatch.setattr(capture, "MOST_MESSAGES", 6)
    peer = await connect(server, "BD1")
    peer.fall_silent()
    start = (await control.post("/v1/capture"))["last_id"]
    for client_id in range(1, 6):
        peer.send(order(client_id))
        await peer.expect(orders.OrderAccepted)
    first = await control.get(f"/v1/messages?after={start}&limit=4&heartbeats=true")
    rest = await control.get(f"/v1/messages?after={first['last_id']}&heartbeats=true")
    assert (len(first["messages"]), first["missed"], rest["missed"]) == (4, True, False)
    assert first["messages"][-1]["id"] < rest["messages"][0]["id"]
    assert (await control.call("GET", "/v1/messages?session=9"))[0] == 404


async def test_a_refused_login_is_found_by_the_name_that_it_gave(server, control, connect):
    await control.post("/v1/capture")
    await connect(server, "BD1", computer_id="WRONG")
    login, response = await captured(control, "member=BD1")
    assert (fields(login)["computer_id"], fields(response)["status"]) == ("WRONG", "X")
