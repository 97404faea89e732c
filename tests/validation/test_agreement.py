"""The Monte Carlo errors that `compare` goes by, against chains whose errors are known."""

import numpy as np
import pytest
from scipy import signal, stats

from seasoncast.validation import agreement

CHAINS = 4
LENGTH = 50_000
COUNT = CHAINS * LENGTH
EXACT = stats.norm(10, 2)
NORMAL_KURTOSIS = 3


def gaps_of(correlation):
    """The tests of stationary AR(1) chains, by name."""
    noise = np.sqrt(1 - correlation**2) * np.random.default_rng(0).normal(size=(CHAINS, LENGTH))
    draws = EXACT.mean() + EXACT.std() * signal.lfilter([1], [1, -correlation], noise)
    return {row["statistic"]: row for row in agreement.tests_of(draws, EXACT, NORMAL_KURTOSIS)}


def test_the_errors_of_the_mean_and_the_sd_are_those_of_an_autoregression():
    rho = 0.8
    gaps = gaps_of(rho)
    # The squares of a Normal AR(1) chain have the autocorrelation rho².
    assert gaps["mean"]["mcse"] == pytest.approx(2 * np.sqrt((1 + rho) / (1 - rho) / COUNT), rel=0.05)
    assert gaps["sd"]["mcse"] == pytest.approx(2 * np.sqrt((1 + rho**2) / (1 - rho**2) / (2 * COUNT)), rel=0.05)
    for name in ("mean", "sd"):
        gap = gaps[name]
        assert gap["z"] == pytest.approx((gap["sampled"] - gap["exact"]) / gap["mcse"], rel=0.01)


def test_the_error_of_the_median_of_independent_draws_is_the_usual_one():
    assert gaps_of(0)["q0.5"]["mcse"] == pytest.approx(0.5 / np.sqrt(COUNT) / EXACT.pdf(10), rel=0.05)


@pytest.mark.parametrize(
    ("hits", "score"),
    [(9, stats.norm.isf(stats.binom.sf(8, 200, 0.02))), (1, stats.norm.ppf(stats.binom.cdf(1, 200, 0.02)))],
)
def test_a_share_is_scored_by_its_binomial_tail(hits, score):
    assert agreement.binomial_score(np.array(hits / 200), np.array(0.02), np.array(200)) == pytest.approx(score)
