"""Thinning with a share so far for each season, against importance sampling from its priors."""

import numpy as np
import pytest
from scipy import special, stats

import seasoncast as sc
from tests.fits import assert_nuts_matches
from tests.oracles import Graph, assert_draws_match_closed_forms, assert_follows

PAST = [5, 12, 8, 19, 4, 10]  # totals of 25 and 33, of which 5 and 19 came in the first period
SPREAD = stats.lognorm(1.5, scale=0.03)


def beta_binomial(count, total, share, spread):
    return stats.betabinom.pmf(count, total, share / spread**2, (1 - share) / spread**2)


@pytest.mark.parametrize(
    ("settings", "share_prior", "spread_prior", "opened"),
    [
        ({}, stats.uniform(), SPREAD, True),
        ({}, stats.uniform(), SPREAD, False),  # past seasons are then cut at their middle: here, after one period
        ({"shares": [0.3, 0.5, 0.2]}, stats.beta(301, 701), SPREAD, True),
        ({"shares": [0.3, 0.5, 0.2]}, stats.beta(301, 701), SPREAD, False),
        ({"priors": {"share": "Beta(8, 4)", "spread": "Gamma(4, 10)"}}, stats.beta(8, 4), stats.gamma(4, 0, 0.1), True),
    ],
)
def test_the_exact_posterior_matches_importance_sampling(settings, share_prior, spread_prior, opened):
    rng = np.random.default_rng(0)
    size = 300_000
    share = share_prior.rvs(size, random_state=rng)
    spread = spread_prior.rvs(size, random_state=rng)
    total = rng.poisson(30, size)
    weights = beta_binomial(5, 25, share, spread) * beta_binomial(19, 33, share, spread)
    weights *= beta_binomial(14, total, share, spread) if opened else 1
    weights = np.nan_to_num(weights) / np.nansum(weights)

    priors = settings.get("priors", {}) | {"total": "Poisson(30)"}
    model = sc.Thinning(uncertain_shares=True, shares=settings.get("shares"), priors=priors)
    exact = sc.fit(model, sc.Series.of([*PAST, 14] if opened else PAST, 3)).exact
    for name, values in {"share": share, "spread": spread, "total": total}.items():
        assert_follows(
            exact.reference[name], lambda x, v=values: weights @ (v <= x), effective_size=1 / (weights @ weights)
        )
    assert_draws_match_closed_forms(exact)


def test_a_wide_posterior_is_summed_in_runs():
    # With the share's distribution all but known, the total's posterior is one sum.
    priors = {"share": "Uniform(0.39999, 0.40001)", "spread": "Uniform(0.09999, 0.10001)", "total": "Normal(5e4, 2e4)"}
    fit = sc.fit(sc.Thinning(priors=priors), sc.Series.of([16_000], 2))
    totals = np.arange(16_000, 150_000)
    mass = stats.norm.pdf(totals, 5e4, 2e4) * beta_binomial(16_000, totals, 0.4, 0.1)
    assert fit.cdf([35_000, 45_000]) == pytest.approx((np.cumsum(mass) / mass.sum())[[19_000, 29_000]], abs=1e-4)


def test_both_methods_share_the_rest_out_by_a_dirichlet_distribution():
    priors = {"share": "Uniform(0.3999, 0.4001)", "spread": "Uniform(0.2999, 0.3001)", "total": "Binomial(60, 1)"}
    model = sc.Thinning(priors=priors)
    series = sc.Series.of([*PAST, 20], 3)
    # Half an event is added to each period's pooled count.
    second_period = stats.betabinom(40, 0.6 / 0.3**2 * 16.5 / 35, 0.6 / 0.3**2 * 18.5 / 35)
    assert_follows(sc.fit(model, series).paths()[:, 0], second_period.cdf)

    draws = {"total": np.full(20_000, 60), "share": np.full(20_000, 0.4), "spread": np.full(20_000, 0.3)}
    assert_follows(model.predict(series, draws, np.random.default_rng(0))[:, 0], second_period.cdf)


def test_both_graphs():
    model = sc.Thinning(uncertain_shares=True, shares=[0.3, 0.5, 0.2], priors={"total": "Poisson(30)"})
    series = sc.Series.of([*PAST, 14], 3)
    totals = np.arange(14, 100)
    past = np.log(beta_binomial([5, 19], [25, 33], 0.32, 0.2)).sum()
    log_joint = stats.beta.logpdf(0.32, 301, 701) + SPREAD.logpdf(0.2) + past
    log_joint = log_joint + stats.poisson.logpmf(totals, 30) + np.log(beta_binomial(14, totals, 0.32, 0.2))

    picks = dict.fromkeys(("share_pick", "count_pick"), np.full(3, 0.5))
    generative = Graph(model.generative(series))(share=0.32, spread=0.2, total=31, **picks)
    assert generative["logp"] == pytest.approx(log_joint[totals == 31].item())
    for_nuts = Graph(model.build(series))(share=0.32, spread=0.2, smoothed_total=31.4, rounding=0.5)
    assert for_nuts["logp"] == pytest.approx(special.logsumexp(log_joint + stats.norm.logpdf(31.4, totals, 0.9)))


@pytest.mark.study  # test_thinning.py samples the plain form, and test_both_graphs holds this one to SciPy
@pytest.mark.nuts
@pytest.mark.parametrize("seen", [6, 0])
def test_nuts_matches(iowa, seen):
    assert_nuts_matches(sc.Thinning(uncertain_shares=True), iowa.cut(seen))
