"""Judges each flow's `app` against tshark, and perhaps nDPI, over folders of captures."""
import argparse
import contextlib
import csv
import hashlib
import ipaddress
import re
import subprocess
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

Key = frozenset[tuple[str, str]]  # both ends' address and port
Labels = dict[Key, set[str]]
Row = dict[str, str]

TSHARK = ["tshark", "-n", "--enable-heuristic", "bittorrent_dht_udp", "--enable-heuristic",
          "bt_utp_udp", "-Tfields", "-eframe.protocols", "-eip.addr", "-eipv6.addr", "-etcp.port",
          "-eudp.port", "-r"]
# What tshark and nDPI call an app, where that is not its own name.
ALIASES = {
    "bittorrent": "bt-dht bt-utp bt-tracker lsd", "dhcp": "bootp", "dns": "mdns llmnr nbns",
    "ftp": "ftp_control", "ike": "isakmp ipsec", "ldap": "cldap", "mongodb": "mongo",
    "mssql": "tds mssql-tds", "netbios": "nbns nbdgm", "pop3": "pop pops", "postgresql": "pgsql",
    "imap": "imaps", "smtp": "smtps", "quic": "gquic", "rdp": "rdpudp", "redis": "resp",
    "smb": "smb2 smbv1 smbv23", "stun": "classicstun turnchannel", "tls": "ssl",
    "wireguard": "wg", "xmpp": "jabber", "dcerpc": "rpc"}
NDPI_FLOW = re.compile(r"(?:TCP|UDP) \[?(\S+?)\]?:(\d+) <?-> \[?(\S+?)\]?:(\d+) .*?"
                       r"\[proto: [\d.]+/(.+?)\].*?\[Confidence: DPI")


def key(src: str, src_port: str, dst: str, dst_port: str) -> Key:
    return frozenset((ipaddress.ip_address(address).exploded, port)
                     for address, port in ((src, src_port), (dst, dst_port)))


def pairs(*lists: str) -> list[tuple[str, str]]:
    values = [value for each in lists for value in each.split(",") if value]
    return list(zip(values[::2], values[1::2]))


def tshark_labels(capture: Path, cache: Path | None) -> Labels:
    kept = cache / hashlib.sha256(capture.read_bytes()).hexdigest() if cache else None
    if kept and kept.exists():
        lines = kept.read_text()
    else:  # it fails on a file that is cut short, after giving all that is there
        lines = subprocess.run([*TSHARK, capture], capture_output=True, text=True).stdout
        if kept:
            kept.write_text(lines)
    labels: Labels = defaultdict(set)
    for line in set(lines.splitlines()):
        protocols, ipv4, ipv6, tcp, udp = line.split("\t")
        for src, dst in pairs(ipv4, ipv6):
            for src_port, dst_port in pairs(tcp, udp):
                labels[key(src, src_port, dst, dst_port)].update(protocols.split(":"))
    return labels


def ndpi_labels(result: Path) -> Labels:
    """Only what nDPI found in the payload, not what it guessed from a port or an address."""
    labels: Labels = defaultdict(set)
    for src, src_port, dst, dst_port, names in NDPI_FLOW.findall(
            result.read_text(errors="replace") if result.exists() else ""):
        with contextlib.suppress(ValueError):  # it writes a few IPv6 addresses with :: twice
            labels[key(src, src_port, dst, dst_port)].update(names.lower().split("."))
    return labels


def captures(folders: list[Path]) -> Iterator[Path]:
    """Those that are not compressed, each once, however many folders have it."""
    seen = set()
    for folder in folders:
        for path in sorted([*folder.rglob("*.*cap"), *folder.rglob("*.pcapng")]):
            digest = hashlib.sha256(path.read_bytes()).digest()
            if digest not in seen:
                seen.add(digest)
                yield path


def flows(flowtab: str, capture: Path) -> list[Row]:
    fields = "src_ip,src_port,dst_ip,dst_port,bytes,rev_bytes,app,server_name,resolved_name"
    result = subprocess.run([flowtab, "replay", capture, "--biflow", "--decap", "--workers=1",
                             "--flows=-", "--fields", fields], capture_output=True, text=True)
    if result.returncode != 0:
        print(f"{capture.name}: {result.stderr.strip()}")
    return list(csv.DictReader(result.stdout.splitlines()))


class Tally:
    def __init__(self) -> None:
        self.captures = 0
        self.flows: Counter[str] = Counter()
        self.unconfirmed: Counter[str] = Counter()
        self.bytes: Counter[str] = Counter()

    def add(self, rows: list[Row], *judges: Labels) -> Iterator[str]:
        """Yields a line for each flow whose app no judge confirms."""
        self.captures += 1
        judged = set()
        for row in rows:
            for column in ("bytes", "app", "server_name"):
                self.bytes[column] += size(row) if row[column] else 0
            self.bytes["name"] += size(row) if row["server_name"] or row["resolved_name"] else 0
            app, ends = row["app"], [row[f"{end}_{part}"] for end in ("src", "dst")
                                     for part in ("ip", "port")]
            flow = key(*ends)
            if not app or (flow, app) in judged:
                continue
            judged.add((flow, app))
            self.flows[app] += 1
            theirs = set().union(*(judge.get(flow, set()) for judge in judges))
            if theirs.isdisjoint([app, *ALIASES.get(app, "").split()]):
                self.unconfirmed[app] += 1
                theirs -= {"eth", "ethertype", "ip", "ipv6"}
                yield f"{app} {' '.join(ends)} is {','.join(sorted(theirs))}"

    def show(self) -> None:
        print("| App | Flows | Unconfirmed |\n|---|---|---|")
        for app, count in sorted(self.flows.items()):
            print(f"| {app} | {count} | {self.unconfirmed[app]} |")
        print(f"| all | {self.flows.total()} | {self.unconfirmed.total()} |")
        print(f"Captures: {self.captures}")
        for column in ("app", "server_name", "name"):
            print(f"Bytes with {column}: {self.bytes[column] / max(self.bytes['bytes'], 1):.1%}")


def size(row: Row) -> int:
    return int(row["bytes"]) + int(row["rev_bytes"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--flowtab", default="build/flowtab")
    parser.add_argument("--cache", type=Path, help="a folder that keeps tshark's results")
    parser.add_argument("--ndpi", type=Path, help="nDPI's tests/cfgs/default/result")
    options = parser.parse_args()
    if options.cache:
        options.cache.mkdir(parents=True, exist_ok=True)
    tally = Tally()
    for capture in captures(options.folders):
        judges = [tshark_labels(capture, options.cache)]
        if options.ndpi:
            judges.append(ndpi_labels(options.ndpi / f"{capture.name}.out"))
        for line in tally.add(flows(options.flowtab, capture), *judges):
            print(f"{capture.name}: {line}")
    tally.show()


if __name__ == "__main__":
    main()
