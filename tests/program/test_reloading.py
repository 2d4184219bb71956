"""SIGHUP takes up new tables and settings, and loses nothing."""
import json
import signal
import subprocess
import sys

import pytest

from captures import pcap, spaced
from harness import Probe, free_port, http, pick, tool, wait_for
from packets import ether, ipv4, udp
from test_enrichment import KEY, WRITE_DATABASE

pytestmark = pytest.mark.threaded


def reload(probe):
    before = probe.status()["reload"]["count"]
    probe.process.send_signal(signal.SIGHUP)
    wait_for(lambda: probe.status()["reload"]["count"] > before)
    return probe.status()["reload"]


class Site:
    """A probe with a config file on a link, which shows what it makes of one packet at a time."""

    def __init__(self, flowtab, link, config, *flags):
        self.flowtab, self.link, self.sent = flowtab, link, 0
        self.config = flowtab.file(config.encode(), "toml")
        self.probe = Probe(flowtab, "--iface", "mirror", "--config", self.config, "--idle-timeout",
                           0.05, *flags, prefix=link.prefix)

    def record(self, *fields):
        self.link.send(self.flowtab.file(pcap(spaced([ether(ipv4(udp(self.sent), 17))]))))
        self.sent += 1
        wait_for(lambda: len(self.probe.rows()) == self.sent)
        return pick(self.probe.rows(), *fields)[-1]

    def reload(self, config=None):
        if config is not None:
            self.config.write_text(config)
        return reload(self.probe)


def write_database(path, country):
    tool("perl", "-e", WRITE_DATABASE, path, json.dumps({"10.0.0.0/8": {"country_code": country}}))


def test_good_files_are_taken_up_and_bad_ones_leave_the_old_in_force(flowtab, link):
    table, places = flowtab.file(b"10.0.0.0/8,first", "csv"), flowtab.path("mmdb")
    write_database(places, "CZ")
    config = f'prefixes = "{table}"\ngeoip = "{places}"\nlocal = ["10.0.0.1"]\n'
    site, fields = Site(flowtab, link, config), ("src_label", "src_country", "direction")
    assert site.record(*fields) == ("first", "CZ", "out")

    table.write_text("10.0.0.0/8,second\n10.1.0.0/16,other")
    write_database(places, "NZ")
    assert site.reload(config.replace("10.0.0.1", "10.0.0.2")) == {
        "count": 1, "failures": 0, "faults": [], "needs_restart": [], "prefixes": 2}
    assert site.record(*fields) == ("second", "NZ", "in")

    table.write_text("10.0.0.0/8,third\n10.1.0/16,other")
    places.write_bytes(places.read_bytes()[:100])
    faults = site.reload("local = 10.0.0.1")["faults"]
    assert [fault.split(":")[0] for fault in faults] == [
        f"kept the old {what}" for what in ("settings", "prefixes", "GeoIP databases")]
    assert "line 2" in faults[1] and all(fault in site.probe.log.read_text() for fault in faults)
    assert site.record(*fields) == ("second", "NZ", "in")
    assert faults[1][:40] in flowtab.run("top", "--once", "--interval", 0.01, "--socket",
                                         site.probe.socket).stdout

    moved = flowtab.file(b"10.0.0.0/8,fourth", "csv")
    assert len(site.reload(config.replace(str(table), str(moved)))["faults"]) == 1
    assert site.record(*fields) == ("fourth", "NZ", "out")
    assert site.probe.stop()["reload"]["failures"] == 2


def test_flags_win_and_what_needs_a_restart_is_named(flowtab, link):
    site = Site(flowtab, link, "biflow = true\nactive-timeout = 60", "--local", "10.0.0.1")
    table = flowtab.file(b"10.0.0.0/8,ours", "csv")
    status = site.reload(f'local = "10.0.0.2"\nidle-timeout = 9\nactive-timeout = 61\n'
                         f'prefixes = "{table}"\nalert-packets = 5')
    assert status["needs_restart"] == ["active-timeout", "biflow", "prefixes"]
    assert "change to active-timeout, biflow, prefixes" in site.probe.log.read_text()
    assert site.record("direction") == ("out",)
    assert site.reload("biflow = true\nactive_timeout = 60")["needs_restart"] == []


def test_the_local_column_is_taken_up(flowtab, link):
    table = flowtab.file(b"prefix,local\n10.0.0.0/8,yes\n10.0.0.2/32,no", "csv")
    site = Site(flowtab, link, f'prefixes = "{table}"')
    assert site.record("direction") == ("out",)
    table.write_text("prefix,local\n10.0.0.0/8,yes\n10.0.0.2/32,")
    site.reload()
    assert site.record("direction") == ("local",)
    table.write_text("prefix,label\n10.0.0.0/8,ours")
    assert "local" in site.reload()["faults"][0]
    assert site.record("direction") == ("local",)


def test_alert_settings_are_taken_up(flowtab):
    config = flowtab.file(b'alert-packets = 100\nalert-ignore = ["10.0.0.0/8"]', "toml")
    capture = flowtab.file(pcap(spaced([ether(ipv4(udp(), 17))])))
    probe = Probe(flowtab, "--vdev", f"net_pcap0,rx_pcap={capture},infinite_rx=1", "--config",
                  config)
    wait_for(lambda: probe.status()["seconds"] > 2)
    assert probe.status()["alerts"] == []
    config.write_text("alert-packets = 100")
    reload(probe)
    assert wait_for(lambda: probe.status()["alerts"])[0]["target"].startswith("10.0.0.2")


def test_metrics_tell_of_a_failed_reload_and_no_address_is_given_away(flowtab):
    table, port = flowtab.file(b"10.0.0.0/8,ours", "csv"), free_port()
    probe = Probe(flowtab, "--vdev", "net_ring0", "--prefixes", table, "--metrics", port,
                  "--anonymize", flowtab.file(KEY.encode()))
    table.write_text("10.77.88.99/33,ours")
    assert "77.88" not in reload(probe)["faults"][0] + probe.log.read_text()
    assert {"flowtab_reloads_total 1", "flowtab_reload_failures_total 1", "flowtab_reload_ok 0",
            "flowtab_reload_needs_restart 0", "flowtab_prefixes 1"} <= set(
                http(f"http://127.0.0.1:{port}/metrics").splitlines())
    table.write_text("10.0.0.0/8,ours")
    reload(probe)
    assert "\nflowtab_reload_ok 1\n" in http(f"http://127.0.0.1:{port}/metrics")


SEND_UNTIL_TOLD = """
import select, socket, sys
wire, sent = socket.socket(socket.AF_PACKET, socket.SOCK_RAW), 0
wire.bind(("wire", 0))
while not select.select([sys.stdin], [], [], 0.005)[0]:
    sent += sum(wire.send(bytes.fromhex(frame)) > 0 for frame in sys.argv[1:])
print(sent)
"""


def test_a_hundred_reloads_under_traffic_lose_no_packet(flowtab, link):
    table, places = flowtab.file(b"prefix,label\n10.0.0.0/8,0", "csv"), flowtab.path("mmdb")
    write_database(places, "CZ")
    probe = Probe(flowtab, "--iface", "mirror", "--workers", 1, "--active-timeout", 0.05,
                  "--prefixes", table, "--geoip", places, prefix=link.prefix)
    sender = flowtab.start(*link.prefix, sys.executable, "-c", SEND_UNTIL_TOLD,
                           *(ether(ipv4(udp(port), 17)).hex() for port in range(10)),
                           stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    probe.wait_for_packets(1)
    for number in range(1, 101):
        table.write_text(f"prefix,label\n10.0.0.0/{8 if number % 10 != 5 else 88},{number}")
        reload(probe)
    wait_for(lambda: ",100,100," in probe.flows.read_text())
    sent = int(sender.communicate()[0])
    probe.wait_for_packets(sent)
    summary, rows = probe.stop(), probe.rows()
    assert (summary["reload"]["count"], summary["reload"]["failures"]) == (100, 10)
    assert sum(row["packets"] for row in rows) == sent
    assert all(row["src_label"] == row["dst_label"] and row["src_country"] == "CZ" for row in rows)
    labels = [row["src_label"] for row in rows]
    assert labels == sorted(labels) and labels[-1] == 100 and len(set(labels)) > 10
