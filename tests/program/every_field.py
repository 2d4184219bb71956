"""A replay that gives every field of the catalogue a value, and its records as JSON Lines."""
import json
import re
from fractions import Fraction

from captures import EPOCH, pcap, spaced
from conversations import Talk, named_packets
from harness import REPOSITORY
from lookups import SERVER, answer, connection, host, response
from packets import ether
from test_enrichment import databases
from wrappings import vxlan

FIELDS = re.findall(r'Field\{"(\w+)"', (REPOSITORY / "record/catalogue.hpp").read_text())
TIMES = ("first_time", "last_time")
PREFIXES = 'prefix,label,asn\n10.0.0.8/29,"Zürich, ""東"" =1",64501\n10.0.0.2/32,abc,\n'


def every_group(flowtab):
    """The options that fill every field, with the same values in each run."""
    return ("--biflow", "--decap", "--separate-networks", "--workers", 1, "--seed", 1, "--local",
            "10.0.0.8/29", "--prefixes", flowtab.file(PREFIXES.encode(), "csv"),
            *databases(flowtab), "--fields", ",".join(FIELDS))


def varied_capture(flowtab):
    long = Talk(start=9)
    for number in range(40):
        long.send(number % 2, bytes(number * 30), after=Fraction(number**5, 10**9))
    packets = [*spaced([answer(response(b"found.example", host(SERVER))), *connection()]),
               *named_packets(), *named_packets(version=6),
               *named_packets(wrap=lambda ip: ether(vxlan(ip, 0xFFFFFF), vlans=(7, 4094))),
               *long.packets, (EPOCH + 20, ether(b"", 0x0806))]
    return flowtab.file(pcap(sorted(packets), nano=True))


def json_records(flowtab, *options):
    """With times in nanoseconds."""
    lines = flowtab.run("replay", *options, "--flows", "-", "--format", "jsonl").stdout
    lines = re.sub(r'(_time":\d+)\.', r"\1", lines)
    return [json.loads(line) for line in lines.splitlines()]
