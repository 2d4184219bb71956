"""Names in DTLS."""
import hashlib
import random

import pytest

from captures import pcap
from conversations import Talk
from dtls_talks import STUN, V10, V12, V13, client_body, fragment, handshake, record, server_body
from dtls_talks import channel_data, indication, relayed_handshake
from harness import pick, tool


def short_hash(text):
    return hashlib.sha256(text.encode()).hexdigest()[:12]


JA4 = f"dd2d0206wc_{short_hash('c02b,c02f')}_{short_hash('000a,000b,000d,0015_0804,0403')}"
NAMED = ("dtls", "media.example", "webrtc", "dtls1.2", JA4)


def named(flowtab, *talks, options=("--biflow",)):
    packets = [packet for talk in talks for packet in talk.packets]
    return flowtab.flows(pcap(packets), "--with", "names", *options)


def fields(rows):
    return pick(rows, "app", "server_name", "alpn", "tls_version", "ja4")


def test_tshark_reads_the_same_name_and_ja3(flowtab):
    talk = handshake(Talk(4433))
    theirs = tool("tshark", "-r", flowtab.file(pcap(talk.packets)), "-c1", "-Tfields",
                  "-edtls.handshake.extensions_server_name", "-edtls.handshake.ja3")
    rows = named(flowtab, talk)
    assert pick(rows, "server_name", "ja3") == [tuple(theirs.lower().split())]
    assert fields(rows) == [NAMED]


@pytest.mark.parametrize("legacy, offered, chosen, code, version", [
    (V10, (), None, "d1", "dtls1.0"), (V12, (V12, 0x1A1A, V13), V13, "d3", "dtls1.3"),
    (V12, (V13, V12), None, "d3", "dtls1.2")])
def test_versions_count_downwards(flowtab, legacy, offered, chosen, code, version):
    talk = Talk().datagram(0, record(fragment(1, client_body(legacy, offered=offered))))
    talk.datagram(1, record(fragment(2, server_body(legacy, chosen))) + b"\x2e" + bytes(30))
    row, = named(flowtab, talk)
    assert (row["ja4"][:3], row["tls_version"]) == ("d" + code, version)


def test_fragments_may_overlap_and_come_in_any_order_and_packing(flowtab):
    rng, talks = random.Random(1), []
    for number in range(200):
        body = client_body(cookie=rng.randbytes(rng.randrange(33)), padding=rng.randrange(1200))
        cuts = sorted(rng.sample(range(1, len(body)), rng.randrange(1, 12)))
        parts = [fragment(1, body, start, end + rng.choice([0, 9]), sequence=1)
                 for start, end in zip([0, *cuts], [*cuts, len(body)])]
        parts.append(fragment(1, client_body(padding=2000), 0, 90))  # of the hello before it
        rng.shuffle(parts)
        talks.append(Talk(client_port=2000 + number, start=number))
        while parts:
            taken = [parts.pop() for _ in range(min(len(parts), rng.randrange(1, 4)))]
            talks[-1].datagram(0, rng.choice([record(b"".join(taken)),
                                              b"".join(map(record, taken))]))
    assert fields(named(flowtab, *talks)) == [NAMED] * 200


@pytest.mark.parametrize("client", [0, 1])
@pytest.mark.parametrize("options, records", [(["--biflow"], 1), ([], 2)])
def test_either_side_may_send_the_hello_among_stun(flowtab, client, options, records):
    talk, body = Talk(), client_body()
    for side, part in ((client, fragment(1, body, 0, 60)), (client, fragment(1, body, 60)),
                       (1 - client, fragment(2, server_body(V10)))):
        for _ in range(3):
            talk.datagram(0, STUN).datagram(1, STUN)
        talk.datagram(side, record(part))
    assert fields(named(flowtab, talk, options=options)) == [
        (*NAMED[:3], "dtls1.0", JA4)] * records


@pytest.mark.parametrize("relay", [indication, channel_data])
@pytest.mark.parametrize("port", [3478, 19305])
def test_a_hello_is_read_inside_turn(flowtab, relay, port):
    talk = relayed_handshake(Talk(port), relay)
    assert fields(named(flowtab, talk)) == [NAMED]
    assert fields(named(flowtab, talk, options=())) == [NAMED] * 2


def test_turn_that_relays_something_else_stays_stun(flowtab):
    talk = Talk(3478).datagram(0, STUN)
    for data in (b"", b"\x80" + bytes(40), record(bytes(40), 23, 1)[:-1]):
        talk.datagram(0, indication(0, data)).datagram(0, channel_data(0, data))
    assert pick(named(flowtab, talk), "app") == [("stun",)]


def test_later_records_tell_the_app_only_if_they_fill_the_datagram(flowtab):
    data = record(bytes(40), 23, 1)
    datagrams = {data: "dtls", data * 2: "dtls", record(bytes(40), 25, 1): "dtls", data[:-1]: "",
                 data + b"\0": "", record(bytes(40), 23): "", b"\x2e" + bytes(40): "",
                 record(bytes(40), 23, 1, version=0xFEFE): "",
                 record(fragment(1, bytes(20000), 0, 99)): "dtls"}
    talks = [Talk(client_port=2000 + number, start=number).datagram(0, datagram)
             for number, datagram in enumerate(datagrams)]
    assert pick(named(flowtab, *talks), "app", "ja4") == [(app, "") for app in datagrams.values()]
