import pytest

from emerald_protocol import ctd
from tests.fix_harness import cancel, check, list_series, single
from tests.harness import Control

PATH = "/v1/members/BD1/monitors"


@pytest.fixture
def monitor(control, firm):
    async def put(**terms):
        status, _ = await control.call("PUT", PATH, {"monitors": [terms]})
        assert status == 200
        return check(await firm.read(), "35=CB|9003=A")

    return put


async def outcomes(firm, names):
    firm.request_many("D", [single(name) for name in names])
    return [message.get(9003) or message[150] for message in await firm.drain()]


async def test_orders_over_the_threshold_are_blocked_until_a_reset(firm, other, monitor, control):
    await monitor(metric="orders", threshold=5)
    assert await outcomes(firm, "abcde") == ["0", "0", "0", "W", "0", "0"]
    firm.request("D", single("f"))
    await firm.expect("35=CB|9000=BD1|9002=O|9003=T|9005=1000|9006=5|9007=6|9009=120|9010=B", "11=f|103=3")
    check(await firm.ask("G", single("g", "41=a")), "35=9|39=0")
    check(await firm.ask("F", cancel("h", "a")), "150=4")
    check(await other.ask("D", single("x")), "150=0")
    await control.post("/v1/clock/advance", {"ms": 5000})
    await firm.expect("9003=S|9004=0|9007=0|9008=6")
    assert await outcomes(firm, "i") == ["8"]
    await control.post(f"{PATH}/reset")
    assert await outcomes(firm, "j") == ["R", "0"]


async def test_the_window_moves(firm, monitor, control):
    await monitor(metric="orders", threshold=2, window_ms=100)
    assert await outcomes(firm, "a") == ["0"]
    await control.post("/v1/clock/advance", {"ms": 99})
    assert await outcomes(firm, "b") == ["W", "0"]
    await control.post("/v1/clock/advance", {"ms": 1})
    assert (await control.get(PATH))[0]["count"] == 1
    assert await outcomes(firm, "cd") == ["W", "0", "T", "8"]


async def test_traded_contracts_can_cancel_the_day_orders(firm, other, monitor):
    await monitor(metric="contracts", threshold=7, action="block-and-cancel")
    await firm.ask("D", single("day"))
    await firm.ask("D", single("gtc", "59=1|44=1.00"))
    await other.ask("D", single("x", "54=2|38=8"))
    *_, report = await firm.expect("11=day|32=8", "9003=T|9002=C|9010=M|9007=8", "11=day|150=4|14=8")
    assert report[58].startswith("risk-limit")
    assert await outcomes(firm, "a") == ["8"]


async def test_a_warning_monitor_and_a_paused_one_block_nothing(firm, monitor, control):
    await monitor(metric="orders", threshold=1, action="warn")
    assert await outcomes(firm, "abc") == ["W", "0", "T", "0", "0"]
    await control.call("PUT", PATH, {"monitors": [{"metric": "orders", "threshold": 1}]})
    await control.post(f"{PATH}/pause")
    assert await outcomes(firm, "de") == ["D", "A", "P", "0", "0"]
    await control.post(f"{PATH}/resume")
    assert await outcomes(firm, "fg") == ["U", "W", "0", "T", "8"]


async def test_the_clearing_drop_is_told_too(server, firm, monitor, connect):
    clearing = await connect(server, "BD1", port="clearing")
    added = await monitor(metric="orders", threshold=9)
    notice = await clearing.expect(ctd.RiskNotification)
    assert (notice.event_type, notice.event_id, notice.max_quantity) == ("A", int(added[9004]), 9)


async def test_a_configured_monitor_still_blocks_after_a_restart(start_server, dial, tmp_path):
    config = """
    [[members]]
    name = "BD1"
    role = "broker-dealer"
    risk.monitors = [{metric = "orders", threshold = 1}]
    """
    server = await start_server(config=config, data=tmp_path)
    await list_series(server)
    assert await outcomes(await dial(server, "BD1"), "ab") == ["W", "0", "T", "8"]
    await server.stop()
    server = await start_server(config=config, data=tmp_path)
    assert await outcomes(await dial(server, "BD1", logon="141=Y"), "c") == ["8"]
    assert (await Control(server.info).get(PATH))[0]["triggered"]


@pytest.mark.parametrize(
    ("method", "path", "body", "status"),
    [
        ("GET", "/v1/members/WHO/monitors", None, 404),
        ("POST", f"{PATH}/explode", None, 400),
        ("PUT", PATH, {"monitors": [{"metric": "orders", "threshold": 0}]}, 400),
        ("PUT", PATH, {"monitors": [{"metric": "orders", "threshold": 1, "window": 5}]}, 400),
    ],
)
async def test_a_bad_call_is_refused(control, method, path, body, status):
    assert (await control.call(method, path, body))[0] == status
