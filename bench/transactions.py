"""Compares the questions of dns.log and the requests of http.log with tshark's, over folders of
captures."""
import argparse
import hashlib
import re
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from urllib.parse import unquote_to_bytes

from apps import captures

Request = tuple[str, str, str, bytes]  # log, client's port, DNS id or HTTP method, name or URI

DNS_PORTS = {"53", "5353", "5355"}
FIELDS = ("tcp.srcport udp.srcport dns.id dns.count.queries dns.qry.name http.request.method "
          "http.request.uri")
# Without the second option, a request is not shown if the capture ends inside its body.
TSHARK = ["tshark", "-n", "-otcp.reassemble_out_of_order:TRUE", "-ohttp.desegment_body:FALSE", "-Y",
          "(dns.flags.response == 0 && dns.flags.opcode in {0, 4} || http.request && tcp)"
          " && !icmp && !icmpv6", "-Tfields", "-Eaggregator=\x1f",
          *(f"-e{field}" for field in FIELDS.split()), "-r"]
TSHARK_ESCAPE = re.compile(r"\\([0-7]{3}|[abfnrtv])")
TSHARK_COMPLAINT = re.compile(r"<(Unknown|Name) .*>")  # in place of a name that it cannot read


def comparable(text: bytes) -> bytes:
    """The two spell whatever is not plain ASCII in different ways."""
    return re.sub(rb"[^!-\[\]-~]", b"", text)


def may_hold_requests(flowtab: str, capture: Path) -> bool:
    """Spares most files tshark's slow start."""
    ports = subprocess.run([flowtab, "replay", capture, "--decap", "--workers=1", "--flows=-",
                            "--fields=dst_port"], capture_output=True, text=True).stdout
    return b"HTTP/1." in capture.read_bytes() or not DNS_PORTS.isdisjoint(ports.split())


def tshark_lines(capture: Path, cache: Path | None) -> bytes:
    kept = cache / hashlib.sha256(capture.read_bytes()).hexdigest() if cache else None
    if kept and kept.exists():
        return kept.read_bytes()
    lines = subprocess.run([*TSHARK, capture], capture_output=True).stdout
    if kept:
        kept.write_bytes(lines)
    return lines


def tshark_requests(lines: bytes) -> Iterator[Request]:
    for line in lines.decode(errors="replace").split("\n")[:-1]:
        tcp, udp, ids, counts, names, methods, uris = (
            cell.split("\x1f") if cell else [] for cell in line.split("\t", 6))
        port = (tcp or udp or [""])[-1]
        # Of a message with several questions, Zeek logs the last.
        for ident, count, end in zip(ids, counts, accumulate(map(int, counts))):
            name = "".join(names[:end][-1:]).replace("<Root>", "")
            if count != "0" and names and not TSHARK_COMPLAINT.fullmatch(name):
                name = TSHARK_ESCAPE.sub("", name).lower()
                yield "dns", port, str(int(ident, 16)), comparable(name.encode())
        for method, uri in zip(methods, uris):
            yield "http", port, method, comparable(unquote_to_bytes(uri))


def rows(path: Path) -> Iterator[dict[str, str]]:
    lines = path.read_text("latin-1").split("\n")[:-1] if path.exists() else []
    fields = next((line for line in lines if line.startswith("#fields")), "").split("\t")[1:]
    return (dict(zip(fields, line.split("\t"))) for line in lines if not line.startswith("#"))


def text_of(cell: str) -> bytes:
    raw = re.sub(r"\\\\|\\x(..)", lambda found: chr(int(found[1] or "5c", 16)), cell)
    return b"" if cell == "(empty)" else comparable(raw.encode("latin-1"))


def logged_requests(flowtab: str, capture: Path) -> Iterator[Request]:
    with tempfile.TemporaryDirectory() as logs:
        subprocess.run([flowtab, "replay", capture, "--decap", "--workers=1", "--zeek", logs],
                       capture_output=True)
        for row in rows(Path(logs, "dns.log")):
            if row["qtype"] != "-" and row["id.resp_p"] != "137":  # NetBIOS is not DNS to tshark
                yield "dns", row["id.orig_p"], row["trans_id"], text_of(row["query"])
        for row in rows(Path(logs, "http.log")):
            if row["method"] != "-":
                yield "http", row["id.orig_p"], row["method"], text_of(row["uri"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--flowtab", default="build/flowtab")
    parser.add_argument("--cache", type=Path, help="a folder that keeps tshark's results")
    options = parser.parse_args()
    if options.cache:
        options.cache.mkdir(parents=True, exist_ok=True)
    tally: Counter[tuple[str, str]] = Counter()
    compared = [each for each in captures(options.folders)
                if may_hold_requests(options.flowtab, each)]
    for capture in compared:
        theirs = Counter(tshark_requests(tshark_lines(capture, options.cache)))
        ours = Counter(logged_requests(options.flowtab, capture))
        for who, requests in (("both", theirs & ours), ("tshark", theirs - ours),
                              ("flowtab", ours - theirs)):
            tally.update((request[0], who) for request in requests.elements())
            if requests and who != "both":
                print(f"{capture.name}: {requests.total()} only in {who}, such as",
                      str(next(iter(requests)))[:120])
    print("| Log | In both | Only in tshark | Only in flowtab | Share of tshark's |")
    print("|---|---|---|---|---|")
    for log in ("dns", "http"):
        both, missed, more = (tally[log, who] for who in ("both", "tshark", "flowtab"))
        print(f"| {log} | {both} | {missed} | {more} | {both / max(both + missed, 1):.1%} |")
    print(f"Captures: {len(compared)}")


if __name__ == "__main__":
    main()
