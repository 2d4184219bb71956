"""A live output that is behind or down gets sums, and its totals stay exact."""
import json
import os

import pytest

from collectors import Nfcapd, Sink, decoded
from harness import Probe, free_port, port_for, wait_for

pytestmark = pytest.mark.threaded


@pytest.mark.plain_build
def test_a_flood_reaches_nfcapd_whole_with_the_steady_flows_as_they_are(flowtab):
    collector = Nfcapd(flowtab)
    capture = flowtab.generate("--workload", "flood", "--packets", "1M")
    done = flowtab.run("run", *port_for(capture), "--count", "1M", "--capacity", 65536,
                       "--udp-rate",
                       "50k", "--export-queue", "30k", "--ipfix", collector.url, "--json", "-")
    flows = collector.stop()
    assert sum(flow["in_packets"] for flow in flows) == 1_000_000
    assert "Sequence Errors: 0" in collector.log and "merged into sums" in done.stderr
    steady = flowtab.json("replay", capture, "--filter", "tcp[13] = 16")["packets"]["metered"]
    assert sum(flow["in_packets"] for flow in flows
               if flow["src4_addr"] != "0.0.0.0" and "A" in flow["tcp_flags"]) >= 0.9 * steady
    largest = max(flows, key=lambda flow: flow["in_packets"])
    assert (largest["src4_addr"], largest["dst4_addr"], largest["dst_port"]) == (
        "0.0.0.0", "198.51.100.1", 443)
    output, = json.loads(done.stdout)["outputs"]
    assert output["merged_packets"] == sum(flow["in_packets"] for flow in flows
                                           if flow["src4_addr"] == "0.0.0.0")


@pytest.mark.parametrize("workload", ["flood", "scan"])
def test_a_tcp_collector_that_comes_back_gets_exact_totals(flowtab, workload):
    port = free_port()
    capture = flowtab.generate("--workload", workload, "--packets", 50000)
    probe = Probe(flowtab, *port_for(capture), "--ipfix", f"tcp://127.0.0.1:{port}", "--flows",
                  "/dev/null", "--capacity", 100, "--export-queue", 2000)
    probe.wait_for_packets(50000)
    wait_for(lambda: probe.status()["outputs"][1]["merged_records"] > 20000)
    sink = Sink("tcp", port)
    wait_for(sink.records)
    summary = probe.stop()
    records = decoded(sink.stop())
    assert sum(record[2] for record in records) == 50000
    assert sum(record[1] for record in records) == summary["cores"][0]["bytes"]
    assert sum(record.get(3, 1) for record in records) == summary["flows"]["records"]
    assert len(records) < 12000 and summary["outputs"][1]["lost_records"] == 0


def test_a_stalled_pipe_shows_as_down_and_its_sums_are_marked_in_json_lines(flowtab):
    capture = flowtab.generate("--workload", "flood", "--packets", 50000)
    os.mkfifo(pipe := flowtab.path("fifo"))
    probe = Probe(flowtab, *port_for(capture), "--capacity", 9, "--export-queue", 10,
                  "--format", "jsonl", "--flows", pipe)
    with pipe.open() as reader:
        wait_for(lambda: not probe.status()["outputs"][0]["up"])
        probe.wait_for_packets(50000)
        probe.process.terminate()
        records = list(map(json.loads, reader))
    sums = [record for record in records if record["end_reason"] == "merged"]
    assert sum(record["packets"] for record in records) == 50000
    assert sums and {(record["src_ip"], record["src_port"]) for record in sums} == {("0.0.0.0", 0)}
    assert all(0 < record["merged_flows"] <= record["packets"] for record in sums)


def test_a_stop_folds_what_a_slow_collector_could_not_take_in_time(flowtab):
    sink = Sink("udp")
    capture = flowtab.generate("--workload", "scan", "--packets", 15000)
    summary = flowtab.json("run", *port_for(capture), "--count", 15000, "--capacity", 20000,
                           "--ipfix", sink.url, "--udp-rate", 100, "--stop-timeout", 10)
    assert sum(record[2] for record in decoded(sink.stop())) == 15000
    assert summary["outputs"][0]["merged_records"] > 14000


def test_a_queue_beyond_memory_is_refused(flowtab):
    collectors = [f"--ipfix=udp://127.0.0.1:{port}" for port in range(1, 200)]
    assert "--export-queue" in flowtab.refuses(2, "run", "--vdev", "net_null0", "--check",
                                               "--export-queue", "268M", *collectors)
