"""Traffic in and out, by label, and of flows that are still open: in every view."""
import collections
import html
import json
import re
import signal

import pytest

from captures import pcap, spaced
from conversations import Talk
from harness import Probe, free_port, http, port_for, tool, wait_for
from packets import ether, ipv4, udp

LABEL = 'Büro <b>"1"\\ & 東京'
SITE = ("--local", "10.0.0.8/29")  # holds the client of a Talk, and not its server


def table_of(labels):
    rows = (f'{prefix},"' + label.replace('"', '""') + '"\n' for prefix, label in labels.items())
    return ("prefix,label\n" + "".join(rows)).encode()


class Download:
    """A connection that is never closed, and the bytes that go each way."""

    def __init__(self, flowtab):
        talk = Talk().open().send(0, b"GET / HTTP/1.1\r\nHost: files.example\r\n\r\n")
        for _ in range(20):
            talk.send(1, bytes(1400))
        frames = [frame for _, frame in talk.packets]
        self.sent = sum(len(frame) - 14 for frame in frames if frame[29] == 9)
        self.received = sum(len(frame) - 14 for frame in frames) - self.sent
        self.capture = flowtab.file(pcap(talk.packets))
        self.table = flowtab.file(table_of({"10.0.0.8/29": LABEL}), "csv")
        self.options = (*SITE, "--prefixes", self.table, "--with", "names")

    def is_all_of(self, summary):
        ways, label = summary["directions"], summary["labels"][0]
        return (ways["out"]["bytes"], ways["in"]["bytes"]) == (self.sent, self.received) == (
            label.get("sent_bytes"), label.get("received_bytes")) and label["label"] == LABEL


def rows_on(page, section):
    table = re.search(f'data-name="{section}".*?<tbody>(.*?)</tbody>', page, re.S)[1]
    cells = '<td[^>]*?(?: title="([^"]*)")?>([^<]*)'
    return [[html.unescape(exact or shown) for exact, shown in re.findall(cells, row)]
            for row in table.split("<tr>")[1:]]


@pytest.mark.parametrize("options", [(), ("--biflow",)])
def test_a_replay_shows_each_way_and_each_label(flowtab, options):
    download = Download(flowtab)
    text = flowtab.run("replay", download.capture, *download.options, *options, "--json", "s.json",
                       "--html", "r.html").stdout
    assert download.is_all_of(json.loads((flowtab.folder / "s.json").read_text()))
    assert re.search(rf"\n +in +\S+% +{download.received:,} +21\n", text)
    assert re.search(rf"{download.sent:,} +{download.received:,} +{re.escape(LABEL)}\n", text)
    page = (flowtab.folder / "r.html").read_text()
    assert [row[::2] for row in rows_on(page, "In and out")] == [
        ["in", f"{download.received:,}"], ["out", f"{download.sent:,}"]]
    assert rows_on(page, "Labels")[0][0] == LABEL and "<b>" not in page
    assert ["10.0.0.9", LABEL] in [row[:2] for row in rows_on(page, "Hosts")]
    assert {LABEL, "files.example"} <= set(rows_on(page, "Largest flows")[0])


def test_without_prefixes_the_summary_has_neither(flowtab):
    assert not {"directions", "labels"} & set(flowtab.json("replay", Download(flowtab).capture))


@pytest.mark.threaded
@pytest.mark.parametrize("options", [(), ("--biflow", "--anonymize", "key")])
def test_an_open_download_is_in_every_live_view_and_outlasts_a_reload(flowtab, options):
    download, port = Download(flowtab), free_port()
    (flowtab.folder / "key").write_text("k" * 32)
    probe = Probe(flowtab, *port_for(download.capture), *download.options, *options, "--web", port,
                  "--idle-timeout", 300)

    def get(path):
        return http(f"http://127.0.0.1:{port}{path}")

    wait_for(lambda: download.is_all_of(json.loads(get("/api/status"))))
    traffic = json.loads(get("/api/traffic"))
    name, = traffic["rankings"]["server_names"]
    assert name["name"] == "files.example" and name["in_bytes"] > 20 * 1400
    label, = traffic["rankings"]["labels"]
    assert (label["label"], label["received_bytes"]) == (LABEL, download.received)
    wait_for(lambda: probe.status()["top_flows"])
    largest = probe.status()["top_flows"][0]
    way, end = ("out", "src_label") if options else ("in", "dst_label")
    assert (largest["name"], largest["direction"], largest[end]) == ("files.example", way, LABEL)
    screen = flowtab.run("top", "--socket", probe.socket, "--interval", 0.01).stdout
    assert "\nIn " in screen and LABEL in screen and "files.example" in screen
    assert [row[0] for row in rows_on(get("/"), "Labels")] == [LABEL]
    for shown in (get("/"), get("/api/status"), get("/api/traffic"), screen):
        assert ("10.0.0.9" in shown) == (not options)

    download.table.write_bytes(table_of({"10.0.0.8/29": "renamed"}))
    probe.process.send_signal(signal.SIGHUP)
    wait_for(lambda: probe.status()["top_flows"][0].get(end) == "renamed")
    metrics = get("/metrics")
    tool("promtool", "check", "metrics", input=metrics)
    quoted = json.dumps(LABEL, ensure_ascii=False)
    assert f"flowtab_label_received_bytes_total{{label={quoted}}} {download.received}\n" in metrics
    assert f'flowtab_direction_bytes_total{{direction="out"}} {download.sent}\n' in metrics
    assert probe.status()["flows"]["records"] == 0
    assert "reload failed" not in get("/view")
    download.table.unlink()
    probe.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "reload failed</b>, and kept the old prefixes" in get("/view"))
    assert download.is_all_of(probe.stop())
    assert len(probe.rows()) == (1 if options else 2)


@pytest.mark.threaded
def test_a_flow_that_has_ended_is_in_the_rankings_once(flowtab):
    download, port = Download(flowtab), free_port()
    probe = Probe(flowtab, *port_for(download.capture), "--biflow", "--web", port,
                  "--idle-timeout", 1.5)

    def view_after_the_end():
        page = http(f"http://127.0.0.1:{port}/view")
        return "Flow sizes" in page and page

    assert rows_on(wait_for(view_after_the_end), "Conversations")[0][3:] == [
        f"{download.sent + download.received:,}", "24", "1"]
    assert probe.stop()["outputs"][0]["sent_records"] == 1


@pytest.mark.threaded
def test_a_thousand_labels_make_a_bounded_number_of_series(flowtab):
    hosts = [f"10.1.{i // 250}.{i % 250}" for i in range(1000)]
    frames = [ether(ipv4(udp(data=bytes(i)), 17, src=host)) for i, host in enumerate(hosts)]
    table = flowtab.file(table_of({f"{host}/32": f"at {i}" for i, host in enumerate(hosts)}), "csv")
    port = free_port()
    probe = Probe(flowtab, *port_for(flowtab.file(pcap(spaced(frames)))), "--prefixes", table,
                  "--metrics", port, "--idle-timeout", 0.1)

    def series():
        found = re.findall(r'^flowtab_label_sent_packets_total\{label="(.*)"\} (\d+)$',
                           http(f"http://127.0.0.1:{port}/metrics"), re.M)
        return collections.Counter({label: int(packets) for label, packets in found})

    wait_for(lambda: series().total() == 1000)
    assert 150 < len(series()) <= 201 and series()["other"] >= 800
    labels = probe.stop()["labels"]
    assert [each["label"] for each in labels] == [f"at {999 - i}" for i in range(200)] + ["other"]
    assert labels[-1]["sent_packets"] == 800
