"""--where, in replay and live. tests/unit/record/where_test.cpp has the language's corners."""
import json
import random
import re

import pytest

from captures import pcap, spaced
from conversations import Talk, named_packets
from expressions import random_expression, read_records
from harness import REPOSITORY, Probe, free_port, http, pick, port_for, same_records, tool, wait_for
from packets import ether, icmp, ipv4, ipv6, udp

TABLE = 'prefix,label,asn\n10.0.0.8/29,"Büro ""1""\\ [東*]",64500\n2001:db8::/126,lab,\n'.encode()
EVERYTHING = ("--with", "names,tcp,link,stats", "--prefixes", TABLE, "--local", "10.0.0.8/29")


def datagrams(sizes):
    """A flow of one packet for each, from 10.0.0.1 and the port of its size."""
    return pcap(spaced(ether(ipv4(udp(size, 9, bytes(size - 28)), 17)) for size in sizes))


def varied_capture(rng):
    def frame():
        build, prefix = rng.choice([(ipv4, "10.0.0."), (ipv4, "192.0.2."), (ipv6, "2001:db8::")])
        ends = (f"{prefix}{rng.randrange(12)}" for _ in range(2))
        data = udp(rng.choice([53, 1000, 65535]), rng.choice([0, 9]), bytes(rng.randrange(900)))
        payload = (data, 17) if rng.random() < 0.8 else (icmp(8), 1)
        return ether(build(*payload, *ends), vlans=rng.choice([(), (7,)]))

    frames = [frame() for _ in range(40)]
    packets = spaced(rng.choices(frames, k=100), gap=0.123456789)
    return pcap(sorted(packets + named_packets() + named_packets(version=6)), nano=True)


@pytest.mark.parametrize("options", [("--biflow",), ("--anonymize", b"k" * 32)])
def test_random_expressions_keep_what_a_naive_model_keeps(flowtab, options):
    rng = random.Random(options[0])
    args = [flowtab.file(arg) if isinstance(arg, bytes) else arg
            for arg in (varied_capture(rng), *EVERYTHING, *options)]

    def records(*more):
        return read_records(flowtab.run("replay", *args, "--no-alerts", "--flows", "-",
                                        "--format", "jsonl", *more).stdout)

    everything, divisive = sorted(records(), key=str), 0
    for _ in range(60):
        text, test = random_expression(rng, everything)
        expected = list(filter(test, everything))
        assert same_records(records("--where", text), expected), text
        divisive += 0 < len(expected) < len(everything)
    assert divisive >= 20


def test_naming_a_field_turns_its_group_on_and_adds_no_column(flowtab):
    capture = flowtab.file(pcap(named_packets()))
    rows = flowtab.flows(capture, "--biflow", "--where",
                         'server_name ~ "*.Example" and server_rtt == 10ms and min_ttl == 64 '
                         "and max_size > 40")
    assert pick(rows, "dst_port") == [(7003,), (7004,)]
    assert list(rows[0]) == list(flowtab.flows(capture, "--biflow")[0])
    for name, more in (("all", ()), ("kept", ("--where", 'app == null or app ~ "*"'))):
        flowtab.run("replay", capture, "--ipfix", f"file:{name}", *more)
    assert len({(flowtab.folder / name).stat().st_size for name in ("all", "kept")}) == 1


def test_what_is_left_out_is_counted_and_reaches_no_output(flowtab):
    capture = flowtab.file(datagrams(range(100, 110)))
    text = flowtab.run("replay", capture, "--where", "bytes >= 107", "--flows", "f.csv", "--ipfix",
                       "file:f.ipfix", "--json", "s.json").stdout
    summary = json.loads((flowtab.folder / "s.json").read_text())
    assert summary["where"] == {"left_out_records": 7, "left_out_packets": 7}
    assert (summary["flows"]["records"], summary["packets"]["metered"]) == (10, 10)
    assert [output["sent_records"] for output in summary["outputs"]] == [3, 3]
    assert [flow["bytes"] for flow in summary["top_flows"]] == [109, 108, 107]
    assert "3 records match; 7 records with 7 packets left out" in text
    assert "where" not in flowtab.json("replay", capture)


def test_a_config_file_has_it_too_and_may_break_its_lines(flowtab):
    capture = flowtab.file(datagrams([100, 200, 300]))
    config = flowtab.file(b"where = '''\nbytes > 100\n  and bytes < 300'''\n", "toml")
    assert pick(flowtab.flows(capture, "--config", config), "bytes") == [(200,)]
    assert pick(flowtab.flows(capture, "--config", config, "--where", "port == 100"),
                "bytes") == [(100,)]
    assert "line 2: where: at column 1 of '»byts« > 1'" in flowtab.refuses(
        2, "run", "--iface", "lo", "--check", "--config", b"\nwhere = 'byts > 1'")


@pytest.mark.parametrize("options, phrase", [
    (("--where", "proto == tcp and byts > 1M"),
     "--where: at column 18 of 'proto == tcp and »byts« > 1M': there is no field 'byts'; "
     "did you mean 'bytes'?"),
    (("--where", "bytes > 1", "--where", "bytes < 9"), "join the expressions with 'and'"),
    (("--where", 'country == "DE"'), "give --geoip PATH"),
    (("--where", 'src_label ~ "a*"'), "give --prefixes PATH"),
    (("--where", "direction == in"), "give --local LIST"),
    (("--where", "(" * 100_000), "the limit is 65,536")])
def test_a_mistake_is_refused_before_anything_is_written(flowtab, options, phrase):
    assert phrase in flowtab.refuses(2, "replay", datagrams([100]), "--flows", "f.csv", *options)
    assert not (flowtab.folder / "f.csv").exists()


@pytest.mark.parametrize("text, options, phrase", [
    ("rev_bytes > 0", (), "rev_bytes is always 0 without --biflow"),
    ("tunnel_id == 1", (), "tunnel_id is always 0 without --separate-networks"),
    ("ip == 10.0.0.1", ("--anonymize", b"k" * 32), "hidden addresses"),
    ("port == 1", ("--zeek", "logs"), "does not narrow Zeek's logs")])
def test_an_expression_that_may_not_mean_what_it_seems_gets_a_warning(flowtab, text, options,
                                                                      phrase):
    done = flowtab.run("replay", datagrams([100]), "--where", text, "--flows", "-", *options)
    assert phrase in done.stderr and len(done.stdout.splitlines()) == 1


def test_the_examples_of_the_manual_are_valid(flowtab):
    manual = (REPOSITORY / "docs/explore.md").read_text()
    section = manual.split("\n## Filtering\n")[1].split("\n## ")[0]
    examples = re.findall(r"^\|[^|]*\| `([^`]*)` \|$", section, re.M)
    assert len(examples) > 5
    flowtab.run("replay", datagrams([100]), "--biflow", *EVERYTHING, "--where",
                " or ".join(examples))


@pytest.mark.threaded
@pytest.mark.parametrize("text, is_fixed", [("dst_port == 80", True),
                                            ('bytes > 5k and server_name == "a.example"', False)])
def test_a_probe_narrows_its_views_and_counts_each_record_once(flowtab, text, is_fixed):
    wanted = Talk(80).open().send(0, b"GET / HTTP/1.1\r\nHost: a.example\r\n\r\n")
    other = Talk(81).open()
    for _ in range(5):
        wanted.send(0, bytes(1400))
        other.send(0, bytes(1400))
    size, port = sum(len(frame) - 14 for _, frame in wanted.packets), free_port()
    probe = Probe(flowtab, *port_for(flowtab.file(pcap(wanted.packets + other.packets))),
                  "--biflow", "--local", "10.0.0.8/29", "--metrics", port, "--where", text,
                  "--idle-timeout", 300)

    def counted(summary):
        return sum(way["bytes"] for way in summary["directions"].values())

    assert [flow["dst_port"] for flow in wait_for(lambda: probe.status()["top_flows"])] == [80]
    wait_for(lambda: counted(probe.status()) == (size if is_fixed else 0))
    metrics = http(f"http://127.0.0.1:{port}/metrics")
    tool("promtool", "check", "metrics", input=metrics)
    assert "flowtab_left_out_records_total 0\n" in metrics
    assert "0 left out" in flowtab.run("top", "--socket", probe.socket, "--interval", 0.01).stdout
    summary = probe.stop()
    assert counted(summary) == size and pick(probe.rows(), "dst_port") == [(80,)]
    assert summary["where"] == {"left_out_records": 1, "left_out_packets": len(other.packets)}
