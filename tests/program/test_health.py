"""Outputs on another host are reported as up only when they are."""
import json
import socket
import sys

import pytest

from harness import Probe, endless, port_for, wait_for

pytestmark = pytest.mark.threaded

LISTENER = """
import socket, sys
link = socket.socket(type=socket.SOCK_DGRAM if sys.argv[1] == "udp" else socket.SOCK_STREAM)
link.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
link.bind(("", 4739))
if sys.argv[1] == "tcp":
    link.listen()
    link = link.accept()[0]
while link.recv(65536):
    pass
"""


def listen(flowtab, hosts, scheme):
    return flowtab.start(*hosts.far.prefix, sys.executable, "-c", LISTENER, scheme)


def collector(probe):
    return probe.status()["outputs"][1]


def test_a_dead_udp_collector_is_down_until_it_listens(flowtab, hosts):
    probe = Probe(flowtab, *endless(flowtab, 20), "--ipfix", "udp://192.0.2.2",
                  prefix=hosts.near.prefix)
    # Well past the six refusals that the far host may send at once.
    wait_for(lambda: probe.status()["seconds"] > 6)
    assert not collector(probe)["up"] and collector(probe)["sent_records"] == 0
    listen(flowtab, hosts, "udp")
    wait_for(lambda: collector(probe)["sent_records"])
    assert probe.stop()["outputs"][1]["lost_records"] == 0
    assert probe.log.read_text().count("resumed") == 1


def test_a_udp_collector_whose_host_is_gone_is_down(flowtab, hosts):
    probe = Probe(flowtab, *endless(flowtab, 20), "--ipfix", "udp://192.0.2.3", "--stop-timeout", 1,
                  prefix=hosts.near.prefix)
    wait_for(lambda: not collector(probe)["up"])
    assert probe.stop()["outputs"][1]["sent_records"] == 0


@pytest.mark.plain_build
@pytest.mark.parametrize("timeout", [0.05, 1000], ids=["busy", "idle"])
def test_a_tcp_collector_that_vanishes_without_a_reset_is_down(flowtab, hosts, timeout):
    listen(flowtab, hosts, "tcp")
    probe = Probe(flowtab, *endless(flowtab, 20), "--ipfix", "tcp://192.0.2.2", "--stop-timeout", 1,
                  "--active-timeout", timeout, prefix=[*hosts.near.prefix, "nice"])
    wait_for(lambda: "ESTAB" in hosts.far.run("ss", "-t") and collector(probe)["up"])
    hosts.far.run("ip", "address", "flush", "dev", "far")
    wait_for(lambda: not collector(probe)["up"])
    summary = probe.stop()
    output = summary["outputs"][1]
    assert output["sent_packets"] + output["lost_packets"] == summary["packets"]["metered"]


def test_a_name_is_resolved_again_after_a_failure(flowtab, hosts):
    names = flowtab.file(b"192.0.2.1 collector.test\n", "hosts")
    own_names = ["unshare", "--mount", "sh", "-c", f'mount --bind {names} /etc/hosts && exec "$@"',
                 "-"]
    listen(flowtab, hosts, "tcp")
    probe = Probe(flowtab, *endless(flowtab, 20), "--ipfix", "tcp://collector.test",
                  prefix=[*hosts.near.prefix, *own_names])
    wait_for(lambda: not collector(probe)["up"])
    with names.open("r+") as file:
        file.write("192.0.2.2")
    wait_for(lambda: collector(probe)["sent_records"])
    assert probe.stop()["outputs"][1]["lost_records"] == 0


def test_a_forwarder_that_accepts_and_closes_is_down_and_gets_no_record(flowtab):
    with socket.create_server(("127.0.0.1", 0)) as forwarder:
        forwarder.settimeout(60)
        probe = Probe(flowtab, *endless(flowtab, 20), "--stop-timeout", 0.1, "--active-timeout", 99,
                      "--ipfix", f"tcp://127.0.0.1:{forwarder.getsockname()[1]}")
        forwarder.accept()[0].close()
        wait_for(lambda: not collector(probe)["up"])
        for _ in range(3):
            forwarder.accept()[0].close()
    assert probe.stop()["outputs"][1]["sent_records"] == 0
    assert probe.log.read_text().count("accepted, and then closed") == 1


def test_datagrams_pass_a_hop_with_a_small_mtu(flowtab, hosts):
    hosts.far.run("ip", "link", "set", "far", "mtu", "1280")
    counter = flowtab.start(*hosts.far.prefix, sys.executable, "-c", LISTENER, "udp")
    wait_for(lambda: ":4739" in hosts.far.run("ss", "-lun"))
    capture = flowtab.generate("--workload", "scan", "--packets", 500)
    flowtab.run("run", *port_for(capture), "--count", 500, "--capacity", 999,
                "--ipfix", "udp://192.0.2.2", prefix=hosts.near.prefix)
    link, = json.loads(hosts.far.run("ip", "-j", "-s", "link", "show", "far"))
    assert counter.poll() is None and link["stats64"]["rx"]["bytes"] > 500 * 40
    assert link["stats64"]["rx"]["dropped"] == 0
