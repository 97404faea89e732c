"""Oliver's section 7, against the process itself, written out period by period."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import seasoncast as sc
from seasoncast.models import kalman
from tests.fits import assert_nuts_matches
from tests.oracles import Graph, assert_normal, conditioned, linear_moments, standard_normal

SHARES = [0.1, 0.25, 0.0, 0.3, 0.2, 0.15]
MEAN = 1500
SD = 60
GROWTH_SD = 9
DISPERSION = 2
MODEL = sc.LinearBayes(
    shares=SHARES, growth_sd=GROWTH_SD, dispersion=DISPERSION, priors={"total": f"Normal({MEAN}, {SD})"}
)
CASES = [[], [120], [120, 410, 3, 500], [np.nan, 410], [120, np.nan, 0, 400]]


class Process:
    """The total starts at Normal(MEAN, SD) and walks. Each period brings its fraction of what is left, plus noise."""

    def __init__(self, values):
        self.seen = [position for position, value in enumerate(values) if not np.isnan(value)]
        self.ahead = [position for position in range(6) if position not in self.seen]
        self.now = max(self.seen, default=-1) + 1
        self.so_far = np.nansum(values)

        # The total after 0, 1, ... 6 periods, conditioned on one value after another.
        ages = np.arange(7)
        self.mean = np.full(7, float(MEAN))
        self.covariance = SD**2 + GROWTH_SD**2 * np.minimum.outer(ages, ages)
        self.terms = []
        self.errors = []
        count = 0
        share_left = 1
        for position in self.seen:
            if SHARES[position]:
                self._observe(values[position], position + 1, count, SHARES[position] / share_left)
            count += values[position]
            share_left -= SHARES[position]

    def _observe(self, value, age, count, fraction):
        variance = DISPERSION * (self.mean[age] - count) * fraction * (1 - fraction)
        self.terms.append((value, age, count, fraction, variance))
        rows = np.r_[np.eye(7), fraction * np.eye(7)[[age]]]
        mean = rows @ self.mean - np.r_[np.zeros(7), fraction * count]
        covariance = rows @ self.covariance @ rows.T + np.diag(np.r_[np.zeros(7), variance])
        self.errors.append((value - mean[7]) / np.sqrt(covariance[7, 7]))
        mean, covariance = conditioned(mean, covariance, [7], [value])
        self.mean = mean[:7]
        self.covariance = covariance[:7, :7]

    def future(self, totals, noise):
        count = self.so_far
        expected_left = self.mean[self.now] - self.so_far
        values = []
        for step, position in enumerate(self.ahead):
            fraction = SHARES[position] / sum(SHARES[later] for later in self.ahead[step:])
            sd = np.sqrt(DISPERSION * expected_left * fraction * (1 - fraction))
            values.append((totals[max(position + 1, self.now)] - count) * fraction + sd * noise[step])
            count += values[-1]
            expected_left *= 1 - fraction
        return np.array(values)

    def future_moments(self):
        root = np.linalg.cholesky(self.covariance)
        return linear_moments(lambda z: self.future(self.mean + root @ z[:7], z[7:]), 13)


@pytest.mark.parametrize("values", CASES)
def test_the_exact_posterior(values):
    process = Process(values)
    fit = sc.fit(MODEL, sc.Series.of(values, 6))
    now = fit.exact.parameter("current_total")
    assert now.mean() == pytest.approx(process.mean[process.now])
    assert now.std() ** 2 == pytest.approx(process.covariance[process.now, process.now])
    assert fit.errors().tolist() == pytest.approx(process.errors)

    mean, covariance = process.future_moments()
    one_sd = fit.periods([0.5, stats.norm.cdf(1)]).to_numpy()
    assert one_sd[:, 0] == pytest.approx(mean)
    assert one_sd[:, 1] == pytest.approx(mean + np.sqrt(np.diag(covariance)))
    assert fit.exact.total().mean() == pytest.approx(process.so_far + mean.sum())
    assert fit.exact.total().std() ** 2 == pytest.approx(covariance.sum())

    moves = np.diag(covariance) > 0
    assert_normal(fit.paths()[:, moves], mean[moves], covariance[np.ix_(moves, moves)])


@pytest.mark.parametrize("values", CASES)
def test_the_graph(values):
    process = Process(values)
    growth, noise = np.random.default_rng(0).standard_normal((2, 6))
    totals = 1540 + np.r_[0, np.cumsum(GROWTH_SD * growth)]
    found = Graph(MODEL.build(sc.Series.of(values, 6)))(initial_total=1540, growth_noise=growth, future_noise=noise)

    likelihood = sum(
        stats.norm.logpdf(value, (totals[age] - count) * fraction, np.sqrt(variance))
        for value, age, count, fraction, variance in process.terms
    )
    assert found["logp"] == pytest.approx(
        stats.norm.logpdf(1540, MEAN, SD) + standard_normal(growth, noise) + likelihood
    )
    assert found["current_total"] == pytest.approx(totals[process.now])
    assert found["future"][: len(process.ahead)] == pytest.approx(process.future(totals, noise), abs=1e-5)
    assert found["total"] == pytest.approx(process.so_far + process.future(totals, noise).sum())


def test_the_default_prior_and_shares_come_from_past_seasons():
    series = sc.Series.of([40, 60, 50, 70], 2)
    sd = np.sqrt(323.25)  # as worked in test_shares.py
    fit = sc.fit("linear-bayes", series)
    assert fit.exact.total().std() == pytest.approx(sd)
    assert fit.periods(0.5)["q0.5"].tolist() == pytest.approx([45, 65])
    found = Graph(fit.model.build(series))(initial_total=100, growth_noise=np.zeros(2), future_noise=np.zeros(2))
    assert found["logp"] == pytest.approx(stats.norm.logpdf(100, 110, sd) + standard_normal(np.zeros(4)))


def test_the_recursion_agrees_with_statsmodels():
    values = [120, 410, 0, 500]
    value, _, count, fraction, variance = np.array(Process(values).terms).T
    oracle = KalmanFilter(1, 1)
    oracle.bind(value + count * fraction)
    oracle["design"] = fraction[None, None]
    oracle["obs_cov"] = variance[None, None]
    oracle["transition"] = oracle["selection"] = np.eye(1)
    oracle["state_cov"] = GROWTH_SD**2 * np.array([[[1.0, 2.0, 1.0]]])  # the third period has no share
    oracle.initialize_known(np.array([MEAN], float), np.array([[SD**2 + GROWTH_SD**2]], float))
    errors = oracle.filter().standardized_forecasts_error[0]
    assert sc.fit(MODEL, sc.Series.of(values, 6)).errors().tolist() == pytest.approx(errors)


def plain(values, variance=3000):
    model = sc.LinearBayes(shares=SHARES, priors={"total": f"Normal(1500, {variance**0.5})"})
    return sc.fit(model, sc.Series.of(values, 6))


def test_a_poisson_like_prior_learns_nothing_about_the_rest():
    total = plain([100, 450, 0, 380], variance=1500).exact.total()
    assert total.mean() - 930 == pytest.approx(1500 * 0.35)
    assert total.std() ** 2 == pytest.approx(1500 * 0.35)


def test_one_update_gives_the_negative_binomial_mean():
    thinning = sc.Thinning(shares=SHARES, priors={"total": "NegativeBinomial(n=1500, p=0.5)"})
    expected = sc.fit(thinning, sc.Series.of([120], 6)).exact.total().mean()
    assert plain([120]).exact.total().mean() == pytest.approx(expected)


@pytest.mark.parametrize("before", [[], [120, np.nan, 0], [120, np.nan]])
def test_update_takes_one_step_and_equals_a_refit(monkeypatch, before):
    fit = sc.fit(MODEL, sc.Series.of(before, 6))
    fit.paths()
    refit = sc.fit(MODEL, sc.Series.of([*before, 400], 6))
    calls = []
    update = kalman.update
    monkeypatch.setattr(kalman, "update", lambda *given, **named: calls.append(1) or update(*given, **named))
    updated = fit.update(400)
    assert len(calls) == 1
    np.testing.assert_allclose(updated.periods(), refit.periods())
    np.testing.assert_allclose(updated.paths(), refit.paths())
    assert fit.series.so_far == np.nansum(before)


def test_an_update_that_ends_the_season_starts_afresh():
    updated = sc.fit("linear-bayes", sc.Series.of([40, 60, 50], 2)).update(70)
    assert updated.exact.total().mean() == pytest.approx(110)


def test_the_printed_gain_would_divide_by_zero():
    assert np.isfinite(plain([150, 375, 5000, 10]).total()).all()
    # The mean is below the count so far, so 1% of the prior's 1000 × 0.5 is expected: R = 5 × 0.5 × 0.5.
    overtaken = kalman.SeasonState(mean=400, variance=100, so_far=450, share=0.5)
    assert kalman.update(overtaken, 10, 0.25, 0, 1, prior_mean=1000).step.noise == pytest.approx(1.25)


def test_large_errors_suggest_a_dispersion():
    values = [220, 300, 0, 560]
    excess = np.mean(np.square(Process(values).errors))
    (caution,) = sc.fit(MODEL, sc.Series.of(values, 6)).cautions
    assert caution.kind == sc.NoteKind.RANGE_TOO_NARROW
    assert caution.facts["ratio"] == pytest.approx(np.sqrt(excess))
    assert caution.options["options"] == [{"dispersion": pytest.approx(DISPERSION * excess, rel=5e-3)}]
    assert sc.fit(MODEL, sc.Series.of([150, 380, 0, 440], 6)).cautions == []


@pytest.mark.study
@pytest.mark.nuts
def test_nuts_matches(iowa):
    model = sc.LinearBayes(growth_sd=20)
    for series in (iowa, iowa.cut(0)):
        assert_nuts_matches(model, series, with_tools=False)
