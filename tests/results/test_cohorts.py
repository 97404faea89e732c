"""A forecast of cohorts: its rows, its questions, its file and its page."""

import io
import json
import pickle
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.notes import NoteKind
from seasoncast.reading.hotel import hotel_rows
from tests.refusals import refused
from tests.two_dates import appeals, claims, known_claims, reports

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format-7.nc"
JOBS = Path(__file__).parents[3] / "shared" / "jobs"
QUANTILES = ["q0.1", "q0.5", "q0.9"]


@pytest.fixture(scope="module")
def hotel():
    return sc.fit("auto", sc.example("hotel"))


@pytest.fixture(scope="module")
def nights():
    rows = hotel_rows()
    return rows.groupby(rows["Arrival"].dt.strftime("%Y-%m"))["Nights"].sum()


def lines():
    return pd.concat(known_claims(seed, count=6).assign(line=name) for seed, name in enumerate(["Motor", "Home"]))


def test_there_is_a_row_for_each_open_cohort_with_what_is_on_the_books(hotel, nights):
    table = hotel.totals(target="last year")
    assert table["cohort"].tolist() == ["All", *(f"2026-{month:02}-01" for month in range(5, 12))]
    assert (table["unique_id"] == "Nights").all()
    months = table["season"][1:]
    assert table["observed"][1:].tolist() == nights[months].tolist()
    assert table["target"][1:].tolist() == nights[months.str.replace("2026", "2025")].tolist()
    assert table["to_come"].tolist() == (table["q0.5"] - table["observed"]).tolist()


def test_all_is_the_sum_of_the_open_cohorts_that_have_begun_from_joint_draws():
    fit = sc.fit("auto", known_claims(), cohort="cohort")
    table = fit.totals()
    totals = table["observed"][0] + fit.paths().sum(["series", "period"])
    assert table.loc[0, QUANTILES].tolist() == pytest.approx(np.quantile(totals, [0.1, 0.5, 0.9]), rel=1e-4)
    assert table["expected"][0] == pytest.approx(table["expected"][1:].sum())
    widths = table["q0.9"] - table["q0.1"]
    assert np.sqrt((widths[1:] ** 2).sum()) < widths[0] < widths[1:].sum()
    assert fit.periods()["expected"].sum() == pytest.approx(table["expected"][0] - table["observed"][0])
    assert fit.periods()["period"].tolist() == [str(year) for year in range(2021, 2030)]


def test_a_cohort_with_no_row_yet_is_listed_within_the_usual_lead():
    rows = hotel_rows().query("Arrival < '2026-06-01'")
    table = sc.forecast(rows, cohort="Arrival", season="month").set_index("cohort")
    assert table.loc["2026-08-01", "observed"] == 0
    assert table.loc["2026-08-01", "q0.9"] > 0


def test_rows_can_be_picked_added_and_taken_from_each_other(hotel):
    table = hotel.totals().set_index("cohort")
    assert hotel["2026-07"].total().tolist() == table.loc["2026-07-01", QUANTILES].tolist()
    rests = hotel.paths()[:, 0].to_pandas() + table["observed"][1:]
    june, july = rests["2026-06-01"], rests["2026-07-01"]
    assert hotel.sum("2026-06", "2026-07").chance(4000) == pytest.approx((june + july >= 4000).mean())
    assert hotel.difference("2026-07", "2026-06").chance(300) == pytest.approx((july - june >= 300).mean())
    assert hotel.ratio("2026-07", "2026-06")[0.5] == pytest.approx((july / june).median())
    assert hotel["2026-07"].reach(2000).iloc[-1] == pytest.approx((july >= 2000).mean())
    with refused(NoteKind.UNKNOWN_NAME):
        hotel["2025-07"]


def test_late_rows_land_a_year_with_less_than_a_year_on_record():
    rows = reports(days=365, longest=40).query("cohort < '2027-01-01'")
    table = sc.forecast(rows, cohort="cohort", season="year", as_of="2026-12-31", quantiles=[0.005, 0.995])
    assert table["cohort"].tolist() == ["All", "2026-01-01"]
    assert table["observed"][1] < table["q0.005"][1] <= rows["y"].sum() <= table["q0.995"][1] < 1.01 * rows["y"].sum()


def test_a_further_total_adds_finished_cohorts_and_open_ones(hotel, nights):
    year = hotel.totals(also="year", target="last year").iloc[-1]
    assert (year["span"], year["cohort"]) == ("year", "2026-01-01")
    assert year["observed"] == nights.filter(like="2026").sum()
    assert year["target"] == nights.filter(like="2025").sum()
    assert year["q0.5"] == pytest.approx(1.05 * year["target"], rel=0.06)
    with refused(NoteKind.CONFLICT, "also"):
        hotel.totals(also="week")


def test_a_target_column_is_each_cohorts_own_however_it_is_laid_out():
    rows = hotel_rows()
    repeated = rows.assign(Budget=1000.0 + rows["Arrival"].dt.month)
    by_day = rows.assign(Budget=rows["Arrival"].dt.day.astype(float))
    tables = [sc.forecast(each, cohort="Arrival", value="Nights", target="Budget") for each in (repeated, by_day)]
    assert tables[0]["target"].tolist() == [1005, *range(1005, 1012)]
    assert tables[1]["target"][1] == sum(range(1, 32))
    assert np.isnan(tables[1]["target"].iloc[-1])  # few of November's days have a row


def test_a_number_the_size_of_one_cohort_is_each_cohorts_target():
    fit = sc.fit("auto", known_claims(), cohort="cohort")
    of_all, of_each = (fit.totals(target=each)["chance"].notna().tolist() for each in (150_000, 20_000))
    assert of_all == [True, *[False] * 9]
    assert of_each == [False, *[True] * 9]


def test_a_year_before_is_not_given_if_it_was_booking_before_the_log_began():
    table = sc.forecast(hotel_rows().query("Booked >= '2025-03-01'"), cohort="Arrival", season="month")
    assert table.set_index("cohort")["last_season"][["2026-05-01", "2026-09-01"]].isna().tolist() == [True, False]


def test_a_series_whose_rows_stop_has_a_caution():
    rows = reports().query("ds <= '2026-03-05'")
    rows = pd.concat([rows.assign(line="On"), rows.query("ds < '2026-02-20'").assign(line="Off")])
    cautions = sc.forecast(rows, cohort="cohort", by="line").groupby("unique_id")["cautions"].first()
    assert cautions.map(bool).to_dict() == {"Off": True, "On": False}


def test_since_gives_what_a_run_on_that_date_did():
    rows = known_claims()
    now = sc.forecast(rows, cohort="cohort", final_after="9 years", since="last year").set_index("cohort")
    then = sc.forecast(rows, cohort="cohort", final_after="9 years", as_of="2019-12-31").set_index("cohort")
    both = now.index.intersection(then.index)[1:]
    assert len(both) == 8
    error = (then["q0.9"] - then["q0.1"])[both] / 10  # the two runs have other draws
    assert ((now["then"] - then["q0.5"])[both].abs() < error).all()
    assert (now["moved"] == now["q0.5"] - now["then"]).all()


def test_series_apart_are_as_alone_and_together_have_sums():
    rows = lines()
    apart = sc.forecast(rows, cohort="cohort", by="line")
    alone = sc.forecast(rows[rows["line"] == "Home"], cohort="cohort", by="line")
    pd.testing.assert_frame_equal(apart[apart["unique_id"] == "Home"].reset_index(drop=True), alone)
    with refused(NoteKind.NOT_AVAILABLE, "together"):
        sc.run(sc.RunSpec(rows, cohort="cohort", by="line")).sum("Motor", "Home")

    together = sc.fit("auto", rows, cohort="cohort", by="line")
    table = together.totals().set_index(["unique_id", "cohort"])
    assert table["expected"]["All"].tolist() == pytest.approx(table["expected"]["Motor"] + table["expected"]["Home"])
    motor, home = together.paths().sum("period").T
    assert np.corrcoef(motor, home)[0, 1] == pytest.approx(together.notes[-1].facts["correlation"], abs=0.06)


def test_a_series_with_no_amounts_has_a_status_and_stops_no_other():
    rows = pd.concat([lines(), claims(count=6).assign(line="New").query("ds > '2016-12-31'")])
    table = sc.forecast(rows, cohort="cohort", by="line", as_of="2016-12-31").groupby("unique_id").first()
    assert table["q0.5"].isna().to_dict() == {"Home": False, "Motor": False, "New": True}
    assert table["status"]["New"] != "ok"


def fits_to_save():
    runs = {"cohort": "appeal", "opens": "opens", "closes": "closes", "value": "y", "target": "letters"}
    yield sc.fit("auto", appeals().iloc[:-15], holidays="US", **runs)
    together = sc.fit("auto", lines(), cohort="cohort", by=["line"], exposure="premium")
    yield from (together, together["Home / 2015"], together["Home"] - together["Motor"])


def test_a_saved_fit_has_the_same_figures(tmp_path):
    for fit in fits_to_save():
        fit.save(tmp_path / "fit.nc")
        again = sc.load(tmp_path / "fit.nc")
        pd.testing.assert_frame_equal(again.totals(), fit.totals())
        pd.testing.assert_frame_equal(again.periods(), fit.periods())
        assert again.summary() == fit.summary()


def test_a_fit_can_be_pickled_and_refuses_what_needs_one_date(hotel):
    assert pickle.loads(pickle.dumps(hotel)).totals().equals(hotel.totals())
    for ask in (sc.checks.posterior_predictive, sc.checks.loo, sc.Forecast.components):
        with refused(NoteKind.NOT_AVAILABLE):
            ask(hotel)


def test_format_7_opens_with_its_figures():
    fit = sc.load(FIXTURE)
    table = fit.totals()
    assert table["cohort"].tolist() == ["All", "2012-01-01", "2013-01-01"]
    assert table["observed"][0] == pytest.approx(known_claims(count=3).query("cohort > '2011-01-01'")["y"].sum())
    assert fit.total()[0.5] == pytest.approx(
        np.quantile(fit.idata["predictions"]["sum_total"], 0.5, method="inverted_cdf")
    )


def test_arviz_gets_its_groups():
    idata = sc.to_arviz(sc.fit("auto", known_claims(count=4), cohort="cohort"), prior_draws=0)
    assert idata["log_likelihood"]["y"].shape == idata["posterior_predictive"]["y"].shape == (4, 1000, 10)


def test_a_backtest_scores_a_triangle_on_its_later_diagonals():
    rows = known_claims()
    details = sc.backtest(rows, cohort="cohort", exposure="premium").details
    assert set(details["model"]) == {"cohorts", "chain-ladder", "pickup"}
    # At the end of 2017 the oldest year had had seven payments, so 2016 is scored on its first five, to 2020.
    scored = details.query("season == '2016' and seen == 2")
    assert scored["total"].tolist() == pytest.approx([rows.loc[rows["cohort"] == "2016-01-01", "y"].sum()] * 3)


def test_the_pictures_show_the_figures(hotel):
    finals, *paces, curve = hotel.plot().get_axes()
    table = hotel.totals()
    heights = [bar.get_height() for bar in finals.containers[0] if np.isfinite(bar.get_height())]
    assert heights == pytest.approx(table["q0.5"][1:], abs=1)
    assert [ax.get_title("left") for ax in paces] == [f"Pace of 2026-{month:02}" for month in range(5, 9)]
    assert paces[1].get_legend().get_texts()[0].get_text() == "2025-06"
    assert curve.lines[-1].get_ydata()[[0, -1]] == pytest.approx([0, 1])


def test_a_page_of_a_long_run(tmp_path):
    sc.write_report(
        sc.fit("auto", reports(days=500, rate=5), cohort="cohort", season="year", as_of="2027-02-01"),
        tmp_path / "page.html",
    )
    assert "31\N{NO-BREAK SPACE}Dec\N{NO-BREAK SPACE}2027" in (tmp_path / "page.html").read_text()


def test_the_command_writes_a_page_a_workbook_and_json(run, write, tmp_path):
    rows = appeals().iloc[:-15].replace("Appeal 7", "=<b>Last</b>")
    reading = [write(rows.to_csv(index=False)), "--cohort", "appeal", "--opens", "opens", "--closes", "closes"]
    outputs = ["--report", tmp_path / "page.html", "--output", tmp_path / "book.xlsx"]
    asked = ["--exposure", "letters", "--target", "70k", "--since", "last week", "--reach", "40k"]
    assert run("forecast", *reading, *asked, *outputs)[0] == 0
    page = (tmp_path / "page.html").read_text()
    assert "<b>" not in page
    assert re.search(r'id="cohorts".*Tried at \d+ points', page, re.S)
    assert "=<b>Last</b>" in [cell.value for cell in openpyxl.load_workbook(tmp_path / "book.xlsx")["Totals"]["B"]]
    first, _ = json.loads(run("forecast", *reading, *asked, "--format", "json")[1])["series"]
    assert (first["cohort"], len(first["periods"])) == ("All", 15)


@pytest.mark.skipif(not JOBS.is_dir(), reason="the simulated jobs are not here")
@pytest.mark.parametrize(
    ("arguments", "outcome"),
    [
        (["late_invoices.csv", "--cohort", "Invoice date"], 1_310_590),
        (["campaigns.csv", "--cohort", "Campaign", "--closes", "40 days"], 85_025),
    ],
)
def test_the_95_percent_range_holds_a_jobs_outcome(run, arguments, outcome):
    _, out, _ = run("forecast", JOBS / arguments[0], *arguments[1:], "--quantiles", "0.025,0.975", "--format", "csv")
    low, high = pd.read_csv(io.StringIO(out)).loc[1, ["q0.025", "q0.975"]]
    assert low < outcome < high < 1.7 * low


def test_series_get_the_same_figures_on_any_number_of_cores():
    one, several = (sc.forecast(lines(), cohort="cohort", by="line", workers=count) for count in (1, 3))
    pd.testing.assert_frame_equal(several, one, check_exact=True)
