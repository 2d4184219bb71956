"""The other flow meters. Each returns its seconds, and the packets and bytes that it counted."""
import csv
import re
import socket
from collections.abc import Callable
from pathlib import Path

from timing import run

Result = tuple[float, int, int]


def number_after(label: str, text: str) -> int:
    found = re.search(label + r"\D*(\d+)", text)
    if not found:
        raise SystemExit(f"no '{label}' in:\n{text}")
    return int(found[1])


def nfpcapd(trace: Path, folder: Path) -> Result:
    seconds, _ = run("nfpcapd", "-r", trace, "-w", folder, "-B", 4_000_000)
    totals = run("nfdump", "-R", folder, "-I")[1]
    return seconds, number_after("Packets:", totals), number_after("Bytes:", totals)


def softflowd(trace: Path, folder: Path) -> Result:
    with socket.socket(type=socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        # It mangles long paths.
        (folder / "t").symlink_to(trace)
        seconds, text = run("env", "-C", folder, "softflowd", "-d", "-r", "t", "-m", 4_000_000,
                            "-v", 10, "-n", f"127.0.0.1:{sink.getsockname()[1]}", "-c", "ctl")
    tcp = re.search(r"tcp \(6\):\s+(\d+)\s+(\d+)", text)
    return (seconds, int(tcp[2]), int(tcp[1])) if tcp else (seconds, 0, 0)


def pmacctd(trace: Path, folder: Path) -> Result:
    delay = 5  # its plugin must be up before it reads; not counted against it
    (folder / "conf").write_text(
        f"pcap_savefile: {trace}\nplugins: print\nprint_output: csv\n"
        f"print_output_file: {folder}/out.csv\nprint_output_file_append: true\n"
        "aggregate: src_host,dst_host,src_port,dst_port,proto\nprint_refresh_time: 3600\n"
        "print_cache_entries: 100003\nplugin_buffer_size: 102400\nplugin_pipe_size: 1073741824\n"
        f"pcap_savefile_delay: {delay}\n")
    seconds = run("pmacctd", "-f", folder / "conf")[0] - delay
    with (folder / "out.csv").open() as file:
        counts = [(int(row["PACKETS"]), int(row["BYTES"])) for row in csv.DictReader(file)]
    return seconds, sum(packets for packets, _ in counts), sum(size for _, size in counts)


def ipfixprobe(trace: Path, _folder: Path) -> Result:
    with socket.socket(type=socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        seconds, text = run("ipfixprobe", "-i", f"pcap;file={trace}", "-s", "cache;size=22",
                            "-o", f"ipfix;udp;host=127.0.0.1;port={sink.getsockname()[1]}")
    # Under "Output stats": number, biflows, packets, bytes.
    words = text.split("Output stats")[1].splitlines()[2].split()
    return seconds, int(words[2]), int(words[3])


PEERS: dict[str, Callable[[Path, Path], Result]] = {
    "nfpcapd": nfpcapd, "softflowd": softflowd, "pmacctd": pmacctd, "ipfixprobe": ipfixprobe}
