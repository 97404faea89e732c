"""Rows with two dates, in each form that people keep them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seasoncast as sc
from seasoncast.data.counting import LONGEST_FIRST, Length, TimeUnit
from seasoncast.notes import NoteKind
from seasoncast.reading.hotel import hotel_rows
from tests.refusals import noted, refused
from tests.two_dates import FIRST_YEAR, appeals, claims, known_claims, reports, square

COUNT = 6
FIGURES = ["observed", "q0.1", "q0.5", "q0.9"]
RUNS = {"cohort": "appeal", "opens": "opens", "closes": "closes", "value": "y"}


def figures(data, **reading):
    return sc.forecast(data, **reading).set_index("cohort")[FIGURES]


@pytest.fixture(scope="module")
def expected():
    return figures(known_claims(count=COUNT), cohort="cohort", exposure="premium")


def triangle(headings, cumulative, to_come=np.nan, years=lambda year: year):
    paid, premium = square(count=COUNT)
    year, age = np.indices(paid.shape)
    cells = np.where(year + age < COUNT, paid.cumsum(axis=1) if cumulative else paid, to_come).round(2)
    table = pd.DataFrame(cells, columns=list(headings))
    table.insert(0, "Premium", premium)
    table.insert(0, "Accident year", [years(FIRST_YEAR + each) for each in range(COUNT)])
    return table


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)


@pytest.mark.parametrize("cumulative", [True, False])
@pytest.mark.parametrize(
    "headings",
    [
        range(COUNT),
        range(1, COUNT + 1),
        range(12, 73, 12),
        [f"Dev {n}" for n in range(1, 7)],
        [f"{n} months" for n in range(12, 73, 12)],
    ],
    ids=["0", "1", "12", "Dev 1", "12 months"],
)
def test_a_triangle_gives_what_its_log_does(write, expected, headings, cumulative):
    path = write(triangle(headings, cumulative).to_csv(index=False))
    assert_same(figures(path, cohort="accident YEAR", exposure="Premium", cumulative=cumulative), expected)


def test_a_triangle_as_an_actuary_saves_it(write, tmp_path, expected):
    table = triangle(range(12, 73, 12), cumulative=True, to_come=0, years="AY {}".format)
    table["Latest"] = table.iloc[:, 2:].max(axis=1)
    text = table.to_csv(index=False, sep=";", decimal=",")
    path = write(f"Cumulative paid losses\n\n{text}Total;1;2;3;4;5;6;7;8\n\nSource: claims system\n")
    assert_same(figures(path, cohort="Accident year", exposure="Premium"), expected)
    cells = sc.audit(path, cohort="Accident year", exposure="Premium").cells
    assert cells.loc[cells["role"] == "the amounts", "numbers"].item() == COUNT * (COUNT + 1) / 2

    triangle(range(1, 7), cumulative=False).to_excel(tmp_path / "paid.xlsx", index=False, startrow=2, startcol=1)
    assert_same(figures(tmp_path / "paid.xlsx", cohort="Accident year", exposure="Premium"), expected)


def test_a_triangle_with_dates_across_and_a_log_with_years_or_ages(write, expected):
    rows = known_claims(count=COUNT)
    rows = rows.assign(cohort=rows["cohort"].dt.year, ds=rows["ds"].dt.year)
    wide = rows.pivot_table("y", ["cohort", "premium"], "ds").reset_index()
    by_age = rows.assign(ds=rows["ds"] - rows["cohort"] + 1).rename(columns={"ds": "Lag"})
    for table, more in ((wide, {}), (rows, {}), (by_age, {"time": "Lag"})):
        assert_same(figures(write(table.to_csv(index=False)), cohort="cohort", exposure="premium", **more), expected)


@pytest.mark.parametrize("heading", [12, 36])
def test_an_age_whose_heading_is_spoilt_is_not_passed_over(heading):
    table = triangle(range(12, 73, 12), cumulative=False).rename(columns={heading: "#REF!"})
    with refused(NoteKind.UNCLEAR_LAYOUT, column="#REF!"):
        sc.read(table, cohort="Accident year")


def test_a_triangle_that_could_be_cumulative_is_asked_about(write):
    with refused(NoteKind.AMBIGUOUS, "cumulative"):
        sc.read(write(triangle(range(COUNT), cumulative=True).to_csv(index=False)), cohort="Accident year")


def snapshots():
    """What was on the books each Monday, for each week of stays in the twelve ahead."""
    rng = np.random.default_rng(0)
    stays = np.repeat(pd.date_range("2025-01-06", periods=40, freq="W-MON"), 12)
    weeks_out = np.tile(np.arange(11, -1, -1), 40)
    rows = pd.DataFrame({"Stay": stays, "Snapshot": stays - pd.to_timedelta(7 * weeks_out, "D")})
    rows["Rooms"] = rng.poisson(30, (40, 12)).cumsum(axis=1).ravel()
    return rows[rows["Snapshot"].between("2025-01-06", "2025-07-28")]


def test_snapshots_are_asked_about_and_the_first_is_no_surge():
    rows = snapshots()
    with refused(NoteKind.AMBIGUOUS, "cumulative"):
        sc.read(rows, cohort="Stay")
    table = figures(rows, cohort="Stay", cumulative=True)
    latest = rows.groupby("Stay")["Rooms"].last()
    assert table["observed"].tolist() == latest[pd.to_datetime(table.index)].tolist()
    to_come = table["q0.5"] - table["observed"]
    assert (np.abs(to_come - 30 * np.arange(len(table))) <= (table["q0.9"] - table["q0.1"]) / 2).all()


def test_a_count_down_is_of_days_before():
    stays = pd.date_range("2026-03-01", periods=30)
    table = pd.DataFrame({"Stay": stays, "3": 10.0, "2": 20.0, "1": 30.0, "0": 40.0})
    for days in range(3):
        table.loc[27 + days :, str(days)] = np.nan
    found = figures(table, cohort="Stay", cumulative=True)
    assert found["observed"].to_dict() == {"2026-03-28": 30, "2026-03-29": 20, "2026-03-30": 10}


# ---- Only what was known ----


@pytest.mark.parametrize(
    ("rows", "as_of", "reading"),
    [
        (claims(count=5), "2014-12-31", {"cohort": "cohort", "exposure": "premium"}),
        (reports(days=40), "2026-02-01", {"cohort": "cohort"}),
        (appeals(), "2025-04-20", {"cohort": "appeal", "value": "y", "time": "ds", "closes": "42 days"}),
    ],
    ids=["claims", "reports", "appeals"],
)
def test_a_row_known_later_never_reaches_the_fit(rows, as_of, reading):
    is_later = rows["ds"] > as_of
    spoilt = rows.copy()
    for name in {"y", "premium"} & set(rows):
        spoilt[name] = rows[name].mask(is_later, 1e7)
    spoilt["ds"] = rows["ds"].mask(is_later, rows["ds"] + pd.Timedelta(days=45))
    pd.testing.assert_frame_equal(
        sc.forecast(spoilt, as_of=as_of, **reading), sc.forecast(rows[~is_later], as_of=as_of, **reading)
    )


def test_nor_in_a_backtest():
    rows = reports(days=50).query("ds <= '2026-02-23'")
    spoilt = rows.assign(y=rows["y"].mask(rows["ds"] == "2026-02-23", 1e4))
    plain, other = (sc.backtest(each, cohort="cohort", cuts=3).details for each in (rows, spoilt))
    both = plain.merge(other, on=["model", "season", "seen"])
    assert len(both) == len(plain) > 30
    assert both["q0.5_x"].equals(both["q0.5_y"])
    assert not both["total_x"].equals(both["total_y"])


# ---- Messages ----


def test_a_missing_second_date_is_named(write):
    rows = reports(days=20)
    with refused(NoteKind.NO_DATA, "time"):
        sc.read(rows.drop(columns="ds"), cohort="cohort")
    with refused(NoteKind.CONFLICT, "time"):
        sc.read(rows, cohort="cohort", time="cohort")
    for column in ("cohort", "ds"):
        with refused(NoteKind.BAD_CELL, place="row 12"):
            sc.read(
                write(rows.assign(**{column: rows[column].mask(rows.index == 10)}).to_csv(index=False)), cohort="cohort"
            )


def test_a_row_outside_its_run_is_refused_by_its_number(write):
    rows = appeals().iloc[:-10]
    rows.loc[40, "ds"] += pd.Timedelta(days=40)
    path = write(rows.to_csv(index=False))
    with refused(NoteKind.CONFLICT, "final_after", place="row 42"):
        sc.read(path, **RUNS)
    assert sc.read(path, final_after="2 weeks", **RUNS).entries["amount"].sum() == pytest.approx(rows["y"].sum())


def test_rows_after_a_cohort_is_final_are_left_out_with_a_caution():
    rows = reports(days=30).query("ds <= '2026-02-03'")
    is_late = (rows["ds"] - rows["cohort"]).dt.days > 7
    log = sc.read(rows, cohort="cohort", final_after="7 days")
    assert noted(log.notes, NoteKind.SUSPECT, "final_after", rows=is_late.sum())
    assert log.entries["amount"].sum() == rows.loc[~is_late, "y"].sum()


def test_a_running_campaigns_last_day_is_given_or_assumed_with_a_caution():
    rows = appeals()[["appeal", "ds", "y"]].iloc[:-20]
    closes = appeals()["closes"].iloc[-1]
    by_length, by_date = (figures(rows, cohort="appeal", closes=each) for each in ("40 days", f"{closes:%d %B %Y}"))
    assert_same(by_length, by_date)
    assert noted(sc.read(rows, cohort="appeal").notes, NoteKind.SUSPECT, "closes", cohorts=["Appeal 7"])
    with refused(NoteKind.AMBIGUOUS, "closes"):
        sc.read(rows[rows["appeal"] == "Appeal 7"], cohort="appeal")


def test_a_date_that_trails_another_is_pointed_out():
    rows = reports(days=100).query("ds <= '2026-04-14'").rename(columns={"cohort": "Invoiced", "ds": "Received"})
    with refused(NoteKind.AMBIGUOUS, "cohort"):
        sc.read(rows)
    (caution,) = noted(sc.read(rows, time="Invoiced", repeats="sum").notes, NoteKind.SUSPECT, "cohort")
    assert caution.options["cohort"] == ["Invoiced"]
    due = rows.assign(Received=rows["Invoiced"] + pd.Timedelta(days=30))
    assert not noted(sc.read(due, time="Invoiced", repeats="sum").notes, NoteKind.SUSPECT, "cohort")


@pytest.mark.parametrize(
    ("options", "kind", "option"),
    [
        ({"final_after": "soon"}, NoteKind.BAD_ARGUMENT, "final_after"),
        ({"every": "week"}, NoteKind.CONFLICT, "every"),
        ({"season": "month"}, NoteKind.CONFLICT, "season"),
        ({"as_of": "2001-01-01"}, NoteKind.NO_DATA, "as_of"),
        ({"horizon": 3}, NoteKind.CONFLICT, "horizon"),
        ({"scenarios": "Up=+10%"}, NoteKind.NOT_AVAILABLE, "scenarios"),
        ({"cohort": None, "exposure": "premium"}, NoteKind.CONFLICT, "cohort"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, kind, option):
    with refused(kind, option):
        sc.run(sc.RunSpec(known_claims(count=4), **{"cohort": "cohort"} | options))


def test_a_mistyped_year_is_refused_by_its_row():
    rows = reports(days=20)
    rows.loc[5, "cohort"] = pd.Timestamp("2062-01-06")
    with refused(NoteKind.SUSPECT, place="row 6"):
        sc.read(rows, cohort="cohort", as_of="2026-01-24")
    rows = reports(days=20)
    rows.loc[7, "ds"] += pd.Timedelta(days=365)
    with refused(NoteKind.SUSPECT, "as_of", place="row 8"):
        sc.read(rows, cohort="cohort")


def test_bookings_with_their_dates_swapped_or_their_cancellations_beside_them_get_cautions():
    rows = hotel_rows()
    assert noted(sc.read(rows, cohort="Booked").notes, NoteKind.SUSPECT, "cohort")
    assert not noted(sc.read(rows, cohort="Arrival").notes, NoteKind.SUSPECT)
    rows["Cancelled on"] = rows["Booked"].where(rows.index % 9 == 0)
    assert noted(sc.read(rows, cohort="Arrival", time="Booked").notes, NoteKind.SUSPECT, column="Cancelled on")


@pytest.mark.parametrize("day", [1, 15])
def test_monthly_readings_keep_this_month_open_and_each_closing_total(day):
    rows = hotel_rows().assign(Month=lambda each: each["Arrival"].dt.to_period("M").dt.start_time)
    dates = pd.date_range("2024-01-01", "2026-05-01", freq="MS") + pd.Timedelta(days=day - 1)
    books = pd.concat(
        rows[rows["Booked"] < date].groupby("Month", as_index=False)["Nights"].sum().assign(Read=date) for date in dates
    )
    table = sc.forecast(books, cohort="Month", cumulative=True, final_after="0 days").set_index("cohort")
    by_month = rows.groupby("Month")["Nights"].sum()
    assert table.loc["2026-05-01", "observed"] == books.loc[books["Month"] == "2026-05-01", "Nights"].iloc[-1]
    assert table.loc["2026-06-01", "last_season"] == by_month["2025-06-01"]
    assert table.loc["2026-06-01", "q0.5"] == pytest.approx(by_month["2025-06-01"], rel=0.2)


def test_a_triangle_with_fiscal_years_a_prior_row_and_factors(write, expected):
    table = triangle(range(12, 73, 12), cumulative=False, years=lambda year: f"{year}/{year - 1999}")
    header, rows = table.to_csv(index=False).split("\n", 1)
    path = write(f"{header}\n2010 & prior,,5,4,3,2,1,1\n{rows}LDF,,2.1,1.4,1.2,1.1,1.05,\n")
    with refused(NoteKind.AMBIGUOUS, "season_start"):
        sc.read(path, cohort="Accident year")
    found = figures(path, cohort="Accident year", exposure="Premium", season_start="July")
    assert found.index[1] == "2012-07-01"
    assert found.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-4)


def test_ages_that_a_triangle_lacks_are_not_taken_for_zeros():
    table = triangle(range(COUNT), cumulative=False)
    with refused(NoteKind.CONFLICT, "final_after"):
        sc.read(table.drop(columns=[4, 5]), cohort="Accident year", final_after="5 years")
    carried_on = figures(table, cohort="Accident year", final_after="8 years")
    assert carried_on.loc["2011-01-01", "q0.5"] > 1.01 * carried_on.loc["2011-01-01", "observed"]


def test_a_pause_in_reports_leaves_the_latest_days_open():
    table = figures(reports(days=40).query("ds < '2026-02-08'"), cohort="cohort", as_of="2026-02-13")
    assert table.index[-1] == "2026-02-13"


def test_a_book_in_run_off_gets_no_new_years():
    table = figures(known_claims().query("cohort < '2018-01-01'"), cohort="cohort")
    assert table.index[-1] == "2017-01-01"


@settings(derandomize=True, max_examples=60)
@given(st.dates(pd.Timestamp("1950-01-01").date(), pd.Timestamp("2100-01-01").date()), st.sampled_from(LONGEST_FIRST))
def test_periods_are_those_of_pandas(date, name):
    period = pd.Period(date, {"week": "W-SUN"}.get(name, name[0].upper()))
    unit = TimeUnit(name)
    first = unit.first_days(unit.holding(np.datetime64(date, "D").astype(int)))
    assert np.datetime64(int(first), "D") == period.start_time
    assert np.datetime64(int(Length(3, name).after(first)), "D") == (period + 3).start_time
