"""Shares within a block and within a day, against figures worked by hand and a simulation."""

import numpy as np
import pandas as pd
import pytest

import seasoncast as sc
from seasoncast.models.structural.factors import shrunk_means, times_of_day, within_blocks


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


def test_each_weekday_has_times_of_day_of_its_own_whatever_the_days_levels():
    shapes = np.array([[0, 1, 2, 1]] * 5 + [[0, 2, 1, 1]] * 2)
    values = (np.arange(1, 29)[:, None] * np.tile(shapes, (4, 1))).ravel()
    series = sc.read(pd.Series(values, pd.date_range("2024-01-01", periods=len(values), freq="6h")), season="week")
    day = np.arange(len(values)) // 4
    found = times_of_day(series, series.observed, day, day % 7)
    assert found.factors == pytest.approx(shapes)
    assert found.log_sd == pytest.approx(0, abs=1e-6)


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
