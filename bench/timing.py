"""Runs contenders in turn, so that noise falls on all alike, and prints tables."""
import statistics
import subprocess
import time
from collections.abc import Callable, Iterable, Mapping, Sequence

Contender = Callable[[], float]


def run(*command: object) -> tuple[float, str]:
    """Wall-clock seconds, and all that it printed."""
    started = time.perf_counter()
    done = subprocess.run([str(word) for word in command], stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, text=True, check=False)
    seconds = time.perf_counter() - started
    if done.returncode != 0:
        raise SystemExit(f"{command[0]} failed:\n{done.stdout}")
    return seconds, done.stdout


def command(*words: object) -> Contender:
    return lambda: run(*words)[0]


class Rounds:
    """Each round runs every contender once. A ratio is taken within a round, so that a change in
    the machine's speed between rounds cancels."""

    def __init__(self, contenders: Mapping[str, Contender], runs: int) -> None:
        self.rounds = [{name: contender() for name, contender in contenders.items()}
                       for _ in range(runs)]

    def median(self, figure: Callable[[Mapping[str, float]], float]) -> float:
        return statistics.median(figure(each) for each in self.rounds)

    def __getitem__(self, name: str) -> float:
        return self.median(lambda each: each[name])

    def ratio(self, name: str, other: str) -> float:
        return self.median(lambda each: each[name] / each[other])


def medians(contenders: Mapping[str, Contender], runs: int) -> dict[str, float]:
    rounds = Rounds(contenders, runs)
    return {name: rounds[name] for name in contenders}


def warm(contender: Contender) -> Contender:
    """For a short run after a long one. A virtual machine takes idle memory back meanwhile, and
    whoever touches it first pays for that."""
    def second_run() -> float:
        contender()
        return contender()
    return second_run


def agree(what: str, got: object, expected: object) -> None:
    if got != expected:
        raise SystemExit(f"totals differ: {what} gave {got}, where {expected} was expected")


def table(title: str, heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, ready for docs/performance.md."""
    print(f"\n{title}\n")
    for row in (heading, ["---"] + ["---:"] * (len(heading) - 1), *rows):
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)


def table_of_ratios(title: str, cases: Mapping[str, Contender], pairs: Iterable[tuple[str, str]],
                    runs: int) -> None:
    times = Rounds(cases, runs)
    table(title, ["Case", "Seconds", "Beside", "Time over that"],
          [(name, times[name], other, times.ratio(name, other)) for name, other in pairs])
