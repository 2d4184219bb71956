"""dns.log, on made-up conversations."""
import random

from conversations import Talk, dns, sized
from lookups import host, labels, record, response
from packets import u16
from zeek_talks import RECORDS, logged, lose, send_badly


def test_each_type_of_record_is_spelled_as_in_zeek(flowtab):
    talk = Talk(53).datagram(0, dns(b"A.example", kind=255)).datagram(1, response(
        b"a.example", *(data for data, _ in RECORDS), flags=0x8580, additional=[host("::9")]))
    texts = [text for _, text in RECORDS if text]
    assert logged(flowtab, "dns", "query qclass_name qtype_name AA RD RA rtt answers TTLs", talk) \
        == [[("a.example", "C_INTERNET", "*", "T", "T", "T", "0.010000", ",".join(texts),
              ",".join(["5.000000"] * len(texts)))]]


def test_messages_are_paired_by_id_and_the_rest_are_logged_alone(flowtab):
    talk = Talk(53)
    for side, name, ident, rcode in [(0, b"one", 1, None), (0, b"two", 2, None),
                                     (0, b"unanswered", 3, None), (1, b"two", 2, 3),
                                     (1, b"one", 1, 0), (1, b"one", 1, 0),
                                     (1, b"early", 4, 2), (0, b"early", 4, None)]:
        talk.datagram(side, dns(name, ident, rcode))
    assert logged(flowtab, "dns", "trans_id query rcode_name rejected", talk) == [[
        ("2", "two", "NXDOMAIN", "T"), ("1", "one", "NOERROR", "T"),
        ("4", "early", "SERVFAIL", "T"), ("3", "unanswered", "-", "F"), ("1", "-", "NOERROR", "T")]]


def test_every_query_of_a_flood_from_one_port_has_its_row(flowtab):
    talk = Talk(53)
    for ident in range(300):
        talk.datagram(0, dns(b"q%d" % ident, ident))
    talk.datagram(1, dns(b"q299", 299, 0))
    [rows] = logged(flowtab, "dns", "query rcode", talk)
    assert sorted(rows) == sorted((f"q{n}", "0" if n == 299 else "-") for n in range(300))


def test_tcp_gives_the_same_rows_in_any_segments_and_goes_on_after_a_gap(flowtab):
    queries, responses = (b"".join(sized(2, dns(b"q%d" % n, n, rcode)) for n in range(5))
                          for rcode in (None, 3))
    talks = [send_badly(send_badly(Talk(53, 40000 + seed).open(), 0, queries, random.Random(seed)),
                        1, responses, random.Random(seed)) for seed in range(8)]
    gap = lose(Talk(53, 41000).open().send(0, queries[:25]), 0, queries[25:44])
    *whole, after_gap = logged(flowtab, "dns", "query rcode", *talks,
                               gap.send(0, queries[44:]).send(1, responses))
    assert whole == [[(f"q{n}", "3") for n in range(5)]] * 8
    assert [query for query, _ in after_gap if query != "-"] == ["q0", "q2", "q3", "q4"]


def test_netbios_names_and_updates(flowtab):
    name = bytes(65 + half for byte in b"PRINTER".ljust(16) for half in divmod(byte, 16))
    update = (u16(7, 0xA800, 1, 0, 2, 0) + labels(b"example") + u16(6, 1)
              + labels(b"old.example") + u16(1, 255, 0, 0, 0) + host("192.0.2.1", b"new.example"))
    assert logged(flowtab, "dns", "query qtype_name opcode_name answers",
                  Talk(137).datagram(0, dns(name, kind=33)),
                  Talk(53, 40001).datagram(0, u16(7, 0x2800) + update[4:]).datagram(1, update)) == [
        [("PRINTER", "NBSTAT", "netbios-query", "-")],
        [("old.example", "-", "dynamic-update", "del: RRSet A,add: A new.example 192.0.2.1")]]


def test_a_broken_record_ends_the_answers_and_a_long_list_is_cut(flowtab):
    loop = record(5, u16(0xC000 | len(response(b"a", host("192.0.2.1"))) + 12), None)
    talks = [Talk(53, 40000 + n).datagram(0, dns(b"a")).datagram(1, response(b"a", *records))
             for n, records in enumerate([[host("192.0.2.1"), loop, host("192.0.2.2")],
                                          [host("192.0.2.1")] * 150])]
    assert logged(flowtab, "dns", "answers", *talks) == [[("192.0.2.1",)],
                                                         [(",".join(["192.0.2.1"] * 100),)]]
