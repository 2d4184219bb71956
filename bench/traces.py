"""The traces, and runs of flowtab on them whose totals are checked."""
import argparse
import json
import os
import shutil
import struct
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from timing import Contender, agree, run

FLOWTAB = os.environ.get("FLOWTAB") or "build/flowtab"
MIX_WRITER = Path("../shared/tools/workload-mix")

# pzstd, and xz with threads, write many frames that can each be unpacked alone.
COMPRESSORS = {".gz": ["gzip"], ".zst": ["pzstd", "--quiet"], ".xz": ["xz", "-1", "-T2"]}


def write_large_frames(path: Path, count: int) -> None:
    """Each is a new flow's HTTP request of 60 kB, as a capture has under segmentation offload."""
    request = b"POST / HTTP/1.1\r\nHost: example.net\r\n\r\n".ljust(60_000, b"x")
    with path.open("wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 262144, 1))
        for number in range(count):
            frame = (bytes(12) + b"\x08\x00"
                     + struct.pack(">BBHIBBHII", 0x45, 0, 40 + len(request), 0, 64, 6, 0,
                                   0x0A000000 + number, 0xC0000201)
                     + struct.pack(">HHIIBBHI", 50000, 80, 1, 1, 0x50, 0x18, 65535, 0) + request)
            seconds, microseconds = divmod(1_700_000_000 * 10**6 + 100 * number, 10**6)
            file.write(struct.pack("<IIII", seconds, microseconds, len(frame), len(frame)) + frame)


class Bench:
    def __init__(self, folder: Path, options: argparse.Namespace) -> None:
        self.folder = folder
        self.traces: Path = (options.traces or folder).resolve()
        self.traces.mkdir(parents=True, exist_ok=True)
        self.packets: int = options.packets
        self.runs: int = options.runs
        self.long_runs: int = options.long_runs
        self.options = options
        self.totals: dict[Path, dict[str, int]] = {}  # the summary's packets, of each replay so far
        self.key = folder / "key"  # for --anonymize
        self.key.write_text("k" * 32)
        self.has_mix = (options.mix is not None or (self.traces / "mix.pcap").exists()
                        or MIX_WRITER.exists())
        if not self.has_mix:
            print("The rows on the mix of conversations need --mix CAPTURE.", file=sys.stderr)

    def trace(self, name: str) -> Path:
        """A workload's name, perhaps with 6 after it for IPv6; or mix, small or large-frames.
        Any of them may have a compressor's ending."""
        if name == "mix" and self.options.mix:
            return Path(self.options.mix).resolve()
        plain, ending = os.path.splitext(name)
        path = self.traces / f"{plain}.pcap{ending}"
        if not path.exists():
            partial = self.traces / f"partial-{path.name}"
            self.write_trace(partial, plain, ending)
            partial.rename(path)
            os.sync()  # or writing it back would disturb the first runs
        return path

    def write_trace(self, path: Path, name: str, ending: str) -> None:
        if ending:
            with path.open("wb") as file:
                subprocess.run([*COMPRESSORS[ending], "-c", self.trace(name)], stdout=file,
                               check=True)
        elif name == "mix":
            run(sys.executable, MIX_WRITER, path, self.packets * 3 // 10)
        elif name == "small":
            run(FLOWTAB, "generate", path, "--packets", 1000)
        elif name == "large-frames":
            write_large_frames(path, self.packets // 400)
        else:
            run(FLOWTAB, "generate", path, "--workload", name.rstrip("6"), "--packets",
                self.packets, *(["--ipv6"] if name.endswith("6") else []))

    def millions_a_second(self, name: str, seconds: float) -> float:
        """Of the packets of a trace that has been replayed."""
        return self.totals[self.trace(name)]["total"] / seconds / 1e6

    def summary(self) -> Any:
        return json.loads((self.folder / "summary.json").read_text())

    def run_checked(self, *command: object) -> float:
        seconds, _ = run(*command, "--json", self.folder / "summary.json")
        for output in self.summary()["outputs"]:
            agree(f"the lost records of {output['name']}", output["lost_records"], 0)
            if not output["name"].endswith(("dns.log", "http.log", "ssl.log")):  # they count none
                agree(output["name"], output["sent_packets"], self.summary()["packets"]["metered"])
        return seconds

    def replay(self, name: str | Path, *options: object, output: str = "--ipfix=file:{}",
               program: str = FLOWTAB, workers: int | None = 1,
               under: Sequence[object] = ()) -> Contender:
        """Before its first timed run, the contender makes one that checks the totals. That also
        brings the trace into the page cache. `under` is a command that starts the program."""
        trace = name if isinstance(name, Path) else self.trace(name)
        flows = self.folder / "flows"
        command = [*under, program, "replay", trace, "--quiet",
                   *(["--workers", workers] if workers else []), *options,
                   *output.format(flows).split()]
        is_checked = False

        def remove_output() -> None:
            if flows.is_dir():
                shutil.rmtree(flows)
            flows.unlink(missing_ok=True)

        def contender() -> float:
            nonlocal is_checked
            if not is_checked:
                self.run_checked(*command)
                self.totals[trace] = self.summary()["packets"]
                remove_output()
                is_checked = True
            seconds, _ = run(*command)
            remove_output()
            return seconds
        return contender
