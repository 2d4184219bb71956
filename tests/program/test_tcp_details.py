"""Reordered segments, round trips in several networks, and ICMP without its header."""
import pytest

from captures import pcap, spaced
from conversations import ENDS, Talk
from harness import pick, tool
from packets import ACK, SYN, ether, fragment6, icmp, ipv4, ipv6


def download(order, talk):
    """The server's segments of 100 bytes, each as (its number, the wait before it)."""
    start = talk.next[1]
    for number, after in order:
        talk.next[1] = start + 100 * number
        talk.send(1, bytes(100), after=after)
    return pcap(talk.packets)


SOON, LATE = 0.0001, 0.3


@pytest.mark.parametrize("origin", [57000, 2**32 - 250])
def test_reordered_and_retransmitted_segments_are_tsharks(flowtab, origin):
    order = [(0, SOON), (2, SOON), (4, SOON), (6, SOON), (3, SOON), (1, SOON), (5, SOON),
             (8, SOON), (7, LATE), (0, LATE)]
    capture = flowtab.file(download(order, Talk(origins=(1000, origin)).open()))
    theirs = tuple(len(tool("tshark", "-r", capture, f"-Ytcp.analysis.{kind}").splitlines())
                   for kind in ("out_of_order", "retransmission"))
    assert pick(flowtab.flows(capture, "--with", "tcp", "--biflow"), "reordered", "retransmits",
                "rev_reordered", "rev_retransmits") == [(0, 0, *theirs)] == [(0, 0, 3, 2)]
    assert pick(flowtab.flows(capture, "--with", "tcp", "--workers", 3), "reordered",
                "retransmits") == [(0, 0), theirs]


def test_a_later_one_way_record_still_judges_by_the_round_trip(flowtab):
    capture = download([(0, 0.6), (1, 0.6), (3, SOON), (2, 0.01)], Talk().open())
    rows = flowtab.flows(capture, "--with", "tcp", "--active-timeout", 1)
    assert pick(rows, "src_port", "reordered", "retransmits")[-1] == (443, 1, 0)


@pytest.mark.parametrize("options", [(), ("--biflow",), ("--workers", 3)])
def test_a_routed_handshake_has_the_same_round_trips_in_each_vlan(flowtab, options):
    talk = Talk().send(0, flags=SYN).send(1, flags=SYN | ACK, after=0.03).send(0, after=0.002)
    ways = [(10, 20), (20, 10), (10, 20)]
    capture = pcap([(time + hop * (talk.time - talk.packets[1][0]) / 20,
                     ether(frame[14:], vlans=(vlan,)))
                    for (time, frame), way in zip(talk.packets, ways)
                    for hop, vlan in enumerate(way)])

    def round_trips(*more):
        return set(pick(flowtab.flows(capture, "--with", "tcp", *options, *more), "vlan",
                        "client_rtt", "server_rtt"))

    assert {each[1:] for each in round_trips("--dedup")} == {("0.002000000", "0.030000000")}
    assert round_trips("--dedup", "--separate-networks") == {
        (vlan, "0.002000000", "0.030000000") for vlan in (10, 20)}
    assert round_trips("--separate-networks") == {(10, "0.001900000", "0.030100000"),
                                                  (20, "0.002100000", "0.029900000")}


@pytest.mark.parametrize("version", [4, 6])
def test_a_lone_fragment_is_no_echo_reply(flowtab, version):
    client, server = ENDS[version]
    request, reply = (8, 0) if version == 4 else (128, 129)

    def part(ends, ident, kind=None):
        data, offset = (bytes(8), 8) if kind is None else (icmp(kind), 0)
        if version == 4:
            return ether(ipv4(data, 1, *ends, ident=ident, offset=offset, more=not offset))
        return ether(ipv6(fragment6(58, data, ident, offset, not offset), 44, *ends))

    there, back = (client, server), (server, client)
    frames = [part(there, 1), part(there, 1, request), part(back, 2, reply), part(back, 2),
              part(back, 3)]
    assert pick(flowtab.flows(pcap(spaced(frames)), "--biflow"), "src_ip", "dst_port", "packets",
                "rev_packets") == [(client, 0, 1, 0), (client, 256 * request, 1, 2),
                                   (server, 0, 1, 0)]
