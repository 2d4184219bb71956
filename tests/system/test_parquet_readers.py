"""Parquet files in DuckDB, pandas and Polars. See scripts/test-parquet."""
import json
import os

import pytest

from captures import pcap
from every_field import FIELDS, TIMES, every_group, json_records, varied_capture
from harness import REPOSITORY, Flowtab, same_records, tool

PYTHON = os.environ["READERS_PYTHON"]
SAMPLED = ("proto", "bytes", "first_time", "server_name", "first_sizes")
TYPES = {
    "duckdb": ["UTINYINT", "UBIGINT", "TIMESTAMP WITH TIME ZONE", "VARCHAR", "UINTEGER[]"],
    "pandas": ["uint8", "uint64", "timestamp[ns, tz=UTC]", "string",
               "list<element: uint32 not null>"],
    "polars": ["UInt8", "UInt64", "Datetime(time_unit='ns', time_zone='UTC')", "String",
               "List(UInt32)"]}


@pytest.fixture
def flowtab(tmp_path):
    return Flowtab(tmp_path)


def check(flowtab, *options, rotation=()):
    """Returns the types that each reader finds, and the number of row groups."""
    flowtab.run("replay", *options, *rotation, "--flows", "out.parquet")
    paths, exact = sorted(flowtab.folder.glob("out*")), json_records(flowtab, *options)
    # DuckDB's times with a zone have microseconds.
    cut = [row | {name: row[name] // 1000 * 1000 for name in TIMES} for row in exact]
    types = {}
    for reader in TYPES:
        lines = tool(PYTHON, REPOSITORY / "tests/system/read_parquet.py", reader, *paths)
        types[reader], *rows = map(json.loads, lines.splitlines())
        assert same_records(rows, cut if reader == "duckdb" else exact), reader
    return types, query(flowtab, "SELECT count(DISTINCT (file_name, row_group_id)) "
                                 "FROM parquet_metadata('out*')")


def query(flowtab, sql):
    script = "import duckdb, sys; print(duckdb.sql(sys.argv[1]).fetchone()[0])"
    return int(tool(PYTHON, "-c", script, sql, cwd=flowtab.folder))


@pytest.mark.parametrize("is_empty", [False, True])
def test_every_field_has_its_type_and_the_values_of_json_lines(flowtab, is_empty):
    capture = pcap([]) if is_empty else varied_capture(flowtab)
    types, _ = check(flowtab, capture, *every_group(flowtab))
    for reader, found in types.items():
        assert list(found) == FIELDS and [found[name] for name in SAMPLED] == TYPES[reader]


def test_every_field_over_many_row_groups(flowtab):
    flood = flowtab.generate("--workload", "flood", "--packets", 8000)
    _, groups = check(flowtab, flood, varied_capture(flowtab), *every_group(flowtab),
                      rotation=("--rotate-size", "200k"))
    assert groups > 20


def test_full_row_groups_and_queries_that_go_by_their_statistics(flowtab):
    capture = flowtab.generate("--workload", "flood", "--packets", 160000)
    _, groups = check(flowtab, capture)
    rows = json_records(flowtab, capture)
    assert groups > 2
    for name in ("src_ip", "src_port", "bytes"):
        for bound in (min(row[name] for row in rows), max(row[name] for row in rows)):
            assert query(flowtab, f"SELECT count(*) FROM 'out.parquet' WHERE {name} = {bound!r}"
                         ) == sum(row[name] == bound for row in rows)
