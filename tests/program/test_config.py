"""The TOML config file."""
import pytest

from captures import pcap, spaced
from harness import REPOSITORY, pick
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
