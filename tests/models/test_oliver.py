import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import seasoncast as sc
from seasoncast.models import kalman

SHARES = [0.1, 0.25, 0.0, 0.3, 0.2, 0.15]


def linear_bayes(values, mean=1500, variance=3000, **options):
    model = sc.LinearBayes(shares=SHARES, priors={"total": f"Normal({mean}, {variance**0.5})"}, **options)
    return sc.fit(model, sc.Series.of(values, 6))


def oracle(y, design, noise, transition, growth, mean, covariance):
    states = len(mean)
    model = KalmanFilter(1, states)
    model.bind(np.asarray(y, float))
    model["design"], model["obs_cov"] = design[None], noise[None, None]
    model["transition"], model["selection"], model["state_cov"] = transition, np.eye(states), growth
    model.initialize_known(np.asarray(mean, float), np.asarray(covariance, float))
    return model.filter()


def test_linear_bayes_agrees_with_statsmodels(iowa):
    fit = sc.fit(sc.LinearBayes(growth_sd=20), iowa)
    data = fit.model.data(iowa)
    result = oracle(
        data["y_data"] + data["count_before"] * data["fraction"],
        data["fraction"][None],
        data["noise_sd"] ** 2,
        np.eye(1),
        np.array([[400.0]]),
        [data["prior_mean"]],
        [[data["prior_sd"] ** 2 + 400]],
    )
    assert fit.exact.total().mean() == pytest.approx(result.filtered_state[0, -1], rel=1e-8)
    assert fit.exact.total().std() ** 2 == pytest.approx(result.filtered_state_cov[0, 0, -1] + 6 * 400, rel=1e-8)
    np.testing.assert_allclose(fit.errors(), result.standardized_forecasts_error[0], rtol=1e-8)


@pytest.mark.parametrize("trend", [False, True])
def test_rolling_agrees_with_statsmodels_across_a_missing_period(iowa, trend):
    series = sc.Series.of(np.where(np.arange(30) == 15, np.nan, iowa.values), 12)
    model = sc.Rolling(trend=trend)
    data, filtered = model.data(series), model.filter(series)
    share, noise = (np.insert(data[name], 15, 1) for name in ("share", "noise_sd"))
    result = oracle(
        series.values,
        np.array([share, 0 * share]),
        noise**2,
        np.array([[1.0, 1], [0, 1]]),
        np.diag([data["growth_sd"] ** 2, 0]),
        data["prior_mean"],
        np.diag(data["prior_sd"] ** 2),
    )
    np.testing.assert_allclose(filtered.mean, result.filtered_state[:, -1], rtol=1e-8)
    np.testing.assert_allclose(filtered.covariance, result.filtered_state_cov[..., -1], rtol=1e-8)


def test_a_poisson_like_prior_learns_nothing_about_the_rest():
    total = linear_bayes([100, 450, 0, 380], variance=1500).exact.total()
    assert (total.mean() - 930, total.std() ** 2) == pytest.approx((1500 * 0.35, 1500 * 0.35))


def test_one_update_gives_the_negative_binomial_mean():
    thinning = sc.Thinning(shares=SHARES, priors={"total": "NegativeBinomial(n=1500, p=0.5)"})
    assert linear_bayes([120]).exact.total().mean() == pytest.approx(
        sc.fit(thinning, sc.Series.of([120], 6)).exact.total().mean()
    )


def test_update_takes_one_step_and_equals_a_refit(monkeypatch):
    before, refit = linear_bayes([120, np.nan, 0], growth_sd=9), linear_bayes([120, np.nan, 0, 400], growth_sd=9)
    calls, update = [], kalman.update
    monkeypatch.setattr(kalman, "update", lambda *arguments: calls.append(1) or update(*arguments))
    updated = before.update(400)
    assert len(calls) == 1
    np.testing.assert_allclose(updated.periods(), refit.periods())
    assert (before.series.so_far, updated.periods().index.tolist()) == (120, ["2", "5", "6"])


def test_the_printed_gain_would_divide_by_zero():
    assert np.isfinite(linear_bayes([150, 375, 5000, 10]).total()).all()


@pytest.mark.parametrize(
    "model",
    [sc.LinearBayes(growth_sd=20), sc.Rolling(trend=True), sc.Thinning(uncertain_shares=True)],
    ids=lambda model: model.name,
)
def test_nuts_matches(iowa, model):
    for series in (iowa, iowa.cut(0)):
        check = sc.compare(sc.fit(model, series), sc.fit(model, series, "nuts", seed=1))
        assert check.passed, check.text


def test_projection_and_maximum_likelihood():
    series = sc.Series.of([12, 24], 6)
    assert sc.classical.projection(series, 166, SHARES).tolist() == pytest.approx([36, 96, 136, 166])
    assert sc.classical.maximum_likelihood_total(series, SHARES) == np.argmax(stats.binom.pmf(36, np.arange(500), 0.35))


def test_adjacent_intervals_covary_but_one_step_errors_do_not():
    size, remaining = 200_000, 90
    model = sc.Thinning(shares=SHARES, priors={"total": "Poisson(100)"})
    counts = model.predict(sc.Series.of([10], 6), {"total": np.full(size, 100)}, np.random.default_rng(0))
    first, second = counts[:, 0] - remaining * 0.25 / 0.9, counts[:, 2] - remaining * 0.3 / 0.9
    error = counts[:, 2] - (remaining - counts[:, 0]) * 0.3 / 0.65
    for product, expected in [
        (first * second, sc.classical.interval_covariance(remaining, 0.1, 0.35, 0.65)),
        (first * error, 0),
    ]:
        assert abs(product.mean() - expected) < 4 * product.std() / np.sqrt(size)


def test_uncertain_shares_match_importance_sampling():
    rng, size = np.random.default_rng(0), 400_000
    share, concentration, total = rng.random(size), rng.lognormal(np.log(0.03), 1.5, size) ** -2, rng.poisson(30, size)
    weight = np.prod(
        [
            stats.betabinom.pmf(n, of, share * concentration, (1 - share) * concentration)
            for n, of in [(5, 25), (19, 33), (14, total)]
        ],
        axis=0,
    )
    weight = np.nan_to_num(weight) / np.nansum(weight)
    fit = sc.fit(
        sc.Thinning(uncertain_shares=True, priors={"total": "Poisson(30)"}), sc.Series.of([5, 20, 19, 14, 14], 2)
    )
    assert abs(fit.cdf(31) - weight @ (total <= 31)) < 4 * 0.5 * np.sqrt(weight @ weight)
