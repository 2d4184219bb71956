"""Measures flowtab beside its peers. scripts/bench builds what this needs, and starts it."""
import argparse
import tempfile
from pathlib import Path

import explorer
import extract
import library
import live
import peers
import prefixes
import replay
from traces import Bench

PARTS = {"process": replay.process, "options": replay.options, "groups": replay.groups,
         "export": replay.export, "footprint": replay.footprint, "peers": peers.compare,
         "table": library.tables, "hashes": library.hashes, "live": live.loop,
         "tap": live.tap, "iface": live.kernel_ring, "prefixes": prefixes.costs,
         "parquet": replay.parquet, "explorer": explorer.costs, "extract": extract.costs}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--packets", type=int, default=10_000_000)
    parser.add_argument("--runs", type=int, default=7)
    parser.add_argument("--mix", type=Path, help="a capture of real traffic with its payloads")
    parser.add_argument("--baseline", help="another build of flowtab, to run beside this one")
    parser.add_argument("--peers", nargs="+", choices=peers.PEERS,
                        default=[name for name in peers.PEERS if name != "pmacctd"])
    parser.add_argument("--peer-runs", type=int, default=3)
    parser.add_argument("--peer-workloads", nargs="+", default=["backbone", "mix"],
                        choices=["hot", "backbone", "wide", "flood", "scan", "mix"])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="flowtab-bench") as folder:
        bench = Bench(Path(folder), options)
        for part in options.parts:
            PARTS[part](bench)


if __name__ == "__main__":
    main()
