"""--with names."""
import csv
import json
import random

import pytest

from captures import EPOCH, pcap
from conversations import JA4, QUIC_SALTS, Talk, client_hello, crypto_frame, dns, named_packets
from conversations import named_talks, quic_initial, records, server_hello
from harness import Probe, pick, port_for, rows_of, same_records, tool, wait_for
from packets import ether, u16
from wrappings import vxlan

HELLO = records(client_hello())
EXPECTED = [(app, name) for app, name, _ in named_talks()]


def named(flowtab, packets, *options):
    return flowtab.flows(pcap(packets), "--with", "names", "--biflow", *options)


def test_every_protocol_is_told_on_any_port_with_all_its_fields(flowtab):
    rows = named(flowtab, named_packets())
    assert pick(rows, "app", "server_name") == EXPECTED
    assert pick(rows, "alpn", "tls_version", "ja4")[:2] == [
        ("h2", "1.2", "t" + JA4), ("h3", "1.3", "q" + JA4.replace("h2", "h3"))]
    assert pick(rows, "dns_type", "dns_rcode")[2:4] == [(28, 3), (28, "")]
    assert pick(rows, "http_method", "http_status", "software")[4:] == [
        ("GET", 404, "curl/8"), ("", "", "SSH-2.0-client 1")]


def test_tshark_reads_the_same_name_and_ja3(flowtab):
    talks = [Talk().open().send(0, HELLO), *(
        Talk(client_port=40001 + number, start=1 + number).datagram(0, quic_initial(
            crypto_frame(0, client_hello()), version=version, first_id=bytes([number + 1]) * 8))
        for number, version in enumerate(QUIC_SALTS))]
    packets = [packet for talk in talks for packet in talk.packets]
    theirs = tool("tshark", "-r", flowtab.file(pcap(packets)), "-Ytls.handshake.type==1",
                  "-Tfields",
                  "-etls.handshake.extensions_server_name", "-etls.handshake.ja3")
    ours = pick(named(flowtab, packets), "server_name", "ja3")
    assert len(ours) == 5 and ours == [tuple(line.split()) for line in theirs.lower().splitlines()]


@pytest.mark.threaded
@pytest.mark.parametrize("shape", [{}, {"version": 6}, {"wrap": lambda ip: ether(vxlan(ip))}])
@pytest.mark.parametrize("options", [[], ["--biflow"], ["--workers", 3]])
def test_names_come_one_way_in_tunnels_on_many_workers_and_live(flowtab, shape, options):
    packets = named_packets(**shape)
    capture, common = flowtab.file(pcap(packets)), ["--decap", "--with", "names", *options]
    live = flowtab.run("run", *port_for(capture), "--count", len(packets), "--capacity", 99,
                       "--flows", "-", *common)
    for rows in (flowtab.flows(capture, *common), rows_of(live.stdout)):
        requests = sorted((row["dst_port"], row["app"], row["server_name"])
                          for row in rows if row["src_port"] == 40000)
        assert [request[1:] for request in requests] == EXPECTED


def test_a_hello_in_chained_buffers_is_read_whole(flowtab):
    packets = Talk().open().send(0, records(client_hello(padding=8000))).packets
    done = flowtab.run("run", *port_for(flowtab.file(pcap(packets))), "--count", 4, "--capacity", 9,
                       "--biflow", "--flows", "-", "--fields", "ja4")
    assert done.stdout.split() == ["ja4", "t" + JA4]


def in_pieces(stream, cuts, order, port, opened=True):
    talk = Talk(client_port=port, origins=(2**32 - 100, 5), start=port)
    head = talk.open().packets[:] if opened else []
    for start, end in zip([0, *cuts], [*cuts, len(stream)]):
        talk.send(0, stream[start:end], after=0)
    return head + order(talk.packets[len(head):])


@pytest.mark.parametrize("opened", [True, False], ids=["after a handshake", "with none seen"])
@pytest.mark.parametrize("order", [list, lambda pieces: pieces[::-1]], ids=["in order", "reversed"])
@pytest.mark.parametrize("stream", [HELLO, records(client_hello(), 7)], ids=["whole", "records"])
def test_a_hello_split_at_every_byte_gives_the_same_fields(flowtab, opened, order, stream):
    packets = [packet for cut in range(1, len(stream))
               for packet in in_pieces(stream, [cut], order, 2000 + cut, opened)]
    rows = named(flowtab, packets)
    assert pick(rows, "server_name", "ja4") == [("example.org", "t" + JA4)] * (len(stream) - 1)


@pytest.mark.parametrize("stream, name", [
    (HELLO, "example.org"), (b"POST / HTTP/1.0\r\nHost: h.example\r\n\r\n", "h.example"),
    (u16(27) + dns(b"d.example"), "d.example")])
def test_single_bytes_shuffled_and_repeated_give_the_same_name(flowtab, stream, name):
    rng = random.Random(1)
    packets = [packet for port in range(2000, 2030) for packet in in_pieces(
        stream, list(range(1, len(stream))), lambda each: rng.sample(each * 2, 2 * len(each)),
        port)]
    assert pick(named(flowtab, packets), "server_name") == [(name,)] * 30


def test_quic_frames_may_be_split_shuffled_and_repeated_over_datagrams(flowtab):
    hello, rng, packets = client_hello(padding=700), random.Random(2), []
    for port in range(2000, 2040):
        cuts = [0, *sorted(rng.sample(range(1, len(hello)), 11)), len(hello)]
        frames = [b"\1\0" + crypto_frame(a, hello[a:b]) for a, b in zip(cuts, cuts[1:])]
        rng.shuffle(frames)
        talk = Talk(client_port=port, start=port)
        for number, at in enumerate((0, 0, 4, 8)):
            talk.datagram(0, quic_initial(b"\2\0\0\0\0" + b"".join(frames[at:at + 4]), number,
                                          shown_id=b"server's" if number else None))
        packets += talk.packets
    assert pick(named(flowtab, packets), "ja4") == [("q" + JA4,)] * 40


def test_a_quic_retry_changes_the_keys(flowtab):
    hello = client_hello()
    talk = Talk().datagram(0, quic_initial(crypto_frame(0, hello[:50])))
    talk.datagram(0, quic_initial(crypto_frame(0, hello), 1, first_id=b"after retry"))
    assert pick(named(flowtab, talk.packets), "server_name") == [("example.org",)]


@pytest.mark.parametrize("opened", [True, False])
@pytest.mark.parametrize("before", [
    [(1, b"220 mail ESMTP\r\n"), (0, b"EHLO me\r\n"), (1, b"250 STARTTLS\r\n"),
     (0, b"STARTTLS\r\n"), (1, b"220 go\r\n")],
    [(0, bytes.fromhex("0000000804d2162f")), (1, b"S")],
    [(0, b"\5\1\0"), (1, b"\5\0"), (0, b"\5\1\0\1" + bytes(6)), (1, b"\5\0\0\1" + bytes(6))],
    [(0, b"PROXY TCP4 192.0.2.1 192.0.2.2 1 443\r\n")],
    [(0, b"\r\n\r\n\0\r\nQUIT\n\x21\x11" + u16(12) + bytes(12))],
    [(0, b"CONNECT example.org:443 HTTP/1.1\r\n\r\n"), (1, b"HTTP/1.1 200 OK\r\n\r\n")]],
    ids=["smtp", "postgres", "socks", "proxy 1", "proxy 2", "connect"])
def test_a_hello_may_follow_a_preamble(flowtab, before, opened):
    talk = Talk().open() if opened else Talk()
    for side, data in before:
        talk.send(side, data)
    talk.send(0, HELLO[:40]).send(0, HELLO[40:]).send(1, records(server_hello()))
    joined = Talk(client_port=40001, start=1).open().send(0, before[0][1] + HELLO)
    rows = named(flowtab, talk.packets + (joined.packets if len(before) == 1 else []))
    assert set(pick(rows, "app", "server_name", "ja4", )) == {("tls", "example.org", "t" + JA4)}
    assert pick(rows, "tls_version")[0] == ("1.2",)


def test_names_carry_on_after_an_active_timeout_and_not_into_a_new_connection(flowtab):
    talk = Talk().open().send(0, HELLO)
    for _ in range(5):
        talk.send(1, b"\x17\3\3\0\1x", after=20)
    packets = talk.packets + Talk(origins=(9**9, 7**7), start=101).open().packets
    assert pick(named(flowtab, packets, "--active-timeout", 50), "server_name") == [
        ("example.org",), ("example.org",), ("",)]


def test_a_short_snap_length_gives_empty_fields_and_never_wrong_ones(flowtab):
    packets = named_packets()
    whole = {row["dst_port"]: row for row in named(flowtab, packets)}
    cut = [(time + 100 * snap, frame[:snap], len(frame))
           for snap in range(54, 400) for time, frame in packets]
    for row in named(flowtab, cut):
        for field in ("app", "server_name", "ja3", "ja4", "alpn", "dns_type", "http_method"):
            assert row[field] in ("", whole[row["dst_port"]][field])


def test_random_payloads_get_no_name(flowtab):
    rng = random.Random(3)
    packets = [packet for port in range(2000, 5000) for packet in (Talk.send, Talk.datagram)[
        port % 2](Talk(9999, port), 0, rng.randbytes(rng.randrange(1, 1400))).packets]
    assert {row["app"] for row in named(flowtab, packets)} == {""}


def test_a_hostile_name_stays_text_everywhere(flowtab):
    raws = [b'=cmd|"/c",x;+1', b"\x1b[2J\xff\xc3\n'; DROP--\\", b"@" * 5000]
    packets = [packet for number, raw in enumerate(raws) for packet in Talk(
        client_port=2000 + number, start=number).open().send(0, records(client_hello(raw))).packets]
    options = ("replay", pcap(packets), "--biflow", "--fields", "server_name,first_time")
    lines = flowtab.run(*options, "--flows", "-", "--format", "jsonl").stdout.splitlines()
    assert pick(map(json.loads, lines), "server_name") == [
        ('=cmd|"/c",x;+1',), ("\\x1b[2j\\xff\\xc3\\x0a'; drop--\\",), ("@" * 254,)]
    text = flowtab.run(*options, "--flows", "-").stdout
    assert len(rows_of(text)) == 3
    for separator in ",;":
        cells = [cell for row in csv.reader(text.splitlines(), delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]
    assert "\x1b" not in flowtab.run(*options).stdout


def test_past_a_budget_the_flow_is_still_metered_and_the_miss_counted(flowtab):
    huge, stream = Talk(client_port=1999).open(), records(client_hello(padding=20000))
    for at in range(0, len(stream), 1400):
        huge.send(0, stream[at:at + 1400], after=0)
    halves = [(EPOCH + 1, Talk(client_port=port).send(0, HELLO[:99]).packets[0][1])
              for port in range(2000, 5000)]
    late = Talk(start=2).open().send(0, HELLO[:99]).send(0, HELLO[99:])
    packets = huge.packets + halves + late.packets
    summary = flowtab.json("replay", pcap(packets), "--with", "names")
    assert summary["packets"]["metered"] == len(packets)
    assert summary["names"]["missed"] == {"flow": 1, "memory": 3001 - 1024, "work": 0}
    assert summary["names"]["top"] == [{"server_name": "example.org", "flows": 1}]


@pytest.mark.plain_build
def test_a_flood_of_quic_initials_is_metered_whole_and_inspected_in_part(flowtab):
    initial = quic_initial(crypto_frame(0, client_hello()[:99]))
    packets = [Talk(client_port=port).datagram(0, initial).packets[0] for port in range(2000, 3000)]
    port = f"net_pcap0,rx_pcap={flowtab.file(pcap(packets))},infinite_rx=1"
    summary = flowtab.json("run", "--vdev", port, "--count", "1M", "--capacity", 9, "--with",
                           "names")
    opened = summary["names"]["flows"]["quic"]
    assert summary["packets"]["metered"] == 1_000_000
    assert opened > 0 and summary["names"]["missed"]["work"] > 0


@pytest.mark.threaded
def test_the_summary_and_top_show_the_leading_names(flowtab):
    packets = [packet for port in range(2000, 2030) for packet in Talk(53, port).datagram(
        0, dns(b"often.example" if port % 3 else b"rare.example")).packets]
    probe = Probe(flowtab, *port_for(flowtab.file(pcap(packets))), "--with", "names", "--workers",
                  2)
    wait_for(lambda: "20  often.example" in flowtab.run("top", "--socket", probe.socket,
                                                        "--interval", 0.01).stdout)
    assert same_records(probe.stop()["names"]["top"], [
        {"server_name": "often.example", "flows": 20},
        {"server_name": "rare.example", "flows": 10}])
    assert "10  rare.example" in flowtab.run("replay", pcap(packets), "--with", "names").stdout
