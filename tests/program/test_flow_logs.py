"""Flow logs as the audit's input, as programs write them and as people save them."""
import datetime
import gzip
import json

import pytest

from captures import pcap
from collectors import Nfcapd
from harness import tool
from packets import ether, icmp, ipv4, ipv6, tcp, udp

QUICK = ("--trials", 1, "--sample", 256)
START = 1_700_000_000


def frame(number):
    if number % 50 == 0:
        return ether(ipv4(icmp(3, number % 4), 1, src=0x0A000000 + number))
    if number % 5 == 0:
        return ether(ipv6(udp(1024 + number * 37 % 9000, 53), 17))
    return ether(ipv4(tcp(8000 + number, 443), src=0x0A000000 + number * 7919 % 251))


@pytest.fixture
def capture(flowtab):
    """Each flow starts a second after the last, so that any log keeps their order."""
    return flowtab.file(pcap([(START + number, frame(number)) for number in range(400)]))


def seen(flowtab, *inputs, **options):
    audit = flowtab.json("audit", *inputs, *QUICK, **options)
    return audit["entropy"], audit["conclusion"]["all_flags"], audit["rss"]


def table(flowtab, capture):
    return flowtab.run("replay", capture, "--flows", "-").stdout


def test_a_capture_and_our_records_of_it_give_the_same_audit(flowtab, capture):
    flowtab.run("replay", capture, "--flows", "a.jsonl.zst", "--format", "jsonl", "--workers", 2,
                "--ipfix", "file:a.ipfix", "--with", "names,stats")
    text, expected = table(flowtab, capture).encode(), seen(flowtab, capture)
    assert expected[0]["flows"] == 400
    for log in ("a.jsonl.zst", "a.ipfix", text, gzip.compress(text)):
        assert seen(flowtab, log) == expected
    assert seen(flowtab, "-", input=text) == seen(flowtab, "-", input=capture.read_bytes())


@pytest.mark.plain_build
@pytest.mark.parametrize("option", [[], ["--biflow"]])
def test_biflow_records_hold_both_directions(flowtab, option):
    office = flowtab.generate("--packets", 20000)
    flowtab.run("replay", office, "--biflow", "--flows", "a.csv", "--ipfix", "file:a.ipfix")
    flows, flags, rss = zip(*(seen(flowtab, source, *option)
                              for source in (office, "a.csv", "a.ipfix")))
    assert len({each["flows"] for each in flows}) == len(set(flags)) == 1
    assert rss[0][1] == rss[1][1] == rss[2][1]


@pytest.mark.plain_build
@pytest.mark.parametrize("style", ["csv", "json"])
def test_nfdump_output_gives_the_same_audit(flowtab, capture, style):
    collector = Nfcapd(flowtab)
    flowtab.run("replay", capture, "--ipfix", collector.url)
    collector.stop()
    log = tool("nfdump", "-R", collector.folder, "-o", style, env={"TZ": "UTC"}).encode()
    assert seen(flowtab, log) == seen(flowtab, capture)


def zeek_rows(flowtab, capture):
    for row in flowtab.flows(capture):
        kind, code = divmod(row["dst_port"], 256)
        ports = (kind, code) if row["proto"] == 1 else (row["src_port"], row["dst_port"])
        yield {"ts": float(row["first_time"]), "uid": "C1", "id.orig_h": row["src_ip"],
               "id.orig_p": ports[0], "id.resp_h": row["dst_ip"], "id.resp_p": ports[1],
               "proto": {1: "icmp", 6: "tcp", 17: "udp"}[row["proto"]], "duration": "-",
               "orig_pkts": 1, "resp_pkts": 0}


def test_zeek_logs_give_the_same_audit(flowtab, capture):
    rows = list(zeek_rows(flowtab, capture))[::-1]
    lines = ["#separator \\x09", "#set_separator\t,", "\t".join(["#fields", *rows[0]]),
             *("\t".join(map(str, row.values())) for row in rows), "#close\t2023-11-14"]
    expected = seen(flowtab, capture)
    assert seen(flowtab, "\n".join(lines).encode()) == expected
    assert seen(flowtab, "\n".join(map(json.dumps, rows)).encode()) == expected


def with_times(text, spell):
    header, *rows = (line.split(",") for line in text.splitlines())
    for row in rows:
        row[7:9] = (spell(int(float(cell))) for cell in row[7:9])
    return "\n".join(map(",".join, [header, *rows]))


def in_zone(seconds, hours):
    return datetime.datetime.fromtimestamp(
        seconds, datetime.timezone(datetime.timedelta(hours=hours)))


SAVED = {
    "with a byte-order mark": lambda text: text.encode("utf-8-sig"),
    "as UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "as unmarked UTF-16": lambda text: ("\n" + text).encode("utf-16-be"),
    "with a title in a code page": lambda text: f"Fl\xfcsse,,\n\nsep=,\n{text}".encode("cp1252"),
    "with semicolons and decimal commas":
        lambda text: text.replace(",", ";").replace(".000000000", ",0").encode(),
    "with a row of totals": lambda text: (text + "Total,,,,,400").encode(),
    "in capitals": lambda text: text.upper().replace("_", " ").encode(),
    "with empty rows": lambda text: text.replace("\n", "\r\n,,,,\r\n\r\n").encode(),
    "with old line ends": lambda text: text.replace("\n", "\r").encode(),
    "all quoted": lambda text: "\n".join(
        '"' + line.replace(",", '", "') + '"' for line in text.splitlines()).encode(),
    "joined from two": lambda text: "".join(
        text.splitlines(True)[:200] + text.splitlines(True)[:1] + text.splitlines(True)[200:]
    ).encode(),
    "with times in two zones": lambda text: with_times(
        text, lambda time: in_zone(time, time % 2 * 5).isoformat()).encode(),
    "with milliseconds": lambda text: with_times(text, lambda time: str(time * 1000)).encode(),
}


@pytest.mark.parametrize("how", [
    pytest.param(how, marks=() if "UTF" in how or "time" in how else pytest.mark.plain_build)
    for how in SAVED])
def test_a_log_is_read_as_people_save_it(flowtab, capture, how):
    text = table(flowtab, capture)
    assert seen(flowtab, SAVED[how](text)) == seen(flowtab, text.encode())


HEADER = "ts,sa,da,sp,dp,pr\n"


@pytest.mark.parametrize("log, words", [
    (HEADER + "01/02/2024 10:00:00,10.0.0.1,10.0.0.2,1,2,6", "the day or the month first"),
    (HEADER + "1.7E+09,10.0.0.1,10.0.0.2,1,2,6", "rounded"),
    (HEADER + "2024-02-01 10:00,10.0.0.1,10.0.0.2,1,2,6", "lost its seconds"),
    (HEADER + "1,10.000.001,10.0.0.2,1,2,6", "line 2, '10.000.001' is no IP address"),
    (HEADER + "1,10.0.0.1,10.0.0.2,70000,2,6", "is no port"),
    (HEADER + "1,5,10.0.0.1,10.0.0.2,1,2,6", "more cells than the header"),
    ("ts,sa,src_ip,da,sp,dp,pr\n1,10.0.0.1,10.0.0.3,10.0.0.2,1,2,6", "remove one of them"),
    ("ts,sa,da,pr\n1,10.0.0.1,10.0.0.2,6", "names no source port"),
    ("1,10.0.0.1,10.0.0.2,1,2,6", "with its header"),
    ("\x0c\xa5\x02\x00" + "\x00" * 40, "nfdump -r"),
    ('{"a":' * 1000, "nested"),
])
def test_what_is_ambiguous_or_wrong_is_refused_with_its_cause(flowtab, log, words):
    assert words in flowtab.refuses(1, "audit", log.encode("latin1"))


def test_a_cut_log_keeps_what_came_before_and_sums_are_left_out(flowtab, capture):
    flowtab.run("replay", capture, "--ipfix", "file:a.ipfix")
    whole = (flowtab.folder / "a.ipfix").read_bytes()
    text = table(flowtab, capture) + "0.0.0.0,10.0.0.2,0,80,6,9,900,1,2,0,0,merged\n10.0.0.1,10"
    for log in (whole + whole[:-9], text.encode()):
        done = flowtab.run("audit", log, *QUICK, "--json", "-", status=3)
        assert json.loads(done.stdout)["entropy"]["flows"] == 400 and "is damaged" in done.stderr
    assert "left out sums of flows: 1" in done.stderr


GOOD_ROW = "1,10.0.0.1,10.0.0.2,1,2,6\n"


def anonymised_audit(flowtab, *inputs, status):
    """Its messages, once every form of its output has been searched for the secret."""
    page, summary = flowtab.path("html"), flowtab.path("json")
    done = flowtab.run("audit", *inputs, *QUICK, "--anonymize", b"k" * 32, "--html", page,
                       "--json", summary, status=status)
    files = [path.read_text() for path in (page, summary) if status in (0, 3)]
    for text in (done.stdout, done.stderr, *files):
        assert "192.0.2.77" not in text
    return done.stderr


@pytest.mark.parametrize("log, status, words", [
    (HEADER + "1,192.0.2.77:80,10.0.0.2,1,2,6", 1, "input 1: on line 2, a cell is no IP address"),
    (HEADER + "192.0.2.77x,10.0.0.1,10.0.0.2,1,2,6", 1, "a cell is a time that"),
    (HEADER + GOOD_ROW + "1,10.0.0.1,10.0.0.2,192.0.2.77,2,6", 3, "input 1 is damaged: on line 3"),
    (HEADER + GOOD_ROW + ",10.0.0.1,10.0.0.2,3,2,6", 0, "input 1: 1 flow with no start time"),
    ("td," + HEADER + "192.0.2.77," + GOOD_ROW, 1, "a cell is no duration"),
    ("src_ip," + HEADER + "192.0.2.77," + GOOD_ROW, 1, "remove one of them"),
    ('{"sa": "10.0.0.1", "da": "10.0.0.2", "pr": "192.0.2.77"}', 1, "a cell is no IP protocol"),
])
def test_an_anonymised_audit_shows_neither_a_logs_name_nor_its_cells(flowtab, log, status, words):
    path = flowtab.folder / "it's\t192.0.2.77.csv"
    path.write_text(log)
    assert words in anonymised_audit(flowtab, path, status=status)


def test_an_anonymised_audit_shows_no_name_of_a_capture_or_a_folder(flowtab, capture):
    folder = flowtab.folder / "site-192.0.2.77"
    assert "cannot read input 1" in anonymised_audit(flowtab, folder, status=1)
    folder.mkdir()
    assert "input 1 holds no capture" in anonymised_audit(flowtab, folder, status=1)
    (folder / "a-192.0.2.77.pcap").write_bytes(capture.read_bytes()[:-9])
    (folder / "b-192.0.2.77.txt").write_text("notes on this capture, which are no packets")
    messages = anonymised_audit(flowtab, folder, status=3)
    assert "file 1 of input 1" in messages and "file 2 of input 1" in messages
