"""What the outputs cost. Against a full table, each packet of a scan or a flood is a record, and
replay waits for export."""
from timing import Rounds, table
from traces import FLOWTAB, Bench

JSON_LINES = "--flows=/dev/null --format=jsonl"


def rates(bench: Bench) -> None:
    outputs = {"IPFIX": "--ipfix=file:/dev/null", "JSON Lines": JSON_LINES}
    times = Rounds({f"{name} {workers}": bench.replay("scan", "--capacity", 65536, workers=workers,
                                                      output=output)
                    for name, output in outputs.items() for workers in (1, 2)}, bench.runs)
    table("Million records a second, to /dev/null", ["Format", "One worker", "Two workers"],
          [(name, *(bench.millions_a_second("scan", times[f"{name} {workers}"])
                    for workers in (1, 2))) for name in outputs])


def anonymize_row(bench: Bench, workload: str) -> list[object]:
    trace, full = f"{workload}6", ("--capacity", 65536)
    times = Rounds({"plain": bench.replay(trace, *full, output=JSON_LINES),
                    "hidden": bench.replay(trace, *full, "--anonymize", bench.key,
                                           output=JSON_LINES)}, bench.runs)
    return [workload, times["plain"], times["hidden"], times.ratio("hidden", "plain")]


def anonymize(bench: Bench) -> None:
    """A scan's addresses share long prefixes, and a flood's sources are random."""
    table("IPv6 as JSON Lines, to /dev/null, with capacity 65536",
          ["Workload", "Plain, s", "Anonymised, s", "Time over plain"],
          (anonymize_row(bench, workload) for workload in ("scan", "flood")))


def parquet(bench: Bench) -> None:
    if not bench.has_mix:
        return
    rows = []
    for options in ((), ("--biflow", "--with", "names")):
        bench.run_checked(FLOWTAB, "replay", bench.trace("mix"), "--workers", 1, *options,
                          "--flows", bench.folder / "flows.csv.zst")
        times = Rounds({"IPFIX": bench.replay("mix", *options),
                        "Parquet": bench.replay("mix", *options, output="--flows={}.parquet")},
                       bench.runs)
        csv, ours = ((bench.folder / f"flows.{ending}").stat().st_size / 1e6
                     for ending in ("csv.zst", "parquet"))
        rows.append((" ".join(("mix", *options)), ours, csv, times.ratio("Parquet", "IPFIX")))
    table("Parquet", ["Case", "MB", "MB of CSV in zstd", "Time over IPFIX's"], rows)
