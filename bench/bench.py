"""Measures flowtab beside its peers. scripts/bench first builds it, unless the environment variable
FLOWTAB names the program."""
import argparse
import tempfile
from pathlib import Path

import explorer
import export
import extract
import footprint
import library
import live
import names
import peers
import prefixes
import replay
import scaling
from traces import Bench

PARTS = {
    "process": replay.process,
    "reading": replay.reading,
    "options": replay.options,
    "groups": replay.groups,
    "names": names.costs,
    "report": replay.report,
    "audit": replay.audit,
    "scaling": scaling.workers,
    "compressed": scaling.compressed,
    "export": export.rates,
    "anonymize": export.anonymize,
    "parquet": export.parquet,
    "footprint": footprint.costs,
    "peers": peers.compare,
    "table": library.tables,
    "hashes": library.hashes,
    "live": live.loop,
    "dispatch": live.dispatch,
    "tap": live.tap,
    "iface": live.kernel_ring,
    "prefixes": prefixes.costs,
    "explorer": explorer.costs,
    "extract": extract.costs,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--packets", type=int, default=10_000_000,
                        help="in a made-up trace; mix has three tenths as many")
    parser.add_argument("--runs", type=int, default=7)
    parser.add_argument("--long-runs", type=int, default=3,
                        help="for the peers, the audit and compressed input; at least 3")
    parser.add_argument("--traces", type=Path,
                        help="a folder of traces, such as backbone.pcap; any that it lacks is "
                        "made and kept there")
    parser.add_argument("--mix", type=Path, help="a capture of real traffic with its payloads")
    parser.add_argument("--baseline", help="another build of flowtab, to run beside this one")
    parser.add_argument("--peers", nargs="+", choices=peers.PEERS,
                        default=[name for name in peers.PEERS if name != "pmacctd"])
    parser.add_argument("--peer-workloads", nargs="+", default=["backbone", "mix"],
                        choices=["hot", "backbone", "wide", "flood", "scan", "mix"])
    options = parser.parse_args()
    if options.long_runs < 3:
        parser.error("a median needs --long-runs of at least 3")
    with tempfile.TemporaryDirectory(prefix="flowtab-bench") as folder:
        bench = Bench(Path(folder), options)
        for part in options.parts:
            PARTS[part](bench)


if __name__ == "__main__":
    main()
