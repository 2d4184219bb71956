"""The whole process on captures."""
import os
import subprocess

from timing import Contender, agree, medians, run, table, warm
from traces import FLOWTAB, Bench


def command(*words: object) -> Contender:
    return lambda: run(*words)[0]


def process(bench: Bench) -> None:
    def cases(program: str) -> dict[str, Contender]:
        def replay(name: str, *more: object) -> Contender:
            return bench.replay(name, *more, program=program)

        return {"hot": replay("hot"), "backbone": replay("backbone"),
                "backbone, CSV": bench.replay("backbone", output="--flows={}", program=program),
                "backbone, IPv6": replay("backbone6"), "wide": replay("wide"),
                "wide, two workers": replay("wide", "--workers", 2),
                "flood, capacity 65536": replay("flood", "--capacity", 65536),
                "scan, capacity 65536": replay("scan", "--capacity", 65536)}

    ours = cases(FLOWTAB)
    theirs = cases(bench.options.baseline) if bench.options.baseline else {}
    contenders = {}
    for name, contender in ours.items():
        contenders[name] = warm(contender)
        if theirs:
            contenders[f"{name} before"] = warm(theirs[name])
    times = medians(contenders, bench.runs)
    table("Whole process, one worker and IPFIX to a file unless stated",
          ["Case", "Seconds", "Mpps", "Time over the baseline's"][:4 if theirs else 3],
          [(name, times[name], bench.packets / times[name] / 1e6,
            *([times[name] / times[f"{name} before"]] if theirs else [])) for name in ours])


def options(bench: Bench) -> None:
    cases = {
        "tcpdump": command("tcpdump", "-r", bench.trace("backbone"), "-w", "/dev/null", "udp"),
        "backbone": bench.replay("backbone"),
        "backbone --no-alerts": bench.replay("backbone", "--no-alerts"),
        "backbone --biflow": bench.replay("backbone", "--biflow"),
        "backbone --biflow --decap --separate-networks":
            bench.replay("backbone", "--biflow", "--decap", "--separate-networks"),
        "gzip -t": command("gzip", "-t", bench.trace("backbone.gz")),
        "backbone in gzip, no export": bench.replay("backbone.gz", output="")}
    names = list(cases)
    pairs = [(names[1], names[0]), (names[1], names[2]), (names[3], names[1]),
             (names[4], names[1]), (names[6], names[5])]
    if bench.has_mix:
        cases |= {"dd": command("dd", f"if={bench.trace('mix')}", "of=/dev/null", "bs=128k"),
                  "mix": bench.replay("mix"),
                  "mix --no-alerts": bench.replay("mix", "--no-alerts"),
                  "mix --biflow": bench.replay("mix", "--biflow"),
                  "mix --biflow --with names": bench.replay("mix", "--biflow", "--with", "names"),
                  "mix --zeek": bench.replay("mix", output="--zeek={}"),
                  "two workers": bench.replay("mix", "--biflow", "--workers", 2)}
        pairs += [("mix", "mix --no-alerts"), ("mix --biflow", "dd"),
                  ("mix --biflow --with names", "dd"), ("mix --zeek", "mix --biflow --with names"),
                  ("mix --biflow", "two workers")]
    times = medians({name: case if "gzip" in name else warm(case) for name, case in cases.items()},
                    bench.runs)
    table("Options", ["Case", "Seconds", "Beside", "Time over that"],
          [(name, times[name], other, times[name] / times[other]) for name, other in pairs])


def groups(bench: Bench) -> None:
    if not bench.has_mix:
        return
    (bench.folder / "key").write_text("k" * 32)
    added: list[tuple[object, ...]] = [
        (), *(("--with", group) for group in ("names", "tcp", "link", "stats")), ("--dedup",),
        ("--anonymize", bench.folder / "key"), ("--html", bench.folder / "page")]
    times = medians({" ".join(word for word in more if isinstance(word, str)):
                     bench.replay("mix", "--biflow", *more) for more in added}, bench.runs)
    table("What each feature costs on mix with --biflow", ["With", "Time over none"],
          [(name, time / times[""]) for name, time in times.items() if name])


def export(bench: Bench) -> None:
    """Each packet of a scan against a full table is a record, and replay waits for export."""
    (bench.folder / "key").write_text("k" * 32)
    text = "--flows=/dev/null --format=jsonl"
    outputs = {"IPFIX": "--ipfix=file:/dev/null", "JSON Lines": text,
               "JSON Lines, IPv6, anonymised": f"{text} --anonymize={bench.folder}/key"}
    times = medians({f"{name} {workers}": bench.replay("scan6" if "IPv6" in name else "scan",
                                                       "--capacity", 65536, "--workers", workers,
                                                       output=output)
                     for name, output in outputs.items() for workers in (1, 2)}, bench.runs)
    table("Million records a second, to /dev/null", ["Format", "One worker", "Two workers"],
          [(name, *(bench.packets / times[f"{name} {workers}"] / 1e6 for workers in (1, 2)))
           for name in outputs])


def parquet(bench: Bench) -> None:
    if not bench.has_mix:
        return
    outputs = {"IPFIX": "--ipfix=file:{}", "CSV in zstd": "--flows={}.csv.zst",
               "Parquet": "--flows={}.parquet"}
    rows = []
    for options in ((), ("--biflow", "--with", "names")):
        times = medians({name: warm(bench.replay("mix", *options, output=output))
                         for name, output in outputs.items()}, bench.runs)
        csv, ours = ((bench.folder / f"flows.{ending}").stat().st_size / 1e6
                     for ending in ("csv.zst", "parquet"))
        rows.append((" ".join(("mix", *options)), ours, csv, times["Parquet"] / times["IPFIX"]))
    table("Parquet", ["Case", "MB", "MB of CSV in zstd", "Time over IPFIX's"], rows)


def footprint(bench: Bench) -> None:
    with subprocess.Popen(["cat", bench.trace("wide")], stdout=subprocess.PIPE) as source:
        meter = subprocess.Popen(
            [FLOWTAB, "replay", "-", "--capacity", "2M", "--ipfix", "file:/dev/null"],
            stdin=source.stdout, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(meter.pid, 0)
    agree("the exit status", status, 0)
    backbone = bench.trace("backbone")
    start = medians({"small": command(FLOWTAB, "replay", bench.trace("small"))}, 10 * bench.runs)
    times = medians({"with": command(FLOWTAB, "replay", backbone, "--workers", 1),
                     "without": command(FLOWTAB, "replay", backbone, "--workers", 1, "--quiet")},
                    bench.runs)
    table("Memory and fixed costs", ["Measure", "Value"],
          [("Peak MiB on wide from a pipe, capacity 2M", usage.ru_maxrss / 1024),
           ("Milliseconds to replay 1,000 packets", start["small"] * 1000),
           ("Time on backbone with the entropy verdict, over without",
            times["with"] / times["without"])])
