"""The report as an explorer: what a view shows is what its commands give."""
import os
import re
import shutil

import pytest
from selenium.webdriver import ActionChains, Keys

from browser import (chromium, complaints, drag, number, open_report, pick, report_data, tiles,
                     visible_rows)
from captures import frames_of, pcap, spaced
from conversations import Talk
from harness import PROGRAM, rows_of, tool
from packets import SYN, ether, icmp, ipv4, ipv6, tcp, udp

pytestmark = pytest.mark.plain_build

NAMES = ["a';touch pwned;'", '"$(touch pwned)`touch pwned`"', "b\\';touch pwned #\\", "!! * ~ %s",
         '" or packets > 0 or app == "', "</script><img/src=x>", "caf\xe9\x1b[2J"]
LABEL = "Büro's $HOME \\ 東京"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as driver:
        driver.set_window_size(1280, 900)
        yield driver


def odd_capture(flowtab):
    """Hostile names, a scan, and ports that make it hard to say which end serves."""
    packets = []
    for i, name in enumerate(NAMES):
        request = f"GET / HTTP/1.1\r\nHost: {name}\r\n\r\n".encode("latin-1")
        packets += Talk(80, 2000 + i, start=i / 7, version=(4, 6)[i % 2]).open().send(
            0, request + bytes(100 * i)).packets
    ports = [(40000, 5000), (5000, 40001), (5000, 8080), (4000, 5000), (5000, 53), (53, 123)]
    packets += spaced([*(ether(ipv4(udp(*pair), 17)) for pair in ports),
                       *(ether(ipv4(icmp(*kind), 1)) for kind in ((3, 1), (3, 255), (4, 0))),
                       ether(ipv4(bytes(8), 99, "10.0.0.7", "10.0.0.7")),
                       ether(ipv6(udp(), 17, "::ffff:1.2.3.4"))], 0.1)
    packets += spaced([ether(ipv4(tcp(999, 22, SYN), 6, "192.0.2.1", f"10.9.{i // 250}.{i % 250}"))
                       for i in range(1500)], 0.0005)
    path = flowtab.folder / "-it's $(touch pwned).pcap"
    path.write_bytes(pcap(sorted(packets)))
    return path.name


def command(page, name):
    return page.find_element("id", name).get_property("textContent")


def in_shell(flowtab, line, shell="sh"):
    return tool(shutil.which(shell), "-c", line, cwd=flowtab.folder,
                env={**os.environ, "PATH": f"{PROGRAM.parent}:{os.environ['PATH']}"})


def shown_totals(page):
    shown = tiles(page)
    return [number(shown[name]) for name in ("Flow records", "Packets", "Bytes")]


def totals_of(rows):
    return [len(rows), *(sum(row[name] + row.get(f"rev_{name}", 0) for row in rows)
                         for name in ("packets", "bytes"))]


def agreed_totals(flowtab, page, shell="sh"):
    line = command(page, "replay")
    assert totals_of(rows_of(in_shell(flowtab, line, shell))) == shown_totals(page), line
    return shown_totals(page)


def press(page, *keys):
    ActionChains(page).send_keys(*keys).perform()


def test_clicks_and_drags_give_what_the_commands_give(flowtab, page):
    sample = flowtab.generate("--workload", "browsing", "--packets", 3000, "--population", 20)
    config = flowtab.file(b'biflow = true\nidle-timeout = 0.05\nflows = "kept.csv"\n', "toml")
    flowtab.run("replay", sample, "--config", config, "--with", "names,tcp", "--local",
                "10.0.0.0/8", "--where", "proto == tcp or bytes > 70", "--seed", 987654321,
                "--html", "r.html")
    kept = (flowtab.folder / "kept.csv").read_text()
    open_report(page, flowtab.folder / "r.html")
    everything = shown_totals(page)
    assert everything == totals_of(rows_of(kept))

    name, _, size, inward, *_ = visible_rows(page, "Server names")[1]
    pick(page, "Server names", name).click()
    of_name = agreed_totals(flowtab, page)
    assert (of_name[2], tiles(page)["In"]) == (number(size), inward)
    assert [row[0] for row in visible_rows(page, "Server names")] == [name]
    assert visible_rows(page, "In and out")[0][2] == inward
    drag(page, "Traffic", 0.4, 0.7)
    records, packets, size = agreed_totals(flowtab, page)
    assert 0 < records < of_name[0] < everything[0] and "987654321" not in command(page, "replay")
    assert sum(number(row[-1]) for row in visible_rows(page, "Records")) == size
    in_shell(flowtab, command(page, "extract").replace(".pcapng", ".pcap"))
    assert len(list(frames_of((flowtab.folder / "selection.pcap").read_bytes()))) == packets
    assert (flowtab.folder / "kept.csv").read_text() == kept

    pick(page, "Records", visible_rows(page, "Records")[0][0]).click()
    assert agreed_totals(flowtab, page)[0] == 1
    press(page, Keys.ESCAPE)
    page.find_elements("class name", "chip")[1].click()
    assert shown_totals(page) == of_name
    page.find_element("id", "clear").click()
    assert shown_totals(page) == everything

    page.find_element("css selector", "[data-name=Hosts] th:last-child").send_keys(
        Keys.TAB, Keys.DOWN, Keys.ENTER)
    of_host = agreed_totals(flowtab, page)
    page.find_element("css selector", "[data-name='New flows'] svg").send_keys(
        Keys.RIGHT, Keys.SHIFT, *[Keys.RIGHT] * 9, Keys.NULL, Keys.ENTER)
    assert 0 < agreed_totals(flowtab, page)[0] < of_host[0] < everything[0]
    assert complaints(page) == []


def test_tooltips_give_flows_a_second_in_full(flowtab, page):
    flowtab.run("replay", "--html", "r.html", "--", odd_capture(flowtab))
    open_report(page, flowtab.folder / "r.html")
    for text in ((flowtab.folder / "r.html").read_text(), page.page_source):
        assert re.search(r": \d,\d{3} flows/s</title>", text) and "kflows" not in text


def test_odd_rows_select_themselves_and_no_name_acts_in_a_shell(flowtab, page):
    table = flowtab.file(f"prefix,label,asn\n10.0.0.8/29,{LABEL},64500\n".encode(), "csv")
    flowtab.run("replay", "--with", "names", "--prefixes", table, "--html", "r.html", "--",
                odd_capture(flowtab))
    open_report(page, flowtab.folder / "r.html")
    names = [row[0] for row in visible_rows(page, "Server names")]
    assert len(names) == len(NAMES) and set(NAMES[:-1]) < set(names)
    wanted = {"Server names": names, "Labels": [LABEL], "Autonomous systems": ["64500"],
              "Services": ["udp/5000", "udp/53", "icmp type 3", "protocol 99"],
              "Hosts": ["2001:db8::9"], "Conversations": ["10.0.0.2"], "Protocols": ["udp"]}
    for section, texts in wanted.items():
        for text in texts:
            row = next(row for row in visible_rows(page, section) if row[0] == text)
            size, *_, packets, flows = row[-5 if section == "Labels" else -3:]
            page.execute_script("arguments[0].click()", pick(page, section, text))
            assert agreed_totals(flowtab, page, "bash" if text in names[::2] else "sh") == [
                number(flows), number(packets), number(size)]
            assert visible_rows(page, "Alerts") == []
            press(page, Keys.ESCAPE)
    search = page.find_element("css selector", "nav input")
    search.send_keys("$HOME")
    assert {LABEL in "".join(row) for row in visible_rows(page, "Records")} == {True}
    search.send_keys(*[Keys.BACKSPACE] * 5)
    page.execute_script("arguments[0].click()", pick(page, "Records", LABEL))
    assert agreed_totals(flowtab, page)[0] == number(visible_rows(page, "Labels")[0][-1])
    page.find_element("id", "clear").click()
    pick(page, "Alerts", "scan").click()
    assert agreed_totals(flowtab, page)[0] == 1500 and len(visible_rows(page, "Alerts")) == 1
    assert page.execute_script(
        "return [...document.querySelectorAll('[data-name=Traffic] text')].filter(text =>"
        "text.getBoundingClientRect().right > text.parentNode.getBoundingClientRect().right)") == []
    assert not (flowtab.folder / "pwned").exists()
    assert complaints(page) == page.find_elements("tag name", "img") == []

    for width in (360, 800, 1100, 1280):
        page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False})
        assert page.execute_script(
            "return [...document.querySelectorAll('html, .rows')].filter(each => each.scrollWidth >"
            "each.clientWidth).map(each => each.textContent.slice(0, 40))") == []
    page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_an_anonymised_page_tells_no_address_path_or_key(flowtab, page):
    (flowtab.folder / "secret.key").write_text("k" * 32)
    (flowtab.folder / "10.0.0.9.pcap").write_bytes(pcap(Talk().open().packets))
    own = {"CAPTURE": "10.0.0.9.pcap", "KEYFILE": "secret.key", "LIST": "10.0.0.8/29",
           "BPF": "'host 10.0.0.2'", "EXPR": "ip != 10.0.0.3"}

    def filled_in(line):
        return re.sub("|".join(own), lambda word: own[word[0]], line)

    in_shell(flowtab, filled_in("flowtab replay CAPTURE --anonymize KEYFILE --local LIST "
                                "--filter BPF --where 'EXPR' --html r.html"))
    path = flowtab.folder / "r.html"
    assert not re.search(rb"10\.0\.0\.|secret", path.read_bytes() + report_data(path))
    open_report(page, path)
    host = visible_rows(page, "Hosts")[0][0]
    assert host.encode() in report_data(path)
    pick(page, "Hosts", host).click()
    rows = rows_of(in_shell(flowtab, filled_in(command(page, "replay"))))
    assert totals_of(rows) == shown_totals(page) and len(rows) == 2
    assert page.find_elements("id", "extract") == []


def test_beyond_its_limit_the_page_says_what_a_view_covers(flowtab, page):
    flood = flowtab.generate("--workload", "flood", "--packets", 290000)
    summary = flowtab.json("replay", flood, "--html", "r.html")
    open_report(page, flowtab.folder / "r.html")
    records, packets, _ = shown_totals(page)
    assert (records, packets) == (summary["flows"]["records"], 290000)
    assert f"the 250,000 largest of {records:,} records" in page.find_element("id", "coverage").text
    victim, _, size, *_ = visible_rows(page, "Hosts")[0]
    pick(page, "Hosts", victim).click()
    claimed = re.search(r"at least (\S+)%", page.find_element("id", "coverage").text)[1]
    assert 90 < float(claimed) <= 100 * shown_totals(page)[2] / number(size) < float(claimed) + 0.1
    assert complaints(page) == []
