"""Parquet files, read by a reader of the tests' own. scripts/test-parquet has the usual readers."""
import json
import os
import pty
import signal
import subprocess

import pytest

from captures import pcap, spaced
from every_field import FIELDS, every_group, json_records, varied_capture
from harness import PATIENCE, PROGRAM, Probe, endless, port_for, same_records, tool, wait_for
from packets import segment
from parquet_reader import DELTA_BINARY_PACKED, PLAIN, RLE_DICTIONARY, ParquetFile

TEN = pcap(spaced(segment(port=port) for port in range(10)))


def replayed(flowtab, *options):
    flowtab.run("replay", *options, "--flows", "out.parquet")
    return ParquetFile((flowtab.folder / "out.parquet").read_bytes())


def files_in(folder):
    paths = sorted(folder.glob("out*"))
    assert {path.suffix for path in paths} == {".parquet"}
    return [ParquetFile(path.read_bytes()) for path in paths]


def total(files, name):
    return sum(row[name] for file in files for row in file.rows)


def test_every_field_has_its_type_and_the_values_of_json_lines(flowtab):
    options = (varied_capture(flowtab), *every_group(flowtab))
    file = replayed(flowtab, *options)
    assert list(file.columns) == FIELDS and same_records(file.rows, json_records(flowtab, *options))
    assert [name for name in FIELDS if all(row[name] is None for row in file.rows)] == []
    assert 'Zürich, "東" =1' in {row["src_label"] for row in file.rows}
    spark = json.loads(file.metadata["org.apache.spark.sql.parquet.row.metadata"])["fields"]
    assert [field["name"] for field in spark] == FIELDS
    types = {field["name"]: (file.columns[field["name"]].type, field["type"]) for field in spark}
    items = {"type": "array", "containsNull": False}
    wanted = {"src_ip": ("text", "string"), "end_reason": ("text", "string"),
              "proto": ("uint8", "short"), "dst_port": ("uint16", "integer"),
              "tunnel_id": ("uint32", "long"), "bytes": ("uint64", "decimal(20,0)"),
              "last_time": ("utc nanoseconds", "long"), "src_mac": ("optional text", "string"),
              "client_rtt": ("optional double", "double"),
              "mean_size": ("optional double", "double"),
              "first_sizes": ("optional list of uint32", {**items, "elementType": "long"}),
              "first_gaps": ("optional list of double", {**items, "elementType": "double"})}
    assert {name: types[name] for name in wanted} == wanted


def test_a_file_without_records_has_its_columns(flowtab):
    file = replayed(flowtab, pcap([]), *every_group(flowtab))
    assert list(file.columns) == FIELDS and file.group_rows == []


def test_a_series_of_files_with_many_row_groups_has_every_record(flowtab):
    options = (flowtab.generate("--workload", "flood", "--packets", 1500), varied_capture(flowtab),
               *every_group(flowtab))
    flowtab.run("replay", *options, "--flows", "out.parquet", "--rotate-size", "60k")
    files = files_in(flowtab.folder)
    assert len(files) > 1 and len(files[0].group_rows) > 2
    assert max(path.stat().st_size for path in flowtab.folder.glob("out*")) < 150_000
    assert same_records([row for file in files for row in file.rows],
                        json_records(flowtab, *options))


@pytest.mark.plain_build
def test_a_row_group_has_a_dictionary_only_where_values_repeat(flowtab):
    options = (flowtab.generate("--workload", "flood", "--packets", 90000), "--workers", 2,
               "--fields", "src_ip,proto,first_time")
    file = replayed(flowtab, *options)
    assert len(file.group_rows) == 2 and 65536 <= file.group_rows[0] < 67000
    assert [column.encodings[0] for column in file.columns.values()] == [
        PLAIN, RLE_DICTIONARY, DELTA_BINARY_PACKED]
    assert same_records(file.rows, json_records(flowtab, *options))


@pytest.mark.threaded
@pytest.mark.parametrize("command, packets", [("replay", 0), ("replay", 20000), ("run", 20000)])
def test_standard_output_carries_one_file(flowtab, command, packets):
    capture = (flowtab.generate("--workload", "flood", "--packets", packets) if packets
               else flowtab.file(pcap([])))
    source = [*port_for(capture), "--count", packets] if command == "run" else [capture]
    data = tool(PROGRAM, command, *source, "--capacity", 20000, "--flows", "-", "--format",
                "parquet", "--fields", "src_ip,packets", text=False)
    assert total([ParquetFile(data)], "packets") == packets
    assert len(data) > 65536 or not packets, "more than a pipe holds"


def test_what_no_reader_could_open_is_refused(flowtab):
    assert "leave out .gz" in flowtab.refuses(2, "replay", TEN, "--flows", "out.parquet.gz")
    assert "leave out .zst" in flowtab.refuses(2, "replay", TEN, "--flows", "out.zst", "--format",
                                               "parquet")
    ends = pty.openpty()
    done = subprocess.run([PROGRAM, "replay", flowtab.file(TEN), "--flows=-", "--format=parquet"],
                          stdout=ends[1], stderr=subprocess.PIPE, timeout=PATIENCE)
    for end in ends:
        os.close(end)
    assert done.returncode == 2 and b"is a terminal" in done.stderr


def test_a_replay_that_fills_the_disk_counts_nothing_as_sent(flowtab, small_disk):
    (small_disk / "filler").write_bytes(bytes(4080 << 10))
    summary = flowtab.json("replay", flowtab.generate("--workload", "flood", "--packets", 9000),
                           "--flows", small_disk / "out.parquet", status=1)
    assert [path.name for path in small_disk.glob("out*")] in ([], ["out.parquet.partial"])
    output, = summary["outputs"]
    assert (output["sent_records"], output["lost_records"]) == (0, summary["flows"]["records"])


@pytest.mark.threaded
def test_a_probe_never_appends_and_ends_its_file_on_sighup(flowtab):
    (flowtab.folder / "out.parquet").write_bytes(b"not its own")
    probe = Probe(flowtab, *port_for(flowtab.file(TEN)), "--flows", "out.parquet",
                  "--idle-timeout", 0.1)
    wait_for(lambda: probe.status()["outputs"][0]["queued_records"] == 10)
    assert not list(flowtab.folder.glob("out-*.parquet"))
    assert "another flowtab" in flowtab.refuses(1, "replay", TEN, "--flows", "out.parquet")
    probe.process.send_signal(signal.SIGHUP)
    wait_for(lambda: list(flowtab.folder.glob("out-*.parquet")))
    assert probe.stop()["outputs"][0]["sent_records"] == 10
    flowtab.run("run", *port_for(flowtab.file(TEN)), "--count", 10, "--capacity", 99, "--flows",
                "out.parquet")
    assert (flowtab.folder / "out.parquet").read_bytes() == b"not its own"
    (flowtab.folder / "out.parquet").unlink()
    assert [total([file], "merged_flows") for file in files_in(flowtab.folder)] == [10, 10]


def test_a_killed_probe_leaves_what_it_has_counted_as_sent(flowtab):
    capture = flowtab.generate("--workload", "scan", "--packets", 3000)
    probe = Probe(flowtab, *port_for(capture), "--flows", "out.parquet", "--rotate-size", "100k",
                  "--idle-timeout", 0.1)
    output, = wait_for(lambda: [output for output in probe.status()["outputs"]
                                if output["sent_records"] + output["queued_records"] == 3000
                                and output["queued_records"] < 1000])
    with probe.frozen():
        path, = flowtab.folder.glob("out*")
        probe.process.kill()
    assert path.suffix == ".partial"
    assert len(ParquetFile(path.read_bytes()).rows) >= output["sent_records"]


@pytest.mark.threaded
@pytest.mark.parametrize("rotation", [["--rotate-size", "100k"], ["--rotate-interval", 0.2]])
def test_a_full_disk_costs_no_packet_and_leaves_every_file_whole(flowtab, small_disk, rotation):
    probe = Probe(flowtab, *endless(flowtab, 100), "--flows", small_disk / "out.parquet", *rotation,
                  "--export-queue", 100)
    wait_for(lambda: probe.status()["outputs"][0]["sent_records"])
    subprocess.run(["dd", "if=/dev/zero", f"of={small_disk}/filler"], capture_output=True)
    wait_for(lambda: (output := probe.status()["outputs"][0])["merged_records"] > 500
             and not output["up"])
    (small_disk / "filler").unlink()
    wait_for(lambda: probe.status()["outputs"][0]["up"])
    summary = probe.stop()
    files = files_in(small_disk)
    assert total(files, "packets") == summary["packets"]["metered"]
    assert total(files, "merged_flows") == summary["outputs"][0]["sent_records"]
    assert any(row["end_reason"] == "merged" for file in files for row in file.rows)
    assert "No space" in probe.log.read_text() and "resumed" in probe.log.read_text()
