"""The commands of docs/getting-started.md, as the page has them, on a veth pair named eth1."""
import collections
import contextlib
import os
import re
import signal
import subprocess

import pytest

from captures import pcap, spaced
from clickhouse import CONFIG, PASSWORD
from harness import PATIENCE, PROGRAM, REPOSITORY, rows_of, wait_for
from packets import ether, ipv4, ipv6, tcp
from testnet import Link

pytestmark = pytest.mark.plain_build

PAGE = (REPOSITORY / "docs/getting-started.md").read_text()
SECTIONS = dict(re.findall(r"^##+ (?:\d\. )?(.*?)\n(.*?)(?=^##|\Z)", PAGE, re.M | re.S))
# One line, with any here-document, quoted lines or continued lines that belong to it.
COMMAND = re.compile(r"""(?:<<'END'\n.*?\nEND|"[^"]*"|\\\n|[^\n])+""", re.S)
CHANGES_THE_HOST = re.compile(r"scripts/package|sudo (apt-get|systemctl|flowtab-setup) ")

Flow = collections.namedtuple("Flow", "src dst packets size direction src_label dst_label")
TRAFFIC = [Flow("198.51.100.1", "192.0.2.7", 400, 1400, "in", "", "office"),
           Flow("192.0.2.7", "198.51.100.1", 200, 100, "out", "office", ""),
           Flow("192.0.2.200", "203.0.113.9", 200, 1000, "out", "servers", "partner"),
           Flow("203.0.113.9", "192.0.2.200", 100, 60, "in", "partner", "servers"),
           Flow("2001:db8:2::1", "2001:db8:1::7", 50, 1000, "in", "", "office"),
           Flow("192.0.2.7", "192.0.2.200", 30, 500, "local", "office", "servers"),
           Flow("198.51.100.1", "203.0.113.9", 20, 300, "transit", "", "partner")]
PACKETS = sum(flow.packets for flow in TRAFFIC)
REQUEST = b"GET / HTTP/1.1\r\nHost: www.example.net\r\n\r\n"


def frames(flow):
    ip, headers = (ipv6, 60) if ":" in flow.src else (ipv4, 40)
    asks = flow == TRAFFIC[1]
    ports = (50000, 80) if asks else (80, 50000)
    for number in range(flow.packets):
        data = (REQUEST if asks else b"").ljust(flow.size - headers, b"\0")
        yield ether(ip(tcp(*ports, data=data, seq=1 + number * len(data)), src=flow.src,
                       dst=flow.dst))


def blocks(heading, language):
    return re.findall(f"^```{language}\n(.*?)^```", SECTIONS[heading], re.M | re.S)


def commands(heading):
    """Each test unpacks these, so a command that is added to the page cannot go untested."""
    return [command for block in blocks(heading, "sh") for command in COMMAND.findall(block)
            if not CHANGES_THE_HOST.match(command)]


def shown(heading):
    """The lines that the page shows as output."""
    return "".join(blocks(heading, "text")).splitlines()


class Host(Link):
    """The reader's host, with the package's folders in the test's own and in the checkout."""

    def __init__(self, flowtab, name):
        super().__init__(name)
        self.flowtab = flowtab
        (flowtab.folder / "etc").mkdir()
        self.environment = {"PATH": f"{PROGRAM.parent}:{os.environ['PATH']}",
                            "HOME": flowtab.folder, "RUNTIME_DIRECTORY": flowtab.folder}

    def create(self):
        self.run("ip", "link", "add", "wire", "mtu", 9000, "type", "veth", "peer", "name", "eth1")
        for name in ("lo", "wire", "eth1"):
            self.run("ip", "link", "set", name, "up")

    def shell(self, command):
        command = (command.replace("sudo ", "")
                   .replace("/etc/flowtab", f"{self.flowtab.folder}/etc")
                   .replace("/usr/share/flowtab", f"{REPOSITORY}/packaging"))
        return (*self.prefix, "bash", "-o", "pipefail", "-c", command)

    def type(self, command, check=True):
        done = subprocess.run(self.shell(command), cwd=self.flowtab.folder, env=self.environment,
                              stdin=subprocess.DEVNULL, capture_output=True, text=True,
                              timeout=PATIENCE)
        assert done.returncode == 0 or not check, f"{command}\n{done.stdout}{done.stderr}"
        return done.stdout

    def start(self, command, ready="metering"):
        return Terminal(self, command, ready)

    def mirror(self, sent=None):
        sent = sent or [frame for flow in TRAFFIC for frame in frames(flow)]
        wait_for(lambda: "state UP" in self.run("ip", "link", "show", "wire"))
        self.send(self.flowtab.file(pcap(spaced(sent))))

    def meter(self, command):
        """Starts a probe, and waits until it has seen the traffic."""
        probe = self.start(command)
        self.mirror()
        wait_for(lambda: f"{PACKETS:,} packets" in self.type("flowtab top --interval 0.1", False))
        return probe

    def write_prefixes(self):
        self.type(commands("Say which addresses are yours")[0])


class Terminal:
    """A command that keeps running."""

    def __init__(self, host, command, ready):
        self.screen = host.flowtab.path("log")
        with self.screen.open("w") as screen:
            self.process = host.flowtab.start(*host.shell(f"exec {command}"), stdout=screen,
                                              stderr=screen, env=host.environment)
        self.wait_for(ready)

    def wait_for(self, text):
        wait_for(lambda: text in self.screen.read_text() or self.process.poll() is not None)
        assert text in self.screen.read_text()

    def end(self):
        assert self.process.wait(PATIENCE) == 0, self.screen.read_text()
        return self.screen.read_text()

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        return self.end()


@pytest.fixture
def host(flowtab, new_namespace):
    return Host(flowtab, new_namespace())


def start_nfcapd(host):
    make_folder, nfcapd, *_ = commands("nfcapd")
    host.type(make_folder)
    return host.start(nfcapd, "Startup")


def stop_nfcapd(host, nfcapd):
    wait_for(lambda: host.run("ss", "-Hlun", "sport = 4739").split()[1] == "0")
    # A signal that comes while it is busy is seen only after the next one.
    wait_for(lambda: nfcapd.process.send_signal(signal.SIGINT) or nfcapd.process.poll() is not None)


def nfdump_bytes(host, query):
    rows = rows_of(host.type(query.replace("nfdump", "nfdump -q -o csv")).strip())
    return {row["val"]: row["byt"] for row in rows}


def test_every_step_that_has_commands_is_tested_below():
    assert [heading for heading in SECTIONS if commands(heading)] == [
        "Try the mirror port", "See the live page", "Say which addresses are yours", "nfcapd",
        "ClickHouse", "Run it as a service", "Check that nothing is lost",
        "Move to `--pci` for a fast link"]


def test_the_first_try_meters_every_packet(host):
    link_up, doctor, run, head = commands("Try the mirror port")
    host.run("ip", "link", "set", "eth1", "down")
    host.type(link_up)
    assert "eth1 is up" in host.type(doctor)
    probe = host.start(run)
    host.mirror()
    summary = probe.end()
    assert "warning" not in summary
    for line in shown("Try the mirror port"):
        assert re.sub(r" in .*pps\)", "", line) in re.sub(r" in .*pps\)", "", summary)
    rows = rows_of((host.flowtab.folder / "flows.csv").read_text())
    assert sorted((row["src_ip"], row["dst_ip"], row["packets"], row["bytes"]) for row in rows) == (
        sorted((flow.src, flow.dst, flow.packets, flow.packets * flow.size) for flow in TRAFFIC))
    assert rows_of(host.type(head)) == rows[:2]


def test_the_live_page_and_top_show_the_traffic(host):
    run, top = commands("See the live page")
    probe = host.meter(run)
    address = re.search("<(http://.*?)>", SECTIONS["See the live page"])[1]
    assert "<html" in host.type(f"curl -sf {address}")
    assert re.search(r"198.51.100.1:80 +192.0.2.7:50000 .* 560,000", host.type(top))
    wait_for(lambda: "www.example.net" in host.type(f"curl -sf {address}api/traffic"))
    probe.interrupt()


def test_the_prefixes_give_directions_and_labels(host):
    write, run, head = commands("Say which addresses are yours")
    host.type(write)
    probe = host.start(run)
    host.mirror()
    probe.end()
    lines = host.type(head).splitlines()
    assert sorted(lines[1:]) == sorted(
        f"{flow.src},{flow.dst},{flow.packets * flow.size},{flow.direction},{flow.src_label},"
        f"{flow.dst_label}" for flow in TRAFFIC)
    assert set(shown("Say which addresses are yours")) <= set(lines)


def test_nfdump_has_the_bytes_in_and_out(host):
    _, _, run, hosts_in, systems_out = commands("nfcapd")
    host.write_prefixes()
    nfcapd = start_nfcapd(host)
    host.meter(run).interrupt()
    stop_nfcapd(host, nfcapd)
    assert "192.0.2.7" in host.type(hosts_in) and "64511" in host.type(systems_out)
    assert nfdump_bytes(host, hosts_in) == {"192.0.2.7": 560000, "2001:db8:1::7": 50000,
                                            "192.0.2.200": 6000}
    assert nfdump_bytes(host, systems_out) == {64511: 200000, 0: 20000}


def test_clickhouse_has_the_bytes_of_each_label(host):
    create, run, query = commands("ClickHouse")
    folder = host.flowtab.path("ch")
    folder.mkdir()
    (folder / "config.xml").write_text(
        CONFIG.format(folder=folder, http=8123, tcp=9000, password=PASSWORD, cluster=""))
    host.start(f"/usr/sbin/clickhouse-server --config-file={folder}/config.xml", "")
    wait_for(lambda: host.type("clickhouse-client --query 'SELECT 1'", False))
    host.write_prefixes()
    host.type(create)
    host.meter(run).interrupt()
    assert host.type(query).split() == " ".join(shown("ClickHouse")).split() == [
        "office", "610000", "servers", "6000"]


def test_the_service_reloads_and_its_checks_tell_loss_from_none(host):
    write, check = commands("Run it as a service")
    top, metrics, sequence = commands("Check that nothing is lost")
    unit = (REPOSITORY / "packaging/debian/flowtab.service").read_text()
    host.write_prefixes()
    host.type(write)
    host.type(check)
    nfcapd = start_nfcapd(host)
    service = host.meter(re.search("ExecStart=/usr/bin/(.*)", unit)[1])
    service.process.send_signal(signal.SIGHUP)
    service.wait_for("reloaded")

    assert host.type(metrics).splitlines() == shown("Check that nothing is lost")
    lines = [re.split(" {2,}", line.strip()) for line in host.type(top).splitlines()]
    columns = re.findall(r"^\| `(\w+)` \|", SECTIONS["Check that nothing is lost"], re.M)
    values = dict(cell for names, row in zip(lines, lines[1:]) for cell in zip(names, row))
    assert {name: values[name] for name in columns} == dict.fromkeys(
        ("dropped", "lost", "merged", "evicted"), "0")

    # A frame that is too long for eth1. A veth tells its sender of the drop.
    with contextlib.suppress(subprocess.CalledProcessError):
        host.mirror([ether(ipv4(tcp(data=bytes(4000))))])
    wait_for(lambda: 'missed_packets_total{port="eth1"} 1' in host.type(metrics))
    service.interrupt()
    stop_nfcapd(host, nfcapd)
    assert host.type(sequence) == "Sequence failures: 0\n"
    assert f"Packets: {PACKETS}\n" in host.type(sequence.partition("|")[0])


def test_the_commands_for_a_nic_are_valid_and_have_the_numbers_of_the_plan(host):
    heading = "Move to `--pci` for a fast link"
    doctor, plan, run = commands(heading)
    assert "IOMMU" in host.type(doctor)
    advised = re.findall(r"sudo flowtab.*ADDR.*", host.type(plan))
    assert len(advised) == 2
    for command in advised:
        assert command.replace("ADDR", "0000:03:00.0").strip() in SECTIONS[heading]
    host.type(f"{run} --check")  # which opens no port
