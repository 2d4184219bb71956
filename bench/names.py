"""What names cost when clients repeat their hellos, as in mix, and when none does."""
import csv
import os
from pathlib import Path

from timing import Rounds, agree, command, run, table, warm
from traces import FLOWTAB, Bench
from varied_hellos import write_varied_hellos


def varied_mix(bench: Bench) -> Path:
    path = bench.traces / f"{bench.trace('mix').stem}-varied.pcap"
    if not path.exists():
        partial = bench.traces / f"partial-{path.name}"
        write_varied_hellos(bench.trace("mix"), partial)
        partial.rename(path)
        os.sync()
    return path


def fingerprints(bench: Bench, trace: Path) -> list[str]:
    """Of each connection that has one."""
    flows = bench.folder / "names.csv"
    run(FLOWTAB, "replay", trace, "--quiet", "--biflow", "--with", "names", "--flows", flows)
    with flows.open() as file:
        found = [row["ja4"] for row in csv.DictReader(file) if row["ja4"]]
    flows.unlink()
    return found


def costs(bench: Bench) -> None:
    if not bench.has_mix:
        return
    traces = {"mix": bench.trace("mix"), "mix, no hello repeated": varied_mix(bench)}
    found = {name: fingerprints(bench, trace) for name, trace in traces.items()}
    rows = []
    for name, trace in traces.items():
        agree(f"the hellos of {name}", len(found[name]), len(found["mix"]))
        for records in ("biflow", "one-way"):
            options = ["--biflow"] if records == "biflow" else []
            times = Rounds({"with": warm(bench.replay(trace, *options, "--with", "names")),
                            "without": bench.replay(trace, *options),
                            "dd": command("dd", f"if={trace}", "of=/dev/null", "bs=128k")},
                           bench.runs)
            rows.append((name, len(found[name]), len(set(found[name])), records, times["with"],
                         times.ratio("with", "without"), times.ratio("with", "dd")))
    table("Names, with hellos that repeat and with nothing to remember between flows",
          ["Trace", "Hellos", "Distinct JA4", "Records", "Seconds", "Time over no names",
           "Time over dd"], rows)
