"""The elimination of local groups against a dense regression, and the estimated scales against planted ones."""

import numpy as np
import pytest
from scipy import linalg

import seasoncast as sc
from seasoncast.models.structural.pooling.exact.elimination import WeightSystem, global_posterior, message_of
from seasoncast.models.structural.pooling.model.shared import SharedBasis
from seasoncast.models.structural.pooling.model.terms import GaussianLikelihood
from tests.companies import KEYS, monthly


@pytest.mark.parametrize("has_local", [False, True])
def test_jobs_and_elimination_give_the_dense_regression(has_local):
    rng = np.random.default_rng(0)
    counts = [1, 3, 4]
    group_of = np.array([(0, crossed, local) for local in range(4) for crossed in range(3) if local + crossed != 2])
    bases = [
        SharedBasis(rng.normal(size=(5, width)), np.zeros(width, int), np.zeros((5, 0)), np.zeros(0, int))
        for width in (3, 2, 7)
    ]
    roots = rng.normal(size=(len(group_of), 5, 5))
    likelihood = GaussianLikelihood(roots @ roots.mT, rng.normal(size=(len(group_of), 5)))

    def design(groups):
        return np.hstack(
            [np.kron(np.eye(n)[g], basis.shapes) for n, g, basis in zip(counts, groups, bases, strict=True)]
        )

    designs = np.array([design(groups) for groups in group_of])
    covariance = np.linalg.inv(np.eye(designs.shape[-1]) + (designs.mT @ likelihood.precision @ designs).sum(axis=0))
    mean = covariance @ np.einsum("sew,se->w", designs, likelihood.information)

    system = WeightSystem.of(bases, counts[:2] if has_local else counts, seen=5)
    jobs = [group_of[:, 2] < 1, group_of[:, 2] >= 1]
    messages = [
        message_of(system, GaussianLikelihood(*(each[rows] for each in likelihood)), group_of[rows]) for rows in jobs
    ]
    # The unknowns are linear in the noise, so zeros and then each unit vector give their mean and a root.
    directions = linalg.block_diag(*(each for n, each in zip(counts, system.directions, strict=True) for _ in range(n)))
    noise = np.c_[np.zeros(directions.shape[1]), np.eye(directions.shape[1])]
    of_global = global_posterior(system, messages).unknowns(noise[: system.starts[-1]])
    unknowns = [of_global]
    for message in messages if has_local else []:
        own = noise[len(of_global) :].reshape(4, 5, -1)[message.local.groups]
        unknowns.append(message.local.unknowns(of_global, own).reshape(-1, noise.shape[1]))
    weights = directions @ np.concatenate(unknowns)
    root = np.c_[weights[:, 1:] - weights[:, :1], linalg.null_space(directions.T)]  # the rest keep their prior
    assert weights[:, 0] == pytest.approx(mean)
    assert root @ root.T == pytest.approx(covariance)


def test_the_planted_scales_are_found():
    sharing = sc.fit("auto", monthly(regions=8, stores=8), by=KEYS).sharing()
    # Twelve effects give a size to within about 20%, and eight times as many to within 7%.
    assert sharing.loc["All", "pattern"] == pytest.approx(0.15, rel=0.6)
    assert sharing.loc["region", "pattern"] == pytest.approx(0.04, rel=0.3)
