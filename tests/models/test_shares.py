"""Pooled shares and the default prior on the total, worked by hand."""

import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.models.shares import seasonal_shares, step_shares, total_moments, typical_season
from seasoncast.notes import NoteKind
from tests.refusals import refused


def days(first, last, value=lambda day: 10.0):
    index = pd.date_range(first, last)
    return sc.read(pd.Series([value(day) for day in index], index), season="month")


def test_shares_are_pooled_sums_over_finished_seasons_only():
    series = sc.Series.of([10, 30, 60, 500, np.nan, 500, 50, 50, 200, 7], 3)
    assert seasonal_shares(series, None, "a model") == pytest.approx([60 / 400, 80 / 400, 260 / 400])


def test_a_position_is_averaged_over_the_seasons_that_have_it():
    # Only March has a 31st.
    assert typical_season(days("2023-03-01", "2023-05-03", lambda day: day.day))[[0, 29, 30]] == pytest.approx(
        [1, 30, 31]
    )


def test_a_position_that_no_season_had_gets_the_overall_mean():
    assert typical_season(days("2023-02-01", "2023-03-03", lambda day: day.day))[28:] == pytest.approx([14.5] * 3)


def test_days_that_the_open_month_lacks_get_no_share():
    february = days("2023-01-01", "2023-02-03")
    assert seasonal_shares(february, None, "a model") == pytest.approx([1 / 28] * 28 + [0] * 3)
    assert seasonal_shares(february, None, "a model", open_season=False) == pytest.approx([1 / 31] * 31)


def test_steps_share_what_is_left_of_the_open_season():
    series = sc.Series.of([5, np.nan, 5], 4)  # the second and fourth are to come, then two of the next season
    assert step_shares(series, np.array([0.1, 0.2, 0.1, 0.6])) == pytest.approx([0.25, 0.75, 0, 0])
    assert step_shares(series, np.array([0.5, 0, 0.5, 0])) == pytest.approx([0.5, 0.5, 0, 0])


@pytest.mark.parametrize(
    ("values", "mean", "variance"),
    [
        # Totals of 100 and 120: their squares are 200, and one season is assumed to vary by 110 + 11².
        ([40, 60, 50, 70, 9], 110, (200 + 231) / 2 * 1.5),
        ([40, 60, 9], 100, (100 + 100) * 2),
        # Four equal totals pool to less than Poisson noise, which is the floor.
        ([5, 5] * 4, 10, 10 * 1.25),
        # Half an event is shared among seasons that had none.
        ([0, 0, 0, 0], 0.25, 0.25 * 1.5),
    ],
)
def test_the_default_prior_on_the_total(values, mean, variance):
    assert total_moments(sc.Series.of(values, 2), "a model") == pytest.approx((mean, variance))


def test_past_totals_are_scaled_to_the_open_seasons_length():
    assert total_moments(days("2023-01-01", "2023-02-03"), "a model").mean == pytest.approx(280)


@pytest.mark.parametrize("shares", [[0.5, 0.6], [1.2, -0.2], [[0.5, 0.5]], ["a", "b"]])
def test_shares_must_be_fractions_of_a_season(shares):
    with refused(NoteKind.BAD_ARGUMENT):
        sc.LinearBayes(shares=shares)
