"""Metrics, telemetry and `flowtab top`."""
import contextlib
import ctypes
import json
import math
import os
import select
import socket
import stat
import urllib.error

import pytest

from harness import PROGRAM, Probe, free_port, http, tool, wait_for
from packets import segment

pytestmark = pytest.mark.threaded


def probe_on(flowtab, *options, entropy=40, **more):
    capture = flowtab.generate("--entropy", entropy, "--packets", 2000)
    probe = Probe(flowtab, "--vdev", f"net_pcap0,rx_pcap={capture}", *options, **more)
    probe.wait_for_packets(2000)
    return probe


def samples(port):
    lines = http(f"http://127.0.0.1:{port}/metrics").splitlines()
    pairs = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    return {name.removeprefix("flowtab_"): float(value) for name, value in pairs}


def test_promtool_accepts_the_metrics_and_they_are_right(flowtab):
    port = free_port()
    probe = probe_on(flowtab, "--metrics", port, "--flows", 'odd"\\name.csv', "--vdev", "net_ring0",
                     "--workers", 1)
    wait_for(lambda: not math.isnan(samples(port)["new_flow_entropy"]))
    tool("promtool", "check", "metrics", input=http(f"http://127.0.0.1:{port}/metrics"))
    values = samples(port)
    assert values['packets_total{outcome="metered"}'] == 2000
    assert values['table_flows{core="0",table="ipv4"}'] == 2000
    assert 40 <= values["new_flow_entropy"] < 42
    assert values['port_missed_packets_total{port="net_pcap0"}'] == 0
    assert math.isnan(values['port_missed_packets_total{port="net_ring0"}'])
    with pytest.raises(urllib.error.HTTPError, match="404"):
        http(f"http://127.0.0.1:{port}/")
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.2", port))  # only 127.0.0.1 was asked for
    assert "in use" in flowtab.refuses(1, "run", "--vdev", "net_ring0", "--capacity", 9,
                                       "--metrics", port)
    probe.stop()


@contextlib.contextmanager
def inside(namespace):
    """Sockets and processes that this thread makes meanwhile belong to the namespace."""
    def enter(file):
        assert ctypes.CDLL(None).setns(file.fileno(), 0) == 0

    with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{namespace.name}") as there:
        enter(there)
        try:
            yield
        finally:
            enter(home)


def is_waiting(client):
    return select.select([client], [], [], 0)[0] == []


def test_stalled_scrapers_cost_no_packets_and_block_no_other_scraper(flowtab, link):
    link.run("ip", "link", "set", "lo", "up")
    with inside(link), contextlib.ExitStack() as sockets:
        port, sent = free_port(), 0
        probe = Probe(flowtab, "--iface", "mirror", "--metrics", port)
        wire = sockets.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW))
        wire.bind(("wire", 0))

        def scraper(request):
            client = sockets.enter_context(socket.create_connection(("127.0.0.1", port)))
            client.send(request)
            return client

        # The server ends a connection after ten seconds, which would free a worker that it held.
        # So a round counts only if its packets were metered before that.
        def metered_during_a_stall():
            nonlocal sent
            for _ in range(40):  # together, more than the server keeps
                scraper(b"GET /metrics HTTP/1.1\r\n\r\n")  # never reads the reply
                unfinished = scraper(b"GET /metrics HTTP/1.1\r\n")
            samples(port)  # by its reply, the server has accepted them all
            for _ in range(200):
                wire.send(segment())
            sent += 200
            wait_for(lambda: samples(port)['packets_total{outcome="metered"}'] == sent)
            return is_waiting(unfinished)

        wait_for(metered_during_a_stall)
        summary = probe.stop()
    assert (summary["packets"]["total"], summary["ports"][0]["missed"]) == (sent, 0)


def test_counters_are_in_dpdk_telemetry(flowtab):
    probe = probe_on(flowtab, prefix=["env", f"RUNTIME_DIRECTORY={flowtab.folder}"])
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as link:
        link.connect(str(flowtab.folder / "dpdk/rte/dpdk_telemetry.v2"))
        link.recv(16384)
        link.send(b"/flowtab/stats")
        stats = json.loads(link.recv(16384))["/flowtab/stats"]
    assert stats["packets_metered"] == stats["table_flows"] == 2000
    probe.stop()


def test_top_shows_the_probe_in_tmux_and_quits_on_q(flowtab):
    probe = probe_on(flowtab, entropy=0)
    assert stat.S_IMODE(probe.socket.stat().st_mode) == 0o600
    tmux = ("tmux", "-S", flowtab.path("tmux"), "-f", "/dev/null")
    tool(*tmux, "new-session", "-d", "-x", 80, "-y", 24,
         f"{PROGRAM} top --socket {probe.socket} --interval 0.1; echo status $?; sleep 600")
    try:
        def shows(*texts):
            screen = tool(*tmux, "capture-pane", "-p")
            return all(text in screen for text in texts)

        wait_for(lambda: shows("2,000 packets", "at most 0.", "net_pcap0", "10.0.0.1:40000"))
        tool(*tmux, "send-keys", "q")
        wait_for(lambda: shows("status 0"))
        assert not shows("packets")
    finally:
        tool(*tmux, "kill-server")
    probe.stop()
    assert not probe.socket.exists()


def test_top_finds_the_only_probe_by_itself(flowtab):
    environment = {**os.environ, "RUNTIME_DIRECTORY": str(flowtab.folder)}
    assert "no probe" in flowtab.refuses(1, "top", env=environment)
    log = flowtab.path("log")
    with log.open("w") as file:
        process = flowtab.start(PROGRAM, "run", "--vdev", "net_ring0", "--capacity", 9,
                                env=environment, stderr=file)
    wait_for(lambda: "metering" in log.read_text())
    screen = flowtab.run("top", "--interval", 0.01, env=environment).stdout
    assert "net_ring0" in screen and "unknown" in screen
    process.terminate()
    assert process.wait() == 0
