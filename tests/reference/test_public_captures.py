"""Holds flowtab against the public captures in ../shared, which are not part of the project."""
import json

import pytest

from harness import REPOSITORY, Flowtab, totals, tshark_totals

CAPTURES = REPOSITORY.parent / "shared/captures"


@pytest.mark.parametrize("name", ["vxlan", "geneve", "gre-sample", "erspanII", "erspanIII", "4in6",
                                  "6in4", "gtp1_gn_normal_incl_fragmentation"])
def test_decap_gives_tsharks_inner_flows(tmp_path, name):
    """Tunnel packets that hold no IP stay in the tunnel's flow, which tshark names too."""
    capture = CAPTURES / f"zeek/{name}.pcap"
    ours = totals(Flowtab(tmp_path).flows(capture, "--decap"))
    # Unreassembled, tshark too sees the inner header in a first fragment, and none in later ones.
    theirs = tshark_totals(capture, "-oip.defragment:false")
    assert theirs and {key: sums[1] for key, sums in ours.items() if key[4] in (1, 6, 17, 58)} == {
        key: sums[1] for key, sums in theirs.items()}
    assert "fragment" in name or all(ours[key] == theirs[key] for key in theirs)


def test_community_ids_match_the_baseline(tmp_path):
    rows = [row for capture in CAPTURES.glob("community-id/*.pcap")
            for row in Flowtab(tmp_path).flows(capture, "--fields=src_ip,dst_ip,community_id")]
    baseline = json.loads((CAPTURES / "community-id/baseline.json").read_text())
    assert {tuple(row.values()) for row in rows} == {
        (flow["saddr"], flow["daddr"], flow["communityid"]) for flow in baseline}
