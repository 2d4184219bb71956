"""The whole process on captures, and what each option adds to it."""
from timing import Contender, Rounds, command, table, table_of_ratios, warm
from traces import FLOWTAB, Bench


def process(bench: Bench) -> None:
    traces = {"hot": "hot", "backbone": "backbone", "backbone, CSV": "backbone",
              "backbone, IPv6": "backbone6", "wide": "wide", "wide, two workers": "wide",
              "flood, capacity 65536": "flood", "scan, capacity 65536": "scan"}

    def contender(case: str, program: str) -> Contender:
        return bench.replay(traces[case], *(["--capacity", 65536] if "capacity" in case else []),
                            output="--flows={}" if "CSV" in case else "--ipfix=file:{}",
                            workers=2 if "two workers" in case else 1, program=program)

    baseline = bench.options.baseline
    contenders = {}
    for case in traces:
        contenders[case] = warm(contender(case, FLOWTAB))
        if baseline:
            contenders[f"{case} before"] = warm(contender(case, baseline))
    times = Rounds(contenders, bench.runs)
    table("Whole process, one worker and IPFIX to a file unless stated",
          ["Case", "Seconds", "Mpps", "Time over the baseline's"][:4 if baseline else 3],
          [(case, times[case], bench.millions_a_second(trace, times[case]),
            *([times.ratio(case, f"{case} before")] if baseline else []))
           for case, trace in traces.items()])


def reading(bench: Bench) -> None:
    cases = {"backbone": bench.replay("backbone"),
             "tcpdump": command("tcpdump", "-r", bench.trace("backbone"), "-w", "/dev/null", "udp")}
    pairs = [("backbone", "tcpdump")]
    if bench.has_mix:
        cases |= {"mix --biflow": bench.replay("mix", "--biflow"),
                  "dd": command("dd", f"if={bench.trace('mix')}", "of=/dev/null", "bs=128k"),
                  "mix --biflow --with names": bench.replay("mix", "--biflow", "--with", "names")}
        pairs += [("mix --biflow", "dd"), ("mix --biflow --with names", "dd")]
    table_of_ratios("Beside programs that only read", cases, pairs, bench.runs)


def options(bench: Bench) -> None:
    pairs = [("backbone", "backbone --no-alerts"), ("backbone --biflow", "backbone"),
             ("backbone --biflow --decap --separate-networks", "backbone")]
    if bench.has_mix:
        pairs += [("mix", "mix --no-alerts"), ("mix --zeek", "mix --biflow --with names")]
    cases = {case: bench.replay("mix", output="--zeek={}") if case == "mix --zeek"
             else bench.replay(*case.split()) for pair in pairs for case in pair}
    table_of_ratios("Options", cases, pairs, bench.runs)


def groups(bench: Bench) -> None:
    if not bench.has_mix:
        return
    added: dict[str, list[object]] = {
        "--with names": ["--with", "names"], "--dedup": ["--dedup"], "none": [],
        **{f"--with {group}": ["--with", group] for group in ("stats", "tcp", "link")},
        "--anonymize": ["--anonymize", bench.key], "--html": ["--html", bench.folder / "page"]}
    times = Rounds({name: bench.replay("mix", "--biflow", *more) for name, more in added.items()},
                   bench.runs)
    table("What each feature costs on mix with --biflow", ["With", "Time over none"],
          [(f"`{name}`", times.ratio(name, "none")) for name, more in added.items() if more])


def report(bench: Bench) -> None:
    """Nearly every packet is a record, and the report must weigh each."""
    plain = "flood --capacity 65536"
    cases = {plain: bench.replay(*plain.split()),
             f"{plain} --html": bench.replay(*plain.split(), "--html", bench.folder / "page")}
    table_of_ratios("The report under a flood", cases, [(f"{plain} --html", plain)], bench.runs)


def audit(bench: Bench) -> None:
    cases = {"its replay": warm(bench.replay("backbone")),
             "audit of backbone": command(FLOWTAB, "audit", bench.trace("backbone"))}
    table_of_ratios("The audit, with its defaults", cases, [("audit of backbone", "its replay")],
                    bench.long_runs)
