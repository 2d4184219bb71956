"""The traffic report, the live page and its API."""
import collections
import http.client
import json
import socket

import pytest

from browser import chromium, complaints, number, open_report, tiles, visible_rows
from captures import pcap
from conversations import Talk
from harness import Probe, free_port, port_for, rows_of, wait_for

MARKUP = "<img/src=x/onerror=alert(1)>&amp;\"'"


def with_markup(flowtab):
    request = f"GET / HTTP/1.1\r\nHost: {MARKUP}\r\n\r\n".encode()
    talk = Talk().open().send(0, request + bytes(9000))
    return flowtab.file(pcap(talk.packets))


def bytes_by_host(rows):
    hosts = collections.Counter()
    for row in rows:
        for end in ("src_ip", "dst_ip"):
            hosts[row[end]] += row["bytes"] + row.get("rev_bytes", 0)
    return hosts


@pytest.mark.plain_build
def test_the_report_has_the_records_totals_and_sorts_and_searches(flowtab):
    sample = flowtab.generate("--workload", "browsing", "--packets", 20000, "--population", 50)
    rows = flowtab.flows(sample, with_markup(flowtab), "--biflow", "--with", "names,tcp",
                         "--workers", 2, "--html", "report.html")
    flowtab.run("replay", pcap([]), "--html", "empty.html")
    flood = flowtab.generate("--workload", "flood", "--packets", 60000)
    exact = bytes_by_host(flowtab.flows(flood, "--html", "flood.html"))
    with chromium(flowtab.path("profile")) as page:
        open_report(page, flowtab.folder / "report.html")
        shown = tiles(page)
        assert [number(shown[name]) for name in ("Packets", "Bytes", "Flow records")] == [
            20004, sum(bytes_by_host(rows).values()) // 2, len(rows)]
        hosts = visible_rows(page, "Hosts")
        assert [number(row[2]) for row in hosts] == [
            size for _, size in bytes_by_host(rows).most_common(100)]
        text = page.find_element("tag name", "main").text
        assert "sketch" not in text and "Round trips" in text and "22:13:2" in text

        page.find_element("css selector", "[data-name=Hosts] th:last-child").click()
        flows = [number(row[4]) for row in visible_rows(page, "Hosts")]
        assert flows == sorted(flows, reverse=True) != [number(row[4]) for row in hosts]
        page.find_element("id", "search").send_keys("<img")
        assert [row[0] for row in visible_rows(page, "Server names")] == [MARKUP]
        assert visible_rows(page, "Hosts") == page.find_elements("tag name", "img") == []

        open_report(page, flowtab.folder / "empty.html")
        assert tiles(page)["Packets"] == "0" and "nan" not in page.find_element(
            "tag name", "main").text
        assert complaints(page) == []

        page.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
        page.get(f"file://{flowtab.folder}/flood.html")
        assert "From a sketch" in page.find_element("tag name", "main").text
        for host, _, size, _, _, error in visible_rows(page, "Hosts"):
            assert number(size) <= exact[host] <= number(size) + number(error)
        assert visible_rows(page, "Alerts")[0][:2] == ["flood", "198.51.100.1"]


@pytest.mark.plain_build
def test_the_live_page_follows_the_probe(flowtab):
    port = free_port()
    probe = Probe(flowtab, *port_for(with_markup(flowtab)), "--web", port, "--with", "names",
                  "--idle-timeout", 3)
    with chromium(flowtab.path("profile")) as page:
        page.get(f"http://127.0.0.1:{port}/")
        assert wait_for(lambda: visible_rows(page, "Server names"))[0][0] == MARKUP
        wait_for(lambda: tiles(page)["Packets"] == "4")
        assert len(visible_rows(page, "Cores")) == 1
        assert visible_rows(page, "Outputs")[0][1] == "up"
        assert complaints(page) == page.find_elements("tag name", "img") == []
        probe.stop()
        wait_for(lambda: "does not answer" in page.find_element("id", "state").text)


def ask(port, path, method="GET", **headers):
    link = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    link.request(method, path, headers=headers)
    reply = link.getresponse()
    return reply.status, dict(reply.getheaders()), reply.read().decode()


@pytest.mark.threaded
def test_the_server_is_read_only_checks_the_host_and_keeps_the_seed(flowtab):
    port, seed = free_port(), 0x1234567890ABCDEF
    probe = Probe(flowtab, *port_for(flowtab.generate("--packets", 3000)), "--web", port, "--seed",
                  seed, "--idle-timeout", 0.3, "--web-host", "probe.example")
    idle = [socket.create_connection(("127.0.0.1", port)) for _ in range(100)]
    wait_for(lambda: json.loads(ask(port, "/api/traffic")[2])["total"]["packets"] == 3000)
    traffic = json.loads(ask(port, "/api/traffic")[2])
    wait_for(lambda: json.loads(ask(port, "/api/status")[2])["packets"]["total"] == 3000)
    assert json.loads(ask(port, "/api/alerts")[2])["alerts"] == []
    for path in ("/", "/view", "/metrics", "/api/status", "/api/traffic"):
        status, headers, body = ask(port, path)
        assert status == 200 and "default-src 'none'" in headers["Content-Security-Policy"]
        assert str(seed) not in body and f"{seed:x}" not in body.lower()
    assert [ask(port, "/", Host=host)[0] for host in (
        "other.example", "127.0.0.1.example", "PROBE.example:80", "localhost", "[::1]:1")] == [
        421, 421, 200, 200, 200]
    assert ask(port, "/", "POST")[0] == 501 and ask(port, "/../etc/passwd")[0] == 404
    assert ask(port, "/", "HEAD")[::2] == (200, "")
    assert idle[0].recv(1) == b""  # pushed out
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.2", port))
    probe.stop()
    busiest = traffic["rankings"]["hosts"][0]
    assert bytes_by_host(rows_of(probe.flows.read_text())).most_common(1) == [
        (busiest["host"], busiest["bytes"])]
