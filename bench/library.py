"""The tables and the hash families alone, through Google Benchmark."""
import json
from collections import defaultdict
from typing import Any

from timing import agree, run, table
from traces import Bench


def google_benchmark(bench: Bench, program: str, *options: str) -> list[Any]:
    results = bench.folder / "results.json"
    run(f"build/bench/{program}", f"--benchmark_repetitions={bench.runs}", *options,
        "--benchmark_enable_random_interleaving", f"--benchmark_out={results}")
    return [row for row in json.loads(results.read_text().replace("NaN", "0"))["benchmarks"]
            if row.get("aggregate_name") == "median"]


def tables(bench: Bench) -> None:
    rates: dict[str, dict[str, float]] = defaultdict(dict)
    flows: dict[str, int] = {}
    for row in google_benchmark(bench, "table-bench"):
        _, workload, name, *_ = row["run_name"].split("/")
        rates[workload][name] = row["items_per_second"] / 1e6
        agree(name, row["flows"], flows.setdefault(workload, row["flows"]))
    names = ["flowtable", "rte_hash", "boost", "absl"]
    table("The table alone, million updates a second", ["Workload", *names, "Over the best"],
          [(workload, *(rate[name] for name in names),
            rate["flowtable"] / max(rate[name] for name in names[1:]))
           for workload, rate in sorted(rates.items())])


def hashes(bench: Bench) -> None:
    costs: dict[str, dict[str, float]] = defaultdict(dict)
    for row in google_benchmark(bench, "hash-bench", "--benchmark_min_time=0.05"):
        _, family, variant = row["run_name"].split("/", 2)
        costs[family][variant] = 1e9 / row["items_per_second"]
    variants = ["13/scalar", "13/vector", "37/scalar", "37/vector"]
    table("Nanoseconds to hash a key",
          ["Family", "IPv4", "IPv4, vector", "IPv6", "IPv6, vector"],
          [(family, *(cost.get(variant, "none") for variant in variants))
           for family, cost in sorted(costs.items())])
