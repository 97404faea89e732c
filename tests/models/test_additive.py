"""The additive model, against least squares and the Normal distribution written out in full."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from statsmodels.regression.linear_model import OLS

import seasoncast as sc
from tests.fits import assert_nuts_matches
from tests.oracles import Graph, assert_draws_match_closed_forms, conditioned, standard_normal, with_gaps

IOWA = sc.example("iowa", 6).values
TIME = np.arange(1, 51) - 15.5  # periods from the middle of Iowa's 30
MONTH = np.arange(50) % 12


def design(degree):
    """Powers of time, then January to November, with December as minus their sum."""
    return np.c_[TIME[:, None] ** np.arange(degree + 1), np.r_[np.eye(11), -np.ones((1, 11))][MONTH]]


@pytest.mark.parametrize("degree", [1, 2])
def test_intervals_are_those_of_least_squares_at_any_horizon(iowa, degree):
    fit = sc.fit(sc.Additive(degree=degree), iowa, horizon=20)
    x = design(degree)
    oracle = OLS(IOWA, x[:30]).fit()
    np.testing.assert_allclose(fit.periods([0.025, 0.975]), oracle.get_prediction(x[30:]).conf_int(obs=True), rtol=1e-8)

    row = x[36:48].sum(axis=0)
    sd = np.sqrt(row @ oracle.cov_params() @ row + 12 * oracle.scale)
    next_year = stats.t(oracle.df_resid, row @ oracle.params, sd)
    np.testing.assert_allclose(fit.interval("1979-01", "1979-12"), next_year.ppf([0.1, 0.5, 0.9]))


def test_parameters_are_those_of_least_squares(iowa):
    exact = sc.fit(sc.Additive(degree=2), iowa).exact
    oracle = OLS(IOWA, design(2)[:30]).fit()
    quantities = [("level", 0), ("slope", 0), ("curvature", 0), ("seasonal", 0), ("seasonal", 1)]
    found = [exact.parameter(*quantity).ppf([0.025, 0.975]) for quantity in quantities]
    np.testing.assert_allclose(found, oracle.conf_int()[:5], rtol=1e-7)

    # The sum of squares over sigma² is chi-squared.
    sigma = exact.parameter("sigma")
    squares_over_variance = stats.chi2(oracle.df_resid)
    assert sigma.ppf(0.9) == pytest.approx(np.sqrt(oracle.ssr / squares_over_variance.ppf(0.1)))
    mean = squares_over_variance.expect(lambda x: np.sqrt(oracle.ssr / x))
    assert sigma.mean() == pytest.approx(mean)
    assert sigma.std() ** 2 == pytest.approx(squares_over_variance.expect(lambda x: oracle.ssr / x) - mean**2)


@pytest.mark.parametrize("sigma_prior", [None, stats.gamma(9, scale=5)])
def test_normal_priors_match_the_joint_normal_distribution(iowa, sigma_prior):
    priors = {"level": "Normal(480, 10)", "slope": "Normal(2, 0.5)", "seasonal": "Normal(0, 50)"}
    fit = sc.fit(sc.Additive(priors=priors | ({"sigma": "Gamma(9, 0.2)"} if sigma_prior else {})), iowa)

    time = TIME[:36]
    zero_sum = (np.eye(12) - 1 / 12)[np.ix_(MONTH[:36], MONTH[:36])]
    mean = 480 + 2 * time
    signal = 10**2 + 0.5**2 * np.outer(time, time) + 50**2 * zero_sum
    sigmas = np.linspace(10.1, 150.1, 701)
    log_mass = sigma_prior.logpdf(sigmas) if sigma_prior else -np.log(sigmas)
    below_6000 = []
    for index, sigma in enumerate(sigmas):
        covariance = signal + sigma**2 * np.eye(36)
        log_mass[index] += stats.multivariate_normal.logpdf(IOWA, mean[:30], covariance[:30, :30])
        given_mean, given_covariance = conditioned(mean, covariance, np.arange(30), IOWA)
        below_6000.append(stats.norm.cdf(6000, given_mean[24:].sum(), np.sqrt(given_covariance[30:, 30:].sum())))
    mass = special.softmax(log_mass)
    assert fit.cdf(6000) == pytest.approx(mass @ below_6000, abs=1e-4)
    assert fit.exact.parameter("sigma").mean() == pytest.approx(mass @ sigmas, rel=1e-4)


@pytest.mark.parametrize("priors", [{}, {"level": "Normal(480, 10)", "sigma": "Gamma(9, 0.2)"}])
def test_draws_follow_the_closed_forms(iowa, priors):
    assert_draws_match_closed_forms(sc.fit(sc.Additive(priors=priors), iowa).exact)


@pytest.mark.parametrize("seasonal_sd", [None, 50])
def test_the_graph(seasonal_sd):
    rng = np.random.default_rng(0)
    contrasts = rng.normal(0, 40, 11)
    noise = rng.standard_normal(12)
    values = with_gaps(IOWA, 7)
    model = sc.Additive(degree=2, priors={"seasonal": f"Normal(0, {seasonal_sd})"} if seasonal_sd else {})
    graph = Graph(model.build(sc.Series.of(values, 12)))
    found = graph(level=500, slope=1.5, curvature=-0.1, seasonal_contrast=contrasts, sigma=60, future_noise=noise)

    # The contrasts are orthonormal, so the effects keep their length.
    seasonal = found["seasonal"]
    assert seasonal.sum() == pytest.approx(0, abs=1e-9)
    assert seasonal @ seasonal == pytest.approx(contrasts @ contrasts)

    mean = 500 + 1.5 * TIME - 0.1 * TIME**2 + seasonal[MONTH]
    prior = -np.log(60) + standard_normal(noise)
    prior += stats.norm.logpdf(contrasts, 0, seasonal_sd).sum() if seasonal_sd else 0
    assert found["logp"] == pytest.approx(prior + np.nansum(stats.norm.logpdf(values, mean[:30], 60)))
    assert found["future"] == pytest.approx(mean[30:42] + 60 * noise)
    assert found["total"] == pytest.approx(2771 + found["future"][:6].sum())


def test_the_sampler_starts_at_least_squares(iowa):
    oracle = OLS(IOWA, design(1)[:30]).fit()
    data = sc.Additive().data(iowa)
    assert data["rough_trend"] == pytest.approx(oracle.params[:2])
    assert (data["contrasts"] @ data["rough_seasonal"])[:11] == pytest.approx(oracle.params[2:])
    assert data["rough_sigma"] == pytest.approx(np.sqrt(oracle.ssr / 30))
    assert data["trend_scale"] == pytest.approx(data["rough_sigma"] / np.sqrt([30, TIME[:30] @ TIME[:30]]))


def test_components_are_the_fitted_parts(iowa):
    effects = np.arange(12) - 5.5
    parts = sc.Additive().components(iowa, {"level": 500, "slope": 2, "seasonal": effects})
    assert parts["trend"] == pytest.approx(500 + 2 * TIME[:30])
    assert parts["seasonal"] == pytest.approx(effects[MONTH[:30]])
    assert parts["trend"] + parts["seasonal"] + parts["irregular"] == pytest.approx(IOWA)


def test_a_missing_period_of_the_open_season_is_predicted():
    fit = sc.fit("additive", sc.Series.of(with_gaps(IOWA, 26), 12))
    oracle = OLS(with_gaps(IOWA, 26), design(1)[:30], missing="drop").fit()
    assert fit.periods().index[:2].tolist() == ["27", "31"]
    assert fit.total(0.5).item() == pytest.approx(2771 - 464 + oracle.predict(design(1)[[26, *range(30, 36)]]).sum())


def test_a_position_never_seen_borrows_the_one_before():
    days = pd.date_range("2022-01-01", "2024-02-20")
    values = 100.0 * ((days.month == 2) & (days.day == 28)) + np.random.default_rng(0).normal(50, 1, len(days))
    ahead = sc.fit("additive", sc.read(pd.Series(values, days)))
    medians = [ahead.interval(day, day, 0.5).item() for day in ("2024-02-28", "2024-02-29", "2024-03-01")]
    assert medians == pytest.approx([150, 150, 50], abs=3)


@pytest.mark.study
@pytest.mark.nuts
def test_nuts_matches_beyond_the_open_season(iowa):
    check = assert_nuts_matches("additive", iowa, horizon=12)
    assert "future[1979-06]" in check.table["quantity"].tolist()
