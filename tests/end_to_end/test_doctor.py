"""`emerald-sim doctor`, on networks that really have each fault."""

import os
import shlex
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from emerald_clients import Control, Exchange
from emerald_clients.doctor.datagrams import check_buffer
from emerald_clients.doctor.examination import Reception, examine
from emerald_clients.doctor.findings import Grade
from emerald_clients.doctor.ports import Firm, check_ports
from tests.docker import port_proxy
from tests.harness import EMERALD_SIM, run_command
from tests.namespaces import Machine, require_namespaces

EXCHANGE, CLIENT = "192.0.2.1", "192.0.2.2"
OPEN = ("listen.host=0.0.0.0", "listen.token=secret")
SENDING = (*OPEN, "feeds.interface=eth0")
BD1 = Firm("BD1", "SIM", None, "MIAX")
AMPLE = 30  # seconds to wait for datagrams that will come


class Site(ExitStack):
    """An exchange and a client on one switch. The client has a default route, as most machines do."""

    def __init__(self):
        super().__init__()
        self.switch, self.exchange, self.client = (self.enter_context(Machine()) for _ in range(3))
        self.switch.add_bridge("lan")
        self.switch.add_bridge("other")
        self.switch.plug_in(self.exchange, f"{EXCHANGE}/24", "lan")
        self.client_port = self.switch.plug_in(self.client, f"{CLIENT}/24", "lan")
        self.client.shell(f"ip route add default via {EXCHANGE}")

    def serve(self, *settings, on=None):
        options = [part for setting in settings for part in ("--set", setting)]
        (on or self.exchange).start(*EMERALD_SIM, "serve", *options).wait_to_print('"ready"')

    def doctor(self, *options, on=None, host=EXCHANGE, wait=3):
        """The exit status, and the output on one line."""
        arguments = ("--target", f"{host}:8080", "--buffer", 4096, "--wait", wait, *options)
        environment = os.environ | {"EMERALD_TOKEN": "secret"}
        result = (on or self.client).run(*EMERALD_SIM, "doctor", *arguments, env=environment)
        assert not result.stderr
        return result.returncode, " ".join(result.stdout.split())

    def expect(self, status, *texts, options=(), **where):
        got, output = self.doctor(*options, **where)
        assert got == status and all(text in output for text in texts), output


def a_sound_network_and_then_one_with_no_multicast_route(site):
    site.serve(*SENDING)
    site.expect(0, f"arrive at {CLIENT} on 8 lines", "11 ok, 0 with a warning, 0 failed", wait=AMPLE)
    site.client.shell("ip route delete default")
    site.expect(0, "warning multicast route there is none", "ip route add 239.255.0.0/16", wait=AMPLE)
    site.client.shell("ip route add 239.255.0.0/16 dev eth0")
    site.expect(0, "0 with a warning", wait=AMPLE)


def an_exchange_that_listens_on_loopback_alone(site):
    site.serve()
    site.expect(1, "FAILED control cannot reach", 'listen.host = "0.0.0.0"')
    site.expect(0, "arrive at 127.0.0.1 on 8 lines", on=site.exchange, host="127.0.0.1", wait=AMPLE)


def an_exchange_that_sends_on_loopback_and_keeps_a_port_there(site):
    site.serve(*OPEN, "listen.fix=127.0.0.1:9002")
    site.expect(
        1,
        "FAILED fix cannot reach 127.0.0.1:9002: Connection refused The exchange names its own loopback",
        f'sends on its loopback interface. Set feeds.interface = "{EXCHANGE}"',
    )


def an_exchange_that_sends_on_another_network_and_advertises_it(site):
    site.switch.plug_in(site.exchange, "198.51.100.1/24", "other", "eth1")
    site.client.shell("ip route delete default")
    site.serve(*OPEN, "feeds.interface=eth1", "listen.advertise=198.51.100.1")
    site.expect(
        1,
        f'Set listen.advertise = "{EXCHANGE}"',
        f'198.51.100.1, the wrong interface for this network. Set feeds.interface = "{EXCHANGE}"',
    )


def a_client_that_joins_on_the_wrong_interface(site):
    site.switch.plug_in(site.exchange, "198.51.100.1/24", "other", "eth1")
    site.switch.plug_in(site.client, "198.51.100.2/24", "other", "eth1")
    site.serve(*OPEN, "feeds.interface=eth1")
    site.expect(1, "wrong interface: they arrive at 198.51.100.2", wait=AMPLE)
    options = ("--interface", "198.51.100.2")
    site.expect(0, "on 8 lines", "multicast route it leads elsewhere", options=options, wait=AMPLE)


def a_ttl_of_0(site):
    site.serve(*SENDING, "feeds.ttl=0")
    site.expect(0, "warning multicast they have TTL 0", wait=AMPLE)
    environment = os.environ | {"EMERALD_TOKEN": "secret"}
    site.exchange.start(*EMERALD_SIM, "watch", "--interface", EXCHANGE, env=environment).wait_to_print(
        "watching"
    )
    site.expect(1, "on any line The exchange sends with TTL 0", "feeds.ttl = 1")


def a_router_in_between(site):
    site.switch.shell(
        f"ip link set {site.client_port} master other",
        "ip address add 192.0.2.254/24 dev lan",
        "ip address add 198.51.100.254/24 dev other",
        "echo 1 > /proc/sys/net/ipv4/ip_forward",
    )
    site.exchange.shell("ip route add default via 192.0.2.254")
    site.client.shell(
        "ip address flush dev eth0",
        "ip address add 198.51.100.2/24 dev eth0",
        "ip route replace default via 198.51.100.254",
    )
    site.serve(*SENDING)
    site.expect(1, "logged BD1 in", "A router lies between, and the TTL is 1")


def a_switch_that_drops_multicast_and_a_firewall_that_stops_a_port(site):
    site.switch.shell(
        "ip link set lan type bridge mcast_snooping 0",
        f"bridge link set dev {site.client_port} mcast_flood off",
    )
    site.client.shell("ip rule add ipproto tcp dport 9001 prohibit")
    site.serve(*SENDING)
    site.expect(1, "FAILED orders", "Open it in the firewall", "sends them to this network, which drops them")


def forwarded_ports_of_which_one_is_missing(site):
    ports = (8080, 9001, 9002, 9003, 9011, 9012, 9013, 9014)
    forwards = [f"127.0.0.1:{port}:{EXCHANGE}:{port}" for port in ports]
    site.client.start(sys.executable, port_proxy.__file__, *forwards).wait_to_print("listening")
    site.serve(*OPEN)
    site.expect(1, "FAILED clearing", "under the same number", "multicast cannot follow", host="127.0.0.1")


def unicast_that_leaves_this_machine_out(site):
    site.serve(*OPEN, "feeds.mode=unicast")
    site.expect(1, f"Add {CLIENT} to the exchange's feeds.hosts")


def unicast_to_this_machine_among_others(site):
    site.serve(*OPEN, "feeds.mode=unicast", f"feeds.hosts=127.0.0.1,{CLIENT}")
    site.expect(0, f"ok unicast datagrams arrive at {CLIENT} on 8 lines", wait=AMPLE)


def two_exchanges_on_the_same_groups(site):
    site.serve(*SENDING)
    site.serve("feeds.interface=eth0", on=site.client)
    site.expect(1, f"has several senders: {EXCHANGE}:", "Stop the other exchange", wait=AMPLE)


FAULTS = [
    a_sound_network_and_then_one_with_no_multicast_route,
    a_ttl_of_0,
    a_client_that_joins_on_the_wrong_interface,
    an_exchange_that_listens_on_loopback_alone,
    an_exchange_that_sends_on_loopback_and_keeps_a_port_there,
    an_exchange_that_sends_on_another_network_and_advertises_it,
    a_router_in_between,
    a_switch_that_drops_multicast_and_a_firewall_that_stops_a_port,
    forwarded_ports_of_which_one_is_missing,
    unicast_that_leaves_this_machine_out,
    unicast_to_this_machine_among_others,
    two_exchanges_on_the_same_groups,
]


def test_it_diagnoses_each_fault_of_a_network():
    """Each waits for heartbeats, which come once a second, so several run at once."""
    require_namespaces()

    def try_out(fault):
        with Site() as site:
            try:
                fault(site)
            except AssertionError as error:
                return f"{fault.__name__}: {error}"

    with ThreadPoolExecutor(4) as pool:
        failures = list(filter(None, pool.map(try_out, FAULTS)))
    assert not failures, "\n\n".join(failures)


async def findings(server, firm=BD1, token=None, wait_s=AMPLE):
    async with Control(server.info["control"], token) as control:
        return {one.subject: one async for one in examine(control, firm, Reception(None, 4096, wait_s))}


async def test_it_leaves_no_trace_in_the_market_and_a_logged_in_firm_alone(server):
    async with Exchange(server.info["control"]) as exchange:
        maker, events = await exchange.member("MM1"), []
        quote = await maker.quote(maker.listing[0], (5, "1.00"), (5, "1.10"))
        before = server.engine.core.snapshot()
        server.engine.core.observers.append(events.extend)
        for username, text in (("MM1", "knows MM1, who is logged in now"), ("MM2", "knows MM2")):
            found = await check_ports(exchange.info, "127.0.0.1", Firm(username, "SIM", None, "MIAX"))
            assert {one.grade for one in found} == {Grade.OK} and found[0].text.endswith(text)
        await exchange.settle()
        assert (events, quote.bid.left, server.engine.core.snapshot()) == ([], 5, before)


async def test_a_login_that_the_exchange_does_not_know_fails_on_every_port_that_takes_one(start_server):
    server = await start_server("feeds.mode=tcp")
    found = await findings(server, Firm("BD1", "WRONG", "NOBODY", "MIAX"))
    failed = [name for name, one in found.items() if one.grade is Grade.FAILED]
    assert failed == ["orders", "fix", "clearing", *(f"{name} recovery" for name in server.info["feeds"])]
    assert "bad username or computer id" in found["orders"].text and "--comp-id" in found["fix"].advice
    found = await findings(server, Firm("BD1", "SIM", "BD1", "MIAX"))
    assert found["fix"].text.endswith("logged BD1 on") and "sends none" in found["datagrams"].text


async def test_a_wrong_token_is_named(start_server):
    (found,) = (await findings(await start_server("listen.token=right"), token="wrong")).values()
    assert found.grade is Grade.FAILED and "listen.token" in found.advice


async def test_an_injected_silence_and_a_port_that_another_program_holds_are_named(server, control):
    await control.post("/v1/faults", {"kind": "silence", "feed": "ais"})
    found = await findings(server, wait_s=0.1)
    assert "ais A, ais B" in found["unicast"].text or "any line" in found["unicast"].text
    assert "DELETE /v1/faults" in found["unicast"].advice and found["faults"].text == "in force: silence"
    async with Exchange(server.info["control"]) as exchange:
        await exchange.feeds()
        assert "8 lines not checked" in (await findings(server))["unicast"].text


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is read from /proc")
def test_a_receive_buffer_is_too_small_from_the_first_byte_beyond_the_systems_limit():
    with open("/proc/sys/net/core/rmem_max") as file:
        limit = int(file.read())
    assert check_buffer(limit).grade is Grade.OK
    found = check_buffer(limit + 1)
    assert found.grade is Grade.WARNING and f"gets {limit:,}" in found.text
    assert f"sysctl -w net.core.rmem_max={limit + 1}" in found.advice


def test_an_exchange_that_is_not_running_is_a_failed_check():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = run_command("doctor", "--target", f"127.0.0.1:{unused.getsockname()[1]}")
    assert result.returncode == 1 and "emerald-sim demo" in result.stdout


@pytest.mark.parametrize("options", ["--target http://[", "--target ftp://127.0.0.1", "--interface ''"])
def test_bad_usage_gets_one_line(options):
    result = run_command("doctor", *shlex.split(options))
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
