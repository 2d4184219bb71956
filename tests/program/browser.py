"""Headless Chromium, which can reach nothing but this machine."""
import base64
import contextlib
import gzip
import os
import re
import shutil

from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from harness import wait_for


@contextlib.contextmanager
def chromium(profile):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.ignore_local_proxy_environment_variables()
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in ("--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
                 "--disable-background-networking", "--disable-component-update", "--disable-sync",
                 "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                 f"--user-data-dir={profile}", *(["--no-sandbox"] if os.geteuid() == 0 else [])):
        options.add_argument(flag)
    with webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options) as driver:
        yield driver


def visible_rows(driver, section):
    """With the exact values of rounded numbers, as are the tiles."""
    return driver.execute_script(
        "return [...document.querySelectorAll(`[data-name='${arguments[0]}'] tbody tr`)]"
        ".filter(row => !row.hidden)"
        ".map(row => [...row.cells].map(cell => cell.title || cell.textContent))", section)


def tiles(driver):
    return dict(driver.execute_script(
        "return [...document.querySelectorAll('dt')].map(name =>"
        "[name.textContent, name.nextSibling.title || name.nextSibling.textContent])"))


def number(text):
    return int(text.replace(",", ""))


def complaints(driver):
    """The console, less what Chromium's own start page logs there on a busy machine."""
    return [line for line in driver.get_log("browser")
            if not line["message"].startswith("chrome://")]


def open_report(driver, path):
    driver.get(f"file://{path}")
    wait_for(lambda: driver.execute_script("return 'ready' in document.body.dataset"))


def report_data(path):
    """What a report holds for its script, unpacked."""
    packed = re.search('id="records".*?>(.*?)<', path.read_text())[1]
    return gzip.decompress(base64.b64decode(packed))


def pick(driver, section, text):
    """The first button with this text, in the middle of the window."""
    return driver.execute_script(
        "const found = [...document.querySelectorAll(`[data-name='${arguments[0]}'] button`)]"
        ".find(button => button.textContent === arguments[1]);"
        "found.scrollIntoView({block: 'center'}); return found", section, text)


def drag(driver, chart, start, end):
    """Between two shares of the chart's width."""
    driver.execute_script("scrollTo(0, 0)")
    plot = driver.find_element("css selector", f"[data-name='{chart}'] svg")
    first, last = (round((share - 0.5) * plot.size["width"]) for share in (start, end))
    webdriver.ActionChains(driver, duration=0).move_to_element_with_offset(
        plot, first, 0).click_and_hold().move_by_offset(last - first, 0).release().perform()
