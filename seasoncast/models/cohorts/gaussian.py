"""The posterior of a linear model of cohorts with Normal errors.

A cohort has a few *factors*: its size, and its pace in each part of its run. Each is a shared part and an own part,

    y[c] = on_factors[c] (shared[c] + own[c]) + on_features[c] features + error

where ``shared`` and ``features`` are linear in the coefficients. The own parts are integrated out a cohort at a time,
so the cost is linear in the number of cohorts.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np
import scipy

from seasoncast.hints import Floats, Mask


class CellDesign(NamedTuple):
    """How some quantities depend on each cohort's factors, and on the features of the arrivals."""

    on_factors: Floats  # (cohort, quantity, factor)
    on_features: Floats  # (cohort, quantity, feature)


class Bases(NamedTuple):
    """From the coefficients to each factor's shared part, and to the features. Each has coefficients of its own."""

    of_factors: Sequence[Floats]  # each (cohort, coefficient)
    of_features: Floats  # (feature, coefficient)

    @property
    def blocks(self) -> list[slice]:
        """The coefficients of each factor, and then those of the features."""
        ends = np.cumsum([0, *(basis.shape[1] for basis in (*self.of_factors, self.of_features))])
        return [slice(first, after) for first, after in pairwise(ends.tolist())]

    def shared(self, coefficients: Floats, cohorts: Mask | slice = slice(None)) -> Floats:
        """Return the shared parts, (..., cohort, factor), from coefficients, (..., coefficient)."""
        pairs = zip(self.of_factors, self.blocks, strict=False)
        return np.stack([coefficients[..., block] @ basis[cohorts].T for basis, block in pairs], axis=-1)

    def features(self, coefficients: Floats) -> Floats:
        """Return the features, (..., feature)."""
        return coefficients[..., self.blocks[-1]] @ self.of_features.T


class NormalPriors(NamedTuple):
    """Independent Normal priors. Those of the coefficients have mean zero."""

    precision: Floats  # (coefficient,)
    own_mean: Floats  # (cohort, factor)
    own_precision: Floats  # (cohort, factor)


class FactorPosterior:
    """The joint posterior of the coefficients and the own parts, given ``y`` and its ``weights``: (cohort, cell)."""

    def __init__(self, design: CellDesign, y: Floats, weights: Floats, bases: Bases, priors: NormalPriors) -> None:
        self.bases = bases
        factor_count = len(bases.of_factors)
        root_weights = np.sqrt(weights)[..., None]
        on_factors = design.on_factors * root_weights
        on_features = design.on_features * root_weights
        # The own parts' prior means are taken out of the data.
        y = (y[..., None] - design.on_factors @ priors.own_mean[..., None]) * root_weights

        # Given the rest, own = own_at_zero - own_on_shared @ shared - own_on_features @ features.
        gram = on_factors.mT @ on_factors
        crossed = on_factors.mT @ on_features
        score = on_factors.mT @ y
        self.own_covariance = np.linalg.inv(gram + priors.own_precision[..., None] * np.eye(factor_count))
        self.own_at_zero = priors.own_mean + (self.own_covariance @ score)[..., 0]
        self.own_on_shared = self.own_covariance @ gram
        self.own_on_features = self.own_covariance @ crossed

        # What is left of each cohort's evidence once its own parts have taken their share: a Schur complement.
        left = priors.own_precision[..., None] * self.own_covariance
        gram_left, crossed_left, score_left = (left @ each for each in (gram, crossed, score))
        precision = np.diag(priors.precision)
        evidence = np.zeros(len(precision))
        *blocks, last = bases.blocks
        for row, (basis, block) in enumerate(zip(bases.of_factors, blocks, strict=True)):
            for column in range(row + 1):
                precision[block, blocks[column]] += (basis.T * gram_left[:, row, column]) @ bases.of_factors[column]
            precision[last, block] = bases.of_features.T @ (crossed_left[:, row].T @ basis)
            evidence[block] = basis.T @ score_left[:, row, 0]
        of_features = _flat(on_features).T @ _flat(on_features) - _flat(crossed).T @ _flat(self.own_on_features)
        precision[last, last] += bases.of_features.T @ of_features @ bases.of_features
        of_y = _flat(on_features).T @ y.ravel() - _flat(self.own_on_features).T @ score.ravel()
        evidence[last] = bases.of_features.T @ of_y

        self.root = scipy.linalg.cholesky(precision, lower=True, check_finite=False)  # it reads the lower triangle
        self.coefficients = scipy.linalg.cho_solve((self.root, True), evidence, check_finite=False)
        self.own = self.own_given(self.coefficients)

    def own_given(self, coefficients: Floats, cohorts: Mask | slice = slice(None)) -> Floats:
        """Return some cohorts' own parts' means, (..., cohort, factor), given coefficients, (..., coefficient)."""
        by_shared = by_cohort(self.own_on_shared[cohorts], self.bases.shared(coefficients, cohorts))
        by_features = np.tensordot(self.bases.features(coefficients), self.own_on_features[cohorts], axes=(-1, -1))
        return self.own_at_zero[cohorts] - by_shared - by_features

    def draw_coefficients(self, size: int, rng: np.random.Generator) -> Floats:
        """Return independent draws: (draw, coefficient)."""
        shocks = rng.standard_normal((len(self.coefficients), size))
        return self.coefficients + scipy.linalg.solve_triangular(self.root, shocks, lower=True, trans="T").T

    def draw_own(self, coefficients: Floats, cohorts: Mask, rng: np.random.Generator) -> Floats:
        """Return some cohorts' own parts, (draw, cohort, factor), for each draw of the coefficients."""
        means = self.own_given(coefficients, cohorts)
        return means + by_cohort(np.linalg.cholesky(self.own_covariance[cohorts]), rng.standard_normal(means.shape))

    @cached_property
    def covariance(self) -> Floats:
        """That of the coefficients."""
        return scipy.linalg.cho_solve((self.root, True), np.eye(len(self.root)), check_finite=False)

    @cached_property
    def _covariances(self) -> tuple[Floats, Floats, Floats]:
        """Those of each cohort's shared parts, of those with the features, and of the features."""
        *blocks, last = self.bases.blocks
        factors = self.bases.of_factors
        of_features = self.bases.of_features
        of_shared = np.empty((len(factors[0]), len(factors), len(factors)))
        for row, column in combinations_with_replacement(range(len(factors)), 2):
            own = (factors[row] @ self.covariance[blocks[row], blocks[column]] * factors[column]).sum(axis=1)
            of_shared[:, row, column] = of_shared[:, column, row] = own
        pairs = zip(factors, blocks, strict=True)
        crossed = np.stack([basis @ (self.covariance[block, last] @ of_features.T) for basis, block in pairs], axis=1)
        return of_shared, crossed, of_features @ self.covariance[last, last] @ of_features.T

    def variances(self, design: CellDesign) -> Floats:
        """Return the posterior variance of some linear quantities: (cohort, quantity)."""
        return self._variances(design.on_factors, design.on_factors, design.on_features)

    def own_variances(self) -> Floats:
        """Return that of each own part: (cohort, factor)."""
        return self._variances(0.0, np.eye(self.own.shape[1]), 0.0)

    def _variances(self, on_shared: Floats | float, on_own: Floats, on_features: Floats | float) -> Floats:
        of_shared, crossed, of_features = self._covariances
        shared = on_shared - on_own @ self.own_on_shared
        features = on_features - on_own @ self.own_on_features
        with_features = (_flat(features) @ of_features).reshape(features.shape) + 2 * shared @ crossed
        terms = ((on_own @ self.own_covariance, on_own), (shared @ of_shared, shared), (with_features, features))
        return np.sum([np.vecdot(first, second) for first, second in terms], axis=0)


def by_cohort(matrices: Floats, vectors: Floats) -> Floats:
    """Return each cohort's matrix, (cohort, row, factor), times its vectors, (..., cohort, factor)."""
    return np.einsum("crf,...cf->...cr", matrices, vectors, optimize=True)


def _flat(stacked: Floats) -> Floats:
    """Return (cohort, row, column) as (row of any cohort, column)."""
    return stacked.reshape(stacked.shape[0] * stacked.shape[1], -1)
