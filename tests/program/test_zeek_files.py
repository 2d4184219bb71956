"""The files of --zeek: their syntax, names, rotation, faults and anonymising."""
import base64
import gzip
import json
import os
import re
import shutil
import signal
import subprocess

import pytest

from captures import pcap, spaced
from conversations import Talk, client_hello, dns, named_packets, records, sized
from harness import Probe, port_for, tool, wait_for
from lookups import alias, host, record, response
from packets import SYN, ether, icmp, ipv4, segment, udp
from zeek_logs import rows_of

LOGS = ("conn", "dns", "http", "ssl")
LOOKUP = Talk(53, start=5.5).datagram(0, dns(b"a.example")).datagram(1, dns(b"a.example", rcode=0))
NAMED = pcap(named_packets() + LOOKUP.packets)
KEY = b"32-char-str-for-AES-key-and-pad."
# RITA takes the day from the folder, the log from the name's start, and the hour from what follows.
ARCHIVED = r"\d{4}-\d\d-\d\d/(conn|open_conn|dns|http|ssl)\.[012]\d:\d\d:\d\d-[\d:-]+\.log"


def logs_of(flowtab, capture, *options):
    folder = flowtab.path("logs")
    flowtab.run("replay", capture, "--zeek", folder, *options)
    return folder


def scans(count):
    return pcap(spaced(segment(SYN, port=port) for port in range(1024, 1024 + count)))


def endless_queries(flowtab):
    """Each response ends a transaction, so this port makes rows for as long as it runs."""
    return ("--vdev", f"net_pcap0,rx_pcap={flowtab.file(pcap(LOOKUP.packets))},infinite_rx=1")


def text_of(path):
    if path.suffix == ".zst":
        return tool("zstd", "-dc", path)
    return gzip.decompress(path.read_bytes()).decode() if path.suffix == ".gz" else path.read_text()


def count_rows(folder, log):
    """In all its files, each of which must be whole."""
    count = 0
    for path in folder.rglob(f"{log}.*"):
        lines = text_of(path).splitlines()
        assert lines[4] == f"#path\t{log}" and lines[-1].startswith("#close\t"), path
        assert {line.count("\t") + 1 for line in lines[8:-1]} <= {lines[6].count("\t")}
        count += len(lines) - 9
    return count


def output_of(summary, log):
    return next(each for each in summary["outputs"] if each["name"].endswith(f"/{log}.log"))


def test_bro_cut_reads_the_logs_and_the_summary_counts_their_rows(flowtab):
    summary = flowtab.json("replay", NAMED, "--zeek", "new/logs", "--flows", "flows.jsonl")
    folder = flowtab.folder / "new/logs"
    assert sorted(path.name for path in folder.iterdir()) == [f"{log}.log" for log in LOGS]
    cut = {log: tool("bro-cut", "uid", column, input=(folder / f"{log}.log").read_text())
           for log, column in zip(LOGS, ("id.resp_p", "query", "uri", "server_name"))}
    cut = {log: dict(line.split("\t") for line in text.splitlines()) for log, text in cut.items()}
    assert {(cut["conn"][uid], value) for log in LOGS[1:] for uid, value in cut[log].items()} >= {
        ("7000", "Example.ORG"), ("7001", "quic.example"), ("7004", "/a"), ("53", "a.example")}
    assert set(tool("bro-cut", "-u", "ts", input=(folder / "conn.log").read_text()).split()) == {
        f"2023-11-14T22:13:2{second}+0000" for second in range(6)}
    for log in LOGS:
        assert output_of(summary, log)["sent_records"] == count_rows(folder, log) > 0
    assert output_of(summary, "conn")["sent_packets"] == summary["packets"]["metered"]


def typed(kind, cell):
    if inner := re.fullmatch(r"(set|vector)\[(.*)\]", kind):
        return [] if cell == "(empty)" else [typed(inner[2], item) for item in cell.split(",")]
    read = {"time": float, "interval": float, "count": int, "port": int, "bool": "T".__eq__}
    return read.get(kind, lambda text: text.replace("\\x2c", ",").replace("(empty)", ""))(cell)


def test_json_has_the_values_of_tsv_and_no_key_for_what_is_unset(flowtab):
    answer = response(b"a.example", host("192.0.2.1"), record(16, sized(1, b'a,"b"'), None))
    capture = pcap(named_packets() + Talk(53, start=9, version=6).datagram(1, answer).packets)
    options = ("--local", "10.0.0.9/32")
    tsv = logs_of(flowtab, capture, *options)
    as_json = logs_of(flowtab, capture, *options, "--format", "jsonl")
    for log in LOGS:
        types = (tsv / f"{log}.log").read_text().splitlines()[7].split("\t")[1:]
        expected = [{name: typed(kind, cell) for kind, (name, cell) in zip(types, row.items())
                     if cell != "-"} for row in rows_of(tsv / f"{log}.log")]
        found = map(json.loads, (as_json / f"{log}.log").read_text().splitlines())
        assert sorted(repr({**row, "uid": 0}) for row in found) == sorted(
            repr({**row, "uid": 0}) for row in expected) != []


def test_text_from_packets_cannot_break_a_line(flowtab):
    agent = b"a\tb\x1b[2J\\ \xff\"" + b"\x01" * 3000
    request = b"GET /\xc3\xb1 HTTP/1.1\r\nHost: -\r\nUser-Agent: %s\r\n\r\n" % agent
    capture = pcap(Talk(80).open().send(0, request[:1400]).send(0, request[1400:]).packets)
    row, = rows_of(logs_of(flowtab, capture) / "http.log")
    assert (row["uri"], row["host"]) == ("/ñ", "\\x2d")
    assert row["user_agent"].startswith('a\\x09b\\x1b[2J\\\\ \\xff"\\x01')
    row = json.loads((logs_of(flowtab, capture, "--format=jsonl") / "http.log").read_text())
    assert row["user_agent"].startswith('a\tb\\x1b[2J\\ \\xff"\\x01') and row["host"] == "-"


@pytest.mark.parametrize("options, local", [
    ([], ("-", "-")), (["--local", "10.0.0.8/30"], ("T", "F")),
    (["--prefixes", b"prefix,local\n10.0.0.0/8,yes\n10.0.0.9/32,no\n"], ("F", "T")),
    (["--local", "10.0.0.8/30", "--anonymize", KEY], ("T", "F"))])
def test_the_local_columns_follow_the_sites_prefixes(flowtab, options, local):
    row, = rows_of(logs_of(flowtab, scans(1), *options) / "conn.log")
    assert (row["local_orig"], row["local_resp"]) == local


def test_no_log_has_an_address_or_a_user_under_anonymize(flowtab):
    request = (b"GET http://alice:secret@198.51.100.77:8080/?next=198.51.100.77 HTTP/1.1\r\n"
               b"Host: 198.51.100.77:8080\r\nReferer: https://[2001:db8::77]/ip-198-51-100-77\r\n"
               b"Origin: http://198.51.100.77\r\nUser-Agent: bot at 198.51.100.77\r\n"
               b"X-Forwarded-For: 198.51.100.77, 2001:db8::77\r\n"
               b"Authorization: Basic %s\r\n\r\n" % base64.b64encode(b"alice:secret"))
    answer = response(b"77.100.51.198.in-addr.arpa", host("198.51.100.77"), host("2001:db8::77"),
                      host("10.0.0.2"), alias(b"host-198-51-100-77.example.net"),
                      record(16, sized(1, b"v=spf1 ip4:198.51.100.77 ip6:2001:db8::77"), None))
    capture = pcap([
        *Talk(80).open().send(0, request).send(1, b"HTTP/1.1 403 198.51.100.77\r\n\r\n").packets,
        *Talk(53, start=1).datagram(1, answer).packets,
        *Talk(start=2, version=6).open().send(0, records(client_hello(b"198.51.100.77"))).packets])
    telling = r"198.51.100|100.51.198|2001:db8|10\.0\.0\.[29]|alice|secret"
    plain, hidden = logs_of(flowtab, capture), logs_of(flowtab, capture, "--anonymize", KEY)
    for log in LOGS:
        assert re.search(telling, (plain / f"{log}.log").read_text())
        assert not re.search(telling, (hidden / f"{log}.log").read_text())
    (lookup,), (http,), (ssl,) = (rows_of(hidden / f"{log}.log") for log in LOGS[1:])
    four, six, server, *_ = lookup["answers"].split(",")
    assert server == http["id.resp_h"] and ssl["server_name"] == four
    assert http["host"] == f"{four}:8080" and http["referrer"] == f"https://[{six}]/ip-x"
    assert http["uri"] == f"http://{http['username']}@{four}:8080/?next=x"


@pytest.mark.plain_build
def test_the_audit_of_conn_log_is_that_of_the_capture(flowtab):
    def audit(source):
        found = flowtab.json("audit", source, "--trials", 1, "--sample", 256)
        return (found["packets"]["total"], found["entropy"]["flows"],
                found["conclusion"]["all_flags"], [each["verdict"] for each in found["thresholds"]])

    office = flowtab.generate("--packets", 20000)
    folder = logs_of(flowtab, office)
    as_json = logs_of(flowtab, office, "--format=jsonl", "--zeek-compression=zstd")
    assert audit(office) == audit(folder) == audit(as_json / "conn.log.zst")


def test_the_audit_reads_icmp_and_other_protocols_back(flowtab):
    ends = ("10.0.0.1", "10.0.0.2")
    frames = [ether(ipv4(payload, proto, *ends[::way])) for payload, proto, way in [
        (icmp(8), 1, 1), (icmp(0), 1, -1), (icmp(3, 3), 1, 1), (icmp(3, 1), 1, 1),
        (icmp(11), 1, -1), (bytes(8), 50, 1), (bytes(8), 50, -1), (udp(), 17, 1)]]
    capture = pcap(spaced(frames))
    found = [flowtab.json("audit", source, "--trials", 1, "--sample", 256)["entropy"]
             for source in (capture, logs_of(flowtab, capture) / "conn.log")]
    assert found[0] == found[1] and found[0]["flows"] == len(frames)


def test_an_earlier_runs_logs_are_kept(flowtab):
    for count, options in [(1, []), (2, ["--zeek-compression", "gzip"]), (4, []), (8, [])]:
        done = flowtab.run("replay", scans(count), "--zeek", "logs", *options)
        assert ("earlier run" in done.stderr) == (count > 1)
    folder = flowtab.folder / "logs"
    assert len(rows_of(folder / "conn.log")) == 8 and count_rows(folder, "conn") == 15


@pytest.mark.threaded
@pytest.mark.parametrize("compression, suffix", [([], ".gz"), (["--zeek-compression=none"], ""),
                                                 (["--zeek-compression=zstd"], ".zst")])
def test_a_replay_rotates_by_size_under_ritas_names(flowtab, compression, suffix):
    folder = logs_of(flowtab, scans(1000), "--rotate-size", "20k", "--workers", 2, *compression)
    names = [str(path.relative_to(folder)) for path in folder.rglob("*.*")]
    assert len(names) > 4 and all(re.fullmatch(ARCHIVED + suffix, name) for name in names), names
    assert count_rows(folder, "conn") == 1000


def test_paths_that_cannot_hold_the_logs_are_refused_untouched(flowtab):
    capture = flowtab.file(NAMED)
    (flowtab.folder / "old").mkdir()
    shutil.copy(capture, flowtab.folder / "old/dns.log")
    for options, cause in [
            (["--zeek", capture], "is no folder"), (["--zeek", capture / "logs"], "is no folder"),
            (["--zeek", "-"], "give a folder"), (["--zeek", "x/", "--flows", "x"], "two outputs"),
            (["--zeek", "old", "--flows", "old/conn.log"], "two outputs"),
            (["old/dns.log", "--zeek", "old"], "also an input"),
            (["--zeek-compression", "gzip"], "give --zeek")]:
        assert cause in flowtab.refuses(2, "replay", capture, *options)
    config = flowtab.file(b'zeek = "x/logs"\nrotate-interval = 60\n', "toml")
    flowtab.run("run", *port_for(capture), "--config", config, "--check")
    assert not (flowtab.folder / "x").exists() and os.listdir(flowtab.folder / "old") == ["dns.log"]


def test_a_full_disk_fails_a_replay(flowtab, small_disk):
    (small_disk / "filler").write_bytes(bytes(4000 << 10))
    done = flowtab.run("replay", scans(3000), "--zeek", small_disk, status=1)
    assert "No space" in done.stderr and not (small_disk / "conn.log").exists()


@pytest.mark.threaded
def test_a_probe_rotates_its_logs_and_shows_open_connections(flowtab):
    folder, table = flowtab.folder / "logs", flowtab.file(b"prefix,local\n10.0.0.9,yes\n", "csv")
    probe = Probe(flowtab, *port_for(flowtab.file(NAMED)), "--zeek", folder, "--prefixes", table,
                  "--rotate-interval", 1)
    assert "another flowtab" in flowtab.refuses(1, "replay", NAMED, "--zeek", folder)
    opened = wait_for(lambda: next(folder.glob("*/open_conn.*.log.gz"), None))
    assert re.fullmatch(ARCHIVED + ".gz", str(opened.relative_to(folder)))
    assert "\tT\tF\t" in text_of(opened)
    table.write_text("prefix,local\n10.0.0.2,yes\n")
    probe.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "reloaded" in probe.log.read_text())
    summary = probe.stop()
    for log in (*LOGS, "open_conn"):
        assert count_rows(folder, log) == output_of(summary, log)["sent_records"] > 0
    assert any("\tF\tT\t" in text_of(path) for path in folder.rglob("conn.*"))


@pytest.mark.threaded
def test_a_probe_loses_rows_to_a_full_disk_and_resumes(flowtab, small_disk):
    def lookups():
        return output_of(probe.status(), "dns")

    probe = Probe(flowtab, *endless_queries(flowtab), "--zeek", small_disk / "logs",
                  "--export-queue", 100)
    subprocess.run(["dd", "if=/dev/zero", f"of={small_disk}/filler"], capture_output=True)
    wait_for(lambda: (output := lookups())["lost_records"] > 500 and not output["up"])
    path, sent = small_disk / "logs/dns.log", lookups()["sent_records"]
    assert len(rows_of(path)) == sent
    shutil.rmtree(path.parent)
    (small_disk / "filler").unlink()
    wait_for(lambda: lookups()["sent_records"] > sent)
    assert path.read_text().startswith("#separator")
    tool("mount", "-o", "remount,size=1g", small_disk)
    summary = probe.stop()
    output = output_of(summary, "dns")
    assert count_rows(path.parent, "dns") == output["sent_records"] - sent
    assert output["sent_records"] + output["lost_records"] == (summary["packets"]["total"] + 1) // 2
    assert sum(row["packets"] for row in probe.rows()) == summary["packets"]["total"]
    assert "No space" in probe.log.read_text() and "rows did not reach" in probe.log.read_text()
