"""The TOML config file."""
import re

import pytest

from captures import pcap, spaced
from harness import PROGRAM, REPOSITORY, pick, tool
from packets import segment

TEXT = """# réglages
iface = ["eth9"]
biflow = true
idle_timeout = 0.5
capacity = 1_000
fields = ["first_time", "packets", "rev_packets"]
"""
CAPTURE = pcap(spaced([segment(), segment(reply=True)] * 2, gap=0.7))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_byte_order_marks_and_windows_line_ends_change_nothing(flowtab, encoding, line_end):
    config = TEXT.replace("\n", line_end).encode(encoding)
    rows = flowtab.flows(CAPTURE, "--config", config)
    assert pick(rows, "packets", "rev_packets") == [(1, 0)] * 4


def test_the_command_line_overrides_the_file(flowtab):
    rows = flowtab.flows(CAPTURE, "--idle-timeout", 9, "--config", TEXT.encode())
    assert pick(rows, "packets", "rev_packets") == [(2, 2)]
    summary = flowtab.json("run", "--config", TEXT.encode(), "--vdev", "net_null0", "--count", 5)
    assert [port["name"] for port in summary["ports"]] == ["net_null0"]


def test_check_starts_nothing_and_accepts_the_example(flowtab):
    flowtab.run("run", "--check", "--config", TEXT.encode() + b'flows = "out.csv"')
    assert not list(flowtab.folder.glob("out*"))
    example = (REPOSITORY / "packaging/flowtab.toml").read_text()
    flowtab.run("run", "--check", "--config", example.replace("# ipfix", "ipfix")
                .replace("# pci", "pci").replace("# metrics", "metrics").encode())


@pytest.mark.parametrize("line, cause", [
    ("capacty = 5", "did you mean 'capacity'"), ("choices = 9", "1 to 4"),
    ('decap = "yes"', "true or false"), ("hash = tabulation", "write UTF-8 lines"),
    ("seed = [1, 2]", "one value"), ("[export]", "no sections"), ("biflow = false", "redefine"),
    ('ipfix = ["udp://h:1", "h:2"]', "'h:2' will not do"), ("flows = true", "number or a"),
    ("idle-timeout = 5", "also set")])
def test_errors_give_the_line(flowtab, line, cause):
    message = flowtab.refuses(2, "run", "--check", "--config", (TEXT + line).encode())
    assert "line 7" in message and cause in message


def test_a_missing_file_is_named(flowtab):
    assert "nowhere.toml" in flowtab.refuses(1, "run", "--config", "nowhere.toml")


@pytest.mark.parametrize("name, config, options, start", [
    ("x.jsonl", "", [], "{"), ("x.ndjson", "", [], "{"), ("x.jsonl.gz", "", [], "{"),
    ("x.jsonl.zst", "", [], "{"), ("x.jsonl.csv", "", [], "src_ip,"), ("jsonl", "", [], "src_ip,"),
    ("x.jsonl", "", ["--format=csv"], "src_ip,"), ("x.jsonl", 'format = "csv"', [], "src_ip,"),
    ("x.csv", 'format = "jsonl"', [], "{"), ("x.csv", 'flows = "y.jsonl"', [], "src_ip,")])
def test_the_names_ending_chooses_the_format_unless_one_is_given(flowtab, name, config, options,
                                                                 start):
    flowtab.run("replay", CAPTURE, *options, "--flows", name, "--config", config.encode())
    assert tool("zstd", "-dcf", flowtab.folder / name).startswith(start)


def test_the_defaults_that_the_help_states_are_valid_and_change_nothing(flowtab):
    text = " ".join(flowtab.run("replay", "--help").stdout.replace("\n  --", " @").split())
    stated = dict(re.findall(r"@([\w-]+) [^@]*Default: (\S+)\.(?= @|$)", text))
    assert {"idle-timeout": "30", "dedup-window": "0.01", "hash": "tabulation",
            "alert-bits": "10G", "observation-domain": "0"}.items() <= stated.items()
    capture = pcap(spaced([segment()] * 20, gap=29))
    assert flowtab.flows(capture, *(f"--{name}={value}" for name, value in stated.items())) == (
        flowtab.flows(capture))


@pytest.mark.plain_build
def test_the_manuals_tables_of_options_are_current():
    made = tool(PROGRAM.parent / "cli/write-manual", "tables")
    page = (REPOSITORY / "docs/command-line.md").read_text()
    assert f"from here -->\n{made}<!-- to here" in page, "run scripts/generate"
