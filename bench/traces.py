"""The traces, and runs of flowtab on them whose totals are checked."""
import argparse
import json
import os
import shutil
import sys
from pathlib import Path
from typing import Any

from timing import Contender, agree, run

FLOWTAB = "build/flowtab"
MIX_WRITER = Path("../shared/tools/workload-mix")


class Bench:
    def __init__(self, folder: Path, options: argparse.Namespace) -> None:
        self.folder = folder
        self.packets: int = options.packets
        self.runs: int = options.runs
        self.options = options
        self.has_mix = options.mix is not None or MIX_WRITER.exists()
        if not self.has_mix:
            print("The rows on the mix of conversations need --mix CAPTURE.", file=sys.stderr)

    def trace(self, name: str) -> Path:
        """A workload's name, perhaps with 6 after it for IPv6, or .gz; or mix, or small."""
        if name == "mix" and self.options.mix:
            return Path(self.options.mix).resolve()
        plain = name.removesuffix(".gz")
        path = self.folder / name.replace(plain, f"{plain}.pcap")
        if path.exists():
            return path
        if name != plain:
            run("gzip", "--keep", self.trace(plain))
        elif name == "mix":
            run(sys.executable, MIX_WRITER, path)
        elif name == "small":
            run(FLOWTAB, "generate", path, "--packets", 1000)
        else:
            run(FLOWTAB, "generate", path, "--workload", name.rstrip("6"), "--packets",
                self.packets, *(["--ipv6"] if name.endswith("6") else []))
        os.sync()  # or writing it back would disturb the first runs
        return path

    def summary(self) -> Any:
        return json.loads((self.folder / "summary.json").read_text())

    def run_checked(self, *command: object) -> float:
        seconds, _ = run(*command, "--json", self.folder / "summary.json")
        for output in self.summary()["outputs"]:
            agree("flowtab", output["sent_packets"], self.summary()["packets"]["metered"])
        return seconds

    def replay(self, name: str, *options: object, output: str = "--ipfix=file:{}",
               program: str = FLOWTAB) -> Contender:
        trace, flows = self.trace(name), self.folder / "flows"

        def contender() -> float:
            seconds = self.run_checked(program, "replay", trace, "--workers", 1, *options,
                                       *output.format(flows).split())
            if flows.is_dir():
                shutil.rmtree(flows)
            flows.unlink(missing_ok=True)
            return seconds
        return contender
