"""De Alba and Mendoza's model, against their tables and direct integration."""

import numpy as np
import pytest
from pymc_extras.prior import Prior
from scipy import integrate, stats

import seasoncast as sc
from seasoncast.inference.classical import geometric_mean_forecast, geometric_mean_quantile
from seasoncast.notes import NoteKind
from tests.fits import assert_nuts_matches
from tests.oracles import Graph, assert_draws_match_closed_forms, assert_follows
from tests.refusals import refused

# Iowa after June.
PAST_SHARES = np.array([2724 / 5945, 2803 / 6023])
RATE = -np.log(PAST_SHARES).sum()
SECOND_HALVES = np.array([630 + 710, 637 + 658, 576 + 500, 411 + 414, 455 + 418, 512 + 520])

TABLE_1 = [6081, 6025, 6120, 6092, 6056, 6001, 6009, 5968, 6116, 6179, 6147]
TABLE_2 = [107106, 107637, 108011, 107101, 106616, 105540, 104971, 105134, 103942, 104185]


@pytest.mark.parametrize(
    ("name", "column", "total", "mse"), [("iowa", TABLE_1, 6118, 6123), ("bank-expenses", TABLE_2, 108152, 6.4355e6)]
)
def test_the_papers_tables(name, column, total, mse):
    cuts = [sc.example(name, seen) for seen in range(1, len(column) + 1)]
    found = np.array([sc.fit(sc.PowerLaw(), cut).total(geometric_mean_quantile(2)).item() for cut in cuts])
    assert found.round().tolist() == column
    assert np.mean((found - total) ** 2) == pytest.approx(mse, rel=1e-4)
    assert found == pytest.approx([geometric_mean_forecast(cut) for cut in cuts])


def test_quantile_formula_cdf_and_density_agree(iowa):
    fit = sc.fit("power-law", iowa)
    levels = np.array([0.05, 0.5, 0.8])
    formula = 2771 * np.exp(RATE * ((1 - levels) ** -0.5 - 1))
    assert fit.total(levels).to_numpy() == pytest.approx(formula)
    assert fit.cdf(formula) == pytest.approx(levels)
    assert integrate.quad(fit.density, 2771, formula[1])[0] == pytest.approx(0.5)
    assert fit.density(2000) == 0
    assert fit.chance(2000) == 1


def test_the_rest_is_divided_by_past_shares(iowa):
    fit = sc.fit("power-law", iowa)
    rest = fit.total(0.5).item() - 2771
    assert fit.periods(0.5)["q0.5"].tolist() == pytest.approx(rest * SECOND_HALVES / SECOND_HALVES.sum())


def test_the_useless_interval_is_reproduced_and_flagged():
    fit = sc.fit("power-law", sc.example("iowa", 1))
    low, high = fit.total([0.05, 0.95])
    assert round(low) == 607
    assert round(high, -9) == 1.1e10
    assert [caution.kind for caution in fit.cautions] == [sc.NoteKind.RANGE_TOO_WIDE]
    assert "total" not in fit.idata["posterior"]


def test_a_gamma_prior_needs_no_history():
    model = sc.PowerLaw(priors={"theta": Prior("Gamma", alpha=8, beta=2)})
    median = sc.fit(model, sc.Series.of([10, 20], period=4)).total(0.5).item()
    assert median == pytest.approx(30 * np.exp(2 * (2 ** (1 / 8) - 1)))


@pytest.mark.parametrize(
    ("text", "prior"),
    [("Normal(6100, 200)", stats.norm(6100, 200)), ("Uniform(5000, 7000)", stats.uniform(5000, 2000))],
)
def test_a_prior_on_the_total_matches_direct_integration(iowa, text, prior):
    def density(total):
        return (2 + RATE + np.log(total / 2771)) ** -(8 + 2 + 1) * prior.pdf(total)

    fit = sc.fit(sc.PowerLaw(priors={"theta": "Gamma(8, 2)", "total": text}), iowa)
    low, high = prior.ppf([1e-12, 1 - 1e-12])
    whole = integrate.quad(density, low, high, epsabs=0)[0]
    for level, value in fit.total().items():
        assert integrate.quad(density, low, value, epsabs=0)[0] / whole == pytest.approx(level, abs=2e-4)
    assert fit.density(6000) == pytest.approx(density(6000) / whole, rel=2e-3)
    mean = integrate.quad(lambda total: total * density(total), low, high, epsabs=0)[0] / whole
    assert fit.exact.total().mean() == pytest.approx(mean, rel=1e-4)


@pytest.mark.parametrize(
    ("priors", "prior_density"),
    [
        ({"theta": "LogNormal(0.5, 0.6)"}, stats.lognorm(0.6, scale=np.exp(0.5)).pdf),
        ({"share": "Beta(6, 3)"}, stats.betaprime(6, 3).pdf),  # the odds of a Beta variable
    ],
)
def test_other_priors_on_theta_match_direct_integration(iowa, priors, prior_density):
    def expectation(function):
        def weighted(theta):
            return function(theta) * prior_density(theta) * stats.beta.pdf(PAST_SHARES, theta, 1).prod()

        return integrate.quad(weighted, 0, 100)[0]

    fit = sc.fit(sc.PowerLaw(priors=priors), iowa)
    whole = expectation(lambda theta: 1)
    assert fit.exact.parameter("theta").mean() == pytest.approx(expectation(lambda theta: theta) / whole, rel=1e-4)
    # The total is under 6000 if the share so far is over 2771 / 6000.
    assert fit.cdf(6000) == pytest.approx(expectation(lambda theta: 1 - (2771 / 6000) ** theta) / whole, abs=2e-4)


@pytest.mark.parametrize("priors", [{}, {"share": "Beta(6, 3)"}, {"total": "Normal(6100, 2000)"}])
def test_draws_follow_the_closed_forms(iowa, priors):
    fit = sc.fit(sc.PowerLaw(priors=priors), iowa)
    assert_draws_match_closed_forms(fit.exact)
    draws = fit.exact.reference
    if "share" in priors:
        assert draws["share"] / (1 - draws["share"]) == pytest.approx(draws["theta"])


def test_the_graph_under_the_papers_priors(iowa):
    found = Graph(sc.PowerLaw().build(iowa))(theta=1.3, log_ratio=0.8)
    # The open season's share is exp(-log_ratio), whose Jacobian is that same number.
    shares = np.r_[PAST_SHARES, np.exp(-0.8)]
    assert found["logp"] == pytest.approx(-np.log(1.3) + stats.beta.logpdf(shares, 1.3, 1).sum() - 0.8)
    assert found["total"] == pytest.approx(2771 * np.exp(0.8))
    assert found["future"][:6] == pytest.approx((found["total"] - 2771) * SECOND_HALVES / SECOND_HALVES.sum())


def test_both_graphs_under_a_prior_on_the_total(iowa):
    model = sc.PowerLaw(priors={"share": "Beta(6, 3)", "total": "Uniform(2000, 9000)"})
    shares = np.r_[PAST_SHARES, 2771 / 6000]
    joint = stats.beta.logpdf(0.6, 6, 3) - np.log(7000) + stats.beta.logpdf(shares, 1.5, 1).sum() - np.log(6000)
    generative = Graph(model.generative(iowa))
    assert generative(share=0.6, total=6000)["logp"] == pytest.approx(joint)
    assert_follows(generative.simulate("sum_so_far", 2000, share=0.6, total=6000), stats.beta(1.5, 1, scale=6000).cdf)

    # NUTS's form is a density of log_ratio, and has a Uniform over the ratios that the prior allows.
    found = Graph(model.build(iowa))(share=0.6, log_ratio=np.log(6000 / 2771))
    assert found["logp"] == pytest.approx(joint + np.log(6000) + np.log(2771) - np.log(np.log(9000 / 2771)))


def test_simulated_sums_move_the_range_that_is_sampled(iowa):
    model = sc.PowerLaw(priors={"total": "Uniform(2000, 9000)"})
    inputs = model.with_observed(iowa, model.inputs(iowa) | {"so_far": 1000.0})
    assert inputs["log_ratio_range"] == pytest.approx(np.log([2, 9]))


@pytest.mark.study
@pytest.mark.nuts
@pytest.mark.parametrize(
    "priors", [{}, pytest.param({"theta": "Gamma(8, 2)", "total": "Normal(6100, 200)"}, marks=pytest.mark.study)]
)
def test_nuts_matches(iowa, priors):
    model = sc.PowerLaw(priors=priors)
    check = assert_nuts_matches(model, iowa, with_tools=False)
    assert ("mean" in check.table.query("quantity == 'total'")["statistic"].tolist()) == bool(priors)


@pytest.mark.parametrize(
    ("values", "kind", "facts"),
    [
        ([1, 2], NoteKind.SHORT_HISTORY, {"finished": 0}),
        ([1, 2, 3, 0], NoteKind.UNSUITED_DATA, {"so_far": 0}),
        ([0, 2, 3, 1], NoteKind.UNSUITED_DATA, {"share": 0}),
        ([1, 0, 0, 1], NoteKind.UNSUITED_DATA, {"share": 1}),
        ([1, -2, 3, 1], NoteKind.UNSUITED_DATA, {"period": "2", "value": -2}),
    ],
)
def test_refusals(values, kind, facts):
    with refused(kind, **facts):
        sc.fit("power-law", sc.Series.of(values, period=3))


def test_the_loss_is_least_at_its_quantile(iowa):
    fit = sc.fit("power-law", iowa)
    totals = fit.total(np.arange(0.0005, 1, 0.001)).to_numpy()
    levels = np.arange(5, 100, 5) / 100
    risk = [sc.classical.asymmetric_loss(totals, each, 3).mean() for each in fit.total(levels)]
    assert levels[np.argmin(risk)] == sc.classical.optimal_quantile(3)


def test_many_seasons_approach_the_limit():
    series = sc.Series.of([4, 6] * 5000 + [5], 2)
    limit = sc.classical.limit_quantile(series, 0.8)
    assert sc.fit("power-law", series).total(0.8).item() == pytest.approx(limit, rel=1e-3)


def test_share_stability():
    assert sc.classical.share_stability(sc.Series.of([1, 1, 2, 2, 1, 1], 3)) == 0.25


def test_inflation_accumulates_to_the_change_in_the_index():
    changes = sc.classical.inflation(sc.Series.of([np.nan, np.nan, 100, 102, 105, 110, 113], 3))
    assert (changes.past.sum(), changes.so_far) == pytest.approx(np.log([1.1, 113 / 110]))
