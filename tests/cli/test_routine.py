"""The monthly routine: one settings file, targets of their own, last month, and the exit status."""

import datetime
import json

import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.notes import NoteKind
from seasoncast.reading import extras
from tests.accounts import amounts, line, near, profit_and_loss
from tests.refusals import noted, refused

SHOPS = pd.concat([line(amounts(seed)).assign(Shop=name) for seed, name in enumerate(["Ana", "Ben", "Cy"])])


def test_one_settings_file_makes_the_page_and_the_workbook(run, write, tmp_path, monkeypatch):
    data = write(profit_and_loss().replace("Campaigns", "=Campaigns<b>").to_csv(index=False))
    page, book, settings = (tmp_path / name for name in ("page.html", "book.xlsx", "monthly.toml"))
    flags = ["--by", "Department", "--by", "Account", "--costs", "Type=Cost", "--target", "Budget", "--unit", "£"]
    flags += ["--scenario", "Dearer=Stock +10% from October", "--report", page, "--output", book]
    status, first, _ = run("forecast", data, *flags, "--save-settings", settings)
    assert status == 0
    assert "Dearer" in first
    page.unlink()
    book.unlink()

    monkeypatch.chdir(tmp_path.parent)
    assert run("forecast", "--settings", settings)[:2] == (0, first)
    html = page.read_text("utf-8")
    assert (
        html.index("The profit for 2026") < html.index("Dearer") < html.index("Total costs") < html.index("From budget")
    )
    assert "Campaigns<b>" not in html
    sheets = pd.read_excel(book, None, engine="calamine", header=None)
    assert list(sheets) == ["Summary", "Bridge", "Scenarios", "Totals", "Periods", "Notes"]
    summary = sheets["Summary"].set_index(0)
    assert summary.loc["Profit", 1] == pytest.approx(summary.loc["Total income", 1] - summary.loc["Total costs", 1])


def test_a_misspelt_output_in_the_settings_is_refused(run, write):
    status, _, error = run("forecast", "--settings", write('[outputs]\nreprot = "p.html"', "run.toml"))
    assert (status, "report" in error) == (2, True)


@pytest.mark.parametrize(("flags", "status"), [("5900 50%", 0), ("6100 0.5", 3), ("6100 50", 2)])
def test_the_exit_status_says_that_the_chance_is_too_low(run, flags, status):
    target, level = flags.split()
    assert run("forecast", "--target", target, "--fail-below", level)[0] == status


def test_without_a_whole_any_series_can_fail_and_without_a_target_none_can(run, write):
    data = write(SHOPS.to_csv(index=False))
    quotas = write("Shop,Quota\nAna,100\nBen,9000\n", "quotas.csv")
    assert run("forecast", data, "--by", "Shop", "--target", quotas, "--fail-below", "50%")[0] == 3
    assert run("forecast", data, "--by", "Shop", "--fail-below", "50%")[0] == 2


def test_json_has_each_scenario(run):
    _, out, _ = run("forecast", "--scenario", "more=+100", "--format", "json")
    assert [(each["scenario"], each["difference"]) for each in json.loads(out)["series"]] == [
        ("base", None),
        ("more", pytest.approx(100)),
    ]


@pytest.mark.parametrize("together", [False, True])
def test_targets_in_a_file_of_their_own(write, together):
    quotas = write("Quotas for 2026\nshop;Quota\nana;1,3k\nBen;1400\n", "quotas.csv")
    table = sc.forecast(SHOPS, by="Shop", target=quotas, together=together).set_index("unique_id")
    assert table["target"].dropna().to_dict() == {"Ana": 1300, "Ben": 1400}


def test_a_sum_may_have_a_target_of_its_own():
    quotas = pd.DataFrame({"Shop": ["Ana", "Total"], "Goal": [1300, 4000]})
    table = sc.forecast(SHOPS, by="Shop", target=quotas, together=True).set_index("unique_id")
    assert table["target"].dropna().to_dict() == {"All": 4000, "Ana": 1300}


def test_a_table_serves_one_series_of_it_and_a_dict_will_do():
    quotas = pd.DataFrame({"Shop": ["Ana", "Ben"], "Quota": [1300, 1400]})
    for options in ({"target": quotas}, {"target": quotas, "by": "Shop"}, {"target": {"Ben": 1400}, "by": "Shop"}):
        assert sc.forecast(SHOPS, only="Ben", **options)["target"].tolist() == [1400]


def test_the_page_of_series_apart_has_the_wholes_own_target(tmp_path):
    forecast = sc.run(sc.RunSpec(SHOPS, by="Shop", target={"Ana": 1300, "Ben": 1300, "Cy": 1300, "Total": 4321}))
    sc.write_report(forecast, tmp_path / "page.html")
    assert "4,321" in (tmp_path / "page.html").read_text("utf-8")


def test_a_dated_file_is_taken_as_a_column_is():
    rows = line(plan=near(amounts(), 0.05))
    own = rows[["ds", "plan"]]
    pd.testing.assert_frame_equal(
        sc.forecast(rows[["ds", "y"]], target=own, plan=own), sc.forecast(rows, target="plan", plan="plan")
    )


@pytest.mark.parametrize(
    ("shops", "kind"), [(["Anna"], NoteKind.UNKNOWN_NAME), (["Ana", "Ana"], NoteKind.REPEATED_PERIOD)]
)
def test_a_target_for_no_series_or_twice_for_one_is_refused(shops, kind):
    with refused(kind):
        sc.forecast(SHOPS, by="Shop", target=pd.DataFrame({"Shop": shops, "Quota": 1300}))


@pytest.mark.parametrize(
    ("words", "date"), [("last month", "2026-07"), ("Last Quarter", "2026-06"), ("last year", "2025-12")]
)
def test_since_takes_words(words, date):
    pd.testing.assert_frame_equal(*(sc.forecast(SHOPS, by="Shop", since=each) for each in (words, date)))


@pytest.mark.parametrize(("words", "date"), [("last month", "2026-07-31"), ("last week", "2026-08-13")])
def test_since_counts_from_the_last_day_of_the_data(words, date):
    days = pd.DataFrame({"ds": pd.date_range("2026-01-01", "2026-08-20"), "y": 5.0})
    assert sc.forecast(days, season="year", since=words)["since"].item() == date


@pytest.mark.parametrize(
    ("today", "as_of", "is_stale"),
    [("2026-10-20", None, False), ("2026-12-20", None, True), ("2026-12-20", "2026-08", False)],
)
def test_a_file_that_ends_long_ago_gets_a_caution(write, monkeypatch, today, as_of, is_stale):
    monkeypatch.setattr(extras, "today", lambda: datetime.date.fromisoformat(today))
    rows = sc.run(sc.RunSpec(write(line().to_csv(index=False)), as_of=as_of)).tables.rows
    assert bool(noted(rows["cautions"][0], NoteKind.STALE, "as_of")) == is_stale
