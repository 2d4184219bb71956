"""Runs `flowtab extract`, and reads what it writes."""
import collections
import re
import struct

Packet = collections.namedtuple("Packet", "time frame link interface comment")
COMMENT = re.compile(r"record (\d+): [a-z0-9 ]+ \[?([^]]+?)]?:(\d+) > \[?([^]]+?)]?:(\d+), "
                     r"first_time ([\d.]+)")
ALL = "packets > 0"


def packets_of(data):
    """Of little-endian pcapng in nanoseconds, where a packet's first option is its comment."""
    at, links, packets = 0, [], []
    while at < len(data):
        kind, size, first = struct.unpack_from("<3I", data, at)
        if kind == 0x0A0D0D0A:
            links = []
        elif kind == 1:
            links.append(first)
        else:
            high, low, captured = struct.unpack_from("<3I", data, at + 12)
            option = at + 28 + captured + -captured % 4
            code, length = struct.unpack_from("<HH", data, option)
            assert (kind, code) == (6, 1)
            packets.append(Packet(high << 32 | low, data[at + 28:at + 28 + captured], links[first],
                                  first, data[option + 4:option + 4 + length].decode()))
        at += size
    return packets


def extract(flowtab, where, *args, ending="pcapng", **options):
    path = flowtab.path(ending)
    flowtab.run("extract", *args, "--where", where, "--write", path, **options)
    return path


def extracted(flowtab, where, *args, **options):
    return packets_of(extract(flowtab, where, *args, **options).read_bytes())


def by_comment(packets):
    """Each record that the comments name, with its packets."""
    groups = collections.defaultdict(list)
    for packet in packets:
        groups[packet.comment].append(packet)
    named = [(COMMENT.fullmatch(comment).groups(), own) for comment, own in groups.items()]
    assert [int(name[0]) for name, _ in named] == list(range(1, len(named) + 1))
    return [(name[1:], own) for name, own in named]


def name_of(row):
    return tuple(str(row[name]) for name in ("src_ip", "src_port", "dst_ip", "dst_port",
                                             "first_time"))


def assert_comments_agree(packets, rows):
    """The packets under each comment are as many, and begin and end, as its record says."""
    def nanoseconds(text):
        return int(text.replace(".", ""))

    assert sorted((name, len(own), min(own).time, max(own).time)
                  for name, own in by_comment(packets)) == sorted(
        (name_of(row), row["packets"] + row.get("rev_packets", 0), nanoseconds(row["first_time"]),
         nanoseconds(row["last_time"])) for row in rows)


def but_for_their_ends(rows):
    """A record that went idle may be the last in an extract, and end with the file."""
    return sorted(str({**row, "end_reason": None}) for row in rows)
