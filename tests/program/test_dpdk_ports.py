"""DPDK's virtual ports on kernel interfaces: their times, their queues and their counts."""
import glob
import sys
import time

import pytest

from captures import pcap, spaced
from harness import PATIENCE, Probe, totals, wait_for
from packets import ether, ipv4, segment, udp

pytestmark = pytest.mark.threaded


def test_a_pcap_port_gives_the_time_at_which_the_kernel_saw_a_frame(flowtab, link):
    probe = Probe(flowtab, "--vdev", "net_pcap0,rx_iface=mirror", prefix=link.prefix)
    with probe.frozen():
        before = time.time()
        link.send(flowtab.file(pcap(spaced([segment()]))))
        after = time.time()
    probe.wait_for_packets(1)
    probe.stop()
    assert before < float(probe.rows()[0]["first_time"]) < after


needs_xdp = pytest.mark.skipif(not glob.glob("/usr/lib/*/dpdk/pmds-*/librte_net_af_xdp.so*"),
                               reason="needs DPDK's AF_XDP driver")
ON_MIRROR = ["net_pcap0,rx_iface=mirror", "net_af_packet0,iface=mirror",
             pytest.param("net_af_xdp0,iface=mirror", marks=needs_xdp)]

TOO_LONG = """
import contextlib, socket
wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
for _ in range(7):
    with contextlib.suppress(OSError):
        wire.sendto(bytes(5000), ("wire", 0))
"""


def datagrams(flowtab, count, size=0):
    return flowtab.file(pcap(spaced(ether(ipv4(udp(1 + port, data=bytes(size)), 17))
                                    for port in range(count))))


@pytest.mark.parametrize("port", ON_MIRROR)
def test_what_a_stalled_port_drops_is_counted(flowtab, link, port):
    link.run("sh", "-c", "ip link set wire mtu 1500; ip link set mirror mtu 1500")
    probe = Probe(flowtab, "--vdev", port, prefix=link.prefix)
    with probe.frozen():
        link.send(datagrams(flowtab, 6000, 1000))

    def accounted():
        status = probe.status()
        return status["packets"]["total"] + (status["ports"][0]["missed"] or 0) >= 6000

    wait_for(accounted)
    summary = probe.stop()
    assert 0 < summary["ports"][0]["missed"] == 6000 - summary["packets"]["total"]


@pytest.mark.parametrize("port", ON_MIRROR[:2])
def test_the_interfaces_own_drops_are_counted_from_the_start_of_the_run(flowtab, link, port):
    link.run("ip", "link", "set", "mirror", "mtu", 1500)
    too_long = (sys.executable, "-c", TOO_LONG)
    link.run(*too_long)
    probe = Probe(flowtab, "--vdev", port, prefix=link.prefix)
    link.run(*too_long)
    wait_for(lambda: "by the interface itself" in probe.log.read_text())
    assert probe.stop()["ports"][0]["missed"] == 7
    assert "fell behind" not in probe.log.read_text()


@pytest.mark.parametrize("port", ON_MIRROR[:2])
def test_a_metered_frame_that_the_host_has_no_protocol_for_is_not_missed(flowtab, link, port):
    probe = Probe(flowtab, "--vdev", port, prefix=link.prefix)
    mpls_in_a_vlan = bytes.fromhex("020000000001 020000000002 8100 0005 8847 00001140")
    link.send(flowtab.file(pcap(spaced([mpls_in_a_vlan + ipv4(udp(5), 17)] * 50))))
    probe.wait_for_packets(50)
    assert int(link.run("cat", "/sys/class/net/mirror/statistics/rx_dropped")) == 50
    assert probe.stop()["ports"][0]["missed"] == 0


@pytest.mark.parametrize("port, moved", [(ON_MIRROR[0], False), (ON_MIRROR[1], True),
                                         pytest.param("net_af_xdp0,iface=mirror", False,
                                                      marks=needs_xdp)])
def test_a_port_follows_its_link_and_stops_when_it_loses_its_interface(
        flowtab, link, new_namespace, port, moved):
    link.run("sh", "-c", "ip link set wire mtu 1500; ip link set mirror mtu 1500")
    probe = Probe(flowtab, "--vdev", port, prefix=link.prefix)
    link.send(datagrams(flowtab, 10))
    probe.wait_for_packets(10)
    link.run("ip", "link", "set", "wire", "down")
    wait_for(lambda: "the link is down" in probe.log.read_text())
    with probe.frozen():
        if moved:
            away = new_namespace()
            link.run("sh", "-ec", f"ip link set mirror netns {away}; "
                                  f"ip -n {away} link set mirror netns {link.name}")
        else:
            link.run("ip", "link", "delete", "wire")
            link.create()
    assert probe.process.wait(PATIENCE) == 1
    assert "has lost its interface mirror" in probe.log.read_text()
    assert len(probe.rows()) == 10


@needs_xdp
def test_af_xdp_reads_every_queue_of_its_interface_or_refuses(flowtab, link):
    queues = ("numrxqueues", 2, "numtxqueues", 2)
    link.run("ip", "link", "delete", "wire")
    link.run("ip", "link", "add", "wire", *queues, "type", "veth", "peer", "name", "mirror",
             *queues)
    link.run("sh", "-c", "ip link set wire up; ip link set mirror up")
    first = ("--vdev", "net_af_xdp0,iface=mirror")
    second = ("--vdev", "net_af_xdp1,iface=mirror,start_queue=1")
    for port, unread in ((first, 1), (second, 0)):
        assert f"queue {unread} of mirror" in flowtab.refuses(1, "run", *port, prefix=link.prefix)
    capture = datagrams(flowtab, 200)
    probe = Probe(flowtab, *first, *second, prefix=link.prefix)
    link.send(capture)
    probe.wait_for_packets(200)
    assert all(port["packets"] for port in probe.stop()["ports"])
    assert totals(probe.rows()) == totals(flowtab.flows(capture))
