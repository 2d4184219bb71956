"""A flow gets the name that its client looked up in DNS, as `resolved_name`."""
import random
from fractions import Fraction

import pytest

from captures import EPOCH, pcap, spaced
from clickhouse import Server
from collectors import decoded
from conversations import sized
from harness import Probe, tool
from kafka import Cluster
from lookups import CLIENT, SERVER, alias, answer, connection, host, response, service
from packets import ether, u16
from wrappings import vxlan

PLAIN = response(b"A.example", host(SERVER))


def by_connection(rows):
    """The names of each connection's records, by its client's port."""
    found = {}
    for row in rows:
        ports = (row["src_port"], row["dst_port"])
        if 53 not in ports:
            found.setdefault(max(ports), []).append(row["resolved_name"])
    return found


def resolved(flowtab, packets, *options):
    return by_connection(flowtab.flows(pcap(packets), "--with", "names", *options))


def test_the_name_asked_is_found_in_every_form_of_answer_that_tshark_reads(flowtab):
    def server(number):
        return f"192.0.2.{number}"

    chain = [alias(b"b.example"), alias(b"c.example", b"B.example")]
    answers = [
        answer(response(b"n0.example", host("192.0.2.99"), host(server(0)))),
        answer(response(b"n1.example", *chain, host(server(1), b"c.example"))),
        answer(response(b"n2.example", host(server(2), b"c.example"), *chain[::-1])),
        answer(response(b"n3.example", service(server(3), "2001:db8::3"))),
        answer(sized(2, response(b"none.example"))
               + sized(2, response(b"n4.example", host(server(4)))), over_tcp=True)]
    frames = answers + [frame for number in range(5)
                        for frame in connection(server(number), port=40000 + number)]
    assert resolved(flowtab, spaced(frames)) == {
        40000 + number: [f"n{number}.example"] * 2 for number in range(5)}
    theirs = tool("tshark", "-r", flowtab.file(pcap(spaced(answers))), "-Tfields", "-edns.a",
                  "-edns.svcb.svcparam.ipv4hint.ip")
    assert set(theirs.replace(",", " ").split()) == {*map(server, range(5)), "192.0.2.99"}


def test_ipv6_tunnels_cut_answers_and_a_length_sent_apart(flowtab):
    client, server = "2001:db8::9", "2001:db8::1"
    frames = [
        answer(response(b"six.example", host(server)), client),
        answer(response(b"hint.example", service(SERVER, "2001:db8::2")), client),
        answer(response(b"cut.example", host("192.0.2.2"), host("192.0.2.7")))[:-3],
        answer(response(b"apart.example", host("192.0.2.3")), over_tcp=True),
        answer(PLAIN, wrap=lambda ip: ether(vxlan(ip))),
        *connection(server, client, 40000), *connection("2001:db8::2", client, 40001),
        *connection("192.0.2.2", port=40002), *connection("192.0.2.3", port=40003),
        *connection(port=40004)]
    assert list(resolved(flowtab, spaced(frames), "--biflow", "--decap")[port][0]
                for port in range(40000, 40005)) == [
        "six.example", "hint.example", "cut.example", "apart.example", "a.example"]


def test_what_is_no_answer_to_this_client_names_nothing(flowtab):
    frames = [answer(message) for message in (
        response(b"failed.example", host(SERVER), flags=0x8183),
        response(b"query.example", host(SERVER), flags=0x0100),
        response(b"other.example", host(SERVER, b"unrelated.example")),
        response(b"glue.example", additional=[host(SERVER)]),
        response(b"loop.example", host(SERVER, b"c"), alias(b"b"), alias(None, b"b")),
        PLAIN[:12] + u16(0xC00C, 1, 1) + host(SERVER))]
    frames += [answer(PLAIN, "10.0.0.8"), answer(response(b"client.example", host(CLIENT)), SERVER),
               *connection(service_port=22), answer(PLAIN)]
    assert resolved(flowtab, spaced(frames)) == {40000: ["", ""]}
    assert resolved(flowtab, spaced(frames), "--biflow") == {40000: [""]}


def test_separate_networks_have_separate_answers(flowtab):
    def on(vlan):
        return lambda ip: ether(ip, vlans=[vlan])

    packets = spaced([answer(PLAIN, wrap=on(5)), *connection(wrap=on(5)),
                      *connection(port=40001, wrap=on(6))])
    assert resolved(flowtab, packets, "--biflow", "--separate-networks") == {
        40000: ["a.example"], 40001: [""]}
    assert resolved(flowtab, packets, "--biflow")[40001] == ["a.example"]


def test_an_answer_lasts_a_day_whatever_its_ttl(flowtab):
    packets = [(EPOCH, answer(PLAIN)), (EPOCH + 86399, connection()[0]),
               (EPOCH + 86401, connection(port=40001)[0])]
    assert resolved(flowtab, packets) == {40000: ["a.example"], 40001: [""]}


def random_traffic(count):
    """Few addresses with many names each, and what a plain dictionary says of them."""
    choose, latest, frames, expected = random.Random(22), {}, [], {}
    for number in range(count):
        client, server = f"10.0.1.{choose.randrange(9)}", f"192.0.2.{choose.randrange(30)}"
        if choose.random() < 0.5:
            latest[client, server] = name = f"{'x' * choose.randrange(60)}n{number}.example"[-63:]
            frames.append(answer(response(name.encode(), host(server)), client))
        else:
            frames += connection(server, client, 20000 + number)
            expected[20000 + number] = [latest.get((client, server), "")] * 2
    return frames, expected


@pytest.mark.threaded
def test_any_number_of_workers_agrees_with_a_dictionary(flowtab):
    frames, expected = random_traffic(12000)
    packets = spaced(frames, 0.02)
    for workers in (1, 2, 3):
        assert resolved(flowtab, packets, "--workers", workers) == expected


@pytest.mark.threaded
def test_workers_agree_when_time_runs_out_of_order(flowtab):
    choose = random.Random(3)
    packets = [(time - Fraction(choose.randrange(900), 1000) - number // 3000 * 70, frame)
               for number, (time, frame) in enumerate(spaced(random_traffic(8000)[0], 0.02))]
    one, two, three = ({port: sorted(names) for port, names in resolved(
        flowtab, packets, "--workers", workers).items()} for workers in (1, 2, 3))
    assert one == two == three and any(map(any, one.values()))


@pytest.mark.plain_build
def test_a_flood_of_answers_is_counted_and_costs_other_clients_nothing(flowtab):
    flood = answer(response(b"flood.example", *(host(f"198.51.100.{n}") for n in range(80))),
                   "10.0.0.66")
    late = answer(response(b"late.example", host(SERVER)), "10.0.0.8")
    capture = pcap(spaced([answer(PLAIN), *[flood] * 4000, late, *[flood] * 9, *connection(),
                           *connection(client="10.0.0.8", port=40001)]))
    assert by_connection(flowtab.flows(capture, "--with", "names", "--biflow")) == {
        40000: ["a.example"], 40001: ["late.example"]}
    counts = flowtab.json("replay", capture, "--with", "names")["names"]["resolved"]
    assert counts["refused"] > 0 and counts["stored"] + counts["refused"] == 4009 * 80 + 2
    assert "DNS answers came too fast" in flowtab.run("replay", capture, "--with", "names").stderr


def test_the_report_uses_it_and_anonymize_covers_it(flowtab):
    packets = spaced([answer(response(b"ec2-192-0-2-1.example", host(SERVER))), *connection()])
    key = flowtab.file(bytes(range(32)), "key")
    (hidden,), = resolved(flowtab, packets, "--biflow", "--anonymize", key).values()
    assert hidden.endswith(".example") and "192" not in hidden
    page = flowtab.path("html")
    # The second question is in no record's server_name.
    both = sized(2, response(b"first.example")) + sized(2, PLAIN)
    flowtab.run("replay", pcap(spaced([answer(both, over_tcp=True), *connection()])), "--with",
                "names", "--html", page)
    assert "a.example" in page.read_text()


@pytest.mark.threaded
def test_a_probe_with_two_workers_names_both_directions(flowtab, link):
    probe = Probe(flowtab, "--iface", "mirror", "--workers", 2, "--with", "names",
                  prefix=link.prefix)
    frames = [answer(response(b"n%d.example" % n, host(f"192.0.2.{n}"))) for n in range(200)]
    frames += [frame for n in range(200) for frame in connection(f"192.0.2.{n}", port=20000 + n)]
    link.send(flowtab.file(pcap(spaced(frames))))
    assert probe.stop()["names"]["resolved"] == {"stored": 200, "refused": 0, "forgotten": 0}
    assert by_connection(probe.rows()) == {20000 + n: [f"n{n}.example"] * 2 for n in range(200)}


LONG = ("a" * 50 + ".") * 4 + "example.org"


def looked_up(name):
    """A connection over IPv6 that only its lookup names."""
    client, server = "2001:db8::9", "2001:db8::1"
    return spaced([answer(response(name.encode(), host(server)), client),
                   *connection(server, client)])


@pytest.mark.plain_build
def test_ipfix_kafka_and_clickhouse_carry_it(flowtab):
    server, cluster = Server(flowtab).start(), Cluster()
    try:
        flowtab.run("replay", pcap(looked_up(LONG)), "--with", "names", "--ipfix", "file:out",
                    "--kafka", cluster.url, "--clickhouse", server.url)
        messages = cluster.records()
    finally:
        cluster.close()
    expected = {40000: [LONG] * 2}
    assert by_connection(messages) == expected
    assert by_connection(server.query("SELECT * FROM flowtab.flows")) == expected
    assert [record[32473, 5] for record in decoded((flowtab.folder / "out").read_bytes())
            if record[7] != 53] == [LONG.encode()] * 2
