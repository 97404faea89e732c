"""The grid, against distributions that SciPy knows."""

import numpy as np
import pytest
from scipy import stats

from seasoncast.models.exact.quadrature import integrate
from seasoncast.notes import NoteKind
from tests.oracles import assert_follows, assert_normal
from tests.refusals import refused

LEVELS = np.array([0.001, 0.1, 0.5, 0.9, 0.999])


@pytest.mark.parametrize(
    ("known", "limits"),
    [
        (stats.norm(3, 1e-4), (-1000, 1000)),  # far narrower than the first grid's cells
        (stats.t(5, -40, 2), (-1e6, 1e6)),
        (stats.gamma(3), (0, 500)),
        (stats.beta(1, 4), (0, 1)),  # densest at a limit
    ],
)
def test_one_parameter(known, limits):
    found = integrate(lambda nodes: known.logpdf(nodes["x"]) + 700, {"x": limits}).marginal("x")
    assert found.cdf(known.ppf(LEVELS)) == pytest.approx(LEVELS, abs=3e-4)
    assert known.cdf(found.ppf(LEVELS)) == pytest.approx(LEVELS, abs=3e-4)
    assert found.mean() == pytest.approx(known.mean(), abs=1e-3 * known.std())
    assert found.std() == pytest.approx(known.std(), rel=2e-3)
    assert found.cdf([limits[0] - 1, limits[1] + 1]) == pytest.approx([0, 1])


def test_two_correlated_parameters():
    mean = np.array([5, -300])
    covariance = np.array([[0.04, 3], [3, 900]])
    known = stats.multivariate_normal(mean, covariance)
    grid = integrate(lambda nodes: known.logpdf(np.c_[nodes["a"], nodes["b"]]), {"a": (-50, 50), "b": (-1e4, 1e4)})
    draws = grid.draw(20_000, np.random.default_rng(0))
    assert_normal(np.c_[draws["a"], draws["b"]], mean, covariance)
    assert_follows(draws["b"], stats.norm(-300, 30).cdf)
    assert len(np.unique(draws["a"])) == 20_000  # anywhere in a cell, not at its middle
    assert grid.marginal("a").std() == pytest.approx(0.2, rel=0.01)


def test_a_function_of_a_parameter():
    found = integrate(lambda nodes: stats.norm.logpdf(nodes["x"], 1, 0.5), {"x": (-30, 30)}).marginal("x")
    mapped = found.mapped(np.exp, np.log)
    known = stats.lognorm(0.5, scale=np.e)
    assert mapped.ppf(LEVELS) == pytest.approx(known.ppf(LEVELS), rel=1e-3)
    assert mapped.cdf(known.ppf(LEVELS)) == pytest.approx(LEVELS, abs=3e-4)
    assert [mapped.mean(), mapped.std()] == pytest.approx([known.mean(), known.std()], rel=1e-3)


def test_a_density_that_is_zero_everywhere_is_refused():
    with refused(NoteKind.CONFLICT):
        integrate(lambda nodes: np.log(-nodes["x"]), {"x": (1, 2)})
