"""The audit's advice on the real traces in ../shared, which are not part of the project."""
import pytest

from harness import REPOSITORY, Flowtab

TRACES = REPOSITORY.parent / "shared/traces"
each_trace = pytest.mark.parametrize("name", ["dns-server.pcap.xz", "cesnet-flows.ipfix"])


@each_trace
def test_twenty_seeds_and_none_give_one_advice(tmp_path, name):
    advice = set()
    for seed in [(), *(("--seed", number) for number in range(20))]:
        conclusion = Flowtab(tmp_path).json("audit", TRACES / name, "--trials", 1, "--sample", 256,
                                            *seed)["conclusion"]
        advice.add((conclusion["hash"], conclusion["all_flags"], conclusion["headline"]))
    assert len(advice) == 1 and advice.pop()[0] == "tabulation"


@each_trace
def test_the_default_report_fits_one_screen(tmp_path, name):
    assert len(Flowtab(tmp_path).run("audit", TRACES / name).stdout.splitlines()) <= 50
