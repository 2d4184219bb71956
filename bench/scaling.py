"""What a second CPU gains."""
import os
import subprocess
import sys
import time
from collections.abc import Sequence

from timing import Contender, Rounds, agree, command, table
from traces import FLOWTAB, Bench

UNPACKERS = {"gzip": (".gz", ["gzip", "-t"]), "pzstd": (".zst", ["zstd", "-t"]),
             "xz -1 -T2": (".xz", ["xz", "-t", "-T1"])}


def two_cpus() -> list[int]:
    cpus = sorted(os.sched_getaffinity(0))[:2]
    if len(cpus) < 2:
        print("The rows on a second CPU need a machine that has one.", file=sys.stderr)
        return []
    return cpus


def two_processes(bench: Bench, options: Sequence[str]) -> Contender:
    """Each has one worker and meters the whole of mix. The time is until both have ended."""
    outputs = [bench.folder / f"flows-{number}" for number in (1, 2)]
    trace = bench.trace("mix")

    def contender() -> float:
        started = time.perf_counter()
        meters = [subprocess.Popen([FLOWTAB, "replay", trace, "--quiet", "--workers=1", *options,
                                    f"--ipfix=file:{output}"], stderr=subprocess.DEVNULL)
                  for output in outputs]
        statuses = [meter.wait() for meter in meters]
        seconds = time.perf_counter() - started
        agree("the exit statuses", statuses, [0, 0])
        for output in outputs:
            output.unlink()
        return seconds
    return contender


def workers_row(bench: Bench, *options: str) -> list[object]:
    """Two processes share nothing, so they show what the machine gives to two workers at best."""
    times = Rounds({"one": bench.replay("mix", *options),
                    "two": bench.replay("mix", *options, workers=2),
                    "processes": two_processes(bench, options)}, bench.runs)
    return [" ".join(["mix", *options]), times["one"], times["two"], times.ratio("one", "two"),
            2 * times.ratio("one", "processes"), times.ratio("processes", "two") / 2]


def workers(bench: Bench) -> None:
    if not bench.has_mix or not two_cpus():
        return
    table("Two workers; the last three columns compare throughput",
          ["Case", "One worker, s", "Two workers, s", "Two workers over one",
           "Two processes over one", "Two workers over two processes"],
          [workers_row(bench, "--biflow"), workers_row(bench, "--biflow", "--with", "names")])


def compressed_row(bench: Bench, compressor: str, cpus: Sequence[int]) -> list[object]:
    ending, unpacker = UNPACKERS[compressor]
    name = f"backbone{ending}"

    def replay(allowed: Sequence[int]) -> Contender:
        return bench.replay(name, output="", workers=None,
                            under=["taskset", "-c", ",".join(map(str, allowed))])

    times = Rounds({"one": replay(cpus[:1]), "two": replay(cpus),
                    "unpacker": command(*unpacker, bench.trace(name))}, bench.long_runs)
    return [compressor, times["one"], times["two"], times.ratio("one", "two"),
            f"`{' '.join(unpacker)}`", times.ratio("two", "unpacker")]


def compressed(bench: Bench) -> None:
    if cpus := two_cpus():
        table("Compressed backbone, with the default workers and no export",
              ["Made by", "One CPU, s", "Two CPUs, s", "Speed on two over one", "Beside",
               "Time on two over that"], (compressed_row(bench, each, cpus) for each in UNPACKERS))
