"""Find the posterior's mode by Fisher scoring, and with it the scales that the data support."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy

from seasoncast.hints import Floats
from seasoncast.models.cohorts.components import FIXED, ScalePrior
from seasoncast.models.cohorts.equations import Point
from seasoncast.models.cohorts.gaussian import FactorPosterior, NormalPriors
from seasoncast.models.cohorts.layout import Layout
from seasoncast.models.cohorts.noise import VarianceFunction, outlier_weights

# The scales are learnt after the first step, until none moves by more than a small share. Then they are held.
STEPS_BEFORE_LEARNING = 1
MOST_LEARNING_STEPS = 8
SCALES_SETTLED = 0.03
MOST_STEPS = 25  # with the scales moving, and again with them held
# A scale that the data say little about creeps, so a move that goes the same way as the last is made this much longer.
HASTE = 2.2
LONGEST_HASTENED = 0.3
# No log mean moves by more than the first in a step. The mode is found when none moves by more than the second.
LONGEST_STEP = 1.5
MODE_FOUND = 0.02
# A gamma prior is expanded no further out than this, in logs.
FURTHEST_OWN_SIZE = 4.0
# How far off the rough estimate is taken to be, in logs.
ROUGH_ERROR = 0.3
TINY = np.finfo(float).tiny


class Scales(NamedTuple):
    """All that is learnt and then held fixed."""

    of_components: Floats  # (component,)
    of_own: Floats  # (factor,)
    of_plan: float
    noise: VarianceFunction

    @classmethod
    def prior(cls, point: Point) -> Self:
        """Return the scales that are assumed before the data are seen."""
        layout = point.layout
        of_components = np.array([each.prior.scale for each in layout.components])
        of_own = np.array([prior.scale for prior in layout.own_priors])
        return cls(of_components, of_own, layout.plan_prior.scale, VarianceFunction.prior(point))

    def hastened(self, before: Self, last_move: Floats) -> Self:
        """Return these scales with each move since ``before`` made longer, if it is short and goes on from the last."""
        move = self.logs - before.logs
        extra = np.exp((HASTE - 1) * move * (move * last_move > 0) * (np.abs(move) < LONGEST_HASTENED))
        of_components, of_own, _ = np.split(extra, np.cumsum([len(self.of_components), len(self.of_own)]))
        return self._replace(of_components=self.of_components * of_components, of_own=self.of_own * of_own)

    @property
    def logs(self) -> Floats:
        """The log of each."""
        return np.r_[np.log(np.r_[self.of_components, self.of_own, self.of_plan]), self.noise.coefficients[0] / 2]


@dataclass(frozen=True, eq=False)
class Expansion:
    """The model taken to first order about a point, with Normal errors. Its posterior is Normal."""

    point: Point
    scales: Scales

    @cached_property
    def variances(self) -> Floats:
        """Each cell's variance: (cohort, cell)."""
        return self.scales.noise.variances(self.point)

    @cached_property
    def weights(self) -> Floats:
        """The precision of each cell and of each plan; zero for what is not seen."""
        layout = self.point.layout
        of_cells = layout.cells.is_seen * outlier_weights(self.point, self.variances) / self.variances
        return np.c_[of_cells, np.isfinite(layout.log_plans) / self.scales.of_plan**2]

    @cached_property
    def priors(self) -> NormalPriors:
        """The priors. That of a cohort's own size is Oliver's gamma, whose log density is taken to second order."""
        own_size = np.clip(self.point.own[:, 0], -FURTHEST_OWN_SIZE, FURTHEST_OWN_SIZE)
        mean = np.zeros_like(self.point.own)
        precision = np.tile(self.scales.of_own**-2, (len(mean), 1))
        mean[:, 0] = own_size + np.expm1(-own_size)
        precision[:, 0] *= np.exp(own_size)
        return NormalPriors(self.scales.of_components[self.point.layout.component_of] ** -2, mean, precision)

    @cached_property
    def posterior(self) -> FactorPosterior:
        """The posterior."""
        point = self.point
        y = point.residuals + point.linear(point.design)
        return FactorPosterior(point.design, y, self.weights, point.layout.bases, self.priors)

    @cached_property
    def goal(self) -> Point:
        """The posterior's mean."""
        return Point(self.point.layout, self.posterior.coefficients, self.posterior.own)

    def step(self) -> tuple[Point, float]:
        """Return a point nearer to the mode, and the most by which a log mean would move on the whole way there."""
        point = self.point
        goal = self.goal
        design = point.log_mean_design
        moves = np.abs(goal.linear(design) - point.linear(design))[point.layout.cells.widths > 0]
        share = LONGEST_STEP / max(moves.max(), LONGEST_STEP)
        coefficients = point.coefficients + share * (goal.coefficients - point.coefficients)
        return Point(point.layout, coefficients, point.own + share * (goal.own - point.own)), float(moves.max())

    def learnt(self) -> Scales:
        """Return the scales after one of MacKay's updates, whose fixed point is the mode of their own posterior."""
        point = self.point
        layout = point.layout
        posterior = self.posterior
        # A coefficient counts as an observation of its scale as far as the data have pinned it down.
        pinned = 1 - np.diag(posterior.covariance) * self.priors.precision
        squares, counts = (np.bincount(layout.component_of, each) for each in (posterior.coefficients**2, pinned))
        of_components = map(_scale, (each.prior for each in layout.components), squares, counts)

        own_squares = posterior.own**2
        own_size = np.clip(posterior.own[:, 0], -FURTHEST_OWN_SIZE, FURTHEST_OWN_SIZE)
        own_squares[:, 0] = 2 * (np.expm1(own_size) - own_size)  # a gamma's deviance
        own_pinned = 1 - posterior.own_variances() * self.priors.own_precision
        of_own = map(_scale, layout.own_priors, own_squares.sum(axis=0), own_pinned.sum(axis=0))

        # The residuals are this posterior's own. Those of the point came from other scales, and would make these swing.
        residuals = point.residuals + point.linear(point.design) - self.goal.linear(point.design)
        residual_shares = np.clip(1 - posterior.variances(point.design) * self.weights, 0, 1)
        has_plan = np.isfinite(layout.log_plans)
        plan_squares = float((residuals[has_plan, -1] ** 2).sum())
        of_plan = _scale(layout.plan_prior, plan_squares, float(residual_shares[has_plan, -1].sum()))
        noise = self.scales.noise.updated(point, residuals[:, :-1], residual_shares[:, :-1])
        return Scales(np.array([*of_components]), np.array([*of_own]), of_plan, noise)


def _scale(prior: ScalePrior, squares: float, count: float) -> float:
    """Return a scale, given its prior, and a sum of squares that is worth ``count`` observations."""
    if prior.spread == FIXED:
        return prior.scale
    # The log of the scale over the prior's median solves  squares / scale² = count + that log / spread².
    count = max(count, 0)
    variance = prior.spread**2
    log_argument = np.log(2 * variance * max(squares, TINY) / prior.scale**2) + 2 * variance * count
    return float(prior.scale * np.exp(scipy.special.wrightomega(log_argument) / 2 - variance * count))


def _start(layout: Layout) -> Point:
    """Return the point that is nearest to the rough estimate."""
    rough = layout.rough
    bases = layout.bases
    scales = np.array([each.prior.scale for each in layout.components])[layout.component_of]
    coefficients = np.zeros(len(scales))

    def fitted(basis: Floats, block: slice, values: Floats) -> Floats:
        ridge = np.diag((ROUGH_ERROR / scales[block]) ** 2)
        return np.linalg.solve(basis.T @ basis + ridge, basis.T @ values)

    of_size, *_, of_features = bases.blocks
    on_curve = bases.of_features[layout.features.curve]
    log_rates = np.log(rough.rates) - layout.curve_centre
    coefficients[of_features] = fitted(on_curve - on_curve.mean(axis=0), of_features, log_rates)
    coefficients[of_size] = fitted(bases.of_factors[0], of_size, np.log(rough.sizes) - layout.log_base)
    own = np.zeros((len(layout.triangle), len(bases.of_factors)))
    left = np.log(rough.sizes) - layout.log_base - bases.shared(coefficients)[:, 0]
    own[:, 0] = left / (1 + (ROUGH_ERROR / layout.own_priors[0].scale) ** 2)
    return Point(layout, coefficients, own)


def expanded_at_mode(layout: Layout) -> Expansion:
    """Return the model about its mode, with the scales that it has learnt."""
    point = _start(layout)
    scales = Scales.prior(point)
    last_move = np.zeros_like(scales.logs)
    lessons = 0
    for count in range(MOST_STEPS):
        expansion = Expansion(point, scales)
        point, moved = expansion.step()
        if count >= STEPS_BEFORE_LEARNING and moved <= LONGEST_STEP:
            lessons += 1
            learnt = expansion.learnt()
            scales = learnt.hastened(expansion.scales, last_move)
            last_move = learnt.logs - expansion.scales.logs
            if np.abs(last_move).max() < SCALES_SETTLED or lessons == MOST_LEARNING_STEPS:
                break
    for _ in range(MOST_STEPS):
        expansion = Expansion(point, scales)
        point, moved = expansion.step()
        if moved < MODE_FOUND:
            break
    return expansion
