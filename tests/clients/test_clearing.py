from emerald_clients.clearing import ClearingDrop
from emerald_clients.control import Control
from tests.harness import until
from tests.transcript import Stage


async def test_the_reader_replays_recovers_from_a_cut_and_keeps_trades_as_they_stand(server, connect):
    stage, heard = await Stage.set(server, connect), []
    await stage.play("""
        BD2 > no id=1 security_id=1 side=S price=3.00 size=10
        BD1 > no id=1 security_id=1 side=B price=3.00 size=1
    """)
    drop = ClearingDrop("bd1", server.info["clearing"])
    drop.listen(heard.append)
    async with Control(server.info["control"]) as control, drop:
        assert list(drop.trades) == [(1, "B")]
        await stage.play("""
            POST /v1/faults {"kind": "cut", "member": "BD1", "port": "clearing"}
            BD1 > no id=2 security_id=1 side=B price=3.00 size=2
            POST /v1/trades/1/bust
            POST /v1/trades/2/correct {"price": "2.95"}
        """)
        await until(lambda: len(heard) >= 4)
        await drop.catch_up(await control.sync())
        assert {key: trade.price for key, trade in drop.trades.items()} == {(2, "B"): 29_500}
    assert [(trade.trade_id, trade.trade_action) for trade in heard] == [
        (1, "N"),
        (2, "N"),
        (1, "X"),
        (2, "C"),
    ]
