"""The live loop on a DPDK port, and the kernel's ring on a veth pair."""
import os
import signal
import statistics
import subprocess
import time
from pathlib import Path
from typing import Any

from peers import number_after
from timing import Contender, medians, run, table
from traces import FLOWTAB, Bench


def loop_row(bench: Bench, trace: str, *options: str) -> list[object]:
    port = f"net_pcap0,rx_pcap={bench.trace(trace)}"
    replay = bench.replay(trace, "--capacity", "1M", *options)
    replay()
    packets: int = bench.summary()["packets"]["total"]
    bursts: list[Any] = []

    def metering() -> float:
        bench.run_checked(FLOWTAB, "run", "--vdev", port, "--count", packets, "--workers", 1,
                          "--capacity", "1M", *options, "--ipfix", "file:/dev/null")
        bursts.append(bench.summary()["cores"][0]["bursts"])
        return float(bursts[-1]["busy_ns"] / packets)

    cost = medians({"port": lambda: float(run("build/bench/receive-only", port, packets)[1]),
                    "live": metering, "replay": lambda: replay() * 1e9 / packets}, bench.runs)
    own = cost["live"] - cost["port"]
    slow = sorted(each["p999_ns"] for each in bursts)[len(bursts) // 2] / 1000
    return [" ".join([trace, *options]), cost["port"], own, cost["replay"], own / cost["replay"],
            slow]


def loop(bench: Bench) -> None:
    cases = [["backbone"], ["backbone", "--biflow"]]
    if bench.has_mix:
        cases += [["mix", "--biflow"], ["mix", "--biflow", "--with", "names"]]
    table("The live loop on a net_pcap port, in ns a packet",
          ["Case", "Port alone", "Metering", "Replay", "Metering over replay",
           "Slowest burst in 1,000, us"], [loop_row(bench, *case) for case in cases])


def dispatch_row(bench: Bench, trace: str, *groups: str) -> list[object]:
    _, output = run("build/bench/dispatch", bench.trace(trace), min(bench.packets, 1_000_000),
                    3 * bench.runs, *groups)
    rounds = [[float(word) for word in line.split()] for line in output.splitlines()]
    return [" ".join([trace, "--biflow", *(f"--with {group}" for group in groups)]),
            statistics.median(each[0] for each in rounds),
            *(statistics.median(each[0] / each[way] for each in rounds) for way in (1, 2, 3))]


def dispatch(bench: Bench) -> None:
    """On queues in memory, since a virtual port costs more than the workers do."""
    cases = [["backbone"]] + ([["mix"], ["mix", "names"]] if bench.has_mix else [])
    table("The rate of two live workers over that of one",
          ["Case", "One worker, ns a packet", "Software, one queue", "Software, two queues",
           "Hardware, two queues"], [dispatch_row(bench, *case) for case in cases])


def tap(bench: Bench) -> None:
    """The same packets on one port, and dealt out to two that are merged."""
    def split(name: str) -> list[str]:
        halves = [bench.folder / f"{name}-{half}.pcap" for half in (0, 1)]
        for half, path in enumerate(halves):
            test = "ip[15] & 1 = 0"
            run("tcpdump", "-r", bench.trace(name), "--nano", "-Zroot", "-w", path,
                f"not {test}" if half else test)
        return [f"--vdev=net_pcap{half},rx_pcap={path}" for half, path in enumerate(halves)]

    def cost(program: str, ports: list[str], packets: int) -> Contender:
        def contender() -> float:
            bench.run_checked(program, "run", *ports, "--count", packets, "--workers", 1,
                              "--capacity", "1M", "--biflow", "--ipfix", "file:/dev/null")
            return float(bench.summary()["cores"][0]["bursts"]["busy_ns"] / packets)
        return contender

    one = [f"--vdev=net_pcap0,rx_pcap={bench.trace('backbone')}"]
    cases = {"one port": cost(FLOWTAB, one, bench.packets),
             "two ports": cost(FLOWTAB, split("backbone"), bench.packets)}
    if bench.options.baseline:
        cases["one port, baseline"] = cost(bench.options.baseline, one, bench.packets)
    times = medians(cases, bench.runs)
    table("Merging two net_pcap ports, on backbone --biflow",
          ["Case", "ns a packet", "Over one port"],
          [(name, time, time / times["one port"]) for name, time in times.items()])


def cpu_nanoseconds(pid: int) -> int:
    return sum(int((task / "schedstat").read_text().split()[0])
               for task in Path(f"/proc/{pid}/task").iterdir())


def listen(inside: list[str], meter: list[object], trace: Path) -> tuple[float, float, str]:
    """The share of a core while idle, the nanoseconds while the trace is sent, and its output."""
    with subprocess.Popen([*inside, *map(str, meter)], stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, text=True) as process:
        try:
            time.sleep(1.5)
            start = cpu_nanoseconds(process.pid)
            time.sleep(3)
            rested = cpu_nanoseconds(process.pid)
            run(*inside, "tcpreplay", "--preload-pcap", "--pps=200000", "-i", "wire", trace)
            time.sleep(0.5)
            busy = cpu_nanoseconds(process.pid) - rested
            control = trace.with_name("ctl")
            asked = run("softflowctl", "-c", control, "statistics")[1] if control.exists() else ""
        finally:
            process.send_signal(signal.SIGTERM)
        return (rested - start) / 3e9, busy, asked + process.communicate()[0]


def kernel_ring(bench: Bench) -> None:
    """Neither end of the pair has an address, and the namespace has no other link."""
    if os.geteuid() != 0:
        print("\nThe veth pair needs root.")
        return
    packets, trace, name = 1_000_000, bench.folder / "veth.pcap", bench.folder.name
    run(FLOWTAB, "generate", trace, "--workload", "backbone", "--packets", packets)
    inside = ["ip", "netns", "exec", name]
    meters: dict[str, tuple[list[object], str]] = {
        "flowtab": ([FLOWTAB, "run", "--iface", "mirror", "--workers", 1, "--biflow", "--ipfix",
                     "file:/dev/null"], "\nPackets"),
        "softflowd": (["softflowd", "-d", "-i", "mirror", "-m", 400_000, "-B", 1 << 25, "-c",
                       bench.folder / "ctl", "-v", 10, "-b", "-n", "127.0.0.1:4739"],
                      "Packets processed")}
    run("ip", "netns", "add", name)
    try:
        run(*inside, "sh", "-ec", "echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6;"
            "ip link add wire type veth peer name mirror;"
            "for each in lo wire mirror; do ip link set $each up; done")
        rows = []
        for meter, (command, label) in meters.items():
            idle, busy, output = listen(inside, command, trace)
            counted = number_after(label, output.replace(",", ""))
            rows.append((meter, counted, 100 * idle, busy / counted))
    finally:
        run("ip", "netns", "delete", name)
    table("A veth pair at 200,000 packets a second",
          ["Meter", "Packets of a million", "Idle, % of a core", "CPU ns a packet"], rows)
