"""The logs in ../shared hold the same connections, as several programs write them."""
import decimal

import pytest

from connections import audited
from harness import REPOSITORY, Flowtab

LOGS = REPOSITORY.parent / "shared/logs"


def figures(folder, log):
    audit, _ = audited(Flowtab(folder), log)
    return audit["packets"]["total"], audit["entropy"]["flows"], audit["table"]["peak_flows"]


@pytest.mark.parametrize("name", ["argus.binetflow", "goflow2.json", "pmacct.json",
                                  "spreadsheet-dates.csv", "suricata-eve.json"])
def test_a_log_gives_the_packets_flows_and_peak_of_zeeks(tmp_path, name):
    expected = figures(tmp_path, LOGS / "zeek.tsv")
    assert expected[1] == 1200 and figures(tmp_path, LOGS / name) == expected


def zeek_in_whole_seconds(ends_too):
    for line in (LOGS / "zeek.tsv").read_text().splitlines():
        cells = line.split("\t")
        if not line.startswith("#"):
            start, duration = decimal.Decimal(cells[0]), decimal.Decimal(cells[8])
            cells[0] = str(int(start))
            cells[8] = str(int(start + duration) - int(start) if ends_too else duration)
        yield "\t".join(cells)


@pytest.mark.parametrize("name, first_line", [("aws-vpc.log", 0), ("aws-vpc.log", 1),
                                              ("cic2017.csv", 0)])
def test_a_log_in_whole_seconds_gives_those_of_zeeks_in_whole_seconds(tmp_path, name, first_line):
    """Losing the fractions moves the peak by one connection, which is two flows."""
    found = figures(tmp_path, "".join((LOGS / name).read_text().splitlines(True)[first_line:]))
    assert found == figures(tmp_path, "\n".join(zeek_in_whole_seconds("aws" in name)))
    packets, flows, peak = figures(tmp_path, LOGS / "zeek.tsv")
    assert found[:2] == (packets, flows) and abs(found[2] - peak) <= 2
