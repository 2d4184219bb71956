"""The other flow meters. Each returns its seconds, and the packets and bytes that it counted."""
import csv
import re
import shutil
import socket
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from timing import Contender, Rounds, agree, run, table
from traces import Bench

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
                            "-v", 10, "-b", "-n", f"127.0.0.1:{sink.getsockname()[1]}",
                            "-c", "ctl")
    rows = re.findall(r"\(\d+\):\s+(\d+)\s+(\d+)", text)
    return seconds, sum(int(packets) for _, packets in rows), sum(int(size) for size, _ in rows)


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


def ipfixprobe(trace: Path, _folder: Path, plugins: tuple[str, ...] = ()) -> Result:
    size = 20 if "mix" in trace.name else 22
    with socket.socket(type=socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        seconds, text = run("ipfixprobe", "-i", f"pcap;file={trace}", "-s", f"cache;size={size}",
                            *(word for name in plugins for word in ("-p", name)),
                            "-o", f"ipfix;udp;host=127.0.0.1;port={sink.getsockname()[1]}")
    # Under "Output stats": number, biflows, packets, bytes.
    words = text.split("Output stats")[1].splitlines()[2].split()
    return seconds, int(words[2]), int(words[3])


# Each with flowtab's options for the same kind of record.
PEERS: dict[str, tuple[Callable[[Path, Path], Result], tuple[str, ...]]] = {
    "nfpcapd": (nfpcapd, ()),
    "softflowd": (softflowd, ("--biflow",)),
    "pmacctd": (pmacctd, ()),
    "ipfixprobe": (ipfixprobe, ("--biflow",)),
    "ipfixprobe+names": (partial(ipfixprobe, plugins=("tls", "quic", "dns", "http")),
                         ("--biflow", "--with", "names"))}


def compare_one(bench: Bench, peer: str, workload: str) -> list[object]:
    """Set-up is the time for 1,000 packets, and is taken off both meters' times."""
    meter, options = PEERS[peer]
    small = bench.folder / f"start-of-{workload}.pcap"
    run("tcpdump", "-r", bench.trace(workload), "-c", 1000, "-w", small)

    def theirs(trace: Path) -> Contender:
        def contender() -> float:
            with tempfile.TemporaryDirectory(dir=bench.folder) as scratch:
                seconds, counted, _ = meter(trace, Path(scratch))
            agree(peer, counted, bench.totals[trace]["metered"])
            return seconds
        return contender

    times = Rounds({"ours": bench.replay(workload, *options),
                    "our set-up": bench.replay(small, *options),
                    "theirs": theirs(bench.trace(workload)), "their set-up": theirs(small)},
                   bench.long_runs)

    def own(each: Mapping[str, float]) -> float:
        return each["ours"] - each["our set-up"]

    def other(each: Mapping[str, float]) -> float:
        return each["theirs"] - each["their set-up"]

    return [peer, " ".join([workload, *options]), times["their set-up"], times.median(other),
            times.median(own), times.median(lambda each: other(each) / own(each))]


def compare(bench: Bench) -> None:
    present = [peer for peer in bench.options.peers if shutil.which(peer.split("+")[0])]
    for peer in sorted(set(bench.options.peers) - set(present)):
        print(f"{peer} is left out, since it is not on the PATH.", file=sys.stderr)
    table("Other meters, in seconds; their packets equal ours",
          ["Meter", "Beside flowtab on", "Its set-up", "Its metering", "flowtab's", "Ratio"],
          (compare_one(bench, peer, workload) for workload in bench.options.peer_workloads
           for peer in present if (bench.has_mix if workload == "mix" else "names" not in peer)))
