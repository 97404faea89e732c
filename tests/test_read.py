import numpy as np
import pandas as pd
import pytest

import seasoncast as sc


def test_a_tidy_file(iowa_csv, iowa):
    series = sc.read(iowa_csv)
    assert series.values.tolist() == iowa.values.tolist()
    assert (series.period, series.season, series.so_far) == (12, "1978", 2771)


def test_a_season_may_open_in_any_month(iowa_csv):
    series = sc.read(iowa_csv, season_start="April")
    assert (series.season, series.so_far, len(series.finished)) == ("1978/79", 414 + 383 + 472, 2)


@pytest.mark.parametrize(
    "index", [pd.period_range("2020Q1", periods=6, freq="Q"), pd.date_range("2020", periods=6, freq="QE")]
)
def test_quarters(index):
    series = sc.read(pd.Series([1, 2, 3, 4, 5, 6], index))
    assert (series.period, series.so_far, series.labels(series.steps[:1])) == (4, 11, ["2021-Q3"])


def test_numbered_periods_need_a_period():
    frame = pd.DataFrame({"ds": np.arange(1, 8), "y": 2.0})
    assert sc.read(frame, period=5).so_far == 4
    with pytest.raises(sc.InputError, match="--period"):
        sc.read(frame)


@pytest.mark.parametrize(("as_of", "seen"), [("1978-04-30", 4), ("1978-04", 4), ("1978-04-29", 3)])
def test_as_of_leaves_out_a_period_that_is_not_over(iowa_csv, as_of, seen):
    assert sc.read(iowa_csv, as_of=as_of).seen.sum() == seen


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1977-03,436.0\n", "", "1977-03 is missing"),
        ("1977-03,436.0\n", "1977-03,436.0\n" * 2, "1977-03 appears more than once"),
        ("436.0", "43b", "Row 16.*43b"),
    ],
)
def test_faults_are_named(iowa_csv, write, old, new, message):
    with pytest.raises(sc.InputError, match=message):
        sc.read(write(iowa_csv.read_text().replace(old, new)))
