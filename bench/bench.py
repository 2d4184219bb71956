"""Measures flowtab beside its peers. scripts/bench builds what this needs, and starts it."""
import argparse
import json
import os
import shutil
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

from peers import PEERS
from timing import Contender, agree, medians, run, table

FLOWTAB = "build/flowtab"
WORKLOADS = ("hot", "backbone", "wide", "flood", "scan")


class Bench:
    def __init__(self, folder: Path, options: argparse.Namespace) -> None:
        self.folder = folder
        self.packets: int = options.packets
        self.runs: int = options.runs
        self.options = options

    def trace(self, name: str) -> Path:
        """A workload's name, perhaps with 6 after it for IPv6."""
        path = self.folder / f"{name}.pcap"
        if not path.exists():
            run(FLOWTAB, "generate", path, "--workload", name.rstrip("6"), "--packets",
                self.packets, *(["--ipv6"] if name.endswith("6") else []))
            os.sync()  # or writing it back would disturb the first runs
        return path

    def summary(self) -> Any:
        return json.loads((self.folder / "summary.json").read_text())

    def replay(self, name: str, *options: object, csv: bool = False) -> Contender:
        trace, output = self.trace(name), self.folder / "flows"

        def contender() -> float:
            seconds, _ = run(FLOWTAB, "replay", trace, "--workers", 1, *options,
                             f"--flows={output}" if csv else f"--ipfix=file:{output}",
                             "--json", self.folder / "summary.json")
            agree("flowtab", self.summary()["outputs"][0]["sent_packets"], self.packets)
            output.unlink()
            return seconds
        return contender

    def tcpdump(self, name: str) -> Contender:
        return lambda: run("tcpdump", "-r", self.trace(name), "-w", "/dev/null", "udp")[0]

    def mpps(self, seconds: float) -> float:
        return self.packets / seconds / 1e6

    def process(self) -> None:
        fixed = ("--capacity", 65536)
        cases = {"hot": self.replay("hot"), "backbone": self.replay("backbone"),
                 "backbone, CSV": self.replay("backbone", csv=True),
                 "backbone, IPv6": self.replay("backbone6"), "wide": self.replay("wide"),
                 "wide, two workers": self.replay("wide", "--workers", 2),
                 "flood, capacity 65536": self.replay("flood", *fixed),
                 "scan, capacity 65536": self.replay("scan", *fixed),
                 "tcpdump on backbone": self.tcpdump("backbone")}
        times = medians(cases, self.runs)
        table("Whole process, one worker and IPFIX to a file unless stated",
              ["Case", "Seconds", "Mpps", "Time over tcpdump's", "Rate over backbone's"],
              [(name, time, self.mpps(time), time / times["tcpdump on backbone"],
                times["backbone"] / time) for name, time in times.items()])
        print(f"\nTwo workers over one: {times['wide'] / times['wide, two workers']:.2f}")

    def peer(self, peer: str, workload: str) -> Contender:
        def contender() -> float:
            with tempfile.TemporaryDirectory(dir=self.folder) as scratch:
                seconds, packets, size = PEERS[peer](self.trace(workload), Path(scratch))
            agree(peer, (packets, size), (self.packets, self.summary()["cores"][0]["bytes"]))
            return seconds
        return contender

    def peers(self) -> None:
        for workload in self.options.peer_workloads:
            cases = {"flowtab, CSV": self.replay(workload, csv=True)}
            cases |= {name: self.peer(name, workload) for name in PEERS if shutil.which(name)}
            times = medians(cases, self.options.peer_runs)
            table(f"Other meters on {workload}; their packets and bytes equal ours",
                  ["Meter", "Seconds", "Mpps", "Time over flowtab's"],
                  [(name, time, self.mpps(time), time / times["flowtab, CSV"])
                   for name, time in times.items()])

    def google_benchmark(self, program: str, *options: str) -> list[Any]:
        results = self.folder / "results.json"
        run(f"build/bench/{program}", f"--benchmark_repetitions={self.runs}", *options,
            "--benchmark_enable_random_interleaving", f"--benchmark_out={results}")
        return [row for row in json.loads(results.read_text().replace("NaN", "0"))["benchmarks"]
                if row.get("aggregate_name") == "median"]

    def table(self) -> None:
        rates: dict[str, dict[str, float]] = defaultdict(dict)
        flows: dict[str, int] = {}
        for row in self.google_benchmark("table-bench"):
            _, workload, name, *_ = row["run_name"].split("/")
            rates[workload][name] = row["items_per_second"] / 1e6
            agree(name, row["flows"], flows.setdefault(workload, row["flows"]))
        names = ["flowtable", "rte_hash", "boost", "absl"]
        table("The table alone, million updates a second", ["Workload", *names, "Over the best"],
              [(workload, *(rate[name] for name in names),
                rate["flowtable"] / max(rate[name] for name in names[1:]))
               for workload, rate in sorted(rates.items())])

    def hashes(self) -> None:
        costs: dict[str, dict[str, float]] = defaultdict(dict)
        for row in self.google_benchmark("hash-bench", "--benchmark_min_time=0.05"):
            _, family, variant = row["run_name"].split("/", 2)
            costs[family][variant] = 1e9 / row["items_per_second"]
        variants = ["13/scalar", "13/vector", "37/scalar", "37/vector"]
        table("Nanoseconds to hash a key", ["Family", "IPv4", "IPv4, AVX2", "IPv6", "IPv6, AVX2"],
              [(family, *(cost.get(variant, "none") for variant in variants))
               for family, cost in sorted(costs.items())])

    def live(self) -> None:
        port = f"net_pcap0,rx_pcap={self.trace('backbone')}"
        replay = self.replay("backbone", "--capacity", "1M")
        bursts: list[Any] = []

        def metering() -> float:
            run(FLOWTAB, "run", "--vdev", port, "--count", self.packets, "--workers", 1,
                "--capacity", "1M", "--ipfix", "file:/dev/null",
                "--json", self.folder / "summary.json")
            agree("flowtab run", self.summary()["outputs"][0]["sent_packets"], self.packets)
            bursts.append(self.summary()["cores"][0]["bursts"])
            return float(bursts[-1]["busy_ns"] / self.packets)

        cost = medians({"port": lambda: float(run("build/bench/receive-only", port,
                                                  self.packets)[1]),
                        "live": metering, "replay": lambda: replay() * 1e9 / self.packets},
                       self.runs)
        own = cost["live"] - cost["port"]
        median, slow = (sorted(each[key] for each in bursts)[len(bursts) // 2] / 1000
                        for key in ("median_ns", "p999_ns"))
        table("The live loop on a net_pcap port with backbone", ["Measure", "Value"],
              [("Port alone, ns a packet", cost["port"]), ("With metering", cost["live"]),
               ("The difference", own), ("Replay, ns a packet", cost["replay"]),
               ("The difference over replay", own / cost["replay"]),
               ("Median burst of 256, microseconds", median), ("99.9th percentile", slow)])

    def footprint(self) -> None:
        with subprocess.Popen(["cat", self.trace("wide")], stdout=subprocess.PIPE) as source:
            meter = subprocess.Popen(
                [FLOWTAB, "replay", "-", "--capacity", "2M", "--ipfix", "file:/dev/null"],
                stdin=source.stdout, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(meter.pid, 0)
        agree("the exit status", status, 0)
        small, backbone = self.folder / "small.pcap", self.trace("backbone")
        run(FLOWTAB, "generate", small, "--packets", 1000)
        start = medians({"small": lambda: run(FLOWTAB, "replay", small)[0]}, 10 * self.runs)
        times = medians({"with": lambda: run(FLOWTAB, "replay", backbone)[0],
                         "without": lambda: run(FLOWTAB, "replay", backbone, "--quiet")[0]},
                        self.runs)
        table("Memory and fixed costs", ["Measure", "Value"],
              [("Peak MiB on wide from a pipe, capacity 2M", usage.ru_maxrss / 1024),
               ("Milliseconds to replay 1,000 packets", start["small"] * 1000),
               ("Time on backbone with the entropy verdict, over without",
                times["with"] / times["without"])])


def main() -> None:
    parts = ["process", "peers", "table", "hashes", "live", "footprint"]
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--packets", type=int, default=10_000_000)
    parser.add_argument("--runs", type=int, default=7)
    parser.add_argument("--peer-runs", type=int, default=3)
    parser.add_argument("--peer-workloads", nargs="+", choices=WORKLOADS, default=["backbone"])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="flowtab-bench") as folder:
        bench = Bench(Path(folder), options)
        for part in options.parts:
            getattr(bench, part)()


if __name__ == "__main__":
    main()
