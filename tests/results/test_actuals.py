"""Budget figures, against sums that were worked by hand from `BOOKS`."""

import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.companies import BOOK_KEYS, books, where
from tests.refusals import cautions_by_row, noted, refused

# The sum so far, the budget, 2024's total, what each of two quarters must bring, and the average of the first two.
BY_HAND = {
    "All": (624, 1350, 1300, 363, 312),
    "North": (356, 800, 750, 222, 178),
    "South": (268, 550, 550, 141, 134),
    "Nuts": (434, 910, 900, 238, 217),
    "Bolts": (190, 440, 400, 125, 95),
    "North / Nuts": (240, 510, 500, 135, 120),
    "North / Bolts": (116, 290, 250, 87, 58),
    "South / Nuts": (194, 400, 400, 103, 97),
    "South / Bolts": (74, 150, 150, 38, 37),
}
FIELDS = ["observed", "target", "last_season", "needed", "average"]


def cautions_together(frame):
    return cautions_by_row(frame, by=BOOK_KEYS, together=True, target="Budget", value="Actual")


def cautions_alone(frame, target="Budget"):
    (cautions,) = cautions_by_row(frame, target=target).values()
    return cautions


def together(frame, target="Budget", **keywords):
    return sc.forecast(frame, by=BOOK_KEYS, together=True, target=target, value="Actual", **keywords).set_index(
        "unique_id"
    )


def one(frame):
    return frame[where(frame, "North", "Nuts")][["Quarter", "Actual", "Budget"]]


@pytest.fixture(scope="module")
def fit():
    return sc.fit("auto", books(), by=BOOK_KEYS, together=True, target="budget")


def test_parts_and_sums_each_have_their_own_budget():
    table = together(books())
    assert {name: tuple(row) for name, row in table[FIELDS].iterrows()} == BY_HAND
    assert table["gap"].tolist() == (table["q0.5"] - table["target"]).tolist()
    assert table["change"].tolist() == pytest.approx((table["q0.5"] / table["last_season"] - 1).tolist())
    assert set(table["cautions"]) == {""}


def test_the_chance_is_the_share_of_draws_that_reach_the_budget(fit):
    table = fit.totals().set_index("unique_id")
    pd.testing.assert_frame_equal(table, together(books()))
    totals = fit.idata["predictions"]["total"]
    north = totals.sel(series="North / Nuts") + totals.sel(series="North / Bolts")
    assert table["chance"]["North"] == float((north >= 800).mean())
    assert fit["North"].chance() == pytest.approx(table["chance"]["North"])
    assert (fit["North"] - fit["South"]).totals()["target"].item() == 250
    assert table["chance"]["North / Bolts"] < 0.1 < 0.9 < table["chance"]["South / Nuts"]


@pytest.mark.parametrize("model", ["auto", "additive"])
def test_series_apart_get_the_rows_that_they_get_alone(model):
    table = sc.forecast(books(), model, by=BOOK_KEYS, target="Budget").set_index("unique_id")
    assert {name: tuple(row) for name, row in table[FIELDS].iterrows()} == dict(list(BY_HAND.items())[5:])
    alone = sc.fit(model, one(books()), target="Budget")
    assert table["chance"]["North / Nuts"] == pytest.approx(alone.chance(510))
    assert "the 2 quarters left must average 135, against an average of 120" in " ".join(alone.summary().split())


def test_a_late_part_counts_for_its_share_of_a_period_to_come():
    frame = books()
    frame.loc[where(frame, "South", "Bolts", "2025-Q2"), "Actual"] = np.nan
    south = together(frame).loc["South"]
    overdue = 34 / (34 + 97)  # of a quarter, by the two parts' averages
    assert south[["needed", "average"]].tolist() == pytest.approx([(550 - 228) / (2 + overdue), 228 / (2 - overdue)])
    assert noted(cautions_together(frame)["South"], NoteKind.STOPS_EARLY)


def test_a_profit_is_not_counted_beside_its_lines_wherever_it_stands():
    frame = books().assign(Line=lambda rows: rows["Region"] + rows["Product"]).drop(columns=BOOK_KEYS)
    frame.loc[frame["Line"] != "NorthNuts", ["Actual", "Budget"]] *= -0.5
    gross = frame[frame["Line"].str.startswith("North")].groupby("Quarter", as_index=False).sum(min_count=1)
    whole = sc.forecast(pd.concat([frame, gross.assign(Line="Gross")]), by="Line", together=True, target="Budget").iloc[
        0
    ]
    assert whole[["observed", "target"]].tolist() == [240 - 384 / 2, 510 - 840 / 2]


def test_a_budget_with_the_wrong_sign_is_queried():
    frame = one(books())
    assert noted(cautions_alone(frame.assign(Actual=-frame["Actual"])), NoteKind.TARGET_SUSPECT, fault="sign")


def test_a_number_is_the_wholes_alone_and_last_year_is_each_rows_own():
    assert together(books(), "1.4k")["target"].dropna().to_dict() == {"All": 1400}
    targets = together(books(), "last year + 10%")["target"]
    assert targets.to_dict() == pytest.approx({name: 1.1 * row[2] for name, row in BY_HAND.items()})


def test_a_column_headed_last_year_outranks_the_history():
    frame = one(books()).rename(columns={"Budget": "Last Year"})
    assert sc.forecast(frame, target="last year")["target"].item() == 510


def test_a_budget_that_stops_with_the_actuals_is_refused():
    frame = books().dropna(subset="Actual")
    for attempt in (lambda: together(frame), lambda: sc.fit("auto", one(frame), target="Budget").chance()):
        with refused(NoteKind.NO_TARGET, stops_at="2025-Q2"):
            attempt()
    assert "2025-Q2" in repr(sc.fit("auto", one(frame), target="Budget")).partition("Caution")[2]


def test_one_part_whose_budget_stops_short_leaves_its_sums_without_one():
    frame = books()
    frame = frame[~where(frame, "North", "Bolts", "2025-Q4")]
    table = together(frame)
    assert table.index[table["target"].isna()].tolist() == ["All", "North", "Bolts", "North / Bolts"]
    assert [note.series for note in noted(cautions_together(frame)["All"], NoteKind.NO_TARGET)] == ["North / Bolts"]


def test_blanks_and_parts_with_no_budget_count_as_zero_and_say_so():
    frame = books()
    frame.loc[where(frame, "North", "Bolts", "2025-Q3") | where(frame, "South", "Bolts"), "Budget"] = np.nan
    table = together(frame)
    assert table["target"]["All"] == 1350 - 70 - 150
    assert np.isnan(table["chance"]["South / Bolts"])
    cautions = cautions_together(frame)
    assert noted(cautions["All"], NoteKind.TARGET_HAS_BLANKS, parts=["North / Bolts", "South / Bolts"])
    assert noted(cautions["North / Bolts"], NoteKind.TARGET_HAS_BLANKS, first_blank="2025-Q3")


def test_a_part_that_is_only_planned_keeps_its_budget_in_the_sums():
    planned = pd.DataFrame({"Quarter": ["2025-Q4"], "Region": "South", "Product": "Rivets", "Budget": 25})
    table = together(pd.concat([books(), planned]))
    assert table["target"][["All", "South", "South / Rivets"]].tolist() == [1375, 575, 25]
    assert table["q0.5"]["South / Rivets"] == 0


def test_a_years_budget_may_stand_in_one_row_but_not_in_each():
    frame = one(books())
    in_one = sc.forecast(
        frame.assign(Budget=np.where(frame["Quarter"] == "2025-Q1", 510, np.nan)), target="Budget", also="quarter"
    )
    assert in_one["target"].tolist() == pytest.approx([510, np.nan], nan_ok=True)
    in_last = frame.assign(Budget=np.where(frame["Quarter"] == "2025-Q4", 510, np.nan))
    assert sc.forecast_periods(in_last, target="Budget")["target"].isna().all()
    assert noted(cautions_alone(frame.assign(Budget=510)), NoteKind.TARGET_SUSPECT, fault="size")


def test_a_monthly_budget_on_daily_rows_that_are_summed_into_months():
    days = pd.date_range("2024-01-01", "2025-12-31")
    frame = pd.DataFrame({"day": days, "sales": 10.0 + days.day % 3, "plan": np.where(days.day == 1, 300, np.nan)})
    frame.loc[days > "2025-03-10", "sales"] = np.nan
    row = sc.forecast(frame, every="month", target="plan").iloc[0]
    assert row["target"] == 3600
    assert row["observed"] == frame["sales"][days.year == 2025].sum()
    assert row["needed"] == pytest.approx((3600 - row["observed"]) / (9 + 21 / 31), rel=0.005)
    assert row["cautions"] == ""
    without_february = cautions_alone(frame.assign(plan=frame["plan"].mask(days == "2025-02-01")), target="plan")
    assert noted(without_february, NoteKind.TARGET_HAS_BLANKS, first_blank="2025-02-08")


def test_rows_that_hold_only_a_budget_do_not_lengthen_a_log():
    rng = np.random.default_rng(0)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(rng.uniform(0, 546, 3000)), "D").round("s")
    log = pd.DataFrame({"time": times, "amount": 5.0})
    plan = pd.DataFrame({"time": pd.date_range("2025-01-01", periods=12, freq="MS"), "plan": 800.0})
    with_plan = sc.forecast(pd.concat([log, plan]), target="plan")
    assert with_plan["target"].item() == 9600
    assert with_plan["q0.5"].item() == sc.forecast(log)["q0.5"].item()


@pytest.mark.parametrize("is_running", [True, False])
def test_beside_running_totals_a_budget_may_be_either_kind(is_running):
    frame = one(books())
    running = frame.groupby(frame["Quarter"].str[:4])[["Actual", "Budget"] if is_running else ["Actual"]].cumsum()
    assert sc.forecast(frame.assign(**running), cumulative=True, target="Budget")["target"].item() == 510


def test_last_year_is_not_given_unless_it_is_all_on_record():
    frame = one(books()).drop(columns="Budget")
    for lacking in (frame.iloc[5:], frame.assign(Actual=frame["Actual"].mask(frame["Quarter"] == "2024-Q2"))):
        assert np.isnan(sc.forecast(lacking)["last_season"].item())
        with refused(NoteKind.NO_TARGET, "missing", target="last year"):
            sc.forecast(lacking, target="last year")


def test_a_months_last_year_is_the_same_month():
    days = pd.date_range("2024-01-01", "2025-02-10")
    series = sc.read(pd.DataFrame({"day": days, "y": days.month + days.day % 2}), season="month")
    fit = sc.fit("linear-bayes", series)
    assert fit.totals(target="last year")["target"].item() == 2 * 29 + 15
    assert fit.totals(target="last month")["target"].item() == 31 + 16
    with refused(NoteKind.CONFLICT, "target"):
        fit.chance("last quarter")


def test_a_saved_fit_keeps_its_budget_and_its_cautions(tmp_path):
    frame = books()
    frame.loc[where(frame, "South", "Nuts", "2024-Q2"), "Actual"] = 900
    panel = sc.fit("auto", frame, by=BOOK_KEYS, together=True, target="Budget")
    assert noted(panel["South / Nuts"].cautions, NoteKind.ONE_OFF, period="2024-Q2")
    for saved in (panel, sc.fit("auto", one(frame), target="Budget")):
        saved.save(tmp_path / "fit.nc")
        pd.testing.assert_frame_equal(sc.load(tmp_path / "fit.nc").totals(), saved.totals())


def test_a_column_that_was_not_read_is_named(iowa):
    with refused(NoteKind.NO_TARGET, "target", target="Budget"):
        sc.forecast(iowa, target="Budget")
