"""A live probe's files: restarts, log rotation, full disks and compression."""
import gzip
import json
import os
import signal
import subprocess

import pytest

from captures import pcap, spaced
from collectors import messages
from harness import PATIENCE, PROGRAM, Probe, endless, port_for, rows_of, tool, wait_for
from packets import segment

pytestmark = pytest.mark.threaded

TEN = pcap(spaced(segment(port=port) for port in range(10)))


def meter_ten(flowtab, *options, **more):
    return flowtab.run("run", *port_for(flowtab.file(TEN)), "--count", 10, "--capacity", 99,
                       "--quiet", *options, **more)


def unpacked(path):
    if path.suffix in (".gz", ".zst"):
        return tool({".gz": "gzip", ".zst": "zstd"}[path.suffix], "-dc", path, text=False)
    return path.read_bytes()


def packets_in(paths):
    return sum(row["packets"] for path in paths for row in rows_of(unpacked(path).decode()))


@pytest.mark.parametrize("packing", ["", ".gz", ".zst"])
def test_a_restart_appends_where_the_layout_is_the_same(flowtab, packing):
    csv, jsonl, ipfix = (flowtab.folder / f"out.{kind}{packing}" for kind in ("csv", "j", "ipfix"))
    for _ in range(2):
        meter_ten(flowtab, "--flows", csv, "--ipfix", f"file:{ipfix}")
        meter_ten(flowtab, "--flows", jsonl, "--format", "jsonl")
    assert len(list(flowtab.folder.glob("out*"))) == 3 and packets_in([csv]) == 20
    assert sum(json.loads(line)["packets"] for line in unpacked(jsonl).splitlines()) == 20
    assert sum(message[3] for message in messages(unpacked(ipfix))) == 20
    dump = subprocess.run(["ipfixDump", "--data"], input=unpacked(ipfix), capture_output=True)
    assert dump.stdout.count(b"packetDeltaCount") == 20 and dump.stderr == b"", "in sequence"


@pytest.mark.parametrize("name, first, second, cut", [
    ("out.csv", ["--flows={}"], ["--flows={}", "--biflow"], 0),
    ("out.csv", ["--flows={}"], ["--flows={}", "--format=jsonl"], 0),
    # The first two releases wrote CSV whatever the name.
    ("out.jsonl", ["--flows={}", "--format=csv"], ["--flows={}"], 0),
    ("out.jsonl.gz", ["--flows={}", "--format=csv"], ["--flows={}"], 0),
    ("out.j", ["--flows={}", "--format=jsonl", "--biflow"], ["--flows={}", "--format=jsonl"], 0),
    ("out.ipfix", ["--ipfix=file:{}"], ["--ipfix=file:{}", "--observation-domain=1"], 0),
    ("out.csv", ["--flows={}"], ["--flows={}"], 7),
    ("out.csv.gz", ["--flows={}"], ["--flows={}"], 7),
    ("out.ipfix", ["--ipfix=file:{}"], ["--ipfix=file:{}"], 7)])
def test_a_file_of_another_layout_or_cut_short_is_set_aside(flowtab, name, first, second, cut):
    path = flowtab.folder / name
    meter_ten(flowtab, *(option.format(name) for option in first))
    os.truncate(path, path.stat().st_size - cut)
    earlier = path.read_bytes()
    assert "set aside" in meter_ten(flowtab, *(option.format(name) for option in second)).stderr
    aside, = flowtab.folder.glob("out-*")
    assert aside.read_bytes() == earlier and aside.suffixes == path.suffixes and unpacked(path)


@pytest.mark.parametrize("fault", [["--ipfix", "file:no/x"], ["--metrics", "192.0.2.1:9"],
                                   ["--socket", "no/x"], ["--vdev", "net_nothing0"]])
def test_a_start_that_fails_touches_nothing(flowtab, fault):
    (flowtab.folder / "out.csv").write_text("the day's records\n")
    meter_ten(flowtab, "--flows", "out.csv", "--ipfix", "file:out.ipfix", *fault, status=1)
    assert {path.name: path.read_text() for path in flowtab.folder.glob("out*")} == {
        "out.csv": "the day's records\n"}


@pytest.mark.parametrize("rotation", [[], ["--rotate-interval", 60]])
def test_a_second_writer_of_a_path_is_refused(flowtab, rotation):
    probe = Probe(flowtab, *port_for(flowtab.file(TEN)), "--flows", "out.csv", *rotation)
    (flowtab.folder / "here").symlink_to(".")
    for other in ([], ["--rotate-size", "1M"]):
        assert "another flowtab" in meter_ten(flowtab, "--flows", "here/out.csv", *other,
                                              status=1).stderr
    assert "another flowtab" in flowtab.refuses(1, "replay", TEN, "--flows", "out.csv")
    probe.stop()
    assert packets_in(flowtab.folder.glob("out*")) == 10


def test_sighup_reopens_the_files_as_logrotate_needs(flowtab):
    probe = Probe(flowtab, *endless(flowtab), "--flows", "out.csv", "--ipfix", "file:x.ipfix")
    path = flowtab.folder / "out.csv"
    for number in range(3):
        wait_for(lambda: path.exists() and path.stat().st_size > 1000)
        path.rename(f"{path}.{number}")
        if number:
            path.touch()
        probe.process.send_signal(signal.SIGHUP)
    summary = probe.stop()
    assert packets_in(flowtab.folder.glob("out*")) == summary["packets"]["metered"]
    stream = (flowtab.folder / "x.ipfix").read_bytes()
    assert sum(message[3] for message in messages(stream)) == summary["flows"]["records"]


def test_a_file_that_is_emptied_gets_its_header_again(flowtab):
    probe = Probe(flowtab, *endless(flowtab, 5), "--active-timeout", 1)
    wait_for(lambda: probe.flows.read_text().count("\n") > 1)
    os.truncate(probe.flows, 0)
    probe.stop()
    assert probe.flows.read_text().startswith("src_ip,")


@pytest.mark.parametrize("name, rotation", [("out.csv", []), ("out.csv.gz", []),
                                            ("out.csv", ["--rotate-interval", 0.3])])
def test_writing_resumes_after_a_full_disk_with_every_packet(flowtab, small_disk, name, rotation):
    probe = Probe(flowtab, *endless(flowtab, 50), "--flows", small_disk / name, *rotation,
                  "--export-queue", 100)
    subprocess.run(["dd", "if=/dev/zero", f"of={small_disk}/filler"], capture_output=True)
    wait_for(lambda: (output := probe.status()["outputs"][0])["merged_records"] > 500
             and not output["up"])
    (small_disk / "filler").unlink()
    wait_for(lambda: probe.status()["outputs"][0]["up"])
    summary = probe.stop()
    assert packets_in(small_disk.iterdir()) == summary["packets"]["metered"]
    assert "No space" in probe.log.read_text() and "resumed" in probe.log.read_text()


@pytest.mark.parametrize("option", ["--flows={}", "--json={}", "--ipfix=file:{}"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_an_output_that_is_a_capture_is_refused(flowtab, option, pack):
    victim = flowtab.file(pack(TEN))
    before = victim.read_bytes()
    assert "is a packet capture" in flowtab.refuses(2, "replay", option.format(victim), TEN)
    assert victim.read_bytes() == before


@pytest.mark.parametrize("packing", [".gz", ".zst"])
def test_replay_compresses_and_rotates_by_name(flowtab, packing):
    capture = flowtab.generate("--workload", "scan", "--packets", 20000)
    flowtab.run("replay", capture, "--flows", f"out.csv{packing}", "--rotate-size", "20k")
    files = list(flowtab.folder.glob(f"out-*.csv{packing}"))
    assert len(files) > 2 and packets_in(files) == 20000


@pytest.mark.parametrize("command", ["run", "replay"])
def test_a_stalled_standard_output_does_not_hold_up_a_stop(flowtab, command):
    capture = flowtab.generate("--workload", "scan", "--packets", 50000)
    source = port_for(capture) if command == "run" else [capture]
    process = flowtab.start(PROGRAM, command, *source, "--capacity", 9, "--flows", "-",
                            stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    process.stdout.read(200)
    process.terminate()
    assert process.wait(PATIENCE) == 1 and "stalled" in process.stderr.read()
