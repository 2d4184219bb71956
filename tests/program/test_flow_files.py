"""A live probe's files: restarts, log rotation, full disks and compression."""
import gzip
import json
import os
import select
import shutil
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


@pytest.mark.parametrize("rotation", [[], ["--rotate-interval", 3600]])
@pytest.mark.parametrize("how", ["remove", "remove and SIGHUP", "empty"])
def test_a_disk_that_the_flow_file_filled_recovers_when_the_file_goes(flowtab, small_disk, how,
                                                                      rotation):
    (small_disk / "filler").write_bytes(bytes(3900 << 10))
    probe = Probe(flowtab, *endless(flowtab), "--flows", small_disk / "out.csv", *rotation,
                  "--export-queue", 100)
    wait_for(lambda: not probe.status()["outputs"][0]["up"])
    with probe.frozen():
        for number, path in enumerate(small_disk.glob("out*")):
            shutil.copy(path, flowtab.folder / f"kept{number}")
            if how == "empty":
                os.truncate(path, 0)
            else:
                path.unlink()
    if how == "remove and SIGHUP":
        probe.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "resumed" in probe.log.read_text())
    (small_disk / "filler").unlink(missing_ok=True)
    metered = probe.stop()["packets"]["metered"]
    assert packets_in([*small_disk.iterdir(), *flowtab.folder.glob("kept*")]) == metered


@pytest.mark.parametrize("packing", [".gz", ".zst"])
def test_each_generation_of_a_busy_compressed_file_stands_alone(flowtab, packing):
    csv, ipfix = flowtab.folder / f"out.csv{packing}", flowtab.folder / f"out.ipfix{packing}"
    probe = Probe(flowtab, *endless(flowtab), "--flows", csv, "--ipfix", f"file:{ipfix}")
    for path in (csv, ipfix):
        wait_for(lambda: path.stat().st_size > 1000)
        os.truncate(path, 0)
    wait_for(lambda: csv.stat().st_size and ipfix.stat().st_size)
    probe.stop()
    assert unpacked(csv).startswith(b"src_ip,") and next(messages(unpacked(ipfix)))[2]


def test_a_probe_outlives_its_working_folder(flowtab):
    folder = flowtab.path("d")
    folder.mkdir()
    probe = Probe(flowtab, *endless(flowtab, 5), "--flows", "out.csv", "--rotate-interval", 0.1,
                  prefix=["env", "-C", folder])
    with probe.frozen():
        shutil.rmtree(folder)
    wait_for(lambda: not probe.status()["outputs"][0]["up"])
    folder.mkdir()
    assert probe.stop()["outputs"][0]["lost_records"] == 0 and packets_in(folder.iterdir())


def test_a_short_stop_timeout_takes_no_detail_from_a_healthy_file(flowtab):
    capture = flowtab.generate("--workload", "scan", "--packets", 500)
    flowtab.run("run", *port_for(capture), "--count", 500, "--capacity", 999, "--flows", "out.csv",
                "--stop-timeout", 0.001, "--export-queue", 10)
    assert [row["end_reason"] for row in rows_of((flowtab.folder / "out.csv").read_text())] == [
        "shutdown"] * 500


@pytest.mark.parametrize("option", ["--flows={}", "--json={}", "--alerts={}", "--ipfix=file:{}"])
def test_check_finds_a_path_that_cannot_be_written_and_leaves_a_probe_alone(flowtab, option):
    check = ("run", "--vdev", "net_null0", "--check")
    assert "create its folder" in flowtab.refuses(1, *check, option.format("no/x"))
    assert "name a file" in flowtab.refuses(1, *check, option.format("."))
    if "flows" in option:
        probe = Probe(flowtab, *port_for(flowtab.file(TEN)))
        flowtab.run(*check, option.format(probe.flows))


def test_a_named_pipe_may_get_its_reader_late_or_never(flowtab):
    pipe = flowtab.path("fifo")
    os.mkfifo(pipe)
    probe = Probe(flowtab, *port_for(flowtab.file(TEN)), "--flows", pipe, "--idle-timeout", 0.1)
    wait_for(lambda: probe.status()["outputs"][0]["queued_records"] == 10)
    wait_for(lambda: not probe.status()["outputs"][0]["up"])
    with pipe.open() as reader:
        probe.stop()
        assert len(rows_of(reader.read())) == 10

    probe = Probe(flowtab, *port_for(flowtab.file(TEN)), "--flows", pipe, "--stop-timeout", 0.1)
    probe.process.terminate()
    assert probe.process.wait(PATIENCE) == 1 and "no reader" in probe.log.read_text()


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


@pytest.mark.parametrize("packing", [".gz", ".zst"])
def test_two_export_threads_write_one_compressed_file(flowtab, packing):
    capture = flowtab.generate("--workload", "scan", "--packets", 9000)
    for name in ("out.csv", f"out.csv{packing}"):
        flowtab.run("replay", capture, "--workers", 2, "--flows", name)
    plain, packed = (unpacked(path).splitlines() for path in sorted(flowtab.folder.glob("out.*")))
    assert packed[0] == plain[0] and sorted(packed) == sorted(plain) and len(plain) == 9001


@pytest.mark.parametrize("command", ["run", "replay"])
def test_a_stalled_standard_output_does_not_hold_up_a_stop(flowtab, command):
    capture = flowtab.generate("--workload", "scan", "--packets", 50000)
    source = port_for(capture) if command == "run" else [capture]
    reader, writer = os.pipe()
    with open(reader), open(writer, "w") as pipe:
        process = flowtab.start(PROGRAM, command, *source, "--capacity", 99, "--flows", "-",
                                stdout=pipe, stderr=subprocess.PIPE, text=True)
        # The flows in the table are more than fit in the last page of a full pipe.
        wait_for(lambda: not select.select([], [pipe], [], 0)[1])
        process.terminate()
        assert process.wait(PATIENCE) == 1 and "stalled" in process.stderr.read()
