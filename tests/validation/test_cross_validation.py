"""Leave-one-out terms against refits that never see the value, worked from raw values by SciPy and statsmodels."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import integrate, special, stats

import seasoncast as sc
from seasoncast.models.holt_winters import left_out
from tests.models.structural import dense
from tests.oracles import with_gaps

QUARTERS = np.array([80.5, 120, 105, 90, 88, 131, 118, 97, 99, 139, 121, 110, 104, 150])


def terms(fit):
    return sc.checks.loo(fit).details["elpd"].to_numpy()


def without_each(count):
    return [(left, np.delete(np.arange(count), left)) for left in range(count)]


def line_and_quarters(slots):
    return np.c_[slots, np.eye(4)[slots % 4]]


def refitted_line(y, design, left, kept):
    """The density of one value under least squares on the others."""
    refit = sm.OLS(y[kept], design[kept]).fit()
    prediction = refit.get_prediction(design[[left]])
    return stats.t.logpdf(y[left], refit.df_resid, prediction.predicted_mean[0], prediction.se_obs[0])


@pytest.mark.parametrize("case", [dense.PLAIN, dense.SIGNED, dense.IN_BLOCKS])
def test_structural_matches_refits(case):
    oracle = dense.Dense(case)
    everything = special.logsumexp(oracle.log_evidence())
    expected = [everything - special.logsumexp(oracle.log_evidence(kept)) for _, kept in without_each(oracle.n)]
    fit = sc.fit(sc.Structural(regimes=dense.REGIMES), case.series)
    np.testing.assert_allclose(terms(fit), expected, atol=10 * dense.CLOSE)


def test_additive_matches_refits():
    values = with_gaps(QUARTERS, 5)
    slots = np.flatnonzero(~np.isnan(values))
    expected = [refitted_line(values[slots], line_and_quarters(slots), *each) for each in without_each(len(slots))]
    np.testing.assert_allclose(terms(sc.fit("additive", sc.Series.of(values, 4))), expected, rtol=1e-8)


def test_additive_with_a_prior_on_sigma_matches_refits_even_at_a_wild_value():
    """Without the wild value, sigma lies far outside the grid that holds its posterior with it."""
    values = np.tile(QUARTERS[:4], 6) + np.random.default_rng(0).normal(0, 1, 24)
    values[9] += 300
    design = line_and_quarters(np.arange(24))
    sigma = np.geomspace(0.05, 2000, 20_000)

    def log_evidence(kept):
        squares = sm.OLS(values[kept], design[kept]).fit().ssr
        freedom = len(kept) - 5
        log_volume = -np.linalg.slogdet(design[kept].T @ design[kept])[1] / 2
        likelihood = log_volume - freedom * np.log(np.sqrt(2 * np.pi) * sigma) - squares / (2 * sigma**2)
        return special.logsumexp(likelihood + stats.lognorm.logpdf(sigma, 2) + np.log(sigma))

    expected = [log_evidence(np.arange(24)) - log_evidence(kept) for _, kept in without_each(24)]
    fit = sc.fit(sc.Additive(priors={"sigma": "LogNormal(0, 2)"}), sc.Series.of(values, 4))
    np.testing.assert_allclose(terms(fit), expected, atol=1e-4)


def test_box_cox_with_correlated_noise_matches_refits():
    values = with_gaps(QUARTERS, 5)
    slots = np.flatnonzero(~np.isnan(values))
    logs = np.log(values[slots])
    design = line_and_quarters(slots)
    rhos = np.linspace(-0.9, 0.9, 181)

    def log_evidence(kept):
        by_rho = []
        for rho in rhos:
            covariance = rho ** np.abs(np.subtract.outer(slots[kept], slots[kept])) / (1 - rho**2)
            refit = sm.GLS(logs[kept], design[kept], sigma=covariance).fit()
            half = refit.df_resid / 2
            volumes = np.linalg.slogdet(refit.normalized_cov_params)[1] - np.linalg.slogdet(covariance)[1]
            by_rho.append(volumes / 2 + special.gammaln(half) - half * np.log(np.pi * refit.ssr))
        return np.log(integrate.simpson(np.exp(by_rho) * stats.norm.pdf(rhos, 0, 0.5))) - logs[kept].sum()

    everything = log_evidence(np.arange(len(slots)))
    expected = [everything - log_evidence(kept) for _, kept in without_each(len(slots))]
    fit = sc.fit(sc.BoxCox(power=0, ar=True), sc.Series.of(values, 4))
    np.testing.assert_allclose(terms(fit), expected, atol=1e-3)


def test_power_law_matches_refits():
    shares = np.array([row[:2].sum() / row.sum() for row in QUARTERS[:12].reshape(3, 4)])

    def refitted(left, kept):
        theta = stats.gamma(len(kept), scale=-1 / np.log(shares[kept]).sum())
        return np.log(theta.expect(lambda each: stats.beta.pdf(shares[left], each, 1), ub=theta.isf(1e-12)))

    expected = [refitted(*each) for each in without_each(3)]
    np.testing.assert_allclose(terms(sc.fit("power-law", sc.Series.of(QUARTERS, 4))), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        sc.Structural(),
        sc.Rolling(shares=[1 / 12] * 12, dispersion=20, growth_sd=20),
        sc.LinearBayes(growth_sd=20),
        sc.BoxCox(degree=0, power=0, ar=True, priors={"seasonal": "Normal(0, 0.02)"}),
    ],
    ids=lambda model: model.name,
)
def test_importance_sampling_finds_the_exact_terms(model, iowa):
    """The terms at each draw and the exact ones are derived apart."""
    fit = sc.fit(model, iowa, seed=1)
    as_if_sampled = replace(fit, exact=None, draws=fit.idata, method="nuts")
    assert sc.checks.loo(as_if_sampled).table["how"].item() == "PSIS"

    ratios = np.exp(-sc.checks.log_likelihood(fit)["log_likelihood"]["y"].to_numpy().reshape(4000, -1))
    errors = ratios.std(axis=0) / ratios.mean(axis=0) / np.sqrt(len(ratios))
    assert (np.abs(terms(as_if_sampled) - terms(fit)) < 4.5 * errors + 1e-3).all()


def test_structural_is_ranked_by_its_leave_one_out_figure(iowa):
    check = sc.checks.loo(*(sc.fit(name, iowa) for name in ("additive", "structural", "multiplicative")))
    assert check.passed
    assert check.table["elpd"].round().tolist() == [-152, -146, -152]
    assert check.table["gap"][1] == 0


@pytest.mark.parametrize(("model", "how"), [("holt-winters", "none"), ("rolling", "exact")])
def test_terms_of_another_kind_are_not_ranked(iowa, model, how, monkeypatch):
    monkeypatch.setattr(left_out, "MOST_VALUES", 10)  # a longer history of holt-winters has only one-step terms
    with pytest.warns(UserWarning):
        check = sc.checks.loo(sc.fit(model, iowa, seed=1), sc.fit("additive", iowa))
    assert not check.passed
    assert check.table["gap"].isna().tolist() == [True, False]
    assert check.table["how"][0] == how
    assert check.plot().axes


def test_a_value_that_flat_priors_cannot_predict_is_named():
    only_one_fourth_quarter = sc.Series.of(QUARTERS[:7], 4)
    with pytest.warns(UserWarning):
        check = sc.checks.loo(sc.fit("additive", only_one_fourth_quarter))
    assert np.isneginf(check.details["elpd"]).tolist() == [False] * 3 + [True] + [False] * 3


def test_likelihoods_of_different_data_are_not_ranked(iowa):
    with pytest.warns(UserWarning):
        check = sc.checks.loo(sc.fit("additive", iowa), sc.fit("power-law", iowa))
    assert not check.passed
    assert "gap" not in check.table


def test_a_model_of_amounts_is_rounded_to_be_ranked_against_one_of_counts():
    values = np.array([2, 5, 3, 1, 4, 6, 2, 2, 3, 7, 1, 0, 4, 5, 2], float)
    series = sc.Series.of(values, 4)
    check = sc.checks.loo(sc.fit("structural", series), sc.fit("lumpy", series, seed=1))
    assert check.table["how"].tolist() == ["exact, rounded", "PSIS"]
    assert check.table["gap"].notna().all()

    refit = sc.fit("structural", sc.Series.of(np.where(np.arange(15) == 12, np.nan, values), 4))
    # A refit works out its unit and its shift again, which moves the chance a little.
    assert np.exp(check.details["elpd"][12]) == pytest.approx(np.mean(refit.paths()[:, 0] == 4), abs=0.015)


def test_a_probability_is_not_ranked_against_a_density():
    series = sc.Series.of([2.5, 0, 3, 1, 4, 6, 0, 2, 3, 7, 1, 0, 4, 5, 2], 4)
    with pytest.warns(UserWarning):
        check = sc.checks.loo(sc.fit("structural", series), sc.fit("lumpy", series, seed=1))
    assert "gap" not in check.table
