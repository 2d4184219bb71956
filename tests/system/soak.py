"""Meters churn and floods on a veth pair for a while, and checks memory and every count."""
import ctypes
import os
import pathlib
import socket
import struct
import sys
import tempfile
import time

from captures import frames_of
from harness import Flowtab, Probe, free_port, http, tool
from testnet import Link

SETTLED = 0.2  # of the run; memory may still grow before this
GROWTH_KIB = 4096  # the export queue, 3.3 MiB here, may first fill at any time


def send(capture, seconds):
    """Runs in the namespace. Every pass has new source addresses, so flows never stop coming."""
    frames = [bytearray(frame) for frame in frames_of(pathlib.Path(capture).read_bytes())]
    sent, end = 0, time.monotonic() + seconds
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
        wire.bind(("wire", 0))
        while time.monotonic() < end:
            salt = os.urandom(2)
            for frame in frames:
                frame[26:28] = salt
                wire.send(frame)
            sent += len(frames)
    print(sent)


def peak_resident_kib(process):
    """The peak, because the entropy model's 6 MB come and go every second."""
    status = pathlib.Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0])


def kernel_drops(pid):
    """What the probe's packet socket had no room for. DPDK does not ask, but a copy of it can."""
    pidfd_getfd, sol_packet, packet_statistics = 438, 263, 6
    drops = 0
    for path in pathlib.Path(f"/proc/{pid}/fd").iterdir():
        if os.readlink(path).startswith("socket:"):
            copy = ctypes.CDLL(None).syscall(pidfd_getfd, os.pidfd_open(pid), int(path.name), 0)
            with socket.socket(fileno=copy) as link:
                if link.family == socket.AF_PACKET:
                    statistics = link.getsockopt(sol_packet, packet_statistics, 8)
                    drops += struct.unpack("II", statistics)[1]
    return drops


def soak(flowtab, link, seconds):
    phases = [flowtab.generate("--packets", 20000, "--workload", name)
              for name in ("office", "flood", "office", "scan")]
    port = free_port()
    probe = Probe(flowtab, "--iface", "mirror", "--workers", 2, "--capacity", 65536,
                  "--idle-timeout", 2, "--active-timeout", 5, "--flows", "flows.csv",
                  "--fields", "packets", "--rotate-interval", 5, "--metrics", port,
                  "--export-queue", 32768, prefix=link.prefix)
    started, sent, memory = time.monotonic(), 0, []
    while time.monotonic() < started + seconds:
        sent += int(link.run(sys.executable, __file__, "send", phases[len(memory) % 4], 4))
        link.run(sys.executable, __file__, "scrape", port)
        memory.append(peak_resident_kib(probe.process))
    dropped = kernel_drops(probe.process.pid)
    summary = probe.stop()

    written = sum(sum(map(int, path.read_text().split()[1:]))
                  for path in flowtab.folder.glob("flows-*.csv"))
    lost = summary["outputs"][0]["lost_packets"]
    settled = memory[int(len(memory) * SETTLED)]
    print(f"{seconds} s: sent {sent}, dropped by the kernel {dropped}, in files {written}, "
          f"lost in export {lost}; {summary['flows']['end_reasons']}; "
          f"peak memory {settled} KiB once settled and {memory[-1]} KiB at the end")
    assert sent == dropped + summary["packets"]["metered"]
    assert written + lost == summary["packets"]["metered"]
    assert memory[-1] - settled <= GROWTH_KIB


def main(seconds):
    with tempfile.TemporaryDirectory(prefix="ft") as folder:
        flowtab = Flowtab(pathlib.Path(folder))
        tool("ip", "netns", "add", flowtab.folder.name)
        try:
            link = Link(flowtab.folder.name)
            link.run("ip", "link", "set", "lo", "up")
            soak(flowtab, link, seconds)
        finally:
            flowtab.close()
            tool("ip", "netns", "delete", flowtab.folder.name)


if sys.argv[1] == "send":
    send(sys.argv[2], float(sys.argv[3]))
elif sys.argv[1] == "scrape":
    http(f"http://127.0.0.1:{sys.argv[2]}/metrics")
else:
    main(int(sys.argv[1]))
