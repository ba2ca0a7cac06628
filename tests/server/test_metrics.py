import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from emerald_clients import Exchange, Rejected
from tests.harness import until
from tests.server.heartbeat_clock import stop_time


async def scrape(server):
    async with aiohttp.request("GET", server.info["control"] + "/metrics") as response:
        assert response.content_type == "text/plain"
        families = text_string_to_metric_families(await response.text())
    return {(one.name, *one.labels.values()): one.value for family in families for one in family.samples}


async def test_requests_rejections_trades_and_books_are_counted(server):
    async with Exchange(server.info["control"]) as exchange:
        member = await exchange.member("BD1")
        series = (await exchange.control.series())[0]
        await member.buy(series, 5, "1.00")
        await member.buy(series, 5, "0.90")
        await member.sell(series, 5, "1.00")
        try:
            await member.buy(series, 5, "1.001")
        except Rejected as rejected:
            reason = rejected.reason
        values, marks = await scrape(server), await exchange.control.sync()
    assert values["emerald_requests_total", "binary"] == 4
    assert values["emerald_request_seconds_bucket", "binary", "+Inf"] == 4
    assert values["emerald_request_seconds_sum", "binary"] > 0
    assert values["emerald_rejections_total", reason] == 1
    assert values["emerald_trades_total",] == 1
    assert values["emerald_open_orders",] == 1
    assert values["emerald_series",] == len(server.engine.core.exchange.series)
    assert values["emerald_connections", "orders"] == 1
    assert values["emerald_feed_messages_total", "mor"] == marks.feeds["mor"]


async def test_fix_counts_orders_and_not_session_messages(server):
    async with Exchange(server.info["control"], via="fix") as exchange:
        member = await exchange.member("BD1")
        await member.buy((await exchange.control.series())[0], 5, "1.00")
        assert (await scrape(server))["emerald_requests_total", "fix"] == 1


async def test_an_auction_is_as_late_as_the_clock_was_past_its_deadline(server):
    async with Exchange(server.info["control"]) as exchange:
        member = await exchange.member("BD1")
        await member.pair("prime", "buy", (await exchange.control.series())[0], 50, "1.00")
        assert (await scrape(server))["emerald_auctions_running",] == 1
        server.engine.clock.move_to(server.engine.next_deadline_ns + 3_000_000)
        values = await scrape(server)
    assert values["emerald_auctions_total", "prime"] == 1
    assert values["emerald_auction_lateness_seconds_sum",] == 0.003
    assert values["emerald_auction_lateness_seconds_bucket", "0.0025"] == 0
    assert values["emerald_auction_lateness_seconds_bucket", "0.005"] == 1


async def test_what_waits_unread_is_backlog(server, connect):
    stop_time(server)
    peer = await connect(server, "BD1")
    peer.fall_silent()
    (connection,) = server.engine.connections
    connection.transport.pause_reading()
    peer.writer.write(b"\x01\x001" * 100)
    await until(lambda: not peer.writer.transport.get_write_buffer_size())
    assert (await scrape(server))["emerald_backlog_bytes", "in"] >= 300
