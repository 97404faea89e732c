import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast import NoteKind
from tests.refusals import noted, refused


def steady(index, level=100.0):
    return pd.Series(level * np.random.default_rng(0).lognormal(0, 0.03, len(index)), index)


def lands(series, expected):
    low, middle, high = sc.fit("auto", series).total([0.005, 0.5, 0.995])
    return low < expected < high and middle == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(("end", "days"), [("2023-02-10", 28), ("2024-02-10", 29), ("2024-03-10", 31)])
def test_a_month_from_daily_rows(end, days):
    series = sc.read(steady(pd.date_range("2022-09-17", end)), season="month")
    assert (series.season, series.n_left) == (end[:7], days - 10)
    assert lands(series, 100 * days)


def test_business_days():
    series = sc.read(steady(pd.bdate_range("2024-01-01", "2024-06-14")), season="month")
    assert (series.n_left, len(series.finished)) == (10, 5)
    assert lands(series, 2000)


def test_a_leap_year_from_daily_rows():
    series = sc.read(steady(pd.date_range("2022-01-01", "2024-01-31")))
    assert (series.n_left, series.labels([60, 2 * 366 + 60])) == (335, ["2022-03-01", "2024-03-01"])
    assert lands(series, 36_600)


@pytest.mark.parametrize(
    "label", [lambda day: "{}-W{:02d}".format(*day.isocalendar()), lambda day: day + pd.Timedelta(days=3)]
)
def test_a_53_week_year_from_weekly_rows(label):
    series = sc.read(steady(pd.date_range("2018-01-01", "2020-09-28", freq="W-MON").map(label)))
    assert (series.season, series.seen.sum(), series.n_left, len(series.finished)) == ("2020", 40, 13, 2)
    assert lands(series, 5300)


@pytest.fixture
def log():
    times = pd.Timestamp("2023-02-01") + pd.to_timedelta(
        np.sort(np.random.default_rng(0).integers(547 * 86_400, size=40_000)), "s"
    )
    return pd.DataFrame({"order_id": np.arange(40_000), "placed": times, "amount": 2.5})


def test_a_fiscal_quarter_from_a_transaction_log(log, write):
    series = sc.read(write(log.to_csv(index=False)), season="quarter", season_start=2, as_of="2024-06-15")
    assert (series.season, series.n_left) == ("2024/25-Q2", 46)
    assert series.so_far == log.set_index("placed")["amount"]["2024-05":"2024-06-15"].sum()
    assert lands(series, 2.5 * 40_000 * 92 / 547)


def test_a_log_cut_inside_its_first_and_last_months_shows_no_drop(log):
    series = sc.read(log[log["placed"].between("2023-02-20", "2024-06-10")])
    assert series.to_pandas().index[[0, -1]].tolist() == ["2023-03", "2024-05"]
    assert noted(series.notes, NoteKind.PARTIAL_PERIOD, "as_of", period="2024-06")


@pytest.mark.parametrize("zone", [True, False])
@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_clock_changes(zone, day, hours):
    index = pd.date_range(pd.Timestamp(day) - pd.Timedelta(days=3), periods=24 * 5, freq="h", tz="Europe/Berlin")
    series = sc.read(pd.Series(1.0, index if zone else index.tz_localize(None)))
    assert series.past.sum(axis=1)[:4].tolist() == [24, 24, 24, hours]


def test_a_day_from_the_bank_calls_as_they_are(shared):
    path = shared("data/bank_calls_5min.csv")
    calls = pd.read_csv(path, index_col=0, parse_dates=True)["calls"]["2003-06-10":"2003-06-10"]
    series = sc.read(path, as_of="2003-06-10 13:00")
    assert (series.period, series.so_far, series.n_left) == (169, calls[:72].sum(), 97)
    low, high = sc.fit("auto", series).total([0.005, 0.995])
    assert 0.8 * calls.sum() < low < calls.sum() < high < 1.2 * calls.sum()
    assert sc.read(path).season == "2003-10-27"


DAYS = pd.Series(10.0, pd.date_range("2022-01-01", "2024-03-31"), name="sales")


def test_summing_regular_rows_keeps_their_checks():
    assert sc.read(DAYS.groupby(DAYS.index.year).cumsum(), cumulative=True, every="month").so_far == 910
    padded = DAYS[:"2024-03-10"].reindex(pd.date_range("2022-01-01", "2024-12-31"))
    assert sc.read(padded, every="month").so_far == 700
    for faulty, kind, option in [
        (padded.fillna(0), NoteKind.AMBIGUOUS, "as_of"),
        (pd.concat([DAYS, DAYS[-3:]]), NoteKind.REPEATED_PERIOD, "repeats"),
        (DAYS.drop(DAYS.index[-40]), NoteKind.AMBIGUOUS, "missing"),
    ]:
        with refused(kind, option):
            sc.read(faulty, every="month")


def test_a_year_to_date_column_landed_by_quarter():
    months = pd.Series(10.0, pd.period_range("2022-01", "2024-05", freq="M"))
    assert sc.read(months.groupby(months.index.year).cumsum(), cumulative=True, season="quarter").so_far == 20


@pytest.mark.parametrize(("heading", "weeks"), [("Week starting", 9), ("Week ending", 10)])
def test_the_heading_says_which_end_of_a_week_its_date_is(heading, weeks):
    frame = pd.DataFrame({heading: pd.date_range("2023-01-01", "2024-03-10", freq="W-SUN"), "sales": 1.0})
    assert sc.read(frame, as_of="2024-03-11").so_far == weeks


def test_as_of_with_missing_zero_runs_to_the_cut_off():
    assert sc.read(DAYS.resample("MS").sum(), as_of="2024-05-31", missing="zero").n_left == 7


def test_a_total_among_the_categories_is_not_summed_in():
    rows = [
        DAYS.mul(size).rename_axis("date").reset_index().assign(area=name)
        for name, size in [("N", 1), ("S", 2), ("All", 3)]
    ]
    assert sc.read(pd.concat(rows), repeats="sum").so_far == 3 * 910


def test_hours_labelled_by_their_end_stay_in_their_day():
    rows = [(f"2024-03-{day}", f"{hour:02d}:00", 10) for day in (18, 19, 20) for hour in range(1, 25)][:60]
    assert sc.read(pd.DataFrame(rows, columns=["date", "time", "load"])).so_far == 120


def test_a_note_on_an_unused_fiscal_year_holds_beside_a_season_of_a_month():
    days = pd.date_range("2024-01-01", "2024-06-10")
    frame = pd.DataFrame({"Date": days, "Fiscal Year": days.year + (days.month >= 4), "Sales": 100.0 + days.day})
    notes = sc.read(frame).notes
    assert noted(notes, NoteKind.SEASON_ASSUMED, season="month")
    assert noted(notes, NoteKind.SUSPECT, "season_start", column="Fiscal Year", month=4)
    followed = sc.read(frame, season_start=4)
    assert (followed.calendar.season, followed.calendar.start_month) == ("year", 4)
