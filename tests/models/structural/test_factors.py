"""Weekday factors and shares within a block, against figures worked by hand and a simulation."""

import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.models.structural.factors import has_weekdays, shrunk_means, weekday_factors, within_blocks

WEEK = np.array([1.2, 1.0, 0.9, 1.1, 1.5, 0.8, 0.5])


def daily(values, season="month", start="2024-01-01"):  # a Monday
    return sc.read(pd.Series(values, pd.date_range(start, periods=len(values))), season=season)


def test_means_are_drawn_towards_one_by_their_noise():
    # The means are 0.5 and 1.6. The squares about them sum to 0.02 + 0.08, on 3 degrees of freedom.
    ratios = np.array([0.4, 0.6, 1.4, 1.6, 1.8])
    noise = 0.1 / 3 / np.array([2, 3])
    signal = ((0.5**2 - noise[0]) + (0.6**2 - noise[1])) / 2
    quiet = 1 - 0.5 * signal / (signal + 0.5 * noise[0])  # half as busy, so half as noisy
    busy = 1 + 0.6 * signal / (signal + noise[1])
    assert shrunk_means(ratios, np.array([0, 0, 2, 2, 2]), 3) == pytest.approx([quiet, 1, busy])


def test_differences_that_noise_explains_are_dropped():
    assert shrunk_means(np.array([0.5, 1.6, 0.4, 1.5]), np.array([0, 0, 1, 1]), 2) == pytest.approx([1, 1])


def test_with_too_few_ratios_to_judge_the_noise_a_mean_goes_half_way():
    assert shrunk_means(np.array([0.4, 0.6, 1.6]), np.array([0, 0, 1]), 2) == pytest.approx([0.75, 1.3])


def test_only_days_in_a_season_longer_than_a_week_have_weekdays():
    assert has_weekdays(daily(np.ones(40)))
    assert not has_weekdays(daily(np.ones(40), "week"))
    assert [has_weekdays(sc.Series.of([1], period)) for period in (31, 364, 365, 366)] == [False, False, True, True]


def test_weekday_factors_are_found_whatever_each_weeks_level():
    # Three stray days, and then six whole weeks that end on a Wednesday.
    levels = np.r_[[999] * 3, np.repeat([10, 20, 0, 15, -30, 12], 7)]
    series = daily(levels * np.resize(WEEK, 45))
    assert weekday_factors(series, np.arange(7)) == pytest.approx(WEEK)
    # February is two slots short, so 1 March, a Friday, is slot 62.
    assert weekday_factors(series, np.array([62, 63])) == pytest.approx(WEEK[[4, 5]])


def test_only_the_last_26_weeks_count():
    values = np.r_[np.tile(WEEK[::-1], 5), np.tile(WEEK, 26)]
    assert weekday_factors(daily(values), np.arange(7)) == pytest.approx(WEEK)
    assert weekday_factors(daily(values[:-7]), np.arange(7)) != pytest.approx(WEEK, rel=0.01)


def test_numbered_days_have_weeks_from_the_first():
    assert weekday_factors(sc.Series.of(np.resize(WEEK, 30), 365), np.array([0, 365])) == pytest.approx(WEEK[:2])


def test_factors_average_one_over_the_open_days():
    days = pd.bdate_range("2024-01-01", periods=30)
    series = sc.read(pd.Series(np.resize(WEEK[:5], 30), days), season="month")
    assert weekday_factors(series, np.arange(5)) == pytest.approx(WEEK[:5] / WEEK[:5].mean())


@pytest.mark.parametrize("values", [np.arange(1, 7), np.zeros(20)])
def test_with_no_week_of_trade_every_weekday_is_alike(values):
    assert weekday_factors(daily(values), np.arange(7)).tolist() == [1] * 7


def test_shares_within_blocks_allow_for_weekdays_and_skip_blocks_that_say_nothing():
    # In two blocks the first position takes 0.5 of its due and the second 1.5. One is all zeros; one is a lone day.
    series = sc.Series.of([5, 15, 1, 3, 0, 0, 7], 2)
    exposure = np.array([1, 1, 2, 2, 1, 1, 1])
    found = within_blocks(series, np.arange(7), np.array([0, 0, 1, 1, 2, 2, 3]), exposure, width=2)
    assert found.factors == pytest.approx([0.5, 1.5])
    assert found.log_sd == pytest.approx(0)

    explained = within_blocks(series, np.arange(4), np.array([0, 0, 1, 1]), np.array([1, 3, 1, 3]), width=2)
    assert explained.factors == pytest.approx([1, 1])


def test_the_spread_within_blocks_by_hand():
    # The ratios are 0.5, 1.5, 1.5 and 0.5, so neither position stands out. Pairs keep half their variance.
    found = within_blocks(sc.Series.of([1, 3, 6, 2], 2), np.arange(4), np.array([0, 0, 1, 1]), np.ones(4), width=2)
    assert found.log_sd == pytest.approx(np.sqrt(np.log(1 + 2 * 0.25)))


def test_the_spread_within_blocks_is_that_of_a_simulation():
    size = 30_000
    values = np.random.default_rng(0).lognormal(0, 0.1, size)
    found = within_blocks(sc.Series.of(values, 6), np.arange(size), np.arange(size) // 3, np.ones(size), width=3)
    assert found.log_sd == pytest.approx(0.1, rel=4.5 / np.sqrt(2 * size * 2 / 3))
