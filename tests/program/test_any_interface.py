"""--iface any on a host that bridges and routes, against what the ends say that they sent."""
import json
import shutil
import sys

import pytest

from captures import pcap, spaced
from harness import Probe, totals, wait_for
from packets import segment
from testnet import Namespace

pytestmark = pytest.mark.threaded

ONLY_RAW = ("setpriv", "--bounding-set=-all,+net_raw")
SERVER = """
import socket
server = socket.create_server(("::", 99), family=socket.AF_INET6, dualstack_ipv6=True)
while True:
    with server.accept()[0] as link:
        while link.recv(1 << 20):
            pass
        link.sendall(bytes(20_000))
"""
CLIENT = """
import socket, sys
for server in sys.argv[1:]:
    with socket.create_connection((server, 99)) as link:
        link.sendall(bytes(100_000))
        link.shutdown(socket.SHUT_WR)
        while link.recv(1 << 20):
            pass
"""
BROADCAST = """
import socket
link = socket.socket(type=socket.SOCK_DGRAM)
link.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
link.sendto(b"abc", ("10.1.0.255", 9))
"""


class ContainerHost:
    """`one` and `two` are on its bridge. It routes to `far`, through a macvlan device."""

    def __init__(self, flowtab, new_namespace):
        self.all = self.host, self.one, self.two, self.far = [
            Namespace(new_namespace()) for _ in range(4)]
        for each in self.all:
            each.run("sh", "-c", "cd /proc/sys/net/ipv6/conf; echo 0 > default/disable_ipv6; "
                     "echo 0 > default/accept_dad")
        self.host.run("sh", "-c", "cd /proc/sys/net; echo 1 > ipv4/ip_forward; "
                      "echo 1 > ipv6/conf/all/forwarding")
        self.ip(self.host, "link add switch up type bridge",
                *(f"link add {name} index {index} up {master} type veth peer eth0 netns {end.name}"
                  for name, index, master, end in (("one", 70000, "master switch", self.one),
                                                   ("two", 102768, "master switch", self.two),
                                                   ("far", 40, "", self.far))),
                "link add uplink link far up type macvlan",
                *self.addresses("switch", 1, 1), *self.addresses("uplink", 2, 1))
        for end, net, number in ((self.one, 1, 2), (self.two, 1, 3), (self.far, 2, 2)):
            self.ip(end, "link set eth0 up", *self.addresses("eth0", net, number),
                    f"route add default via 10.{net}.0.1", f"route add default via fd0{net}::1")
        for each in (self.host, self.two, self.far):
            flowtab.start(*each.prefix, sys.executable, "-c", SERVER)
            wait_for(lambda: ":99" in each.run("ss", "-tln"))
        wait_for(lambda: self.host.run("bridge", "link").count("forwarding") == 2)

    @staticmethod
    def ip(namespace, *commands):
        namespace.run("sh", "-ec", "; ".join(f"ip {command}" for command in commands))

    @staticmethod
    def addresses(device, net, number):
        return [f"address add 10.{net}.0.{number}/24 dev {device}",
                f"address add fd0{net}::{number}/64 dev {device} nodad"]

    def sent(self):
        """TCP segments, and the retransmissions among them."""
        wait_for(lambda: not any(each.run("ss", "-Htn") for each in self.all))
        counts = [json.loads(each.run("nstat", "-asjz", "TcpOutSegs", "TcpRetransSegs"))["kernel"]
                  for each in self.all]
        return (sum(sum(each.values()) for each in counts),
                sum(each["TcpRetransSegs"] for each in counts))


@pytest.fixture
def site(flowtab, new_namespace):
    return ContainerHost(flowtab, new_namespace)


def check_tcp(rows, site, connections):
    rows = [row for row in rows if row["proto"] == 6]
    segments, retransmitted = site.sent()
    assert len(totals(rows)) == 2 * connections
    assert sum(row["packets"] for row in rows) == segments
    assert sum(row["retransmits"] or 0 for row in rows) <= retransmitted


@pytest.mark.parametrize("workers, rights", [(1, ()), (2, ()), (1, ONLY_RAW)])
def test_a_packet_counts_once_however_it_passes_the_host(flowtab, site, workers, rights):
    probe = Probe(flowtab, "--iface", "any", "--workers", workers, "--with", "tcp,link",
                  prefix=[*site.host.prefix, *rights])
    others = ("10.1.0.3", "fd01::3", "10.2.0.2", "fd02::2")
    site.one.run(sys.executable, "-c", CLIENT, *others, "10.1.0.1", "fd01::1")
    site.host.run(sys.executable, "-c", CLIENT, *others)
    for sender in (site.host, site.one):
        sender.run(sys.executable, "-c", BROADCAST)
    site.sent()
    assert probe.stop()["ports"][0]["missed"] == 0
    rows = probe.rows()
    check_tcp(rows, site, 10)
    assert [row["packets"] for row in rows if row["dst_port"] == 9] == [1, 1]
    assert {(row["src_ip"], row["interface"]) for row in rows
            if row["proto"] == 6 and row["src_ip"].startswith("10.")} == {
        ("10.1.0.2", 70000), ("10.1.0.3", 102768), ("10.2.0.2", 40),  # where they came in
        ("10.1.0.1", 70000), ("10.1.0.1", 102768), ("10.2.0.1", 40)}  # where they left


@pytest.mark.parametrize("rights", [(), ONLY_RAW])
def test_hundreds_of_interfaces_and_addresses_fit_the_filter(flowtab, site, rights):
    crowd = [*(f"link add spare{n} index {200 + n} link far type macvlan" for n in range(250)),
             *(f"address add 10.3.{n // 200}.{n % 200 + 1}/32 dev lo" for n in range(300))]
    site.host.run("ip", "-batch", flowtab.file("\n".join([*crowd, ""]).encode()))
    # The default before Linux 6.8, where a namespace cannot set it.
    site.host.run("sh", "-c", "echo 20480 > /proc/sys/net/core/optmem_max || true")
    probe = Probe(flowtab, "--iface", "any", "--with", "tcp", prefix=[*site.host.prefix, *rights])
    for client in (site.one, site.host):
        client.run(sys.executable, "-c", CLIENT, "10.2.0.2")
    site.sent()
    probe.stop()
    check_tcp(probe.rows(), site, 2)
    assert "optmem_max" not in probe.log.read_text()


@pytest.mark.skipif(not shutil.which("nft"), reason="needs nftables")
def test_a_packet_that_nat_changes_counts_as_it_came_in(flowtab, site):
    site.host.run("nft", "add table ip nat; add chain ip nat out { type nat hook postrouting "
                  "priority 100; }; add rule ip nat out oifname uplink masquerade")
    probe = Probe(flowtab, "--iface", "any", "--with", "tcp", prefix=site.host.prefix)
    site.one.run(sys.executable, "-c", CLIENT, "10.2.0.2")
    site.sent()
    probe.stop()
    check_tcp(probe.rows(), site, 1)
    assert {(row["src_ip"], row["dst_ip"]) for row in probe.rows() if row["proto"] == 6} == {
        ("10.1.0.2", "10.2.0.2"), ("10.2.0.2", "10.2.0.1")}


def test_new_interfaces_are_learnt_and_true_retransmissions_stay(flowtab, link):
    probe = Probe(flowtab, "--iface", "any", "--filter", "tcp", "--with", "tcp", prefix=link.prefix)
    link.run("ip", "link", "add", "switch", "address", "02:00:00:00:00:01", "up", "type", "bridge")
    link.run("ip", "link", "set", "mirror", "master", "switch")
    wait_for(lambda: "forwarding" in link.run("bridge", "link"))

    def counts_once():
        before = probe.status()["packets"]["metered"]
        link.send(flowtab.file(pcap(spaced([segment(port=7)]))))
        wait_for(lambda: probe.status()["packets"]["metered"] > before)
        return probe.status()["packets"]["metered"] == before + 1

    wait_for(counts_once)
    link.send(flowtab.file(pcap(spaced([segment(data=bytes(100))] * 5))))
    probe.stop()
    assert [(row["packets"], row["retransmits"]) for row in probe.rows()
            if row["src_port"] == 1000] == [(5, 4)]
