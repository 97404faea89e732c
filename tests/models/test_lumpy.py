"""The lumpy model, against brute-force sums and a simulation of its story."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import seasoncast as sc
from seasoncast.inference import tree
from seasoncast.models.lumpy.filtering import FEW_EVENTS, LineGrid, log_densities
from seasoncast.models.lumpy.layout import layout_of, without_reversals
from tests.fits import assert_nuts_matches
from tests.ledgers import deals, monthly, slow_seller
from tests.oracles import Graph, assert_follows
from tests.refusals import refused

STOP_RATE = 0.05
REFUNDS = deals(chance=0.5) * np.where(np.arange(42) % 5 == 0, -0.6, 1)
LINES = {"amounts": deals(), "counts": slow_seller(), "refunds": REFUNDS}


def block_densities(inputs, level, lumpiness):
    """Each block's density in a live line, (draw, block), by summing over the number of amounts."""
    mean = inputs.unit * inputs.exposure * np.exp(level)
    if inputs.are_counts:
        return stats.nbinom.pmf(inputs.y, mean / lumpiness, 1 / (1 + lumpiness))
    size = inputs.unit * lumpiness * np.exp(level / 2)
    found = np.exp(-mean / size) * (inputs.y == 0)
    some = inputs.y > 0
    for count in range(1, 30):
        usual, large = (stats.gamma.pdf(inputs.y[some], count, 0, k * size[:, some]) for k in (1, inputs.large_ratio))
        of_sum = usual + inputs.large_chance * (large - usual)
        found[:, some] += stats.poisson.pmf(count, (mean / size)[:, some]) * of_sum
    return found


def by_last_live_block(inputs, level, lumpiness):
    """The joint density of the data and of each block's being the last in which the line lives: (draw, block)."""
    survives = np.exp(-STOP_RATE * np.arange(len(inputs.y)) / 12)
    is_last = survives - np.r_[survives[1:], 0]
    is_all_zero_after = [not inputs.y[block + 1 :].any() for block in range(len(inputs.y))]
    return np.cumprod(block_densities(inputs, level, lumpiness), axis=1) * is_last * is_all_zero_after


@pytest.mark.parametrize("values", LINES.values(), ids=LINES)
def test_the_graphs_likelihood_sums_over_counts_and_ends_and_its_future_is_the_exact_draws(values):
    fit = sc.fit(sc.Lumpy(), monthly(values), seed=1)
    inputs = fit.exact.inputs
    graph = Graph(fit.model.build(fit.series))
    draws = tree.posterior_draws(fit.idata)
    for row in range(20):
        point = {name: draws[name][row] for name in graph.free}
        found = graph(**point)
        assert found["total"] == pytest.approx(fit.idata["predictions"]["total"].to_numpy().ravel()[row], rel=1e-6)
        assert found["stopped"] == draws["stopped"][row]

    of_priors = (
        stats.norm.logpdf(point["level_step"]).sum()
        + stats.lognorm.logpdf(point["drift"], 0.9, scale=0.3)
        + stats.lognorm.logpdf(point["lumpiness"], 1.5, scale=inputs.prior.lumpiness_median)
    )
    of_data = by_last_live_block(inputs, found["level"][None, inputs.past_block], point["lumpiness"]).sum()
    assert found["logp"] == pytest.approx(of_priors + np.log(of_data), abs=1e-4)


@pytest.mark.parametrize(
    "values", [[2, 0, 0, 1, 5, 0, 0, 0], [310.5, 0, 0, 95, 1200, 0, 0, 0]], ids=["counts", "amounts"]
)
def test_the_exact_posterior_is_the_prior_weighed_by_the_likelihood(values):
    exact = sc.fit(sc.Lumpy(), monthly(values)).exact
    inputs = exact.inputs
    rng = np.random.default_rng(0)
    size = 40_000
    drift = rng.lognormal(np.log(0.3), 0.9, (size, 1))
    lumpiness = rng.lognormal(np.log(inputs.prior.lumpiness_median), 1.5, (size, 1))
    steps = rng.normal(-(drift**2) / 24, drift / np.sqrt(12), (size, len(values) - 1))
    level = np.cumsum(np.c_[rng.normal(inputs.prior.level_mean, 1.5, size), steps], axis=1)
    joint = by_last_live_block(inputs, level, lumpiness)
    weights = joint.sum(axis=1) / joint.sum()
    effective_size = 1 / (weights @ weights)

    draws = exact.draw(20_000, rng)
    for name, prior in {"drift": drift[:, 0], "lumpiness": lumpiness[:, 0], "level_now": level[:, -1]}.items():
        assert_follows(draws[name], lambda x, prior=prior: weights @ (prior <= x), effective_size)
    assert draws["stopped"].mean() == pytest.approx(1 - joint[:, -1].sum() / joint.sum(), abs=0.01)
    assert exact.fine.log_evidence == pytest.approx(
        special.logsumexp(np.log(joint.sum(axis=1) + 1e-300)) - np.log(size), abs=4.5 / np.sqrt(effective_size)
    )


def test_three_deals_in_42_months_leave_a_fair_chance_of_no_more():
    values = np.zeros(42)
    values[[5, 19, 37]] = [4000, 9500, 6100]
    (row,) = sc.fit("auto", monthly(values)).totals().to_dict("records")
    # At a known rate of 3 in 42, six months bring none with a chance of 0.65.
    assert (row["form"], row["nothing_more"]) == ("lumpy", pytest.approx(0.6, abs=0.12))
    assert row["q0.1"] == 6100 < row["q0.9"] - 4000


def test_counts_stay_whole_and_their_mean_is_the_rate():
    rng = np.random.default_rng(0)
    fits = [sc.fit(sc.Lumpy(), monthly(rng.poisson(0.8, 42)), seed=1) for _ in range(20)]
    paths = np.array([fit.paths()[..., :6] for fit in fits])
    assert not (paths % 1).any()
    assert paths.mean() == pytest.approx(0.8, abs=0.12)  # 840 counts give a standard error of 0.03


def test_the_prior_simulates_past_and_future_together_as_counts():
    with sc.Lumpy().generative(monthly(slow_seller()[:18])):
        prior = pm.sample_prior_predictive(60, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"})
    past = prior["prior_predictive"]["y"].to_numpy()[0]
    future = prior["prior"]["future"].to_numpy()[0]
    assert min(past.min(), future.min()) == 0
    assert not (future % 1).any()
    assert stats.spearmanr(past.sum(axis=1), future.sum(axis=1)).statistic > 0.5


def test_a_reversal_is_netted_against_its_posting_if_that_is_recent():
    amounts = np.array([100, 5000, 80, -5000, 120.0])
    assert without_reversals(amounts, np.arange(5) / 12).tolist() == [100, 0, 80, 0, 120]
    assert without_reversals(amounts, np.arange(5.0)).tolist() == amounts.tolist()


def test_deals_that_close_at_the_quarters_end_are_forecast_there():
    days = pd.date_range("2024-01-01", "2026-08-15")
    left = (days.to_period("Q").end_time.normalize() - days).days
    rng = np.random.default_rng(0)
    values = rng.poisson(np.where(left < 14, 1.5, 0.1) * (days.day_of_week < 5)) * rng.lognormal(8, 0.5, len(days))
    series = sc.read(pd.Series(values, days), season="quarter")
    factors = layout_of(series).inputs.step_exposure[: series.n_left]
    assert factors[-14:].mean() > 5 * factors[:-14].mean()
    assert factors[pd.date_range("2026-08-16", "2026-09-30").day_of_week >= 5].sum() < 0.03 * factors.sum()


def test_a_line_of_zeros_is_refused():
    with refused(sc.NoteKind.NO_DATA):
        sc.fit(sc.Lumpy(), monthly(np.zeros(20)))


def test_a_gap_in_the_open_season_is_forecast():
    series = monthly(slow_seller())
    with_gap = replace(series, values=np.where(np.arange(42) == 38, np.nan, series.values))
    assert len(sc.fit(sc.Lumpy(), with_gap).periods()) == 7


@pytest.mark.study
@pytest.mark.nuts
@pytest.mark.parametrize("values", LINES.values(), ids=LINES)
def test_nuts_agrees_with_the_exact_posterior(values):
    assert_nuts_matches(sc.Lumpy(), monthly(values))


def test_a_slow_sellers_first_zeros_are_no_launch():
    """The same sales, with the quiet months first or last, give forecasts of one order."""
    quiet_first, quiet_last = ([0, 0, 0, 0, 1, 1, 0], [0, 1, 1, 0, 0, 0, 0])
    first, last = (sc.fit(sc.Lumpy(), monthly(values)).total(0.9).item() - 2 for values in (quiet_first, quiet_last))
    assert abs(first - last) <= 1


def test_small_and_large_counts_have_the_negative_binomial_density():
    counts = slow_seller()
    counts[-4:] = [1, FEW_EVENTS, FEW_EVENTS + 1, 60]
    inputs = layout_of(monthly(counts)).inputs
    grid = LineGrid.around(inputs)
    lumpiness = np.exp(grid.log_lumpiness)[:, None, None]
    expected = block_densities(inputs, grid.level[:, None], lumpiness)  # (lumpiness, level, block)
    found = np.exp(log_densities(inputs, grid))
    np.testing.assert_allclose(np.moveaxis(found, 0, -1), expected, rtol=1e-7, atol=1e-200)
