"""Headless Chromium, which can reach nothing but this machine."""
import contextlib
import os
import shutil

from selenium import webdriver
from selenium.webdriver.chrome.service import Service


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
