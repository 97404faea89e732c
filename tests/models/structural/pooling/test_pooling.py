"""The pieces that the graph and the exact posterior share, each against brute force."""

import numpy as np
import pytest
from scipy import linalg, stats

import seasoncast as sc
from seasoncast.models.structural.pooling.exact.pooling import System, Top, message_of
from seasoncast.models.structural.pooling.exact.solving import Machines, solve
from seasoncast.models.structural.pooling.model.own import Evidence
from seasoncast.models.structural.pooling.model.rates import rate_of
from seasoncast.models.structural.pooling.model.shared import Basis, basis_of
from seasoncast.models.structural.prior import regime_prior
from tests.companies import KEYS, monthly


@pytest.mark.parametrize("has_local", [False, True])
def test_jobs_and_elimination_give_the_dense_regression(has_local):
    rng = np.random.default_rng(0)
    counts = [1, 3, 4]
    group_of = np.array([(0, crossed, local) for local in range(4) for crossed in range(3) if local + crossed != 2])
    bases = [
        Basis(rng.normal(size=(5, width)), np.zeros(width, int), np.zeros((5, 0)), np.zeros(0, int))
        for width in (3, 2, 7)
    ]
    roots = rng.normal(size=(len(group_of), 5, 5))
    evidence = Evidence(roots @ roots.mT, rng.normal(size=(len(group_of), 5)))

    def design(groups):
        return np.hstack(
            [np.kron(np.eye(n)[g], basis.shapes) for n, g, basis in zip(counts, groups, bases, strict=True)]
        )

    designs = np.array([design(groups) for groups in group_of])
    covariance = np.linalg.inv(np.eye(designs.shape[-1]) + (designs.mT @ evidence.precision @ designs).sum(axis=0))
    mean = covariance @ np.einsum("sew,se->w", designs, evidence.pull)

    system = System.of(bases, counts[:2] if has_local else counts, seen=5)
    top = Top(system)
    jobs = [group_of[:, 2] < 1, group_of[:, 2] >= 1]
    messages = [message_of(system, Evidence(*(each[rows] for each in evidence)), group_of[rows]) for rows in jobs]
    for message in messages:
        top.add(message)
    # The unknowns are linear in the noise, so zeros and then each unit vector give their mean and a root.
    directions = linalg.block_diag(*(each for n, each in zip(counts, system.directions, strict=True) for _ in range(n)))
    noise = np.c_[np.zeros(directions.shape[1]), np.eye(directions.shape[1])]
    of_top = top.solved().unknowns(noise[: system.starts[-1]])
    unknowns = [of_top]
    for message in messages if has_local else []:
        own = noise[len(of_top) :].reshape(4, 5, -1)[message.local.groups]
        unknowns.append(message.local.unknowns(of_top, own).reshape(-1, noise.shape[1]))
    weights = directions @ np.concatenate(unknowns)
    root = np.c_[weights[:, 1:] - weights[:, :1], linalg.null_space(directions.T)]  # the rest keep their prior
    assert weights[:, 0] == pytest.approx(mean)
    assert root @ root.T == pytest.approx(covariance)


@pytest.fixture(scope="module")
def solution():
    return solve(sc.Hierarchical(), sc.read(monthly(), by=KEYS, together=True), Machines(1))


def test_a_basis_and_its_noise_give_back_the_covariance_of_the_process(solution):
    family = solution.paths.family
    sizes = {"growth_sd": 0.03, "level": 0.05, "noise": 0.02, "rough": 0.1}
    basis = basis_of(family, np.array([sizes.get(name, 0) for name in family.names]), most=1000)

    months = np.arange(36) - 29
    # Each column is one independent shock: a slope, a step away from now, a month's noise, a calendar month's effect.
    steps = np.c_[months[:, None] >= np.arange(1, 7), months[:, None] <= -np.arange(1, 30)]
    shocks = np.c_[0.03 * months / 12, 0.05 * steps / np.sqrt(12), 0.02 * np.eye(36), 0.1 * np.eye(12)[months % 12]]
    assert basis.shapes @ basis.shapes.T + basis.fresh @ basis.fresh.T == pytest.approx(shocks @ shocks.T, abs=1e-5)


def test_a_series_evidence_is_the_mean_of_its_kinds_normal_likelihoods(solution):
    (chunk,) = solution.chunks
    estimate = chunk.progress.estimate
    values = chunk.job.values[0]
    recent = np.sort(values[-12:])
    rates = values / recent.mean()
    prior = regime_prior(solution.setting.table, solution.setting.grid.points, 30)

    precision = np.zeros((30, 30))
    pull = np.zeros(30)
    for regime, anomaly in zip(*np.divmod(estimate.pairs[0], len(prior.anomaly_weight)), strict=True):
        shift = prior.shift[regime]
        z = (1 + shift) * np.log((rates + shift) / (1 + shift)) - prior.growth[regime] * (np.arange(30) - 29) / 12
        inverse = linalg.inv(prior.covariance[regime, :30, :30] + np.outer(*[prior.anomalies[:30, anomaly]] * 2))
        left = z - estimate.shared[0]
        squares = estimate.prior_squares[0, regime] + left @ inverse @ left
        mean_precision = stats.gamma(prior.sigma_shape + 15, scale=2 / squares).mean()
        precision += mean_precision * inverse / 100
        pull += mean_precision * inverse @ z / 100
    assert chunk.evidence.precision[0] == pytest.approx(precision, rel=1e-5, abs=1e-4)
    assert chunk.evidence.pull[0] == pytest.approx(pull, rel=1e-5, abs=1e-4)


def test_the_planted_sizes_are_found():
    sharing = sc.fit("auto", monthly(regions=8, stores=8), by=KEYS).sharing()
    # Twelve effects give a size to within about 20%, and eight times as many to within 7%.
    assert sharing.loc["All", "pattern"] == pytest.approx(0.15, rel=0.6)
    assert sharing.loc["region", "pattern"] == pytest.approx(0.04, rel=0.3)


def test_a_rate_is_exponential_and_then_straight():
    z = np.log([0.5, 5, 5 * np.e, 5 * np.e**2])
    assert rate_of(z, 1e-12, 0, 5.0) == pytest.approx([0.5, 5, 10, 15])


def test_the_full_likelihood_is_a_mixture_of_student_ts():
    from pytensor import tensor as pt

    from seasoncast.models.structural.pooling.sampling import full

    frame = monthly(months=6, regions=1, stores=2)
    solution = solve(sc.Hierarchical(), sc.read(frame, by="store", together=True), Machines(1))
    (chunk,) = solution.chunks
    own_prior = solution.paths.own_prior
    shared = np.random.default_rng(0).normal(0, 0.1, (2, 6))
    weighed = full._weigh(pt.as_tensor(chunk.pasts.rates), pt.as_tensor(shared), full.mixtures_of(chunk, own_prior))

    rates = chunk.job.values[0] / chunk.job.values[0].mean()
    prior = regime_prior(solution.setting.table, solution.setting.grid.points, 6)
    ((_, subject),) = chunk.subjects()
    density = 0
    for regime, weight in enumerate(own_prior.weight):
        shift = prior.shift[regime]
        z = (1 + shift) * np.log((rates + shift) / (1 + shift))
        jacobian = np.prod((1 + shift) / (rates + shift))
        mean = shared[0] + prior.growth[regime] * (np.arange(6) - 5) / 12
        variance = own_prior.variance_scale * subject.algebra.typical_sigma[regime] ** 2
        for anomaly, chance in zip(prior.anomalies[:6].T, prior.anomaly_weight, strict=True):
            scale = variance * (prior.covariance[regime, :6, :6] + np.outer(anomaly, anomaly))
            density += weight * chance * jacobian * stats.multivariate_t(mean, scale, 2 * prior.sigma_shape).pdf(z)
    assert np.exp(weighed.log_joint[0].eval(mode="FAST_COMPILE")).sum() == pytest.approx(density, rel=1e-5)
