import pandas as pd
import pytest

from seasoncast import NoteKind
from seasoncast.data.units import to_seconds
from seasoncast.reading.periods.slots import Spacing, measure_spacing
from tests.refusals import refused


def spacing(dates):
    return measure_spacing(to_seconds(pd.DatetimeIndex(dates).to_numpy()))


@pytest.mark.parametrize(
    ("frequency", "expected"),
    [
        ("15min", Spacing("minute", 15)),
        ("h", Spacing("minute", 60)),
        ("D", Spacing("day")),
        ("B", Spacing("day")),
        ("W-FRI", Spacing("week")),
        ("ME", Spacing("month")),
        ("QS", Spacing("month", 3)),
        ("5MS", Spacing("month")),  # five months do not divide a year
        ("3D", None),
        ("90s", None),
    ],
)
def test_regular_dates(frequency, expected):
    assert spacing(pd.date_range("2024-01-01", periods=20, freq=frequency)) == expected


def test_a_missing_quarter_leaves_the_rest_quarterly():
    assert spacing(["2023-01-01", "2023-04-01", "2023-10-01", "2024-01-01"]) == Spacing("month", 3)


def test_one_row_a_day_at_any_hour_is_a_log():
    assert spacing(["2024-01-01 09:10", "2024-01-02 14:00", "2024-01-03 11:45", "2024-01-04 16:20"]) is None


def test_yearly_rows_are_refused():
    with refused(NoteKind.NO_DATA, unit="year"):
        spacing(["2021-01-01", "2022-01-01", "2023-01-01"])
