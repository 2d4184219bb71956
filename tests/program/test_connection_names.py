"""A name belongs to its connection, and what belongs to one request stays with that."""
import random

import pytest

from captures import pcap
from conversations import JA4, Talk, client_hello, crypto_frame, dns, quic_initial, records
from conversations import server_hello, sized
from harness import pick, same_records
from packets import ACK, FIN, SYN, u16, u32

HELLO = records(client_hello())
DATA = b"\x17\3\3" + sized(2, bytes(40))
MODES = [[], ["--biflow"]]


def named(flowtab, talks, *options):
    packets = [packet for talk in talks for packet in talk.packets]
    rows = flowtab.flows(pcap(packets), "--with", "names", *options)
    return sorted(rows, key=lambda row: float(row["first_time"]))


def request(method, host):
    return b"%s / HTTP/1.1\r\nHost: %s\r\nUser-Agent: for %s\r\n\r\n" % (method, host, host)


def response(status):
    return b"HTTP/1.1 %d X\r\nContent-Length: 0\r\n\r\n" % status


def secure(**options):
    return Talk(**options).open().send(0, HELLO).send(1, records(server_hello()))


def test_both_one_way_records_have_all_that_the_biflow_has_of_the_hellos(flowtab):
    rows = named(flowtab, [secure()])
    assert pick(rows, "app", "server_name", "alpn", "tls_version", "ja4") == 2 * [
        ("tls", "example.org", "h2", "1.2", "t" + JA4)]


def test_the_servers_record_takes_the_host_and_nothing_else_of_the_request(flowtab):
    talk = Talk(80).open().send(0, request(b"GET", b"a.example")).send(1, response(404))
    talk.send(0, request(b"PUT", b"b.example")).send(1, response(200))
    rows = named(flowtab, [talk])
    assert pick(rows, "server_name", "http_method", "http_status", "software") == [
        ("a.example", "GET", "", "for a.example"), ("a.example", "", 404, "")]


def test_a_hello_on_the_syn_and_one_behind_connect_name_the_way_back(flowtab):
    fast = Talk().send(0, HELLO, SYN).send(1, flags=SYN | ACK)
    proxied = Talk(3128, start=1).open().send(0, b"CONNECT p.example:443 HTTP/1.1\r\n\r\n")
    proxied.send(1, response(200)).send(0, HELLO).send(1, records(server_hello()))
    assert pick(named(flowtab, [fast, proxied]), "app", "server_name") == (
        2 * [("tls", "example.org")] + 2 * [("tls", "p.example")])


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("pause, name", [(45, "example.org"), (7300, "example.org"), (8200, "")])
def test_a_name_outlasts_a_pause_within_the_stated_time(flowtab, mode, pause, name):
    talk = secure().send(0, after=pause).send(1).send(1, DATA, after=40).send(0)
    names = [row["server_name"] for row in named(flowtab, [talk], *mode)]
    each = 1 if mode else 2
    assert names == each * ["example.org"] + 2 * each * [name]


@pytest.mark.parametrize("mode", MODES)
def test_quic_keeps_its_name_until_another_hello_comes_on_its_ports(flowtab, mode):
    def initial(name):
        return quic_initial(crypto_frame(0, client_hello(name)), first_id=name[:8])

    short = b"\x41" + bytes(60)
    talk = Talk().datagram(0, initial(b"one.example")).datagram(1, short)
    talk.datagram(1, short, after=100).datagram(0, short)
    talk.datagram(0, initial(b"two.example"), after=100).datagram(1, short)
    each = 1 if mode else 2
    assert pick(named(flowtab, [talk], *mode), "app", "server_name") == (
        2 * each * [("quic", "one.example")] + each * [("quic", "two.example")])


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("start", [1, 50])
def test_a_new_connection_on_the_same_ports_inherits_nothing(flowtab, mode, start):
    again = Talk(origins=(5_000_000, 9_000_000), start=start).open().send(0, b"\0?").send(1, b"\0!")
    again.send(0, b"\0?", after=45).send(1, b"\0!")
    each = 1 if mode else 2
    assert [row["server_name"] for row in named(flowtab, [secure(), again], *mode)] == (
        each * ["example.org"] + 2 * each * [""])


@pytest.mark.parametrize("pause", [11, 45])
def test_a_later_record_has_its_own_first_request_and_the_answer_to_that(flowtab, pause):
    talk = Talk(80).open().send(0, request(b"GET", b"one.example"))
    talk.send(1, response(200), after=pause)  # the answer to the record before
    for _ in range(40):
        talk.send(1, b"GET THIS " * 20)
    asked = request(b"POST", b"two.example")
    talk.send(0, asked[:9]).send(0, asked[9:]).send(1, response(503))
    talk.send(1, b"more", after=pause).send(0)
    rows = named(flowtab, [talk], "--biflow", "--active-timeout", 10)
    assert pick(rows, "app", "server_name", "http_method", "http_status", "software") == [
        ("http", "one.example", "GET", "", "for one.example"),
        ("http", "two.example", "POST", 503, "for two.example"),
        ("http", "two.example", "", "", "")]


@pytest.mark.parametrize("stream", [False, True])
def test_a_later_record_of_dns_has_no_code_that_it_did_not_see(flowtab, stream):
    talk = Talk(53).open() if stream else Talk(53)

    def say(side, message, after=0.01):
        if stream:
            talk.send(side, sized(2, message), after=after)
        else:
            talk.datagram(side, message, after)

    say(0, dns(b"a.example", 1))
    say(1, dns(b"a.example", 1, rcode=3))
    say(0, dns(b"b.example", 2, kind=1), after=11)
    say(1, dns(b"old.example", 1, rcode=3), after=11)
    say(0, dns(b"c.example", 3))
    say(1, dns(b"c.example", 3, rcode=0))
    rows = named(flowtab, [talk], "--biflow", "--active-timeout", 10)
    assert pick(rows, "server_name", "dns_type", "dns_rcode") == [
        ("a.example", 28, 3), ("b.example", 1, ""), ("c.example", 28, 0)]


def test_a_flood_of_unfinished_quic_hellos_costs_tls_nothing_and_is_logged(flowtab):
    initial = quic_initial(crypto_frame(0, client_hello()[:99]))
    waiting = Talk().open().send(0, HELLO[:99]).send(0, HELLO[99:], after=2)
    flood = [Talk(client_port=2000 + n, start=1).datagram(0, initial) for n in range(1100)]
    capture = pcap(sorted(packet for talk in [waiting, *flood] for packet in talk.packets))
    done = flowtab.run("replay", capture, "--with", "names", "--workers", 1, "--flows", "-")
    assert done.stdout.count("example.org") == 2
    assert "77 flows of quic went without names" in done.stderr


def opt(high_bits):
    return b"\0" + u16(41, 1232) + u32(high_bits << 24) + u16(0)


@pytest.mark.parametrize("port", [53, 7053])
@pytest.mark.parametrize("reply, code", [
    (u16(7, 0x8105, 0, 0, 0, 0), 5),
    (u16(7, 0x8101, 1, 0, 0, 1), 1),
    (u16(7, 0x8100, 0, 0, 0, 1) + opt(1), 16),
    (u16(7, 0x8107, 1, 0, 0, 1) + dns(b"a.example")[12:] + opt(1), 23),
    (u16(7, 0x810F, 1, 0, 0, 1) + dns(b"a.example")[12:] + opt(255), 4095),
    (u16(8, 0x8105, 0, 0, 0, 0), "")])
def test_extended_codes_and_replies_without_a_question(flowtab, port, reply, code):
    talk = Talk(port).datagram(0, dns(b"a.example")).datagram(1, reply)
    assert pick(named(flowtab, [talk], "--biflow"), "server_name", "dns_rcode") == [
        ("a.example", code)]


def test_a_bare_reply_takes_its_name_from_the_question_one_way(flowtab):
    talk = Talk(53).datagram(0, dns(b"a.example")).datagram(1, u16(7, 0x8105, 0, 0, 0, 0))
    assert pick(named(flowtab, [talk]), "app", "server_name", "dns_type", "dns_rcode") == [
        ("dns", "a.example", 28, ""), ("dns", "a.example", "", 5)]


@pytest.mark.threaded
@pytest.mark.parametrize("mode", MODES)
def test_every_record_has_its_connections_name_for_any_number_of_workers(flowtab, mode):
    draw, talks = random.Random(22), []
    for number in range(150):
        name = b"n%d.example" % number
        talk = Talk(client_port=10000 + number, start=draw.randrange(60)).open()
        talk.send(0, records(client_hello(name)) if number % 2 else request(b"GET", name))
        for _ in range(12):
            talk.send(draw.randrange(2), DATA, after=draw.choice([0.01, 0.01, 3, 9, 35]))
        talks.append(talk.send(0, flags=FIN | ACK).send(1, flags=FIN | ACK).send(0, after=7))
    capture = flowtab.file(pcap(sorted(packet for talk in talks for packet in talk.packets)))
    runs = [flowtab.flows(capture, "--with", "names", "--active-timeout", 20, "--workers", workers,
                          *mode) for workers in (1, 3)]
    assert same_records(*runs)
    assert len(runs[0]) > 600 and [row for row in runs[0] if row["server_name"] != (
        f"n{max(row['src_port'], row['dst_port']) - 10000}.example")] == []
