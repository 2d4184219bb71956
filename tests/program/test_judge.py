"""`flowtab audit --judge`, against a naive model."""
import collections
import functools
import ipaddress
import json
import operator
import random
import statistics
import struct

import pytest

from captures import pcap, spaced
from harness import KEY
from packets import ether, icmp, ipv4, ipv6, tcp, udp

QUICK = ("--trials", 1, "--sample", 256)
MASK = 0xFFFFFFFF
RSS_KEY = random.Random(1).randbytes(40)
FIELDS = {"": KEY, "addresses": KEY[:2], "dst_ip,src_port": KEY[1:3], "ports": KEY[2:4]}


def crc32c(data):
    crc = MASK
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x82F63B78 * (crc & 1)
    return crc ^ MASK


def jhash(data):
    def turned(word, bits):
        return (word << bits | word >> 32 - bits) & MASK

    a = b = c = 0xDEADBEEF + len(data)
    for start in range(0, len(data), 12):
        words = struct.unpack("<3I", data[start:start + 12].ljust(12, b"\0"))
        a, b, c = ((old + new) & MASK for old, new in zip((a, b, c), words))
        for bits in (4, 6, 8, 16, 19, 4) if start + 12 < len(data) else ():
            a, b, c = b, (c + b) & MASK, (a - c) & MASK ^ turned(c, bits)
    for bits in (14, 11, 25, 16, 4, 14, 24):
        a, b, c = b, ((c ^ b) - turned(b, bits)) & MASK, a
    return b


def toeplitz(data):
    key, bits = int.from_bytes(RSS_KEY, "big"), "".join(f"{byte:08b}" for byte in data)
    windows = (key >> 288 - place & MASK for place, bit in enumerate(bits) if bit == "1")
    return functools.reduce(operator.xor, windows, 0)


def xor(data):
    words = (int.from_bytes(data[at:at + 4], "big") for at in range(0, len(data), 4))
    word = functools.reduce(operator.xor, words)
    return (word ^ word >> 16) & 0xFFFF


def hashed_bytes(flow, function, fields):
    unread = {"proto"} if function in (toeplitz, xor) else set()
    if function is toeplitz and flow["proto"] not in (6, 17):
        unread |= {"src_port", "dst_port"}
    return b"".join(ipaddress.ip_address(flow[name]).packed if name.endswith("_ip") else
                    flow[name].to_bytes(1 if name == "proto" else 2, "big")
                    for name in fields if name not in unread)


def loads(weights, place):
    sums = collections.Counter()
    for key, weight in weights.items():
        sums[place(key)] += weight
    return sums


def mixed_capture():
    dice = random.Random(2)
    frames = []
    for number in range(300):
        host, port = dice.randrange(40), dice.randrange(1024, 65536)
        data = bytes(dice.randrange(900))
        if number % 20 == 0:
            packet = ipv4(icmp(3, number % 3), 1, src=0x0A000000 + number)
        elif number % 4 == 0:
            packet = ipv6(udp(port, 53, data), 17, src=f"2001:db8:{host:x}::{host}")
        else:
            packet = ipv4(tcp(port, 443, data=data), src=0x0A000000 + host * 7919)
        frames += [ether(packet)] * (60 if number == 7 else dice.randrange(1, 4))
    return pcap(spaced(frames))


def capture_of(flowtab, flows):
    """A packet of 1,000 bytes for each (source, destination, source port, destination port)."""
    frames = (ether(ipv4(tcp(*ports), src=src, dst=dst, length=1000)) for src, dst, *ports in flows)
    return flowtab.file(pcap([(*packet, 1014) for packet in spaced(frames)]))


def random_flows(count):
    dice = random.Random(3)
    return [(dice.getrandbits(32), dice.getrandbits(32), dice.getrandbits(16), 443)
            for _ in range(count)]


def judge(flowtab, source, *requests, more=()):
    """The JSON rows, and the screen as one line."""
    summary = flowtab.path("json")
    screen = flowtab.run("audit", source, *QUICK, *(f"--judge={each}" for each in requests),
                         "--json", summary, *more).stdout
    return json.loads(summary.read_text())["judged"], " ".join(screen.split())


@pytest.mark.parametrize("function", [crc32c, jhash, toeplitz, xor])
def test_the_figures_are_those_of_a_naive_model(flowtab, function):
    capture = flowtab.file(mixed_capture())
    flows = flowtab.flows(capture)
    asked = [(7, ""), (8, "addresses"), (5, "ports"), (256, ""), (1000, "dst_ip,src_port")]
    rows, _ = judge(flowtab, capture,
                    *(f"{function.__name__}:{buckets}:{fields}".rstrip(":")
                      for buckets, fields in asked), more=("--rss-key", RSS_KEY.hex()))
    assert len(rows) == len(asked)
    dice = random.Random(4)
    for row, (buckets, fields) in zip(rows, asked):
        counts, sizes = collections.Counter(), collections.Counter()
        for flow in flows:
            data = hashed_bytes(flow, function, FIELDS[fields])
            counts[data] += 1
            sizes[data] += flow["bytes"]
        by_flows, by_bytes = (loads(weights, lambda data: function(data) % buckets)
                              for weights in (counts, sizes))
        even = sum(sizes.values()) / buckets
        assert (row["hash"], row["buckets"]) == (function.__name__, buckets)
        assert (row["flows"], row["inputs"]) == (len(flows), len(counts))
        assert row["non_empty_fraction"] == len(by_flows) / buckets
        assert row["ideal_non_empty_fraction"] == pytest.approx(1 - (1 - 1 / buckets)**len(counts))
        assert row["max_load"] == max(by_flows.values())
        assert row["byte_imbalance"] == pytest.approx(max(by_bytes.values()) / even)
        assert [(path["flows"], path["bytes"]) for path in row["paths"]] == [
            (by_flows[path], by_bytes[path]) for path in range(buckets) if buckets <= 64]
        for name, weights, unit in ("ideal_max_load", counts, 1), (
                "ideal_byte_imbalance", sizes, even):
            tries = [max(loads(weights, lambda _: dice.randrange(buckets)).values()) / unit
                     for _ in range(200)]
            # Four standard errors of the difference between means of 200 and of 2,048.
            assert row[name] == pytest.approx(statistics.mean(tries),
                                              abs=0.3 * statistics.stdev(tries))
        if row["paths"]:
            ranked = sorted(row["paths"], key=lambda path: -path["bytes"])
            ideal = [path["ideal_bytes"] for path in ranked]
            assert ideal == sorted(ideal, reverse=True)
            assert sum(ideal) == pytest.approx(even * buckets)
            assert max(path["largest_flow_bytes"] for path in ranked) == max(
                flow["bytes"] for flow in flows)


def test_a_bad_hash_is_off_on_every_seed_and_a_good_one_is_not(flowtab):
    scan = flowtab.generate("--workload", "scan", "--packets", 1024)
    requests = "xor:4096", "jhash:4096", "jhash:8"
    rows, screen = judge(flowtab, scan, *requests, more=("--seed", 1))
    assert [(row["off"], row["cause"]) for row in rows] == [(True, "hash"), *[(False, "none")] * 2]
    assert "xor:4096 is OFF" in screen and "jhash:8 is sound" in screen
    assert judge(flowtab, scan, *requests, more=("--seed", 2))[0] == rows


def test_a_few_large_flows_are_told_from_a_bad_hash(flowtab):
    flows = random_flows(400)
    (row,), screen = judge(flowtab, capture_of(flowtab, flows + flows[:2] * 1800), "crc32c:8")
    assert row["byte_imbalance"] > 3.6 and (row["off"], row["cause"]) == (False, "large-flows")
    # Each has 3.6 even shares, and the rest 0.1 a path. They meet with a chance of an eighth.
    assert row["ideal_byte_imbalance"] == pytest.approx(3.7 + 3.6 / 8, abs=0.12)
    assert "because of a few large flows" in screen and "bytes are in 2 of 400 flows" in screen

    even_ports = [(1, 2, 2 * number, 443) for number in range(2000)]
    (row,), screen = judge(flowtab, capture_of(flowtab, even_ports), "xor:8")
    assert (row["byte_imbalance"], row["off"], row["cause"]) == (2, True, "hash")
    assert row["ideal_byte_imbalance"] < 1.15 and "the hash is at fault" in screen


def test_large_flows_that_the_hash_puts_on_one_path_do_not_clear_it(flowtab):
    large = [(number, 256 + number, 1000, 443) for number in range(5)]  # with one XOR
    (row,), screen = judge(flowtab, capture_of(flowtab, random_flows(400) + large * 900), "xor:4")
    assert (row["off"], row["cause"]) == (False, "unlucky") and "not the hash" not in screen


def test_a_table_that_its_fields_ruin_is_not_sound(flowtab):
    flows = random_flows(300) + [(1, 2, port, 443) for port in range(600)]
    rows, _ = judge(flowtab, capture_of(flowtab, flows), "jhash:4096:addresses", "jhash:4096")
    assert [row["cause"] for row in rows] == ["fields", "none"]


def test_too_few_fields_or_flows_are_no_fault_of_the_hash(flowtab):
    proxy = capture_of(flowtab, [(number % 3, 9, 1024 + number, 443) for number in range(900)])
    (narrow, wide), screen = judge(flowtab, proxy, "jhash:8:dst_ip,src_ip", "jhash:8")
    assert (narrow["inputs"], narrow["off"], narrow["cause"]) == (3, False, "fields")
    assert narrow["fields"] == ["addresses"] and wide["cause"] == "none"
    assert "jhash:8:addresses is uneven because of its fields" in screen
    (row,), screen = judge(flowtab, capture_of(flowtab, random_flows(5)), "jhash:8")
    assert row["cause"] == "few-flows" and "only a gross fault would show" in screen


def test_a_symmetric_hash_joins_replies_unless_they_are_one_flow(flowtab):
    flows = random_flows(500)
    both = capture_of(flowtab, flows + [(b, a, d, c) for a, b, c, d in flows])
    (row,), screen = judge(flowtab, both, "xor:65536")
    assert row["off"] and "add --biflow" in screen
    (row,), _ = judge(flowtab, both, "xor:65536", more=["--biflow"])
    assert (row["flows"], row["off"]) == (500, False)


def test_a_log_without_bytes_is_judged_by_its_flows(flowtab):
    log = "first_time,proto,src_ip,dst_ip,src_port,dst_port\n" + "".join(
        f"{1_700_000_000 + number},6,10.0.0.1,10.0.0.2,{4 * number},443\n" for number in range(300))
    (row,), screen = judge(flowtab, flowtab.file(log.encode(), "csv"), "xor:4")
    assert (row["byte_imbalance"], row["max_load"], row["off"]) == (None, 300, True)
    assert "4.00 times an even share of the flows" in screen and "has no bytes" in screen


def test_no_flows_and_the_largest_table_are_no_trouble(flowtab):
    rows, screen = judge(flowtab, pcap([]), "jhash:8", "xor:100")
    assert [(row["max_load"], row["off"]) for row in rows] == [(0, False)] * 2
    assert "had no flows" in screen
    (row,), _ = judge(flowtab, capture_of(flowtab, random_flows(300)), f"crc32c:{2**30}")
    assert (row["non_empty_fraction"], row["off"]) == (300 / 2**30, False)


def test_requests_come_from_the_config_file_and_reach_every_report(flowtab):
    source, page = capture_of(flowtab, random_flows(300)), flowtab.path("html")
    config = flowtab.file(b'judge = ["toeplitz:4:addresses", "jhash:1k"]', "toml")
    rows, screen = judge(flowtab, source, more=("--config", config, "--full", "--html", page))
    assert [(row["hash"], row["buckets"]) for row in rows] == [("toeplitz", 4), ("jhash", 1000)]
    for text in screen, page.read_text():
        assert "Paths of toeplitz:4:addresses" in text and "Judged tables" in text
    assert "with Microsoft's sample key" in screen
    assert len(judge(flowtab, source, "xor:2", more=("--config", config))[0]) == 1
    assert "judged" not in flowtab.json("audit", source, *QUICK)


@pytest.mark.parametrize("requests, cure", [
    (["crc32c"], "HASH:BUCKETS"), (["xor:8:ports:proto"], "HASH:BUCKETS"),
    (["md5:8"], "crc32c, jhash, toeplitz, xor"), (["xor:0"], "from 2 to 1073741824"),
    (["xor:-8"], "from 2"), ([f"xor:{2**32 + 8}"], "from 2"), (["xor:" + "9" * 30], "from 2"),
    (["jhash:8:"], "addresses, src_ip"), (["jhash:8:vlan"], "addresses, src_ip"),
    (["toeplitz:8:ports,proto"], "leave proto out"), (["xor:8"] * 33, "at most 32")])
def test_a_bad_request_is_refused_before_any_input_is_opened(flowtab, requests, cure):
    said = flowtab.refuses(2, "audit", "missing.pcap", *(f"--judge={each}" for each in requests))
    assert "--judge" in said and cure in said
