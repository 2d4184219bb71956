"""One connection, one record: sequence numbers, initiators and time."""
import itertools
import random

import pytest

from captures import EPOCH, pcap
from conversations import Talk
from harness import pick, tool
from packets import ACK, FIN, RST, SYN, ether, ipv4, udp

BOTH = pytest.mark.parametrize("version", [4, 6])
WRAPPING = pytest.mark.parametrize("origins", [(1000, 57000), (2**32 - 1, 2**32 - 50), (0, 0)])


def counts(flowtab, packets, *options):
    return pick(flowtab.flows(pcap(packets), "--biflow", *options),
                "src_port", "packets", "rev_packets")


def exchange(**options):
    return Talk(**options).open().send(0, bytes(100)).send(1, bytes(300))


@BOTH
@WRAPPING
@pytest.mark.parametrize("repeated", range(8))
def test_any_packet_repeated_after_the_close_stays_in_its_connection(flowtab, version, origins,
                                                                     repeated):
    talk = exchange(version=version, origins=origins).close().repeat(repeated, after=4)
    assert [sum(row[1:]) for row in counts(flowtab, talk.packets)] == [9]
    assert len(flowtab.flows(pcap(talk.packets))) == 2


def test_the_close_timeout_is_the_quiet_time_after_a_close(flowtab):
    packets = exchange().close().repeat(6, after=4).packets
    assert len(counts(flowtab, packets, "--close-timeout", 4)) == 2
    assert len(counts(flowtab, packets, "--close-timeout", 9, "--idle-timeout", 3)) == 2


@WRAPPING
def test_a_handshake_may_be_stored_in_any_order(flowtab, origins):
    packets = exchange(origins=origins, port=50000).packets
    talks = [[(time + 100 * number, frame) for time, frame in order]
             for number, order in enumerate(itertools.permutations(packets))]
    assert counts(flowtab, sum(talks, [])) == [(40000, 3, 2)] * 120


@pytest.mark.parametrize("ending", [None, FIN, RST])
@pytest.mark.parametrize("lost", [0, 1], ids=["whole", "without its SYN"])
def test_a_new_initial_sequence_number_starts_a_record_in_each_direction(flowtab, ending, lost):
    first = exchange().send(0, flags=ending | ACK) if ending else exchange()
    packets = first.packets + exchange(origins=(900000, 6350000), start=1).packets[lost:]
    before = 3 + bool(ending)
    assert counts(flowtab, packets) == [(40000, before, 2), (40000, 3 - lost, 2)]
    rows = flowtab.flows(pcap(packets))
    assert [row["packets"] for row in rows if row["src_port"] == 443] == [2, 2]
    if not lost:  # tshark 4.0 starts a stream on a SYN only
        assert tool("tshark", "-r", flowtab.file(pcap(packets)), "-Tfields", "-etcp.stream"
                    ).split()[-1] == "1"


def test_a_half_closed_connection_keeps_one_record_each_way(flowtab):
    talk = exchange().send(0, flags=FIN | ACK)
    for _ in range(9):
        talk.send(1, bytes(500), after=4).send(0)
    assert pick(flowtab.flows(pcap(talk.packets)), "packets") == [(13,), (11,)]


def test_a_simultaneous_open_and_a_second_cookie_are_one_connection(flowtab):
    both = Talk().send(0, flags=SYN).send(1, flags=SYN).send(0).send(1)
    cookie = Talk(client_port=40001).send(0, flags=SYN).send(1, flags=SYN | ACK).repeat(0)
    cookie.next[1] += 99999
    cookie.send(1, flags=SYN | ACK).send(0)
    assert sorted(counts(flowtab, both.packets + cookie.packets)) == [(40000, 2, 2), (40001, 3, 2)]


@pytest.mark.parametrize("client, server, first, expected", [
    (40000, 443, 1, 40000), (40000, 5432, 1, 40000), (1025, 53, 1, 1025),
    (40000, 50000, 1, 50000), (40000, 50000, 0, 40000), (800, 2049, 0, 800), (68, 67, 1, 67)])
@pytest.mark.parametrize("step", [1, -1], ids=["in order", "reversed"])
def test_without_a_syn_ports_and_then_time_name_the_initiator(flowtab, client, server, first,
                                                              expected, step):
    for kind in (Talk.send, Talk.datagram):
        talk = kind(kind(Talk(server, client), first, b"a"), 1 - first, b"b")
        assert counts(flowtab, talk.packets[::step]) == [(expected, 1, 1)]


def test_the_sender_of_the_syn_is_the_initiator_even_from_a_service_port(flowtab):
    assert counts(flowtab, Talk(40000, 20).open().packets) == [(20, 2, 1)]


def test_no_record_spans_the_active_timeout_in_any_order(flowtab):
    times = random.Random(1).choices(range(2000), k=3000)
    rows = flowtab.flows(pcap([(EPOCH + time, ether(ipv4(udp(time % 5), 17))) for time in times]),
                         "--idle-timeout", 5000)
    assert sum(row["packets"] for row in rows) == 3000
    assert max(float(row["last_time"]) - float(row["first_time"]) for row in rows) < 300


@pytest.mark.parametrize("delay, port", [(60, 1000), (60.1, 0), (-600, 0)])
def test_a_first_fragment_is_forgotten_after_a_minute(flowtab, delay, port):
    packets = [(EPOCH, ether(ipv4(udp(), 17, ident=1, more=True))),
               (EPOCH + delay, ether(ipv4(bytes(9), 17, ident=1, offset=8)))]
    assert [row["src_port"] for row in flowtab.flows(pcap(packets)) if row["bytes"] == 29] == [port]
