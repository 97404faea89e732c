"""From a file to a download in real Chromium, against the command that the page gives."""

import json
import re
import shlex

import pandas as pd
import pytest
from selenium.common.exceptions import WebDriverException
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

from tests.web import samples
from tests.web.conftest import PATIENCE_SECONDS

WIDE = 1366
NARROW = 360
IS_NEW_AND_DONE = """
return !window.isOld && document.readyState == 'complete' && !document.querySelector('#working progress');
"""
DROP = """
const dataTransfer = new DataTransfer();
dataTransfer.items.add(new File([arguments[1]], arguments[0]));
document.body.dispatchEvent(new DragEvent('drop', {dataTransfer, bubbles: true, cancelable: true}));
"""
PASTE = """
const clipboardData = new DataTransfer();
clipboardData.setData('text/plain', arguments[0]);
document.body.dispatchEvent(new ClipboardEvent('paste', {clipboardData, bubbles: true}));
"""
UNLABELLED = """
return [...document.querySelectorAll('input:not([type=hidden]), select, textarea, button, progress, img')]
    .filter(each => !(each.labels?.length || each.ariaLabel || each.alt || each.closest('button')?.textContent))
    .map(each => each.outerHTML);
"""
# Each element with text of its own: its colour, and the nearest background behind it.
COLOURS = """
const behind = each => {
    const colour = each ? getComputedStyle(each).backgroundColor : 'rgb(255, 255, 255)';
    return colour.startsWith('rgba') ? behind(each.parentElement) : colour;
};
return [...document.querySelectorAll('body *')]
    .filter(each => [...each.childNodes].some(node => node.nodeType == Node.TEXT_NODE && node.data.trim()))
    .map(each => [getComputedStyle(each).color, behind(each)]);
"""
LEAST_CONTRAST = 4.5  # WCAG's level AA


def luminance(colour):
    channels = [int(each) / 255 for each in re.findall(r"\d+", colour)[:3]]
    linear = [each / 12.92 if each <= 0.04045 else ((each + 0.055) / 1.055) ** 2.4 for each in channels]
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]


def contrast(*colours):
    darker, lighter = sorted(map(luminance, colours))
    return (lighter + 0.05) / (darker + 0.05)


class Tab:
    def __init__(self, browser, address, folder):
        self.browser = browser
        self.address = address
        self.folder = folder
        self.until = WebDriverWait(browser, PATIENCE_SECONDS, 0.05, [WebDriverException]).until

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def after(self, action):
        """Do something that leads to another page, and wait for that."""
        self.browser.execute_script("window.isOld = true")
        action()
        self.until(lambda browser: browser.execute_script(IS_NEW_AND_DONE))

    def click(self, words):
        path = f'//*[(self::a or self::button) and normalize-space(.)="{words}"]'
        self.after(self.browser.find_element(By.XPATH, path).click)

    def give(self, name, content):
        (self.folder / name).write_text(content)
        self.browser.get(self.address)
        self.after(lambda: self.find("[name=files]").send_keys(str(self.folder / name)))

    def download(self, kind):
        link = self.find(f"#download-{kind}")
        path = self.folder / link.find_element(By.CLASS_NAME, "file").text
        link.click()
        self.until(lambda _: path.exists() and path.stat().st_size and not list(self.folder.glob("*.crdownload")))
        return path

    def resize(self, width):
        screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)

    @property
    def answer(self):
        return self.find("#answer").text


@pytest.fixture
def tab(browser, server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)})
    opened = Tab(browser, server.address, tmp_path)
    opened.resize(WIDE)
    browser.get(server.address)
    browser.get_log("performance")
    yield opened
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    requested = {each["params"]["request"]["url"] for each in events if each["method"] == "Network.requestWillBeSent"}
    assert [each for each in requested if not each.startswith((server.address, "data:"))] == []


@pytest.mark.parametrize(
    ("content", "answer", "flags"),
    [
        pytest.param(samples.sales(), None, "--target Budget", id="one series"),
        pytest.param(
            samples.profit_and_loss(),
            "Split by: Type, Department",
            "--by Type --by Department --costs Type=Cost --target Budget",
            id="a profit and loss",
        ),
        pytest.param(samples.with_unclear_dates(), "Date order: day first", "--dates dmy", id="a question"),
        pytest.param(
            samples.late_reports(),
            "Cohort: Dated with Dates: Received",
            "--cohort Dated --time Received",
            id="two dates",
        ),
    ],
)
def test_from_a_file_to_a_download(tab, run, content, answer, flags):
    tab.give("data.csv", content)
    if answer:
        tab.click(answer)
    headline = tab.find(".answer").get_attribute("textContent")
    tab.click("Download")
    workbook = samples.totals_in(tab.download("workbook"))
    page = tab.download("page")
    settings = tab.download("settings")

    typed = ["forecast", "data.csv", *flags.split(), "--report", "typed.html"]
    for arguments in (typed, shlex.split(tab.find("#command").text)[1:], ["forecast", "--settings", settings]):
        assert run(*arguments, "--output", "command.xlsx")[0] == 0
        pd.testing.assert_frame_equal(samples.totals_in("command.xlsx"), workbook)
    for each in (page, tab.folder / "typed.html"):
        assert headline in re.sub(r"<[^>]*>", "", each.read_text())


def test_a_file_may_be_dropped_and_cells_pasted(tab):
    tab.after(lambda: tab.browser.execute_script(DROP, "sales.csv", samples.sales()))
    dropped = tab.answer
    tab.click("Start again")
    tab.after(lambda: tab.browser.execute_script(PASTE, samples.sales().replace(",", "\t")))
    assert "should land near" in dropped
    assert tab.answer == dropped


def test_a_file_past_the_limit_is_not_sent(tab):
    tab.browser.execute_script("document.body.dataset.mostBytes = 100; window.isOld = true")
    tab.browser.execute_script(DROP, "sales.csv", samples.sales())
    assert "over the limit" in tab.find("#alert").text
    assert tab.browser.execute_script("return window.isOld")


def test_a_reload_the_back_button_and_a_second_tab_lose_and_mix_nothing(tab):
    browser = tab.browser
    tab.give("sales.csv", samples.sales())
    first = tab.answer
    first_address = browser.current_url
    tab.find('[name="target.typed"]').send_keys("1.3m")
    tab.after(browser.refresh)
    assert tab.find('[name="target.typed"]').get_attribute("value") == "1.3m"
    tab.click("Update the forecast")
    second = tab.answer
    assert second != first

    own_window = browser.current_window_handle
    browser.switch_to.new_window("tab")
    browser.get(first_address)
    Select(tab.find("#field-season")).select_by_value("quarter")
    tab.click("Update the forecast")
    assert "2026-Q3" in tab.answer
    browser.close()
    browser.switch_to.window(own_window)

    tab.after(browser.refresh)
    assert tab.answer == second
    browser.back()
    tab.until(lambda _: tab.answer == first)
    assert Select(tab.find("#field-target")).first_selected_option.text == "Budget"


def test_a_question_can_be_answered_by_keyboard(tab):
    tab.give("till.csv", samples.with_unclear_dates())
    for _ in range(12):
        ActionChains(tab.browser).send_keys(Keys.TAB).perform()
        if tab.browser.switch_to.active_element.text == "Date order: day first":
            break
    tab.after(ActionChains(tab.browser).send_keys(Keys.ENTER).perform)
    assert "should land near" in tab.answer


def test_a_link_to_a_field_unfolds_it_and_puts_the_keyboard_there(tab):
    tab.give("books.csv", samples.profit_and_loss())
    tab.browser.execute_script("document.querySelectorAll('details').forEach(each => each.open = false)")
    tab.browser.find_element(By.LINK_TEXT, "Cell range").click()
    assert tab.browser.switch_to.active_element.get_attribute("name") == "cells"


def test_a_backtest_s_result_comes_without_a_reload(tab):
    tab.give("sales.csv", samples.sales())
    tab.click("Checks")
    tab.click("Replay past seasons")
    tab.browser.execute_script("window.isOld = true")
    tab.until(lambda _: "missed the total" in tab.find("#backtest").text)
    assert tab.browser.execute_script("return window.isOld")


def test_every_screen_fits_has_its_controls_labelled_and_enough_contrast(tab):
    def check_screen():
        tab.browser.execute_script("document.querySelectorAll('details').forEach(each => each.open = true)")
        for width in (NARROW, WIDE):
            tab.resize(width)
            assert tab.browser.execute_script("return document.documentElement.scrollWidth") <= width
        assert tab.browser.execute_script(UNLABELLED) == []
        assert min(contrast(*pair) for pair in tab.browser.execute_script(COLOURS)) >= LEAST_CONTRAST

    check_screen()
    long_name = "Press_relations_and_sponsorship_of_local_events_" * 2
    tab.give(f"{long_name}.csv", samples.profit_and_loss().replace("Press", long_name))
    check_screen()
    for link in ("Split by: Type, Department", "Total costs", "Details", "Sheet", "Checks", "Download"):
        tab.click(link)
        check_screen()
