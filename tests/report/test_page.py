import json
import os
import shutil

import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

import seasoncast as sc

BROWSER_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def test_a_name_stays_text_in_a_notebook(iowa):
    fit = sc.fit("auto", sc.Series.of(iowa.values, 12, "<script>alert(1)</script>"))
    assert "<script" not in fit._repr_html_()


def test_a_users_own_check_is_listed(iowa, tmp_path):
    own = sc.Check(False, pd.DataFrame(), "FAILED: the budget is out of reach.", lambda: None, None)
    sc.write_report(sc.fit("linear-bayes", iowa), tmp_path / "page.html", checks=[own])
    assert "<strong>Failed:</strong> the budget is out of reach.</p>" in (tmp_path / "page.html").read_text()


@pytest.fixture
def browser():
    driver = shutil.which("chromedriver")
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not (driver and program):
        pytest.skip("Chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in BROWSER_FLAGS:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, Service(driver)) as opened:
        yield opened


def addresses_requested(browser, page):
    """All that the page has asked for, other than what is embedded in it."""
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    requests = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
    addresses = {request["request"]["url"] for request in requests if request["documentURL"] == page.as_uri()}
    return {address for address in addresses if not address.startswith("data:")}


def test_the_page_in_a_browser(run, iowa_csv, tmp_path, browser):
    page = tmp_path / "page.html"
    status, _, _ = run("forecast", iowa_csv, "--target", 6100, "--report", page)
    assert status == 0
    for width in (1200, 375):
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 600}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get(page.as_uri())
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
        assert browser.execute_script("return [...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
        assert "The chance of reaching 6,100 is" in browser.find_element("tag name", "main").text
    assert browser.get_log("browser") == []
    assert addresses_requested(browser, page) == {page.as_uri()}
