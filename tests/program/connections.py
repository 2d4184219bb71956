"""Made-up connections, and what an audit of any log of them must find."""
import collections
import datetime
import json
import random

QUICK = ("--trials", 1, "--sample", 256)
START = 1_700_000_000  # 14 November 2023, 22:13:20 UTC

Connection = collections.namedtuple(
    "Connection", "src dst sport dport proto start end packets bytes rev_packets rev_bytes")


def connections(count=200, start=START):
    """A second apart, for up to 90 whole seconds. Every packet has 100 bytes."""
    draw = random.Random(21)
    for number in range(count):
        hosts = draw.randrange(1, 250), draw.randrange(1, 250)
        src, dst = ((f"2001:db8::{hosts[0]}", f"2001:db8:1::{hosts[1]}") if number % 7 == 3 else
                    (f"10.0.0.{hosts[0]}", f"198.51.100.{hosts[1]}"))
        sent, got = draw.randrange(1, 40), draw.randrange(5) * draw.randrange(1, 9)
        yield Connection(src, dst, 32768 + number * 37, draw.choice([53, 443]),
                         draw.choice([6, 17]), start + number, start + number + draw.randrange(90),
                         sent, 100 * sent, got, 100 * got)


def one_way(both):
    for c in both:
        yield c._replace(rev_packets=0, rev_bytes=0)
        if c.rev_packets:
            yield Connection(c.dst, c.src, c.dport, c.sport, c.proto, c.start, c.end,
                             c.rev_packets, c.rev_bytes, 0, 0)


def date(seconds, layout="%Y-%m-%d %H:%M:%S"):
    return datetime.datetime.fromtimestamp(seconds, datetime.timezone.utc).strftime(layout)


def name(proto):
    return {1: "icmp", 6: "tcp", 17: "udp"}[proto]


def table(header, rows, separator=","):
    return "".join(f"{line}\n" for line in [
        header, *(separator.join(map(str, row)) for row in rows)])


def json_lines(objects):
    return "".join(json.dumps(each) + "\n" for each in objects)


def plain_log(flows):
    """In flowtab's own columns."""
    return table("src_ip,dst_ip,src_port,dst_port,proto,first_time,last_time,packets,bytes",
                 (flow[:9] for flow in one_way(flows)))


def audited(flowtab, log, *args, status=0, **options):
    """All that the audit says of the flows' keys, order, times and counts, and its messages."""
    done = flowtab.run("audit", log.encode() if isinstance(log, str) else log, *QUICK, "--seed", 1,
                       "--json", "-", *args, status=status, **options)
    audit = json.loads(done.stdout)
    parts = ["packets", "entropy", "rss", "table"] + ["judged"] * ("--judge" in args)
    return {part: audit[part] for part in parts}, done.stderr.splitlines()


def says(messages, *phrases):
    """Whether there is one message for each phrase, and no other."""
    return len(messages) == len(phrases) and all(
        sum(phrase in message for message in messages) == 1 for phrase in phrases)
