import io
import json
import os
import shutil

import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

import seasoncast as sc

NAMES = ["<script>alert(1)</script>", "=1+1", "$x_1^$ \x1b[31m[red]"]


@pytest.fixture
def panel_csv(write, iowa):
    rows = pd.concat(
        iowa.to_pandas().rename("sales").rename_axis("month").reset_index().assign(shop=name) for name in NAMES
    )
    return write(rows.to_csv(index=False))


def test_names_stay_text_everywhere(run, panel_csv, tmp_path, iowa):
    status, out, _ = run("forecast", panel_csv, "--by", "shop", "--report", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert (status, "\x1b" in out, "[red]" in out) == (0, False, True)
    assert ("<script" in page, "&lt;script&gt;" in page) == (False, True)
    assert page.index("Forecasts for 3 series</h1>") < page.index("<article>")
    assert (
        pd.read_csv(io.StringIO(run("forecast", panel_csv, "--by", "shop", "--format", "csv")[1]))["unique_id"][1]
        == "'=1+1"
    )
    assert [
        row["unique_id"]
        for row in json.loads(run("forecast", panel_csv, "--by", "shop", "--format", "json")[1])["series"]
    ] == NAMES
    sc.fit("auto", sc.Series.of(iowa.values, 12, NAMES[2])).plot().savefig(io.BytesIO())
    assert "<script" not in sc.fit("auto", sc.Series.of(iowa.values, 12, NAMES[0]))._repr_html_()


def test_json_for_one_series(run, iowa_csv):
    (row,) = json.loads(run("forecast", iowa_csv, "--format", "json", "--target", 6000)[1])["series"]
    assert list(row) == [
        "unique_id",
        "season",
        "observed",
        "q0.1",
        "q0.5",
        "q0.9",
        "chance",
        "model",
        "method",
        "status",
        "periods",
        "cautions",
        "check",
    ]
    assert (row["observed"], row["periods"][0]["period"]) == (2771, "1978-07")


def test_an_output_never_replaces_the_input(run, iowa_csv):
    before = iowa_csv.read_text()
    assert run("forecast", iowa_csv, "--report", iowa_csv)[0] == 2
    assert iowa_csv.read_text() == before


@pytest.fixture
def browser():
    driver, program = shutil.which("chromedriver"), shutil.which("chromium") or shutil.which("google-chrome")
    if not (driver and program):
        pytest.skip("Chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in [
        "headless",
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
    ]:
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, Service(driver)) as opened:
        yield opened


def test_the_page_in_a_browser(run, iowa_csv, tmp_path, browser):
    page = tmp_path / "page.html"
    assert run("forecast", iowa_csv, "--target", 6100, "--report", page)[0] == 0
    for width in (1200, 375):
        browser.execute_cdp_cmd(
            "Emulation.setDeviceMetricsOverride",
            {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 600},
        )
        browser.get(page.as_uri())
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
        assert browser.execute_script("return [...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
        assert "The chance of reaching 6,100 is" in browser.find_element("tag name", "main").text
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    requests = [each["params"] for each in events if each["method"] == "Network.requestWillBeSent"]
    assert {
        each["request"]["url"]
        for each in requests
        if each["documentURL"] == page.as_uri() and not each["request"]["url"].startswith("data:")
    } == {page.as_uri()}
