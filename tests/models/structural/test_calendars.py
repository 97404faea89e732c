"""The class of calendar, the cycles kept and the weekdays, against the manual's cases."""

import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.models.structural.calendars import calendar_class, cycles_kept, weekday_of_seasons


def numbered(period):
    return sc.Series.of([1], period)


def dated(index, season):
    return sc.read(pd.Series(np.arange(len(index)) + 1.0, index), season=season)


@pytest.mark.parametrize(
    ("periods", "expected", "kept"),
    [
        ([2, 3, 4, 6], "quarterly", 8),
        ([12], "monthly", 8),
        ([5, 7, 13, 16], "other", 8),
        ([17, 19, 26, 31, 89, 92, 250, 262, 360], "other", 5),
        ([20, 24, 25, 32, 48, 51, 54, 88, 93, 169, 249, 263, 359, 367], "intraday", 7),
    ],
)
def test_numbered_periods(periods, expected, kept):
    assert {calendar_class(numbered(period)) for period in periods} == {expected}
    assert {cycles_kept(numbered(period)) for period in periods} == {kept}


@pytest.mark.parametrize(
    ("every", "season", "expected", "kept"),
    [
        ("MS", "year", "monthly", 8),
        ("MS", "quarter", "monthly", 8),
        ("QS", "year", "quarterly", 8),
        ("h", "day", "intraday", 7),
        ("2h", "day", "intraday", 8),
    ],
)
def test_dated_periods(every, season, expected, kept):
    series = dated(pd.date_range("2024-01-01", periods=60, freq=every), season)
    assert calendar_class(series) == expected
    assert cycles_kept(series) == kept


@pytest.mark.parametrize("season", ["year", "quarter", "month"])
@pytest.mark.parametrize(("every", "expected"), [("W", "weekly"), ("D", "daily"), ("B", "daily"), ("6h", "daily")])
def test_days_and_weeks_have_one_class_whatever_the_season(every, season, expected):
    assert calendar_class(dated(pd.date_range("2024-01-01", periods=60, freq=every), season)) == expected


def test_a_numbered_year_of_weeks_or_days_is_taken_for_one():
    assert [calendar_class(numbered(period)) for period in (52, 53, 365, 366)] == ["weekly"] * 2 + ["daily"] * 2


def test_dated_days_have_their_own_weekdays():
    hours = pd.date_range("2024-01-04", "2024-01-18 11:00", freq="h")  # from a Thursday
    series = dated(hours[hours.day_of_week < 5], "day")
    assert weekday_of_seasons(series, np.array([0, 1, 2, 2, 10, 12])).tolist() == [3, 4, 0, 0, 3, 0]


@pytest.mark.parametrize(("period", "expected"), [(24, [0, 4, 5, 0]), (96, [0, 4, 5, 0]), (169, [0, 4, 0, 2])])
def test_numbered_days_make_weeks_of_seven_only_if_they_run_round_the_clock(period, expected):
    assert weekday_of_seasons(numbered(period), np.array([0, 4, 5, 7])).tolist() == expected
