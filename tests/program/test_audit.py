"""`flowtab audit` and `flowtab plan`."""
import html.parser
import itertools
import os
import random
import re
from ipaddress import ip_address

import pytest

from captures import EPOCH, pcap, spaced
from harness import tool
from packets import SYN, ether, ipv4, tcp

QUICK = ("--trials", 1, "--sample", 256)


def trial(audit, hash_name, structure="chained", metric="non_empty_fraction"):
    row, = (row for row in audit["trials"] if
            (row["hash"], row["structure"], row["metric"]) == (hash_name, structure, metric))
    return row


@pytest.mark.plain_build
@pytest.mark.parametrize("bits", [0, 4, 12, 24, 48, 96])
@pytest.mark.parametrize("version", [[], ["--ipv6"]])
def test_the_bound_is_within_a_bit_above_the_truth(flowtab, bits, version):
    capture = flowtab.generate("--entropy", bits, "--packets", 65536, *version)
    entropy = flowtab.json("audit", capture, *QUICK)["entropy"]
    assert entropy["flows"] == 65536
    assert bits <= entropy["worst_window_bits"] <= entropy["upper_bound_bits"] <= bits + 1
    shares = sum(field["share_bits"] for field in entropy["fields"].values())
    assert shares == pytest.approx(entropy["average_bits"], abs=0.001)


def test_replay_gives_the_verdict_from_a_bounded_sample(flowtab):
    summary = flowtab.json("replay", flowtab.generate("--entropy", 24, "--packets", 20000))
    assert summary["entropy"]["flows"] == 8192
    assert 24 <= summary["entropy"]["upper_bound_bits"] <= 26
    assert {row["verdict"] for row in summary["thresholds"]} == {"refuted"}


def test_plan_reproduces_chung_and_vadhans_table_2(flowtab):
    rows = flowtab.json("plan", "--capacity", 65536, "--choices", 2)["thresholds"]
    leading = {(row["structure"], row["independence"], row["source"]): row["leading_bits"]
               for row in rows}
    assert len(leading) == len(rows) and not any("verdict" in row for row in rows)
    for structure, expected in (("linear-probing", [64, 48, 40, 32]),
                                ("d-choice", [64, 48, 48, 48]), ("bloom", [64, 48, 48, 48])):
        assert [leading[structure, k, source] for k in (2, 4)
                for source in ("MV08", "CV08")] == expected


def test_plan_predicts_the_table_that_replay_builds(flowtab):
    planned = flowtab.json("plan", "--capacity", 5000)["cores"][0]
    capture = flowtab.generate("--entropy", 96, "--packets", 5000)
    built = flowtab.json("replay", capture, "--capacity", 5000, "--seed", 1)["cores"][0]
    assert planned["bloom"]["bits"] == built["bloom"]["bits"]
    for ideal, real in zip(planned["table"]["ideal_bucket_loads"], built["table"]["bucket_loads"]):
        assert abs(ideal - real) <= 6 * ideal**0.5 + 2  # Poisson deviations, which overstate it


@pytest.mark.plain_build
def test_a_scan_upsets_the_cheap_hashes_and_the_conclusion_says_so(flowtab):
    capture = flowtab.generate("--workload", "scan", "--packets", 65536)
    audit = flowtab.json("audit", capture, "--trials", 32, "--seed", 1)

    def distance(name):
        return max(abs(trial(audit, name)[end] - 0.632) for end in ("min", "max"))

    assert distance("tabulation") < 0.03 and distance("random") < 0.01
    assert distance("multiply-shift") > 0.1 and distance("matrix") > 0.1
    assert audit["conclusion"]["flags"] == "--hash tabulation --choices 2"
    unsafe, rest = audit["conclusion"]["text"].split("did not behave")[1].split(". ", 1)
    assert rest.startswith("The evidence is split")
    for row in audit["hashes"]:
        if row["hash"] in ("multiply-shift", "matrix"):
            assert 0 < row["bad_share_low"] < row["bad_seeds"] / 32 <= row["bad_share_high"] <= 1
            assert f"{row['hash']} on {row['bad_seeds']} (" in unsafe


def syn(src, dst, sport, dport):
    return ether(ipv4(tcp(sport, dport, SYN), src=src, dst=dst))


def off(audit):
    rows = audit["trials"] + [row for each in audit["meter_trials"] for row in each["trials"]]
    return {row["hash"] for row in rows if row["off"]}


@pytest.mark.plain_build
def test_a_late_scan_among_other_flows_puts_the_cheap_families_off(flowtab):
    others = flowtab.generate("--entropy", 96, "--packets", 50000 + 3 * 16384).read_bytes()
    scan = flowtab.generate("--workload", "scan", "--packets", 16384).read_bytes()
    others, scan = ([data[at + 16:at + 76] for at in range(24, len(data), 76)]
                    for data in (others, scan))
    order = random.Random(1).sample([scan, others], counts=[16384, 3 * 16384], k=4 * 16384)
    scan.reverse()
    frames = [others.pop() for _ in range(50000)] + [source.pop() for source in order]
    audit = flowtab.json("audit", pcap(spaced(frames)), "--seed", 1, "--trials", 16,
                         "--sample", 32768)
    assert off(audit) >= {"multiply-shift", "carter-wegman", "matrix", "toeplitz"}
    assert not off(audit) & {"tabulation", "random", "poly5"}
    assert audit["conclusion"]["hash"] == "tabulation"
    assert "a scan from 192.0.2.1" in audit["conclusion"]["text"]


@pytest.mark.plain_build
@pytest.mark.parametrize("flows, seeds", [(300, 200), (5000, 100), (40000, 16)])
def test_on_random_keys_nothing_is_off(flowtab, flows, seeds):
    capture = flowtab.generate("--entropy", 96, "--packets", flows)
    assert off(flowtab.json("audit", capture, "--trials", seeds, "--seed", 2)) == set()


@pytest.mark.threaded
def test_a_cheap_hash_is_advised_only_for_a_table_that_the_trace_fills(flowtab):
    capture = flowtab.generate("--entropy", 96, "--packets", 1500)
    options = ("--trials", 3, "--sample", 1000, "--seed", 1, "--queues", 4, "--workers", 2)
    audit = flowtab.json("audit", capture, *options, "--capacity", 1500)
    assert audit["conclusion"]["all_flags"] == "--hash multiply-shift --choices 2 --capacity 1500"
    assert {row["verdict"] for row in audit["thresholds"]} == {"not-refuted"}
    assert len({row["structure"] for row in audit["trials"]}) == 9
    assert len({row["hash"] for row in audit["trials"]}) == 12
    assert [(len(key["flows"]), sum(key["packets"])) for key in audit["rss"]] == [(4, 1500)] * 2
    text = flowtab.run("audit", capture, *options).stdout
    assert text.startswith("Use tabulation. The trace is too short")
    assert "1,047,076 too few" in " ".join(text.split()) and "2 windows of 1,000 flows" in text
    assert len(text.splitlines()) <= 50 < len(
        flowtab.run("audit", capture, *options, "--full").stdout.splitlines())


def log_of(flowtab, keys, gap=0.001):
    rows = (f"{ip_address(src)},{ip_address(dst)},{sport},{dport},6,{EPOCH + i * gap:.6f}\n"
            for i, (src, dst, sport, dport) in enumerate(keys))
    text = "src_ip,dst_ip,src_port,dst_port,proto,first_time\n" + "".join(rows)
    return flowtab.file(text.encode(), "csv")


def random_keys(dice, count):
    return [[dice.getrandbits(bits) for bits in (32, 32, 16, 16)] for _ in range(count)]


def one_advice(flowtab, trace, *options):
    """The audit, after checking that no seed, and no effort in the trials, changes its advice."""
    efforts = (QUICK, ("--trials", 2, "--sample", 512, "--seed", 1),
               (*QUICK, "--seed", 2, "--workers", 1))
    audits = [flowtab.json("audit", trace, *options, *effort) for effort in efforts]
    advice = [(each["conclusion"]["all_flags"], each["conclusion"]["headline"], each["seed_panels"])
              for each in audits]
    assert advice == advice[:1] * 3
    return audits[0]


@pytest.mark.plain_build
def test_a_small_product_of_fields_is_judged_in_the_advised_table(flowtab):
    """Tabulation is often off on these keys in a table of their own size."""
    fields = zip(*random_keys(random.Random(1), 8))
    audit = one_advice(flowtab, log_of(flowtab, itertools.product(*fields)), "--choices", 1)
    assert audit["conclusion"]["flags"] == "--hash tabulation --choices 1"
    assert audit["conclusion"]["capacity"] == 2**20
    assert audit["table"]["buckets"] == 209716 and audit["table"]["coverage"] == 4096 / 2**20
    panel, = audit["seed_panels"]
    assert panel["repeated_differences"] > 1 and panel["bad_seeds"] == 0 < panel["seeds"]


@pytest.mark.plain_build
def test_a_cube_that_upsets_tabulation_in_the_advised_table_gets_tabulation5(flowtab):
    ends = [int.from_bytes(bytes(each), "big") for each in itertools.product((1, 2, 3), repeat=4)]
    ports = (257, 258, 513, 514)
    keys = itertools.islice(itertools.product(ends, ends, ports, ports), 32000)
    arguments = (log_of(flowtab, keys), "--choices", 1, "--capacity", 65536)
    audit = one_advice(flowtab, *arguments)
    assert audit["conclusion"]["all_flags"].startswith("--hash tabulation5 --choices 1")
    assert "The evidence is split: tabulation is off on" in audit["conclusion"]["text"]
    wordy = flowtab.run("audit", *arguments, "--trials", 4, "--sample", 4096, "--seed", 1).stdout
    assert len(wordy.splitlines()) <= 50


@pytest.mark.plain_build
def test_a_failure_in_the_meter_alone_is_counted_among_the_meters_seeds(flowtab):
    ends = [int.from_bytes(bytes(each), "big") for each in itertools.product((1, 2, 3), repeat=4)]
    keys = list(itertools.product(ends, ends, (257, 258), (257, 258, 513, 514)))
    random.Random(1).shuffle(keys)  # so that a small window looks random
    audit = flowtab.json("audit", log_of(flowtab, keys), "--choices", 1, "--capacity", 65536,
                         "--trials", 4, "--sample", 256, "--seed", 1)
    in_meter, in_windows = ({row["hash"] for row in rows if row["off"]}
                            for rows in (audit["meter_trials"][0]["trials"], audit["trials"]))
    assert in_meter - in_windows
    for name in in_meter - in_windows:
        bad, interval = re.search(rf"{name} in the meter's \w+ on (.) of 4 \((.*?)%",
                                  audit["conclusion"]["text"]).groups()
        assert interval == {"1": "0 to 81", "2": "6 to 94", "3": "19 to 100", "4": "39 to 100"}[bad]


@pytest.mark.plain_build
def test_an_audit_with_the_advised_capacity_gives_the_same_advice(flowtab):
    """56 bits are too few for the default capacity, and enough for the one that the peak needs."""
    keys = [(src >> 16, dst & ~255, sport, 443)
            for src, dst, sport, _ in random_keys(random.Random(1), 66000)]
    log = log_of(flowtab, keys, gap=0.01)
    first = flowtab.json("audit", log, *QUICK)["conclusion"]
    again = flowtab.json("audit", log, *QUICK, "--capacity", first["capacity"])["conclusion"]
    assert first["all_flags"] == again["all_flags"]
    assert first["all_flags"] == "--hash multiply-shift --choices 2 --capacity 65536"
    assert ": refuted" in first["text"] and "50.0 bits, which is not refuted" in first["text"]
    assert "At this size" not in again["text"]


def test_a_table_too_large_for_the_entropy_is_said_to_be(flowtab):
    capture = flowtab.generate("--entropy", 40, "--packets", 1500)
    text = flowtab.json("audit", capture, *QUICK, "--capacity", 1000)["conclusion"]["text"]
    assert ": not refuted" in text and "50.0 bits, which is refuted" in text
    assert "New flows can be relied on for at most 40." in text


@pytest.mark.plain_build
def test_a_hidden_progression_keeps_the_cheap_hash_from_being_cleared(flowtab):
    dice = random.Random(1)
    keys, options = random_keys(dice, 10000), ("--capacity", 10000)
    clean = flowtab.json("audit", log_of(flowtab, keys), *options, *QUICK)
    assert clean["conclusion"]["hash"] == "multiply-shift"
    fields = list(zip(*random_keys(dice, 2), (32, 32, 16, 16)))
    keys[:500] = ([(start + i * step) % 2**bits for start, step, bits in fields]
                  for i in range(500))
    dice.shuffle(keys)
    audit = one_advice(flowtab, log_of(flowtab, keys), *options)
    assert audit["conclusion"]["headline"].endswith("too regular to clear a cheap hash.")
    assert "The evidence is split: multiply-shift" in audit["conclusion"]["text"]
    panel = audit["seed_panels"][0]
    assert panel["repeated_differences"] > 0.05 and clean["seed_panels"][0]["bad_seeds"] == 0
    assert panel["bad_share_low"] <= panel["bad_seeds"] / panel["seeds"] < panel["bad_share_high"]


def test_the_command_has_room_for_a_peak_beyond_the_given_capacity(flowtab):
    capture = flowtab.generate("--entropy", 96, "--packets", 1500)
    audit = flowtab.json("audit", capture, *QUICK, "--capacity", 1000)
    assert audit["conclusion"]["all_flags"] == "--hash tabulation --choices 2 --capacity 65536"
    assert audit["table"]["coverage"] == 1500 / 65536


def test_the_saving_is_that_of_the_timed_hashes_and_is_shown_beside_the_meter(flowtab):
    capture = flowtab.generate("--entropy", 96, "--packets", 1500)
    audit = flowtab.json("audit", capture, *QUICK, "--choices", 4)
    time = {row["hash"]: row["ns_per_key"] for row in audit["hashes"]}
    saving = 2 * (time["tabulation"] - time["multiply-shift"])  # four choices take two functions
    assert audit["cost"]["multiply_shift_saves_ns"] == pytest.approx(saving)
    assert audit["cost"]["meter_ns_per_packet"] > 0
    assert "\nCost      Multiply-shift " in flowtab.run("audit", capture, *QUICK).stdout


def test_replies_are_named_and_are_no_new_keys_with_biflow(flowtab):
    dice, frames = random.Random(1), []
    for _ in range(3000):
        key = [dice.getrandbits(bits) for bits in (32, 32, 16, 16)]
        frames += [syn(*key), syn(key[1], key[0], key[3], key[2])][:1 + (dice.random() < 1 / 3)]
    one_way = flowtab.json("audit", pcap(spaced(frames)), *QUICK)
    assert one_way["entropy"]["upper_bound_bits"] <= 8
    assert "replies that mirror" in one_way["conclusion"]["text"]
    entropy = flowtab.json("audit", pcap(spaced(frames)), *QUICK, "--biflow")["entropy"]
    assert entropy["flows"] == 3000 and entropy["upper_bound_bits"] >= 96


def test_a_refuted_bound_is_printed_below_the_threshold(flowtab):
    capture = flowtab.generate("--entropy", 36, "--packets", 2000)
    bound = flowtab.json("audit", capture, *QUICK)["entropy"]["worst_window_bits"]
    epsilon = 200**2 * 1000 / 2**(bound + 0.001)  # two choices among 200 buckets
    text = flowtab.json("audit", capture, *QUICK, "--capacity", 1000, "--epsilon",
                        f"{epsilon:.12f}")["conclusion"]["text"]
    shown = [float(text.split(words)[1].split()[0]) for words in ("and at most", "hash takes")]
    assert ": refuted" in text and shown[0] < shown[1]


def test_the_peak_of_concurrent_flows_is_that_of_the_meter(flowtab):
    capture = flowtab.generate("--entropy", 96, "--packets", 6400)
    options = ("--idle-timeout", 0.0032)
    peak = flowtab.json("audit", capture, *QUICK, *options)["table"]["peak_flows"]
    assert 3200 <= peak <= 3200 * 33 / 32  # a flow each microsecond


def test_queues_are_judged_by_what_the_probe_hashes(flowtab):
    dice = random.Random(1)
    capture = flowtab.file(pcap(spaced(syn("10.0.0.1", "10.0.0.2", dice.getrandbits(16), 443)
                                       for _ in range(2000))))
    audit = flowtab.json("audit", capture, *QUICK)
    assert [row["packet_imbalance"] for row in audit["rss"]] == [8, 8]
    assert audit["conclusion"]["all_flags"].endswith("--rss ports")
    given = flowtab.json("audit", capture, *QUICK, "--rss", "ports", "--rss-key", "00:" * 39 + "00")
    assert given["rss"][1]["packet_imbalance"] < 1.3 and given["rss"][2]["packet_imbalance"] == 8


@pytest.mark.parametrize("flows", [0, 1, 50])
def test_a_handful_of_flows_is_called_too_few(flowtab, flows):
    capture = flowtab.generate("--entropy", 96, "--packets", flows)
    text = flowtab.run("audit", capture, "--html", "out.html").stdout
    page = (flowtab.folder / "out.html").read_text()
    assert text.startswith("Too few flows") and "Too few flows" in page
    assert not {"nan", "inf", "-nan"} & set(text.split())
    audit = flowtab.json("audit", capture)
    assert {row["verdict"] for row in audit["thresholds"]} == {"too-few-flows"}
    assert "None" not in str(audit)


class Page(html.parser.HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attrs}

    def handle_data(self, data):
        self.text += data


@pytest.mark.plain_build
def test_the_html_report_stands_alone_in_chromium_and_names_stay_text(flowtab):
    name = "<img src=x onerror=alert(1)>&amp;\"'.pcap"
    flowtab.generate("--packets", 5000).rename(flowtab.folder / name)
    flowtab.run("audit", name, "--trials", 2, "--html", "out.html")
    page = Page(tool(
        "chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
        "--disable-background-networking", "--disable-component-update", "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND", *(["--no-sandbox"] if os.geteuid() == 0 else []),
        f"--user-data-dir={flowtab.path('profile')}", "--dump-dom", flowtab.folder / "out.html"))
    assert name in page.text and page.tags.count("svg") == 6
    assert not {"img", "script", "link"} & set(page.tags) and not {"src", "href"} & page.attributes
