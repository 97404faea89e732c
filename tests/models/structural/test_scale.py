"""The typical size and the transform, against figures worked by hand."""

import numpy as np
import pytest

import seasoncast as sc
from seasoncast.models.structural.scale import transform, untransform


def inputs(values, period):
    return sc.Structural().data(sc.Series.of(values, period))


@pytest.mark.parametrize(
    ("values", "period", "unit"),
    [
        ([900, 10, 20, 30, 40, 50], 5, 30),  # the last season
        ([900, 10, 20, 30, 40], 2, 25),  # but at least four values
        ([10, -20, 30, -40], 4, 25),
        ([10, 500, 20, 30], 4, (10 + 90 + 20 + 30) / 4),  # the largest is cut to three times the next
        ([10, 500, 20], 4, (10 + 60 + 20) / 3),
        ([10, 500], 4, 255),  # of two, either may be the wild one
        ([0, 0, 0, 8, 0, 0], 4, 8 / 4),  # and a lone value is not cut to nothing
        ([12, 6, 0, 0, 0, 0], 4, 3),  # with no recent size, all the history is used
        ([0, 0, 0], 4, 1),
    ],
)
def test_the_typical_size(values, period, unit):
    assert inputs(values, period)["unit"] == pytest.approx(unit)


def test_the_shift_rises_with_the_share_of_values_at_or_below_zero():
    assert inputs([3, 1, 4, 1, 5], 4)["offset"] == 0
    assert inputs([3, 0, 4, -1, 5], 4)["offset"] == pytest.approx(2 * 2 / 5)


@pytest.mark.parametrize(
    ("values", "least", "most", "whole"),
    [
        ([3, 0, 4], 0, np.inf, True),
        ([3, 0.5, 4], 0, np.inf, False),
        ([50, 50, 50], 0, np.inf, True),
        ([50, 51, 50], 0, np.inf, False),
        ([-1, *[5] * 60], -np.inf, np.inf, True),  # a negative value counts, however long ago
        ([0, 0, 0], 0, 0, True),
    ],
)
def test_the_values_that_a_forecast_may_take(values, least, most, whole):
    found = inputs(values, 4)
    assert (found["least"], found["most"], found["whole"]) == (least, most, whole)


def test_the_transform():
    at_zero = 1.5 * np.log(0.5 / 1.5)
    expected = [0, 1.5 * np.log(3.5 / 1.5), at_zero, at_zero - 2 * 3]  # the slope at zero is 1.5 / 0.5
    assert transform(np.array([1, 3, 0, -2]), 0.5).z == pytest.approx(expected)


@pytest.mark.parametrize("shift", [0.01, 0.3, 40])
def test_its_slope_and_its_inverse(shift):
    rates = np.linspace(-3, 5, 16)
    z, log_slope = transform(rates, shift)
    slope = (transform(rates + 1e-6, shift).z - transform(rates - 1e-6, shift).z) / 2e-6
    assert np.exp(log_slope) == pytest.approx(slope)
    assert untransform(z, shift) == pytest.approx(rates)


def test_a_draw_far_in_the_tail_stays_finite():
    assert np.isfinite(untransform(np.array([-1e6, 1e6]), 0.1)).all()
