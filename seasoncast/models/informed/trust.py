"""The posterior of how far to trust one plan, on a grid. Draws from its cells are corrected by Metropolis steps."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy

from seasoncast.hints import Floats
from seasoncast.models.informed.blending import (
    LEAST_ERROR,
    Outcome,
    Trust,
    bias_scale,
    gap_of,
    outcome_of,
    past_gaps_of,
)
from seasoncast.models.informed.inputs import PlanInputs
from seasoncast.models.structural.quick import search_in_order

# The cells of trust between 0 and 1, and those of the error. A shape has more cases, and so a sharper posterior.
CELLS_OF_SUMS = (14, 22)
CELLS_OF_SHAPE = (50, 70)
# The error's cells run from well under the least that a record can show to this many sds above its prior's centre.
LEAST_LOG_ERROR = np.log(LEAST_ERROR) - 1
MOST_ERROR_SCORE = 4.5
# The bias has cells around each value at which it may peak, at these multiples of that peak's width.
BIAS_STEPS = np.sinh(np.linspace(-4.5, 4.5, 24))
FINEST_BIAS = LEAST_ERROR / 2
# The cells' own error is small, and each step takes most of what is left of it away.
METROPOLIS_STEPS = 4
# So that a draw from the far tail is finite.
NEAREST_LEVEL = 1e-16

# From the three parameters to their log likelihood.
type Likelihood = Callable[[Trust], Floats]


class Prior(NamedTuple):
    """A Normal distribution or, with long tails, a Student-t of 2 degrees of freedom; or an array of them."""

    location: Floats | float
    scale: Floats | float
    has_long_tails: bool = False

    def cdf(self, values: Floats) -> Floats:
        """Return the probability of each value or less."""
        scores = (values - self.location) / self.scale
        return _student_cdf(scores) if self.has_long_tails else scipy.special.ndtr(scores)

    def mass(self, edges: Floats) -> Floats:
        """Return the probability of each cell, along the last axis."""
        return np.diff(self.cdf(edges)) + np.finfo(float).tiny

    def within(self, ends: Floats, share: Floats | float) -> Floats:
        """Return the value below which a share of the probability between two ends lies. ``ends`` is (2, ...)."""
        low, high = ends
        levels = np.clip((1 - share) * self.cdf(low) + share * self.cdf(high), NEAREST_LEVEL, 1 - NEAREST_LEVEL)
        scores = _student_quantile(levels) if self.has_long_tails else scipy.special.ndtri(levels)
        return np.clip(self.location + self.scale * scores, low, high)


def _student_cdf(scores: Floats) -> Floats:
    """Return the CDF at 2 degrees of freedom, in a closed form that keeps its digits far into the lower tail."""
    root = np.sqrt(2 + scores**2)
    tail = 1 / (root * (root + np.abs(scores)))
    return np.where(scores < 0, tail, 1 - tail)


def _student_quantile(levels: Floats) -> Floats:
    return (2 * levels - 1) / np.sqrt(2 * levels * (1 - levels))


class BiasPrior(NamedTuple):
    """The prior of the bias, whose scale goes with the error."""

    location: Floats | float
    shared_scale: Floats | float
    ratio: Floats | float

    def given(self, error: Floats) -> Prior:
        """Return it at some errors."""
        scale = bias_scale(np.asarray(self.shared_scale), np.asarray(self.ratio), error)
        return Prior(self.location, scale, has_long_tails=True)


def log_density(value: Floats, outcome: Outcome) -> Floats:
    """Return a Student-t log density."""
    location, scale, freedom = outcome
    constant = -scipy.special.betaln(freedom / 2, 1 / 2) - np.log(freedom) / 2
    return constant - np.log(scale) - (freedom + 1) / 2 * np.log1p(((value - location) / scale) ** 2 / freedom)


@dataclass(frozen=True, eq=False)
class TrustPosterior:
    """The posterior of trust, of the error and of the bias. The error's prior and cells are of its logarithm."""

    likelihood: Likelihood
    trust: Prior
    error: Prior
    bias: BiasPrior
    bias_edges: Floats
    cells: tuple[int, int]  # of trust and of the error

    @classmethod
    def of_sums(cls, plan: PlanInputs) -> Self:
        """Return the posterior given the sums on record, and the gaps between the plan and history."""

        def likelihood(given: Trust) -> Floats:
            of_record = log_density(plan.record.actual, outcome_of(plan.record, given)).sum(axis=-1)
            of_past_gaps = log_density(plan.record.gap, past_gaps_of(plan.record, given)).sum(axis=-1)
            return of_record + of_past_gaps + log_density(plan.gap, gap_of(plan, given))

        bias = BiasPrior(plan.bias_prior[0], plan.bias_prior[1], plan.bias_ratio)
        return cls(
            likelihood, Prior(*plan.trust_prior), Prior(*plan.error_prior), bias, _bias_edges(plan), CELLS_OF_SUMS
        )

    @classmethod
    def of_shape(cls, plan: PlanInputs) -> Self:
        """Return the posterior given the single periods on record. A bias has no part in it, so it has one cell."""

        def likelihood(given: Trust) -> Floats:
            return log_density(plan.shapes.actual, outcome_of(plan.shapes, given)).sum(axis=-1)

        priors = (Prior(*plan.shape_trust_prior), Prior(*plan.shape_error_prior), BiasPrior(0.0, 1.0, 0.0))
        return cls(likelihood, *priors, np.array([-np.inf, np.inf]), CELLS_OF_SHAPE)

    @cached_property
    def trust_edges(self) -> Floats:
        """The edges of trust's cells. The likelihood is flat below 0 and above 1, so each of those stretches is one."""
        return np.r_[-np.inf, np.linspace(0, 1, self.cells[0] + 1), np.inf]

    @cached_property
    def error_edges(self) -> Floats:
        """The edges of the error's cells."""
        most = self.error.location + MOST_ERROR_SCORE * self.error.scale
        return np.r_[-np.inf, np.linspace(min(LEAST_LOG_ERROR, most - 1), most, self.cells[1] + 1), np.inf]

    @cached_property
    def _middle_errors(self) -> Floats:
        """The error in the middle of each of its cells: (error, 1)."""
        return np.exp(self.error.within(_ends(self.error_edges), 0.5))[:, None]

    @cached_property
    def _bias_mass(self) -> Floats:
        """The prior probability of each cell of the bias: (error, bias)."""
        return self.bias.given(self._middle_errors).mass(self.bias_edges)

    @cached_property
    def _cell_likelihood(self) -> Floats:
        """The log likelihood in the middle of each cell: (trust, error, bias)."""
        trust = self.trust.within(_ends(self.trust_edges), 0.5)[:, None, None]
        bias = self.bias.given(self._middle_errors).within(_ends(self.bias_edges), 0.5)
        found = self.likelihood(Trust(trust, self._middle_errors, bias))
        return np.broadcast_to(found, (len(trust), *bias.shape))

    @cached_property
    def weights(self) -> Floats:
        """Each cell's posterior probability: (trust, error, bias)."""
        prior = (
            self.trust.mass(self.trust_edges)[:, None, None]
            * self.error.mass(self.error_edges)[:, None]
            * self._bias_mass
        )
        weights = prior * np.exp(self._cell_likelihood - self._cell_likelihood.max())
        return weights / weights.sum()

    # ---- The Bayes factor of each of some other priors, (prior, 1), against this one ----

    def factors_of_trust(self, others: Prior) -> Floats:
        """Return those of priors on trust."""
        return others.mass(self.trust_edges) @ (self.weights.sum(axis=(1, 2)) / self.trust.mass(self.trust_edges))

    def factors_of_error(self, others: Prior) -> Floats:
        """Return those of priors on the error."""
        return others.mass(self.error_edges) @ (self.weights.sum(axis=(0, 2)) / self.error.mass(self.error_edges))

    def factors_of_bias(self, others: BiasPrior) -> Floats:
        """Return those of priors on the bias, which are (prior, 1, 1)."""
        mass = others.given(self._middle_errors).mass(self.bias_edges)  # (prior, error, bias)
        return (mass * (self.weights.sum(axis=0) / self._bias_mass)).sum(axis=(1, 2))

    # ---- Draws ----

    def draw(self, size: int, rng: np.random.Generator) -> Trust:
        """Return independent draws. Each is the end of a short chain of independence Metropolis steps."""
        drawn, excess = self._propose(size, rng)
        for _ in range(METROPOLIS_STEPS):
            proposed, its_excess = self._propose(size, rng)
            is_taken = np.log(rng.random(size)) < its_excess - excess
            drawn = np.where(is_taken, proposed, drawn)
            excess = np.where(is_taken, its_excess, excess)
        return Trust(*drawn)

    @cached_property
    def _reached(self) -> Floats:
        """The probability of each cell and those before it."""
        reached = np.cumsum(self.weights)
        return reached / reached[-1]

    def _propose(self, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return draws from the prior within a posterior cell, and the log of each one's importance weight."""
        cells = np.unravel_index(search_in_order(self._reached, rng.random(size)), self.weights.shape)
        of_trust, of_error, of_bias = (cell + np.arange(2)[:, None] for cell in cells)  # each cell's two edges
        trust = self.trust.within(self.trust_edges[of_trust], rng.random(size))
        error = np.exp(self.error.within(self.error_edges[of_error], rng.random(size)))
        bias_prior = self.bias.given(error)
        bias = bias_prior.within(self.bias_edges[of_bias], rng.random(size))

        # The cell was weighed at its middle, for the likelihood and for the prior of the bias.
        mass = np.diff(bias_prior.cdf(self.bias_edges[of_bias]), axis=0)[0] + np.finfo(float).tiny
        excess = self.likelihood(Trust(trust, error, bias)) - self._cell_likelihood[cells]
        return np.array([trust, error, bias]), excess + np.log(mass / self._bias_mass[cells[1:]])


def _ends(edges: Floats) -> Floats:
    """Return the two ends of each cell: (2, cell)."""
    return np.array([edges[:-1], edges[1:]])


def _bias_edges(plan: PlanInputs) -> Floats:
    """Return cells around the prior's peak, and around the bias that the record shows."""
    peaks = [tuple(plan.bias_prior)]
    record = plan.record
    if (shows := record.counts * record.biased != 0).any():
        biases = (record.actual - record.planned)[shows] / record.biased[shows]
        usual = np.median(biases)
        scatter = np.median(np.abs(biases - usual)) / np.sqrt(len(biases))
        peaks.append((usual, max(scatter, FINEST_BIAS)))
    return np.r_[-np.inf, np.unique([middle + width * BIAS_STEPS for middle, width in peaks]), np.inf]
