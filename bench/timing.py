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


def medians(contenders: Mapping[str, Contender], runs: int) -> dict[str, float]:
    rounds = [{name: contender() for name, contender in contenders.items()} for _ in range(runs)]
    return {name: statistics.median(each[name] for each in rounds) for name in contenders}


def warm(contender: Contender) -> Contender:
    """A virtual machine takes idle memory back, so whoever runs first would pay for the next."""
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
