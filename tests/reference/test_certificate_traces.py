"""The certificate on the real traces in ../shared, which are not part of the project."""
import pytest

from harness import REPOSITORY, Flowtab


@pytest.mark.parametrize("name", ["dns-server.pcap.xz", "cesnet-flows.ipfix"])
def test_the_error_is_under_a_thousandth_where_the_general_bound_says_little(tmp_path, name):
    audit = Flowtab(tmp_path).json("audit", REPOSITORY.parent / "shared/traces" / name,
                                   "--trials", 1, "--sample", 256)
    certificate = audit["certificate"]
    other_keys = certificate.get("other_version", {"keys": 0})["keys"]
    assert certificate["keys"] + other_keys == audit["entropy"]["flows"]
    assert 0 < certificate["non_empty_error"] < 0.001 and certificate["general_error"] > 0.4
    rate = certificate["bloom"]["false_positive_rate"]
    assert rate["ideal"] < rate["mean_max"] < 1.5 * rate["ideal"]
