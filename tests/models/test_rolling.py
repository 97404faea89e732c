"""Oliver's section 9, against one joint Normal distribution of the whole walk."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import seasoncast as sc
from tests.fits import assert_nuts_matches
from tests.oracles import Graph, assert_normal, conditioned, standard_normal

# Two finished seasons, with totals of 400 and 480, then one with a gap, and one value of the open season.
VALUES = [80, 120, 200, 100, 140, 240, 90, np.nan, 250, 115]
POOLED = np.array([180, 260, 440]) / 880
# The totals grow by 80 on a mean of 440, and the positions lie a third of a season apart.
UNTILTED = POOLED / (1 + 80 / 440 * np.array([-1 / 3, 0, 1 / 3]))


class Case(NamedTuple):
    """A model, and what the manual says that it makes of VALUES."""

    model: sc.Rolling
    shares: np.ndarray
    first: tuple[float, float]
    slope: tuple[float, float]
    growth_sd: float
    dispersion: float = 1


CASES = {
    "defaults": Case(sc.Rolling(), POOLED, (400, 100), (0, 0), 80 / np.sqrt(3)),
    # The one change is all trend, so the least growth applies: 5% of 400 a season.
    "trend": Case(sc.Rolling(trend=True), UNTILTED / UNTILTED.sum(), (400, 100), (0, 100 / 3), 20 / np.sqrt(3)),
    "given": Case(
        sc.Rolling(
            shares=[0.2, 0.3, 0.5],
            trend=True,
            growth_sd=7,
            dispersion=3,
            priors={"initial_total": "Normal(350, 40)", "slope": "Normal(5, 4)"},
        ),
        np.array([0.2, 0.3, 0.5]),
        (350, 40),
        (5, 4),
        7,
        dispersion=3,
    ),
}
SEEN = [0, 1, 2, 3, 4, 5, 6, 8, 9]
AHEAD = [10, 11, 12]
SLOPE = 13  # its place in the joint distribution, after the totals


class Process:
    """The totals at slots 0 to 12 and the slope, conditioned on one value after another."""

    def __init__(self, case):
        self.share = case.shares[np.arange(13) % 3]
        time = np.arange(13)
        by_slope = np.r_[time, 1]
        self.mean = np.r_[np.full(13, case.first[0]), 0] + case.slope[0] * by_slope
        self.covariance = case.slope[1] ** 2 * np.outer(by_slope, by_slope).astype(float)
        self.covariance[:13, :13] += case.first[1] ** 2 + case.growth_sd**2 * np.minimum.outer(time, time)

        self.variance = np.zeros(13)
        self.errors = []
        self.filtered = []
        for slot in SEEN + AHEAD:
            self.variance[slot] = case.dispersion * self.mean[slot] * self.share[slot] * (1 - self.share[slot])
            if slot in SEEN:
                self._observe(slot)

    def _observe(self, slot):
        rows = np.r_[np.eye(14), self.share[slot] * np.eye(14)[[slot]]]
        mean = rows @ self.mean
        covariance = rows @ self.covariance @ rows.T + np.diag(np.r_[np.zeros(14), self.variance[slot]])
        self.errors.append((VALUES[slot] - mean[14]) / np.sqrt(covariance[14, 14]))
        mean, covariance = conditioned(mean, covariance, [14], [VALUES[slot]])
        self.mean = mean[:14]
        self.covariance = covariance[:14, :14]
        self.filtered.append(self.mean[slot])


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param]


def test_the_last_state_and_the_errors(case):
    process = Process(case)
    fit = sc.fit(case.model, sc.Series.of(VALUES, 3))
    for name, index in ({"current_total": 9} | ({"slope": SLOPE} if case.model.trend else {})).items():
        assert fit.exact.parameter(name).mean() == pytest.approx(process.mean[index])
        assert fit.exact.parameter(name).std() ** 2 == pytest.approx(process.covariance[index, index])
    assert fit.errors().tolist() == pytest.approx(process.errors)

    parts = fit.components()
    assert parts["trend"].tolist() == pytest.approx(np.array(process.filtered) / 3)
    assert parts["seasonal"].tolist() == pytest.approx(3 * process.share[SEEN])
    assert (parts["trend"] * parts["seasonal"] + parts["irregular"]).tolist() == pytest.approx(parts["y"].tolist())


def test_the_periods_to_come(case):
    process = Process(case)
    share = process.share[AHEAD]
    mean = share * process.mean[AHEAD]
    covariance = np.outer(share, share) * process.covariance[np.ix_(AHEAD, AHEAD)] + np.diag(process.variance[AHEAD])

    fit = sc.fit(case.model, sc.Series.of(VALUES, 3), horizon=3)
    assert fit.periods(stats.norm.cdf(1)).to_numpy().ravel() == pytest.approx(mean + np.sqrt(np.diag(covariance)))
    assert fit.exact.total().mean() == pytest.approx(115 + mean[:2].sum())
    assert fit.exact.total().std() ** 2 == pytest.approx(covariance[:2, :2].sum())
    assert_normal(fit.paths(), mean, covariance)


def test_the_graph(case):
    process = Process(case)
    rng = np.random.default_rng(0)
    totals = np.linspace(390, 520, 10) + rng.normal(0, 5, 10)
    growth, noise = rng.standard_normal((2, 3))
    slope = 6 if case.model.trend else 0
    values = {"rolling_total": totals, "future_growth": growth, "future_noise": noise}
    found = Graph(case.model.build(sc.Series.of(VALUES, 3)))(**values, **({"slope": slope} if slope else {}))

    prior = stats.norm.logpdf(totals[0], *case.first) + stats.norm.logpdf(np.diff(totals), slope, case.growth_sd).sum()
    prior += standard_normal(growth, noise) + (stats.norm.logpdf(slope, *case.slope) if slope else 0)
    likelihood = stats.norm.logpdf(VALUES, totals * process.share[:10], np.sqrt(process.variance[:10]))[SEEN].sum()
    assert found["logp"] == pytest.approx(prior + likelihood)

    ahead = totals[-1] + np.cumsum(slope + case.growth_sd * growth)
    assert found["future"] == pytest.approx(ahead * process.share[AHEAD] + np.sqrt(process.variance[AHEAD]) * noise)


def test_the_filter_agrees_with_statsmodels_across_a_missing_period(case):
    process = Process(case)
    oracle = KalmanFilter(1, 2)
    oracle.bind(np.array(VALUES, float))
    oracle["design"] = np.array([[process.share[:10], np.zeros(10)]])
    oracle["obs_cov"] = process.variance[None, None, :10]
    oracle["transition"] = np.array([[1.0, 1], [0, 1]])
    oracle["selection"] = np.eye(2)
    oracle["state_cov"] = np.diag([case.growth_sd**2, 0.0])
    mean, sd = np.array([case.first, case.slope], float).T
    oracle.initialize_known(mean, np.diag(sd**2))
    result = oracle.filter()

    filtered = case.model.filter(sc.Series.of(VALUES, 3))
    np.testing.assert_allclose(filtered.mean, result.filtered_state[:, -1], rtol=1e-8)
    np.testing.assert_allclose(filtered.covariance, result.filtered_state_cov[..., -1], rtol=1e-8)


def test_growth_gathers_over_a_last_period_with_no_share():
    # The value 0 says nothing, so the next total is two periods on from the last that was seen.
    model = sc.Rolling(shares=[0.5, 0, 0.5], growth_sd=10, priors={"initial_total": "Normal(200, 0.001)"})
    series = sc.Series.of([100, 0], 3)
    assert sc.fit(model, series).exact.total().std() ** 2 == pytest.approx(0.25 * 2 * 100 + 200 * 0.25)
    found = Graph(model.build(series))(rolling_total=[200, 200], future_growth=np.ones(3), future_noise=np.zeros(3))
    assert found["future"][0] == pytest.approx(0.5 * (200 + 10 * np.sqrt(2)))


@pytest.mark.parametrize(
    ("values", "trend", "first", "growth_sd"),
    [
        # Totals of 100, 200 and 150: changes of 100 and -50.
        ([50, 50, 100, 100, 75, 75], False, 100, np.sqrt((100**2 + 50**2) / 2 / 2)),
        ([50, 50, 100, 100, 75, 75], True, 100, 75 / np.sqrt(2)),
        # A first total of 2 counts as a tenth of the mean, 101.
        ([1, 1, 100, 100], False, 10.1, 198 / np.sqrt(2)),
    ],
)
def test_the_default_walk(values, trend, first, growth_sd):
    data = sc.Rolling(trend=trend).data(sc.Series.of(values, 2))
    assert data["prior_mean"][0] == pytest.approx(first)
    assert data["growth_sd"] == pytest.approx(growth_sd)


def test_a_falling_total_keeps_some_noise():
    # The total is known to be 100, -100, -300..., so the variance is that of 1% of the first: 1 × 0.5 × 0.5.
    priors = {"initial_total": "Normal(100, 0.001)", "slope": "Normal(-200, 0.001)"}
    model = sc.Rolling(shares=[0.5, 0.5], trend=True, growth_sd=0.001, priors=priors)
    data = model.data(sc.Series.of([50, 0], 2))
    assert data["noise_sd"] == pytest.approx([5, 0.5])
    assert data["noise_sd_ahead"] == pytest.approx([0.5, 0.5])


@pytest.mark.study
@pytest.mark.nuts
@pytest.mark.parametrize("seen", [6, 0])
def test_nuts_matches(iowa, seen):
    assert_nuts_matches(sc.Rolling(trend=True), iowa.cut(seen), with_tools=False)
