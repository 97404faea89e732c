"""Years of whole weeks, and rows at a calendar's edges."""

import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast import NoteKind
from tests.refusals import noted, refused

VALUES = sc.example("iowa", 6).values
SO_FAR = 2771


def periods(pattern, opening, count=30, long=None):
    """The first day of each period, and the day after the last."""
    weeks = np.resize(pattern, count)
    if long is not None:
        weeks[long] += 1
    return pd.Timestamp(opening) + pd.to_timedelta(7 * np.r_[0, weeks.cumsum()], "D")


def frame(dates, heading="date", values=VALUES):
    return pd.DataFrame({heading: dates, "sales": values[: len(dates)]})


# The National Retail Federation's years 2022 to 2024, of which 2023 had 53 weeks.
RETAIL = periods([4, 5, 4], "2022-01-30", long=23)
DAY = pd.Timedelta(days=1)


def test_a_retail_year_by_either_date():
    forms = [frame(RETAIL[:-1], "period start"), frame(RETAIL[1:] - DAY)]
    series, *others = (sc.read(rows, **options) for rows in forms for options in ({}, {"season_start": 2}))
    for each in (series, *others):
        assert (each.values.tolist(), each.season) == (VALUES.tolist(), "2024/25")
        assert np.array_equal(each.calendar.spans(np.arange(70)), series.calendar.spans(np.arange(70)))
    ahead = sc.forecast_periods(series, horizon=40)
    assert ahead[["period", "start", "end"]].astype(str).iloc[0].tolist() == ["2024-08", "2024-08-04", "2024-08-31"]
    assert (ahead["start"].to_numpy()[1:] == (ahead["end"] + DAY).to_numpy()[:-1]).all()


def test_the_53rd_week_shows_where_a_year_opens():
    assert sc.read(frame(RETAIL[1:] - DAY).iloc[5:]).so_far == SO_FAR


def test_a_column_of_period_numbers_shows_it_too():
    rows = frame(periods([4, 4, 5], "2021-07-05")[1:] - DAY).assign(Period=np.arange(30) % 12 + 1).iloc[4:]
    assert sc.read(rows).so_far == SO_FAR


def test_both_dates_and_a_missing_period():
    rows = pd.DataFrame({"from": RETAIL[:-1], "to": RETAIL[1:] - DAY, "sales": VALUES}).drop(index=7)
    series = sc.read(rows)
    assert (np.flatnonzero(np.isnan(series.values)).tolist(), series.so_far) == ([7], SO_FAR)


@pytest.mark.parametrize(("as_of", "seen"), [("2024-06-01", 4), ("2024-05-31", 3), ("2024-05", 4)])
def test_as_of_goes_by_the_periods_own_days(as_of, seen):
    assert sc.read(frame(RETAIL[1:] - DAY), as_of=as_of).seen.sum() == seen


def test_quarters_of_such_a_year():
    rows = frame(RETAIL[1:] - DAY).iloc[:-1]
    assert sc.read(rows, season="quarter").so_far == VALUES[27:29].sum()
    assert sc.read(rows, every="quarter").values.tolist() == VALUES[:27].reshape(-1, 3).sum(axis=1).tolist()
    assert sc.forecast(rows, also="quarter")["observed"].tolist() == [VALUES[24:29].sum(), VALUES[27:29].sum()]


THIRTEEN = frame(periods([4], "2022-01-03")[1:] - DAY)
NUMBERED = pd.DataFrame({"Year": 2022 + np.arange(30) // 13, "Period": np.arange(30) % 13 + 1, "sales": VALUES})


@pytest.mark.parametrize(
    "rows", [THIRTEEN, NUMBERED, frame([f"P{p} FY{y}" for y, p, _ in NUMBERED.itertuples(index=False)])]
)
def test_thirteen_periods(rows):
    series = sc.read(rows)
    assert (series.period, series.as_of, series.so_far) == (13, "2024-P04", VALUES[26:].sum())
    assert sc.read(rows, as_of="2024-P02").so_far == VALUES[26:28].sum()
    assert series.recent(1).labels([0]) == ["2023-P01"]


@pytest.mark.parametrize("rows", [THIRTEEN, NUMBERED])  # one is dated, and the other is not
def test_thirteen_periods_are_forecast_and_saved(rows, tmp_path):
    fit = sc.fit("auto", rows)
    assert fit.total([0.5]).item() == pytest.approx(VALUES[13:26].sum(), rel=0.15)
    fit.save(tmp_path / "fit.nc")
    assert sc.load(tmp_path / "fit.nc").series.calendar == fit.series.calendar


def test_a_small_period_13_holds_adjustments():
    rows = NUMBERED.assign(sales=np.where(NUMBERED["Period"] == 13, -7, VALUES))
    series = sc.read(rows)
    assert (series.period, series.values[11], series.past.sum()) == (12, VALUES[11] - 7, rows["sales"][:26].sum())


def test_the_last_friday_of_each_month_is_that_month():
    fridays = pd.date_range("2022-03-01", periods=28, freq="LWOM-FRI")
    assert [sc.read(frame(fridays[:count])).season for count in (5, 28)] == ["2022", "2024"]


def test_rows_about_a_month_apart_are_not_summed_into_empty_months():
    rows = frame(pd.Timestamp("2022-01-01") + pd.to_timedelta(np.resize([23, 38, 29, 24, 37], 30).cumsum(), "D"))
    with refused(NoteKind.IRREGULAR_DATES, "every"):
        sc.read(rows)


def test_years_of_52_and_53_weeks():
    weeks = [(year, week + 1) for year, length in ((2022, 52), (2023, 53), (2024, 20)) for week in range(length)]
    rows = pd.DataFrame(weeks, columns=["fiscal_year", "fiscal_week"]).assign(sales=np.resize([100, 103, 98], 125))
    series = sc.read(rows)
    assert (series.finished_names, series.as_of, series.n_left) == (["2022", "2023"], "2024-W20", 32)
    assert sc.read(rows, period=53).n_left == 33
    assert sc.read(rows, as_of="2023-W10").seen.sum() == 10
    assert sc.read(rows.iloc[-20:]).n_left == 32
    assert sc.fit("auto", series).total([0.5]).item() == pytest.approx(52 * 100.3, rel=0.01)


@pytest.mark.parametrize(
    ("dates", "last", "share"),
    [
        (pd.date_range("2022-01", periods=30, freq="ME"), "2024-07-09", 9 / 31),
        (pd.date_range("2022-01", periods=30, freq="BME"), "2024-07-19", 19 / 31),
        (pd.date_range("2022-01", periods=30, freq="MS"), "2024-07-09", 9 / 31),
        (pd.date_range("2017-01", periods=30, freq="QE"), "2024-08-15", 46 / 92),
        (pd.date_range("2024-01-07", periods=30, freq="W"), "2024-07-30", 2 / 7),
        (RETAIL[1:] - DAY, "2024-08-10", 7 / 28),
    ],
)
def test_a_last_row_partway_through_its_period_is_running(dates, last, share):
    rows = frame([*dates, pd.Timestamp(last)], values=np.r_[VALUES, 99])
    series = sc.read(rows)
    assert series.values[series.observed].tolist() == VALUES.tolist()
    assert series.running == pytest.approx((99, share), abs=0.005)


def test_as_of_can_say_that_such_a_row_is_whole_or_drop_it():
    rows = frame(
        [*pd.date_range("2022-01", periods=30, freq="ME"), pd.Timestamp("2024-07-09")], values=np.r_[VALUES, 99]
    )
    assert sc.read(rows, as_of="2024-07-31").values[-1] == 99
    assert sc.read(rows, as_of="2024-07-05").so_far == SO_FAR
    panel = pd.concat([rows.assign(shop="a"), rows.assign(shop="b", sales=2 * rows["sales"])])
    assert sc.forecast(panel, by="shop")["observed"].tolist() == [SO_FAR + 99, 2 * (SO_FAR + 99)]
    assert sc.forecast(panel, by="shop", together=True)["observed"][0] == 3 * (SO_FAR + 99)


HOURS = pd.Series(np.resize([5.0, 9, 7, 4, 8], 14 * 24), pd.date_range("2024-03-01", periods=14 * 24, freq="h"))


@pytest.mark.parametrize("missing", ["2024-03-10 02:00", "2024-03-05 14:00"])
@pytest.mark.parametrize("has_row", [True, False])
def test_a_missing_hour_costs_that_hour(missing, has_row):
    rest = HOURS.drop(pd.Timestamp(missing))
    series = sc.read(rest.reindex(HOURS.index) if has_row else rest, season="month")
    assert (series.so_far, series.seen.sum()) == (rest.sum(), 14)


def test_a_day_that_lacks_many_hours_is_unknown():
    assert sc.read(HOURS.drop(HOURS["2024-03-05 08:00":"2024-03-05 20:00"].index), season="month").seen.sum() == 13


def test_as_of_midnight_is_a_moment():
    assert sc.read(HOURS, as_of="2024-03-12 00:00", season="week").so_far == HOURS["2024-03-11"].sum()


def test_as_of_a_fiscal_quarter():
    rows = frame(pd.period_range("2022-07", periods=30, freq="M"))
    assert sc.read(rows, season_start=7, as_of="2024/25-Q1").as_of == "2024-09"


LOG = pd.Timestamp("2023-01-01") + pd.to_timedelta(np.sort(np.random.default_rng(0).integers(0, 1000, 700)), "D")


def log_with(row, years):
    dates = LOG.tolist()
    dates[row] += pd.DateOffset(years=years)
    return frame(dates, values=np.full(700, 10.0))


@pytest.mark.parametrize(("row", "years"), [(270, 2), (690, 1), (699, 1), (100, -1), (0, -1)])
def test_a_mistyped_year_in_a_log_is_named(row, years):
    with refused(NoteKind.IRREGULAR_DATES, place=f"row {row + 1}"):
        sc.read(log_with(row, years))


def test_it_is_found_in_a_sorted_log_and_may_be_right():
    rows = log_with(270, 2).sort_values("date")
    last = f"{rows['date'].max():%Y-%m-%d}"
    with refused(NoteKind.IRREGULAR_DATES, place="row 700") as refusal:
        sc.read(rows)
    assert refusal.value.note.options == {"as_of": [last]}
    assert sc.read(rows, as_of=last).season == "2026"


def test_one_that_falls_among_the_others_gets_a_caution():
    (note,) = noted(sc.read(log_with(100, 1)).notes, NoteKind.SUSPECT)
    assert note.facts["place"] == "row 101"


def test_a_mistyped_year_among_months_is_not_called_a_gap():
    months = pd.period_range("2022-01", periods=30, freq="M").astype(str).str.replace("2024-03", "2025-03")
    with refused(NoteKind.IRREGULAR_DATES, place="row 27", date="2025-03-01"):
        sc.read(frame(months))


def test_iso_weeks_summed_into_months_are_named_as_months():
    weeks = [f"2024-W{week:02d}" for week in range(1, 31)]
    assert sc.read(frame(weeks), every="month").labels([0]) == ["2024-01"]


@pytest.mark.parametrize("first_end", ["2023-09-02", "2023-01-28", "2023-07-29"])
def test_fiscal_columns_beside_weekly_dates_give_the_year(first_end):
    weeks = [(f"FY{year}", week + 1) for year, length in ((24, 53), (25, 52), (26, 38)) for week in range(length)]
    rows = pd.DataFrame(weeks, columns=["Fin Year", "Fin Week"])
    rows = rows.assign(
        ending=pd.date_range(first_end, periods=len(rows), freq="7D"), sales=np.resize([9, 11], len(rows))
    )
    assert sc.read(rows).so_far == 380


def test_a_fiscal_year_alone_gets_a_caution():
    months = pd.period_range("2022-07", periods=27, freq="M")
    series = sc.read(frame(months).assign(FY=months.asfreq("Y-JUN").year))
    assert series.season == "2024"
    assert [note.options for note in noted(series.notes, NoteKind.SUSPECT)] == [{"season_start": [7]}]
