"""What `extract` takes, beside a replay with the same options."""
from timing import Contender, Rounds, run, table
from traces import FLOWTAB, Bench

CASES = [("mix", "proto == udp and port == 53"), ("mix", 'server_name ~ "*.google.com"'),
         ("mix", "packets > 0"), ("backbone", "packets == 10")]


def costs(bench: Bench) -> None:
    out = bench.folder / "extract.pcapng"

    def contender(*words: object) -> Contender:
        def timed() -> float:
            out.unlink(missing_ok=True)
            return run(FLOWTAB, *words)[0]
        return timed

    rows = []
    for name, where in CASES:
        if name == "mix" and not bench.has_mix:
            continue
        both = (bench.trace(name), "--where", where)
        times = Rounds({"replay": contender("replay", *both),
                        "extract": contender("extract", *both, "--write", out)}, bench.runs)
        rows.append((name, f"`{where}`", out.stat().st_size // 10**6, times["extract"],
                     times.ratio("extract", "replay")))
    out.unlink()
    table("Extract", ["Trace", "Expression", "MB written", "Seconds", "Time over a replay"], rows)
