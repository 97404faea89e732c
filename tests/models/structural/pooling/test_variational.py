"""A series' mixture given its shared path, against one dense Normal for each submodel and anomaly."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import seasoncast as sc
from seasoncast.models.structural.pooling.exact import drawing, learning
from seasoncast.models.structural.pooling.exact.machines import Machines
from seasoncast.models.structural.pooling.exact.solving import solve
from seasoncast.models.structural.pooling.model.variational import PARTICLES, SpecificPrior, rate_of
from seasoncast.models.structural.pooling.sampling import graph
from tests.models.structural.dense import CLOSE, REGIMES, Case, Dense
from tests.oracles import Graph, assert_follows, conditioned

N = 10
VALUES = np.array([[80.5, 120, 105, 90, 88, 125, 118, 97, 99, 205], [40, 66, 50, 47, 45, 61, 90, 80, 78, 115.5]])
PRIOR = SpecificPrior(np.array([0.4, 0.6]), variance_scale=0.7)
# The mean of each series' path over the past and the two blocks ahead, and then five draws around it.
PATHS = np.random.default_rng(0).normal(0, 0.04, (2, N + 2, 6))
PATHS[..., 1:] += PATHS[..., :1]
SHAPE = REGIMES["shape"][0] + N / 2
each_series = pytest.mark.parametrize("row", [0, 1])


def solved(values, regimes=REGIMES):
    dates = pd.date_range("2023-01", periods=values.shape[1], freq="QS")
    frame = pd.DataFrame(values.T, dates.rename("ds")).reset_index().melt("ds", var_name="store", value_name="y")
    return solve(sc.Hierarchical(regimes=regimes), sc.read(frame, by="store", together=True), Machines(1))


@pytest.fixture(scope="module")
def solution():
    found = solved(VALUES)
    found.loaded[0].update(PRIOR, PATHS[:, :N], may_leave=False)
    return found


@pytest.fixture
def job(solution):
    return solution.loaded[0]


@cache
def oracle(row):
    """The dense model, each pair's sum of squares, and the log of its weight, given the path's mean and variance."""
    dense = Dense(Case(VALUES[row], 4, unit=VALUES[row, -4:].mean()), REGIMES.assign(weight=PRIOR.weight))
    departures = PATHS[row, :N, 1:] - PATHS[row, :N, :1]
    without_anomaly = {pair.regime: pair.covariance[:N, :N] for pair in dense.pairs if pair.anomaly == 0}
    squares, log_weights = np.zeros((2, len(dense.pairs)))
    for index, pair in enumerate(dense.pairs):
        prior_squares = 2 * dense.shape * PRIOR.variance_scale * pair.typical_sigma**2
        residuals = pair.z - pair.growth * dense.time[:N] - PATHS[row, :N, 0]
        trace = np.trace(np.linalg.solve(without_anomaly[pair.regime], departures @ departures.T / 5))
        squares[index] = prior_squares + residuals @ np.linalg.solve(pair.covariance[:N, :N], residuals) + trace
        log_weights[index] = pair.log_prior + pair.log_jacobian.sum() + dense.shape * np.log(prior_squares)
        log_weights[index] -= np.linalg.slogdet(pair.covariance[:N, :N])[1] / 2 + SHAPE * np.log(squares[index])
    return dense, squares, log_weights


def moments_ahead(dense, index, path, variance):
    """The centre of z in the next two blocks under one pair, less the log-normal bias, and its scale."""
    pair = dense.pairs[index]
    mean, covariance = conditioned(pair.growth * dense.time + path, pair.covariance, np.arange(N), pair.z)
    no_anomaly = dense.pairs[index - pair.anomaly]
    of_state = (dense.z_ahead(no_anomaly)[1] - no_anomaly.parts["irregular"][N:, N:]).diagonal()
    centre = mean[N:] - variance * of_state / (2 * (1 + pair.shift))
    return centre[:2], np.sqrt(variance * covariance.diagonal()[N : N + 2])


@each_series
def test_particles_are_a_systematic_sample_of_the_posterior_weights(job, row):
    weights = special.softmax(oracle(row)[2])
    shares = np.bincount(job.state.pairs[row], minlength=len(weights)) / PARTICLES
    assert np.count_nonzero(shares) > 5
    assert np.abs(np.cumsum(shares - weights)).max() < 0.5 / PARTICLES + 10 * CLOSE


@each_series
def test_the_likelihood_of_the_path_is_the_mean_of_the_particles_normal_ones(job, row):
    dense, squares, _ = oracle(row)
    precision = np.zeros((N, N))
    information = np.zeros(N)
    for index in job.state.pairs[row]:
        pair = dense.pairs[index]
        of_pair = stats.gamma(SHAPE, scale=2 / squares[index]).mean() * np.linalg.inv(pair.covariance[:N, :N])
        precision += of_pair / PARTICLES
        information += of_pair @ (pair.z - pair.growth * dense.time[:N]) / PARTICLES
    assert job.likelihood.precision[row] == pytest.approx(precision, abs=CLOSE * precision.max())
    assert job.likelihood.information[row] == pytest.approx(information, abs=CLOSE * precision.max())


@each_series
def test_z_ahead_is_a_mixture_of_the_particles_student_ts(job, row):
    dense, squares, _ = oracle(row)
    path = np.r_[PATHS[row, :, 0], 0, 0]
    means, scales = np.zeros((2, PARTICLES, 2))
    for particle, index in enumerate(job.state.pairs[row]):
        means[particle], scales[particle] = moments_ahead(dense, index, path, squares[index] / (2 * SHAPE))

    (batch,) = drawing.batches(job, np.ones(len(VALUES)))
    of_path = batch.predictive.path_gain[row] @ PATHS[row, :, 0]
    assert batch.predictive.mean[row] + of_path == pytest.approx(means, abs=CLOSE)
    z, shift = drawing._series_specific_z(batch, 100_000, np.random.default_rng(0))
    for block in range(2):
        student = stats.t(2 * SHAPE, means[:, block], scales[:, block])
        assert_follows(z[row, block] + of_path[block], lambda x, student=student: student.cdf(x).mean())
    # Each draw keeps the shift of its own particle.
    is_first = np.array([dense.pairs[index].regime == 0 for index in job.state.pairs[row]])
    of_first = stats.t(2 * SHAPE, means[is_first, 0], scales[is_first, 0])
    assert_follows(z[row, 0, shift[row, 0] == 0.1] + of_path[0], lambda x: of_first.cdf(x).mean())


def test_the_panels_prior_is_the_learnt_one_moved_towards_its_series(solution, job):
    counts = np.zeros(2)
    precision = np.zeros(2)
    for row in range(2):
        dense, squares, _ = oracle(row)
        for index in job.state.pairs[row]:
            counts[dense.pairs[index].regime] += 1 / PARTICLES
            precision[row] += dense.pairs[index].typical_sigma ** 2 * 2 * SHAPE / squares[index] / PARTICLES
    found = learning.specific_prior(solution.context, job.statistics)
    assert found.weight == pytest.approx((30 * np.array([0.75, 0.25]) + counts) / 32)
    sizes = job.members.steps.unit / stats.gmean(job.members.steps.unit)
    likeliest = (5 + 2) / (5 + precision @ sizes**found.size_power)
    assert found.variance_scales(job.pasts.log_size) == pytest.approx(
        np.sqrt(likeliest) * sizes**found.size_power, rel=CLOSE
    )


@pytest.mark.parametrize("power", [0, -0.8])
def test_the_panel_learns_how_much_smoother_its_larger_series_are(power):
    rng = np.random.default_rng(0)
    sizes = np.exp(rng.normal(0, 1.5, (150, 1)))
    values = 1000 * sizes * rng.lognormal(0, 0.05 * sizes ** (power / 2), (150, 22))
    assert solved(values).specific_prior.size_power == pytest.approx(power, abs=0.2)


def test_the_full_graph_is_a_mixture_of_student_ts_and_carries_on_the_one_that_is_picked(job):
    rates = pt.as_tensor(VALUES / VALUES[:, -4:].mean(axis=1, keepdims=True))
    paths = pt.as_tensor(PATHS[..., 0])
    mixture = graph.mixtures_of(job, PRIOR)
    with pm.Model(coords={"series": range(2), "ahead": range(2)}) as built:
        pm.Deterministic("log_weights", graph.full_posterior(rates, paths[:, :N], mixture).log_weights(pt))
        pm.Deterministic("z", graph.full_ahead(rates, paths, mixture, np.array([N, N + 1]), graph.pick_uniforms([])).z)
    run = partial(Graph(built), own_precision=np.ones(2), anomaly_noise=np.zeros(2), future_noise=np.zeros((2, 2)))

    for row in range(2):
        dense = oracle(row)[0]
        path = np.r_[PATHS[row, :, 0], 0, 0]
        expected = []
        for pair in dense.pairs:
            scale = PRIOR.variance_scale * pair.typical_sigma**2 * pair.covariance[:N, :N]
            student = stats.multivariate_t((path + pair.growth * dense.time)[:N], scale, 2 * dense.shape)
            of_rates = pair.log_jacobian + np.log(dense.size[:N])
            expected.append(pair.log_prior + student.logpdf(pair.z) + of_rates.sum())
        weights = special.softmax(expected)
        index = np.argsort(weights)[-2]
        found = run(pick=np.full(2, weights[:index].sum() + weights[index] / 2))
        assert found["log_weights"][row].ravel() == pytest.approx(expected, abs=0.003)

        pair = dense.pairs[index]
        residuals = pair.z - (path + pair.growth * dense.time)[:N]
        squares = 2 * dense.shape * PRIOR.variance_scale * pair.typical_sigma**2
        squares += residuals @ np.linalg.solve(pair.covariance[:N, :N], residuals)
        mean, _ = moments_ahead(dense, index, path, squares / (2 * SHAPE))
        assert found["z"][0, row] == pytest.approx(mean, abs=CLOSE)


@pytest.mark.parametrize(("height", "is_pooled"), [(0.05, True), (3, False)])
def test_a_series_leaves_a_path_only_if_it_is_far_likelier_alone(height, is_pooled):
    (job,) = solved(VALUES).loaded
    zigzag = np.outer([0, height], (-1) ** (np.arange(N) // 3))[..., None]
    job.update(PRIOR, zigzag, may_leave=True)
    assert job.state.is_pooled.tolist() == [True, is_pooled]
    assert job.likelihood.precision[1].any() == is_pooled
    assert (job.state.pairs[1] == job.state.pairs_alone[1]).all() != is_pooled


def test_a_rate_is_exponential_and_then_straight():
    z = np.log([0.5, 5, 5 * np.e, 5 * np.e**2])
    assert rate_of(z, 1e-12, 0, 5.0) == pytest.approx([0.5, 5, 10, 15])
    # With a shift of 1, a rate of 5 is at z = 2 ln 3, where the slope is 3. Nothing is below the least.
    assert rate_of(np.array([-9, 2 * np.log(3) + 1]), 1.0, 0, 5.0) == pytest.approx([0, 8])
