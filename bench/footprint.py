"""Memory, and the costs that do not grow with the trace."""
import subprocess
from typing import IO

from timing import Contender, Rounds, command, table
from traces import FLOWTAB, Bench


def peak_mib(bench: Bench, *arguments: object, stdin: IO[bytes] | None = None) -> float:
    """Through GNU time, because a child of ours would report our own peak if that is higher."""
    result = bench.folder / "peak"
    subprocess.run(["time", "--format=%M", f"--output={result}", FLOWTAB, "replay",
                    *map(str, arguments), "--ipfix=file:/dev/null"],
                   stdin=stdin, stdout=subprocess.DEVNULL, check=True)
    return int(result.read_text()) / 1024


def costs(bench: Bench) -> None:
    with subprocess.Popen(["cat", bench.trace("wide")], stdout=subprocess.PIPE) as source:
        wide = peak_mib(bench, "-", "--capacity", "2M", stdin=source.stdout)

    def large_frames(workers: int) -> Contender:
        return lambda: peak_mib(bench, bench.trace("large-frames"), "--with=names",
                                f"--workers={workers}")

    peaks = Rounds({"one worker": large_frames(1), "two workers": large_frames(2)}, bench.long_runs)
    start = Rounds({"small": command(FLOWTAB, "replay", bench.trace("small"))}, 10 * bench.runs)
    backbone = (FLOWTAB, "replay", bench.trace("backbone"), "--workers", 1)
    times = Rounds({"with": command(*backbone), "without": command(*backbone, "--quiet")},
                   bench.runs)
    table("Memory and fixed costs", ["Measure", "Value"],
          [("Peak MiB on wide from a pipe, capacity 2M", wide),
           *((f"Peak MiB on 60 kB frames with names, {workers}", peaks[workers])
             for workers in ("one worker", "two workers")),
           ("Milliseconds to replay 1,000 packets", start["small"] * 1000),
           ("Time on backbone with the entropy verdict, over without",
            times.ratio("with", "without"))])
