"""Holt-Winters, against initial states worked by hand and the printed recursion."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from statsmodels.tsa.holtwinters import ExponentialSmoothing

import seasoncast as sc
from seasoncast.notes import NoteKind
from tests.fits import assert_nuts_matches
from tests.oracles import Graph, assert_follows, assert_normal, standard_normal
from tests.refusals import refused

# The second season is 12 higher on average, so growth is 4 a period. The line through the first season's mean
# of 100 is then 96, 100, 104.
VALUES = [72, 100, 128, 80, 114, 142, 85, np.nan, 165, 101]
RATIOS = np.array([72 / 96, 100 / 100, 128 / 104])
INITIAL = (104, 4, RATIOS / RATIOS.mean())
SERIES = sc.Series.of(VALUES, 3)
CONSTANTS = {"alpha": 0.4, "beta": 0.2, "gamma": 0.3}


def recursion(values, alpha, beta, gamma, initial=INITIAL, new_errors=(), positions=None):
    """The one-step errors, the last states, and the values that further errors would give."""
    level, growth, index = initial
    index = list(index)
    errors = []
    future = []
    for t in range(len(values) + len(new_errors)):
        position = t % len(index) if positions is None else positions[t]
        expected = (level + growth) * index[position]
        if t >= len(values):
            y = expected + new_errors[t - len(values)]
            future.append(y)
        elif np.isnan(values[t]):
            level = level + growth
            continue
        else:
            y = values[t]
            errors.append(y - expected)
        new_level = alpha * y / index[position] + (1 - alpha) * (level + growth)
        growth = beta * (new_level - level) + (1 - beta) * growth
        level = new_level
        index[position] = gamma * y / level + (1 - gamma) * index[position]
    return np.array(np.broadcast_arrays(*errors)), (level, growth, index), np.array(future)


def initial_states(values, period):
    data = sc.HoltWinters().data(sc.Series.of(values, period))
    return data["first_level"], data["first_growth"], data["first_index"]


def test_the_initial_states():
    level, growth, index = initial_states(VALUES, 3)
    assert (level, growth) == pytest.approx(INITIAL[:2])
    assert index == pytest.approx(INITIAL[2])
    assert initial_states([5, np.nan, 5, *VALUES], 3)[:2] == pytest.approx(INITIAL[:2])


@pytest.mark.parametrize(("later", "growth"), [([900, 1100, 1000], 100 / 2), ([9, 11, 10], -50 / 2)])
def test_initial_growth_lies_between_halving_and_doubling(later, growth):
    assert initial_states([90, 110, *later], 2)[1] == pytest.approx(growth)


def test_the_graph():
    noise = np.array([0.5, -1.2, 0.8])
    found = Graph(sc.HoltWinters().build(SERIES))(**CONSTANTS, sigma=6, future_noise=noise)
    errors, (level, growth, index), _ = recursion(VALUES[3:], **CONSTANTS)
    prior = stats.beta.logpdf(list(CONSTANTS.values()), 1, 2).sum() - np.log(6) + standard_normal(noise)
    assert found["logp"] == pytest.approx(prior + stats.norm.logpdf(errors, 0, 6).sum())
    assert [found["level"], found["growth"], *found["index"]] == pytest.approx([level, growth, *index])
    assert found["future"] == pytest.approx(recursion(VALUES[3:], **CONSTANTS, new_errors=6 * noise)[2])


def test_the_graph_simulates_the_recursion():
    graph = Graph(sc.HoltWinters().build(SERIES))
    simulated = np.insert(graph.simulate("y", 2000, **CONSTANTS, sigma=6), 4, np.nan, axis=1)
    errors = np.array([recursion(values, **CONSTANTS)[0] for values in simulated])
    assert_normal(errors, np.zeros(6), 36 * np.eye(6))


def test_free_states_have_priors_around_the_fixed_ones():
    states = (101, 3, np.array([0.8, 1.0, 1.2]))
    named = dict(zip(["initial_level", "initial_growth", "initial_index"], states, strict=True))
    graph = Graph(sc.HoltWinters(initial="free").build(SERIES))
    found = graph(**CONSTANTS, **named, sigma=6, future_noise=np.zeros(3))

    rough = np.sqrt(np.mean(recursion(VALUES[3:], 0.3, 0.1, 0.3)[0] ** 2))
    expected = (
        stats.beta.logpdf(list(CONSTANTS.values()), 1, 2).sum()
        - np.log(6)
        + standard_normal(np.zeros(3))
        + stats.lognorm.logpdf(101, rough / 104, scale=104)
        + stats.norm.logpdf(3, 4, rough / 3)
        + stats.lognorm.logpdf(states[2], rough / 104, scale=INITIAL[2]).sum()
        + stats.norm.logpdf(recursion(VALUES[3:], **CONSTANTS, initial=states)[0], 0, 6).sum()
    )
    assert found["logp"] == pytest.approx(expected)


def test_days_that_a_month_lacks_take_no_time():
    days = pd.date_range("2023-01-01", "2023-03-04")
    values = 100 + np.arange(len(days)) + np.random.default_rng(0).normal(0, 3, len(days))
    series = sc.read(pd.Series(values, days), season="month")
    # January sets the states. February is 28 days long, and its mean change on January's first 28 sets the growth.
    growth = np.mean(values[31:59] - values[:28]) / 31
    ratios = values[:31] / (values[:31].mean() + growth * np.arange(-15, 16))
    initial = (values[:31].mean() + 15 * growth, growth, ratios / ratios.mean())
    positions = pd.date_range("2023-02-01", periods=63).day - 1
    errors, _, future = recursion(
        values[31:], **CONSTANTS, initial=initial, new_errors=np.ones(31), positions=positions
    )

    found = Graph(sc.HoltWinters().build(series))(**CONSTANTS, sigma=1, future_noise=np.ones(31))
    assert found["future"] == pytest.approx(future)
    table = sc.classical.holt_winters(series, **CONSTANTS).table
    assert (table["y"] - table["fitted"]).tolist() == pytest.approx(errors)


@pytest.mark.parametrize("sigma_prior", [None, stats.lognorm(0.3, scale=np.exp(2.5))])
def test_the_exact_posterior_matches_importance_sampling(sigma_prior):
    rng = np.random.default_rng(0)
    size = 400_000
    constants = {"alpha": rng.beta(3, 2, size), "beta": rng.beta(1, 2, size), "gamma": rng.beta(1, 2, size)}
    # Even in its logarithm, over all that the likelihood allows, is the prior 1/sigma.
    sigma = sigma_prior.rvs(size, random_state=rng) if sigma_prior else np.exp(rng.uniform(0, 4.5, size))
    errors, (level, growth, index), _ = recursion(VALUES[3:], **constants)
    future = recursion(VALUES[3:], **constants, new_errors=sigma * rng.standard_normal((2, size)))[2]
    weights = special.softmax(stats.norm.logpdf(errors, 0, sigma).sum(axis=0))

    priors = {"alpha": "Beta(3, 2)"} | ({"sigma": "LogNormal(2.5, 0.3)"} if sigma_prior else {})
    exact = sc.fit(sc.HoltWinters(priors=priors), SERIES).exact
    draws = exact.joint(10_000, rng)
    draws["index"] = draws["index"][:, 2]
    oracle = constants | {"sigma": sigma, "level": level, "growth": growth, "index": index[2]}
    for name, values in (oracle | {"total": 101 + future.sum(axis=0)}).items():
        assert_follows(
            draws[name], lambda x, values=values: weights @ (values <= x), effective_size=1 / (weights @ weights)
        )
    assert_follows(draws["gamma"], exact.parameter("gamma").cdf)


def test_components_are_the_states_after_each_value():
    errors, (level, _, index), _ = recursion(VALUES[3:], **CONSTANTS)
    parts = sc.HoltWinters().components(SERIES, CONSTANTS)
    assert parts["irregular"] == pytest.approx(errors)
    assert (parts["trend"][-1], parts["seasonal"][-1]) == pytest.approx((level, index[0]))


def test_the_classical_method_agrees_with_statsmodels_where_gamma_is_zero():
    values = [*VALUES[:7], 125, *VALUES[8:]]
    ours = sc.classical.holt_winters(sc.Series.of(values, 3), 0.4, 0.2, 0.0)
    oracle = ExponentialSmoothing(
        np.array(values[3:], float),
        trend="add",
        seasonal="mul",
        seasonal_periods=3,
        initialization_method="known",
        initial_level=INITIAL[0],
        initial_trend=INITIAL[1],
        initial_seasonal=INITIAL[2],
    ).fit(0.4, 0.2, 0.0, optimized=False)
    np.testing.assert_allclose(ours.table["fitted"], oracle.fittedvalues, rtol=1e-8)
    np.testing.assert_allclose(ours.forecast(15), oracle.forecast(15), rtol=1e-8)
    assert ours.total() == pytest.approx(101 + oracle.forecast(2).sum())


def test_fitted_constants_have_the_least_squares(iowa):
    def misfit(*constants):
        table = sc.classical.holt_winters(iowa, *constants).table
        return ((table["y"] - table["fitted"]) ** 2).sum()

    assert misfit() <= min(misfit(*each) for each in np.random.default_rng(0).random((50, 3)))


def test_the_exact_method_says_that_it_fixes_the_states(iowa):
    assert "initial states fixed" in sc.fit("holt-winters", iowa).summary()
    with refused(NoteKind.NEEDS_NUTS, "method"):
        sc.fit(sc.HoltWinters(initial="free"), iowa)


@pytest.mark.parametrize(
    ("values", "kind", "facts"),
    [
        ([1, 2, 3, 4], NoteKind.SHORT_HISTORY, {"least": 3}),
        ([5] * 8, NoteKind.CONSTANT, {}),
        ([1, 0, 2, 3, 4, 5], NoteKind.UNSUITED_DATA, {"value": 0}),
    ],
)
def test_refusals(values, kind, facts):
    with refused(kind, **facts):
        sc.fit("holt-winters", sc.Series.of(values, 2))


@pytest.mark.study
@pytest.mark.nuts
def test_nuts_matches_beyond_the_open_season(iowa):
    model = sc.HoltWinters()
    check = assert_nuts_matches(model, iowa, horizon=12, with_tools=False)
    assert "future[1979-06]" in check.table["quantity"].tolist()
