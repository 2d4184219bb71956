"""One-way records name what biflows do, on the public captures in ../shared."""
import json

from harness import REPOSITORY, Flowtab

CAPTURES = REPOSITORY.parent / "shared/captures"


def test_one_way_records_name_98_percent_of_the_bytes_that_biflows_do(tmp_path):
    names = {json.loads(line)["capture"] for line in (CAPTURES / "names.jsonl").open()}
    one_way, biflows = (
        sum(row["bytes"] + row.get("rev_bytes", 0) for name in names
            for row in Flowtab(tmp_path).flows(CAPTURES / name, "--with", "names", *mode)
            if row["server_name"])
        for mode in ([], ["--biflow"]))
    print(one_way, biflows)
    assert one_way >= 0.98 * biflows > 0
