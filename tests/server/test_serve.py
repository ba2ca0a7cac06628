"""`emerald-sim serve` as a process."""

import json
import resource
import signal
import socket

import pytest

from emerald_protocol import mach, orders, sesm
from tests.harness import PATIENCE_S, run_command, until
from tests.server.requests import order


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
async def test_a_signal_ends_every_session_and_feed_and_the_log_is_json(spawn_server, connect, number):
    server = spawn_server()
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
