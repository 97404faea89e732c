"""Distributions of one quantity, against SciPy and figures worked by hand."""

import numpy as np
import pytest
from scipy import stats

from seasoncast.models.exact.marginals import Linear, Points, StudentMixture


@pytest.mark.parametrize("freedom", [5, np.inf])
def test_a_mixture_of_student_t_distributions(freedom):
    parts = [stats.t(freedom, 0, 1), stats.t(freedom, 4, 3)]
    mixture = StudentMixture(np.array([0.25, 0.75]), np.array([0, 4]), np.array([1, 3]), freedom)
    x = np.array([-2, 1, 9])
    levels = 0.25 * parts[0].cdf(x) + 0.75 * parts[1].cdf(x)
    assert mixture.cdf(x) == pytest.approx(levels)
    assert mixture.ppf(levels) == pytest.approx(x)
    assert mixture.mean() == 3
    assert mixture.std() ** 2 == pytest.approx(0.25 * parts[0].var() + 0.75 * (parts[1].var() + 16) - 9)


@pytest.mark.parametrize(("freedom", "finite"), [(1, [False, False]), (2, [True, False]), (2.1, [True, True])])
def test_heavy_tails_have_no_moments(freedom, finite):
    single = StudentMixture(np.ones(1), np.zeros(1), np.ones(1), freedom)
    assert np.isfinite([single.mean(), single.std()]).tolist() == finite


def test_a_shifted_and_scaled_distribution():
    found = Linear(stats.gamma(3), shift=10, factor=2)
    known = stats.gamma(3, 10, 2)
    assert [found.cdf(15), found.ppf(0.3)] == pytest.approx([known.cdf(15), known.ppf(0.3)])
    assert [found.mean(), found.std()] == pytest.approx([known.mean(), known.std()])


def test_points_count_their_own_mass_as_reached():
    points = Points(np.array([1, 2, 5]), np.array([0.1, 0.7, 0.2]))
    assert points.cdf([0.9, 1, 2, 4.9, 5]) == pytest.approx([0, 0.1, 0.8, 0.8, 1])
    assert points.ppf([0.1, 0.11, 0.8, 0.81, 1]).tolist() == [1, 2, 2, 5, 5]
    assert [points.mean(), points.std() ** 2] == pytest.approx([2.5, 0.1 + 2.8 + 5 - 6.25])
