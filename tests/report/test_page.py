import base64
import html
import json
import re

import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.cli import main
from tests.companies import BOOK_KEYS, books, where

BY = ["--by", "Region", "--by", "Product"]


def test_a_name_stays_text_in_a_notebook(iowa):
    fit = sc.fit("auto", sc.Series.of(iowa.values, 12, "<script>alert(1)</script>"))
    assert "<script" not in fit._repr_html_()


def test_a_users_own_check_is_listed(iowa, tmp_path):
    own = sc.Check(False, pd.DataFrame(), "FAILED: the budget is out of reach.", lambda: None, None)
    sc.write_report(sc.fit("linear-bayes", iowa), tmp_path / "page.html", checks=[own])
    assert "<strong>Failed:</strong> the budget is out of reach.</p>" in (tmp_path / "page.html").read_text()


def text_of(path):
    """The page's words, without its style or its pictures."""
    body = re.sub(r"<style.*</style>|<[^>]*>", " ", path.read_text(), flags=re.S | re.M)
    return " ".join(html.unescape(body).split())


def show(browser, page, width, media="screen"):
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 600}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
    browser.get(page.as_uri())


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
        show(browser, page, width)
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
        assert browser.execute_script("return [...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
        assert "The chance of reaching 6,100 is" in browser.find_element("tag name", "main").text
    assert browser.get_log("browser") == []
    assert addresses_requested(browser, page) == {page.as_uri()}


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    """A page about a company in millions, which has one long name and one part that is late."""
    folder = tmp_path_factory.mktemp("many")
    frame = books()
    frame.loc[where(frame, "South", "Bolts", "2025-Q2"), "Actual"] = None
    frame[["Actual", "Budget"]] *= 12_345
    frame.replace("Bolts", "Bolts<b>andeverythingelsethatholdstwothingstogether").to_csv(folder / "in.csv", index=False)
    asked = ["--together", "--target", "Budget", "--also", "quarter,next", "--since", "2025-Q1"]
    named = ["--title", "Acme <i>Ltd</i>", "--currency", "£", "--report", str(folder / "page.html")]
    assert main(["forecast", str(folder / "in.csv"), *BY, *asked, *named]) == 0
    return folder / "page.html"


@pytest.mark.parametrize("width", [1100, 390])
def test_every_figure_of_many_series_is_on_the_screen_and_any_part_opens(many, browser, width):
    show(browser, many, width)
    names = browser.find_elements("css selector", "#parts summary")
    opened = browser.find_elements("css selector", "#parts .more")
    assert len(names) == len(opened) == 8
    assert not any(part.is_displayed() for part in opened)
    for name in names:
        name.click()
    assert all(part.find_element("tag name", "svg").is_displayed() for part in opened)
    assert "the budget of £6.30" in opened[4].text  # 510 × 12,345

    beyond = (
        "[...document.querySelectorAll('main *')].filter(each => each.getBoundingClientRect().right > arguments[0])"
    )
    assert browser.execute_script(f"return {beyond}.map(each => each.outerHTML.slice(0, 80))", width) == []
    overflowing = "[...document.querySelectorAll('.total > *')].filter(each => each.scrollWidth > each.clientWidth + 1)"
    assert browser.execute_script(f"return {overflowing}.map(each => each.outerHTML)") == []
    whole = browser.find_elements("css selector", "#parts .totals > tbody:first-of-type td")
    assert [cell.is_displayed() for cell in whole] == [True] * 8
    assert whole[3].text == "16,666"  # 1,350 × 12,345, in thousands
    assert browser.get_log("browser") == []
    assert addresses_requested(browser, many) == {many.as_uri()}


def test_many_series_print_within_the_page_with_their_cautions(many, browser):
    show(browser, many, 680, "print")  # A4 within its margins
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 680
    assert "Its rows stop at 2025-Q1" in browser.find_element("id", "parts").text
    pdf = base64.b64decode(browser.execute_cdp_cmd("Page.printToPDF", {})["data"])
    assert 2 <= len(re.findall(rb"/Type /Page\b", pdf)) <= 4


def test_the_whole_comes_first_and_the_method_last(many):
    assert re.findall(r'<section id="([a-z-]+)"', many.read_text())[:4] == ["answer", "parts", "gaps", "moves"]
    plain, _, method = text_of(many).partition(" Method ")
    assert re.search(
        r"Acme <i>Ltd</i> Data to 2025-Q2 The total for 2025 should land near £16\.\d+ million",
        plain.replace("In £ · ", ""),
    )
    jargon = r"structural|hierarchical|seasonal-naive|run-rate|exact\b|--[a-z]+"
    assert not re.findall(jargon, plain)
    assert {"hierarchical", "seasonal-naive", "--check"} <= set(re.findall(jargon, method))


def test_the_bars_are_to_scale_and_the_furthest_behind_is_first(many):
    chart = many.read_text().partition('id="gaps"')[2].partition("</section>")[0]
    figures = [float(re.sub(r"\D", "", each)) for each in re.findall(r'class="figure">([^<]*)', chart)]
    widths = [float(each) for each in re.findall(r'class="bar \w+" style="left: [\d.]+%; width: ([\d.]+)', chart)]
    assert re.search(r'class="name">North / Bolts.*?class="bar below"', chart, re.S).start() == chart.index(
        'class="name"'
    )
    assert [width / widths[0] for width in widths] == pytest.approx([each / figures[0] for each in figures], abs=0.03)


def test_series_apart_have_a_whole_unless_one_would_leave_it_short(run, write, tmp_path):
    frame = books()
    late = frame.assign(Actual=frame["Actual"].mask(where(frame, "North", "Nuts", "2025-Q2")))
    for rows, opening in (
        (frame, "The chance of reaching the budget of 1,350"),
        (late, "of 4 series are likely to reach"),
    ):
        run("forecast", write(rows.to_csv(index=False)), *BY, "--target", "Budget", "--report", tmp_path / "page.html")
        assert opening in text_of(tmp_path / "page.html").partition("So far")[0]


def test_a_total_row_among_series_apart_is_not_one_of_those_behind(run, write, tmp_path):
    regions = books().groupby(["Region", "Quarter"], as_index=False)[["Actual", "Budget"]].sum(min_count=1)
    total = regions.groupby("Quarter", as_index=False).sum(min_count=1).assign(Region="Total")
    path = write(pd.concat([regions, total]).to_csv(index=False))
    run("forecast", path, "--by", "Region", "--target", "Budget", "--report", tmp_path / "page.html")
    assert " of 2 is forecast to end below budget" in text_of(tmp_path / "page.html")


def test_several_fits_or_a_frame_make_a_table(iowa, tmp_path):
    fits = [sc.fit("additive", iowa), sc.fit("additive", sc.example("bank-expenses"))]
    sc.write_report(fits, tmp_path / "fits.html", target="last year")
    assert "last year's 6,023" in text_of(tmp_path / "fits.html")
    frame = sc.forecast(books(), by=BOOK_KEYS, value="Actual", quantiles=[0.25, 0.75])
    sc.write_report([], tmp_path / "frame.html", overview=frame)
    assert "25% below 75% below North / Nuts 240" in text_of(tmp_path / "frame.html")


def test_a_page_of_days_has_their_parts_and_a_closed_day_shows_zero(run, write, tmp_path):
    days = pd.date_range("2025-01-01", "2025-03-10")
    rows = pd.DataFrame({"day": days, "sales": (100.5 + days.day % 5) * (days.day_of_week != 6)})
    run("forecast", write(rows.to_csv(index=False)), "--report", tmp_path / "page.html")
    assert 'id="components"' in (tmp_path / "page.html").read_text()
    assert "16 Mar 2025 0 – 17 Mar 2025 10" in text_of(tmp_path / "page.html")
