"""--iface, on interfaces in namespaces of the test's own."""
import json
import os
import sys

import pytest

from captures import pcap, spaced
from harness import Probe, port_for, totals, wait_for
from packets import MACS, ether, fragment6, ipv4, ipv6, segment, u16, udp
from testnet import Namespace

pytestmark = pytest.mark.threaded

FIVE = pcap(spaced([segment()] * 5))


def awkward_frames():
    for port in range(1, 40):
        yield ether(ipv4(udp(port), 17))
        yield ether(ipv4(udp(port, data=bytes(8)), 17, ident=port, more=True))
        yield ether(ipv4(bytes(8), 17, ident=port, offset=16))
        yield ether(ipv4(udp(100 + port), 17, ident=100 + port, more=True))  # a lone one
        yield ether(ipv6(fragment6(17, udp(port), port, more=True), 44))
        yield ether(ipv6(fragment6(17, bytes(8), port, offset=8), 44))
    yield MACS + u16(0x88A8, 5, 0x8100, 6, 0x0800) + ipv4(udp(7777), 17)
    yield ether(ipv4(udp(data=bytes(8900)), 17), vlans=[7])


@pytest.mark.parametrize("workers", [1, 2])
def test_traffic_on_a_veth_pair_is_metered_as_replay_meters_it(flowtab, link, workers):
    captures = [flowtab.generate("--packets", 3000), flowtab.file(pcap(spaced(awkward_frames())))]
    link.run("ip", "neigh", "add", "192.0.2.9", "lladdr", "02:00:00:00:00:09", "dev", "mirror")
    before = [link.run("ip", "-d", each, "show") for each in ("link", "neigh")]
    only_raw = ["setpriv", "--bounding-set=-all,+net_raw"]
    probe = Probe(flowtab, "--iface", "mirror", "--workers", workers, "--separate-networks",
                  prefix=[*link.prefix, *only_raw])
    assert "promiscuity 1" in link.run("ip", "-d", "link", "show", "mirror")
    for capture in captures:
        link.send(capture)
    port, = probe.stop()["ports"]
    assert totals(probe.rows()) == totals(flowtab.flows(*captures))
    assert sorted((row["vlan"], row["inner_vlan"]) for row in probe.rows() if row["vlan"]) == [
        (5, 6), (7, 0)]
    assert (port["missed"], port["packets"], port["link_up"]) == (0, 3236, True)
    assert [link.run("ip", "-d", each, "show") for each in ("link", "neigh")] == before


def test_a_tag_comes_back_with_its_own_type(flowtab, link):
    probe = Probe(flowtab, "--iface", "mirror", "--filter", "ether[12:2] = 0x88a8",
                  prefix=link.prefix)
    link.send(flowtab.file(pcap(spaced(awkward_frames()))))
    assert probe.stop()["packets"]["metered"] == 1


@pytest.mark.parametrize("workers", [1, 2])
def test_under_overload_metered_plus_dropped_equals_sent(flowtab, link, workers):
    frames = [ether(ipv4(udp(port % 50, data=bytes(8000)), 17)) for port in range(12000)]
    probe = Probe(flowtab, "--iface", "mirror", "--workers", workers, prefix=link.prefix)
    with probe.frozen():
        link.send(flowtab.file(pcap(spaced(frames))))
    summary = probe.stop()
    assert 0 < summary["ports"][0]["missed"] == 12000 - summary["packets"]["metered"]
    assert "raise --workers" in probe.log.read_text()


def test_packets_have_the_kernels_time_however_late_they_are_read(flowtab, link):
    probe = Probe(flowtab, "--iface", "mirror", prefix=link.prefix)
    with probe.frozen():
        link.send(flowtab.file(FIVE))
        between = float(link.run("date", "+%s.%N"))
    probe.stop()
    row, = probe.rows()
    assert float(row["first_time"]) < float(row["last_time"]) < between


def test_an_interface_is_followed_down_and_up_and_when_it_is_made_anew(flowtab, link):
    probe = Probe(flowtab, "--iface", "mirror", "--workers", 2, prefix=link.prefix)
    outages = [(lambda: link.run("ip", "link", "set", "mirror", "down"),
                lambda: link.run("ip", "link", "set", "mirror", "up")),
               (lambda: link.run("ip", "link", "delete", "mirror"), link.create)]
    for number, (take_away, bring_back) in enumerate(outages, 1):
        take_away()
        wait_for(lambda: probe.log.read_text().count("link is down") == number)
        bring_back()
        wait_for(lambda: probe.log.read_text().count("link is up") == number)
        wait_for(lambda: "state UP" in link.run("ip", "link", "show", "wire"))
        link.send(flowtab.file(FIVE))
    assert probe.stop()["packets"]["metered"] == 10


def test_an_interface_is_followed_whatever_happens_between_two_looks(flowtab, link, new_namespace):
    elsewhere = Namespace(new_namespace())
    index = json.loads(link.run("ip", "-j", "link", "show", "mirror"))[0]["ifindex"]
    probe = Probe(flowtab, "--iface", "mirror", prefix=link.prefix)

    def there_and_back():
        link.run("ip", "link", "set", "mirror", "netns", elsewhere.name)
        elsewhere.run("ip", "link", "set", "mirror", "netns", link.name)

    def anew_with_the_same_index():
        link.run("ip", "link", "delete", "mirror")
        link.run("ip", "link", "add", "mirror", "index", index, "type", "veth", "peer", "wire")

    def renamed():
        link.run("ip", "link", "set", "mirror", "down")
        link.run("ip", "link", "set", "mirror", "name", "other")

    for number, change in enumerate([there_and_back, anew_with_the_same_index, renamed], 1):
        with probe.frozen():
            change()
            for name in ("other" if change is renamed else "mirror", "wire"):
                link.run("ip", "link", "set", name, "up")
        wait_for(lambda: probe.log.read_text().count(" metered") == number)
        wait_for(lambda: "state UP" in link.run("ip", "link", "show", "wire"))
        link.send(flowtab.file(FIVE))
        probe.wait_for_packets(5 * number)
    wait_for(lambda: probe.status()["ports"][0]["link_up"])
    assert probe.stop()["packets"]["metered"] == 15


SEND_JUMBOS = """
import contextlib, socket
wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
wire.bind(("wire", 0))
for _ in range(100):
    with contextlib.suppress(OSError):
        wire.send(bytes(8000))
"""


def test_the_interfaces_own_drops_show_but_not_what_the_host_discards(flowtab, link):
    def dropped():
        return json.loads(link.run("ip", "-j", "-s", "link", "show", "mirror")
                          )[0]["stats64"]["rx"]["dropped"]

    link.run("ip", "link", "set", "mirror", "mtu", 1500)
    link.run("tc", "qdisc", "add", "dev", "mirror", "ingress")  # else Linux counts no discards
    link.run(sys.executable, "-c", SEND_JUMBOS)  # not in this run
    probe = Probe(flowtab, "--iface", "mirror", prefix=link.prefix)
    link.run(sys.executable, "-c", SEND_JUMBOS)
    link.send(flowtab.file(pcap(spaced([b"\xff" * 6 + MACS[6:] + u16(0x88B5) + bytes(50)] * 30))))
    assert dropped() == 230
    wait_for(lambda: "ip link set mirror mtu 9000" in probe.log.read_text())
    port, = probe.stop()["ports"]
    assert (port["packets"], port["missed"], port["errors"]) == (30, 100, 0)
    assert "--workers" not in probe.log.read_text()


SEND_UDP = "import socket, sys; socket.socket(type=2).sendto(b'abc', (sys.argv[1], 9))"
HOLD_TUN = """
import fcntl, os, struct, sys
tun = os.open("/dev/net/tun", os.O_RDWR)
fcntl.ioctl(tun, 0x400454CA, struct.pack("16sH", b"tun0", 0x1001))
os.write(tun, bytes.fromhex(sys.argv[1]))
"""


@pytest.mark.parametrize("name", ["lo", "tun0", "any"])
def test_loopback_counts_once_and_links_need_no_ethernet_header(flowtab, hosts, name):
    near = hosts.near
    near.run("ip", "tuntap", "add", "tun0", "mode", "tun")
    near.run("ip", "link", "set", "tun0", "up")
    probe = Probe(flowtab, "--iface", name, "--filter", "udp", "--with", "link", prefix=near.prefix)
    for address in ("127.0.0.1", "192.0.2.2"):
        near.run(sys.executable, "-c", SEND_UDP, address)
    near.run(sys.executable, "-c", HOLD_TUN, ipv4(udp(), 17).hex())
    probe.stop()
    index = {each["ifname"]: each["ifindex"] for each in json.loads(near.run("ip", "-j", "link"))}
    seen = {"lo": ("127.0.0.1", 1, 31), "near": ("192.0.2.2", 1, 31), "tun0": ("10.0.0.2", 1, 28)}
    assert {(row["interface"], row["dst_ip"], row["packets"], row["bytes"]) for row in probe.rows()
            } == {(index[each], *flow) for each, flow in seen.items() if name in (each, "any")}


SEND_AGGREGATES = """
import socket
with socket.socket(type=socket.SOCK_DGRAM) as link:
    link.setsockopt(socket.SOL_UDP, 103, 1000)  # UDP_SEGMENT
    link.sendto(bytes(9500), ("192.0.2.2", 9))
with socket.create_connection(("192.0.2.2", 99)) as link:
    link.sendall(bytes(3_000_000))
    link.shutdown(socket.SHUT_WR)
    link.recv(1)
"""
DISCARD = """
import socket
link = socket.create_server(("", 99)).accept()[0]
while link.recv(1 << 20):
    pass
"""


def test_aggregates_count_as_their_segments_or_else_a_warning_has_the_cure(flowtab, hosts):
    flowtab.start(*hosts.far.prefix, sys.executable, "-c", DISCARD)
    wait_for(lambda: ":99" in hosts.far.run("ss", "-tln"))
    probe = Probe(flowtab, "--iface", "far", "--with", "stats,tcp", prefix=hosts.far.prefix)
    hosts.near.run(sys.executable, "-c", SEND_AGGREGATES)
    probe.stop()
    if "ethtool -K far" in probe.log.read_text():
        pytest.skip("this kernel does not describe aggregates")
    rows = {row["dst_port"]: row for row in probe.rows()}
    assert (rows[9]["packets"], rows[9]["bytes"]) == (10, 9500 + 10 * 28)
    counters = json.loads(hosts.near.run("nstat", "-asjz", "TcpOutSegs",
                                         "TcpRetransSegs"))["kernel"]
    assert rows[99]["packets"] == sum(counters.values()) and rows[99]["max_size"] == 1500


SEND_OVER_IPV6 = """
import socket
with socket.create_connection(("fd00::2", 99)) as link:
    link.sendall(bytes(4_000_000))
    link.shutdown(socket.SHUT_WR)
    link.recv(1)
"""


def test_segments_lack_the_jumbo_option_of_an_aggregate_above_64_kib(flowtab, hosts):
    if tuple(map(int, os.uname().release.split(".")[:2])) < (6, 2):
        pytest.skip("this kernel does not describe aggregates")
    for host, name, address in ((hosts.near, "near", "fd00::1"), (hosts.far, "far", "fd00::2")):
        host.run("sh", "-c", f"echo 0 > /proc/sys/net/ipv6/conf/{name}/disable_ipv6")
        host.run("ip", "address", "add", address + "/64", "dev", name, "nodad")
    hosts.near.run("ip", "link", "set", "near", "gso_max_size", 185000)
    flowtab.start(*hosts.far.prefix, sys.executable, "-c",
                  DISCARD.replace('("", 99)', '("::", 99), family=socket.AF_INET6'))
    wait_for(lambda: ":99" in hosts.far.run("ss", "-tln"))
    probe = Probe(flowtab, "--iface", "far", "--with", "stats", prefix=hosts.far.prefix)
    hosts.near.run(sys.executable, "-c", SEND_OVER_IPV6)
    probe.stop()
    row, = [row for row in probe.rows() if row["dst_port"] == 99]
    counters = json.loads(hosts.near.run("nstat", "-asjz", "TcpOutSegs",
                                         "TcpRetransSegs"))["kernel"]
    assert (row["packets"], row["max_size"]) == (sum(counters.values()), 1500)


def test_iface_goes_with_other_ports_and_eal_arguments(flowtab, link):
    for others in (port_for(flowtab.file(FIVE)), ("--vdev", "net_af_packet0,iface=wire"), ()):
        probe = Probe(flowtab, "--iface", "mirror", *others, "--ingress-interface", "70,80",
                      "--", "--no-telemetry", prefix=link.prefix)
        link.send(flowtab.file(FIVE))
        assert probe.stop()["packets"]["metered"] == (10 if others else 5)


@pytest.mark.plain_build
def test_an_idle_probe_sleeps_and_takes_little_memory(flowtab, link):
    probe = Probe(flowtab, "--iface", "mirror", "--capacity", "1M", prefix=link.prefix)
    wait_for(lambda: probe.status()["seconds"] > 3)
    tasks = [dict(line.split(":") for line in (task / "status").read_text().splitlines()
                  if line.count(":") == 1) for task in probe.tasks()]
    seconds = probe.stop()["seconds"]
    assert sum(int(task["voluntary_ctxt_switches"]) for task in tasks) < 250 * seconds
    assert int(tasks[0]["RssAnon"].split()[0]) < 30_000
