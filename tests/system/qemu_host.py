"""Boots the guest, and sends each emulated NIC a capture when the guest asks for it.

usage: qemu_host.py KERNEL INITRD DISK
"""
import json
import pathlib
import socket
import subprocess
import sys
import tempfile
import time

from captures import frames_of, pcap, spaced
from harness import Flowtab, rows_of, totals
from packets import ether, ipv4, udp

# Each has the PCI slot that qemu-guest knows it by.
NICS = {"e1000": "e1000,addr=5",
        "virtio": "virtio-net-pci,addr=6,disable-legacy=on,iommu_platform=on",
        "vmxnet3": "vmxnet3,addr=7", "e1000e": "e1000e,addr=8", "82545": "e1000-82545em,addr=9"}
CASES = [*NICS, "e1000-service", "e1000-kernel-service"]


def boot(flowtab, kernel, initrd, disk):
    """Each NIC's only link is a Unix socket to this script."""
    nics = []
    for name, device in NICS.items():
        nics += ["-netdev", f"stream,id={name},server=on,addr.type=unix,addr.path={name}",
                 "-device", f"{device},netdev={name},romfile="]
    return flowtab.start(
        "timeout", 1800, "qemu-system-x86_64", "-machine", "q35,accel=tcg,kernel-irqchip=split",
        "-cpu", "Nehalem", "-smp", 2, "-m", 2048, "-nodefaults", "-display", "none", "-no-reboot",
        "-monitor", "unix:monitor,server=on,wait=off",
        "-serial", "stdio", "-device", "intel-iommu,intremap=on", *nics, "-kernel", kernel,
        "-initrd", initrd, "-drive", f"file={disk},format=raw,if=virtio,snapshot=on", "-append",
        "root=/dev/vda rw console=ttyS0 quiet panic=-1 intel_iommu=on ipv6.disable=1 "
        "systemd.unit=flowtab-test.service systemd.show_status=0",
        stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True, errors="replace")


def send(link, capture):
    for frame in frames_of(capture.read_bytes()):
        link.sendall(len(frame).to_bytes(4, "big") + frame)
        time.sleep(0.001)


def main(flowtab, *images):
    # Whole frames only, as a NIC would see them.
    flood = flowtab.generate("--workload", "flood", "--packets", 5000).read_bytes()
    large = [ether(ipv4(udp(size, data=bytes(size)), 17), vlans=[7]) for size in (1000, 1400)]
    capture = flowtab.file(flood + pcap(spaced(large))[24:])
    expected = totals(flowtab.flows(capture))
    links, flows, passed = {}, [], []
    for line in boot(flowtab, *images).stdout:
        word, _, rest = line.strip().partition(" ")
        if word == "SEND":
            if rest not in links:
                links[rest] = socket.socket(socket.AF_UNIX)
                links[rest].connect(str(flowtab.folder / rest))
            send(links[rest], capture)
        elif word == "LINK":
            with socket.socket(socket.AF_UNIX) as monitor:
                monitor.connect(str(flowtab.folder / "monitor"))
                monitor.sendall(f"set_link {rest}\n".encode())
                time.sleep(1)
        elif word == "FLOW":
            flows.append(rest)
        elif word == "RESULT":
            case, summary = rest.split(" ", 1)
            summary = json.loads(summary)
            print(case, summary["packets"], summary["ports"], flush=True)
            assert summary["packets"]["total"] == 5002
            assert totals(rows_of("\n".join(flows))) == expected
            flows.clear()
            passed.append(case)
        elif word == "FINISHED":
            passed.append(word)
        else:
            print("guest:", line.rstrip(), flush=True)
    assert passed == [*CASES, "FINISHED"], passed
    print("every port counted exactly the packets sent")


with tempfile.TemporaryDirectory(prefix="ft") as folder:
    program = Flowtab(pathlib.Path(folder))
    try:
        main(program, *sys.argv[1:])
    finally:
        program.close()
