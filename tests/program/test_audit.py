"""`flowtab audit` and `flowtab plan`."""
import html.parser
import os

import pytest

from harness import tool

QUICK = ("--trials", 1, "--sample", 256)


def trial(audit, hash_name, structure="chained", metric="non_empty_fraction"):
    row, = (row for row in audit["trials"] if
            (row["hash"], row["structure"], row["metric"]) == (hash_name, structure, metric))
    return row


@pytest.mark.plain_build
@pytest.mark.parametrize("bits", [0, 24, 28, 96])
@pytest.mark.parametrize("version", [[], ["--ipv6"]])
def test_the_bound_is_within_two_bits_above_the_truth(flowtab, bits, version):
    capture = flowtab.generate("--entropy", bits, "--packets", 65536, *version)
    entropy = flowtab.json("audit", capture, *QUICK)["entropy"]
    assert entropy["flows"] == 65536
    assert bits <= entropy["worst_window_bits"] <= entropy["upper_bound_bits"] <= bits + 2
    shares = sum(field["share_bits"] for field in entropy["fields"].values())
    assert shares == pytest.approx(entropy["upper_bound_bits"], abs=0.001)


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
    unsafe = audit["conclusion"]["text"].split("did not behave")[1].split("These did")[0]
    assert "multiply-shift" in unsafe and "matrix" in unsafe


@pytest.mark.threaded
def test_random_keys_allow_a_cheap_hash_and_no_threshold_is_called_met(flowtab):
    capture = flowtab.generate("--entropy", 96, "--packets", 1500)
    options = ("--trials", 3, "--sample", 1000, "--seed", 1, "--queues", 4, "--workers", 2)
    audit = flowtab.json("audit", capture, *options)
    assert audit["conclusion"]["hash"] == "multiply-shift"
    assert {row["verdict"] for row in audit["thresholds"]} == {"not-refuted"}
    assert len({row["structure"] for row in audit["trials"]}) == 9
    assert len({row["hash"] for row in audit["trials"]}) == 10
    assert [(len(key["flows"]), sum(key["packets"])) for key in audit["rss"]] == [(4, 1500)] * 2
    text = flowtab.run("audit", capture, *options).stdout
    assert text.startswith("Use multiply-shift") and "sample of the first 1,000 flows" in text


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
