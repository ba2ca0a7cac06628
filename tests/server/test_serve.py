"""`emerald-sim serve` as a process."""

import json
import os
import resource
import signal
import socket
import tempfile

import pytest

from emerald_protocol import mach, orders, sesm
from emerald_server import ServerError
from tests.harness import PATIENCE_S, address, run_command, until
from tests.server.requests import order


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
async def test_a_signal_ends_every_session_and_feed_and_the_log_is_json(spawn_server, connect, number):
    server = spawn_server(preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL))
    with socket.socket(type=socket.SOCK_DGRAM) as line:
        line.bind(("127.0.0.1", int(server.info["feeds"]["ais"]["a"].rpartition(":")[2])))
        line.settimeout(PATIENCE_S)
        peer = await connect(server, "BD1")
        server.process.send_signal(number)
        assert await peer.rest() == [sesm.EndOfSession(), sesm.Goodbye("A", "the exchange is shutting down")]
        while mach.decode(line.recv(2000))[0].type != mach.END_OF_SESSION:
            pass
    assert server.process.wait(PATIENCE_S) == 0
    assert [json.loads(line)["event"] for line in server.log.splitlines()] == ["ready", "stopped"]


async def test_malformed_or_broken_off_http_gets_a_line_in_the_log_and_no_traceback(spawn_server):
    server, head = spawn_server(), b"POST /v1/halt HTTP/1.1\r\nHost: localhost\r\n"
    for count, request in enumerate(
        [
            b"GET /%s HTTP/1.1\r\n\r\n" % (b"a" * 10_000),
            head + b"Transfer-Encoding: chunked\r\n\r\nzz\r\n",
            head + b"Expect: 100-continue\r\nContent-Length: 50\r\n\r\n{",
        ],
        start=1,
    ):
        with socket.create_connection(("127.0.0.1", address(server.info, "control")[1]), PATIENCE_S) as http:
            http.sendall(request)
            http.recv(1000)
        await until(lambda count=count: server.log.count("\n") > count)
    assert [json.loads(line)["event"] for line in server.log.splitlines()[1:]] == ["bad HTTP request"] * 3


async def test_a_killed_servers_temporary_directory_goes_unless_it_is_taken_up(
    spawn_server, start_server, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    killed = [spawn_server(env=os.environ | {"TMPDIR": str(tmp_path)}) for _ in range(2)]
    assert all(server.info for server in killed)
    for server in killed:
        server.kill()
    abandoned, resumed = tmp_path.iterdir()
    await (await start_server(data=resumed)).stop()
    running = (await start_server()).engine.journal.directory
    for path in tmp_path.glob("*/*"):
        os.utime(path, (0, 0))
    await (await start_server()).stop()
    assert set(tmp_path.iterdir()) == {resumed, running}, abandoned


async def test_settings_for_an_underlying_with_no_series_get_a_warning(start_server, caplog):
    await start_server("underlyings.XYY.mpc=0.10", "underlyings.XYZ.mpc=0.10")
    assert [record.msg["underlyings"] for record in caplog.records if record.levelname == "WARNING"] == [
        ["XYY"]
    ]


async def test_a_host_that_is_not_this_machines_is_blamed_on_its_key(start_server):
    with pytest.raises(ServerError, match=r"not an address of this machine; set listen\.host"):
        await start_server("listen.host=192.0.2.77")


def test_a_port_in_use_gives_one_line_and_status_2():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = run_command("serve", "--feeds", "tcp", "--set", f"listen.orders={port}")
    cause = (
        f"cannot listen on 127.0.0.1:{port}: Address already in use; set listen.orders, or use --free-ports"
    )
    assert (done.returncode, done.stderr) == (2, f"emerald-sim: {cause}\n")


def test_a_bad_setting_gives_one_line_and_status_2():
    done = run_command("serve", "--feeds", "tcp", "--free-ports", "--set", "rules.mcp=1")
    cause = "--set rules.mcp: there is no setting 'mcp'; did you mean mpc?"
    assert (done.returncode, done.stderr) == (2, f"emerald-sim: {cause}\n")


async def test_a_full_disk_stops_the_server_having_told_nothing_unjournaled(
    spawn_server, start_server, connect, tmp_path
):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    server = spawn_server("--data", tmp_path, preexec_fn=fill_disk)
    peer = await connect(server, "BD1", sequence=1)
    peer.send(*(order("BD1", n) for n in range(1, 10_000)))
    await peer.rest()
    await until(lambda: server.process.poll() is not None)
    assert server.process.returncode == 2
    assert server.log.endswith(
        f"emerald-sim: cannot write to the data directory {tmp_path}: File too large\n"
    )
    again = await connect(await start_server(data=tmp_path), "BD1", sequence=1)
    await again.expect(sesm.Synchronised)
    assert any(message.startswith(orders.OrderAccepted.code) for message in peer.sequenced.values())
    assert peer.sequenced.items() <= again.sequenced.items()
