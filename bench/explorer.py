"""The size of a report with many records, and how soon headless Chromium opens and narrows it."""
import importlib
import os
import shutil
import statistics
from pathlib import Path
from typing import Any

from timing import run, table
from traces import FLOWTAB, Bench

TRACES = {"browsing": 4_600_000, "backbone": 900_000, "backbone --ipv6": 900_000,
          "flood": 1_000_000}

# Each gives the milliseconds until the frame that shows the result has been drawn.
AFTER_DRAWING = """const drawn = since => requestAnimationFrame(() =>
  setTimeout(() => arguments[arguments.length - 1](performance.now() - since)));"""
OPEN = """const look = () => "ready" in document.body.dataset ? drawn(0) : setTimeout(look, 5);
  look();"""
CLICK = """const start = performance.now();
  document.querySelector(arguments[0]).click();
  drawn(start);"""


def chromium(profile: Path) -> Any:
    # By name, since mypy would judge this file differently with and without Selenium installed.
    webdriver = importlib.import_module("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.ignore_local_proxy_environment_variables()
    for flag in ("--headless", "--disable-gpu", "--window-size=1280,900", "--no-proxy-server",
                 "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={profile}",
                 *(["--no-sandbox"] if os.geteuid() == 0 else [])):
        options.add_argument(flag)
    service = webdriver.chrome.service.Service(shutil.which("chromedriver"))
    return webdriver.Chrome(service=service, options=options)


def milliseconds(browser: Any, page: Path) -> list[float]:
    """The first protocol keeps nearly every record, so no click costs more."""
    browser.get("about:blank")
    browser.get(page.as_uri())
    return [browser.execute_async_script(AFTER_DRAWING + script, target) for script, target in (
        (OPEN, ""), (CLICK, "[data-name=Protocols] .pick"), (CLICK, "#clear"),
        (CLICK, "[data-name=Hosts] .pick"))]


def costs(bench: Bench) -> None:
    trace, page = bench.folder / "explored.pcap", bench.folder / "page.html"
    rows = []
    with chromium(bench.folder / "profile") as browser:
        for workload, packets in TRACES.items():
            run(FLOWTAB, "generate", trace, "--workload", *workload.split(), "--packets", packets)
            bench.run_checked(FLOWTAB, "replay", trace, "--biflow", "--with", "names,tcp",
                              "--local", "10.0.0.0/8", "--html", page)
            times = [milliseconds(browser, page) for _ in range(bench.runs)]
            rows.append((workload, f"{bench.summary()['flows']['records']:,}",
                         page.stat().st_size / 1e6,
                         *(round(statistics.median(each)) for each in zip(*times))))
    trace.unlink()
    table("The explorer", ["Trace", "Records", "MB", "Open, ms", "Click a protocol, ms",
                           "Clear, ms", "Click a host, ms"], rows)
