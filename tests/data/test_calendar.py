import numpy as np
import pytest

from seasoncast.data.calendar import Calendar, weekday


def test_weekdays_count_from_monday():
    assert weekday(np.array(["2024-01-01", "2024-01-07", "1969-12-31"], "M8[D]")).tolist() == [0, 6, 2]


def test_29_february_has_a_slot_in_every_year():
    calendar = Calendar(366, "day", season="year", origin="2023-01-01")
    leap_slot = 31 + 28
    assert calendar.exists(2)[:, leap_slot].tolist() == [False, True]
    assert calendar.labels([leap_slot + 1, 366 + leap_slot + 1]) == ["2023-03-01", "2024-03-01"]


def test_only_some_years_have_week_53():
    calendar = Calendar(53, "week", season="year", origin="2019-01-01", weekdays=(3,), iso=True)
    assert calendar.exists(3).sum(axis=1).tolist() == [52, 53, 52]
    assert calendar.labels([53 + 52]) == ["2020-W53"]


def test_days_after_the_record_skip_closed_ones():
    thursday_and_friday = ("2024-01-04", "2024-01-05")
    calendar = Calendar(
        8, "minute", 60, "day", "2024-01-04", weekdays=(0, 1, 2, 3, 4), per_day=8, days=thursday_and_friday
    )
    assert calendar.starts(3).astype(str).tolist() == [*thursday_and_friday, "2024-01-08"]


@pytest.mark.parametrize(
    ("calendar", "second_season"),
    [
        (Calendar(4, origin="7"), "8"),
        (Calendar(12, "month", season="year", origin="2023-07-01", start_month=7), "2024/25"),
        (Calendar(3, "month", season="quarter", origin="2023-10-01", start_month=7), "2023/24-Q3"),
        (Calendar(31, "day", season="month", origin="2023-12-01"), "2024-01"),
        (Calendar(4, "week", origin="2024-01-01", weekdays=(0,)), "2024-01-29"),
    ],
)
def test_names_of_seasons(calendar, second_season):
    assert calendar.season_label(1) == second_season
