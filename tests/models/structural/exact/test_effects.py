"""The exact posterior of effects, against one dense regression for each regime, anomaly and sigma."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import seasoncast as sc
from seasoncast.models.structural.exact.sums import exposure_left
from tests.models.structural import shop
from tests.models.structural.dense import REGIMES, Case, Dense
from tests.oracles import Graph, assert_alike, assert_follows, assert_normal, conditioned

VALUES = np.array([80.5, 120, 160, 90, 88, 125, 118, 140, 99])
IS_ON = np.isin(np.arange(13), [2, 7, 10])
EVENTS = pd.DataFrame({"event": "sale", "start": np.flatnonzero(IS_ON) + 1})
PRIOR = stats.norm(0.1, 0.3)
DRAWS = 40_000


def fit_with_event():
    series = sc.read(pd.DataFrame({"ds": np.arange(1, 10), "y": VALUES}), period=4, events=EVENTS)
    return sc.fit(sc.Structural(regimes=REGIMES, priors={"event:sale": "Normal(0.1, 0.3)"}), series)


def dense_at(around):
    """The oracle, for the values with the first estimate taken out."""
    plain = VALUES / np.exp(around * IS_ON[:9])
    return Dense(Case(plain, 4, unit=plain[-4:].mean()))


def test_an_effect_is_a_regression_on_the_blocks():
    exact = fit_with_event().exact
    (around,) = exact.data["effect_around"]
    dense = dense_at(around)
    sigmas = np.exp(np.linspace(-4.5, 1, 70))

    # With the effect's departure from the first estimate as one more element, z is still Normal given sigma.
    log_mass, means, sds = np.zeros((3, len(dense.pairs), len(sigmas)))
    log_prior = dense.log_prior(sigmas) + np.log(sigmas**2)
    loading = np.r_[IS_ON[:9], 1]
    for row, pair in enumerate(dense.pairs):
        mean = np.r_[pair.growth * dense.time[:9], 0] + loading * (PRIOR.mean() - around)
        for column, sigma in enumerate(sigmas):
            covariance = np.pad(sigma**2 * pair.covariance[:9, :9], (0, 1)) + PRIOR.var() * np.outer(loading, loading)
            density = stats.multivariate_normal.logpdf(pair.z, mean[:9], covariance[:9, :9])
            log_mass[row, column] = log_prior[row, column] + density + pair.log_jacobian.sum()
            given_mean, given_covariance = conditioned(mean, covariance, np.arange(9), pair.z)
            means[row, column] = around + given_mean[-1]
            sds[row, column] = np.sqrt(given_covariance[-1, -1])
    mass = special.softmax(log_mass)

    found = exact.joint(DRAWS, np.random.default_rng(0))
    assert_follows(found["effect"][:, 0], lambda x: np.sum(mass * stats.norm.cdf(x, means, sds)))
    assert_alike(found["regime"], np.random.default_rng(1).random(DRAWS) < mass[37:].sum())
    assert around == pytest.approx(np.sum(mass * means), abs=found["effect"].std() / 2)


def test_the_graph_moves_z_by_the_effect_and_multiplies_the_periods_to_come():
    fit = fit_with_event()
    (around,) = fit.exact.data["effect_around"]
    dense = dense_at(around)
    noise = {"anomaly_noise": 0, "future_noise": np.zeros(4), "part_noise": np.zeros(8), "held_pick": 0.5, "pick": 0.01}
    graph = Graph(fit.model.build(fit.series))
    at_first, moved = (graph(variance=0.01, effect=[around + step], **noise) for step in (0, 0.2))

    before = special.logsumexp(dense.log_joint(0.1))
    dense.pairs = [pair._replace(z=pair.z - 0.2 * IS_ON[:9]) for pair in dense.pairs]
    change = special.logsumexp(dense.log_joint(0.1)) - before + PRIOR.logpdf(around + 0.2) - PRIOR.logpdf(around)
    assert moved["logp"] - at_first["logp"] == pytest.approx(change, abs=0.003)

    without = sc.Series.of(VALUES / np.exp(around * IS_ON[:9]), 4)
    plain = Graph(sc.Structural(regimes=REGIMES).build(without))(variance=0.01, **noise)
    assert at_first["future"] == pytest.approx(plain["future"] * np.exp(around * IS_ON[9:]))


def test_the_days_weights_are_the_normal_that_the_graphs_density_describes():
    fit = shop.fit_to(shop.sales(shop.plain())["2024-04":], "2024-05-20", sc.Structural(regimes=REGIMES))
    draws = fit.exact.joint(DRAWS, np.random.default_rng(0))
    graph = Graph(fit.model.build(fit.series))
    others = {name: draws[name][0] for name in graph.free if name in draws} | {"variance": 0.01, "pick": 0.5}
    rest = {name: draws[name] for name in graph.free if name.endswith("_weights") and name != "weekday_weights"}
    others |= {name: values.mean(axis=0) for name, values in rest.items()}

    # The log density is quadratic in the weights, so a few values of it give their mean and covariance.
    def log_density(weights):
        return graph(**others | {"weekday_weights": weights})["logp"]

    steps = np.eye(6)
    at_zero = log_density(np.zeros(6))
    forward, backward = (np.array([log_density(sign * step) for step in steps]) for sign in (1, -1))
    pairs = np.array([[log_density(one + other) for other in steps] for one in steps])
    covariance = np.linalg.inv(forward[:, None] + forward - pairs - at_zero)

    # That is given the other weights, so their part in the draws is taken out by regression.
    centred = np.hstack([values - others[name] for name, values in rest.items()])
    given = draws["weekday_weights"] - centred @ np.linalg.lstsq(centred, draws["weekday_weights"])[0]
    assert_normal(given, covariance @ (forward - backward) / 2, covariance)


def test_the_rule_gives_the_days_left_the_uncertainty_of_their_weekdays_and_their_noise():
    fit = shop.fit_to(shop.sales(shop.plain())["2024-05-21":], "2024-05-29", sc.Structural(regimes=REGIMES))
    inputs = fit.exact.inputs
    draws = fit.exact.joint(DRAWS, np.random.default_rng(0))
    weights = np.hstack([draws[f"{name}_weights"] for name in inputs.days.groups])

    # Two days are left of a week of seven. Each has its share, its effects' error and its own noise.
    matrices = inputs.matrices
    sd = matrices.split_sd[:7]
    shares = special.softmax(np.log(matrices.step_share[:7]) + sd * draws["split_noise"][:, :7] - sd**2 / 2, axis=1)
    left = (shares * np.exp((weights - inputs.days.around) @ inputs.days.ahead[:7].T))[:, :2].sum(axis=1)
    past_count = len(inputs.y)
    (found,) = exposure_left(matrices, inputs.days, past_count, steps_left=2)
    assert_alike(found, matrices.exposure[past_count] * left)
