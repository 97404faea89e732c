"""The structural model's exact posterior for one series."""

from dataclasses import replace
from functools import cached_property
from typing import override

import numpy as np
import scipy

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Data, Draws, Floats
from seasoncast.models import Structural
from seasoncast.models.base import is_built_in
from seasoncast.models.exact import marginals
from seasoncast.models.exact.marginals import Marginal
from seasoncast.models.exact.posterior import Posterior, needs_nuts
from seasoncast.models.structural.cautions import anomaly_cautions, explains_the_latest
from seasoncast.models.structural.days.inputs import GROUPS
from seasoncast.models.structural.exact import algebra
from seasoncast.models.structural.exact.days import DayPosterior
from seasoncast.models.structural.exact.densities import block_ahead, left_out
from seasoncast.models.structural.exact.effects import EffectRegression
from seasoncast.models.structural.exact.gridded import Gridded, log_joint
from seasoncast.models.structural.exact.many import ManySolver
from seasoncast.models.structural.exact.paths import draw_paths
from seasoncast.models.structural.exact.rule import NODES
from seasoncast.models.structural.exact.totals import EFFECTIVE_DRAWS, Remainders, Solver, solver_for
from seasoncast.models.structural.inputs import PICKS_UNDER_A_BELIEF, StructuralInputs
from seasoncast.models.structural.layout import lay_out
from seasoncast.models.structural.prior import RegimePrior
from seasoncast.models.structural.scale import transform

# Anything this far below the greatest log weight counts for nothing, and exp is slow where it underflows.
NEGLIGIBLE_LOG_WEIGHT = -200

NOT_LINEAR = "With linearise=False, structural has no exact posterior. Use NUTS: method='nuts', or --method nuts."


class StructuralPosterior(Posterior):
    """Closed form under the learnt priors. With a user's priors, or with events or drivers, see ``gridded.py``."""

    model: Structural
    how = "mixture of Student-t"
    follows: tuple[str, ...] = ("sigma", "growth")  # the priors that a user may give, and a Normal one on any effect
    # The exponential of a Student-t has no mean, and after few blocks a Student-t has too few moments to test.
    without_moments = ("total", "future", "trend", "seasonal")
    auxiliary = (
        *("anomaly_noise", "future_noise", "split_noise", "part_noise", "held_pick", "surprise_pick"),
        *(f"{group}_weights" for group in GROUPS),
    )

    def __init__(self, model: Structural, series: Series) -> None:
        self.follows = (*self.follows, *(name for name, normal in model.stated_effects if normal))
        super().__init__(model, series)
        for name, prior in self.priors.items():
            if prior.improper:
                raise needs_nuts(model, name)
        if self.inputs.periods is not None:
            raise InputError(NOT_LINEAR)

        self.effects = self._effect_regression()
        self.gridded: Gridded | None = None
        if self.priors or self.effects:
            self.how = "quadrature"
            self.gridded = Gridded(self.factors, self._weigh, self.priors, self.effects)

    @override
    def _take_inputs(self, series: Series) -> None:
        """The parts take as long as all the rest, and only draws need them. A user's subclass may change any input."""
        if is_built_in(type(self.model)):
            self.model._check_series(self.series)
            self.inputs = self.model._inputs_without_parts(self.series)
        else:
            self.inputs = StructuralInputs.of(self.data)

    @cached_property
    def data(self) -> Data:  # type: ignore[override]
        """All the model's inputs."""
        return self.model.inputs(self.series)

    @cached_property
    def _inputs_with_parts(self) -> StructuralInputs:
        return replace(self.inputs, parts=self.inputs.parts or self.model._parts(self.series))

    @property
    def regime_prior(self) -> RegimePrior:
        """Over the series' own blocks."""
        return self.inputs.matrices.prior

    @cached_property
    def solver(self) -> Solver:
        """The one that series with these dates share."""
        return solver_for(self.inputs.matrices, len(self.inputs.y), self.series.n_left)

    @cached_property
    def factors(self) -> algebra.Factors:
        """What depends on the layout and the prior alone."""
        if self.inputs.effects is not None:  # the rule has no part in it, so no solver is made
            return algebra.factorise(self.regime_prior, len(self.inputs.y))
        return algebra.under(self.solver.factors, self.regime_prior)

    @cached_property
    def days(self) -> DayPosterior | None:
        """The posterior of the days' weights."""
        return DayPosterior.of(self.inputs.days, self.inputs.effects) if self.inputs.days else None

    @cached_property
    def evidence(self) -> algebra.Evidence:
        """What the blocks say under each regime's own growth."""
        return self._weigh(self.regime_prior.growth)

    def _effect_regression(self) -> EffectRegression | None:
        effects = self.inputs.effects
        if effects is None:
            return None
        # What the days say about the effects is their prior here.
        mean, root = self.days.of_effects() if self.days else (effects.mean, np.diag(effects.sd))
        return EffectRegression(self.factors, effects.slopes, mean, root)

    def _weigh(self, growth: Floats, effect: Floats | None = None) -> algebra.Evidence:
        """The algebra takes many series, so this one is a row of one. By default any effects are at their mean."""
        known: Floats | float = 0
        if self.effects and self.inputs.effects:
            effect = self.effects.mean if effect is None else effect
            known = self.inputs.effects.slopes @ (effect - self.inputs.effects.around)
        rates = self.inputs.y / self.inputs.block_scale
        return algebra.weigh(self.factors, rates[None], self.inputs.scale.as_row().offset, growth, known=known)

    @cached_property
    def pair_weights(self) -> Floats:
        """The probability of each regime and anomaly: (regime, anomaly)."""
        if self.gridded is None:
            return algebra.pair_weights(self.factors, self.evidence)
        return self.gridded.pair_weights().reshape(self.factors.log_layout_term.shape)

    # ---- The total ----

    @override
    def total(self) -> Marginal:
        return self._total_by_rule if self.gridded is None else super().total()

    @cached_property
    def _by_rule(self) -> Remainders:
        return self.solver.of_one(self.inputs)

    @cached_property
    def _total_by_rule(self) -> marginals.Points:
        (rest,) = self._by_rule.rests
        return marginals.Points(self.series.so_far + rest, np.full(NODES, 1 / NODES), EFFECTIVE_DRAWS)

    @staticmethod
    def takes_many(model: Structural, series: Series) -> bool:
        """Whether the totals of series laid out like this one need no more than the rule."""
        return model.linearise and not (model.priors or series.events or series.drivers)

    @staticmethod
    def many(model: Structural, series: Series, is_large: bool = False) -> ManySolver:
        """A function from rows of values, laid out like ``series``, to their sorted remainders and cautions."""
        return ManySolver(model, series, is_large)

    # ---- Draws ----

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        given = self.gridded.draw(size, rng) if self.gridded else self._draw_conjugate(size, rng)
        return given | draw_paths(self._inputs_with_parts, self.factors, self.days, given, rng)

    def _draw_conjugate(self, size: int, rng: np.random.Generator) -> Draws:
        pair = rng.choice(self.pair_weights.size, size, p=self.pair_weights.ravel())
        # Given the pair, squares / sigma² is chi-squared. `take` flattens an array, and there is one series.
        sigma = np.sqrt(self.evidence.squares.take(pair) / rng.chisquare(2 * self.factors.posterior_shape, size))
        regime, anomaly = np.unravel_index(pair, self.pair_weights.shape)
        return {"sigma": sigma, "regime": regime, "anomaly": anomaly}

    @override
    def closed_parameter(self, name: str, index: int) -> Marginal | None:
        if self.gridded is not None and name == "growth":
            return self.gridded.grid.marginal("growth")
        if self.gridded is not None and name == "sigma":
            return self.gridded.grid.marginal("log_sigma").mapped(np.exp, np.log)
        return None

    @override
    def free_variables(self, draws: Draws, rng: np.random.Generator) -> Draws:
        level = self._levels_that_pick(draws, rng)
        found = {} if "sigma" in self.priors else {"variance": draws["sigma"] ** 2}
        if not self.model.stated_beliefs:
            return found | {"pick": level}
        # The graph then spreads several levels evenly from its pick. The second pick, which chooses among them, is
        # uniform whatever the rest are. So the graph's own deterministics follow the posterior, but not row by row.
        return found | {"pick": level * PICKS_UNDER_A_BELIEF % 1, "second_pick": rng.random(len(level))}

    def _levels_that_pick(self, draws: Draws, rng: np.random.Generator) -> Floats:
        """For each draw, a level at which the pair's CDF, given the parameters, is inverted to that draw's pair."""
        pairs = np.ravel_multi_index((draws["regime"], draws["anomaly"]), self.factors.log_layout_term.shape)
        levels = rng.random(len(pairs))  # at first, within the pair's own step of the CDF
        evidence = self.evidence
        for row, pair in enumerate(pairs):
            if "growth" in draws or "effect" in draws:
                growth = draws["growth"][[row]] if "growth" in draws else self.regime_prior.growth
                evidence = self._weigh(growth, draws["effect"][row] if "effect" in draws else None)
            (log_weights,) = log_joint(self.factors, evidence, draws["sigma"][[row]])
            weights = np.exp(np.maximum(log_weights - log_weights.max(), NEGLIGIBLE_LOG_WEIGHT))
            levels[row] = (weights[:pair].sum() + levels[row] * weights[pair]) / weights.sum()
        return levels

    # ---- For cross-validation ----

    @override
    def left_out(self) -> Draws | None:
        if self.gridded is not None:
            return None
        # The last term is the Jacobian from a block's sum to its rate.
        return {"y": left_out(self.factors, self.evidence, self._log_slopes()) - np.log(self.inputs.block_scale)}

    @override
    def log_density_ahead(self, step: int, value: float) -> float | None:
        inputs = self.inputs
        scale = inputs.scale
        block_scale = scale.unit * inputs.matrices.exposure[self.factors.past_count + inputs.matrices.block_of[step]]
        # A block that is split, rounded, cut off, shut or held has no such density.
        is_plain = inputs.matrices.split_sd is None and not scale.is_count and scale.least < value < scale.most
        if self.gridded is not None or not is_plain or not block_scale or inputs.held.chance or inputs.days:
            return None
        z, log_slope = transform(value / block_scale, (self.regime_prior.shift + scale.offset)[:, None])
        by_pair = block_ahead(self.factors, self.evidence, step, z) + log_slope
        return float(scipy.special.logsumexp(by_pair, b=self.pair_weights) - np.log(block_scale))

    def _log_slopes(self) -> Floats:
        """The transform's log Jacobian: (regime, past)."""
        shift = self.regime_prior.shift + self.inputs.scale.offset
        return transform(self.inputs.y / self.inputs.block_scale, shift[:, None]).log_slope

    # ---- Cautions ----

    @override
    def cautions(self) -> list[str]:
        if explains_the_latest(self.inputs.held.chance):
            return []
        layout = lay_out(self.series, self.model.stated_effects)
        chances = self.pair_weights.sum(axis=0)[None] if self.gridded else self._by_rule.anomaly_chances
        return anomaly_cautions(chances, self.series, layout)[0]
