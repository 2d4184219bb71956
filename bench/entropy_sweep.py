"""Draws docs/entropy-sweep.svg: how far each hash's worst seed is from ideal, by entropy."""
import json
import math
import subprocess
from typing import Any

from traces import FLOWTAB

FLOWS, SEEDS = 65536, 32
ENTROPIES = (0, 1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 56)
COLOURS = {"multiply-shift": "#d9622b", "matrix": "#c99700", "tabulation": "#1f6fb2",
           "random": "#8793a0"}


def audit(bits: int) -> Any:
    trace = subprocess.check_output([FLOWTAB, "generate", "-", f"--entropy={bits}",
                                     f"--packets={FLOWS}"])
    return json.loads(subprocess.check_output(
        [FLOWTAB, "audit", "-", f"--trials={SEEDS}", "--seed=1", "--json=-"], input=trace))


def worst_error(report: Any, name: str) -> float:
    row = next(row for row in report["trials"] if (row["hash"], row["structure"], row["metric"])
               == (name, "chained", "non_empty_fraction"))
    return float(max(row["max"] - row["ideal"], row["ideal"] - row["min"]))


def x_of(bits: float) -> float:
    return round(70 + bits * 11, 1)


def y_of(error: float) -> float:
    return round(40 - 90 * math.log10(error), 1)


def text(x: float, y: float, words: str, anchor: str = "middle", more: str = "") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}" {more}>{words}</text>'


def line(points: list[tuple[float, float]], style: str) -> str:
    path = " ".join(f"{x_of(bits)},{y_of(error)}" for bits, error in points)
    return f'<polyline points="{path}" fill="none" {style}/>'


def main() -> None:
    reports = {bits: audit(bits) for bits in ENTROPIES}
    parts = ['<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 360" '
             'font-family="sans-serif" font-size="12">',
             '<rect width="760" height="360" fill="#fff"/>',
             text(400, 350, f"bits of entropy per key; {FLOWS:,} keys in as many bins"),
             text(-175, 16, f"error in the non-empty fraction, worst of {SEEDS} seeds",
                  more='transform="rotate(-90)"')]
    for error in (1, 0.1, 0.01, 0.001):
        parts += [line([(0, error), (60, error)], 'stroke="#dde3e9"'),
                  text(62, y_of(error) + 4, str(error), "end")]
    parts += [text(x_of(bits), 328, str(bits)) for bits in range(0, 61, 10)]
    for row in reports[0]["thresholds"]:
        if (row["structure"], row["independence"]) == ("chained", 2):
            bits = row["required_bits"]
            parts += [line([(bits, 1), (bits, 0.001)], 'stroke="#1c2530" stroke-dasharray="4 3"'),
                      text(x_of(bits), 32, f"{row['source']}: {bits:.1f} bits")]
    for place, (name, colour) in enumerate(COLOURS.items()):
        points = [(float(bits), worst_error(report, name)) for bits, report in reports.items()]
        parts += [line(points, f'stroke="{colour}" stroke-width="2"'),
                  text(300, 62 + 17 * place, name, "start", f'fill="{colour}" font-weight="bold"')]
        print(name, *(f"{bits:g}: {error:.3f}" for bits, error in points))
    with open("docs/entropy-sweep.svg", "w", encoding="utf-8") as file:
        print(*parts, "</svg>", sep="\n", file=file)


if __name__ == "__main__":
    main()
