"""`flowtab run` on virtual ports and a veth pair."""
import json
import os
import signal
import time

import pytest

from captures import pcap, spaced
from collectors import Sink, messages
from harness import Probe, endless, free_port, pick, port_for, rows_of, totals, wait_for
from packets import ether, ipv4, ipv6, segment, tcp, udp

pytestmark = pytest.mark.threaded


def run(flowtab, count, *args):
    done = flowtab.run("run", "--capacity", 20000, "--count", count, "--flows", "-", *args)
    return rows_of(done.stdout), done.stderr


def test_a_pcap_port_gives_the_totals_of_replay(flowtab):
    capture = flowtab.generate("--packets", 5000)
    assert totals(run(flowtab, 5000, *port_for(capture))[0]) == totals(flowtab.flows(capture))


def test_a_pcap_port_knows_the_link_type_of_its_file(flowtab):
    capture = flowtab.file(pcap(spaced([ipv4(tcp()), ipv6(tcp())]), link=101))
    assert totals(run(flowtab, 2, *port_for(capture))[0]) == totals(flowtab.flows(capture))
    assert "USB_LINUX" in flowtab.refuses(1, "run", *port_for(flowtab.file(pcap([], link=189))))


def test_count_is_exact(flowtab):
    rows, _ = run(flowtab, 12345, *endless(flowtab), "--workers", 2)
    assert sum(row["packets"] for row in rows) == 12345


def test_jumbo_frames_in_chained_buffers_count_whole(flowtab):
    frames = [ether(ipv4(tcp(data=bytes(8960)))), ether(ipv6(tcp(data=bytes(30000)), length=0))]
    rows, _ = run(flowtab, 2, *port_for(flowtab.file(pcap(spaced(frames)))))
    assert sorted(row["bytes"] for row in rows) == [9000, 30060]


def test_two_queues_give_the_totals_of_one(flowtab):
    captures = [flowtab.generate("--packets", 3000, *options) for options in ([], ["--ipv6"])]
    rows, log = run(flowtab, 6000, *port_for(*captures), "--workers", 2, "--json", "out.json")
    assert totals(rows) == totals(flowtab.flows(*captures)) and "software" not in log
    cores = json.loads((flowtab.folder / "out.json").read_text())["cores"]
    assert [core["packets"] for core in cores] == [3000, 3000]


def test_software_dispatch_keeps_each_flow_and_its_fragments_on_one_core(flowtab):
    fragments = [ether(ipv4(data, 17, ident=port, offset=offset, more=not offset))
                 for port in range(1, 50) for offset, data in ((0, udp(port)), (8, bytes(8)))]
    captures = [flowtab.generate("--packets", 20000), flowtab.file(pcap(spaced(fragments)))]
    rows, log = run(flowtab, 20098, *port_for(captures[0]), *port_for(captures[1], number=1),
                    "--workers", 2, "--fields", "src_ip,dst_ip,src_port,dst_port,proto,packets,"
                    "bytes,core")
    assert totals(rows) == totals(flowtab.flows(*captures)) and "software dispatch" in log
    on_core = [set(totals(row for row in rows if row["core"] == core)) for core in (0, 1)]
    assert on_core[0] and on_core[1] and not on_core[0] & on_core[1]


@pytest.mark.parametrize("ports", [1, 2])
def test_software_dispatch_names_each_flow_though_its_buffer_is_used_again(flowtab, ports):
    requests = [segment(port=port, data=b"GET / HTTP/1.1\r\nHost: h%d.test\r\n\r\n" % port)
                for port in range(1024, 1424)]
    frames = [frame for request in requests for frame in [request] + [ether(ipv4(udp(), 17))] * 19]
    captures = [flowtab.file(pcap(spaced(frames[port::ports]))) for port in range(ports)]
    vdevs = [word for port in range(ports) for word in port_for(captures[port], number=port)]
    rows, log = run(flowtab, len(frames), *vdevs, "--workers", 2, "--dispatch", "software",
                    "--fields", "src_port,proto,server_name")
    assert "software dispatch" in log
    assert {row["src_port"]: row["server_name"] for row in rows if row["proto"] == 6} == {
        port: f"h{port}.test" for port in range(1024, 1424)}


def test_dpdks_af_packet_port_counts_as_replay_does_and_leaves_nothing(flowtab, link):
    capture = flowtab.generate("--packets", 400)
    probe = Probe(flowtab, "--vdev", "net_af_packet0,iface=mirror", prefix=link.prefix)
    link.send(capture)
    probe.stop()
    assert totals(probe.rows()) == totals(flowtab.flows(capture))
    assert "promiscuity 0" in link.run("ip", "-d", "link", "show", "mirror")


def test_each_port_has_its_interface_number(flowtab):
    captures = [flowtab.file(pcap(spaced([segment(port=port)]))) for port in (1, 2)]
    ports = (*port_for(captures[0]), *port_for(captures[1], number=1), "--fields",
             "src_port,interface")
    for numbers, expected in (([], [1, 2]), (["--ingress-interface", "70000,5"], [70000, 5])):
        rows = sorted(run(flowtab, 2, *ports, *numbers)[0], key=lambda row: row["src_port"])
        assert [row["interface"] for row in rows] == expected


def test_a_bad_eal_argument_gets_one_line(flowtab):
    assert "--nonsense" in flowtab.refuses(2, "run", "--vdev", "net_null0", "--", "--nonsense")


def test_plan_sizes_a_probe_for_a_link(flowtab):
    link = flowtab.json("plan", "--link-speed", "100G")["link"]
    assert link["packets_per_second"] == pytest.approx(148.8e6, rel=1e-3)
    assert link["workers"] > flowtab.json("plan", "--link-speed", "100G", "--frame-size", 800)[
        "link"]["workers"] > 1
    assert f"--workers {link['workers']} --capacity {link['capacity']}" in flowtab.run(
        "plan", "--link-speed", "100G").stdout


def test_idle_flows_expire_on_a_silent_link(flowtab):
    burst = pcap(spaced(ether(ipv4(udp(port), 17)) for port in range(5000)))
    probe = Probe(flowtab, *port_for(flowtab.file(burst)), "--idle-timeout", 0.3)
    wait_for(lambda: probe.flows.read_text().count("idle\n") == 5000)
    assert probe.process.poll() is None, "an empty poll is not the end of the input"
    assert probe.stop()["flows"]["end_reasons"]["idle"] == 5000


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_flushes_every_flow_and_finalises_every_output(flowtab, how):
    sink = Sink("tcp")
    probe = Probe(flowtab, *port_for(flowtab.generate("--workload", "scan", "--packets", 3000)),
                  "--flows", "out.csv", "--ipfix", "file:out.ipfix", "--ipfix", sink.url,
                  "--rotate-interval", 3600, "--export-queue", 100)
    probe.wait_for_packets(3000)
    assert {path.suffix for path in flowtab.folder.glob("out*")} == {".partial"}
    probe.stop(how)
    text, binary = sorted(flowtab.folder.glob("out*"), key=lambda path: path.suffix)
    assert pick(rows_of(text.read_text()), "end_reason") == [("shutdown",)] * 3000
    for stream in (binary.read_bytes(), sink.stop()):
        assert sum(message[3] for message in messages(stream)) == 3000


def test_files_rotate_by_time_and_hold_every_packet(flowtab):
    probe = Probe(flowtab, *endless(flowtab), "--flows", "out.csv", "--rotate-interval", 0.2)
    wait_for(lambda: len(list(flowtab.folder.glob("out-*.csv"))) >= 3)
    summary = probe.stop()
    rows = [row for path in flowtab.folder.glob("out*") for row in rows_of(path.read_text())]
    assert sum(row["packets"] for row in rows) == summary["packets"]["metered"]


def collector_of(summary):
    output = summary["outputs"][1]
    assert output["sent_records"] + output["lost_records"] == summary["flows"]["records"]
    assert output["sent_packets"] + output["lost_packets"] == summary["packets"]["metered"]
    return output


@pytest.mark.parametrize("scheme", ["udp", "tcp"])
def test_export_resumes_after_a_collector_restarts_and_the_loss_is_counted(flowtab, scheme):
    first = Sink(scheme)
    probe = Probe(flowtab, *endless(flowtab, 20), "--ipfix", first.url, "--export-queue", 50)
    wait_for(first.records)
    first.stop()
    wait_for(lambda: probe.status()["outputs"][1]["merged_records"] > 100)
    second = Sink(scheme, first.port)
    wait_for(second.records)  # which fails unless the templates came first
    output = collector_of(probe.stop())
    second.stop()
    # What reached the first collector's socket as it closed counts as sent: one round of records.
    assert 0 <= output["sent_records"] - first.flows() - second.flows() <= 40
    assert output["lost_records"] == 0
    assert all(words in probe.log.read_text() for words in ("cannot", "resumed", "merged"))


def test_records_wait_for_a_collector_that_starts_late(flowtab):
    port = free_port()
    probe = Probe(flowtab, *endless(flowtab, 20), "--ipfix", f"udp://127.0.0.1:{port}")
    wait_for(lambda: probe.status()["outputs"][1]["queued_records"] > 100)
    sink = Sink("udp", port)
    summary = probe.stop()
    sink.stop()
    assert sink.records() == collector_of(summary)["sent_records"] == summary["flows"]["records"]


def test_a_stalled_collector_holds_up_neither_metering_nor_other_outputs(flowtab):
    stalled = Sink("tcp", reading=False)
    probe = Probe(flowtab, *endless(flowtab, 5000), "--active-timeout", 0.01,
                  "--ipfix", stalled.url, "--export-queue", 50000)
    wait_for(lambda: probe.status()["outputs"][1]["merged_records"])
    before = probe.status()
    probe.wait_for_packets(before["packets"]["total"] + 10000)
    wait_for(lambda: probe.status()["outputs"][0]["sent_records"] > before["flows"]["records"])
    assert collector_of(probe.stop())["lost_records"] > 0
    stalled.stop()


def test_templates_are_repeated_by_time(flowtab):
    sink = Sink("udp")
    probe = Probe(flowtab, *port_for(flowtab.file(pcap([]))), "--ipfix", sink.url,
                  "--template-interval", 0.1)
    wait_for(lambda: len(sink.chunks) >= 4)
    probe.stop()
    assert all(message[2] for message in messages(sink.stop()))


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two CPUs")
def test_the_worker_is_pinned_and_other_threads_keep_off_its_cpu(flowtab):
    probe = Probe(flowtab, *port_for(flowtab.file(pcap([]))), "--metrics", free_port())
    tasks = probe.tasks()
    worker, = (task for task in tasks if (task / "comm").read_text() == "flowtab-rx0\n")
    cpu, = os.sched_getaffinity(int(worker.name))
    assert [task for task in tasks if cpu in os.sched_getaffinity(int(task.name))] == [worker]
    probe.stop()


def test_duration_ends_the_run(flowtab):
    started = time.monotonic()
    summary = flowtab.json("run", "--vdev", "net_null0", "--capacity", 100, "--duration", 0.3)
    assert time.monotonic() - started >= summary["seconds"] >= 0.3
    assert summary["packets"]["total"] == summary["ports"][0]["packets"] > 0


@pytest.mark.parametrize("port, cause", [
    ("--vdev=net_nothing0", "net_nothing0"), ("--vdev=net_null0,size=x", "net_null0"),
    ("--vdev=net_pcap0,rx_pcap=missing", "No such file"), ("--iface=nothing0", "no interface"),
    (f"--vdev=net_pcap0,rx_pcap={__file__}", "did not probe"), ("--pci=ffff:ff:1f.7", "no PCI")])
def test_a_device_that_does_not_probe_gets_one_line(flowtab, port, cause):
    assert cause in flowtab.refuses(1, "run", port)
