"""Link layers, IP, fragments and tunnels."""
import pytest

from captures import EPOCH, Pcapng, pcap, spaced
from harness import KEY, pick, totals, tshark_totals
from packets import ether, extension, fragment6, icmp, ipv4, ipv6, tcp, u16, u32, udp
from wrappings import BEYOND_TSHARK, LINKS, TUNNELS, gtp, ip_in_ip, labels, outer, over_udp
from wrappings import vxlan, wifi

INNER = [ipv4(tcp(data=b"hello")), ipv6(udp(data=b"hi"), 17)]
INNER_TOTALS = {("10.0.0.1", "10.0.0.2", 1000, 80, 6): [1, 45],
                ("2001:db8::1", "2001:db8::2", 1000, 9, 17): [1, 50]}


def raw(*packets):
    return pcap(spaced(packets), link=101)


@pytest.mark.parametrize("name", LINKS)
def test_each_link_layer_leads_to_the_ip_header(flowtab, name):
    link, wrap = LINKS[name]
    assert totals(flowtab.flows(pcap(spaced(map(wrap, INNER)), link))) == INNER_TOTALS


@pytest.mark.parametrize("name", TUNNELS)
def test_each_tunnel_is_opened_only_with_decap(flowtab, name):
    capture = raw(*map(TUNNELS[name], INNER))
    assert totals(flowtab.flows(capture, "--decap")) == INNER_TOTALS
    assert {row["src_ip"] for row in flowtab.flows(capture)} <= {"192.0.2.1", "2001:db8::a"}


def test_tshark_reads_the_test_frames_the_same_way(flowtab):
    ng = Pcapng()
    named = {**LINKS, **{name: (101, wrap) for name, wrap in TUNNELS.items()}}
    wrappers = [each for name, each in named.items() if name not in BEYOND_TSHARK]
    capture = ng.section() + b"".join(ng.interface(link) for link, _ in wrappers)
    for number, (_, wrap) in enumerate(wrappers):
        capture += ng.packet(0, wrap(ipv4(tcp(1000 + number))), number)
    found = tshark_totals(flowtab.file(capture), "-dmpls.label==101,pwethcw",
                          "-dudp.port==7932,hp_erm", "-ol2tp.cookie_size:4 Byte Cookie",
                          "-ol2tp.l2_specific:None", "-dl2tp.pw_type==0,eth",
                          "-dethertype==0x8905,ttag")
    assert [name for number, name in enumerate(name for name in named if name not in BEYOND_TSHARK)
            if 1000 + number not in {key[2] for key in found}] == []
    assert totals(flowtab.flows(capture, "--decap")) == found


def test_ethernet_over_mpls_needs_no_control_word(flowtab):
    frames = [ether(labels(1) + bytes([first]) + ether(INNER[0])[1:5] + b"\xff"
                    + ether(INNER[0])[6:], 0x8847) for first in (0x00, 0x02, 0x40, 0x60)]
    assert pick(flowtab.flows(pcap(spaced(frames))), "packets", "bytes") == [(4, 180)]


def test_encrypted_and_empty_wifi_frames_are_not_ip(flowtab):
    frames = [wifi(INNER[0], control) for control in (b"\x48\x01", b"\x80\x00")]
    frames.append(wifi(INNER[0], b"\x08\x41")[:24] + bytes(range(60)))
    assert flowtab.json("replay", pcap(spaced(frames), 105))["packets"]["non_ip"] == 3


@pytest.mark.parametrize("packet, expected", [
    (ipv4(tcp(), options=bytes(12)), (6, 1000, 80, 52)),
    (ipv4(icmp(3, 4), 1), (1, 0, 772, 28)),
    (ipv6(icmp(135), 58), (58, 0, 34560, 48)),
    *[(ipv4(udp(), proto), (proto, 1000, 9, 28)) for proto in (33, 132, 136)],
    (ipv4(udp(), 47), (47, 0, 0, 28)),
    (ipv6(extension(43, extension(60, extension(17, udp()), 24)), 0), (17, 1000, 9, 88)),
    (ipv6(extension(51, extension(6, tcp())), 60), (51, 0, 0, 76)),
    (ipv6(fragment6(6, tcp(), 1), 44), (6, 1000, 80, 68)),
    (ipv4(b"\1\2", 17) + b"padding", (17, 0, 0, 22)),
    (ipv6(b"", 59) + b"padded", (59, 0, 0, 40)),
    (ipv6(b"\x11\0\xc2\4" + u32(70000) + udp(), 0, length=0), (17, 1000, 9, 70040)),
])
def test_protocol_ports_and_bytes_follow_the_contract(flowtab, packet, expected):
    rows = flowtab.flows(pcap(spaced([ether(packet)])))
    assert pick(rows, "proto", "src_port", "dst_port", "bytes") == [expected]


def test_offloaded_segments_take_their_wire_length(flowtab):
    packets = [(EPOCH, ether(ipv4(tcp(), length=0), vlans=[1]), 70018),
               (EPOCH + 1, ether(ipv6(tcp(), length=0)), 80014)]
    assert pick(flowtab.flows(pcap(packets)), "bytes") == [(70000,), (80000,)]


def test_bad_packets_are_counted_and_not_fatal(flowtab):
    good = ether(ipv4(tcp()))
    bad = [b"", good[:13], good[:33], ether(b"\x44" + good[15:]), ether(ipv4(tcp(), length=19)),
           ether(ipv4(tcp()), 0x86DD), ether(ipv4(tcp()), vlans=range(100)),
           ether(ipv6(extension(60, b"") * 40 + bytes(8), 60))]
    counts = flowtab.json("replay", pcap(spaced([*bad, ether(bytes(28), 0x0806), good])))["packets"]
    assert counts == {"total": 10, "metered": 1, "non_ip": 1, "malformed": 8, "filtered": 0}


def test_later_fragments_take_the_ports_of_a_first_one_that_came_before(flowtab):
    capture = raw(ipv4(bytes(8), 17, ident=1, offset=16),
                  ipv4(udp(data=bytes(8)), 17, ident=1, more=True),
                  ipv4(bytes(8), 17, ident=1, offset=24),
                  ipv4(bytes(8), 17, ident=2, offset=16),
                  ipv6(fragment6(60, extension(17, udp()), 7, more=True), 44),
                  ipv6(fragment6(60, bytes(8), 7, offset=16), 44))
    assert pick(flowtab.flows(capture), "proto", "src_port", "packets") == [
        (17, 0, 2), (17, 1000, 2), (17, 1000, 2)]
    assert flowtab.json("replay", capture)["anomalies"]["orphan_fragments"] == 2


def test_fragments_of_a_tunnel_packet_count_its_inner_bytes_once(flowtab):
    whole = gtp(ipv4(tcp(data=bytes(1460))))
    capture = raw(outer(whole[:1000], 17, more=True), outer(whole[1000:], 17, offset=1000))
    assert pick(flowtab.flows(capture, "--decap"), "dst_port", "packets", "bytes") == [
        (80, 2, 1500)]


def test_decap_stops_at_four_tunnels_and_keeps_what_it_cannot_open(flowtab):
    deep = [INNER[0]]
    for _ in range(5):
        deep.append(ip_in_ip(deep[-1]))
    arp = over_udp(4789, u32(0x08000000, 0) + ether(bytes(28), 0x0806))
    rows = flowtab.flows(raw(deep[4], deep[5], arp), "--decap")
    assert pick(rows, "proto", "bytes") == [(6, 45), (4, 65), (17, len(arp))]


def test_equal_tuples_in_different_networks_can_be_kept_apart(flowtab):
    frames = [ether(INNER[0], vlans=tags) for tags in ([], [5], [5, 6], [5, 7], [5])]
    frames += [ether(vxlan(INNER[0], vni)) for vni in (1, 2, 2)]
    capture = pcap(spaced(frames))
    assert pick(flowtab.flows(capture, "--decap"), "packets") == [(8,)]
    assert pick(flowtab.flows(capture, "--decap", "--separate-networks"),
                "vlan", "inner_vlan", "tunnel_id", "packets") == [
        (0, 0, 0, 1), (5, 0, 0, 2), (5, 6, 0, 1), (5, 7, 0, 1), (0, 0, 1, 1), (0, 0, 2, 2)]


def test_an_unknown_link_type_is_named(flowtab):
    assert "USB_LINUX (189)" in flowtab.refuses(1, "replay", pcap(spaced([bytes(48)]), 189))
    ng = Pcapng()
    mixed = ng.file(spaced([ether(INNER[0])])) + ng.interface(4321) + ng.packet(0, u16(1), 1)
    assert "link type 4321" in flowtab.run("replay", mixed).stderr


def test_biflows_pair_pings_with_their_replies(flowtab):
    there, back = {"src": "10.0.0.9", "dst": "10.0.0.2"}, {"src": "10.0.0.2", "dst": "10.0.0.9"}
    capture = raw(ipv4(icmp(8), 1, **there), ipv4(icmp(0), 1, **back), ipv4(icmp(8), 1, **back))
    assert pick(flowtab.flows(capture, "--biflow"), *KEY, "packets", "rev_packets") == [
        ("10.0.0.9", "10.0.0.2", 0, 2048, 1, 1, 1), ("10.0.0.2", "10.0.0.9", 0, 2048, 1, 1, 0)]


def test_community_id_is_the_specifications_example_in_both_directions(flowtab):
    capture = raw(ipv4(tcp(34855, 80), src="128.232.110.120", dst="66.35.250.204"),
                  ipv4(tcp(80, 34855), src="66.35.250.204", dst="128.232.110.120"))
    assert flowtab.flows(capture, "--fields", "community_id") == 2 * [
        {"community_id": "1:LQU9qZlK+B5F3KDmev6m5PMibrg="}]
