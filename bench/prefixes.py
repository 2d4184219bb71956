"""What a table of a million prefixes costs."""
import random
import socket
from collections.abc import Mapping
from pathlib import Path

from timing import Rounds, table
from traces import Bench


def write_routing_table(path: Path) -> None:
    """Four in five are IPv4, and most of those /24. The rows are in no order."""
    dice = random.Random(1)
    prefixes: dict[str, None] = {}
    while len(prefixes) < 1_000_000:
        if dice.random() < 0.8:
            length = dice.choices(range(16, 25), [1, 1, 2, 3, 5, 6, 11, 11, 60])[0]
            network = dice.randrange(1 << 24, 224 << 24) >> 32 - length << 32 - length
            text = socket.inet_ntoa(network.to_bytes(4, "big"))
        else:
            length = dice.choice([32, 40, 44, 48, 48, 48])
            network = dice.choice([0x2001, 0x2400, 0x2600, 0x2800, 0x2a00]) << 112
            network |= dice.getrandbits(length - 16) << 128 - length
            text = socket.inet_ntop(socket.AF_INET6, network.to_bytes(16, "big"))
        prefixes[f"{text}/{length}"] = None
    origins = [dice.randint(1, 75_000) for _ in prefixes]
    path.write_text("prefix,label,asn\n" + "".join(
        f"{prefix},network {origin},{origin}\n" for prefix, origin in zip(prefixes, origins)))


def costs(bench: Bench) -> None:
    """The time on 1,000 packets is that of loading, and is taken off the time on `backbone`."""
    path = bench.folder / "prefixes.csv"
    write_routing_table(path)
    times = Rounds({f"{trace}{' with table' if more else ''}": bench.replay(trace, *more)
                    for trace in ("small", "backbone") for more in ((), ("--prefixes", path))},
                   bench.runs)

    def load(each: Mapping[str, float]) -> float:
        return each["small with table"] - each["small"]

    table("A million prefixes", ["Measure", "Value"],
          [("Seconds to load", times.median(load)),
           ("Time on backbone without that, over none", times.median(
               lambda each: (each["backbone with table"] - load(each)) / each["backbone"]))])
