"""Names in HTTP/2 in the clear."""
import random

import hpack
import pytest

from captures import pcap
from conversations import Talk
from harness import pick, tool
from http2_talks import CLIENT_START, END_HEADERS, HEADERS, PING, REQUEST, SERVER_START, SETTINGS
from http2_talks import UPGRADE, busy_answers, frame, head, http2_talks, upgraded

NAMED = ("http2", "api.example", "PATCH", "grpc-go/1.60", 418)


def named(flowtab, *talks, options=("--biflow",)):
    packets = [packet for talk in talks for packet in talk.packets]
    rows = sorted(flowtab.flows(pcap(packets), "--with", "names", *options),
                  key=lambda row: row["first_time"])
    return pick(rows, "app", "server_name", "http_method", "software", "http_status")


def test_tshark_reads_the_same_request(flowtab):
    talk = http2_talks()[0]
    theirs = tool("tshark", "-r", flowtab.file(pcap(talk.packets)), "-dtcp.port==443,http2",
                  "-Yhttp2.headers.method && tcp.dstport==443", "-Tfields",
                  "-ehttp2.headers.authority", "-ehttp2.headers.method",
                  "-ehttp2.headers.user_agent")
    assert theirs.split() == ["Api.Example:8080", *NAMED[2:4]]
    assert named(flowtab, talk) == [NAMED]


def test_any_coding_of_the_request_in_any_segments(flowtab):
    rng, talks = random.Random(1), []
    for number in range(200):
        fields = [*REQUEST[:4], ("cookie", "c" * rng.randrange(3000)), REQUEST[4]]
        request = head(fields, huffman=rng.random() < 0.5, padding=rng.choice([None, 0, 200]),
                       priority=rng.random() < 0.5,
                       cuts=sorted(rng.sample(range(40), rng.randrange(4))))
        talks.append(Talk(client_port=2000 + number, start=number).open())
        for side, stream in enumerate([CLIENT_START + request, SERVER_START + busy_answers()]):
            cuts = sorted({rng.randrange(1, rng.choice([50, len(stream)])) for _ in range(8)})
            for start, end in zip([0, *cuts], [*cuts, None]):
                talks[-1].send(side, stream[start:end])
    assert named(flowtab, *talks) == [NAMED] * 200


def test_the_status_is_that_of_the_first_request(flowtab):
    talk, encoder = Talk().open().send(0, CLIENT_START).send(1, SERVER_START), hpack.Encoder()
    for _ in range(20):
        talk.send(0, frame(PING, bytes(8))).send(1, frame(PING, bytes(8), flags=1))
    talk.send(0, head([(":method", "GET"), ("host", "[2001:db8::1]:80")], 13))
    talk.send(1, head([(":status", "500")], 15, encoder) + head([(":status", "204")], 13, encoder))
    assert named(flowtab, talk) == [("http2", "[2001:db8::1]", "GET", "", 204)]


def test_after_an_upgrade_the_first_request_stays_that_of_http_1(flowtab):
    talk = upgraded(Talk().open())
    assert named(flowtab, talk) == [("http2", "first.example", "GET", "", 404)]
    assert named(flowtab, talk, options=()) == [("http2", "first.example", "GET", "", ""),
                                                ("http2", "first.example", "", "", 404)]


def test_a_refused_upgrade_stays_http_1(flowtab):
    talk = Talk().open().send(0, UPGRADE).send(1, b"HTTP/1.1 200 OK\r\nUpgrade: h2c\r\n\r\n")
    talk.send(0, b"PUT / HTTP/1.1\r\nHost: second.example\r\n\r\n")
    assert named(flowtab, talk) == [("http", "first.example", "GET", "", 200)]


@pytest.mark.parametrize("stream, app, status", [
    (SERVER_START + busy_answers(), "http2", 418),
    (frame(SETTINGS) + head([(":status", "200")]), "http2", 200),
    (frame(SETTINGS) + bytes(20), "", ""), (frame(SETTINGS, bytes(6)), "", ""),
    (CLIENT_START + frame(HEADERS, b"\x82\xff\x7f", 1, END_HEADERS), "http2", ""),
], ids=["server", "empty settings", "zeros", "no setting", "bad index"])
def test_the_servers_side_alone_gives_the_app_and_status(flowtab, stream, app, status):
    assert named(flowtab, Talk().send(1, stream)) == [(app, "", "", "", status)]


def test_a_head_longer_than_the_buffer_gives_its_first_fields(flowtab):
    stream = CLIENT_START + head([*REQUEST, ("cookie", "c" * 20000)], huffman=False, cuts=[16384])
    talk = Talk().open()
    for at in range(0, len(stream), 1400):
        talk.send(0, stream[at:at + 1400])
    assert named(flowtab, talk) == [(*NAMED[:4], "")]
