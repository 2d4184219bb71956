"""Replaying what `extract` wrote from a public capture gives the records that were asked for."""
import random

import pytest

from expressions import random_expression, read_records
from extracts import assert_comments_agree, but_for_their_ends, extract, packets_of
from harness import REPOSITORY, Flowtab

CAPTURES = sorted((REPOSITORY.parent / "shared/captures").glob("*/*.*cap*"))
OPTIONS = [(), ("--biflow",), ("--decap",), ("--biflow", "--decap", "--separate-networks")]


@pytest.mark.parametrize("capture", CAPTURES, ids=lambda path: path.name)
def test_an_extract_replays_as_the_records_asked_for(tmp_path, capture):
    flowtab, dice = Flowtab(tmp_path), random.Random(capture.name)
    options = dice.choice(OPTIONS)
    records = read_records(
        flowtab.run("replay", capture, *options, "--flows", "-", "--format", "jsonl").stdout)
    records.sort(key=str)
    where = random_expression(dice, records)[0] if records else "packets > 0"
    asked = flowtab.flows(capture, *options, "--where", where)
    path = extract(flowtab, where, capture, *options)
    assert_comments_agree(packets_of(path.read_bytes()), asked)
    assert but_for_their_ends(flowtab.flows(path, *options)) == but_for_their_ends(asked), where
