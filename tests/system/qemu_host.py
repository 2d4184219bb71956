"""Boots the guest, and sends each emulated NIC a capture when the guest asks for it.

usage: qemu_host.py KERNEL INITRD DISK [CASE]...
       qemu_host.py --check [CASE]...
"""
import json
import pathlib
import socket
import subprocess
import sys
import tempfile
import time
from fractions import Fraction

from captures import frames_of, pcap, spaced
from conversations import Talk
from harness import KEY, Flowtab, rows_of, totals
from packets import ether, ipv4, udp

# Each has the PCI slot that qemu-guest knows it by.
NICS = {"e1000": "e1000,addr=5",
        "virtio": "virtio-net-pci,addr=6,disable-legacy=on,iommu_platform=on",
        "vmxnet3": "vmxnet3,addr=7", "e1000e": "e1000e,addr=8", "82545": "e1000-82545em,addr=9"}
TAPS = {"tap": ("e1000", "82545"), "tap-unlike": ("e1000", "virtio")}
CASES = [*NICS, *TAPS, "e1000-service", "e1000-kernel-service"]
CLIENT_PORTS = range(2000, 2100)


def chosen(names):
    """In the guest's order."""
    if unknown := [name for name in names if name not in CASES]:
        sys.exit(f"there is no case {unknown[0]}; choose from {', '.join(CASES)}")
    return [case for case in CASES if case in names or not names]


def boot(flowtab, cases, kernel, initrd, disk):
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
        "systemd.unit=flowtab-test.service systemd.show_status=0 "
        f"flowtab_cases={','.join(cases)}",
        stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True, errors="replace")


def send(link, frame):
    link.sendall(len(frame).to_bytes(4, "big") + frame)
    time.sleep(0.001)


def converse(links):
    """Sends each direction on its own link, and returns the capture of what was sent and when.

    All conversations take each step together. The pause between steps is far longer than the
    emulator's delays, and the client's is so much the longer that the two cannot be mistaken.
    """
    talks = []
    for port in CLIENT_PORTS:
        talk = Talk(client_port=port).open()
        for bit in range(4):
            talk.send(port >> bit & 1, bytes(10 + port % 100 + bit))
        talks.append(talk.close().packets)
    sent = []
    for step, packets in enumerate(zip(*talks)):
        time.sleep(1.5 if step == 2 else 0.3)
        for port, (_, frame) in zip(CLIENT_PORTS, packets):
            from_client = int.from_bytes(frame[34:36], "big") == port
            sent.append((Fraction(time.time_ns() // 1000, 10**6), frame))
            send(links[from_client ^ (port % 3 == 0)], frame)  # some clients are on the far side
    return pcap(sent)


def check_tap(rows, replayed):
    rows, replayed = (sorted(each, key=lambda row: row["src_port"]) for each in (rows, replayed))
    assert [row["src_port"] for row in rows] == list(CLIENT_PORTS), "one biflow each, by its client"
    for row, truth in zip(rows, replayed, strict=True):
        for name in (*KEY, "packets", "rev_packets", "bytes", "rev_bytes"):
            assert row[name] == truth[name], (name, row, truth)
        assert row["first_directions"] in ("", truth["first_directions"]), (row, truth)
        # The emulator may hold a frame back, unseen by either side.
        for name in ("client_rtt", "server_rtt"):
            if row[name] != "":
                assert 0.5 < float(row[name]) / float(truth[name]) < 1.5, (row, truth)
    for name in ("first_directions", "client_rtt", "server_rtt"):
        present = sum(row[name] != "" for row in rows)
        print(f"{name} is in {present} of {len(rows)} records", flush=True)
        assert present >= 0.8 * len(rows)


def main(flowtab, images, cases):
    # Whole frames only, as a NIC would see them.
    flood = flowtab.generate("--workload", "flood", "--packets", 5000).read_bytes()
    large = [ether(ipv4(udp(size, data=bytes(size)), 17), vlans=[7]) for size in (1000, 1400)]
    capture = flowtab.file(flood + pcap(spaced(large))[24:])
    expected = totals(flowtab.flows(capture))
    links, flows, passed = {}, [], []

    def link_to(nic):
        if nic not in links:
            links[nic] = socket.socket(socket.AF_UNIX)
            links[nic].connect(str(flowtab.folder / nic))
        return links[nic]

    for line in boot(flowtab, cases, *images).stdout:
        word, _, rest = line.strip().partition(" ")
        if word == "SEND" and rest in TAPS:
            tapped = converse([link_to(nic) for nic in TAPS[rest]])
        elif word == "SEND":
            for frame in frames_of(capture.read_bytes()):
                send(link_to(rest), frame)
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
            rows = rows_of("\n".join(flows))
            if case in TAPS:
                check_tap(rows, flowtab.flows(tapped, "--biflow", "--with", "tcp,stats"))
            else:
                assert summary["packets"]["total"] == 5002
                assert totals(rows) == expected
            flows.clear()
            passed.append(case)
        elif word == "FINISHED":
            passed.append(word)
        else:
            print("guest:", line.rstrip(), flush=True)
    assert passed == [*cases, "FINISHED"], passed
    print("every port counted exactly the packets sent")


if sys.argv[1] == "--check":
    chosen(sys.argv[2:])
    sys.exit()
with tempfile.TemporaryDirectory(prefix="ft") as folder:
    program = Flowtab(pathlib.Path(folder))
    try:
        main(program, sys.argv[1:4], chosen(sys.argv[4:]))
    finally:
        program.close()
