"""Runs the program under test, and the tools that it is held against."""
import collections
import contextlib
import csv
import itertools
import json
import os
import pathlib
import re
import signal
import socket
import subprocess
import time
import urllib.request

from captures import pcap, spaced
from packets import segment

REPOSITORY = pathlib.Path(__file__).resolve().parents[2]
PROGRAM = (REPOSITORY / os.environ.get("FLOWTAB", "build/flowtab")).resolve()
KEY = ("src_ip", "dst_ip", "src_port", "dst_port", "proto")
PATIENCE = 120  # seconds; only a hang takes this long


def tool(*args, **options):
    options = {"text": True, "timeout": PATIENCE, **options}
    return subprocess.run(list(map(str, args)), capture_output=True, check=True, **options).stdout


def rows_of(text):
    return [{name: int(value) if value.isdigit() else value for name, value in row.items()}
            for row in csv.DictReader(text.splitlines())]


def totals(rows):
    """[packets, bytes] for each 5-tuple."""
    sums = collections.defaultdict(lambda: [0, 0])
    for row in rows:
        flow = sums[tuple(row[name] for name in KEY)]
        flow[0] += row["packets"]
        flow[1] += row["bytes"]
    return dict(sums)


def pick(rows, *names):
    """These columns, in the order in which the records began."""
    ordered = sorted(rows, key=lambda row: float(row["first_time"]))
    return [tuple(row[name] for name in names) for row in ordered]


def same_records(first, second):
    return sorted(map(str, first)) == sorted(map(str, second))


def tshark_totals(path, *options):
    """The totals of the innermost IP header before TCP, UDP or ICMP."""
    names = ("frame.protocols ip.src ip.dst ip.len ipv6.src ipv6.dst ipv6.plen tcp.srcport "
             "tcp.dstport udp.srcport udp.dstport icmp.type icmp.code icmpv6.type icmpv6.code")
    protocols = {"icmp": 1, "tcp": 6, "udp": 17, "icmpv6": 58}
    fields = [f"-e{name}" for name in names.split()]
    rows = []
    for line in tool("tshark", "-nr", path, "-Tfields", *fields, *options).splitlines():
        values = dict(zip(names.split(), (cell.split(",") for cell in line.split("\t"))))
        # What follows an ICMP header is only quoted by it.
        stack = re.sub(r"(icmp(v6)?):.*", r"\1", values["frame.protocols"][0]).split(":")
        layers = [layer for layer in stack if layer in ("ip", "ipv6", *protocols)]
        if len(layers) < 2 or layers[-1] not in protocols:
            continue
        ip, transport = layers[-2:]

        def field(layer, name):
            return values[f"{layer}.{name}"][layers.count(layer) - 1]

        size = int(field(ip, "len")) if ip == "ip" else int(field(ip, "plen")) + 40
        if transport.startswith("icmp"):
            ports = (0, int(field(transport, "type")) * 256 + int(field(transport, "code")))
        else:
            ports = (int(field(transport, "srcport")), int(field(transport, "dstport")))
        key = (field(ip, "src"), field(ip, "dst"), *ports, protocols[transport])
        rows.append({**dict(zip(KEY, key)), "packets": 1, "bytes": size})
    return totals(rows)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE / 2
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


PORTS = itertools.count(20000 + 1000 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]))


def free_port():
    """Below the kernel's own range, and apart for each test process, so that it stays free."""
    for port in PORTS:
        with socket.socket() as stream, socket.socket(type=socket.SOCK_DGRAM) as datagram:
            with contextlib.suppress(OSError):
                stream.bind(("127.0.0.1", port))
                datagram.bind(("127.0.0.1", port))
                return port


def http(url, data=None):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(url, data, timeout=PATIENCE) as reply:
        return reply.read().decode()


def port_for(*captures, number=0):
    return ("--vdev", f"net_pcap{number}," + ",".join(f"rx_pcap={path}" for path in captures))


def endless(flowtab, flows=200):
    """With a short active timeout, this port makes records for as long as it runs."""
    capture = flowtab.file(pcap(spaced(segment(port=port) for port in range(flows))))
    return ("--vdev", f"net_pcap0,rx_pcap={capture},infinite_rx=1", "--active-timeout", 0.05)


class Probe:
    """A `flowtab run` in the background, from the moment that it meters."""

    def __init__(self, flowtab, *args, prefix=()):
        self.flows, self.summary, self.log = (flowtab.path(end) for end in ("csv", "json", "log"))
        self.socket = flowtab.path("s")
        own = [] if "--flows" in args else ["--flows", self.flows]
        # net_pcap's ring holds 8 ms of a veth's packets, and a busy host keeps a probe off longer.
        if any("rx_iface" in str(arg) for arg in args):
            prefix = ["nice", "-n", -20, *prefix]
        with self.log.open("w") as log:
            self.process = flowtab.start(*prefix, PROGRAM, "run", "--capacity", 20000, "--quiet",
                                         *own, "--json", self.summary, "--socket", self.socket,
                                         *args, stderr=log)
        wait_for(lambda: "metering" in self.log.read_text() or self.process.poll() is not None)
        assert "metering" in self.log.read_text(), self.log.read_text()

    def status(self):
        with socket.socket(socket.AF_UNIX) as link:
            link.connect(str(self.socket))
            return json.load(link.makefile())

    def wait_for_packets(self, count):
        wait_for(lambda: self.status()["packets"]["total"] >= count)

    def tasks(self):
        return list(pathlib.Path(f"/proc/{self.process.pid}/task").iterdir())

    @contextlib.contextmanager
    def frozen(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED | os.WNOWAIT)
        yield
        self.process.send_signal(signal.SIGCONT)

    def rows(self):
        return rows_of(self.flows.read_text())

    def stop(self, how=signal.SIGINT):
        self.process.send_signal(how)
        assert self.process.wait(PATIENCE) == 0, self.log.read_text()
        return json.loads(self.summary.read_text())


class Flowtab:
    """The program, with a folder of its own. Ends whatever it has started."""

    def __init__(self, folder):
        self.folder = folder
        self.numbers = itertools.count()
        self.processes = []

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()

    def path(self, extension):
        return self.folder / f"{next(self.numbers)}.{extension}"

    def file(self, data, extension="pcap"):
        path = self.path(extension)
        path.write_bytes(data)
        return path

    def start(self, *command, **options):
        self.processes.append(subprocess.Popen(list(map(str, command)), cwd=self.folder, **options))
        return self.processes[-1]

    def run(self, *args, status=0, prefix=(), **options):
        """Arguments of type bytes are written to files first."""
        args = [self.file(arg) if isinstance(arg, bytes) else arg for arg in args]
        # An audit's trials can take half a minute of CPU, of which a busy host gives little.
        timeout = PATIENCE * (5 if "audit" in args else 1)
        done = subprocess.run(list(map(str, [*prefix, PROGRAM, *args])), capture_output=True,
                              timeout=timeout, cwd=self.folder, **options)
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode(errors="replace")
        assert done.returncode == status, done.stderr
        return done

    def refuses(self, status, *args, **options):
        """The one line that it says."""
        done = self.run(*args, status=status, **options)
        assert done.stdout == "" and len(done.stderr.splitlines()) == 1, done.stderr
        return done.stderr

    def flows(self, *args, **options):
        return rows_of(self.run("replay", *args, "--flows", "-", **options).stdout)

    def json(self, command, *args, **options):
        return json.loads(self.run(command, "--json", "-", *args, **options).stdout)

    def generate(self, *args):
        path = self.path("pcap")
        self.run("generate", path, *args)
        return path
